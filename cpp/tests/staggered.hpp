// curl curl + shift on the edges of a square grid: first those along x, then those along y.
#pragma once

#include <array>
#include <map>
#include <vector>

namespace tests {

struct Staggered {
  static constexpr int cells = 64, side = cells + 1, edges = 2 * cells * side;
  static constexpr int vertices = side * side;
  std::vector<std::map<int, double>> rows{edges};

  explicit Staggered(double shift) {
    for (int edge = 0; edge < edges; ++edge) rows[edge][edge] = shift;
    for (int cell = 0; cell < cells * cells; ++cell) {
      const int left = edges / 2 + cell / cells * side + cell % cells;
      const std::map<int, double> curl{{cell, 1}, {left + 1, 1}, {cell + cells, -1}, {left, -1}};
      for (const auto& [row, a] : curl)
        for (const auto& [column, b] : curl) rows[row][column] += a * b;
    }
  }

  static std::array<int, 2> ends(int edge) {
    if (edge >= edges / 2) return {edge - edges / 2, edge - edges / 2 + side};
    return {edge + edge / cells, edge + edge / cells + 1};
  }

  static double coordinate(int vertex, int axis) { return axis ? vertex / side : vertex % side; }
};

} // namespace tests
