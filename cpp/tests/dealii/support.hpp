// The problems that the deal.II tests solve.
#pragma once

#include "../../../examples/models/dealii.hpp"

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/solver_gmres.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <random>
#include <unke/dealii.hpp>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)

namespace tests {

using namespace dealii;
using Schwarz = unke::PreconditionSchwarz<>;
using Matrix = TrilinosWrappers::SparseMatrix;
using Field = TrilinosWrappers::MPI::Vector;
using Dofs = std::vector<types::global_dof_index>;
using Mesh = parallel::distributed::Triangulation<2>;

inline void check(bool holds, const char* what, const char* file, int line) {
  if (holds) return;
  std::cerr << file << ":" << line << ": " << what << std::endl;
  MPI_Abort(MPI_COMM_WORLD, 1);
}

inline bool throws(const std::string& words, const std::function<void()>& call) {
  try {
    call();
  } catch (const unke::Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

/// grad u : grad v + shift u . v, on a cell or with `stiffness` 0 on a face. Components are
/// coupled. Edge elements have curls for gradients.
template <class Number>
void addForm(const FEValuesBase<2>& values, double stiffness, Number shift,
             FullMatrix<Number>& matrix) {
  const auto& fe = values.get_fe();
  for (const unsigned int q : values.quadrature_point_indices())
    for (const unsigned int i : values.dof_indices())
      for (const unsigned int j : values.dof_indices()) {
        if (!fe.is_primitive()) {
          const auto& field = values[FEValuesExtractors::Vector(0)];
          matrix(i, j) += (stiffness * field.curl(i, q) * field.curl(j, q) +
                           shift * (field.value(i, q) * field.value(j, q))) *
                          values.JxW(q);
          continue;
        }
        const bool alike =
            fe.system_to_component_index(i).first == fe.system_to_component_index(j).first;
        matrix(i, j) +=
            (alike * stiffness * values.shape_grad(i, q) * values.shape_grad(j, q) +
             (alike ? 1 : 0.1) * shift * values.shape_value(i, q) * values.shape_value(j, q)) *
            values.JxW(q);
      }
}

template <class Number>
auto cellWorker(Number shift) {
  return [shift](const auto& cell, FullMatrix<Number>& matrix) {
    const auto shape = cell->reference_cell();
    FEValues<2> values(shape.template get_default_linear_mapping<2>(), cell->get_fe(),
                       shape.template get_gauss_type_quadrature<2>(cell->get_fe().degree + 1),
                       update_values | update_gradients | update_JxW_values);
    values.reinit(cell);
    addForm(values, 1, shift, matrix);
  };
}

inline const auto faceWorker = [](const FEFaceValuesBase<2>& face, auto& matrix) {
  addForm(face, 0, typename std::decay_t<decltype(matrix)>::value_type(1), matrix);
};

/// A square with hanging nodes all over one half.
inline void refineUnevenly(Triangulation<2>& mesh) {
  GridGenerator::subdivided_hyper_cube(mesh, 12);
  for (const auto& cell : mesh.active_cell_iterators())
    if (cell->is_locally_owned() && cell->center()[0] < 0.5 &&
        std::sin(40 * cell->center().norm()) > 0)
      cell->set_refine_flag();
  mesh.execute_coarsening_and_refinement();
}

template <class Matrix>
void assemble(const DoFHandler<2>& dofs, const AffineConstraints<double>& constraints, double shift,
              Matrix& matrix) {
  for (const auto& cell : dofs.active_cell_iterators()) {
    if (!cell->is_locally_owned()) continue;
    Dofs indices(cell->get_fe().n_dofs_per_cell());
    FullMatrix<double> local(indices.size());
    cellWorker(shift)(cell, local);
    cell->get_dof_indices(indices);
    constraints.distribute_local_to_global(local, indices, matrix);
  }
  matrix.compress(VectorOperation::add);
}

/// A known solution, which is zero where it is constrained.
template <class Vector>
void fillSolution(const IndexSet& owned, const AffineConstraints<double>& constraints, Vector& x) {
  for (const auto row : owned) x(row) = constraints.is_constrained(row) ? 0 : 2 + std::sin(row);
  x.compress(VectorOperation::insert);
}

/// Checks that the `Solver` finds `exact`.
template <class Solver, class Matrix, class Vector, class Preconditioner>
unsigned int iterationsOf(const Matrix& matrix, const Vector& exact,
                          const Preconditioner& preconditioner) {
  Vector x(exact), b(exact);
  matrix.vmult(b, exact);
  x = 0;
  SolverControl control(200, 1e-11 * b.l2_norm());
  Solver(control).solve(matrix, x, b, preconditioner);
  CHECK((x -= exact).linfty_norm() < 1e-5);
  return control.last_step();
}

template <class Matrix, class Field>
struct System {
  template <class Element>
  System(const Triangulation<2>& mesh, const Element& fe, double shift, bool shuffled = false)
      : dofs(mesh) {
    if constexpr (std::is_same_v<Element, hp::FECollection<2>>)
      for (const auto& cell : dofs.active_cell_iterators())
        if (cell->is_locally_owned())
          cell->set_active_fe_index(unsigned(17 * cell->center().norm()) % fe.size());
    dofs.distribute_dofs(fe);
    if (shuffled) {
      Dofs numbers(dofs.locally_owned_dofs().begin(), dofs.locally_owned_dofs().end());
      std::shuffle(numbers.begin(), numbers.end(), std::mt19937(1));
      dofs.renumber_dofs(numbers);
    }
    const IndexSet& owned = dofs.locally_owned_dofs();
    relevant = models::constrainHangingNodes(dofs, constraints);
    if (!mesh.get_periodic_face_map().empty())
      DoFTools::make_periodicity_constraints(dofs, 2, 3, 1, constraints);
    if (shift == 0) DoFTools::make_zero_boundary_constraints(dofs, 0, constraints);
    constraints.close();
    DynamicSparsityPattern pattern(relevant);
    DoFTools::make_sparsity_pattern(dofs, pattern, constraints, false);
    SparsityTools::distribute_sparsity_pattern(pattern, owned, MPI_COMM_WORLD, relevant);
    matrix.reinit(owned, owned, pattern, MPI_COMM_WORLD);
    assemble(dofs, constraints, shift, matrix);
    exact.reinit(owned, MPI_COMM_WORLD);
    fillSolution(owned, constraints, exact);
    b.reinit(exact);
    matrix.vmult(b, exact);
  }

  template <template <class> class Solver = SolverFGMRES, class Preconditioner>
  unsigned int iterations(const Preconditioner& preconditioner) const {
    return iterationsOf<Solver<Field>>(matrix, exact, preconditioner);
  }

  DoFHandler<2> dofs;
  IndexSet relevant;
  AffineConstraints<double> constraints;
  Matrix matrix;
  Field exact, b;
};

using Problem = System<Matrix, Field>;

void families();
void meshes();
void spaces();
void matrixFree();

} // namespace tests
