// Each family of matrices and vectors: its own solvers, its ghosted vectors and its blocks.
#include "support.hpp"

#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/lac/block_sparse_matrix.h>
#include <deal.II/lac/block_vector.h>
#include <deal.II/lac/linear_operator_tools.h>
#include <deal.II/lac/trilinos_block_sparse_matrix.h>
#include <deal.II/lac/trilinos_parallel_block_vector.h>
#include <deal.II/lac/trilinos_solver.h>
#ifdef UNKE_DEALII_HAS_PETSC
#include <deal.II/lac/petsc_block_sparse_matrix.h>
#include <deal.II/lac/petsc_block_vector.h>
#include <deal.II/lac/petsc_solver.h>
#endif
#ifdef UNKE_DEALII_HAS_TPETRA
#include <deal.II/lac/affine_constraints.templates.h>
#include <deal.II/lac/trilinos_tpetra_block_sparse_matrix.h>
#include <deal.II/lac/trilinos_tpetra_block_vector.h>
#include <deal.II/lac/vector_memory.templates.h>
#endif

namespace tests {
namespace {

template <class Vector>
bool agree(Vector x, const Vector& y) {
  return (x -= y).linfty_norm() <= 1e-12 * y.linfty_norm();
}

/// `inItsSolvers(problem, schwarz)` is the family's own part. Returns the iterations of CG.
template <class Matrix, class Field, class Base, class Solvers>
unsigned int oneMatrix(Solvers inItsSolvers) {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  mesh.refine_global(2);
  const System<Matrix, Field> problem(mesh, FE_Q<2>(2), 0);
  Schwarz::AdditionalData data;
  data.symmetric = false;
  data.n_subdomains = 5;
  Schwarz schwarz;
  schwarz.initialize(problem.matrix, problem.dofs, problem.constraints, data);

  Field x(problem.b), y(x);
  Field ghosted(problem.dofs.locally_owned_dofs(), problem.relevant, MPI_COMM_WORLD);
  ghosted = problem.b;
  schwarz.vmult(x, ghosted);
  const Base& base = schwarz;
  base.vmult(y, problem.b);
  CHECK(agree(x, y));
  schwarz.Tvmult(x, problem.b);
  CHECK(!agree(x, y));
  base.Tvmult(y, problem.b);
  CHECK(agree(x, y));
  CHECK(!ghosted.has_ghost_elements() ||
        throws("ghost entries", [&] { schwarz.vmult(ghosted, y); }));

  schwarz.initialize(problem.matrix, problem.dofs, problem.constraints);
  inItsSolvers(problem, schwarz);
  return problem.template iterations<SolverCG>(schwarz);
}

/// A vector field and a scalar one that are coupled, in two blocks.
template <class Matrix, class Field>
struct Blocks {
  explicit Blocks(const Triangulation<2>& mesh) : dofs(mesh) {
    dofs.distribute_dofs(FESystem<2>(FE_Q<2>(2), 2, FE_Q<2>(1), 1));
    DoFRenumbering::component_wise(dofs, {0, 0, 1});
    const IndexSet& all = dofs.locally_owned_dofs();
    const IndexSet near = models::constrainHangingNodes(dofs, constraints);
    constraints.close();
    const auto sizes = DoFTools::count_dofs_per_fe_block(dofs, {0, 0, 1});
    owned = all.split_by_block(sizes);
    relevant = near.split_by_block(sizes);
    BlockDynamicSparsityPattern pattern(relevant);
    DoFTools::make_sparsity_pattern(dofs, pattern, constraints, false);
    if constexpr (std::is_same_v<Field, BlockVector<double>>) {
      serial.copy_from(pattern);
      matrix.reinit(serial);
      exact.reinit(sizes);
    } else {
      SparsityTools::distribute_sparsity_pattern(pattern, all, MPI_COMM_WORLD, near);
      matrix.reinit(owned, pattern, MPI_COMM_WORLD);
      exact.reinit(owned, MPI_COMM_WORLD);
    }
    assemble(dofs, constraints, 10, matrix);
    fillSolution(all, constraints, exact);
  }

