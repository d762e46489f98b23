// Which of a DoFHandler's unknowns a matrix has: all, or those of one diagonal block.
#pragma once

#include <deal.II/fe/component_mask.h>
#include <limits>
#include <optional>
#include <set>
#include <unke/detail/dealii_cells.hpp>

namespace unke::detail {

/// The field of each vector component. If none are `given`, each base element is one.
template <int dim, int spacedim>
std::vector<unsigned int> fieldsOf(const dealii::DoFHandler<dim, spacedim>& dofHandler,
                                   std::vector<unsigned int> given) {
  const auto& fe = dofHandler.get_fe(0);
  if (given.empty())
    for (unsigned int component = 0; component < fe.n_components(); ++component)
      given.push_back(fe.component_to_base_index(component).first);
  if (given.size() != fe.n_components())
    throw Error("mismatched sizes: `fields` must have an entry for each of the " +
                std::to_string(fe.n_components()) + " vector components");
  if (*std::max_element(given.begin(), given.end()) >= 65536)
    throw Error("field numbers must be below 65536");
  return given;
}

/// For each vector component, minus its first unknown and one past its last, on this rank's cells.
/// So the largest of each over the ranks bound the component.
template <int dim, int spacedim>
std::vector<Id> boundsOfComponents(const OwnedCells<dim, spacedim>& cells) {
  std::vector<Id> bounds(2 * cells.dofHandler.get_fe(0).n_components(),
                         -std::numeric_limits<Id>::max() / 2);
  cells.forEach([&](const auto& cell, Id, const Dofs& dofs) {
    for (std::size_t i = 0; i < dofs.size(); ++i) {
      Id* of = &bounds[2 * cell->get_fe().get_nonzero_components(i).first_selected_component()];
      of[0] = std::max(of[0], -Id(dofs[i]));
      of[1] = std::max(of[1], Id(dofs[i]) + 1);
    }
  });
  return bounds;
}

/// The block of so many `rows` that has the `components`, or else the `field`, or else the only
/// field of that size. Its fields then count from 0, and each other component is a field of its
/// own.
inline std::pair<RowRange, std::vector<unsigned int>>
diagonalBlock(Id rows, const std::vector<Id>& bounds, std::vector<unsigned int> fields,
              dealii::ComponentMask components, std::optional<unsigned int> field) {
  const auto maskOf = [&](unsigned int number) {
    std::vector<bool> mask;
    for (const unsigned int of : fields) mask.push_back(of == number);
    return dealii::ComponentMask(mask);
  };
  // Empty unless the components have consecutive unknowns.
  const auto rangeOf = [&](const dealii::ComponentMask& mask) {
    Id first = std::numeric_limits<Id>::max() / 2, end = 0;
    for (std::size_t c = 0; c < fields.size(); ++c)
      if (mask[c]) first = std::min(first, -bounds[2 * c]), end = std::max(end, bounds[2 * c + 1]);
    for (std::size_t c = 0; c < fields.size(); ++c)
      if (!mask[c] && -bounds[2 * c] < end && first < bounds[2 * c + 1]) return RowRange{0, 0};
    return RowRange{first, std::max<Id>(end - first, 0)};
  };

  if (components.size() > 0 && field) throw Error("give `components` or `block`, but not both");
  if (components.size() == 0 && !field) {
    unsigned int candidates = 0;
    for (const unsigned int number : std::set(fields.begin(), fields.end()))
      if (rangeOf(maskOf(number)).count == rows) field = number, ++candidates;
    if (candidates != 1)
      throw Error("mismatched sizes: the matrix has " + std::to_string(rows) +
                  " rows, which are not the unknowns of the DoFHandler; if it is a diagonal "
                  "block, name that by `components` or `block`");
  }
  if (field) components = maskOf(*field);
  if (components.size() != fields.size() || components.n_selected_components() == 0)
    throw Error("mismatched sizes: `components` or `block` must select some of the " +
                std::to_string(fields.size()) + " vector components");
  const RowRange range = rangeOf(components);
  if (range.count == 0)
    throw Error("the unknowns of a block must be consecutive; call DoFRenumbering::component_wise");
  if (range.count != rows)
    throw Error("mismatched sizes: the block has " + std::to_string(range.count) +
                " unknowns, but the matrix " + std::to_string(rows) + " rows");

  std::set<unsigned int> within;
  for (std::size_t c = 0; c < fields.size(); ++c)
    if (components[c]) within.insert(fields[c]);
  for (std::size_t c = 0; c < fields.size(); ++c)
    fields[c] =
        components[c] ? std::distance(within.begin(), within.find(fields[c])) : within.size() + c;
  return {range, fields};
}

} // namespace unke::detail
