// Subdomain meshes and local matrices, between the bridge's form and the user's.
#pragma once

#include "instances.hpp"

#include <Teuchos_ParameterList.hpp>
#include <algorithm>
#include <unke/detail/bridging.hpp>
#include <unke/detail/teuchos.hpp>

namespace unke::detail {

template <class T>
std::vector<T> vectorOf(const rust::Vec<T>& items) {
  return {items.begin(), items.end()};
}

inline SubdomainMesh copyOf(const bridge::SubdomainMesh& mesh) {
  SubdomainMesh copy{mesh.number,
                     vectorOf(mesh.vertex_ids),
                     vectorOf(mesh.coordinates),
                     vectorOf(mesh.row_ids),
                     {},
                     {}};
  for (const auto& cell : mesh.cells)
    copy.cells.push_back({cell.id, cell.in_overlap, vectorOf(cell.vertices), vectorOf(cell.rows),
                          vectorOf(cell.data)});
  for (const auto& face : mesh.artificial_faces)
    copy.artificialFaces.push_back({face.cell, face.neighbour, vectorOf(face.vertices)});
  return copy;
}

/// Throws on this rank alone.
template <class Matrix>
bridge::Triplets tripletsOf(const Teuchos::RCP<const Matrix>& matrix) {
  if (matrix.is_null() || !matrix->isFillComplete() || matrix->getComm()->getSize() > 1)
    throw Error("each local matrix must be one fill-complete Tpetra::CrsMatrix on one rank");
  bridge::Triplets entries{matrix->getGlobalNumRows(), matrix->getGlobalNumCols(), {}, {}, {}};
  const auto &rows = *matrix->getRowMap(), &columns = *matrix->getColMap();
  const auto local = matrix->getLocalMatrixHost();
  for (std::size_t row = 0; row < entries.height; ++row)
    for (auto entry = local.graph.row_map[row]; entry < local.graph.row_map[row + 1]; ++entry) {
      entries.rows.push_back(rows.getGlobalElement(row) - rows.getMinGlobalIndex());
      entries.columns.push_back(columns.getGlobalElement(local.graph.entries[entry]) -
                                rows.getMinGlobalIndex());
      using SC = typename Matrix::scalar_type;
      const Wide<SC> value = SC(local.values[entry]);
      for (const double part : asDoubles(&value, 1)) entries.values.push_back(part);
    }
  return entries;
}

/// The object under `key`, or null. Throws on this rank alone.
template <class Object>
Teuchos::RCP<const Object> objectIn(const Teuchos::ParameterList& list, const std::string& key,
                                    const std::string& type) {
  Teuchos::RCP<const Object> object;
  const auto* entry = list.getEntryPtr(key);
  const auto take = [&](const auto& pointer) { object = pointer; };
  if (entry && !visit<Teuchos::RCP<Object>, Teuchos::RCP<const Object>>(entry->getAny(), take))
    throw Error("the parameter \"" + key + "\" is of type " + entry->getAny().typeName() +
                ", but must be an RCP to " + type);
  return object;
}

} // namespace unke::detail
