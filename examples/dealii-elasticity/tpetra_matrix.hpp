// A Tpetra matrix that deal.II can assemble into and solve with. From deal.II 9.6 on, and where it
// is built with Tpetra, LinearAlgebra::TpetraWrappers::SparseMatrix plays this part.
#pragma once

#include <Teuchos_DefaultMpiComm.hpp>
#include <Tpetra_CrsMatrix.hpp>
#include <Tpetra_Vector.hpp>
#include <deal.II/lac/affine_constraints.templates.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>

class TpetraMatrix {
public:
  using value_type = double;
  using size_type = dealii::types::global_dof_index;

  /// `pattern` has at least the `owned` rows, whole.
  TpetraMatrix(const dealii::IndexSet& owned, const dealii::DynamicSparsityPattern& pattern,
               MPI_Comm comm) {
    const std::vector<Id> ids(owned.begin(), owned.end());
    const auto ranks = Teuchos::rcp(new Teuchos::MpiComm<int>(comm));
    const auto map = Teuchos::rcp(new Tpetra::Map<>(owned.size(), ids, 0, ranks));
    std::vector<std::size_t> lengths;
    for (const Id row : ids) lengths.push_back(pattern.row_length(row));
    const auto graph =
        Teuchos::rcp(new Tpetra::CrsGraph<>(map, Teuchos::ArrayView<const std::size_t>(lengths)));
    for (const Id row : ids) {
      std::vector<Id> columns;
      for (size_type entry = 0; entry < pattern.row_length(row); ++entry)
        columns.push_back(pattern.column_number(row, entry));
      graph->insertGlobalIndices(row, columns);
    }
    graph->fillComplete();
    matrix_ = Teuchos::rcp(new Tpetra::CrsMatrix<>(graph));
    x_ = Teuchos::rcp(new Tpetra::Vector<>(map));
    y_ = Teuchos::rcp(new Tpetra::Vector<>(map));
  }

  /// deal.II tries a `dynamic_cast` on it.
  virtual ~TpetraMatrix() = default;

  size_type m() const { return matrix_->getGlobalNumRows(); }
  size_type n() const { return m(); }

  void add(size_type row, size_type count, const size_type* columns, const double* values,
           bool = true, bool = false) {
    const std::vector<Id> ids(columns, columns + count);
    matrix_->sumIntoGlobalValues(row, count, values, ids.data());
  }

  void add(size_type row, size_type column, double value) { add(row, 1, &column, &value); }

  void compress() { matrix_->fillComplete(); }

  template <class Vector>
  void vmult(Vector& dst, const Vector& src) const {
    std::copy(src.begin(), src.end(), x_->getDataNonConst().get());
    matrix_->apply(*x_, *y_);
    std::copy_n(y_->getData().get(), dst.locally_owned_size(), dst.begin());
  }

  const Tpetra::CrsMatrix<>& trilinos_matrix() const { return *matrix_; }

private:
  using Id = Tpetra::Map<>::global_ordinal_type;
  Teuchos::RCP<Tpetra::CrsMatrix<>> matrix_;
  Teuchos::RCP<Tpetra::Vector<>> x_, y_;
};
