// A small real system that every rank knows whole, and its solution through the C API.
#pragma once

#include "plate.hpp"

#include <algorithm>
#include <functional>
#include <string>

namespace tests {

struct Outcome {
  unke_status status;
  /// The residual is relative, and computed here. The error is the largest.
  double iterations, residual, error;
};

struct System {
  std::vector<std::map<int, double>> rows;
  std::vector<std::pair<std::string, std::string>> options;
  std::function<int(int)> subdomain, field;
  /// Tells the solver more of the rows with these ids.
  std::function<void(unke_solver*, const std::vector<int>&)> describe;
  std::function<int(int, int)> owner = [](int row, int count) { return row * ranks() / count; };

  /// The five-point Laplacian without a boundary condition, plus a multiple of the identity.
  static System membrane(int edge, double shift) {
    System system;
    system.rows.resize(edge * edge);
    for (int row = 0; row < edge * edge; ++row) {
      system.rows[row][row] += shift;
      if (row % edge > 0) system.join(row, row - 1, 1);
      if (row >= edge) system.join(row, row - edge, 1);
    }
    return system;
  }

  static double exact(int row) { return 2 + std::sin(0.1 * row) + 0.3 * std::cos(7.0 * row); }

  void join(int a, int b, double weight) {
    rows[a][a] += weight, rows[b][b] += weight, rows[a][b] -= weight, rows[b][a] -= weight;
  }

  System with(const std::string& key, const std::string& value) const {
    System copy = *this;
    return copy.options.emplace_back(key, value), copy;
  }

  double product(int row, const std::function<double(int)>& x) const {
    double sum = 0;
    for (const auto& [column, value] : rows[row]) sum += value * x(column);
    return sum;
  }

  /// The columns of each row come in no order, and its last entry in two halves.
  Rows<double, int> own() const {
    Rows<double, int> own{{}, {}, {0}, {}, {}};
    for (int row = 0; row < int(rows.size()); ++row) {
      if (owner(row, rows.size()) != rank()) continue;
      std::vector<std::pair<int, double>> entries(rows[row].rbegin(), rows[row].rend());
      std::rotate(entries.begin(), entries.begin() + row % entries.size(), entries.end());
      entries.back().second /= 2;
      entries.push_back(entries.back());
      for (const auto& [column, value] : entries)
        own.columns.push_back(column), own.values.push_back(value);
      own.vertices.push_back(row), own.ids.push_back(row);
      own.offsets.push_back(own.columns.size());
    }
    return own;
  }

  unke_solver* solver() const {
    unke_solver* solver = nullptr;
    auto mine = own();
    OK(unke_create(MPI_COMM_WORLD, 0, &solver));
    for (const auto& [key, value] : options)
      OK(unke_set_option(solver, key.c_str(), value.c_str()));
    OK(unke_set_rows(solver, mine.ids.size(), mine.ids.data(), mine.offsets.data(),
                     mine.columns.data()));
    const auto labels = [&](const std::function<int(int)>& label) {
      std::vector<int> all;
      for (const int row : mine.ids) all.push_back(label(row));
      return all;
    };
    if (subdomain) OK(unke_set_partition(solver, labels(subdomain).data()));
    if (field) OK(unke_set_fields(solver, labels(field).data()));
    if (describe) describe(solver, mine.ids);
    OK(unke_compute(solver, mine.values.data()));
    return solver;
  }

  /// To 1e-10. The right-hand side is that of the exact solution, plus `offset`.
  Outcome solve(double offset = 0) const {
    unke_solver* const handle = solver();
    const auto mine = own();
    const auto rhs = [&](int row) { return product(row, exact) + offset; };
    std::vector<double> b = mine.vector(rhs), x(b.size()), whole(rows.size());
    Outcome outcome{unke_solve(handle, 1e-10, b.data(), x.data()), 0, 0, 0};
    unke_get_statistic(handle, UNKE_ITERATIONS, &outcome.iterations);
    unke_destroy(handle);

    for (std::size_t row = 0; row < x.size(); ++row) whole[mine.ids[row]] = x[row];
    MPI_Allreduce(MPI_IN_PLACE, whole.data(), whole.size(), MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    double size = 0;
    for (int row = 0; row < int(rows.size()); ++row) {
      const double residual = rhs(row) - product(row, [&](int column) { return whole[column]; });
      outcome.residual = std::hypot(outcome.residual, residual);
      outcome.error = std::max(outcome.error, std::abs(whole[row] - exact(row)));
      size = std::hypot(size, rhs(row));
    }
    outcome.residual /= size;
    return outcome;
  }

  /// The iterations of a solve that must find the exact solution.
  double iterations(double error = 1e-6) const {
    const Outcome outcome = solve();
    if (rank() == 0) std::printf("%g iterations, error %.1e\n", outcome.iterations, outcome.error);
    CHECK(outcome.status == UNKE_SUCCESS && outcome.residual < 2e-10 && outcome.error < error);
    return outcome.iterations;
  }
};

} // namespace tests
