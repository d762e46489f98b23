// The solvers of Trilinos and PETSc are no templates: each takes its family's PreconditionBase.
#pragma once

#include <algorithm>
#include <memory>
#include <unke/detail/bridging.hpp>
#include <unke/detail/dealii_types.hpp>
#ifdef DEAL_II_WITH_TRILINOS
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#endif
#if defined(DEAL_II_TRILINOS_WITH_TPETRA) && DEAL_II_VERSION_GTE(9, 6, 0)
#include <deal.II/lac/trilinos_tpetra_precondition.h>
#define UNKE_DEALII_HAS_TPETRA
#endif
#if defined(DEAL_II_WITH_PETSC) && !defined(DEAL_II_PETSC_WITH_COMPLEX)
#include <deal.II/lac/petsc_precondition.h>
#define UNKE_DEALII_HAS_PETSC
#endif

namespace unke::detail {

/// It is shared, since a solver may keep its preconditioner for longer than the user does.
using Core = std::shared_ptr<bridge::Preconditioner>;

inline Core shared(rust::Box<bridge::Preconditioner> box) {
  return {box.into_raw(), rust::Box<bridge::Preconditioner>::from_raw};
}

/// The result lasts until the next call.
inline const double* applied(const Core& core, bool transpose, const double* x, std::size_t rows) {
  std::copy_n(x, rows, core->input(rows, 1).data());
  return translated([&] { return core->apply(transpose, rows, 1, false).data(); });
}

#ifdef DEAL_II_WITH_TRILINOS
class ForEpetra : public dealii::TrilinosWrappers::PreconditionBase {
public:
  ForEpetra(const Core& core, const dealii::TrilinosWrappers::SparseMatrix& matrix) {
    preconditioner = Teuchos::rcp(new Operator(core, matrix.trilinos_matrix().RangeMap()));
    communicator = Epetra_MpiComm(matrix.get_mpi_communicator());
  }

private:
  struct Operator : Epetra_Operator {
    Operator(const Core& core, const Epetra_Map& map) : core(core), map(map) {}

    int ApplyInverse(const Epetra_MultiVector& x, Epetra_MultiVector& y) const override {
      if (x.NumVectors() != y.NumVectors() || x.MyLength() != y.MyLength()) return -1;
      for (int j = 0; j < x.NumVectors(); ++j)
        std::copy_n(applied(core, transposed, x[j], x.MyLength()), y.MyLength(), y[j]);
      return 0;
    }

    int Apply(const Epetra_MultiVector&, Epetra_MultiVector&) const override { return -1; }
    int SetUseTranspose(bool use) override { return transposed = use, 0; }
    bool UseTranspose() const override { return transposed; }
    bool HasNormInf() const override { return false; }
    double NormInf() const override { return 0; }
    const char* Label() const override { return "unke"; }
    const Epetra_Comm& Comm() const override { return map.Comm(); }
    const Epetra_Map& OperatorDomainMap() const override { return map; }
    const Epetra_Map& OperatorRangeMap() const override { return map; }

    Core core;
    Epetra_Map map;
    bool transposed = false;
  };
};
#endif

#ifdef UNKE_DEALII_HAS_TPETRA
class ForTpetra : public dealii::LinearAlgebra::TpetraWrappers::PreconditionBase<double> {
public:
  using Matrix = dealii::LinearAlgebra::TpetraWrappers::SparseMatrix<double>;

  ForTpetra(const Core& core, const Matrix& matrix) {
    preconditioner = Teuchos::rcp(new Operator(core, matrix.trilinos_matrix().getRangeMap()));
  }

private:
  using Base = decltype(preconditioner)::element_type;
  using Vectors = Tpetra::MultiVector<double, int, Base::global_ordinal_type, Base::node_type>;
  using Map = Teuchos::RCP<const Vectors::map_type>;

  struct Operator : Base {
    Operator(const Core& core, Map map) : core(core), map(std::move(map)) {}

