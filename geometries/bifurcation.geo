// An artery that forks, in millimetres. Mesh it with: gmsh -2 bifurcation.geo
h = 1.3;
Point(1) = {0, -3, 0, h};    Point(2) = {10, -3, 0, h};   Point(3) = {14, -3, 0, h};
Point(4) = {18, -6, 0, h};   Point(5) = {26, -12, 0, h};  Point(6) = {28.4, -8.8, 0, h};
Point(7) = {18, -1, 0, h/2}; Point(8) = {50/3, 0, 0, h};  Point(9) = {18, 1, 0, h/2};
Point(10) = {28.4, 8.8, 0, h}; Point(11) = {26, 12, 0, h}; Point(12) = {18, 6, 0, h};
Point(13) = {14, 3, 0, h};   Point(14) = {10, 3, 0, h};   Point(15) = {0, 3, 0, h};

Line(1) = {1, 2};     Bezier(2) = {2, 3, 4};      Line(3) = {4, 5};    Line(4) = {5, 6};
Line(5) = {6, 7};     Bezier(6) = {7, 8, 9};      Line(7) = {9, 10};   Line(8) = {10, 11};
Line(9) = {11, 12};   Bezier(10) = {12, 13, 14};  Line(11) = {14, 15}; Line(12) = {15, 1};
Curve Loop(1) = {1:12};
Plane Surface(1) = {1};

Physical Curve("inlet") = {12};
Physical Curve("lower outlet") = {4};
Physical Curve("upper outlet") = {8};
Physical Curve("wall") = {1:3, 5:7, 9:11};
Physical Surface("blood") = {1};  // Gmsh saves only what is in a physical group
Mesh.ElementOrder = 2;
