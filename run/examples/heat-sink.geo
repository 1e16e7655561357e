// A finned heat sink on a chip, in millimetres. Mesh it with: gmsh -3 heat-sink.geo
SetFactory("OpenCASCADE");

side = 40; base = 4;                  // the square base plate
fins = 6; thick = 2; height = 20;
chip = 14; chip_height = 1.5;

Box(1) = {0, 0, 0, side, side, base};
For i In {0 : fins - 1}
  Box(2 + i) = {i * (side - thick) / (fins - 1), 0, base, thick, side, height};
EndFor
BooleanUnion(100) = { Volume{1}; Delete; }{ Volume{2 : 1 + fins}; Delete; };
Box(101) = {(side - chip) / 2, (side - chip) / 2, -chip_height, chip, chip, chip_height};

// Without this, the chip and the sink would touch but share no nodes, and no heat would cross.
BooleanFragments{ Volume{100, 101}; Delete; }{ }

e = 0.01;
all() = Surface{:};
below() = Surface In BoundingBox{-e, -e, -chip_height - e, side + e, side + e, e};
all() -= below();

Physical Volume("sink") = {100};
Physical Volume("chip") = {101};
Physical Surface("fins") = {all()};

Mesh.MeshSizeMax = 5;
Mesh.ElementOrder = 2;
