// The spaces beneath a DoFHandler's edge, face and discontinuous elements.
#pragma once

#include <cstring>
#include <deal.II/base/quadrature.h>
#include <unke/detail/dealii_cells.hpp>
#include <unordered_set>

namespace unke::detail {

/// Vertices have no global numbers in deal.II, so their coordinates name them.
template <int spacedim>
Id idOf(const dealii::Point<spacedim>& vertex) {
  std::uint64_t hash = 0;
  for (int axis = 0; axis < spacedim; ++axis) {
    const double coordinate = vertex[axis] + 0.0;
    std::uint64_t bits;
    std::memcpy(&bits, &coordinate, sizeof bits);
    hash ^= bits;
    for (int round = 0; round < 2; ++round) hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15;
  }
  return Id(hash >> 2);
}

/// Builds them cell by cell, for one element. The matrix has the rows with the ascending `ids`.
template <int dim>
class SpaceBuilder {
public:
  SpaceBuilder(const OwnedCells<dim, dim>& cells, const std::vector<Id>& ids)
      : cells_(cells), ids_(ids), fe_(cells.dofHandler.get_fe(0)), isDone_(ids.size()) {
    for (bridge::Sparse* matrix : {&spaces_.coarse_basis, &spaces_.curl, &spaces_.gradient})
      matrix->offsets.push_back(0);
  }

  /// The gradient of the lowest order, which is the first function on each line. Faces in a plane
  /// are edges that have been turned.
  bridge::Spaces ofEdges(bool areTurned) && {
    const unsigned int stride = fe_.n_dofs_per_line();
    const bool isLowest = fe_.n_dofs_per_cell() == Cube::lines_per_cell;
    std::vector<Point> midpoints;
    for (unsigned int line = 0; line < Cube::lines_per_cell; ++line)
      midpoints.push_back((Cube::unit_cell_vertex(Cube::line_to_cell_vertices(line, 0)) +
                           Cube::unit_cell_vertex(Cube::line_to_cell_vertices(line, 1))) /
                          2);
    dealii::FEValues<dim> values(fe_, dealii::Quadrature<dim>(midpoints), dealii::update_values);
    cells_.forEachActive([&](const auto& cell, Id, const Dofs& dofs) {
      values.reinit(cell);
      for (unsigned int i = 0; i < dofs.size(); ++i) {
        if (!isNew(dofs[i])) continue;
        if (const unsigned int line = i / stride; i % stride == 0 && line < Cube::lines_per_cell) {
          const Point from = cell->vertex(Cube::line_to_cell_vertices(line, 0));
          const Point to = cell->vertex(Cube::line_to_cell_vertices(line, 1));
          const auto value = values[field].value(i, line), along = to - from;
          // Elements differ in the sign and the scale of an unknown, which its circulation tells.
          addEdge(dofs[i], from, to,
                  areTurned ? value[0] * along[1] - value[1] * along[0] : value * along);
          if (!isLowest) add(spaces_.coarse_basis, dofs[i], 1);
        }
        if (!isLowest) endRow(spaces_.coarse_basis, dofs[i]);
      }
    });
    spaces_.coarse_basis.given = !isLowest;
    return withVertices();
  }

  /// The curl of the lowest order in space, and the gradient of its edges.
  bridge::Spaces ofFaces() && {
    constexpr unsigned int around[] = {0, 1, 3, 2, 0};
    std::vector<Point> centres(Cube::faces_per_cell);
    for (unsigned int face = 0; face < centres.size(); ++face)
      for (unsigned int corner = 0; corner < 4; ++corner)
        centres[face] += Cube::unit_cell_vertex(Cube::face_to_cell_vertices(face, corner)) / 4;
    dealii::FEValues<dim> values(fe_, dealii::Quadrature<dim>(centres), dealii::update_values);
    std::unordered_set<Id> edges;
    cells_.forEachActive([&](const auto& cell, Id, const Dofs& dofs) {
      values.reinit(cell);
      for (unsigned int face = 0; face < dofs.size(); ++face) {
        if (!isNew(dofs[face])) continue;
        const auto at = [&](int step) {
          return cell->vertex(Cube::face_to_cell_vertices(face, around[step]));
        };
        const double flux = values[field].value(face, face) *
                            dealii::cross_product_3d(at(2) - at(0), at(3) - at(1)) / 2;
        for (int step = 0; step < 4; ++step) {
          const bool rises = idOf(at(step)) < idOf(at(step + 1));
          const Point from = at(step + !rises), to = at(step + rises);
          const Id edge = idOf(Point((from + to) / 2));
          if (edges.insert(edge).second) addEdge(edge, from, to, 1);
          add(spaces_.curl, edge, (rises ? 1 : -1) / flux);
        }
        endRow(spaces_.curl, dofs[face]);
      }
    });
    spaces_.curl.given = true;
    return withVertices();
  }

