// Linear elasticity on a part that Gmsh meshes. Nothing here knows of Trilinos or unke.
#pragma once

#include <array>
#include <string>
#include <vector>

using Point = std::array<double, 3>;

/// Every rank has all of it. Nodes are numbered along x, so that a range of them is a slice.
struct Part {
  std::vector<Point> nodes;
  std::vector<std::array<int, 4>> tetrahedra;
  std::vector<std::array<int, 3>> fixed, loaded;
};

/// From a file with the physical surfaces "fixed" and "loaded". Collective, and throws on all
/// ranks.
Part mesh(const std::string& file, double edgeLength);

/// Three rows for each node, in newtons and millimetres.
struct Rows {
  std::vector<std::size_t> offsets{0};
  std::vector<long long> columns;
  std::vector<double> values, load;
};

/// The rows of `count` nodes of a steel part, with a `force` along x on its loaded surface.
Rows assemble(const Part& part, int firstNode, int count, double force);
