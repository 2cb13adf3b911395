// The regular hexagon of side 1. Its boundary is named "rim".
size = 0.08;
For i In {1:6}
  Point(i) = {Cos(i*Pi/3), Sin(i*Pi/3), 0, size};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("rim") = {1:6};
Physical Surface("inside") = {1};
