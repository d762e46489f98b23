// The coarse solver of matrix-free multigrid, with level vectors in single precision.
#include "support.hpp"

#include <deal.II/fe/mapping_q1.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/matrix_free/operators.h>
#include <deal.II/matrix_free/tools.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_transfer_global_coarsening.h>
#include <deal.II/multigrid/multigrid.h>

namespace tests {
namespace {

using LevelVector = LinearAlgebra::distributed::Vector<float>;
using FineVector = LinearAlgebra::distributed::Vector<double>;
using Laplace = MatrixFreeOperators::LaplaceOperator<2, -1, 0, 1, LevelVector>;

struct Level {
  Level(const Mesh& mesh, unsigned int degree) : assembled(mesh, FE_Q<2>(degree), 0) {
    constraints.copy_from(assembled.constraints);
    cells->reinit(MappingQ1<2>(), assembled.dofs, constraints, QGauss<1>(degree + 1));
  }

  Problem assembled;
  AffineConstraints<float> constraints;
  std::shared_ptr<MatrixFree<2, float>> cells = std::make_shared<MatrixFree<2, float>>();
};

/// Into a matrix that has the pattern.
void computeMatrix(const Level& level, Matrix& matrix) {
  matrix = 0;
  MatrixFreeTools::compute_matrix<2, -1, 0, 1, float, VectorizedArray<float>>(
      *level.cells, level.constraints, matrix, [](auto& cell) {
        cell.evaluate(EvaluationFlags::gradients);
        for (unsigned int q = 0; q < cell.n_q_points; ++q)
          cell.submit_gradient(cell.get_gradient(q), q);
        cell.integrate(EvaluationFlags::gradients);
      });
}

} // namespace

/// Quadratic elements above linear ones, on a mesh with hanging nodes.
void matrixFree() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  mesh.refine_global(3);
  Level coarse(mesh, 1), fine(mesh, 2);
  const Level* levels[] = {&coarse, &fine};

  using Chebyshev = PreconditionChebyshev<Laplace, LevelVector>;
  MGLevelObject<Laplace> operators(0, 1);
  MGLevelObject<Chebyshev::AdditionalData> smoothing(0, 1);
  for (const int level : {0, 1}) {
    operators[level].initialize(levels[level]->cells);
    smoothing[level].preconditioner = std::make_shared<DiagonalMatrix<LevelVector>>();
    auto& inverses = smoothing[level].preconditioner->get_vector();
    operators[level].initialize_dof_vector(inverses);
    for (const auto row : inverses.locally_owned_elements())
      inverses(row) = 1 / levels[level]->assembled.matrix.diag_element(row);
    smoothing[level].degree = 4;
    smoothing[level].smoothing_range = 15;
  }
  MGSmootherPrecondition<Laplace, Chebyshev, LevelVector> smoother;
  smoother.initialize(operators, smoothing);
  MGLevelObject<MGTwoLevelTransfer<2, LevelVector>> steps(0, 1);
  steps[1].reinit(fine.assembled.dofs, coarse.assembled.dofs, fine.constraints, coarse.constraints);
  using Transfer = MGTransferGlobalCoarsening<2, LevelVector>;
  const Transfer transfer(steps, [&](unsigned int level, LevelVector& vector) {
    operators[level].initialize_dof_vector(vector);
  });
  const mg::Matrix<LevelVector> products(operators);

  const IndexSet& owned = fine.assembled.dofs.locally_owned_dofs();
  FineVector exact(owned, MPI_COMM_WORLD);
  fillSolution(owned, fine.assembled.constraints, exact);
  const auto cycles = [&] {
    Schwarz schwarz;
    schwarz.initialize(coarse.assembled.matrix, coarse.assembled.dofs, coarse.constraints);
    const unke::MGCoarseGridSchwarz<LevelVector> solver(schwarz, 1e-2);
    Multigrid<LevelVector> multigrid(products, solver, transfer, smoother, smoother);
    const PreconditionMG<2, LevelVector, Transfer> cycle(fine.assembled.dofs, multigrid, transfer);
    const auto count = iterationsOf<SolverFGMRES<FineVector>>(fine.assembled.matrix, exact, cycle);
    CHECK(schwarz.levels().size() > 1 && solver.n_iterations() <= 5 * solver.n_solves());
    return count;
  };
  const unsigned int assembled = cycles();
  computeMatrix(coarse, coarse.assembled.matrix);
  CHECK(assembled <= 15 && cycles() <= assembled + 1);
}

} // namespace tests
