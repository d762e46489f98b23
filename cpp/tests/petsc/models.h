/* Small systems on grids. Any error of PETSc's ends the program. */
#include <petscksp.h>

#define MUST(call) PetscCallAbort(PETSC_COMM_WORLD, call)

/* The five-point Laplacian on a square, plus a multiple of the identity. */
Mat membrane(PetscInt edge, PetscScalar shift);

/* A plane truss with diagonals, held at one side. It has a block size, and returns its coordinates.
 */
Mat truss(PetscInt edge, Vec* coordinates);

/* The curl of the curl plus a small mass on the edges of a square grid. */
Mat eddy(PetscInt edge, Mat* gradient, Vec* vertices);

/* Stokes flow on a staggered grid, as a nest of velocity and pressure. */
Mat stokes(PetscInt edge);
