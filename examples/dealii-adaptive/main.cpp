// unke beside deal.II's algebraic multigrid, on adaptively refined meshes. See README.md.
#include "../models/flags.hpp"
#include "corner.hpp"

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <unke/dealii.hpp>

namespace {

using namespace dealii;
using corner::Field;
using Amg = TrilinosWrappers::PreconditionAMG;

struct Run {
  double setUp = 0, solve = 0;
  unsigned int iterations = 0;
  Field x;

  double seconds() const { return setUp + solve; }
  bool operator<(const Run& other) const { return seconds() < other.seconds(); }
};

std::ostream& operator<<(std::ostream& out, const Run& run) {
  return out << run.iterations << " iterations, " << run.setUp << " + " << run.solve << " s";
}

template <class Preconditioner, int dim, class... Arguments>
Run solve(const corner::Problem<dim>& problem, const Arguments&... arguments) {
  Run run;
  run.x.reinit(problem.load);
  Preconditioner preconditioner;
  run.setUp = models::timed([&] { preconditioner.initialize(problem.matrix, arguments...); });
  SolverControl control(1000, 1e-8 * problem.load.l2_norm());
  run.solve = models::timed(
      [&] { SolverCG<Field>(control).solve(problem.matrix, run.x, problem.load, preconditioner); });
  run.iterations = control.last_step();
  return run;
}

/// README.md lists those that are left out as slower.
std::vector<Amg::AdditionalData> amgSettings() {
  std::vector<Amg::AdditionalData> settings;
  for (const auto& [smoother, sweeps] :
       {std::pair{"Chebyshev", 1}, {"Chebyshev", 2}, {"symmetric Gauss-Seidel", 1}})
    for (const double threshold : {0.01, 0.02}) {
      auto& setting = settings.emplace_back();
      setting.higher_order_elements = true;
      setting.smoother_type = smoother;
      setting.smoother_sweeps = sweeps;
      setting.aggregation_threshold = threshold;
    }
  return settings;
}

template <int dim>
bool race(const models::Flags& flags) {
  ConditionalOStream out(std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
  const auto unknowns = flags.number<types::global_dof_index>("unknowns", 1, 1'000'000'000);
  const int rounds = flags.number("rounds", 1, 99);
  corner::Problem<dim> problem(flags.number("degree", 1, 6));
  unke::PreconditionSchwarz<>::AdditionalData data;
  data.parameter_file = flags.text("params");
  const auto withUnke = [&] {
    return solve<unke::PreconditionSchwarz<>>(problem, problem.dofs, problem.constraints, data);
  };

  std::string iterations;
  double error = 0;
  for (;; problem.refine()) {
    problem.assemble();
    const Run run = withUnke();
    error = problem.accept(run.x);
    iterations += (iterations.empty() ? "" : ", ") + std::to_string(run.iterations);
    out << problem.dofs.n_dofs() << " unknowns: " << run << ", error " << error << std::endl;
    if (problem.dofs.n_dofs() >= unknowns) break;
  }

  std::optional<std::pair<Run, Amg::AdditionalData>> best;
  for (const auto& setting : amgSettings()) {
    const Run run = solve<Amg>(problem, setting);
    out << "AMG with " << setting.smoother_sweeps << " x " << setting.smoother_type
        << ", threshold " << setting.aggregation_threshold << ": " << run << std::endl;
    if (!best || run < best->first) best.emplace(run, setting);
  }
  std::vector<Run> ours, theirs;
  for (int round = 0; round < rounds; ++round) {
    ours.push_back(withUnke());
    theirs.push_back(solve<Amg>(problem, best->second));
  }
  const auto median = [](std::vector<Run> runs) {
    std::sort(runs.begin(), runs.end());
    return runs[runs.size() / 2];
  };
  Run schwarz = median(ours), amg = median(theirs);
  out << "unke: " << schwarz << "\nthe best AMG: " << amg << std::endl;
  const double difference = (amg.x -= schwarz.x).l2_norm() / schwarz.x.l2_norm();
  out << "RESULT {\"converged\": true, \"unknowns\": " << problem.dofs.n_dofs()
      << ", \"iterations\": [" << iterations << "], \"l2_error\": " << error
      << ", \"seconds\": " << schwarz.seconds() << ", \"amg_iterations\": " << amg.iterations
      << ", \"amg_seconds\": " << amg.seconds() << ", \"difference_from_amg\": " << difference
      << ", \"time_over_amg\": " << schwarz.seconds() / amg.seconds() << "}\n";
  return true;
}

} // namespace

int main(int argc, char** argv) {
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  return models::exitStatus([&] {
    const models::Flags flags(argc, argv,
                              {{"dimension", "3"},
                               {"degree", "2"},
                               {"unknowns", "400000"},
                               {"rounds", "3"},
                               {"params", ""}});
    return flags.number("dimension", 2, 3) == 2 ? race<2>(flags) : race<3>(flags);
  });
}
