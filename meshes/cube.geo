// The analytical benchmark's unit cube, in metres. The hot face is y = 0; z points up.
DefineConstant[
  n = 12,        // cells along each axis
  hexahedra = 1  // 0 for tetrahedra
];

Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{n}; };
If (hexahedra)
  hot[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{n}; Recombine; };
  body[] = Extrude {0, 1, 0} { Surface{hot[1]}; Layers{n}; Recombine; };
Else
  hot[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{n}; };
  body[] = Extrude {0, 1, 0} { Surface{hot[1]}; Layers{n}; };
EndIf

Physical Volume("solid", 1) = {body[1]};
Physical Surface("hot", 2) = {hot[1]};
Physical Surface("water", 3) = {body[0]};
Physical Surface("bottom", 4) = {body[2]};
Physical Surface("right", 5) = {body[3]};
Physical Surface("top", 6) = {body[4]};
Physical Surface("left", 7) = {body[5]};
