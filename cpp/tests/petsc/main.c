/* The PC in a program that links to it. Each solve is held against its true residual. */
#define _GNU_SOURCE
#include "models.h"

#include <petscdmda.h>
#include <string.h>
#include <unke/petsc.h>

#define CHECK(condition)                                                                           \
  PetscCheckAbort(condition, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s", #condition)

static const PetscBool isReal = sizeof(PetscScalar) == sizeof(double) ? PETSC_TRUE : PETSC_FALSE;

/* The options hold until the next such call. */
static KSP solver(Mat matrix, KSPType type, const char* options, PC* pc) {
  KSP ksp;
  MUST(PetscOptionsClear(NULL));
  MUST(PetscOptionsInsertString(NULL, options));
  MUST(KSPCreate(PETSC_COMM_WORLD, &ksp));
  MUST(KSPSetOperators(ksp, matrix, matrix));
  MUST(KSPSetType(ksp, type));
  MUST(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  MUST(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 200));
  MUST(KSPGetPC(ksp, pc));
  MUST(PCSetType(*pc, PCUNKE));
  MUST(KSPSetFromOptions(ksp));
  return ksp;
}

/* The iterations, or minus the reason for which there is no solution. */
static PetscInt solve(KSP ksp) {
  Mat matrix;
  Vec x, b, residual;
  PetscReal left, size;
  PetscInt iterations;
  KSPConvergedReason reason;
  MUST(KSPGetOperators(ksp, &matrix, NULL));
  MUST(MatCreateVecs(matrix, &x, &b));
  MUST(VecDuplicate(b, &residual));
  MUST(VecSetRandom(x, NULL));
  MUST(MatMult(matrix, x, b));
  MUST(KSPSolve(ksp, b, x));
  MUST(KSPGetConvergedReason(ksp, &reason));
  MUST(KSPGetIterationNumber(ksp, &iterations));
  if (reason > 0) {
    MUST(MatResidual(matrix, b, x, residual));
    MUST(VecNorm(residual, NORM_2, &left));
    MUST(VecNorm(b, NORM_2, &size));
    CHECK(left < 1e-7 * size);
  }
  MUST(VecDestroy(&x));
  MUST(VecDestroy(&b));
  MUST(VecDestroy(&residual));
  MUST(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, reason %d\n", iterations,
                   reason));
  return reason > 0 ? iterations : (PetscInt)reason;
}

static PetscBool solves(KSP ksp, PetscInt most) {
  const PetscInt iterations = solve(ksp);
  return iterations > 0 && iterations <= most ? PETSC_TRUE : PETSC_FALSE;
}

static PetscBool viewSays(KSP ksp, const char* words) {
  static char text[1 << 16];
  FILE* const file = fmemopen(text, sizeof text, "w");
  PetscViewer viewer;
  MUST(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  MUST(KSPView(ksp, viewer));
  MUST(PetscViewerDestroy(&viewer));
  fputc('\0', file), fclose(file);
  int says = strstr(text, words) != NULL;
  CHECK(MPI_Bcast(&says, 1, MPI_INT, 0, PETSC_COMM_WORLD) == MPI_SUCCESS);
  if (!says) MUST(PetscPrintf(PETSC_COMM_WORLD, "no \"%s\" in\n%s\n", words, text));
  return says ? PETSC_TRUE : PETSC_FALSE;
}

static void setCoordinates(PC pc, Vec places) {
  PetscInt count;
  const PetscScalar* entries;
  PetscReal* reals;
  MUST(VecGetLocalSize(places, &count));
  MUST(VecGetArrayRead(places, &entries));
  MUST(PetscMalloc1(count, &reals));
  for (PetscInt at = 0; at < count; ++at) reals[at] = PetscRealPart(entries[at]);
  MUST(PCSetCoordinates(pc, 2, count / 2, reals));
  MUST(PetscFree(reals));
  MUST(VecRestoreArrayRead(places, &entries));
}

static void everyFormatGivesTheSameMethod(void) {
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ};
  Vec places;
  Mat plain = truss(60, &places), matrix;
  PetscInt iterations[3];
  PC pc;
  MUST(MatSetOption(plain, MAT_SYMMETRIC, PETSC_TRUE));
  for (int type = 0; type < 3; ++type) {
    MUST(MatConvert(plain, types[type], MAT_INITIAL_MATRIX, &matrix));
    KSP ksp = solver(matrix, KSPCG, "", &pc);
    setCoordinates(pc, places);
    iterations[type] = solve(ksp);
    CHECK(iterations[type] > 0 && iterations[type] < 25 &&
          PetscAbsInt(iterations[type] - iterations[0]) <= 1);
    CHECK(viewSays(ksp, "2 unknowns and 2 coordinates a node") &&
          viewSays(ksp, "rigid body modes"));
    MUST(KSPDestroy(&ksp));
    MUST(MatDestroy(&matrix));
  }

  MatNullSpace modes;
  MUST(MatNullSpaceCreateRigidBody(places, &modes));
  MUST(MatSetNearNullSpace(plain, modes));
  KSP ksp = solver(plain, KSPCG, "", &pc);
  CHECK(solves(ksp, iterations[0] + 6) && viewSays(ksp, "the given vectors"));
  MUST(KSPDestroy(&ksp));
  MUST(MatNullSpaceDestroy(&modes));
  MUST(MatDestroy(&plain));
  MUST(VecDestroy(&places));
}