  /// The continuous linear functions, at the support points of discontinuous ones.
  bridge::Spaces ofCells() && {
    cells_.forEachActive([&](const auto& cell, Id, const Dofs& dofs) {
      for (unsigned int i = 0; i < dofs.size(); ++i) {
        if (!isNew(dofs[i])) continue;
        for (const unsigned int corner : cell->vertex_indices())
          if (const double weight =
                  fe_.reference_cell().d_linear_shape_function(fe_.unit_support_point(i), corner);
              std::abs(weight) > 1e-12)
            add(spaces_.coarse_basis, idOf(cell->vertex(corner)), weight);
        endRow(spaces_.coarse_basis, dofs[i]);
      }
    });
    spaces_.coarse_basis.given = true;
    return std::move(spaces_);
  }

private:
  using Cube = dealii::GeometryInfo<dim>;
  using Point = dealii::Point<dim>;

  /// Whether it is one of this rank's rows, and has not been met before.
  bool isNew(Id row) {
    const std::size_t place = placeAmong(ids_, row);
    if (place == ids_.size() || isDone_[place]) return false;
    return isDone_[place] = true;
  }

  static void add(bridge::Sparse& matrix, Id column, double value) {
    matrix.columns.push_back(column);
    matrix.values.push_back(value);
  }

  static void endRow(bridge::Sparse& matrix, Id id) {
    matrix.row_ids.push_back(id);
    matrix.offsets.push_back(matrix.columns.size());
  }

  void addEdge(Id id, const Point& from, const Point& to, double circulation) {
    add(spaces_.gradient, idOf(from), -1 / circulation);
    add(spaces_.gradient, idOf(to), 1 / circulation);
    endRow(spaces_.gradient, id);
    for (const Point& vertex : {from, to})
      if (known_.insert(idOf(vertex)).second) vertices_.push_back(vertex);
  }

  bridge::Spaces withVertices() {
    for (const Point& vertex : vertices_) spaces_.vertices.ids.push_back(idOf(vertex));
    for (int axis = 0; axis < dim; ++axis)
      for (const Point& vertex : vertices_) spaces_.vertices.values.push_back(vertex[axis]);
    spaces_.vertices.columns = dim;
    spaces_.gradient.given = spaces_.vertices.given = true;
    return std::move(spaces_);
  }

  const OwnedCells<dim, dim>& cells_;
  const std::vector<Id>& ids_;
  const dealii::FiniteElement<dim>& fe_;
  const dealii::FEValuesExtractors::Vector field{0};
  std::vector<bool> isDone_;
  std::unordered_set<Id> known_;
  std::vector<Point> vertices_;
  bridge::Spaces spaces_{};
};

/// None is `given` unless the active cells have one element, of a kind that needs them.
template <int dim, int spacedim>
bridge::Spaces spacesOf(const OwnedCells<dim, spacedim>& cells, const std::vector<Id>& ids) {
  if constexpr (dim == spacedim && dim > 1) {
    using Conformity = dealii::FiniteElementData<dim>;
    const auto& fe = cells.dofHandler.get_fe(0);
    const auto builder = [&] { return SpaceBuilder<dim>(cells, ids); };
    if (!cells.areActive() || cells.dofHandler.get_fe_collection().size() > 1) return {};
    if (fe.n_components() == 1 && fe.n_dofs_per_face(0) == 0 && fe.degree > 0 &&
        fe.has_support_points())
      return builder().ofCells();
    if (fe.n_components() != dim || fe.n_dofs_per_vertex() > 0 ||
        !fe.reference_cell().is_hyper_cube())
      return {};
    // A sweep removes the gradients of a higher order only if they are among the shape functions.
    const bool suitsSweeps = fe.n_dofs_per_cell() == fe.reference_cell().n_lines() ||
                             fe.get_name().find("NedelecSZ") != std::string::npos;
    if (fe.conforms(Conformity::Hcurl) && fe.n_dofs_per_line() > 0 && suitsSweeps)
      return builder().ofEdges(false);
    if (fe.conforms(Conformity::Hdiv) && fe.n_dofs_per_cell() == 2 * dim) {
      if constexpr (dim == 3)
        return builder().ofFaces();
      else
        return builder().ofEdges(true);
    }
  }
  return {};
}

} // namespace unke::detail
