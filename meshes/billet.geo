// A round billet tube, in millimetres: copper, coated inside, with water on its outside.
// The axis is z, pointing up from the bottom of the tube.
// Edit the numbers here, or set them from the case: [mesh] parameters = { diameter = 200 }
// Then move the sensors to match; `moldfem build` prints their depths.
DefineConstant[
  diameter = 160,  // inner diameter, at the hot face
  coating = 1, wall = 14,  // the wall includes the coating
  height = 800,
  meniscus = 700,  // cells are shortest at this height
  refine = 1       // 1.5 or 2 for finer cells
];
If (coating <= 0 || coating >= wall || meniscus >= height)
  Error("the coating must be thinner than the wall, and the meniscus below the top");
  Abort;
EndIf

// Rings 0, 1 and 2 are the hot face, the back of the coating and the cooled surface. The points and
// arcs of ring i are numbered 10 i + 1 ... 10 i + 4, one in each quarter. The radial lines that lead
// outward from it have the same numbers plus 50.
radii[] = {diameter / 2, diameter / 2 + coating, diameter / 2 + wall};
through[] = {Ceil(refine), Round(3 * refine)};
Point(100) = {0, 0, 0};
For i In {0 : 2}
  For q In {1 : 4}
    Point(10 * i + q) = {radii[i] * Cos(q * Pi / 2), radii[i] * Sin(q * Pi / 2), 0};
  EndFor
  For q In {1 : 4}
    Circle(10 * i + q) = {10 * i + q, 100, 10 * i + q % 4 + 1};
    Transfinite Curve{10 * i + q} = Round(8 * refine) + 1;
  EndFor
EndFor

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

For i In {0 : 1}
  For q In {1 : 4}
    Line(50 + 10 * i + q) = {10 * i + q, 10 * i + 10 + q};
    Transfinite Curve{50 + 10 * i + q} = through[i] + 1;
  EndFor
  For q In {1 : 4}
    n = 10 * i + q;
    Curve Loop(n) = {50 + n, n + 10, -(50 + 10 * i + q % 4 + 1), -n};
    Plane Surface(n) = {n};
  EndFor
EndFor
Transfinite Surface{:}; Recombine Surface{:};

// Extrude returns six entities for each block: its top, its volume, and its four sides in the order
// of its curve loop.
made[] = Extrude {0, 0, height} { Surface{1 : 4, 11 : 14}; Layers{ones[], tops[]}; Recombine; };
Physical Volume("copper", 1) = made[{25 : 43 : 6}];
Physical Volume("nickel", 2) = made[{1 : 19 : 6}];
Physical Surface("hot", 3) = made[{5 : 23 : 6}];
Physical Surface("water", 4) = made[{27 : 45 : 6}];
Mesh.ElementOrder = 2;
