// A thin-slab wide plate, in millimetres: copper under a nickel coating, cooled by a row of bores.
// x runs across from the plate's middle, y from the steel into the plate, and z up from its bottom.
// The funnel is a cosine-shaped pocket, deepest at the top, whose depth falls linearly downward:
//   the hot face is y = funnel_depth * z / height * cos(pi x / funnel_width)^2 inside the funnel.
// The bores are straight, and lean back so as to follow most of that depth.
//
// Edit the numbers here, or set them from the case: [mesh] parameters = { funnel_depth = 30 }
// Then move the sensors to match; `moldfem build` prints their depths.
Geometry.AutoCoherence = 0;
DefineConstant[
  bores = 48, pitch = 30,               // the plate is bores * pitch wide
  height = 1000, thickness = 40,        // the thickness is measured outside the funnel
  coating = 1.5,
  bore_diameter = 10, bore_depth = 26,  // from the hot face to a bore's axis, outside the funnel
  funnel_width = 960, funnel_depth = 40,
  following = 0.9,                      // fraction of the funnel's depth that the bores and back follow
  meniscus = 900,                       // cells are shortest at this height
  refine = 1                            // 1.5 or 2 for finer cells
];

radius = bore_diameter / 2;
thinnest = bore_depth - (1 - following) * funnel_depth - coating;
box = Min(pitch / 2, (radius + thinnest) / 2);  // from a bore's axis to the front of its blocks
If (radius > 0.9 * Min(box, thickness - bore_depth) || coating <= 0 || meniscus >= height)
  Error("the bores or the coating do not fit, or the meniscus is not below the top");
  Abort;
EndIf

// ---- The cross-section, as tables of points, edges and four-sided blocks, numbered from 1.
// A point has an x, a depth (its y at the bottom), and a sag (how far the funnel shifts its y at the
// top). An edge has two end points, an optional control point or centre (via), a number of cells
// (cuts) and their growth ratio (spread). hot[] and wet[] list the heated and water-cooled edges.
X[] = {0}; depth[] = {0}; sag[] = {0};
from[] = {0}; via[] = {0}; to[] = {0}; cuts[] = {0}; spread[] = {1}; is_arc[] = {0};
sides[] = {}; is_coating[] = {}; hot[] = {}; wet[] = {};
Macro Sag  // sets s to the sag of the hot face at x
  s = (Fabs(x) < funnel_width / 2) ? funnel_depth * Cos(Pi * x / funnel_width)^2 : 0;
Return
one = Ceil(refine); two = Round(2 * refine); four = Round(4 * refine); outward = 1.6^(1 / refine);

// Column c has points 4c + 1 ... 4c + 4 and edges 3c + 1 ... 3c + 3, from the hot face to the back.
For c In {0 : bores}
  x = (c - bores / 2) * pitch; Call Sag;
  X[] += {x, x, x, x}; depth[] += {0, coating, bore_depth - box, thickness};
  sag[] += {s, s, following * s, following * s};
  from[] += {4 * c + 1 : 4 * c + 3}; to[] += {4 * c + 2 : 4 * c + 4};
  via[] += {0, 0, 0}; is_arc[] += {0, 0, 0}; cuts[] += {one, one, four}; spread[] += {1, 1, 1};
EndFor

