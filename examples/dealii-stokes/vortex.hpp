// Stokes flow in a box, with Taylor-Hood elements in block matrices. The solution is Taylor and
// Green's vortex.
#pragma once

#include "../models/dealii.hpp"

#include <deal.II/base/function.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>
#include <deal.II/lac/block_sparsity_pattern.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_block_sparse_matrix.h>
#include <deal.II/lac/trilinos_parallel_block_vector.h>
#include <deal.II/numerics/vector_tools.h>

namespace vortex {

using namespace dealii;
using Field = TrilinosWrappers::MPI::BlockVector;
using Matrix = TrilinosWrappers::BlockSparseMatrix;
using numbers::PI;

template <int dim>
Tensor<1, dim> velocity(const Point<dim>& at) {
  Tensor<1, dim> u;
  u[0] = std::sin(PI * at[0]) * std::cos(PI * at[1]);
  u[1] = -std::cos(PI * at[0]) * std::sin(PI * at[1]);
  return u;
}

/// For the pressure `x y`.
template <int dim>
Tensor<1, dim> force(const Point<dim>& at) {
  auto f = 2 * PI * PI * velocity(at);
  f[0] += at[1];
  f[1] += at[0];
  return f;
}

template <int dim>
struct Exact : Function<dim> {
  Exact() : Function<dim>(dim + 1) {}

  double value(const Point<dim>& at, unsigned int component) const override {
    return component < dim ? velocity(at)[component] : at[0] * at[1];
  }
};

template <int dim>
class Problem {
public:
  /// With so many coarse cells along each edge. Each is cut into 64, and all are distorted.
  explicit Problem(unsigned int boxes) {
    GridGenerator::subdivided_hyper_cube(mesh_, boxes);
    mesh_.refine_global(6 / dim);
    GridTools::transform(
        [](Point<dim> at) {
          const double bulge = 0.1 * std::sin(2 * PI * at[0]) * std::sin(PI * at[1]);
          return at[0] += bulge, at[1] += bulge / 2, at;
        },
        mesh_);
    distribute();
    assemble();
  }

  /// In L2.
  double velocityError(Field x) const {
    constraints.distribute(x);
    Field ghosted(owned_, relevant_, MPI_COMM_WORLD);
    ghosted = x;
    Vector<float> errors(mesh_.n_active_cells());
    const ComponentSelectFunction<dim> velocities({0, dim}, dim + 1);
    VectorTools::integrate_difference(dofs, ghosted, Exact<dim>(), errors, QGauss<dim>(4),
                                      VectorTools::L2_norm, &velocities);
    return VectorTools::compute_global_error(mesh_, errors, VectorTools::L2_norm);
  }

private:
  void distribute() {
    dofs.distribute_dofs(fe_);
    std::vector<unsigned int> blocks(dim, 0);
    blocks.push_back(1);
    DoFRenumbering::component_wise(dofs, blocks);
    const IndexSet relevant = models::constrainHangingNodes(dofs, constraints);
    VectorTools::interpolate_boundary_values(dofs, 0, Exact<dim>(), constraints,
                                             fe_.component_mask(FEValuesExtractors::Vector(0)));
    constraints.close();
    const auto sizes = DoFTools::count_dofs_per_fe_block(dofs, blocks);
    owned_ = dofs.locally_owned_dofs().split_by_block(sizes);
    relevant_ = relevant.split_by_block(sizes);

    const auto allocate = [&](Matrix& of, auto couples) {
      Table<2, DoFTools::Coupling> couplings(dim + 1, dim + 1);
      for (int i = 0; i <= dim; ++i)
        for (int j = 0; j <= dim; ++j)
          couplings[i][j] = couples(i, j) ? DoFTools::always : DoFTools::none;
      BlockDynamicSparsityPattern pattern(relevant_);
      DoFTools::make_sparsity_pattern(dofs, couplings, pattern, constraints, false);
      SparsityTools::distribute_sparsity_pattern(pattern, dofs.locally_owned_dofs(), MPI_COMM_WORLD,
                                                 relevant);
      of.reinit(owned_, pattern, MPI_COMM_WORLD);
    };
    allocate(matrix, [](int i, int j) { return (i == j) != (i == dim || j == dim); });
    allocate(pressureMass, [](int i, int j) { return i == dim && j == dim; });
    load.reinit(owned_, MPI_COMM_WORLD);
  }

  void assemble() {
    FEValues<dim> values(fe_, QGauss<dim>(3),
                         update_values | update_gradients | update_quadrature_points |
                             update_JxW_values);
    const unsigned int n = fe_.n_dofs_per_cell();
    std::vector<types::global_dof_index> indices(n);
    std::vector<unsigned int> component;
    for (unsigned int i = 0; i < n; ++i)
      component.push_back(fe_.system_to_component_index(i).first);
    for (const auto& cell : dofs.active_cell_iterators()) {
      if (!cell->is_locally_owned()) continue;
      values.reinit(cell);
      FullMatrix<double> stokes(n, n), mass(n, n);
      Vector<double> forces(n);
      for (const unsigned int q : values.quadrature_point_indices()) {
        const auto f = force(values.quadrature_point(q));
        for (unsigned int i = 0; i < n; ++i) {
          const double value = values.shape_value(i, q) * values.JxW(q);
          const auto gradient = values.shape_grad(i, q) * values.JxW(q);
          if (component[i] < dim) forces(i) += f[component[i]] * value;
          for (unsigned int j = 0; j < n; ++j)
            if (component[i] == dim && component[j] == dim)
              mass(i, j) += value * values.shape_value(j, q);
            else if (component[i] == component[j])
              stokes(i, j) += gradient * values.shape_grad(j, q);
            else if (component[i] == dim)
              stokes(j, i) = stokes(i, j) -= value * values.shape_grad(j, q)[component[j]];
        }
      }
      cell->get_dof_indices(indices);
      constraints.distribute_local_to_global(stokes, forces, indices, matrix, load);
      constraints.distribute_local_to_global(mass, indices, pressureMass);
    }
    for (Matrix* each : {&matrix, &pressureMass}) each->compress(VectorOperation::add);
    load.compress(VectorOperation::add);
  }

  parallel::distributed::Triangulation<dim> mesh_{MPI_COMM_WORLD};
  FESystem<dim> fe_{FE_Q<dim>(2), dim, FE_Q<dim>(1), 1};
  std::vector<IndexSet> owned_, relevant_;

public:
  DoFHandler<dim> dofs{mesh_};
  AffineConstraints<double> constraints;
  Matrix matrix, pressureMass;
  Field load;
};

} // namespace vortex
