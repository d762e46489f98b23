// The matrices that deal.II programs have, in the form that crosses the bridge.
#pragma once

#include <algorithm>
#include <deal.II/base/index_set.h>
#include <deal.II/base/mpi.h>
#include <unke/detail/bridging.hpp>
#include <unke/detail/dealii_types.hpp>
#include <unordered_map>
#ifdef DEAL_II_WITH_TRILINOS
#include <Teuchos_DefaultMpiComm.hpp>
#endif

namespace unke::detail {

/// The Fortran handle of the matrix's communicator, or nothing for a serial matrix.
template <class Matrix>
std::pair<bool, int> communicatorOf([[maybe_unused]] const Matrix& matrix) {
  if constexpr (supports<BlockMatrix, Matrix>) {
    if (matrix.n_block_rows() == 0) throw Error("unke: the matrix has no blocks");
    return communicatorOf(matrix.block(0, 0));
  } else if constexpr (supports<WrappedTpetraMatrix, Matrix>) {
    return communicatorOf(matrix.trilinos_matrix());
#ifdef DEAL_II_WITH_TRILINOS
  } else if constexpr (supports<TpetraMatrix, Matrix>) {
    const auto* mpi = dynamic_cast<const Teuchos::MpiComm<int>*>(matrix.getComm().get());
    return {mpi != nullptr, mpi ? MPI_Comm_c2f((*mpi->getRawMpiComm())()) : 0};
#endif
  } else if constexpr (supports<Distributed, Matrix>) {
    return {true, MPI_Comm_c2f(matrix.get_mpi_communicator())};
  } else {
    return {false, 0};
  }
}

/// Gives each global column a place in `ids`: the owned ones first, the others as they come.
class ColumnPlaces {
public:
  ColumnPlaces(const dealii::IndexSet& owned, std::vector<Id>& ids) : owned_(owned), ids_(ids) {
    ids.assign(owned.begin(), owned.end());
    if (owned.is_contiguous() && !ids.empty()) first_ = ids[0], consecutive_ = ids.size();
  }

  std::int32_t operator()(Id id) {
    if (std::size_t(id - first_) < consecutive_) return id - first_;
    if (consecutive_ == 0 && id < Id(owned_.size()) && owned_.is_element(id))
      return owned_.index_within_set(id);
    const auto [ghost, isNew] = ghosts_.try_emplace(id, ids_.size());
    if (isNew) ids_.push_back(id);
    return ghost->second;
  }

private:
  const dealii::IndexSet& owned_;
  std::vector<Id>& ids_;
  Id first_ = 0;
  std::size_t consecutive_ = 0;
  std::unordered_map<Id, std::int32_t> ghosts_;
};

/// Items of its own, or those of a matrix that outlives it.
template <class T>
struct Entries : std::vector<T> {
  const T* borrowed = nullptr;

  const T* first() const { return borrowed ? borrowed : this->data(); }
};

/// This rank's rows of a matrix, which must outlive them. The constructor throws on this rank
/// alone.
template <class Number>
struct CompressedRows {
  std::vector<Id> rowIds, columnIds;
  std::vector<std::size_t> offsets{0};
  Entries<std::int32_t> columns;
  Entries<Number> values;
  /// The rows of each block, counted within it. Any other matrix is one block.
  std::vector<std::vector<Id>> blocks;

  CompressedRows() = default;

  template <class Matrix>
  explicit CompressedRows(const Matrix& matrix) {
    if constexpr (supports<BlockMatrix, Matrix>)
      fromBlocks(matrix);
    else if constexpr (supports<TpetraMatrix, Matrix>)
      fromTpetra(matrix);
    else if constexpr (supports<WrappedTpetraMatrix, Matrix>)
      fromTpetra(matrix.trilinos_matrix());
    else if constexpr (supports<WrappedEpetraMatrix, Matrix>)
      fromEpetra(matrix.trilinos_matrix());
#ifdef DEAL_II_WITH_PETSC
    else if constexpr (supports<PetscMatrix, Matrix>)
      fromPetsc(matrix);
#endif
    else if constexpr (!supports<IterableRows, Matrix>)
      static_assert(isSupported<Matrix>,
                    "unke needs an assembled matrix: a SparseMatrix or BlockSparseMatrix of "
                    "deal.II, TrilinosWrappers, TpetraWrappers or PETScWrappers, a "
                    "Tpetra::CrsMatrix, or one with begin(row) and end(row). "
                    "MatrixFreeTools::compute_matrix assembles a matrix-free operator.");
    else if constexpr (supports<Distributed, Matrix>)
      fromIterators(matrix, matrix.locally_owned_range_indices());
    else
      fromIterators(matrix, dealii::complete_index_set(matrix.m()));
    if (!std::is_sorted(rowIds.begin(), rowIds.end()))
      throw Error("the rows of the matrix must ascend on each rank, as deal.II's vectors do");
    if (blocks.empty()) blocks = {rowIds};
  }

  bridge::Graph graph() const {
    return {slice(rowIds), slice(columnIds), slice(offsets), {columns.first(), offsets.back()}};
  }

