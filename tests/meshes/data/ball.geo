// Meshed by Gmsh 4.15 with: gmsh -3 ball.geo -order 2|3 -bin
// The others add -format, -save_parametric, and for order 3 Mesh.SecondOrderIncomplete = 1.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, 0, Pi/2, Pi/2};  // one eighth of the unit ball
Physical Surface("dome") = {1};
Physical Volume("ball") = {1};
Mesh.MeshSizeMin = 0.6;
Mesh.MeshSizeMax = 0.6;
