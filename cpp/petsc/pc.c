/* The life cycle of the PC. It converts PETSc's objects, and the C API does the rest. */
#include "context.h"

#include <petscksp.h>

/* Whether the matrix may be definite, judging by its flag, or by its diagonal and one product each
 * way. A KSP that iterates no further itself may then serve a CG. */
static PetscErrorCode seemsDefinite(Mat matrix, PetscBool* seems) {
  PetscBool isKnown;
  PetscReal least, size, apart;
  Vec x, forward, backward;

  PetscFunctionBegin;
  PetscCall(MatIsSPDKnown(matrix, &isKnown, seems));
  if (isKnown) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(matrix, &x, &forward));
  PetscCall(VecDuplicate(x, &backward));
  PetscCall(MatGetDiagonal(matrix, x));
  PetscCall(VecMin(x, NULL, &least));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(matrix, x, forward));
  PetscCall(MatMultHermitianTranspose(matrix, x, backward));
  PetscCall(VecAXPY(backward, -1, forward));
  PetscCall(VecNorm(forward, NORM_2, &size));
  PetscCall(VecNorm(backward, NORM_2, &apart));
  *seems = least > 0 && apart <= 1e-10 * size ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&forward));
  PetscCall(VecDestroy(&backward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t digest(const Rows* rows) {
  const uint64_t prime = 0x100000001B3;
  uint64_t hash = 1;
  for (PetscInt row = 0; row <= rows->count; ++row)
    hash = (hash ^ (uint64_t)rows->offsets[row]) * prime;
  for (PetscInt at = 0; at < rows->offsets[rows->count]; ++at)
    hash = (hash ^ (uint64_t)rows->columns[at]) * prime;
  return hash;
}

static PetscErrorCode startAnew(PC pc) {
  Context* const context = pc->data;
  const int flags = (sizeof(PetscScalar) > sizeof(double) ? UNKE_COMPLEX : 0) +
                    (sizeof(PetscInt) == 8 ? UNKE_INDEX_64 : 0);

  PetscFunctionBegin;
  unke_destroy(context->solver);
  UnkeCall(pc, unke_create(PetscObjectComm((PetscObject)pc), flags, &context->solver));
  PetscCall(unkeApplySettings(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As PETSc's own do: the matrix's fault is a reason for the KSP to diverge, and the user's an
 * error. */
static PetscErrorCode report(PC pc, unke_status status) {
  Context* const context = pc->data;
  char* shortage;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  context->failure[0] = '\0';
  if (status == UNKE_SUCCESS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(context->failure, unke_message(), sizeof context->failure));
  PetscCall(PetscStrstr(context->failure, "out of memory", &shortage));
  const int isSingular = status == UNKE_ERROR_SINGULAR;
  UnkeCall(pc, status == UNKE_ERROR_PARAMETER ? status : UNKE_SUCCESS);
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc),
             isSingular ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_NOT_CONVERGED, "unke: %s",
             context->failure);
  PetscCall(PetscInfo(pc, "%s\n", context->failure));
  pc->failedreason = isSingular ? PC_FACTOR_NUMERIC_ZEROPIVOT
                     : shortage ? PC_FACTOR_OUTMEMORY
                                : PC_FACTOR_OTHER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows the matrix, and keeps what the solver has if the pattern is the same. */
static PetscErrorCode compute(PC pc) {
  Context* const context = pc->data;
  const PetscBool3 need = context->wish != PETSC_BOOL3_UNKNOWN ? context->wish : context->need;
  unke_status status = UNKE_SUCCESS;
  Rows rows;

  PetscFunctionBegin;
  context->isDue = PETSC_FALSE;
  PetscCall(unkeReadRows(pc->pmat, &rows));
  const uint64_t pattern = digest(&rows);
  int isNew = !context->solver || !context->hasDescription || pattern != context->pattern;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &isNew, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (need == PETSC_BOOL3_UNKNOWN)
    PetscCall(seemsDefinite(pc->pmat, &context->isSymmetric));
  else
    context->isSymmetric = need == PETSC_BOOL3_TRUE ? PETSC_TRUE : PETSC_FALSE;
  if (isNew) {
    context->hasDescription = PETSC_FALSE;
    PetscCall(startAnew(pc));
    status = unke_set_rows(context->solver, rows.count, NULL, rows.offsets, rows.columns);
  }
  if (status == UNKE_SUCCESS) {
    if (isNew) PetscCall(unkeDescribe(pc));
    context->pattern = pattern, context->hasDescription = PETSC_TRUE;
    UnkeCall(pc,
             unke_set_krylov(context->solver, context->isSymmetric ? UNKE_CG : UNKE_GMRES, 1, 1));
    status = unke_compute(context->solver, (double*)rows.values);
  }
  PetscCall(unkeFreeRows(&rows));
  PetscCall(report(pc, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC is not told its KSP until a solve begins. If neither the options nor the matrix say whether
 * that will be CG, the first set-up waits for it, so as not to be done twice. */
static PetscErrorCode setUp(PC pc) {
  Context* const context = pc->data;
  PetscBool isKnown, isDefinite, isNamed = PETSC_FALSE;
  char type[64];

  PetscFunctionBegin;
  if (!context->solver && context->need == PETSC_BOOL3_UNKNOWN) {
    PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix,
                                    "-ksp_type", type, sizeof type, &isNamed));
    if (isNamed) context->need = unkeNeedsSymmetry(type);
    PetscCall(MatIsSPDKnown(pc->pmat, &isKnown, &isDefinite));
    context->isDue =
        !isKnown && !isNamed && context->wish == PETSC_BOOL3_UNKNOWN ? PETSC_TRUE : PETSC_FALSE;
  }
  if (!context->isDue) PetscCall(compute(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode beginSolve(PC pc, KSP ksp, Vec b, Vec x) {
  Context* const context = pc->data;
  KSPType type;

  PetscFunctionBegin;
  (void)b, (void)x;
  PetscCall(KSPGetType(ksp, &type));
  context->need = unkeNeedsSymmetry(type);
  const PetscBool3 need = context->wish != PETSC_BOOL3_UNKNOWN ? context->wish : context->need;
  if (context->isDue || !context->hasDescription ||
      (need == PETSC_BOOL3_TRUE && !context->isSymmetric))
    PetscCall(compute(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode applyAs(PC pc, int operation, Vec x, Vec y) {
  Context* const context = pc->data;
  const double one[] = {1, 0}, zero[] = {0, 0};
  const PetscScalar* input;
  PetscScalar* output;
  PetscInt rows;
  unke_status status = UNKE_SUCCESS;

  PetscFunctionBegin;
  if (context->isDue) PetscCall(compute(pc));
  PetscCall(VecGetLocalSize(x, &rows));
  PetscCall(VecGetArrayRead(x, &input));
  PetscCall(VecGetArrayWrite(y, &output));
  if (context->failure[0]) {
    for (PetscInt row = 0; row < rows; ++row) output[row] = (PetscReal)INFINITY;
    pc->failedreason = pc->failedreason ? pc->failedreason : PC_FACTOR_OTHER;
  } else if (operation == UNKE_FORWARD) {
    status = unke_apply(context->solver, (const double*)input, (double*)output);
  } else {
    status = unke_apply_many(context->solver, operation, 1, one, (const double*)input, rows, zero,
                             (double*)output, rows);
  }
  PetscCall(VecRestoreArrayRead(x, &input));
  PetscCall(VecRestoreArrayWrite(y, &output));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode apply(PC pc, Vec x, Vec y) { return applyAs(pc, UNKE_FORWARD, x, y); }

static PetscErrorCode applyTranspose(PC pc, Vec x, Vec y) {
  return applyAs(pc, UNKE_TRANSPOSE, x, y);
}

static PetscErrorCode view(PC pc, PetscViewer viewer) {
  Context* const context = pc->data;
  PetscBool isText;
  const char* plan;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &isText));
  if (!isText) PetscFunctionReturn(PETSC_SUCCESS);
  if (context->isDue) PetscCall(compute(pc));
  if (context->failure[0]) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the set-up has failed: %s\n", context->failure));
  } else if (context->solver &&
             unke_get_plan(context->solver, UNKE_PLAN_TEXT, &plan) == UNKE_SUCCESS) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  unke %s, for a %s Krylov method\n", unke_version(),
                                     context->isSymmetric ? "symmetric" : "general"));
    for (size_t length; *plan; plan += length + (plan[length] == '\n')) {
      char line[512];
      length = strcspn(plan, "\n");
      PetscCall(PetscStrncpy(line, plan, PetscMin(length + 1, sizeof line)));
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", line));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setCoordinates(PC pc, PetscInt dimension, PetscInt places,
                                     PetscReal* coordinates) {
  Context* const context = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(context->coordinates));
  PetscCall(PetscMalloc1(dimension * places, &context->coordinates));
  PetscCall(PetscArraycpy(context->coordinates, coordinates, dimension * places));
  context->dimension = dimension, context->places = places, context->hasDescription = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setGradient(PC pc, Mat gradient) {
  Context* const context = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)gradient));
  PetscCall(MatDestroy(&context->gradient));
  context->gradient = gradient, context->hasDescription = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode addField(PC pc, const char* name, IS rows) {
  Context* const context = pc->data;
  IS* fields;

  PetscFunctionBegin;
  (void)name;
  PetscCall(PetscMalloc1(context->fieldCount + 1, &fields));
  PetscCall(PetscArraycpy(fields, context->fields, context->fieldCount));
  PetscCall(PetscObjectReference((PetscObject)(fields[context->fieldCount++] = rows)));
  PetscCall(PetscFree(context->fields));
  context->fields = fields, context->hasDescription = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that belongs to one matrix, and keeps the options. */
static PetscErrorCode reset(PC pc) {
  Context* const context = pc->data;

  PetscFunctionBegin;
  unke_destroy(context->solver);
  PetscCall(PetscFree(context->coordinates));
  PetscCall(MatDestroy(&context->gradient));
  for (PetscInt field = 0; field < context->fieldCount; ++field)
    PetscCall(ISDestroy(&context->fields[field]));
  PetscCall(PetscFree(context->fields));
  *context = (Context){.settings = context->settings, .wish = context->wish, .need = context->need};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The calls that programs make for GAMG, hypre and field splits reach this PC too. */
static PetscErrorCode offerMethods(PC pc, PetscBool offers) {
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C",
                                       (offers ? setCoordinates : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFieldSplitSetIS_C",
                                       (offers ? addField : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteGradient_C",
                                       (offers ? setGradient : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCUnkeSetDiscreteGradient_C",
                                       (offers ? setGradient : NULL)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode destroy(PC pc) {
  PetscFunctionBegin;
  PetscCall(reset(pc));
  PetscCall(unkeFreeSettings(pc->data));
  PetscCall(offerMethods(pc, PETSC_FALSE));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode create(PC pc) {
  Context* context;

  PetscFunctionBegin;
  PetscCall(PetscNew(&context));
  context->wish = context->need = PETSC_BOOL3_UNKNOWN;
  pc->data = context;
  pc->ops->setup = setUp;
  pc->ops->presolve = beginSolve;
  pc->ops->apply = apply;
  pc->ops->applytranspose = applyTranspose;
  pc->ops->setfromoptions = unkeReadOptions;
  pc->ops->view = view;
  pc->ops->reset = reset;
  pc->ops->destroy = destroy;
  PetscCall(offerMethods(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UnkePetscRegister(void) { return PCRegister(PCUNKE, create); }

/* What -dll_append calls in a library of this name. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_unke_petsc(void) { return UnkePetscRegister(); }

PetscErrorCode PCUnkeSetDiscreteGradient(PC pc, Mat gradient) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(gradient, MAT_CLASSID, 2);
  PetscTryMethod(pc, "PCUnkeSetDiscreteGradient_C", (PC, Mat), (pc, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}
