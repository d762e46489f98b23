// entry_points PROBLEM: solves it through deal.II, Tpetra and C, prints their plans and iterations,
// and writes its files. tests/suite/entry_points.rs compares them.
#include "system.hpp"

#include <Tpetra_Core.hpp>
#include <deal.II/base/mpi.h>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <unke/unke.h>

namespace {

void check(unke_status status) {
  if (status != UNKE_SUCCESS) throw std::runtime_error(unke_message());
}

Report throughC(const System& system) {
  unke_solver* solver = nullptr;
  check(unke_create(MPI_COMM_WORLD, 0, &solver));
  if (system.isDefinite) check(unke_set_krylov(solver, UNKE_CG, 1000, 300));
  check(unke_set_rows(solver, system.ids.size(), system.ids.data(), system.offsets.data(),
                      system.columns.data()));
  if (!system.isDefinite) check(unke_set_fields(solver, system.fields.data()));
  check(unke_set_coordinates(solver, system.coordinates.size() / 2, 2, system.coordinates.data()));
  check(unke_compute(solver, system.values.data()));
  std::vector<double> x(system.ids.size());
  check(unke_solve(solver, tolerance, system.rhs.data(), x.data()));
  double iterations = 0;
  const char* plan = nullptr;
  check(unke_get_statistic(solver, UNKE_ITERATIONS, &iterations));
  check(unke_get_plan(solver, UNKE_PLAN_JSON, &plan));
  const Report report{static_cast<int>(iterations), plan};
  unke_destroy(solver);
  return report;
}

struct Entry {
  int row, column;
  double value;
};

/// The ranks write their entries in turn.
void write(const std::string& path, int rows, int columns, const std::vector<Entry>& entries) {
  namespace mpi = dealii::Utilities::MPI;
  const unsigned long total = mpi::sum<unsigned long>(entries.size(), MPI_COMM_WORLD);
  for (unsigned int turn = 0; turn < mpi::n_mpi_processes(MPI_COMM_WORLD); ++turn) {
    MPI_Barrier(MPI_COMM_WORLD);
    if (turn != mpi::this_mpi_process(MPI_COMM_WORLD)) continue;
    std::ofstream file(path, std::ios::app);
    file << std::setprecision(17);
    if (turn == 0)
      file << "%%MatrixMarket matrix coordinate real general\n"
           << rows << ' ' << columns << ' ' << total << '\n';
    for (const auto& [row, column, value] : entries)
      file << row + 1 << ' ' << column + 1 << ' ' << value << '\n';
  }
}

void write(const System& system) {
  std::vector<Entry> matrix, rhs, fields, places;
  const int dofs = system.dofsPerNode, owned = system.ids.size();
  for (int row = 0; row < owned; ++row) {
    const int id = system.ids[row];
    for (int entry = system.offsets[row]; entry < system.offsets[row + 1]; ++entry)
      matrix.push_back({id, system.columns[entry], system.values[entry]});
    rhs.push_back({id, 0, system.rhs[row]});
    fields.push_back({id, 0, double(system.fields[row])});
    for (int axis = 0; axis < 2 && row % dofs == 0; ++axis)
      places.push_back({id / dofs, axis, system.coordinates[2 * row / dofs + axis]});
  }
  const int rows = dealii::Utilities::MPI::sum(owned, MPI_COMM_WORLD);
  write("A.mtx", rows, rows, matrix);
  write("b.mtx", rows, 1, rhs);
  write("fields.mtx", rows, 1, fields);
  write("xyz.mtx", rows / dofs, 2, places);
}

std::ostream& operator<<(std::ostream& out, const Report& report) {
  return out << R"({"iterations":)" << report.iterations << R"(,"plan":)" << report.plan << '}';
}

} // namespace

int main(int argc, char** argv) {
  const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  const Tpetra::ScopeGuard scope(&argc, &argv);
  System system;
  const Report dealii = throughDealII(argc > 1 ? argv[1] : "scalar", system),
               tpetra = throughTpetra(system), c = throughC(system);
  write(system);
  if (Tpetra::getDefaultComm()->getRank() == 0)
    std::cout << R"({"deal.II":)" << dealii << R"(,"Tpetra":)" << tpetra << R"(,"C":)" << c
              << "}\n";
}
