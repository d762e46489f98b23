// The deal.II adapter in deal.II's own solvers and multigrid, on any number of ranks.
#include "support.hpp"

#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_nedelec.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/multigrid/mg_constrained_dofs.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_tools.h>
#include <deal.II/multigrid/mg_transfer.h>
#include <deal.II/multigrid/multigrid.h>

namespace {

using namespace tests;

Schwarz::AdditionalData method(unsigned int subdomains, Schwarz::CoarseSpace space) {
  Schwarz::AdditionalData data;
  data.n_subdomains = subdomains;
  data.coarse_space = space;
  return data;
}

void edgeElementsBringTheirGradient() {
  for (const bool hanging : {false, true}) {
    Mesh mesh(MPI_COMM_WORLD);
    hanging ? refineUnevenly(mesh) : GridGenerator::hyper_ball(mesh);
    mesh.refine_global(hanging ? 2 : 5);
    const Problem problem(mesh, FE_Nedelec<2>(0), 1);
    Schwarz schwarz;
    schwarz.initialize(problem.matrix, problem.dofs, problem.constraints);
    CHECK(schwarz.plan().find("auxiliary spaces") != std::string::npos);
    const unsigned int iterations = problem.iterations<SolverCG>(schwarz);
    std::cout << iterations << " iterations on edges" << std::endl;
    CHECK(iterations <= 40);
  }
}

void unknownsComeFromTheDoFHandler() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  const Problem problem(mesh, FESystem<2>(FE_Q<2>(2), 2, FE_DGP<2>(1), 1), 1);
  const auto coarseRows = [&](const Schwarz::AdditionalData& data) {
    Schwarz schwarz;
    schwarz.initialize(problem.matrix, problem.dofs, problem.constraints, data);
    CHECK(problem.iterations<SolverCG>(schwarz) < 100);
    return schwarz.levels()[1].rows;
  };
  auto data = method(12, Schwarz::CoarseSpace::nicolaides);
  CHECK(coarseRows(data) == 12 * 3);
  // Each root has two translations and a rotation, or one constant for each component.
  data.coarse_space = Schwarz::CoarseSpace::rgdsw;
  const auto withRotations = coarseRows(data);
  data.fields = {0, 1, 2};
  CHECK((withRotations - 12) * 2 == (coarseRows(data) - 12) * 3);

  Schwarz schwarz;
  Field x(problem.b);
  CHECK(throws("initialize() first", [&] { schwarz.vmult(x, problem.b); }));
  data.fields = {0, 1, 1};
  CHECK(throws("different elements",
               [&] { schwarz.initialize(problem.matrix, problem.dofs, data); }));
  const Problem other(mesh, FE_Q<2>(1), 1);
  CHECK(throws("mismatched sizes", [&] { schwarz.initialize(problem.matrix, other.dofs); }));
  data.parameter_file = "no/such/list.xml";
  CHECK(throws("no/such/list.xml", [&] { schwarz.initialize(problem.matrix, data); }));
}

void updatesAndTransposes() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  const Problem old(mesh, FE_Q<2>(1), 1), problem(mesh, FE_Q<2>(1), 50);
  Schwarz::AdditionalData data;
  data.symmetric = false;
  data.parameter_list =
      Teuchos::rcp(new Teuchos::ParameterList(Teuchos::ParameterList().set("Subdomains", 7)));
  Schwarz updated, fresh;
  updated.initialize(old.matrix, data);
  updated.update(problem.matrix);
  fresh.initialize(problem.matrix, data);
  CHECK(fresh.levels()[0].subdomains == 7);
  Field x(problem.b), y(x), z(x);
  updated.vmult(x, x);
  fresh.vmult(y, y);
  fresh.Tvmult(z, problem.exact);
  CHECK(std::abs(y * problem.exact - z * problem.b) < 1e-10 * std::abs(z * problem.b));
  CHECK((x -= y).linfty_norm() < 1e-12 * y.linfty_norm());
}

void optimizedSchwarzWithHangingNodes() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  const Problem problem(mesh, FE_Q<2>(2), 0);
  auto data = method(1, Schwarz::CoarseSpace::none);
  data.symmetric = false;
  data.geometric_overlap = true;
  data.robin_parameter = 30;
  Schwarz oras, ras;
  const auto initialize = [&](const auto& worker) {
    oras.initialize(problem.matrix, problem.dofs, problem.constraints, worker, faceWorker, data);
  };
  // The sum of the condensed element matrices is the matrix that deal.II has assembled.
  initialize(cellWorker(0.0));
  Field x(problem.b);
  oras.vmult(x, x);
  CHECK((x -= problem.exact).linfty_norm() < 1e-10);

  data.n_subdomains = 16;
  initialize(cellWorker(0.0));
  ras.initialize(problem.matrix, problem.dofs, problem.constraints, data);
  const unsigned int tuned = problem.iterations(oras);
  CHECK(problem.iterations(ras) < 2 * tuned && tuned < 2 * problem.iterations(ras));
  oras.set_robin_parameter(5);
  CHECK(tuned < problem.iterations(oras));

  CHECK(throws("from a worker", [&] {
    initialize([](const auto& cell, auto&) {
      if (cell->global_active_cell_index() == 0) throw std::runtime_error("from a worker");
    });
  }));
  CHECK(throws("initialize() first", [&] { oras.update(problem.matrix); }));
}

