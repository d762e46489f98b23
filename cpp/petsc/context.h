/* What the parts of the PETSc adapter share. All functions are collective. */
#ifndef UNKE_PETSC_CONTEXT_H
#define UNKE_PETSC_CONTEXT_H

#include <petsc/private/pcimpl.h>
#include <stdbool.h>
#include <unke/petsc.h>
#include <unke/unke.h>

#if !defined(PETSC_USE_REAL_DOUBLE)
#error "unke needs a PETSc in double precision"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems* OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

/* A key with its value, or without a key the name of a file. Later ones win. */
typedef struct Setting {
  char *key, *value;
  struct Setting* next;
} Setting;

/* This rank's rows, as unke_set_rows and unke_compute take them. */
typedef struct {
  PetscInt count, *offsets, *columns;
  PetscScalar* values;
} Rows;

/* One from PCFieldSplitSetIS. The name may be null. */
typedef struct {
  char* name;
  IS rows;
} Field;

typedef struct {
  /* Null until the first set-up. */
  unke_solver* solver;
  Setting* settings;
  /* Whether the preconditioner is to be symmetric: by the user's word, and by what the KSP is. */
  PetscBool3 wish, need;
  /* What the solver has been told. */
  PetscBool isSymmetric, hasDescription;
  /* A digest of the pattern, and of the hints that came with the matrix. */
  uint64_t digest;
  /* Whether PCSetUp has left the work until the KSP is known, and the rows that it was for. */
  PetscBool isDue;
  Rows rows;
  char failure[1024];

  /* What is known of the unknowns, beside the matrix. */
  PetscInt dimension, places, fieldCount;
  PetscReal* coordinates;
  /* The space is a coarse basis or a curl, and a gradient is then that of its columns. */
  Mat gradient, space, schurComplement;
  PetscBool isCurl;
  Field* fields;
} Context;

/* For a call of unke's whose failure is a mistake of the user's. */
#define UnkeCall(pc, call)                                                                         \
  PetscCheck((call) == UNKE_SUCCESS, PetscObjectComm((PetscObject)(pc)), PETSC_ERR_ARG_WRONG,      \
             "unke: %s", unke_message())

/* From libunke, but no interface: the keys at the top of a list that take a word or a number, by
 * their `index` from 0. `choices` has | between the words, or is empty. The texts last for good.
 * False after the last. */
bool unke_get_key(int index, const char** name, const char** choices, const char** meaning);

/* Likewise: unke_set_option for a key and a value as PETSc's options spell them, without -pc_unke_.
 */
unke_status unke_set_spelled_option(unke_solver* solver, const char* option, const char* value);

/* Likewise: whether the matrix that has the solver's rows and these values may suit CG. */
unke_status unke_seems_definite(unke_solver* solver, const double* values, bool* seems);

/* Mixes so many bytes into a digest. Not collective. */
PETSC_INTERN void unkeMix(uint64_t* digest, const void* bytes, size_t count);

PETSC_INTERN PetscErrorCode unkeReadRows(Mat matrix, Rows* rows);
PETSC_INTERN PetscErrorCode unkeFreeRows(Rows* rows);

/* Tells the solver, which has its rows, all that the PC knows of them. */
PETSC_INTERN PetscErrorCode unkeDescribe(PC pc);

/* Mixes in what unkeDescribe reads from the matrix and the DM, which can change without a word. */
PETSC_INTERN PetscErrorCode unkeMixHints(PC pc, uint64_t* digest);

PETSC_INTERN PetscErrorCode unkeReadOptions(PC pc, OptionItems PetscOptionsObject);
PETSC_INTERN PetscErrorCode unkeApplySettings(PC pc);
PETSC_INTERN PetscErrorCode unkeFreeSettings(Context* context);

/* What a KSP of this type needs. It is unknown for one that may itself serve another. */
PETSC_INTERN PetscBool3 unkeNeedsSymmetry(const char* type);

#endif
