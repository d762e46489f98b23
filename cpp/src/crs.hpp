// Any matrix as a Tpetra::CrsMatrix, which is what crosses the bridge.
#pragma once

#include "instances.hpp"

#include <Tpetra_BlockCrsMatrix.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <unke/error.hpp>
#include <vector>

namespace unke::detail {

template <class LO, class GO, class NO>
Teuchos::RCP<const Tpetra::Map<LO, GO, NO>>
mapOf(const std::vector<GO>& ids, const Teuchos::RCP<const Teuchos::Comm<int>>& comm) {
  const auto unknown = Teuchos::OrdinalTraits<Tpetra::global_size_t>::invalid();
  GO own = ids.empty() ? 0 : *std::min_element(ids.begin(), ids.end()), least = 0;
  Teuchos::reduceAll(*comm, Teuchos::REDUCE_MIN, 1, &own, &least);
  return Teuchos::rcp(new Tpetra::Map<LO, GO, NO>(unknown, ids, std::min<GO>(least, 0), comm));
}

/// Gathers the entries of a matrix, by local row and global column.
template <class SC, class LO, class GO, class NO>
class CrsBuilder {
  using Matrix = Tpetra::CrsMatrix<SC, LO, GO, NO>;
  using Map = Teuchos::RCP<const Tpetra::Map<LO, GO, NO>>;

public:
  explicit CrsBuilder(const Map& rows)
      : rows_(rows), columns_(globalIds(*rows).size()), values_(columns_.size()) {}

  void add(std::size_t row, GO column, SC value) {
    columns_[row].push_back(column);
    values_[row].push_back(value);
  }

  /// Collective.
  Teuchos::RCP<Matrix> build(const Map& domain, const Map& range) const {
    std::vector<std::size_t> counts;
    for (const auto& row : columns_) counts.push_back(row.size());
    const auto matrix =
        Teuchos::rcp(new Matrix(rows_, Teuchos::ArrayView<const std::size_t>(counts)));
    for (std::size_t row = 0; row < counts.size(); ++row)
      matrix->insertGlobalValues(rows_->getGlobalElement(row), columns_[row], values_[row]);
    matrix->fillComplete(domain, range);
    return matrix;
  }

private:
  Map rows_;
  std::vector<std::vector<GO>> columns_;
  std::vector<std::vector<SC>> values_;
};

/// Calls `visit(local row, global column, value)`.
template <class SC, class LO, class GO, class NO, class Visit>
void forEachEntry(const Tpetra::RowMatrix<SC, LO, GO, NO>& matrix, Visit visit) {
  using Matrix = Tpetra::RowMatrix<SC, LO, GO, NO>;
  typename Matrix::nonconst_local_inds_host_view_type columns("columns", 0);
  typename Matrix::nonconst_values_host_view_type values("values", 0);
  const auto ids = matrix.getColMap();
  for (LO row = 0; row < globalIds(*matrix.getRowMap()).size(); ++row) {
    std::size_t count = matrix.getNumEntriesInLocalRow(row);
    if (count > columns.size()) Kokkos::resize(columns, count), Kokkos::resize(values, count);
    matrix.getLocalRowCopy(row, columns, values, count);
    for (std::size_t entry = 0; entry < count; ++entry)
      visit(row, ids->getGlobalElement(columns[entry]), SC(values[entry]));
  }
}

template <class SC, class LO, class GO, class NO>
Teuchos::RCP<const Tpetra::CrsMatrix<SC, LO, GO, NO>>
pointMatrix(const Tpetra::BlockCrsMatrix<SC, LO, GO, NO>& matrix) {
  using Matrix = Tpetra::BlockCrsMatrix<SC, LO, GO, NO>;
  constexpr bool isByRows =
      std::is_same_v<typename Matrix::little_block_type::array_layout, Kokkos::LayoutRight>;
  const LO size = matrix.getBlockSize();
  const auto points = [&](const auto& nodes) {
    using Blocks = Tpetra::BlockMultiVector<SC, LO, GO, NO>;
    return Teuchos::rcp(new Tpetra::Map<LO, GO, NO>(Blocks::makePointMap(*nodes, size)));
  };
  const auto columns = points(matrix.getColMap());
  CrsBuilder<SC, LO, GO, NO> copy(points(matrix.getRowMap()));
  for (LO node = 0; node < globalIds(*matrix.getRowMap()).size(); ++node) {
    typename Matrix::local_inds_host_view_type others;
    typename Matrix::values_host_view_type values;
    matrix.getLocalRowView(node, others, values);
    for (LO at = 0; at < LO(others.size()) * size * size; ++at) {
      const LO slow = at / size % size, fast = at % size;
      const LO column = others[at / (size * size)] * size + (isByRows ? fast : slow);
      copy.add(node * size + (isByRows ? slow : fast), columns->getGlobalElement(column),
               SC(values[at]));
    }
  }
  return copy.build(matrix.getDomainMap(), matrix.getRangeMap());
}

/// The matrix itself if it is one, and else a copy, for which it must be fill-complete. Collective.
template <class SC, class LO, class GO, class NO>
Teuchos::RCP<const Tpetra::CrsMatrix<SC, LO, GO, NO>>
asCrs(const Teuchos::RCP<const Tpetra::RowMatrix<SC, LO, GO, NO>>& matrix) {
  const auto crs = Teuchos::rcp_dynamic_cast<const Tpetra::CrsMatrix<SC, LO, GO, NO>>(matrix);
  if (!crs.is_null()) return crs;
  if (const auto* blocks =
          dynamic_cast<const Tpetra::BlockCrsMatrix<SC, LO, GO, NO>*>(matrix.get()))
    return pointMatrix(*blocks);
  CrsBuilder<SC, LO, GO, NO> copy(matrix->getRowMap());
  forEachEntry(*matrix, [&](LO row, GO column, SC value) { copy.add(row, column, value); });
  return copy.build(matrix->getDomainMap(), matrix->getRangeMap());
}

} // namespace unke::detail