/* |x.My - y.Mx| over |x.My|, with M applied by `second` in the latter. */
static PetscReal asymmetry(PC pc, Mat matrix, PetscErrorCode (*second)(PC, Vec, Vec)) {
  Vec x, y, product;
  PetscScalar forward, backward;
  MUST(MatCreateVecs(matrix, &x, &y));
  MUST(VecDuplicate(x, &product));
  MUST(VecSetRandom(x, NULL));
  MUST(VecPointwiseMult(y, x, x));
  MUST(VecShift(y, -0.4));
  MUST(PCApply(pc, y, product));
  MUST(VecTDot(x, product, &forward));
  MUST(second(pc, x, product));
  MUST(VecTDot(y, product, &backward));
  MUST(VecDestroy(&x));
  MUST(VecDestroy(&y));
  MUST(VecDestroy(&product));
  return PetscAbsScalar(forward - backward) / PetscAbsScalar(forward);
}

static void itIsSymmetricWhenTheKspNeedsThat(void) {
  Mat matrix = membrane(30, 0);
  PC pc;
  KSP ksp = solver(
      matrix, KSPGMRES,
      "-pc_unke_subdomains 9 -pc_unke_coarse_space gdsw -pc_unke_factor_precision double", &pc);
  CHECK(solves(ksp, 25) && viewSays(ksp, "900 rows in 9 subdomains") && viewSays(ksp, " GDSW"));
  CHECK(asymmetry(pc, matrix, PCApply) > 1e-5 && asymmetry(pc, matrix, PCApplyTranspose) < 1e-10);
  MUST(KSPSetType(ksp, KSPCG));
  MUST(KSPSetPCSide(ksp, PC_LEFT));
  CHECK(solves(ksp, 40) && asymmetry(pc, matrix, PCApply) < 1e-10);
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&matrix));
}