For c In {0 : bores - 1}
  p = #X[]; e = #from[]; left = 4 * c; right = 4 * c + 4;
  x = (c + 0.5 - bores / 2) * pitch; Call Sag;
  // Two control points bend the hot face and the coating so that they pass through the true curve.
  // The other five points are the centre of the bore and four points on its wall.
  bend = 2 * s - (sag[left + 1] + sag[right + 1]) / 2; r = radius / Sqrt(2);
  X[] += {x, x, x, x - r, x + r, x + r, x - r};
  depth[] += {0, coating, bore_depth, bore_depth - r, bore_depth - r, bore_depth + r, bore_depth + r};
  s *= following; sag[] += {bend, bend, s, s, s, s, s};
  // Edges e ... e + 3 run across, e + 4 ... e + 7 around the bore, e + 8 ... e + 11 out from it.
  from[] += {left + 1 : left + 4, p + 3 : p + 6, p + 3 : p + 6};
  to[] += {right + 1 : right + 4, p + 4 : p + 6, p + 3, left + 3, right + 3, right + 4, left + 4};
  via[] += {p, p + 1, 0, 0, p + 2, p + 2, p + 2, p + 2, 0, 0, 0, 0};
  is_arc[] += {0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0};
  cuts[] += {two, two, two, two, two, four, two, four, two, two, two, two};
  spread[] += {1, 1, 1, 1, 1, 1, 1, 1, outward, outward, outward, outward};
  sides[] += {e, 3 * c + 4, -(e + 1), -(3 * c + 1), e + 1, 3 * c + 5, -(e + 2), -(3 * c + 2)};
  sides[] += {e + 2, -(e + 9), -(e + 4), e + 8, 3 * c + 6, -(e + 10), -(e + 5), e + 9};
  sides[] += {-(e + 3), -(e + 11), -(e + 6), e + 10, -(3 * c + 3), -(e + 8), -(e + 7), e + 11};
  is_coating[] += {1, 0, 0, 0, 0, 0};
  hot[] += e; wet[] += {e + 4 : e + 7};
EndFor

// ---- The section is drawn at three heights and joined by straight lines.
heights[] = {0, meniscus, height};
layers[] = {0, Round(18 * refine), Round(5 * refine)};
growth[] = {1, 0.86^(1 / refine), 1.35^(1 / refine)};
// At height l, horizontal entities are numbered from 2 l N, and vertical ones from (2 l - 1) N.
N = 100 * (bores + 1);
copper[] = {}; nickel[] = {}; hot_faces[] = {}; wet_faces[] = {};
For l In {0 : 2}
  flat = 2 * l * N; upright = flat - N; below = flat - 2 * N;
  For p In {1 : #X[] - 1}
    Point(flat + p) = {X[p], depth[p] + sag[p] * heights[l] / height, heights[l]};
    If (l > 0)
      Line(upright + p) = {below + p, flat + p};
      Transfinite Curve{upright + p} = layers[l] + 1 Using Progression growth[l];
    EndIf
  EndFor
  For e In {1 : #from[] - 1}
    If (is_arc[e])
      Circle(flat + e) = {flat + from[e], flat + via[e], flat + to[e]};
    ElseIf (via[e])
      Bezier(flat + e) = {flat + from[e], flat + via[e], flat + to[e]};
    Else
      Line(flat + e) = {flat + from[e], flat + to[e]};
    EndIf
    Transfinite Curve{flat + e} = cuts[e] + 1 Using Progression spread[e];
    If (l > 0)
      Curve Loop(upright + e) = {below + e, upright + to[e], -(flat + e), -(upright + from[e])};
      Surface(upright + e) = {upright + e};
    EndIf
  EndFor
  For b In {1 : #is_coating[]}
    loop[] = {}; walls[] = {};
    For i In {4 * b - 4 : 4 * b - 1}
      loop[] += sides[i] + (sides[i] > 0 ? flat : -flat); walls[] += upright + Fabs(sides[i]);
    EndFor
    Curve Loop(flat + b) = loop[]; Plane Surface(flat + b) = {flat + b};
    If (l > 0)
      Surface Loop(flat + b) = {below + b, flat + b, walls[]}; Volume(flat + b) = {flat + b};
      If (is_coating[b - 1])
        nickel[] += flat + b;
      Else
        copper[] += flat + b;
      EndIf
    EndIf
  EndFor
  If (l > 0)
    For i In {0 : #hot[] - 1}
      hot_faces[] += upright + hot[i];
    EndFor
    For i In {0 : #wet[] - 1}
      wet_faces[] += upright + wet[i];
    EndFor
  EndIf
EndFor

Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{:};
Physical Volume("copper", 1) = copper[];
Physical Volume("nickel", 2) = nickel[];
Physical Surface("hot", 3) = hot_faces[];
Physical Surface("water", 4) = wet_faces[];
Mesh.ElementOrder = 2;