  DoFHandler<2> dofs;
  std::vector<IndexSet> owned, relevant;
  AffineConstraints<double> constraints;
  BlockSparsityPattern serial;
  Matrix matrix;
  Field exact;
};

template <class Matrix, class Field>
void blockMatrix(Triangulation<2>&& mesh) {
  refineUnevenly(mesh);
  const Blocks<Matrix, Field> problem(mesh);
  const auto& [dofs, owned, relevant, constraints, serial, matrix, exact] = problem;
  Schwarz schwarz;
  Field x(exact), y(exact);
  // So small a matrix is factored whole.
  schwarz.initialize(matrix);
  matrix.vmult(y, exact);
  schwarz.vmult(x, y);
  CHECK((x -= exact).linfty_norm() < 1e-9);
  if constexpr (!std::is_same_v<Field, BlockVector<double>>) {
    Field ghosted(owned, relevant, MPI_COMM_WORLD);
    ghosted = y;
    schwarz.vmult(x, ghosted);
    CHECK((x -= exact).linfty_norm() < 1e-9);
  }

  Schwarz::AdditionalData data;
  data.n_subdomains = 6;
  data.coarse_space = Schwarz::CoarseSpace::gdsw;
  schwarz.initialize(matrix, dofs, constraints, data);
  CHECK(iterationsOf<SolverFGMRES<Field>>(matrix, exact, schwarz) < 60);

  // Nicolaides has a constant for each component that it has been told of.
  data.coarse_space = Schwarz::CoarseSpace::nicolaides;
  const auto components = [&](unsigned int b) {
    const auto& block = problem.matrix.block(b, b);
    schwarz.initialize(block, problem.dofs, problem.constraints, data);
    using Part = typename Field::BlockType;
    CHECK(iterationsOf<SolverCG<Part>>(block, problem.exact.block(b), schwarz) < 90);
    return schwarz.levels()[1].rows / 6;
  };
  CHECK(components(0) == 2 && components(1) == 1);
  data.block = 1;
  CHECK(components(1) == 1 && throws("the block has", [&] { components(0); }));
  data.components = ComponentMask(std::vector{true, true, false});
  CHECK(throws("not both", [&] { components(0); }));
  data.block.reset();
  CHECK(components(0) == 2);
  data.components.set(1, false);
  CHECK(throws("component_wise", [&] { components(0); }));
}

/// The sum of the element matrices, cut to a block, is that block.
void optimizedSchwarzOnABlock() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  const Blocks<TrilinosWrappers::BlockSparseMatrix, TrilinosWrappers::MPI::BlockVector> problem(
      mesh);
  Schwarz::AdditionalData data;
  data.n_subdomains = 1;
  Schwarz schwarz;
  const auto& block = problem.matrix.block(1, 1);
  schwarz.initialize(block, problem.dofs, problem.constraints, cellWorker(10.0), faceWorker, data);
  CHECK(iterationsOf<SolverFGMRES<Field>>(block, problem.exact.block(1), schwarz) <= 2);
  schwarz.initialize(problem.matrix);
  CHECK(throws("SparseMatrix of that family", [&] {
    static_cast<const TrilinosWrappers::PreconditionBase&>(schwarz).trilinos_operator();
  }));
}

/// For the solvers that are no templates, and take other norms than deal.II's.
template <class Solver, class Problem>
void solves(const Problem& problem, const Schwarz& schwarz) {
  CHECK(iterationsOf<Solver>(problem.matrix, problem.exact, schwarz) < 40);
}

template <class Operator, class Problem>
void inverts(const Operator& matrix, const Operator& preconditioner, const Problem& problem,
             const Schwarz& schwarz) {
  using Vector = decltype(problem.b);
  ReductionControl control(40, 0, 1e-11);
  SolverCG<Vector> solver(control);
  Vector x = inverse_operator(matrix, solver, schwarz) * problem.b;
  CHECK((x -= problem.exact).linfty_norm() < 1e-5);
  schwarz.vmult(x, problem.b);
  CHECK(agree<Vector>(preconditioner * matrix * problem.exact, x));
}

} // namespace

void families() {
  namespace Epetra = TrilinosWrappers;
  const unsigned int iterations = oneMatrix<Matrix, Field, Epetra::PreconditionBase>(
      [](const auto& problem, const Schwarz& schwarz) {
        solves<Epetra::SolverCG>(problem, schwarz);
        solves<Epetra::SolverGMRES>(problem, schwarz);
        solves<Epetra::SolverBicgstab>(problem, schwarz);
        const auto matrix = linear_operator<Field>(problem.matrix);
        inverts(matrix, linear_operator<Field>(problem.matrix, schwarz), problem, schwarz);
      });
  CHECK(iterations < 40);
  blockMatrix<Epetra::BlockSparseMatrix, Epetra::MPI::BlockVector>(Mesh(MPI_COMM_WORLD));
  blockMatrix<BlockSparseMatrix<double>, BlockVector<double>>(Triangulation<2>());
  optimizedSchwarzOnABlock();

#ifdef UNKE_DEALII_HAS_PETSC
  namespace Petsc = PETScWrappers;
  const auto inPetsc = [](const auto& problem, const Schwarz& schwarz) {
    solves<Petsc::SolverCG>(problem, schwarz);
    solves<Petsc::SolverGMRES>(problem, schwarz);
  };
  CHECK(
      iterations ==
      (oneMatrix<Petsc::MPI::SparseMatrix, Petsc::MPI::Vector, Petsc::PreconditionBase>(inPetsc)));
  blockMatrix<Petsc::MPI::BlockSparseMatrix, Petsc::MPI::BlockVector>(Mesh(MPI_COMM_WORLD));
#endif

#ifdef UNKE_DEALII_HAS_TPETRA
  namespace Wrappers = LinearAlgebra::TpetraWrappers;
  const auto inTpetra = [](const auto& problem, const Schwarz& schwarz) {
    auto x = problem.b, y = problem.b;
    schwarz.vmult(x, problem.b);
    x.sadd(2, 3, problem.b);
    schwarz.trilinos_rcp()->apply(problem.b.trilinos_vector(), y.trilinos_vector(),
                                  Teuchos::NO_TRANS, 2, 3);
    CHECK(agree(x, y));
  };
  CHECK(iterations == (oneMatrix<Wrappers::SparseMatrix<double>, Wrappers::Vector<double>,
                                 Wrappers::PreconditionBase<double>>(inTpetra)));
  blockMatrix<Wrappers::BlockSparseMatrix<double>, Wrappers::BlockVector<double>>(
      Mesh(MPI_COMM_WORLD));
#endif
}

} // namespace tests