static void itFollowsTheMatrix(void) {
  Mat matrix = membrane(20, 1), larger = membrane(25, PetscSqrtScalar(isReal ? 1.0 : -1.0));
  PC pc;
  KSP ksp = solver(matrix, KSPGMRES, "", &pc);
  CHECK(solves(ksp, 1));
  MUST(MatShift(matrix, 3));
  CHECK(solves(ksp, 1));
  MUST(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  MUST(MatSetValue(matrix, 0, 399, 2, INSERT_VALUES));
  MUST(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  MUST(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  CHECK(solves(ksp, 1));
  MUST(KSPReset(ksp));
  MUST(KSPSetOperators(ksp, larger, larger));
  CHECK(solves(ksp, 1) && viewSays(ksp, "625 rows"));
  MUST(KSPDestroy(&ksp));

  /* Only an update in place can keep a coarse matrix, which then no longer fits. */
  PetscInt iterations[2];
  for (int keeps = 0; keeps < 2; ++keeps) {
    Mat scaled = membrane(40, 0);
    ksp = solver(scaled, KSPGMRES,
                 keeps ? "-pc_unke_subdomains 16 -pc_unke_reuse coarse_matrix"
                       : "-pc_unke_subdomains 16",
                 &pc);
    const PetscInt first = solve(ksp);
    MUST(MatScale(scaled, 50));
    iterations[keeps] = solve(ksp) - first;
    MUST(KSPDestroy(&ksp));
    MUST(MatDestroy(&scaled));
  }
  CHECK(iterations[0] == 0 && iterations[1] > 2);
  MUST(MatDestroy(&matrix));
  MUST(MatDestroy(&larger));
}

static void anInnerOneIsSymmetricForAnyDefiniteMatrix(void) {
  for (int kind = 0; kind < 3; ++kind) {
    Mat matrix = membrane(150, 0);
    const PetscInt rows[] = {0, 1, 2, 150, 7000};
    PC pc;
    if (kind != 1) MUST(MatScale(matrix, -1));
    if (kind != 0) MUST(MatZeroRows(matrix, 5, rows, kind == 1 ? 1 : -1, NULL, NULL));
    KSP ksp = solver(matrix, KSPCG,
                     "-pc_type bjacobi -sub_pc_type unke -sub_pc_unke_subdomain_size 500", &pc);
    Vec x, b;
    KSPConvergedReason reason;
    MUST(MatCreateVecs(matrix, &x, &b));
    MUST(VecSet(b, 1));
    for (int at = 0; at < 5; ++at) MUST(VecSetValue(b, rows[at], 0, INSERT_VALUES));
    MUST(VecAssemblyBegin(b));
    MUST(VecAssemblyEnd(b));
    MUST(KSPSolve(ksp, b, x));
    MUST(KSPGetConvergedReason(ksp, &reason));
    CHECK(reason > 0 && viewSays(ksp, "for a symmetric Krylov"));
    MUST(VecDestroy(&x));
    MUST(VecDestroy(&b));
    MUST(KSPDestroy(&ksp));
    MUST(MatDestroy(&matrix));
  }
}

static void aNewMatrixBringsItsOwnHints(void) {
  Vec places;
  Mat bare = truss(60, &places), hinted;
  MatNullSpace modes;
  PC pc;
  MUST(MatDuplicate(bare, MAT_COPY_VALUES, &hinted));
  MUST(MatNullSpaceCreateRigidBody(places, &modes));
  MUST(MatSetNearNullSpace(hinted, modes));
  KSP ksp = solver(hinted, KSPCG, "", &pc);
  const PetscInt withModes = solve(ksp);
  MUST(KSPDestroy(&ksp));

  ksp = solver(bare, KSPCG, "", &pc);
  const PetscInt without = solve(ksp);
  CHECK(withModes > 0 && without > 0 && without != withModes);
  MUST(KSPSetOperators(ksp, hinted, hinted));
  CHECK(solve(ksp) == withModes && viewSays(ksp, "the given vectors"));
  MUST(KSPSetOperators(ksp, bare, bare));
  CHECK(solve(ksp) == without);
  MUST(KSPDestroy(&ksp));
  MUST(MatNullSpaceDestroy(&modes));
  MUST(MatDestroy(&hinted));
  MUST(MatDestroy(&bare));
  MUST(VecDestroy(&places));
}

static void aSetUpThatIsReusedIsForTheMatrixOfItsTime(void) {
  Mat matrix = membrane(20, 0), pmat = membrane(20, 0);
  PC pc;
  KSP ksp = solver(matrix, KSPGMRES, "", &pc);
  MUST(KSPSetOperators(ksp, matrix, pmat));
  MUST(KSPSetUp(ksp));
  MUST(PCSetReusePreconditioner(pc, PETSC_TRUE));
  MUST(MatZeroEntries(pmat));
  CHECK(solves(ksp, 1));
  MUST(KSPDestroy(&ksp));

  /* Without reuse, the change counts. */
  ksp = solver(matrix, KSPGMRES, "", &pc);
  MUST(KSPSetUp(ksp));
  MUST(MatShift(matrix, 3));
  CHECK(solves(ksp, 1));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&pmat));
  MUST(MatDestroy(&matrix));
}

static PetscErrorCode multiplyByContext(Mat shell, Vec x, Vec y) {
  Mat matrix;
  MUST(MatShellGetContext(shell, &matrix));
  return MatMult(matrix, x, y);
}

/* The test's output must have the warning. */
static void aShellInANestIsWarnedOf(void) {
  Mat plain = membrane(6, 0), blocks[4] = {plain, NULL, NULL, NULL}, nest;
  PetscInt rows;
  PC pc;
  MUST(MatGetLocalSize(plain, &rows, NULL));
  MUST(MatCreateShell(PETSC_COMM_WORLD, rows, rows, 36, 36, plain, &blocks[3]));
  MUST(MatShellSetOperation(blocks[3], MATOP_MULT, (void (*)(void))multiplyByContext));
  MUST(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &nest));
  KSP ksp = solver(nest, KSPGMRES, "", &pc);
  CHECK(solves(ksp, 1));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&nest));
  MUST(MatDestroy(&blocks[3]));
  MUST(MatDestroy(&plain));
}