/// Each cell is a subdomain without overlap, so its Robin matrix has all its inner faces, whole.
void aCoarseFaceIsTheSumOfItsParts() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  const Problem problem(mesh, FE_Q<2>(1), 1);
  auto data = method(mesh.n_global_active_cells(), Schwarz::CoarseSpace::none);
  data.overlap = 0;
  double integrated = 0;
  const auto measuring = [&](const FEFaceValuesBase<2>& face, FullMatrix<double>& matrix) {
    faceWorker(face, matrix);
    for (const double weight : face.get_JxW_values()) integrated += weight;
  };
  Schwarz().initialize(problem.matrix, problem.dofs, problem.constraints, cellWorker(1.0),
                       measuring, data);
  for (const auto& cell : mesh.active_cell_iterators())
    if (cell->is_locally_owned()) integrated -= 4 * cell->minimum_vertex_distance();
  CHECK(std::abs(Utilities::MPI::sum(integrated, MPI_COMM_WORLD) + 4) < 1e-10);
}

template <class Number>
void serialMatrices(Number shift, Number alpha) {
  Triangulation<2> mesh;
  refineUnevenly(mesh);
  DoFHandler<2> dofs(mesh);
  dofs.distribute_dofs(FE_Q<2>(1));
  AffineConstraints<Number> constraints;
  DoFTools::make_hanging_node_constraints(dofs, constraints);
  constraints.close();
  DynamicSparsityPattern dynamic(dofs.n_dofs());
  DoFTools::make_sparsity_pattern(dofs, dynamic, constraints, false);
  SparsityPattern pattern;
  pattern.copy_from(dynamic);
  SparseMatrix<Number> matrix(pattern);
  Dofs indices(4);
  for (const auto& cell : dofs.active_cell_iterators()) {
    FullMatrix<Number> local(4);
    cellWorker(shift)(cell, local);
    cell->get_dof_indices(indices);
    constraints.distribute_local_to_global(local, indices, matrix);
  }
  Vector<Number> b(dofs.n_dofs()), x(b);
  b(7) = 1;
  Vector<Number> direct(b);
  SparseDirectUMFPACK().solve(matrix, direct);

  typename unke::PreconditionSchwarz<Number>::AdditionalData data;
  data.n_subdomains = 6;
  data.robin_parameter = alpha;
  unke::PreconditionSchwarz<Number> schwarz;
  schwarz.initialize(matrix, dofs, constraints, cellWorker(shift), faceWorker, data);
  CHECK(schwarz.solve(x, b, 1e-12) > 3);
  CHECK((x -= direct).linfty_norm() < 1e-9 * direct.linfty_norm());

  Vector<Number> other(b.size()), row(b);
  other(9) = alpha;
  schwarz.vmult(x, b);
  schwarz.Tvmult(row, other);
  CHECK(std::abs(row(7) - alpha * x(9)) < 1e-10 * std::abs(row(7)));
}

void coarseSolverInMultigrid() {
  Mesh mesh(MPI_COMM_WORLD, Mesh::limit_level_difference_at_vertices,
            Mesh::construct_multigrid_hierarchy);
  GridGenerator::subdivided_hyper_cube(mesh, 24);
  mesh.refine_global(2);
  Problem problem(mesh, FE_Q<2>(1), 1);
  auto& dofs = problem.dofs;
  dofs.distribute_mg_dofs();
  MGLevelObject<Matrix> matrices(0, 2);
  for (unsigned int level = 0; level <= 2; ++level) {
    const IndexSet& owned = dofs.locally_owned_mg_dofs(level);
    TrilinosWrappers::SparsityPattern pattern(
        owned, owned, DoFTools::extract_locally_relevant_level_dofs(dofs, level), MPI_COMM_WORLD);
    MGTools::make_sparsity_pattern(dofs, pattern, level);
    pattern.compress();
    matrices[level].reinit(pattern);
    Dofs indices(4);
    for (const auto& cell : dofs.mg_cell_iterators_on_level(level)) {
      if (!cell->is_locally_owned_on_level()) continue;
      FullMatrix<double> local(4);
      cellWorker(1.0)(cell, local);
      cell->get_mg_dof_indices(indices);
      matrices[level].add(indices, local);
    }
    matrices[level].compress(VectorOperation::add);
  }
  MGTransferPrebuilt<Field> transfer;
  transfer.build(dofs);
  MGSmootherPrecondition<Matrix, TrilinosWrappers::PreconditionJacobi, Field> smoother(2);
  smoother.initialize(matrices, TrilinosWrappers::PreconditionJacobi::AdditionalData(0.8));
  const mg::Matrix<Field> levels(matrices);

  auto data = method(16, Schwarz::CoarseSpace::gdsw);
  data.symmetric = false;
  data.mg_level = 0;
  Schwarz schwarz;
  schwarz.initialize(matrices[0], dofs, data);
  CHECK(schwarz.levels().size() == 2 && schwarz.levels()[0].rows == 25 * 25);
  const auto cycles = [&](const unke::MGCoarseGridSchwarz<Field>& coarse) {
    Multigrid<Field> multigrid(levels, coarse, transfer, smoother, smoother);
    return problem.iterations(
        PreconditionMG<2, Field, MGTransferPrebuilt<Field>>(dofs, multigrid, transfer));
  };
  const unke::MGCoarseGridSchwarz<Field> rough(schwarz), exact(schwarz, 1e-10);
  const unsigned int fewest = cycles(exact);
  CHECK(fewest <= 10 && cycles(rough) <= fewest + 3);
  CHECK(rough.n_solves() >= fewest && 3 * rough.n_iterations() < exact.n_iterations());
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  unknownsComeFromTheDoFHandler();
  edgeElementsBringTheirGradient();
  updatesAndTransposes();
  optimizedSchwarzWithHangingNodes();
  aCoarseFaceIsTheSumOfItsParts();
  serialMatrices(1.0, 5.0);
  serialMatrices<std::complex<double>>({-100, 1}, {0, 10});
  coarseSolverInMultigrid();
  families();
  meshes();
  spaces();
  matrixFree();
}