  rust::Slice<const double> valueSlice() const { return asDoubles(values.first(), offsets.back()); }

private:
  template <class Matrix>
  void fromTpetra(const Matrix& matrix) {
    if (!matrix.isFillComplete()) throw Error("the matrix must be compressed, or fill-complete");
    const auto rows = matrix.getRowMap()->getMyGlobalIndices();
    const auto ids = matrix.getColMap()->getMyGlobalIndices();
    rowIds.assign(rows.data(), rows.data() + rows.size());
    columnIds.assign(ids.data(), ids.data() + ids.size());
    if (rowIds.empty()) return;
    const auto local = matrix.getLocalMatrixHost();
    offsets.assign(local.graph.row_map.data(), local.graph.row_map.data() + rowIds.size() + 1);
    using Scalar = typename Matrix::scalar_type;
    take(local.graph.entries.data(), reinterpret_cast<const Scalar*>(local.values.data()));
  }

  template <class Matrix>
  void fromEpetra(const Matrix& matrix) {
    if (!matrix.Filled()) throw Error("the matrix must be compressed");
    for (int column = 0; column < matrix.NumMyCols(); ++column)
      columnIds.push_back(matrix.ColMap().GID64(column));
    for (int row = 0; row < matrix.NumMyRows(); ++row) {
      rowIds.push_back(matrix.RowMap().GID64(row));
      offsets.push_back(offsets.back() + matrix.NumMyEntries(row));
    }
    int count = 0, *starts = nullptr, *indices = nullptr;
    double* entries = nullptr;
    if (matrix.StorageOptimized() && matrix.ExtractCrsDataPointers(starts, indices, entries) == 0)
      return take(indices, entries);
    for (int row = 0; row < matrix.NumMyRows(); ++row) {
      matrix.ExtractMyRowView(row, count, entries, indices);
      columns.insert(columns.end(), indices, indices + count);
      values.insert(values.end(), entries, entries + count);
    }
  }

  /// Only other types are copied.
  template <class Index, class Scalar>
  void take(const Index* indices, const Scalar* entries) {
    if constexpr (std::is_same_v<Index, std::int32_t>)
      columns.borrowed = indices;
    else
      columns.assign(indices, indices + offsets.back());
    if constexpr (std::is_same_v<Scalar, Number>)
      values.borrowed = entries;
    else
      values.assign(entries, entries + offsets.back());
  }

#ifdef DEAL_II_WITH_PETSC
  void fromPetsc(const dealii::PETScWrappers::MatrixBase& matrix) {
    PetscBool isAssembled = PETSC_FALSE;
    MatInfo info;
    if (MatAssembled(matrix, &isAssembled) || !isAssembled || MatGetInfo(matrix, MAT_LOCAL, &info))
      throw Error("the matrix must be compressed");
    columns.reserve(info.nz_used);
    values.reserve(info.nz_used);
    dealii::IndexSet owned(matrix.m());
    owned.add_range(matrix.local_range().first, matrix.local_range().second);
    ColumnPlaces place(owned, columnIds);
    rowIds = columnIds;
    for (const Id row : rowIds) {
      PetscInt count = 0;
      const PetscInt* indices = nullptr;
      const PetscScalar* entries = nullptr;
      if (MatGetRow(matrix, row, &count, &indices, &entries))
        throw Error("PETSc does not give the rows of this matrix; it must be an assembled one");
      std::transform(indices, indices + count, std::back_inserter(columns), std::ref(place));
      values.insert(values.end(), entries, entries + count);
      offsets.push_back(columns.size());
      MatRestoreRow(matrix, row, &count, &indices, &entries);
    }
  }
#endif

  template <class Matrix>
  void fromIterators(const Matrix& matrix, const dealii::IndexSet& owned) {
    ColumnPlaces place(owned, columnIds);
    rowIds = columnIds;
    for (const auto row : owned) {
      for (auto entry = matrix.begin(row), end = matrix.end(row); entry != end; ++entry) {
        columns.push_back(place(entry->column()));
        values.push_back(entry->value());
      }
      offsets.push_back(columns.size());
    }
  }

  template <class Matrix>
  void fromBlocks(const Matrix& matrix) {
    const auto& starts = matrix.get_row_indices();
    if (!(starts == matrix.get_column_indices()))
      throw Error("mismatched sizes: the diagonal blocks of the matrix must be square");
    std::vector<std::vector<CompressedRows>> parts(starts.size());
    std::size_t entries = 0;
    for (unsigned int i = 0; i < starts.size(); ++i) {
      for (unsigned int j = 0; j < starts.size(); ++j) {
        entries += parts[i].emplace_back(matrix.block(i, j)).offsets.back();
        if (parts[i][j].rowIds != parts[i][0].rowIds)
          throw Error("the blocks in a row of the matrix must be distributed alike");
      }
      for (const Id row : blocks.emplace_back(parts[i][0].rowIds))
        rowIds.push_back(starts.block_start(i) + row);
    }
    columns.reserve(entries);
    values.reserve(entries);
    dealii::IndexSet owned(starts.total_size());
    owned.add_indices(rowIds.begin(), rowIds.end());
    ColumnPlaces place(owned, columnIds);
    for (auto& line : parts) {
      for (std::size_t row = 0; row < line[0].rowIds.size(); ++row) {
        for (unsigned int j = 0; j < line.size(); ++j)
          for (auto at = line[j].offsets[row]; at < line[j].offsets[row + 1]; ++at) {
            columns.push_back(
                place(starts.block_start(j) + line[j].columnIds[line[j].columns.first()[at]]));
            values.push_back(line[j].values.first()[at]);
          }
        offsets.push_back(columns.size());
      }
      line.clear();
    }
  }
};

} // namespace unke::detail
