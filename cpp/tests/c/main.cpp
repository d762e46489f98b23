#include "plate.hpp"

int main(int argc, char** argv) {
  unke_solver* solver = nullptr;
  FAILS(unke_create(MPI_COMM_WORLD, 0, &solver), UNKE_ERROR_INPUT, "MPI_Init");
  MPI_Init(&argc, &argv);
  tests::solves();
  tests::optimizedSchwarz();
  tests::badInput();
  tests::multigrid();
  tests::coupling();
  tests::mathematics();
  tests::lifeCycle();
  if (tests::ranks() == 1 && tests::seesMalloc) tests::noAllocation();
  OK(unke_create_fortran(MPI_Comm_c2f(MPI_COMM_WORLD), 0, &solver));
  MPI_Finalize();
  FAILS(unke_initialize(solver), UNKE_ERROR_INPUT, "finalized");
  unke_destroy(solver);
}
