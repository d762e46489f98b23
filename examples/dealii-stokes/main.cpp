// Four ways to precondition a block system. See README.md.
#include "../models/flags.hpp"
#include "vortex.hpp"

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/lac/solver_gmres.h>
#include <deal.II/lac/solver_minres.h>
#include <unke/dealii.hpp>

namespace {

using namespace dealii;
using vortex::Field;
using Schwarz = unke::PreconditionSchwarz<>;

/// Each coarse cell is a subdomain.
template <int dim>
Schwarz::AdditionalData gdsw(const vortex::Problem<dim>& problem) {
  Schwarz::AdditionalData data;
  data.coarse_space = Schwarz::CoarseSpace::gdsw;
  for (const auto& cell : problem.dofs.cell_iterators_on_level(0))
    data.subdomains.push_back({cell->id()});
  return data;
}

/// unke on the whole block matrix.
template <int dim>
void solveWhole(const vortex::Problem<dim>& problem, Schwarz::AdditionalData data, bool givesMass,
                SolverControl& control, Field& x) {
  data.symmetric = false;
  Schwarz schwarz;
  if (givesMass) schwarz.set_schur_complement(problem.pressureMass);
  schwarz.initialize(problem.matrix, problem.dofs, problem.constraints, data);
  SolverFGMRES<Field>(control, SolverFGMRES<Field>::AdditionalData(100))
      .solve(problem.matrix, x, problem.load, schwarz);
}

/// unke on the velocity's block and on the pressure's mass matrix.
template <int dim>
void solveBlockwise(const vortex::Problem<dim>& problem, SolverControl& control, Field& x) {
  struct {
    Schwarz blocks[2];

    void vmult(Field& dst, const Field& src) const {
      for (const int b : {0, 1}) blocks[b].vmult(dst.block(b), src.block(b));
    }
  } diagonal;
  Schwarz::AdditionalData data;
  data.block = 0;
  diagonal.blocks[0].initialize(problem.matrix.block(0, 0), problem.dofs, problem.constraints,
                                data);
  data.block = 1;
  diagonal.blocks[1].initialize(problem.pressureMass.block(1, 1), problem.dofs, data);
  SolverMinRes<Field>(control).solve(problem.matrix, x, problem.load, diagonal);
}

template <int dim>
bool run(const models::Flags& flags) {
  ConditionalOStream out(std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
  const std::vector<std::string> methods{"automatic", "monolithic", "blockwise", "given"};
  std::vector<std::ostringstream> counts(methods.size());
  const int first = flags.number("boxes", 1, 512),
            last = first << flags.number("refinements", 0, 8);
  double error = 0;
  for (int boxes = first; boxes <= last; boxes *= 2) {
    const vortex::Problem<dim> problem(boxes);
    error = 0;
    for (std::size_t way = 0; way < methods.size(); ++way) {
      Field x(problem.load);
      x = 0;
      SolverControl control(1000, 1e-8 * problem.load.l2_norm());
      const auto data = methods[way] == "monolithic" ? gdsw(problem) : Schwarz::AdditionalData();
      const double seconds = models::timed([&] {
        methods[way] == "blockwise"
            ? solveBlockwise(problem, control, x)
            : solveWhole(problem, data, methods[way] == "given", control, x);
      });
      const double own = problem.velocityError(x);
      error = std::max(error, own);
      counts[way] << (boxes == first ? "" : ", ") << control.last_step();
      out << problem.dofs.n_dofs() << " unknowns, " << methods[way] << ": " << control.last_step()
          << " iterations, " << seconds << " s, error " << own << std::endl;
    }
  }
  out << "RESULT {\"converged\": true, \"iterations\": {";
  for (std::size_t way = 0; way < methods.size(); ++way)
    out << (way > 0 ? ", \"" : "\"") << methods[way] << "\": [" << counts[way].str() << "]";
  out << "}, \"velocity_error\": " << error << "}\n";
  return true;
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  return models::exitStatus([&] {
    const models::Flags flags(argc, argv,
                              {{"dimension", "2"}, {"boxes", "4"}, {"refinements", "3"}});
    return flags.number("dimension", 2, 3) == 2 ? run<2>(flags) : run<3>(flags);
  });
}
