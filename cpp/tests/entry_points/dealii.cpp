#include "system.hpp"

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q1.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <unke/dealii.hpp>

using namespace dealii;
using Matrix = TrilinosWrappers::SparseMatrix;
using Field = TrilinosWrappers::MPI::Vector;

namespace {

/// Diffusion, elasticity or Stokes flow, by the number of components.
FullMatrix<double> cellMatrix(const FEValues<2>& values) {
  const auto& fe = values.get_fe();
  FullMatrix<double> matrix(fe.n_dofs_per_cell());
  for (const unsigned int i : values.dof_indices())
    for (const unsigned int j : values.dof_indices()) {
      const auto a = fe.system_to_component_index(i).first,
                 b = fe.system_to_component_index(j).first;
      for (const unsigned int q : values.quadrature_point_indices()) {
        const auto &u = values.shape_grad(i, q), &v = values.shape_grad(j, q);
        double integrand = a == b && a < 2 ? u * v : 0;
        if (fe.n_components() == 2) integrand += u[a] * v[b] + u[b] * v[a];
        if (a == 2 && b < 2) integrand -= values.shape_value(i, q) * v[b];
        if (b == 2 && a < 2) integrand -= values.shape_value(j, q) * u[a];
        matrix(i, j) += integrand * values.JxW(q);
      }
    }
  return matrix;
}

/// All but a pressure is fixed on the inner arc.
void assemble(const DoFHandler<2>& dofs, AffineConstraints<double>& constraints, Matrix& matrix) {
  const auto& fe = dofs.get_fe();
  const IndexSet &owned = dofs.locally_owned_dofs(),
                 relevant = DoFTools::extract_locally_relevant_dofs(dofs);
  std::vector<bool> isFixed{true, true, false};
  isFixed.resize(fe.n_components());
  constraints.reinit(relevant);
  DoFTools::make_zero_boundary_constraints(dofs, 0, constraints, ComponentMask(isFixed));
  constraints.close();
  DynamicSparsityPattern pattern(relevant);
  DoFTools::make_sparsity_pattern(dofs, pattern, constraints, false);
  SparsityTools::distribute_sparsity_pattern(pattern, owned, MPI_COMM_WORLD, relevant);
  matrix.reinit(owned, owned, pattern, MPI_COMM_WORLD);
  FEValues<2> values(fe, QGauss<2>(fe.degree + 1),
                     update_values | update_gradients | update_JxW_values);
  std::vector<types::global_dof_index> indices(fe.n_dofs_per_cell());
  for (const auto& cell : dofs.active_cell_iterators()) {
    if (!cell->is_locally_owned()) continue;
    values.reinit(cell);
    cell->get_dof_indices(indices);
    constraints.distribute_local_to_global(cellMatrix(values), indices, matrix);
  }
  matrix.compress(VectorOperation::add);
}

} // namespace

Report throughDealII(const std::string& problem, System& system) {
  system.isDefinite = problem != "saddle-point";
  system.dofsPerNode = problem == "elastic" ? 2 : 1;
  parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
  GridGenerator::quarter_hyper_shell(mesh, {}, 1, 2.3, 3, true);
  mesh.refine_global(system.isDefinite ? 6 : 4);
  DoFHandler<2> dofs(mesh);
  dofs.distribute_dofs(system.isDefinite ? FESystem<2>(FE_Q<2>(1), system.dofsPerNode)
                                         : FESystem<2>(FE_Q<2>(2), 2, FE_Q<2>(1), 1));
  if (!system.isDefinite) DoFRenumbering::component_wise(dofs);
  AffineConstraints<double> constraints;
  Matrix matrix;
  assemble(dofs, constraints, matrix);

  std::map<types::global_dof_index, Point<2>> places;
  DoFTools::map_dofs_to_support_points(MappingQ1<2>(), dofs, places);
  const auto perComponent = DoFTools::count_dofs_per_fe_component(dofs);
  Field b(dofs.locally_owned_dofs(), MPI_COMM_WORLD), x(b);
  for (const auto row : dofs.locally_owned_dofs()) {
    system.ids.push_back(row);
    system.fields.push_back(system.isDefinite ? 0 : row / perComponent[0]);
    // deal.II's iterators cannot end a row whose successor is another rank's.
    const auto& epetra = matrix.trilinos_matrix();
    int count = 0, *columns = nullptr;
    double* values = nullptr;
    epetra.ExtractMyRowView(epetra.LRID(static_cast<int>(row)), count, values, columns);
    for (int entry = 0; entry < count; ++entry)
      system.columns.push_back(epetra.GCID(columns[entry])), system.values.push_back(values[entry]);
    system.offsets.push_back(system.columns.size());
    system.rhs.push_back(constraints.is_constrained(row) ? 0 : 1 + std::sin(row));
    b(row) = system.rhs.back();
    if (row % system.dofsPerNode == 0)
      system.coordinates.insert(system.coordinates.end(), {places[row][0], places[row][1]});
  }
  b.compress(VectorOperation::insert);

  unke::PreconditionSchwarz<> schwarz;
  unke::PreconditionSchwarz<>::AdditionalData data;
  data.symmetric = system.isDefinite;
  // Files can give each row a place and a field, but not make nodes of different sizes.
  if (!system.isDefinite) data.fields = {0, 1, 2};
  schwarz.initialize(matrix, dofs, constraints, data);
  SolverControl control(1000, tolerance * b.l2_norm());
  if (system.isDefinite) SolverCG<Field>(control).solve(matrix, x, b, schwarz);
  const int iterations = system.isDefinite ? control.last_step() : schwarz.solve(x, b, tolerance);
  return {iterations, schwarz.plan(unke::PlanFormat::json)};
}
