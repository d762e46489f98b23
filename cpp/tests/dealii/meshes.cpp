// Meshes and elements of other kinds, and subdomains that the user draws.
#include "support.hpp"

#include <Teuchos_XMLParameterListHelpers.hpp>
#include <deal.II/distributed/shared_tria.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/grid/grid_tools.h>

namespace tests {
namespace {

/// By default, with GDSW, and with ORAS, which on one subdomain must be exact.
void solveInAllWays(const Problem& problem, unsigned int most) {
  Schwarz schwarz;
  Schwarz::AdditionalData data;
  const auto iterations = [&] {
    schwarz.initialize(problem.matrix, problem.dofs, problem.constraints, data);
    return problem.iterations<SolverCG>(schwarz);
  };
  const unsigned int byDefault = iterations();
  CHECK(schwarz.levels().size() > 1);
  data.n_subdomains = 9;
  data.coarse_space = Schwarz::CoarseSpace::gdsw;
  const unsigned int withGdsw = iterations();
  std::cout << byDefault << " and " << withGdsw << " iterations" << std::endl;
  CHECK(byDefault <= most && withGdsw <= 100);
  data.n_subdomains = 1;
  data.symmetric = false;
  schwarz.initialize(problem.matrix, problem.dofs, problem.constraints, cellWorker(0.0), faceWorker,
                     data);
  CHECK(problem.iterations(schwarz) <= 2);
}

void mixedDegrees() {
  Mesh mesh(MPI_COMM_WORLD);
  refineUnevenly(mesh);
  mesh.refine_global(1);
  solveInAllWays({mesh, hp::FECollection<2>(FE_Q<2>(2), FE_Q<2>(3), FE_Q<2>(4)), 0}, 60);
}

void triangles() {
  using Shared = parallel::shared::Triangulation<2>;
  Shared mesh(MPI_COMM_WORLD, Shared::none, true, Shared::partition_zorder);
  GridGenerator::subdivided_hyper_cube_with_simplices(mesh, 45);
  solveInAllWays({mesh, FE_SimplexP<2>(2), 0}, 40);
}

void periodicWalls() {
  Mesh mesh(MPI_COMM_WORLD);
  GridGenerator::subdivided_hyper_cube(mesh, 12, 0, 1, true);
  std::vector<GridTools::PeriodicFacePair<Mesh::cell_iterator>> pairs;
  GridTools::collect_periodic_faces(mesh, 2, 3, 1, pairs);
  mesh.add_periodicity(pairs);
  mesh.refine_global(2);
  solveInAllWays({mesh, FE_Q<2>(2), 0}, 40);
}

/// In any order of the unknowns, but not on cells so flat that the sweep cannot smooth.
void linearElementsAreTheFirstCoarseLevel() {
  for (const double height : {1.0, 0.02})
    for (const bool shuffled : {false, true}) {
      Mesh mesh(MPI_COMM_WORLD);
      GridGenerator::subdivided_hyper_rectangle(mesh, {3, 3}, Point<2>(), Point<2>(1, height));
      mesh.refine_global(shuffled ? 6 : 4);
      const Problem problem(mesh, FE_Q<2>(2), 1, shuffled);
      Schwarz schwarz;
      schwarz.initialize(problem.matrix, problem.dofs);
      const bool isLinear =
          schwarz.plan(unke::PlanFormat::text).find("on the same cells") != std::string::npos;
      const unsigned int edge = shuffled ? 193 : 49,
                         iterations = problem.iterations<SolverCG>(schwarz);
      std::cout << iterations << " iterations on cells of height " << height << std::endl;
      CHECK(isLinear == (height == 1) && isLinear == (schwarz.levels()[1].rows == edge * edge));
      CHECK(iterations <= (isLinear ? 16 : 60));

      Schwarz::AdditionalData data;
      data.parameter_list =
          Teuchos::getParametersFromXmlString(schwarz.plan(unke::PlanFormat::xml));
      schwarz.initialize(problem.matrix, problem.dofs, data);
      CHECK(problem.iterations<SolverCG>(schwarz) == iterations);
    }
}

/// Four strips across the ranks, each given by its coarse cells. One level spreads a load over its
/// own strip and the overlap, and no further.
void subdomainsOfTheUser() {
  Mesh mesh(MPI_COMM_WORLD);
  GridGenerator::subdivided_hyper_cube(mesh, 4);
  Schwarz::AdditionalData data;
  data.subdomains.resize(4);
  for (const auto& cell : mesh.cell_iterators())
    data.subdomains[int(4 * cell->center()[0])].push_back(cell->id());
  mesh.refine_global(3);
  const Problem problem(mesh, FE_Q<2>(1), 1);
  data.n_levels = 1;
  Schwarz schwarz;
  const auto initialize = [&] { schwarz.initialize(problem.matrix, problem.dofs, data); };
  for (const bool geometric : {false, true}) {
    data.geometric_overlap = geometric;
    initialize();
    CHECK(schwarz.levels()[0].subdomains == 4);
    std::map<types::global_dof_index, double> abscissas;
    for (const auto& cell : problem.dofs.active_cell_iterators())
      for (unsigned int v = 0; v < 4 && cell->is_locally_owned(); ++v)
        if (problem.b.in_local_range(cell->vertex_dof_index(v, 0)))
          abscissas[cell->vertex_dof_index(v, 0)] = cell->vertex(v)[0];
    Field x(problem.b);
    for (const auto& [row, at] : abscissas) x(row) = at == 0;
    x.compress(VectorOperation::insert);
    schwarz.vmult(x, x);
    for (const auto& [row, at] : abscissas) CHECK(at < 0.26 ? x(row) > 0 : at < 0.3 || x(row) == 0);
  }

  data.subdomains[1].push_back(data.subdomains[0].back());
  CHECK(throws("in two subdomains", initialize));
  data.subdomains.erase(data.subdomains.begin());
  CHECK(throws("in none of the subdomains", initialize));
}

} // namespace

void meshes() {
  mixedDegrees();
  triangles();
  periodicWalls();
  linearElementsAreTheFirstCoarseLevel();
  subdomainsOfTheUser();
}

} // namespace tests
