// A square billet tube with rounded corners, in millimetres: copper, coated inside, with water on
// its outside. The axis is z, pointing up from the bottom of the tube.
// Edit the numbers here, or set them from the case: [mesh] parameters = { side = 130 }
// Then move the sensors to match; `moldfem build` prints their depths.
DefineConstant[
  side = 150, corner = 6,  // inner width between the flat sides, and inner corner radius
  coating = 1, wall = 13,  // the wall includes the coating
  height = 800,
  meniscus = 700,          // cells are shortest at this height
  refine = 1               // 1.5 or 2 for finer cells
];
If (coating <= 0 || coating >= wall || corner <= 0 || 2 * corner >= side || meniscus >= height)
  Error("the coating or the corners do not fit, or the meniscus is not below the top");
  Abort;
EndIf

// Rings 0, 1 and 2 are the hot face, the back of the coating and the cooled surface. The points and
// edges of ring i are numbered 10 i + 1 ... 10 i + 8: a corner and then a flat side in each quarter.
// The lines that lead outward from it have the same numbers plus 50.
radii[] = {corner, corner + coating, corner + wall};
through[] = {Ceil(refine), Round(3 * refine)};
For q In {0 : 3}
  x = (side / 2 - corner) * (q == 0 || q == 3 ? 1 : -1); y = (side / 2 - corner) * (q < 2 ? 1 : -1);
  Point(100 + q) = {x, y, 0};
  For i In {0 : 2}
    For e In {0 : 1}
      Point(10 * i + 2 * q + e + 1) = {x + radii[i] * Cos((q + e) * Pi / 2), y + radii[i] * Sin((q + e) * Pi / 2), 0};
    EndFor
  EndFor
EndFor
For i In {0 : 2}
  For q In {0 : 3}
    n = 10 * i + 2 * q + 1;
    Circle(n) = {n, 100 + q, n + 1}; Transfinite Curve{n} = Round(3 * refine) + 1;
    Line(n + 1) = {n + 1, 10 * i + (2 * q + 2) % 8 + 1};
    Transfinite Curve{n + 1} = Round(8 * refine) + 1 Using Bump 0.3;
  EndFor
EndFor
For i In {0 : 1}
  For e In {1 : 8}
    Line(50 + 10 * i + e) = {10 * i + e, 10 * i + 10 + e};
    Transfinite Curve{50 + 10 * i + e} = through[i] + 1;
  EndFor
  For e In {1 : 8}
    n = 10 * i + e;
    Curve Loop(n) = {50 + n, n + 10, -(50 + 10 * i + e % 8 + 1), -n};
    Plane Surface(n) = {n};
  EndFor
EndFor
Transfinite Surface{:}; Recombine Surface{:};

// The layers of cells get taller with the distance from the meniscus, downward and upward.
down = Round(28 * refine); up = Round(7 * refine);
ones[] = {}; tops[] = {};
For k In {1 : down + up}
  If (k <= down)
    z = meniscus * (1 - (10^(1 - k / down) - 1) / 9);
  Else
    z = meniscus + (height - meniscus) * (5^((k - down) / up) - 1) / 4;
  EndIf
  ones[] += 1; tops[] += z / height;
EndFor

// Extrude returns six entities for each block: its top, its volume, and its four sides in the order
// of its curve loop.
made[] = Extrude {0, 0, height} { Surface{1 : 8, 11 : 18}; Layers{ones[], tops[]}; Recombine; };
Physical Volume("copper", 1) = made[{49 : 91 : 6}];
Physical Volume("nickel", 2) = made[{1 : 43 : 6}];
Physical Surface("hot", 3) = made[{5 : 47 : 6}];
Physical Surface("water", 4) = made[{51 : 93 : 6}];
Mesh.ElementOrder = 2;
