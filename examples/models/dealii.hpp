// What the deal.II tutorials and tests share.
#pragma once

#include <deal.II/base/mpi.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/lac/affine_constraints.h>

namespace models {

/// Starts the `constraints` anew, and leaves them open. Returns the locally relevant unknowns.
template <int dim, class Number>
dealii::IndexSet constrainHangingNodes(const dealii::DoFHandler<dim>& dofs,
                                       dealii::AffineConstraints<Number>& constraints) {
  const auto relevant = dealii::DoFTools::extract_locally_relevant_dofs(dofs);
  constraints.clear();
#if DEAL_II_VERSION_GTE(9, 6, 0)
  constraints.reinit(dofs.locally_owned_dofs(), relevant);
#else
  constraints.reinit(relevant);
#endif
  dealii::DoFTools::make_hanging_node_constraints(dofs, constraints);
  return relevant;
}

/// The seconds that the slowest rank takes.
template <class Work>
double timed(Work work) {
  MPI_Barrier(MPI_COMM_WORLD);
  const double start = MPI_Wtime();
  work();
  return dealii::Utilities::MPI::max(MPI_Wtime() - start, MPI_COMM_WORLD);
}

} // namespace models
