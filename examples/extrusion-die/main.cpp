// A shear-thinning melt in an extrusion die, with unke in either of two roles. See README.md.
#include "../models/flags.hpp"
#include "multigrid.hpp"
#include "schwarz.hpp"

#include <fstream>
#include <iomanip>

namespace {

using namespace die;

int rank() {
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  return rank;
}

/// One piece for each rank, which take turns.
void writeVtu(const Stokes& stokes, const std::string& path) {
  const Part& part = stokes.part;
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  for (int turn = 0; turn < ranks; ++turn) {
    bool failed = false;
    if (turn == rank()) {
      std::ofstream out(path, turn == 0 ? std::ios::trunc : std::ios::app);
      const auto array = [&](const char* attributes, std::size_t count, auto value) {
        out << "<DataArray " << attributes << " format='ascii'>\n";
        for (std::size_t index = 0; index < count; ++index) out << value(index) << "\n";
        out << "</DataArray>\n";
      };
      const std::size_t cells = part.cells.size(), coordinates = 3 * part.nodes.size();
      const int corners[] = {0, 2, 8, 6, 18, 20, 26, 24};
      if (turn == 0) out << "<VTKFile type='UnstructuredGrid'><UnstructuredGrid>\n";
      out << "<Piece NumberOfPoints='" << part.nodes.size() << "' NumberOfCells='" << cells
          << "'><Points>";
      array("type='Float64' NumberOfComponents='3'", coordinates,
            [&](auto i) { return part.position(part.nodes[i / 3])[i % 3]; });
      out << "</Points><Cells>";
      array("type='Int32' Name='connectivity'", 8 * cells,
            [&](auto i) { return part.cells[i / 8].nodes[corners[i % 8]]; });
      array("type='Int32' Name='offsets'", cells, [](auto i) { return 8 * (i + 1); });
      array("type='UInt8' Name='types'", cells, [](auto) { return 12; });
      out << "</Cells><PointData>";
      array("type='Float64' Name='velocity' NumberOfComponents='3'", coordinates,
            [&](auto i) { return stokes.state[i]; });
      out << "</PointData><CellData>";
      array("type='Float64' Name='pressure'", cells,
            [&](auto i) { return stokes.state[part.pressureRow(i)]; });
      out << "</CellData></Piece>\n"
          << (turn + 1 == ranks ? "</UnstructuredGrid></VTKFile>\n" : "");
      failed = !out.flush();
    }
    if (Part::total(failed) > 0) throw std::runtime_error("cannot write " + path);
  }
}

bool run(const models::Flags& flags) {
  const bool inMultigrid = flags.choice("role", {"preconditioner", "coarse-solver"}) == 1;
  const int edge = flags.number("edge", 1, 16), refinements = flags.number("refinements", 0, 4);
  if (edge << refinements > 16)
    throw std::invalid_argument("a block can have at most 16 cells a side");
  const double start = MPI_Wtime();
  std::vector<Stokes> meshes;
  for (int level = inMultigrid ? 0 : refinements; level <= refinements; ++level)
    meshes.emplace_back(Part(edge, level));
  Stokes& flow = meshes.back();
  const bool isOpen = flags.choice("method", {"paper", "open"}) == 1;
  Schwarz schwarz(meshes.front(), isOpen ? 0 : flags.number("subdomains", 1, 1 << 20),
                  flags.number("levels", 1, 10), flags.text("params"));
  Multigrid multigrid(meshes, [&](const Vector& b) { return schwarz.solve(b, 1e-1); });

  std::ostream out(rank() == 0 ? std::cout.rdbuf() : nullptr);
  const auto norm = [&](const Vector& vector) { return std::sqrt(flow.part.dot(vector, vector)); };
  const double first = norm(flow.assemble(Step::none));
  const int mostSteps = flags.number("max-steps", 1, 1000);
  double reduction = 1;
  int steps = 0;
  while (reduction > 1e-6 && steps < mostSteps) {
    const Step step = steps++ % 2 == 0 ? Step::picard : Step::newton;
    const Vector residual = flow.assemble(step);
    multigrid.update(step);
    schwarz.update(meshes.front());
    addMultiple(flow.state, -1,
                inMultigrid ? multigrid.solve(residual, 1e-6) : schwarz.solve(residual, 1e-6));
    reduction = norm(flow.assemble(Step::none)) / first;
    out << (step == Step::picard ? "Picard" : "Newton") << " step: residual " << reduction
        << "; so far " << schwarz.statistic(UNKE_TOTAL_ITERATIONS) << " iterations in "
        << schwarz.statistic(UNKE_SOLVES) << " solves" << std::endl;
  }
  const double seconds = MPI_Wtime() - start;

  if (!flags.text("output").empty()) writeVtu(flow, flags.text("output"));
  const double inflow = flow.flow(0), outflow = flow.flow(blocks[0]), size = norm(flow.state);
  const bool converged = reduction <= 1e-6;
  out << std::setprecision(4) << "RESULT {\"converged\": " << (converged ? "true" : "false")
      << ", \"iterations\": "
      << schwarz.statistic(UNKE_TOTAL_ITERATIONS) / schwarz.statistic(UNKE_SOLVES)
      << ", \"nonlinear_steps\": " << steps << ", \"multigrid_cycles\": " << multigrid.cycles
      << ", \"levels\": " << schwarz.levels() << ", \"seconds\": " << seconds
      << ", \"setup_seconds\": " << schwarz.statistic(UNKE_SETUP_SECONDS)
      << ", \"solve_seconds\": " << schwarz.statistic(UNKE_SOLVE_SECONDS) << std::setprecision(12)
      << ", \"inflow\": " << inflow << ", \"outflow\": " << outflow
      << ", \"solution_norm\": " << size << "}\n";
  return converged;
}

} // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  const int status = models::exitStatus([&] {
    return run({argc,
                argv,
                {{"role", "preconditioner"},
                 {"method", "paper"},
                 {"levels", "2"},
                 {"subdomains", "256"},
                 {"edge", "4"},
                 {"refinements", "1"},
                 {"max-steps", "30"},
                 {"params", ""},
                 {"output", "die.vtu"}}});
  });
  MPI_Finalize();
  return status;
}
