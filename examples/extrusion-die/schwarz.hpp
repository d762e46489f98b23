// All that this program says to unke.
#pragma once

#include "stokes.hpp"

#include <memory>
#include <stdexcept>
#include <string>
#include <unke/unke.h>

namespace die {

class Schwarz {
public:
  /// `list` is a FROSch list, or empty. Without `subdomains`, the method is left to unke.
  Schwarz(const Stokes& stokes, int subdomains, int levels, const std::string& list) {
    unke_solver* created = nullptr;
    check(unke_create(MPI_COMM_WORLD, 0, &created));
    handle_.reset(created);
    if (subdomains > 0) {
      check(unke_set_option(solver(), "Coarse Space", "GDSW"));
      check(unke_set_option(solver(), "Null Space Type", "Stokes"));
      check(unke_set_option(solver(), "Subdomains", std::to_string(subdomains).c_str()));
      check(unke_set_option(solver(), "Levels", std::to_string(levels).c_str()));
    }
    if (!list.empty()) check(unke_read_options(solver(), list.c_str()));

    const Part& part = stokes.part;
    std::vector<std::int32_t> ids, fields, nodes, components;
    const auto addRow = [&](const Index& at, int field, int node, int slot, int component) {
      ids.push_back(part.id(at, slot));
      fields.push_back(field);
      nodes.push_back(node);
      components.push_back(component);
    };
    for (std::size_t node = 0; node < part.nodes.size(); ++node)
      for (int axis = 0; axis < 3; ++axis) addRow(part.nodes[node], 0, node, axis, axis);
    for (const Cell& cell : part.cells)
      for (int k = 0, centre = cell.nodes[13]; k < 4; ++k)
        addRow(part.nodes[centre], 1, centre, 3 + k, k == 0 ? 0 : UNKE_NO_COMPONENT);
    check(unke_set_partial_rows(solver(), part.rows(), ids.data(), stokes.offsets.data(),
                                stokes.columns.data()));
    check(unke_set_vector_forms(solver(), UNKE_DUPLICATED, UNKE_DUPLICATED));
    check(unke_set_fields(solver(), fields.data()));
    check(unke_set_nodes(solver(), nodes.data(), components.data()));

    // With the cells, all subdomains have the exact interface, however many a rank has.
    std::vector<std::int32_t> offsets{0}, rowsOfCells;
    for (std::size_t cell = 0; cell < part.cells.size(); ++cell) {
      for (const int row : stokes.rowsOf(cell)) rowsOfCells.push_back(ids[row]);
      offsets.push_back(rowsOfCells.size());
    }
    check(unke_set_cells(solver(), 3, part.cells.size(), nullptr, offsets.data(),
                         rowsOfCells.data()));
  }

  void update(const Stokes& stokes) { check(unke_compute(solver(), stokes.values.data())); }

  Vector solve(const Vector& b, double tolerance) {
    Vector x(b.size());
    check(unke_solve(solver(), tolerance, b.data(), x.data()));
    return x;
  }

  double statistic(unke_statistic which) const {
    double value = 0;
    check(unke_get_statistic(solver(), which, &value));
    return value;
  }

  /// The rows and the subdomains of each level, as JSON.
  std::string levels() const {
    std::string text;
    for (int level = 0; level < statistic(UNKE_LEVELS); ++level) {
      std::int64_t rows = 0, subdomains = 0;
      check(unke_get_level(solver(), level, &rows, &subdomains));
      text += (level > 0 ? ", [" : "[") + std::to_string(rows) + ", " + std::to_string(subdomains) +
              "]";
    }
    return "[" + text + "]";
  }

private:
  static void check(unke_status status) {
    if (status != UNKE_SUCCESS) throw std::runtime_error(unke_message());
  }

  unke_solver* solver() const { return handle_.get(); }

  std::unique_ptr<unke_solver, decltype(&unke_destroy)> handle_{nullptr, unke_destroy};
};

} // namespace die
