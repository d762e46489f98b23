// The cells of a DoFHandler as a mesh, and their matrices with the constraints applied.
#pragma once

#include <algorithm>
#include <array>
#include <deal.II/distributed/tria_base.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/full_matrix.h>
#include <map>
#include <unke/detail/bridging.hpp>

namespace unke::detail {

using Dofs = std::vector<dealii::types::global_dof_index>;

/// Where `id` is among the ascending `ids`, or their number if nowhere.
inline std::size_t placeAmong(const std::vector<Id>& ids, Id id) {
  if (ids.empty()) return 0;
  if (const std::size_t guess = id - ids[0]; guess < ids.size() && ids[guess] == id) return guess;
  const auto found = std::lower_bound(ids.begin(), ids.end(), id);
  return found != ids.end() && *found == id ? found - ids.begin() : ids.size();
}

/// The unknowns that are rows of the matrix.
struct RowRange {
  Id first, count;

  /// Negative for any other.
  Id rowOf(Id dof) const { return dof - first < count ? dof - first : -1; }
};

/// This rank's active cells, or those on one level of a multigrid hierarchy.
template <int dim, int spacedim>
struct OwnedCells {
  const dealii::DoFHandler<dim, spacedim>& dofHandler;
  unsigned int level;
  /// Null for straight sides.
  const dealii::Mapping<dim, spacedim>* givenMapping;
  /// A serial triangulation under a distributed matrix has this rank as the subdomain id.
  dealii::types::subdomain_id rank;
  RowRange rows;

  bool areActive() const { return level == dealii::numbers::invalid_unsigned_int; }

  /// Over all ranks.
  Id unknowns() const {
    if (areActive() && !dofHandler.has_active_dofs())
      throw Error("the DoFHandler has no unknowns; call distribute_dofs()");
    if (areActive()) return dofHandler.n_dofs();
    if (!dofHandler.has_level_dofs() || level >= dofHandler.get_triangulation().n_global_levels())
      throw Error("the DoFHandler has no unknowns on level " + std::to_string(level) +
                  "; call distribute_mg_dofs()");
    return dofHandler.n_dofs(level);
  }

  template <class Cell>
  const dealii::Mapping<dim, spacedim>& mapping(const Cell& cell) const {
    return givenMapping
               ? *givenMapping
               : cell->reference_cell().template get_default_linear_mapping<dim, spacedim>();
  }

  /// Calls `visit(cell, its global id, its unknowns)`.
  template <class Visit>
  void forEach(Visit visit) const {
    if (areActive()) return forEachActive(visit);
    if (level >= dofHandler.get_triangulation().n_levels()) return;
    Dofs dofs;
    for (const auto& cell : dofHandler.cell_iterators_on_level(level)) {
      if (!cell->is_locally_owned_on_level()) continue;
      dofs.resize(cell->get_fe().n_dofs_per_cell());
      cell->get_mg_dof_indices(dofs);
      visit(cell, Id(cell->global_level_cell_index()), dofs);
    }
  }

