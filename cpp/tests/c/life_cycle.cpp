// Solvers that come and go, or live side by side.
#include "system.hpp"

#include <malloc.h>

namespace tests {
namespace {

/// MPI hands out the lowest free Fortran handle, so this grows with each communicator that leaks.
MPI_Fint nextCommunicator() {
  MPI_Comm probe;
  MPI_Comm_dup(MPI_COMM_WORLD, &probe);
  const MPI_Fint handle = MPI_Comm_c2f(probe);
  return MPI_Comm_free(&probe), handle;
}

void nothingLeaks() {
  const System system = System::membrane(4, 0.1).with("Subdomains", "3");
  const auto cycle = [&](int count) {
    for (int index = 0; index < count; ++index) unke_destroy(system.solver());
    return mallinfo2().uordblks;
  };
  // Few cycles, since on a busy machine each of their many collectives waits for a turn of every
  // rank.
  constexpr int cycles = 50;
  cycle(cycles);
  const MPI_Fint first = nextCommunicator();
  // A block that is lost in each cycle takes 32 bytes in every round. MPI's pools grow only in
  // some.
  for (int round = 0, hasGrown = true; hasGrown; ++round) {
    CHECK(round < 20);
    const auto before = cycle(0);
    hasGrown = cycle(cycles) >= before + cycles * 16;
    MPI_Allreduce(MPI_IN_PLACE, &hasGrown, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
  }
  CHECK(nextCommunicator() == first);
}

void twoAtOnce() {
  const System systems[] = {System::membrane(20, 0.1).with("Subdomains", "5"),
                            System::membrane(20, 2).with("Subdomains", "7").with("Levels", "3")};
  const auto x = systems[0].own().vector(System::exact);
  const auto applied = [&](unke_solver* solver) {
    auto y = x;
    OK(unke_apply(solver, x.data(), y.data()));
    return y;
  };
  unke_solver* const first = systems[0].solver();
  const auto alone = applied(first);
  unke_solver* const second = systems[1].solver();
  const auto beside = applied(second);
  CHECK(applied(first) == alone && beside != alone);
  unke_destroy(first);
  CHECK(applied(second) == beside);
  unke_destroy(second);
}

} // namespace

void lifeCycle() {
  nothingLeaks();
  twoAtOnce();
}

} // namespace tests
