// Half of the unit cube, cut along a diagonal plane.
SetFactory("OpenCASCADE");
Wedge(1) = {0, 0, 0, 1, 1, 1, 0};
Mesh.MeshSizeMax = 0.12;
