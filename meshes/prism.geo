// A prism of height 1 on the regular hexagon of side 1, with "bottom", "top" and "walls".
Include "hexagon.geo";
Delete Physicals;
solid[] = Extrude {0, 0, 1} { Surface{1}; };
MeshSize{ PointsOf{ Volume{solid[1]}; } } = 0.2;
Physical Surface("bottom") = {1};
Physical Surface("top") = {solid[0]};
Physical Surface("walls") = {solid[{2:7}]};
Physical Volume("solid") = {solid[1]};
