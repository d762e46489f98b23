// A timed solve with whatever a Stratimikos builder selects.
#pragma once

#include <Stratimikos_DefaultLinearSolverBuilder.hpp>
#include <Thyra_LinearOpWithSolveFactoryHelpers.hpp>
#include <Thyra_TpetraThyraWrappers.hpp>
#include <mpi.h>
#include <ostream>

namespace models {

struct Solve {
  bool converged;
  int iterations;
  std::size_t rows;
  /// Recomputed from the solution.
  double relativeResidual;
  double setupSeconds, solveSeconds;
};

/// The fields of a JSON object.
inline std::ostream& operator<<(std::ostream& out, const Solve& solve) {
  return out << "\"converged\":" << std::boolalpha << solve.converged
             << ",\"iterations\":" << solve.iterations << ",\"rows\":" << solve.rows
             << ",\"relative_residual\":" << solve.relativeResidual
             << ",\"setup_seconds\":" << solve.setupSeconds
             << ",\"solve_seconds\":" << solve.solveSeconds;
}

inline Solve solve(const Stratimikos::DefaultLinearSolverBuilder& builder,
                   const Teuchos::RCP<const Tpetra::Operator<double>>& matrix,
                   const Teuchos::RCP<Tpetra::MultiVector<double>>& b,
                   const Teuchos::RCP<Tpetra::MultiVector<double>>& x) {
  const auto factory = builder.createLinearSolveStrategy("");
  factory->setVerbLevel(Teuchos::VERB_NONE);
  const double start = MPI_Wtime();
  const auto solver =
      Thyra::linearOpWithSolve<double>(*factory, Thyra::createConstLinearOp(matrix));
  const double ready = MPI_Wtime();
  const auto status = Thyra::solve<double>(*solver, Thyra::NOTRANS, *Thyra::createMultiVector(b),
                                           Thyra::createMultiVector(x).ptr());
  const double end = MPI_Wtime();

  Tpetra::MultiVector<double> residual(*b, Teuchos::Copy);
  matrix->apply(*x, residual, Teuchos::NO_TRANS, -1, 1);
  return {status.solveStatus == Thyra::SOLVE_STATUS_CONVERGED,
          status.extraParameters->get<int>("Belos/Iteration Count"),
          x->getGlobalLength(),
          residual.getVector(0)->norm2() / b->getVector(0)->norm2(),
          ready - start,
          end - ready};
}

} // namespace models