    void apply(const Vectors& x, Vectors& y, Teuchos::ETransp mode, double alpha,
               double beta) const override {
      const std::size_t rows = x.getLocalLength();
      if (core->any(x.getNumVectors() != y.getNumVectors() || rows != y.getLocalLength()))
        throw Error("unke: mismatched sizes: the two vectors differ");
      for (std::size_t j = 0; j < x.getNumVectors(); ++j) {
        const double* result = applied(core, mode != Teuchos::NO_TRANS, x.getData(j).get(), rows);
        const auto column = y.getDataNonConst(j);
        for (std::size_t i = 0; i < rows; ++i)
          column[i] = alpha * result[i] + (beta == 0 ? 0 : beta * column[i]);
      }
    }

    bool hasTransposeApply() const override { return true; }
    Map getDomainMap() const override { return map; }
    Map getRangeMap() const override { return map; }

    Core core;
    Map map;
  };
};
#endif

#ifdef UNKE_DEALII_HAS_PETSC
class ForPetsc : public dealii::PETScWrappers::PreconditionBase {
public:
  ForPetsc(const Core& core, const dealii::PETScWrappers::MatrixBase& of) {
    if (PCCreate(of.get_mpi_communicator(), &pc) || PCSetOperators(pc, of, of) ||
        PCSetType(pc, PCSHELL) || PCShellSetName(pc, "unke") ||
        PCShellSetContext(pc, new Core(core)) || PCShellSetDestroy(pc, destroy) ||
        PCShellSetApply(pc, apply<false>) || PCShellSetApplyTranspose(pc, apply<true>))
      throw Error("unke: PETSc cannot make a preconditioner");
#if !DEAL_II_VERSION_GTE(9, 5, 0)
    matrix = of;
#endif
  }

private:
  static PetscErrorCode destroy(PC shell) {
    void* core = nullptr;
    const PetscErrorCode error = PCShellGetContext(shell, &core);
    delete static_cast<Core*>(core);
    return error;
  }

  /// No exception may pass through PETSc.
  template <bool transpose>
  static PetscErrorCode apply(PC shell, Vec x, Vec y) {
    void* core = nullptr;
    PetscInt rows = 0;
    const double* input = nullptr;
    double* output = nullptr;
    if (PCShellGetContext(shell, &core) || VecGetLocalSize(x, &rows) ||
        VecGetArrayRead(x, &input) || VecGetArray(y, &output))
      return PETSC_ERR_LIB;
    const auto failure = failureOf([&] {
      std::copy_n(applied(*static_cast<Core*>(core), transpose, input, rows), rows, output);
    });
    if (VecRestoreArrayRead(x, &input) || VecRestoreArray(y, &output)) return PETSC_ERR_LIB;
    if (failure.empty()) return PetscErrorCode(0);
    return PetscError(PETSC_COMM_SELF, __LINE__, "apply", __FILE__, PETSC_ERR_LIB,
                      PETSC_ERROR_INITIAL, "%s", failure.c_str());
  }
};
#endif

/// A real `core` as a preconditioner of the family of `matrix`, or null if that has none.
/// Collective.
template <class Matrix>
std::unique_ptr<Observable> nativeOf([[maybe_unused]] const Core& core,
                                     [[maybe_unused]] const Matrix& matrix) {
#ifdef DEAL_II_WITH_TRILINOS
  if constexpr (std::is_base_of_v<dealii::TrilinosWrappers::SparseMatrix, Matrix>)
    return std::make_unique<ForEpetra>(core, matrix);
#endif
#ifdef UNKE_DEALII_HAS_TPETRA
  if constexpr (std::is_base_of_v<ForTpetra::Matrix, Matrix>)
    return std::make_unique<ForTpetra>(core, matrix);
#endif
#ifdef UNKE_DEALII_HAS_PETSC
  if constexpr (supports<PetscMatrix, Matrix>) return std::make_unique<ForPetsc>(core, matrix);
#endif
  return nullptr;
}

} // namespace unke::detail
