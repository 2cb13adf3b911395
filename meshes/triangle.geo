// The equilateral triangle of side 1, with the sides "base" and "legs".
size = 0.05;
Point(1) = {0, 0, 0, size};
Point(2) = {1, 0, 0, size};
Point(3) = {0.5, Sqrt(3)/2, 0, size};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 1};
Curve Loop(1) = {1:3};
Plane Surface(1) = {1};
Physical Curve("base") = {1};
Physical Curve("legs") = {2, 3};
Physical Surface("inside") = {1};
