// One problem as plain arrays, and the ways to solve it with nothing chosen.
#pragma once

#include <string>
#include <vector>

/// This rank's rows, in two dimensions. Each field's ids follow those of the field before.
struct System {
  bool isDefinite = true;
  int dofsPerNode = 1;
  std::vector<int> ids, fields, offsets{0}, columns;
  std::vector<double> values, rhs;
  /// x and y of one node after another.
  std::vector<double> coordinates;
};

struct Report {
  int iterations;
  std::string plan;
};

constexpr double tolerance = 1e-8;

/// Also fills `system`. The `problem` is "scalar", "elastic" or "saddle-point".
Report throughDealII(const std::string& problem, System& system);

Report throughTpetra(const System& system);