  template <class Visit>
  void forEachActive(Visit visit) const {
    Dofs dofs;
    for (const auto& cell : dofHandler.active_cell_iterators()) {
      if (!cell->is_locally_owned()) continue;
      if (rank != dealii::numbers::invalid_subdomain_id && cell->subdomain_id() != rank) continue;
      dofs.resize(cell->get_fe().n_dofs_per_cell());
      cell->get_dof_indices(dofs);
      visit(cell, Id(cell->global_active_cell_index()), dofs);
    }
  }
};

constexpr unsigned int wholeFace = dealii::numbers::invalid_unsigned_int;

/// Calls `visit(id, face, subface)` for each active cell that meets an active `cell` in a face.
template <class Cell, class Visit>
void forEachNeighbour(const Cell& cell, Visit visit) {
  for (const unsigned int face : cell->face_indices()) {
    const bool periodic = cell->has_periodic_neighbor(face);
    if (cell->at_boundary(face) && !periodic) continue;
    auto neighbour = cell->neighbor_or_periodic_neighbor(face);
    if constexpr (Cell::AccessorType::dimension == 1)
      while (neighbour->has_children()) neighbour = neighbour->child(1 - face);
    if (!neighbour->has_children()) {
      visit(Id(neighbour->global_active_cell_index()), face, wholeFace);
    } else if (!periodic && !cell->face(face)->has_children()) {
      // An anisotropic refinement that leaves this face whole.
      visit(Id(cell->neighbor_child_on_subface(face, 0)->global_active_cell_index()), face,
            wholeFace);
    } else {
      const auto refined =
          periodic ? neighbour->face(cell->periodic_neighbor_face_no(face)) : cell->face(face);
      for (unsigned int part = 0; part < refined->n_active_descendants(); ++part) {
        const auto child = periodic ? cell->periodic_neighbor_child_on_subface(face, part)
                                    : cell->neighbor_child_on_subface(face, part);
        visit(Id(child->global_active_cell_index()), face, part);
      }
    }
  }
}

/// The rows that a cell's matrix reaches once the constraints are applied, and the way there.
template <class Weight>
class Condensation {
public:
  Condensation(const Dofs& dofs, const dealii::AffineConstraints<Weight>& constraints,
               RowRange range)
      : size_(dofs.size()) {
    rows.reserve(size_);
    terms_.reserve(size_);
    for (std::size_t i = 0; i < size_; ++i) {
      if (range.rowOf(dofs[i]) < 0) continue;
      if (!constraints.is_constrained(dofs[i])) terms_.push_back({i, rows.size(), Weight(1)});
      rows.push_back(range.rowOf(dofs[i]));
    }
    if (terms_.size() == rows.size()) return;
    for (std::size_t i = 0; i < size_; ++i) {
      if (range.rowOf(dofs[i]) < 0 || !constraints.is_constrained(dofs[i])) continue;
      for (const auto& [master, weight] : *constraints.get_constraint_entries(dofs[i])) {
        const Id row = range.rowOf(master);
        if (row < 0) continue;
        const std::size_t position = std::find(rows.begin(), rows.end(), row) - rows.begin();
        if (position == rows.size()) rows.push_back(row);
        terms_.push_back({i, position, weight});
      }
    }
  }

  /// `Cᵀ K C`. The rows of constrained unknowns stay empty; they come from the global matrix.
  template <class Number>
  std::vector<Number> operator()(const dealii::FullMatrix<Number>& matrix) const {
    if (matrix.m() != size_ || matrix.n() != size_)
      throw Error("mismatched sizes: a worker has changed the size of its matrix");
    std::vector<Number> condensed(rows.size() * rows.size());
    for (const auto& [i, row, left] : terms_)
      for (const auto& [j, column, right] : terms_)
        condensed[row * rows.size() + column] += left * matrix(i, j) * right;
    return condensed;
  }

  std::vector<Id> rows;

private:
  struct Term {
    std::size_t shapeFunction, position;
    Weight weight;
  };

