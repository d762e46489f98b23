// A forged connecting rod with a shank of I section, in millimetres.
SetFactory("OpenCASCADE");
length = 145;

// The two eyes, and the bosses of the cap's bolts.
Cylinder(1) = {0, 0, -12, 0, 0, 24, 33};
Cylinder(2) = {length, 0, -11, 0, 0, 22, 16};
Cylinder(3) = {-24, 34, 0, 48, 0, 0, 9};
Cylinder(4) = {-24, -34, 0, 48, 0, 0, 9};

// The tapered shank, and a pocket in either side of it.
Macro Prism
  p = newp;
  Point(p) = {from, -wide, z};
  Point(p + 1) = {to, -narrow, z};
  Point(p + 2) = {to, narrow, z};
  Point(p + 3) = {from, wide, z};
  c = newc;
  For k In {0 : 3}
    Line(c + k) = {p + k, p + (k + 1) % 4};
  EndFor
  loop = newll;
  Curve Loop(loop) = {c : c + 3};
  s = news;
  Plane Surface(s) = {loop};
  made[] = Extrude {0, 0, height} { Surface{s}; };
Return
from = 20; to = length - 8; wide = 17; narrow = 10; z = -8; height = 16;
Call Prism;
shank = made[1];
from = 40; to = length - 22; wide = 11.5; narrow = 6.5; z = 2.5; height = 10;
Call Prism;
cuts[] = {made[1]};
z = -12.5;
Call Prism;
cuts[] += made[1];

// The bores of the crank pin, the piston pin and the bolts.
v = newv;
Cylinder(v) = {0, 0, -20, 0, 0, 40, 25};
Cylinder(v + 1) = {length, 0, -20, 0, 0, 40, 10.5};
Cylinder(v + 2) = {-30, 35, 0, 60, 0, 0, 4.5};
Cylinder(v + 3) = {-30, -35, 0, 60, 0, 0, 4.5};
cuts[] += {v : v + 3};

blank[] = BooleanUnion { Volume{1}; Delete; } { Volume{2, 3, 4, shank}; Delete; };
rod[] = BooleanDifference { Volume{blank[]}; Delete; } { Volume{cuts[]}; Delete; };

Physical Volume("steel") = {rod[]};
Physical Surface("fixed") = Surface In BoundingBox {-26, -26, -13, 26, 26, 13};
Physical Surface("loaded") = Surface In BoundingBox {length - 11, -11, -12, length + 11, 11, 12};