static void flowsAndEdges(void) {
  Mat nest = stokes(50), plain, gradient;
  Vec vertices;
  IS sets[2];
  PC pc;
  KSP ksp = solver(nest, KSPGMRES, "-ksp_gmres_restart 100", &pc);
  CHECK(solves(ksp, 80) && viewSays(ksp, "field 1"));
  MUST(KSPDestroy(&ksp));

  MUST(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, &plain));
  MUST(MatNestGetISs(nest, sets, NULL));
  ksp = solver(plain, KSPGMRES, "-ksp_gmres_restart 100 -pc_unke_coarse_space gdsw", &pc);
  MUST(PCFieldSplitSetIS(pc, "u", sets[0]));
  MUST(PCFieldSplitSetIS(pc, "p", sets[1]));
  const PetscInt iterations = solve(ksp);
  CHECK(iterations > 0 && iterations <= 80 && viewSays(ksp, "mean pressure"));
  /* As a program does that sets its fields in each step. */
  IS copy;
  MUST(ISDuplicate(sets[1], &copy));
  MUST(PCFieldSplitSetIS(pc, "u", sets[0]));
  MUST(PCFieldSplitSetIS(pc, NULL, copy));
  MUST(ISDestroy(&copy));
  CHECK(solve(ksp) == iterations && viewSays(ksp, "field 0") && viewSays(ksp, "field 1"));
  MUST(KSPDestroy(&ksp));

  Mat mass;
  MUST(MatDuplicate(plain, MAT_DO_NOT_COPY_VALUES, &mass));
  MUST(MatSetOption(mass, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  MUST(MatShift(mass, 1));
  ksp = solver(plain, KSPGMRES, "-ksp_gmres_restart 100", &pc);
  MUST(PCUnkeSetSchurComplement(pc, mass));
  CHECK(solves(ksp, 80) && viewSays(ksp, "given Schur complement"));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&mass));

  ksp = solver(nest, KSPFGMRES,
               "-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper "
               "-fieldsplit_0_ksp_type preonly -fieldsplit_0_pc_type unke "
               "-fieldsplit_0_pc_unke_subdomain_size 500 "
               "-fieldsplit_1_ksp_type preonly -pc_fieldsplit_schur_precondition self "
               "-fieldsplit_1_pc_type none -ksp_gmres_restart 200",
               &pc);
  CHECK(solves(ksp, 150) && viewSays(ksp, "of about 500 rows") &&
        viewSays(ksp, "for a symmetric Krylov"));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&plain));
  MUST(MatDestroy(&nest));

  plain = eddy(60, &gradient, &vertices);
  ksp = solver(plain, KSPCG, "", &pc);
  MUST(PCUnkeSetDiscreteGradient(pc, gradient));
  setCoordinates(pc, vertices);
  CHECK(solves(ksp, 30) && viewSays(ksp, "auxiliary spaces"));
  Mat identity;
  MUST(MatDuplicate(plain, MAT_DO_NOT_COPY_VALUES, &identity));
  MUST(MatShift(identity, 1));
  MUST(KSPDestroy(&ksp));
  ksp = solver(plain, KSPCG, "", &pc);
  MUST(PCUnkeSetCoarseBasis(pc, identity));
  MUST(PCUnkeSetDiscreteGradient(pc, gradient));
  setCoordinates(pc, vertices);
  CHECK(solves(ksp, 30) && viewSays(ksp, "coarse basis") && viewSays(ksp, "auxiliary spaces"));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&identity));
  MUST(MatDestroy(&plain));
  MUST(MatDestroy(&gradient));
  MUST(VecDestroy(&vertices));
}

