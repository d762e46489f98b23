#include <unke/petsc.h>

int main(int argc, char** argv) {
  Mat matrix;
  Vec x, y;
  PC pc;
  PetscReal norm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(UnkePetscRegister());
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 10, 10, 1, NULL, 0, NULL,
                         &matrix));
  PetscCall(MatCreateVecs(matrix, &x, &y));
  PetscCall(VecSet(x, 4));
  PetscCall(MatDiagonalSet(matrix, x, INSERT_VALUES));
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCUNKE));
  PetscCall(PCSetOperators(pc, matrix, matrix));
  PetscCall(PCApply(pc, x, y));
  PetscCall(VecNorm(y, NORM_1, &norm));
  PetscCall(PetscFinalize());
  return PetscAbsReal(norm - 10) < 1e-12 ? 0 : 1;
}
