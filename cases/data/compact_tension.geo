// The compact-tension specimen of ASTM E399 with W = 1. The crack is not in the mesh.
//   gmsh -2 -order 2 -clmax 0.07 compact_tension.geo -o compact_tension_triangles.msh
//   gmsh -2 -clmax 0.03 -setnumber Mesh.RecombineAll 1 compact_tension.geo -o compact_tension_quadrilaterals.msh
SetFactory("OpenCASCADE");
Rectangle(1) = {-0.25, -0.6, 0, 1.25, 1.2};
Disk(2) = {0, 0.275, 0, 0.125};
Disk(3) = {0, -0.275, 0, 0.125};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2, 3}; Delete;};
Physical Surface("specimen") = {4};
