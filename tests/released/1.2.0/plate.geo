// Never edit these files: later versions must open them as they are.
DefineConstant[ width = 400 ];
Point(1) = {-width / 2, 0, 0};
edge[] = Extrude {width, 0, 0} { Point{1}; Layers{2}; };
face[] = Extrude {0, 0, 500} { Curve{edge[1]}; Layers{5}; Recombine; };
plate[] = Extrude {0, 30, 0} { Surface{face[1]}; Layers{1}; Recombine; };
Physical Volume("copper") = {plate[1]};
Physical Surface("hot") = {face[1]};
Physical Surface("water") = {plate[0]};
