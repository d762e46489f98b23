// Laplace's equation on two squares with a mesh ratio of 4, as partial rows with an interface.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <unke/coupling.h>
#include <vector>

namespace tests {

/// The solution is linear, so the coupled system has it exactly. Positions count from `base`.
struct Halves {
  static constexpr int cells[] = {24, 6}, firstId[] = {0, 1000};
  std::vector<int> ids, offsets, columns;
  std::vector<double> values, load, exact;

  Halves(int rank, int ranks, int base) : base_(base) {
    std::map<int, std::map<int, double>> rows;
    for (const int half : {0, 1}) {
      const int n = cells[half] + 1, line = half == 0 ? n - 1 : 0;
      sides_[half].offsets = {base};
      for (int a = 0; a < n * n - n; ++a) {
        if (a % n == n - 1 || (a / (2 * n) + half) % ranks != rank) continue;
        const int corners[] = {a, a + 1, a + n + 1, a + n};
        for (int k = 0; k < 16; ++k) {
          const double stiffness[] = {4, -1, -2, -1};
          add(rows, firstId[half] + corners[k / 4], firstId[half] + corners[k % 4],
              stiffness[(k / 4 + 4 - k % 4) % 4]);
        }
        if (a % n == line || a % n + 1 == line) addFacet(half, firstId[half] + a / n * n + line, n);
      }
    }
    offsets = {base};
    for (const auto& [id, row] : rows) {
      for (const auto& [column, value] : row)
        columns.push_back(base + std::distance(rows.begin(), rows.find(column))),
            values.push_back(value);
      ids.push_back(id), offsets.push_back(base + columns.size());
      exact.push_back(solution(id)), load.push_back(loads_[id]);
    }
  }

  unke_status describe(unke_solver* solver, int scheme, double gap = 0) {
    unke_side sides[2];
    auto shifted = sides_;
    for (std::size_t x = 0; x < shifted[1].coordinates.size(); x += 2)
      shifted[1].coordinates[x] += gap;
    for (const int half : {0, 1}) {
      const Facets& own = shifted[half];
      sides[half] = {
          std::int64_t(own.rowIds.size()),      own.coordinates.data(), own.rowIds.data(),
          std::int64_t(own.offsets.size()) - 1, own.offsets.data(),     own.corners.data()};
    }
    const unke_status status =
        unke_set_partial_rows(solver, ids.size(), ids.data(), offsets.data(), columns.data());
    return status != UNKE_SUCCESS
               ? status
               : unke_add_interface(solver, 2, 1, &sides[0], &sides[1], scheme, 1e-9);
  }

private:
  struct Facets {
    std::vector<double> coordinates;
    std::vector<int> rowIds, offsets, corners;
  };

  static std::array<double, 2> place(int id) {
    const int half = id >= firstId[1], node = id - firstId[half], n = cells[half] + 1;
    return {half + 1.0 * (node % n) / cells[half], 1.0 * (node / n) / cells[half]};
  }

  static double solution(int id) { return 5 + place(id)[0] - 2 * place(id)[1]; }

  static bool isFixed(int id) {
    const auto [x, y] = place(id);
    return x == 0 || x == 2 || y == 0 || y == 1;
  }

  void add(std::map<int, std::map<int, double>>& rows, int row, int column, double value) {
    if (isFixed(row))
      rows[row][row] = 1, loads_[row] = solution(row);
    else if (isFixed(column))
      loads_[row] -= value * solution(column);
    else
      rows[row][column] += value;
  }

  void addFacet(int half, int first, int step) {
    Facets& side = sides_[half];
    for (const int id : {first, first + step}) {
      side.corners.push_back(base_ + side.rowIds.size());
      side.rowIds.push_back(id);
      for (const double coordinate : place(id)) side.coordinates.push_back(coordinate);
    }
    side.offsets.push_back(base_ + side.corners.size());
  }

  int base_;
  std::map<int, double> loads_;
  std::array<Facets, 2> sides_;
};

} // namespace tests
