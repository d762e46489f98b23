/* unke as a preconditioner of PETSc's. Link to unke::petsc, and after PetscInitialize:
 *
 *     UnkePetscRegister();
 *     PCSetType(pc, PCUNKE);    or    -pc_type unke
 *
 * A program that stays as it is takes -dll_append PATH/libunke_petsc.so in place of all this. */
#ifndef UNKE_PETSC_H
#define UNKE_PETSC_H

#include <petscpc.h>

#define PCUNKE "unke"

PETSC_EXTERN PetscErrorCode UnkePetscRegister(void);

/* For lowest-order edge elements: a row for each edge, and a column for each vertex.
 * PCSetCoordinates then gives this rank's vertices. PCHYPRESetDiscreteGradient does the same. A PC
 * of another type ignores the call. */
PETSC_EXTERN PetscErrorCode PCUnkeSetDiscreteGradient(PC pc, Mat gradient);

/* For lowest-order face elements, with that gradient: a row for each face, and a column for each
 * edge. PCHYPRESetDiscreteCurl does the same. */
PETSC_EXTERN PetscErrorCode PCUnkeSetDiscreteCurl(PC pc, Mat curl);

/* In place of a curl: columns that span a first coarse space, as an interpolation from a lower
 * order or a coarser mesh has. A gradient is then that of those columns. */
PETSC_EXTERN PetscErrorCode PCUnkeSetCoarseBasis(PC pc, Mat basis);

/* A matrix of the size of the system, whose block in the pressures, or else in the last field,
 * stands in for their Schur complement. Give it again after its values have changed. */
PETSC_EXTERN PetscErrorCode PCUnkeSetSchurComplement(PC pc, Mat matrix);

#endif
