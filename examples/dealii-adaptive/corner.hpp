// Poisson's equation round Fichera's corner, whose solution is the root of the distance from it.
#pragma once

#include "../models/dealii.hpp"

#include <deal.II/base/function.h>
#include <deal.II/distributed/grid_refinement.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/error_estimator.h>
#include <deal.II/numerics/vector_tools.h>

namespace corner {

using namespace dealii;
using Field = TrilinosWrappers::MPI::Vector;

template <int dim>
class Problem {
public:
  explicit Problem(unsigned int degree) : fe_(degree) {
    GridGenerator::hyper_L(mesh_);
    mesh_.refine_global(1);
  }

  void assemble() {
    dofs.distribute_dofs(fe_);
    const IndexSet& owned = dofs.locally_owned_dofs();
    const IndexSet relevant = models::constrainHangingNodes(dofs, constraints);
    VectorTools::interpolate_boundary_values(dofs, 0, exact_, constraints);
    constraints.close();
    DynamicSparsityPattern pattern(relevant);
    DoFTools::make_sparsity_pattern(dofs, pattern, constraints, false);
    SparsityTools::distribute_sparsity_pattern(pattern, owned, MPI_COMM_WORLD, relevant);
    matrix.reinit(owned, owned, pattern, MPI_COMM_WORLD);
    load.reinit(owned, MPI_COMM_WORLD);
    solution_.reinit(owned, relevant, MPI_COMM_WORLD);

    FEValues<dim> values(fe_, QGauss<dim>(fe_.degree + 1),
                         update_values | update_gradients | update_quadrature_points |
                             update_JxW_values);
    const unsigned int n = fe_.n_dofs_per_cell();
    std::vector<types::global_dof_index> indices(n);
    // All cells are cubes, so the stiffness of the first only has to be scaled.
    FullMatrix<double> unit(n, n), stiffness(n, n);
    values.reinit(typename Triangulation<dim>::cell_iterator(mesh_.begin()));
    for (const unsigned int q : values.quadrature_point_indices())
      for (unsigned int i = 0; i < n; ++i)
        for (unsigned int j = 0; j < n; ++j)
          unit(i, j) += values.shape_grad(i, q) * values.shape_grad(j, q) * values.JxW(q);
    for (const auto& cell : dofs.active_cell_iterators()) {
      if (!cell->is_locally_owned()) continue;
      values.reinit(cell);
      stiffness.equ(std::pow(0.5, cell->level() * (dim - 2)), unit);
      Vector<double> force(n);
      for (const unsigned int q : values.quadrature_point_indices()) {
        const double source =
            (3 - 2 * dim) / 4.0 / std::pow(values.quadrature_point(q).norm(), 1.5);
        for (unsigned int i = 0; i < n; ++i)
          force(i) += source * values.shape_value(i, q) * values.JxW(q);
      }
      cell->get_dof_indices(indices);
      constraints.distribute_local_to_global(stiffness, force, indices, matrix, load);
    }
    matrix.compress(VectorOperation::add);
    load.compress(VectorOperation::add);
  }

  /// Keeps `x` as the solution, and returns its error in L2.
  double accept(Field x) {
    constraints.distribute(x);
    solution_ = x;
    Vector<float> errors(mesh_.n_active_cells());
    VectorTools::integrate_difference(dofs, solution_, exact_, errors, QGauss<dim>(fe_.degree + 2),
                                      VectorTools::L2_norm);
    return VectorTools::compute_global_error(mesh_, errors, VectorTools::L2_norm);
  }

  /// About doubles the cells.
  void refine() {
    Vector<float> errors(mesh_.n_active_cells());
    KellyErrorEstimator<dim>::estimate(dofs, QGauss<dim - 1>(fe_.degree + 1), {}, solution_,
                                       errors);
    parallel::distributed::GridRefinement::refine_and_coarsen_fixed_number(
        mesh_, errors, 1.0 / ((1 << dim) - 1), 0);
    mesh_.execute_coarsening_and_refinement();
  }

private:
  parallel::distributed::Triangulation<dim> mesh_{MPI_COMM_WORLD};
  FE_Q<dim> fe_;
  ScalarFunctionFromFunctionObject<dim> exact_{
      [](const Point<dim>& at) { return std::sqrt(at.norm()); }};
  Field solution_;

public:
  DoFHandler<dim> dofs{mesh_};
  AffineConstraints<double> constraints;
  TrilinosWrappers::SparseMatrix matrix;
  Field load;
};

} // namespace corner