static void asTheCoarseSolverOfMultigrid(void) {
  DM grid;
  Mat matrix;
  PC pc;
  PetscInt x, y, width, height;
  MUST(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 65, 65,
                    PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  MUST(DMSetUp(grid));
  MUST(DMDASetUniformCoordinates(grid, 0, 1, 0, 1, 0, 0));
  MUST(DMCreateMatrix(grid, &matrix));
  MUST(DMDAGetCorners(grid, &x, &y, NULL, &width, &height, NULL));
  for (PetscInt at = 0; at < width * height; ++at) {
    const PetscInt i = x + at % width, j = y + at / width;
    const MatStencil star[] = {{.i = i, .j = j},
                               {.i = i - 1, .j = j},
                               {.i = i, .j = j - 1},
                               {.i = i < 64 ? i + 1 : -1, .j = j},
                               {.i = i, .j = j < 64 ? j + 1 : -1}};
    MUST(MatSetValuesStencil(matrix, 1, star, 5, star, (PetscScalar[]){4, -1, -1, -1, -1},
                             INSERT_VALUES));
  }
  MUST(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  MUST(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  KSP ksp = solver(matrix, KSPCG, "", &pc);
  MUST(PCSetDM(pc, grid));
  CHECK(solves(ksp, 1) && viewSays(ksp, "2 coordinates a node"));
  MUST(PetscOptionsInsertString(NULL,
                                "-pc_type mg -pc_mg_levels 2 -pc_mg_galerkin -mg_coarse_pc_type "
                                "unke -mg_coarse_pc_unke_subdomain_size 100"));
  MUST(KSPSetFromOptions(ksp));
  CHECK(solves(ksp, 15) && viewSays(ksp, "matrix: 1089 rows"));
  MUST(KSPDestroy(&ksp));
  MUST(MatDestroy(&matrix));
  MUST(DMDestroy(&grid));
}

static PetscErrorCode quietly(PetscErrorCode (*call)(KSP), KSP ksp) {
  MUST(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode code = call(ksp);
  MUST(PetscPopErrorHandler());
  return code;
}

static void failuresAreThoseOfPetscsOwn(void) {
  Mat matrix = membrane(20, 0), good = membrane(20, 0);
  PCFailedReason reason;
  PC pc;
  KSP ksp = solver(matrix, KSPGMRES, "", &pc);
  Vec b, x;
  KSPConvergedReason outcome;
  MUST(MatCreateVecs(matrix, &x, &b));
  MUST(VecSet(b, 1));
  MUST(MatZeroEntries(matrix));
  MUST(KSPSolve(ksp, b, x));
  MUST(KSPGetConvergedReason(ksp, &outcome));
  MUST(PCGetFailedReason(pc, &reason));
  CHECK(outcome == KSP_DIVERGED_PC_FAILED && reason == PC_FACTOR_NUMERIC_ZEROPIVOT &&
        viewSays(ksp, "singular"));
  MUST(MatCopy(good, matrix, SAME_NONZERO_PATTERN));
  MUST(KSPSetOperators(ksp, matrix, matrix));
  CHECK(solves(ksp, 1));
  MUST(MatZeroEntries(matrix));
  MUST(KSPSetOperators(ksp, matrix, matrix));
  MUST(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  MUST(PCSetErrorIfFailure(pc, PETSC_TRUE));
  CHECK(quietly(KSPSetUp, ksp) == PETSC_ERR_MAT_LU_ZRPVT);
  MUST(KSPDestroy(&ksp));

  ksp = solver(good, KSPGMRES, "-ksp_type gmres -pc_unke_levels many", &pc);
  CHECK(quietly(KSPSetUp, ksp) == PETSC_ERR_ARG_WRONG);
  MUST(KSPDestroy(&ksp));
  MUST(VecDestroy(&x));
  MUST(VecDestroy(&b));
  MUST(MatDestroy(&matrix));
  MUST(MatDestroy(&good));
}

int main(int argc, char** argv) {
  MUST(PetscInitialize(&argc, &argv, NULL, NULL));
  MUST(UnkePetscRegister());
  PetscBool helps, hasShell;
  MUST(PetscOptionsHasName(NULL, NULL, "-shell", &hasShell));
  MUST(PetscOptionsHasHelp(NULL, &helps));
  if (helps) {
    PC pc;
    MUST(PCCreate(PETSC_COMM_WORLD, &pc));
    MUST(PCSetType(pc, PCUNKE));
    MUST(PCSetFromOptions(pc));
    MUST(PCDestroy(&pc));
  } else if (hasShell) {
    aShellInANestIsWarnedOf();
  } else {
    everyFormatGivesTheSameMethod();
    itIsSymmetricWhenTheKspNeedsThat();
    itFollowsTheMatrix();
    anInnerOneIsSymmetricForAnyDefiniteMatrix();
    aNewMatrixBringsItsOwnHints();
    aSetUpThatIsReusedIsForTheMatrixOfItsTime();
    flowsAndEdges();
    asTheCoarseSolverOfMultigrid();
    failuresAreThoseOfPetscsOwn();
  }
  return PetscFinalize();
}
