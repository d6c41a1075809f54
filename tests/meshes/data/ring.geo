// The ring 1 < r < 2: triangles above, quadrilaterals below, and part of the rim in no group.
// Meshed by Gmsh 4.15 with: gmsh -2 ring.geo -order 2 -format msh41|msh22 [-bin] [-save_all]
// One more has -order 3, -save_parametric and Mesh.SecondOrderIncomplete = 1.
Point(1) = {0, 0, 0};
For i In {0:3}
  Point(10 + i) = {Cos(i*Pi/2), Sin(i*Pi/2), 0, 0.8};
  Point(20 + i) = {2*Cos(i*Pi/2), 2*Sin(i*Pi/2), 0, 1.2};
EndFor
For i In {0:3}
  Circle(10 + i) = {10 + i, 1, 10 + (i + 1) % 4};
  Circle(20 + i) = {20 + i, 1, 20 + (i + 1) % 4};
EndFor
Line(1) = {10, 20}; Line(2) = {12, 22};
Curve Loop(1) = {1, 20, 21, -2, -11, -10};  Plane Surface(1) = {1};
Curve Loop(2) = {1, -23, -22, -2, 12, 13};  Plane Surface(2) = {2};  // clockwise
Recombine Surface{2};
Physical Curve("walls") = {10:13, 20, 21};
Physical Curve("entrée (côté) [1]") = {20};
Physical Curve(7) = {22};
Physical Curve("cut") = {1, 2};
Physical Point("cut") = {10};
Physical Surface("all") = {1, 2};
Physical Surface("upper half") = {1};