  std::size_t size_;
  std::vector<Term> terms_;
};

/// The number of the list that has each cell, or else its nearest ancestor.
template <int dim, int spacedim>
std::vector<std::size_t> partitionOf(const OwnedCells<dim, spacedim>& cells,
                                     const std::vector<std::vector<dealii::CellId>>& lists) {
  std::map<dealii::CellId, std::size_t> listed;
  for (std::size_t list = 0; list < lists.size(); ++list)
    for (const auto& id : lists[list])
      if (listed.emplace(id, list).first->second != list)
        throw Error("cell " + id.to_string() + " is in two subdomains; unke adds the overlap");
  std::vector<std::size_t> partition;
  cells.forEach([&](const auto& cell, Id, const Dofs&) {
    typename dealii::Triangulation<dim, spacedim>::cell_iterator holder = cell;
    while (listed.count(holder->id()) == 0) {
      if (holder->level() == 0)
        throw Error("cell " + cell->id().to_string() + " is in none of the subdomains");
      holder = holder->parent();
    }
    partition.push_back(listed[holder->id()]);
  });
  return partition;
}

/// Vertices have no global numbers in deal.II, so geometric overlap gets the dual graph instead.
template <int dim, int spacedim, class Weight>
Mesh meshOf(const OwnedCells<dim, spacedim>& cells,
            const dealii::AffineConstraints<Weight>& constraints, bool geometric) {
  if (geometric && !cells.areActive())
    throw Error("geometric overlap needs the active cells, and not those of a multigrid level");
  Mesh mesh(dim);
  cells.forEach([&](const auto& cell, Id id, const Dofs& dofs) {
    mesh.addCell(id, {}, Condensation<Weight>(dofs, constraints, cells.rows).rows);
    if (!geometric) return;
    // A loop is no edge, but says that the graph is given even if there is one cell.
    mesh.addNeighbours(id, id);
    forEachNeighbour(cell, [&](Id other, unsigned, unsigned) { mesh.addNeighbours(id, other); });
  });
  return mesh;
}

/// Values on a face or on a part of one, for any element.
template <int dim, int spacedim>
class FaceValues {
public:
  template <class Cell>
  const dealii::FEFaceValuesBase<dim, spacedim>& on(const dealii::Mapping<dim, spacedim>& mapping,
                                                    const Cell& cell, unsigned face,
                                                    unsigned part) {
    const auto& fe = cell->get_fe();
    const auto provide = [&](auto& known) -> auto& {
      if (known.count({&fe, face}) == 0) {
        const auto shape = cell->reference_cell().face_reference_cell(face);
        const auto quadrature = shape.template get_gauss_type_quadrature<dim - 1>(fe.degree + 1);
        known.try_emplace({&fe, face}, mapping, fe, quadrature, flags());
      }
      return known.at({&fe, face});
    };
    if (part == wholeFace) return provide(whole_).reinit(cell, face), provide(whole_);
    return provide(parts_).reinit(cell, face, part), provide(parts_);
  }

private:
  static dealii::UpdateFlags flags() {
    return dealii::update_values | dealii::update_gradients | dealii::update_quadrature_points |
           dealii::update_normal_vectors | dealii::update_JxW_values;
  }

  using Key = std::pair<const void*, unsigned>;
  std::map<Key, dealii::FEFaceValues<dim, spacedim>> whole_;
  std::map<Key, dealii::FESubfaceValues<dim, spacedim>> parts_;
};

/// `artificial` has the ids of a cell and its neighbour for each face that is needed, ascending.
template <class Number, int dim, int spacedim, class Weight, class CellWorker, class FaceWorker>
ElementMatrices<Number> elementsOf(const OwnedCells<dim, spacedim>& cells,
                                   const dealii::AffineConstraints<Weight>& constraints,
                                   const rust::Vec<Id>& artificial, const CellWorker& cellWorker,
                                   const FaceWorker& faceWorker) {
  std::vector<std::array<Id, 2>> needed;
  for (std::size_t i = 0; i < artificial.size(); i += 2)
    needed.push_back({artificial[i], artificial[i + 1]});
  ElementMatrices<Number> elements;
  FaceValues<dim, spacedim> faceValues;
  dealii::FullMatrix<Number> matrix;
  cells.forEachActive([&](const auto& cell, Id id, const Dofs& dofs) {
    const Condensation<Weight> condense(dofs, constraints, cells.rows);
    matrix.reinit(dofs.size(), dofs.size());
    cellWorker(cell, matrix);
    elements.addCell(id, condense(matrix));
    forEachNeighbour(cell, [&](Id other, unsigned face, unsigned part) {
      if (!std::binary_search(needed.begin(), needed.end(), std::array<Id, 2>{id, other})) return;
      matrix.reinit(dofs.size(), dofs.size());
      faceWorker(faceValues.on(cells.mapping(cell), cell, face, part), matrix);
      elements.addFaceTowards(id, other, condense(matrix));
    });
  });
  return elements;
}

} // namespace unke::detail
