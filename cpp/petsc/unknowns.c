/* What a PC and its matrix know of the unknowns: nodes, fields, coordinates and other spaces. */
#include "context.h"

#include <petscdmda.h>

/* An entry of a gradient or a curl up to this size is rounding. */
static const double NO_INCIDENCE = 1e-10;

/* Of each of this rank's rows. Nodes count through all fields. */
typedef struct {
  PetscInt rows, nodeCount, *fields, *nodes, *components;
} Layout;

static PetscErrorCode onAllRanks(PC pc, PetscBool* holds) {
  int all = *holds;

  PetscFunctionBegin;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  *holds = all ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each `size` rows of the set make a node. Without a set, it has all rows. */
static PetscErrorCode addField(PC pc, IS set, PetscInt field, PetscInt size, Layout* layout) {
  PetscInt first, count = layout->rows;
  const PetscInt* rows = NULL;
  PetscBool isOwned = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(pc->pmat, &first, NULL));
  if (set) PetscCall(ISGetLocalSize(set, &count));
  if (set) PetscCall(ISGetIndices(set, &rows));
  for (PetscInt at = 0; at < count && isOwned; ++at) {
    const PetscInt row = set ? rows[at] - first : at;
    if (row < 0 || row >= layout->rows) {
      isOwned = PETSC_FALSE;
    } else {
      layout->fields[row] = field;
      layout->nodes[row] = layout->nodeCount + at / size;
      layout->components[row] = at % size;
    }
  }
  if (set) PetscCall(ISRestoreIndices(set, &rows));
  layout->nodeCount += (count + size - 1) / size;
  PetscCall(onAllRanks(pc, &isOwned));
  PetscCheck(isOwned, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "unke: field %" PetscInt_FMT " has rows of another rank", field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode addFields(PC pc, PetscInt count, const IS* sets, Mat** blocks,
                                Layout* layout) {
  PetscBool isCovered = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < layout->rows; ++row) layout->fields[row] = -1;
  for (PetscInt field = 0; field < count; ++field) {
    PetscInt size;
    if (blocks && blocks[field][field])
      PetscCall(MatGetBlockSize(blocks[field][field], &size));
    else
      PetscCall(ISGetBlockSize(sets[field], &size));
    PetscCall(addField(pc, sets[field], field, PetscMax(size, 1), layout));
  }
  for (PetscInt row = 0; row < layout->rows; ++row)
    if (layout->fields[row] < 0) isCovered = PETSC_FALSE;
  PetscCall(onAllRanks(pc, &isCovered));
  PetscCheck(isCovered, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "unke: some rows are in no field");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From PCFieldSplitSetIS, else from a nest, else from a DM whose fields are more than components.
 */
static PetscErrorCode findFields(PC pc, Layout* layout, PetscInt* count) {
  const Context* context = pc->data;
  PetscBool isNest, isGrid;
  PetscInt width;
  Mat** blocks;
  IS* sets = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &isNest));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->dm, DMDA, &isGrid));
  *count = context->fieldCount;
  if (*count > 0) {
    PetscCall(PetscMalloc1(*count, &sets));
    for (PetscInt field = 0; field < *count; ++field) sets[field] = context->fields[field].rows;
    PetscCall(addFields(pc, *count, sets, NULL, layout));
  } else if (isNest) {
    PetscCall(MatNestGetSubMats(pc->pmat, count, &width, &blocks));
    PetscCall(PetscMalloc1(*count, &sets));
    PetscCall(MatNestGetISs(pc->pmat, sets, NULL));
    PetscCall(addFields(pc, *count, sets, width == *count ? blocks : NULL, layout));
  } else if (pc->dm && !isGrid) {
    PetscInt rows = 0;
    PetscCall(DMCreateFieldIS(pc->dm, &width, NULL, &sets));
    for (PetscInt field = 0, size; field < width; ++field, rows += size)
      PetscCall(ISGetLocalSize(sets[field], &size));
    /* The DM may be that of a larger system. */
    PetscBool fits = width > 1 && rows == layout->rows ? PETSC_TRUE : PETSC_FALSE;
    PetscCall(onAllRanks(pc, &fits));
    if (fits) PetscCall(addFields(pc, *count = width, sets, NULL, layout));
    for (PetscInt field = 0; field < width; ++field) PetscCall(ISDestroy(&sets[field]));
  }
  PetscCall(PetscFree(sets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* So many `places`: one for each node, or for each row. */
static PetscErrorCode setCoordinates(PC pc, const Layout* layout, PetscInt dimension,
                                     PetscInt places, const PetscReal* given) {
  unke_solver* const solver = ((Context*)pc->data)->solver;
  PetscBool fits = places == layout->nodeCount || places == layout->rows ? PETSC_TRUE : PETSC_FALSE;
  PetscReal* ofNodes;

  PetscFunctionBegin;
  PetscCall(onAllRanks(pc, &fits));
  PetscCheck(fits, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
             "unke: PCSetCoordinates needs a point for each node or for each row of a rank");
  PetscCall(PetscMalloc1(layout->nodeCount * dimension, &ofNodes));
  for (PetscInt row = 0; row < layout->rows; ++row) {
    const PetscInt node = layout->nodes[row], place = places == layout->rows ? row : node;
    PetscCall(PetscArraycpy(ofNodes + node * dimension, given + place * dimension, dimension));
  }
  const unke_status status =
      unke_set_coordinates(solver, layout->nodeCount, (int)dimension, ofNodes);
  PetscCall(PetscFree(ofNodes));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Null unless the DM is a grid that has some. */
static PetscErrorCode getCoordinatesOfGrid(PC pc, Vec* vector) {
  PetscBool isGrid;

  PetscFunctionBegin;
  *vector = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->dm, DMDA, &isGrid));
  if (isGrid) PetscCall(DMGetCoordinates(pc->dm, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setCoordinatesOfGrid(PC pc, const Layout* layout) {
  PetscInt dimension, length;
  Vec vector;
  const PetscScalar* entries;
  PetscReal* coordinates;

  PetscFunctionBegin;
  PetscCall(getCoordinatesOfGrid(pc, &vector));
  if (!vector) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinateDim(pc->dm, &dimension));
  PetscCall(VecGetLocalSize(vector, &length));
  PetscBool fits = length == layout->nodeCount * dimension ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(onAllRanks(pc, &fits));
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(length, &coordinates));
  PetscCall(VecGetArrayRead(vector, &entries));
  for (PetscInt at = 0; at < length; ++at) coordinates[at] = PetscRealPart(entries[at]);
  PetscCall(VecRestoreArrayRead(vector, &entries));
  PetscCall(setCoordinates(pc, layout, dimension, layout->nodeCount, coordinates));
  PetscCall(PetscFree(coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode getNearNullSpace(PC pc, PetscBool* hasConstant, PetscInt* count,
                                       const Vec** vectors) {
  MatNullSpace space;

  PetscFunctionBegin;
  *hasConstant = PETSC_FALSE, *count = 0, *vectors = NULL;
  PetscCall(MatGetNearNullSpace(pc->pmat, &space));
  if (!space) PetscCall(MatGetNearNullSpace(pc->mat, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, hasConstant, count, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setNearNullSpace(PC pc, PetscInt rows) {
  PetscBool hasConstant;
  PetscInt count;
  const Vec* vectors;
  PetscScalar* all;

  PetscFunctionBegin;
  PetscCall(getNearNullSpace(pc, &hasConstant, &count, &vectors));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1((size_t)rows * (size_t)(count + 1), &all));
  for (PetscInt mode = 0; mode < count; ++mode) {
    const PetscScalar* entries;
    PetscCall(VecGetArrayRead(vectors[mode], &entries));
    PetscCall(PetscArraycpy(all + (size_t)mode * (size_t)rows, entries, rows));
    PetscCall(VecRestoreArrayRead(vectors[mode], &entries));
  }
  for (PetscInt row = 0; row < rows; ++row) all[(size_t)count * (size_t)rows + (size_t)row] = 1;
  const unke_status status = unke_set_null_space(((Context*)pc->data)->solver,
                                                 (int)count + (int)hasConstant, (double*)all);
  PetscCall(PetscFree(all));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Real parts take the place of the entries, without those up to `zero` that assemblers store. */
static PetscErrorCode readRealRows(Mat matrix, double zero, Rows* rows) {
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCall(unkeReadRows(matrix, rows));
  double* const values = (double*)rows->values;
  for (PetscInt row = 0, entry = 0; row < rows->count; rows->offsets[++row] = kept)
    for (; entry < rows->offsets[row + 1]; ++entry) {
      const double value = PetscRealPart(rows->values[entry]);
      if (!(PetscAbsReal(value) <= zero))
        values[kept] = value, rows->columns[kept++] = rows->columns[entry];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of a matrix with this `name`, which must have so many here. */
static PetscErrorCode readGivenRows(PC pc, Mat matrix, const char* name, PetscInt count,
                                    double zero, Rows* rows) {
  PetscInt height;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(matrix, &height, NULL));
  PetscBool fits = height == count ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(onAllRanks(pc, &fits));
  PetscCheck(fits, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
             "unke: on each rank, %s needs the rows of the matrix", name);
  PetscCall(readRealRows(matrix, zero, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setSchurComplement(PC pc, PetscInt rows) {
  const Context* context = pc->data;
  Rows given;

  PetscFunctionBegin;
  PetscCall(readGivenRows(pc, context->schurComplement, "a Schur complement", rows, 0, &given));
  const unke_status status = unke_set_schur_complement(context->solver, given.offsets,
                                                       given.columns, (double*)given.values);
  PetscCall(unkeFreeRows(&given));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setSpace(PC pc, PetscInt rows) {
  const Context* context = pc->data;
  PetscInt edges = 0;
  Rows space;

  PetscFunctionBegin;
  if (context->gradient) PetscCall(MatGetLocalSize(context->gradient, &edges, NULL));
  PetscCall(readGivenRows(pc, context->space, "a coarse basis or a discrete curl", rows,
                          context->isCurl ? NO_INCIDENCE : 0, &space));
  const unke_status status = (context->isCurl ? unke_set_curl : unke_set_coarse_basis)(
      context->solver, space.offsets, space.columns, (double*)space.values, edges, NULL);
  PetscCall(unkeFreeRows(&space));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode setGradient(PC pc, PetscInt rows) {
  const Context* context = pc->data;
  PetscInt edges, vertices;
  Rows gradient;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(context->gradient, &edges, &vertices));
  PetscBool fits =
      context->dimension > 0 && (context->space || edges == rows) && vertices == context->places
          ? PETSC_TRUE
          : PETSC_FALSE;
  PetscCall(onAllRanks(pc, &fits));
  PetscCheck(fits, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_SIZ,
             "unke: on each rank, the discrete gradient needs the rows of the matrix, and "
             "PCSetCoordinates a point for each of its columns");
  PetscCall(readRealRows(context->gradient, NO_INCIDENCE, &gradient));
  const unke_status status = unke_set_gradient(context->solver, gradient.offsets, gradient.columns,
                                               (double*)gradient.values, vertices, NULL,
                                               (int)context->dimension, context->coordinates);
  PetscCall(unkeFreeRows(&gradient));
  UnkeCall(pc, status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode mixVector(Vec vector, uint64_t* digest) {
  const PetscScalar* entries;
  PetscInt length;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(vector, &length));
  PetscCall(VecGetArrayRead(vector, &entries));
  unkeMix(digest, entries, sizeof *entries * (size_t)length);
  PetscCall(VecRestoreArrayRead(vector, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without fields, the block size makes the nodes. The caller frees the three arrays. */
static PetscErrorCode findLayout(PC pc, Layout* layout, PetscInt* fields, PetscInt* size) {
  PetscFunctionBegin;
  *layout = (Layout){0};
  PetscCall(MatGetLocalSize(pc->pmat, &layout->rows, NULL));
  PetscCall(PetscMalloc3(layout->rows, &layout->fields, layout->rows, &layout->nodes, layout->rows,
                         &layout->components));
  PetscCall(findFields(pc, layout, fields));
  PetscCall(MatGetBlockSize(pc->pmat, size));
  if (*fields == 0) PetscCall(addField(pc, NULL, 0, *size, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unkeMixHints(PC pc, uint64_t* digest) {
  Layout layout;
  PetscInt fields, size, count;
  PetscBool hasConstant;
  const Vec* vectors;
  Vec places;

  PetscFunctionBegin;
  PetscCall(findLayout(pc, &layout, &fields, &size));
  unkeMix(digest, layout.fields, sizeof(PetscInt) * (size_t)layout.rows);
  unkeMix(digest, layout.nodes, sizeof(PetscInt) * (size_t)layout.rows);
  PetscCall(PetscFree3(layout.fields, layout.nodes, layout.components));
  PetscCall(getNearNullSpace(pc, &hasConstant, &count, &vectors));
  unkeMix(digest, &hasConstant, sizeof hasConstant);
  for (PetscInt mode = 0; mode < count; ++mode) PetscCall(mixVector(vectors[mode], digest));
  PetscCall(getCoordinatesOfGrid(pc, &places));
  if (places) PetscCall(mixVector(places, digest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode unkeDescribe(PC pc) {
  const Context* context = pc->data;
  Layout layout;
  PetscInt fields, size;

  PetscFunctionBegin;
  PetscCall(findLayout(pc, &layout, &fields, &size));
  /* Where no block size was set, coordinates of fewer nodes than rows tell it, as for unke. */
  PetscBool isPlain = fields == 0 && size == 1 ? PETSC_TRUE : PETSC_FALSE;
  if (fields > 0) UnkeCall(pc, unke_set_fields(context->solver, layout.fields));
  if (!isPlain) UnkeCall(pc, unke_set_nodes(context->solver, layout.nodes, layout.components));

  if (context->schurComplement) PetscCall(setSchurComplement(pc, layout.rows));
  if (context->space) PetscCall(setSpace(pc, layout.rows));
  if (context->gradient)
    PetscCall(setGradient(pc, layout.rows));
  else if (context->dimension == 0)
    PetscCall(setCoordinatesOfGrid(pc, &layout));
  else if (isPlain)
    UnkeCall(pc, unke_set_coordinates(context->solver, context->places, (int)context->dimension,
                                      context->coordinates));
  else
    PetscCall(
        setCoordinates(pc, &layout, context->dimension, context->places, context->coordinates));
  PetscCall(setNearNullSpace(pc, layout.rows));
  PetscCall(PetscFree3(layout.fields, layout.nodes, layout.components));
  PetscFunctionReturn(PETSC_SUCCESS);
}
