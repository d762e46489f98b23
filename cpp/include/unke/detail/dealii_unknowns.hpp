// The fields, nodes and coordinates of a DoFHandler's unknowns.
#pragma once

#include <algorithm>
#include <deal.II/fe/fe.h>
#include <deal.II/fe/mapping.h>
#include <map>
#include <unke/detail/dealii_cells.hpp>

namespace unke::detail {

constexpr unsigned int noFunction = dealii::numbers::invalid_unsigned_int;

struct Vertex {
  /// In the cell, and the shape function of the same component there, if there is one.
  unsigned int number, function;
  double weight;
};

struct DescribedRows {
  std::vector<bridge::Row> rows;
  /// Empty unless all rows are of elements with unknowns at the vertices.
  std::vector<bridge::VertexWeight> embedding;
};

/// What a shape function stands for, on any cell.
template <int dim>
struct ShapeFunction {
  /// All but `node` and `position`.
  bridge::Row row;
  /// The shape function whose global index names the node.
  unsigned int leader;
  dealii::Point<dim> supportPoint;
  /// Those of the cell's linear functions that do not vanish in that point.
  std::vector<Vertex> vertices = {};
};

/// `fields` has the field of each vector component.
template <int dim, int spacedim>
std::vector<ShapeFunction<dim>> shapeFunctions(const dealii::FiniteElement<dim, spacedim>& fe,
                                               const std::vector<unsigned int>& fields) {
  std::vector<ShapeFunction<dim>> functions;
  for (unsigned int i = 0; i < fe.n_dofs_per_cell(); ++i) {
    const unsigned int component = fe.get_nonzero_components(i).first_selected_component();
    const unsigned int field = fields[component];
    // Edge and face elements have no constants among their null vectors that a component gives.
    if (!fe.is_primitive(i)) {
      functions.push_back({{0, field, 1, 1, 0, {}}, i, {}});
      continue;
    }
    const auto start = fields.begin();
    const unsigned int first = std::find(start, fields.end(), field) - start;
    const unsigned int dofs = std::count(start, fields.end(), field);
    const unsigned int within = std::count(start, start + component, field);
    const unsigned int index = fe.system_to_component_index(i).second;
    const auto& scalar = fe.get_sub_fe(component, 1);
    if (const auto& leading = fe.get_sub_fe(first, 1); &scalar != &leading && !(scalar == leading))
      throw Error("the components of field " + std::to_string(field) + " have different elements");

    if (scalar.has_support_points()) {
      functions.push_back({{0, field, within, dofs, spacedim, {}},
                           fe.component_to_system_index(first, index),
                           scalar.unit_support_point(index)});
      auto& added = functions.back();
      for (const unsigned int v : fe.reference_cell().vertex_indices())
        if (const double weight =
                fe.reference_cell().d_linear_shape_function(added.supportPoint, v);
            std::abs(weight) > 1e-12)
          added.vertices.push_back({v,
                                    scalar.n_dofs_per_vertex() == 1
                                        ? fe.component_to_system_index(component, v)
                                        : noFunction,
                                    weight});
    } else {
      const bool inConstant = scalar.get_constant_modes().first(0, index);
      const bool discontinuous = scalar.n_dofs_per_face(0) == 0;
      functions.push_back({{0, field, inConstant ? within : dofs, dofs, 0, {}},
                           fe.component_to_system_index(first, discontinuous ? 0 : index),
                           {}});
    }
  }
  return functions;
}

/// Describes the rows with the given ascending `ids`. Throws on this rank alone.
template <int dim, int spacedim>
DescribedRows describeRows(const OwnedCells<dim, spacedim>& cells,
                           const std::vector<unsigned int>& fields, const std::vector<Id>& ids) {
  std::vector<bridge::Row> rows(ids.size());
  std::vector<bridge::VertexWeight> embedding;
  bool isEmbedded = true;
  std::map<const void*, std::vector<ShapeFunction<dim>>> elements;
  cells.forEach([&](const auto& cell, Id, const auto& dofs) {
    auto& functions = elements[&cell->get_fe()];
    if (functions.empty()) functions = shapeFunctions(cell->get_fe(), fields);
    const auto corners = cells.mapping(cell).get_vertices(cell);
    for (std::size_t i = 0; i < dofs.size(); ++i) {
      const std::size_t place = placeAmong(ids, cells.rows.rowOf(dofs[i]));
      if (place == ids.size() || rows[place].dofs > 0) continue;
      auto& row = rows[place] = functions[i].row;
      row.node = dofs[functions[i].leader];
      isEmbedded &= row.dimension > 0;
      if (row.dimension == 0) continue;
      dealii::Point<spacedim> point;
      for (const auto& [number, function, weight] : functions[i].vertices) {
        point += weight * corners[number];
        isEmbedded &= function != noFunction;
        if (isEmbedded)
          embedding.push_back(
              {std::uint32_t(place), float(weight), cells.rows.rowOf(dofs[function])});
      }
      if (cells.givenMapping)
        point = cells.givenMapping->transform_unit_to_real_cell(cell, functions[i].supportPoint);
      for (int axis = 0; axis < spacedim; ++axis) row.position[axis] = point[axis];
    }
  });
  for (std::size_t row = 0; row < ids.size(); ++row)
    if (rows[row].dofs == 0)
      throw Error("mismatched sizes: row " + std::to_string(ids[row]) +
                  " of the matrix is no unknown on this rank's cells of the DoFHandler");
  if (!isEmbedded) embedding = {};
  return {std::move(rows), std::move(embedding)};
}

} // namespace unke::detail
