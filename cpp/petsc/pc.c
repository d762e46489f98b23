/* The life cycle of the PC. It converts PETSc's objects, and the C API does the rest. */
#include "context.h"

#include <petscksp.h>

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

/* Takes the matrix as it is now, and keeps what the solver has if the pattern and the hints are the
 * same. */
static PetscErrorCode takeMatrix(PC pc) {
  Context* const context = pc->data;
  Rows* const rows = &context->rows;
  uint64_t digest = 1;

  PetscFunctionBegin;
  context->isDue = PETSC_FALSE;
  PetscCall(unkeFreeRows(rows));
  PetscCall(unkeReadRows(pc->pmat, rows));
  unkeMix(&digest, rows->offsets, sizeof(PetscInt) * (size_t)(rows->count + 1));
  unkeMix(&digest, rows->columns, sizeof(PetscInt) * (size_t)rows->offsets[rows->count]);
  PetscCall(unkeMixHints(pc, &digest));
  int isNew = !context->solver || !context->hasDescription || digest != context->digest;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &isNew, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (isNew) {
    context->hasDescription = PETSC_FALSE;
    PetscCall(startAnew(pc));
    const unke_status status =
        unke_set_rows(context->solver, rows->count, NULL, rows->offsets, rows->columns);
    PetscCall(report(pc, status));
    if (status != UNKE_SUCCESS) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(unkeDescribe(pc));
  }
  context->digest = digest, context->hasDescription = context->isDue = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool3 needOf(const Context* context) {
  return context->wish != PETSC_BOOL3_UNKNOWN ? context->wish : context->need;
}

/* Sets the solver up for the matrix that was taken last, unless that has been done. A KSP that
 * iterates no further itself may serve a CG, if the matrix is definite. */
static PetscErrorCode finishSetUp(PC pc) {
  Context* const context = pc->data;
  const double* const values = (double*)context->rows.values;
  PetscBool isKnown, isDefinite;

  PetscFunctionBegin;
  if (!context->isDue) PetscFunctionReturn(PETSC_SUCCESS);
  context->isDue = PETSC_FALSE;
  bool isSymmetric = needOf(context) == PETSC_BOOL3_TRUE;
  if (needOf(context) == PETSC_BOOL3_UNKNOWN) {
    PetscCall(MatIsSPDKnown(pc->pmat, &isKnown, &isDefinite));
    isSymmetric = isKnown && isDefinite;
    if (!isSymmetric) UnkeCall(pc, unke_seems_definite(context->solver, values, &isSymmetric));
  }
  context->isSymmetric = isSymmetric ? PETSC_TRUE : PETSC_FALSE;
  UnkeCall(pc, unke_set_krylov(context->solver, isSymmetric ? UNKE_CG : UNKE_GMRES, 1, 1));
  const unke_status status = unke_compute(context->solver, values);
  PetscCall(unkeFreeRows(&context->rows));
  PetscCall(report(pc, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC is not told its KSP until a solve begins. If neither the options nor the matrix say whether
 * that will be CG, the first set-up only takes the matrix, so as not to be done twice. */
static PetscErrorCode setUp(PC pc) {
  Context* const context = pc->data;
  PetscBool isKnown, isDefinite, isNamed;
  bool waits = false;
  char type[64];

  PetscFunctionBegin;
  if ((!context->solver || context->isDue) && context->need == PETSC_BOOL3_UNKNOWN) {
    PetscCall(PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix,
                                    "-ksp_type", type, sizeof type, &isNamed));
    if (isNamed) context->need = unkeNeedsSymmetry(type);
    PetscCall(MatIsSPDKnown(pc->pmat, &isKnown, &isDefinite));
    waits = !isKnown && !isNamed && context->wish == PETSC_BOOL3_UNKNOWN;
  }
  PetscCall(takeMatrix(pc));
  if (!waits) PetscCall(finishSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode beginSolve(PC pc, KSP ksp, Vec b, Vec x) {
  Context* const context = pc->data;
  KSPType type;

  PetscFunctionBegin;
  (void)b, (void)x;
  PetscCall(KSPGetType(ksp, &type));
  context->need = unkeNeedsSymmetry(type);
  const bool lacksSymmetry = needOf(context) == PETSC_BOOL3_TRUE && !context->isSymmetric;
  if (!context->hasDescription || (lacksSymmetry && !context->isDue)) PetscCall(takeMatrix(pc));
  PetscCall(finishSetUp(pc));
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
  PetscCall(finishSetUp(pc));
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
  PetscCall(finishSetUp(pc));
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

static PetscErrorCode keep(PC pc, Mat matrix, Mat* slot) {
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)matrix));
  PetscCall(MatDestroy(slot));
  *slot = matrix, ((Context*)pc->data)->hasDescription = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setGradient(PC pc, Mat gradient) {
  return keep(pc, gradient, &((Context*)pc->data)->gradient);
}

static PetscErrorCode setCoarseBasis(PC pc, Mat basis) {
  Context* const context = pc->data;
  context->isCurl = PETSC_FALSE;
  return keep(pc, basis, &context->space);
}

static PetscErrorCode setCurl(PC pc, Mat curl) {
  Context* const context = pc->data;
  context->isCurl = PETSC_TRUE;
  return keep(pc, curl, &context->space);
}

static PetscErrorCode setSchurComplement(PC pc, Mat matrix) {
  return keep(pc, matrix, &((Context*)pc->data)->schurComplement);
}

/* A field that is given again, by its name or by its rows, replaces the old one. */
static PetscErrorCode addField(PC pc, const char* name, IS rows) {
  Context* const context = pc->data;
  PetscBool hasName = PETSC_FALSE, hasRows = PETSC_FALSE;
  PetscInt at = 0;
  Field* fields;

  PetscFunctionBegin;
  for (; at < context->fieldCount; ++at) {
    if (name) PetscCall(PetscStrcmp(context->fields[at].name, name, &hasName));
    PetscCall(ISEqual(context->fields[at].rows, rows, &hasRows));
    if (hasName || hasRows) break;
  }
  if (at == context->fieldCount) {
    PetscCall(PetscCalloc1(at + 1, &fields));
    PetscCall(PetscArraycpy(fields, context->fields, at));
    PetscCall(PetscFree(context->fields));
    context->fields = fields, ++context->fieldCount;
  }
  Field* const field = &context->fields[at];
  if (field->rows != rows) context->hasDescription = PETSC_FALSE;
  PetscCall(PetscObjectReference((PetscObject)rows));
  PetscCall(ISDestroy(&field->rows));
  field->rows = rows;
  PetscCall(PetscFree(field->name));
  PetscCall(PetscStrallocpy(name, &field->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that belongs to one matrix, and keeps the options. */
static PetscErrorCode reset(PC pc) {
  Context* const context = pc->data;

  PetscFunctionBegin;
  unke_destroy(context->solver);
  PetscCall(PetscFree(context->coordinates));
  PetscCall(MatDestroy(&context->gradient));
  PetscCall(MatDestroy(&context->space));
  PetscCall(MatDestroy(&context->schurComplement));
  for (PetscInt field = 0; field < context->fieldCount; ++field) {
    PetscCall(ISDestroy(&context->fields[field].rows));
    PetscCall(PetscFree(context->fields[field].name));
  }
  PetscCall(unkeFreeRows(&context->rows));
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
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCHYPRESetDiscreteCurl_C",
                                       (offers ? setCurl : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCUnkeSetDiscreteCurl_C",
                                       (offers ? setCurl : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCUnkeSetCoarseBasis_C",
                                       (offers ? setCoarseBasis : NULL)));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCUnkeSetSchurComplement_C",
                                       (offers ? setSchurComplement : NULL)));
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

PetscErrorCode PCUnkeSetDiscreteCurl(PC pc, Mat curl) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(curl, MAT_CLASSID, 2);
  PetscTryMethod(pc, "PCUnkeSetDiscreteCurl_C", (PC, Mat), (pc, curl));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCUnkeSetCoarseBasis(PC pc, Mat basis) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(basis, MAT_CLASSID, 2);
  PetscTryMethod(pc, "PCUnkeSetCoarseBasis_C", (PC, Mat), (pc, basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCUnkeSetSchurComplement(PC pc, Mat matrix) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidHeaderSpecific(matrix, MAT_CLASSID, 2);
  PetscTryMethod(pc, "PCUnkeSetSchurComplement_C", (PC, Mat), (pc, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
