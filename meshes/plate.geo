// The industrial benchmark's plate, in metres. The hot face is y = 0; z points up.
// Any number here can be set from the case: [mesh] parameters = { nx = 48 }
DefineConstant[
  width = 2, thickness = 0.1, height = 1.2,
  nx = 40, ny = 2, nz = 24,  // cells along each axis
  hexahedra = 1              // 0 for tetrahedra
];

Point(1) = {0, 0, 0};
bottom[] = Extrude {width, 0, 0} { Point{1}; Layers{nx}; };
If (hexahedra)
  hot[] = Extrude {0, 0, height} { Curve{bottom[1]}; Layers{nz}; Recombine; };
  body[] = Extrude {0, thickness, 0} { Surface{hot[1]}; Layers{ny}; Recombine; };
Else
  hot[] = Extrude {0, 0, height} { Curve{bottom[1]}; Layers{nz}; };
  body[] = Extrude {0, thickness, 0} { Surface{hot[1]}; Layers{ny}; };
EndIf

Physical Volume("copper", 1) = {body[1]};
Physical Surface("hot", 2) = {hot[1]};
Physical Surface("water", 3) = {body[0]};
