/* Parts with non-matching meshes in one solve. unke.h has the conventions.
 *
 *     unke_set_partial_rows(solver, ...);    of all parts that this rank has
 *     unke_add_interface(solver, ...);       for each interface
 *     unke_compute(solver, values);
 *     unke_solve(solver, 1e-8, b, x);        b as assembled; x is whole on both sides
 *
 * The Dirichlet side of an interface takes its values from the Neumann side, and gives it its
 * residuals. The solver's matrix is then the one without the Dirichlet sides. A row with a
 * boundary condition keeps it. Interfaces stay for as long as the solver does. */
#ifndef UNKE_COUPLING_H
#define UNKE_COUPLING_H

#include <unke/unke.h>

#ifdef __cplusplus
extern "C" {
#endif

/* This rank's facets on one side: segments, triangles or quadrilaterals. Each is on one rank. */
typedef struct unke_side {
  int64_t nodes;
  const double* coordinates; /* `dimension` for each node */
  const void* row_ids;       /* `components` for each node */
  int64_t facets;
  const void* offsets; /* facets + 1 */
  const void* corners; /* Positions among the nodes */
} unke_side;

enum unke_scheme { UNKE_INTERPOLATION = 0, UNKE_PROJECTION = 1, UNKE_MORTAR = 2 };

/* The Dirichlet side should be the finer. It is an error if one of its nodes, or the middle of
 * a facet, is farther than `tolerance` from the other. A row on several Dirichlet sides follows the
 * first. */
unke_status unke_add_interface(unke_solver* solver, int dimension, int components,
                               const unke_side* dirichlet, const unke_side* neumann, int scheme,
                               double tolerance);

/* Entries of a transmission matrix, by ids, on any ranks. One that is repeated counts once. */
typedef struct unke_weights {
  int64_t entries;
  const void* row_ids;
  const void* column_ids;
  const double* values; /* Real, whatever the flags */
} unke_weights;

/* An interface whose matrices are given. If `neumann` is null on all ranks, it is the transpose. */
unke_status unke_add_transmission(unke_solver* solver, const unke_weights* dirichlet,
                                  const unke_weights* neumann);

/* ---- For a Krylov method of the caller's own. Its vectors are *consistent*: copies of a row
 * agree, and each Dirichlet side follows its Neumann side. ---- */

/* Couples these values without building a preconditioner, and discards any that there is.
 * unke_compute does it too, if there is an interface. */
unke_status unke_couple(unke_solver* solver, const double* values);

enum unke_coupled_operation {
  UNKE_COUPLED_PRODUCT = 0,    /* With a consistent x, in one exchange */
  UNKE_COUPLED_DIAGONAL = 1,   /* The diagonal preconditioner, for a consistent x */
  UNKE_COUPLED_ACCUMULATE = 2, /* Of an x that was assembled like the matrix, such as a load */
  UNKE_COUPLED_EXTEND = 3      /* From the own rows of x alone */
};

/* y is consistent, and may be x. */
unke_status unke_apply_coupled(unke_solver* solver, int operation, const double* x, double* y);

/* The number x^H y over the own rows of all ranks. */
unke_status unke_dot(unke_solver* solver, const double* x, const double* y, double* product);

#ifdef __cplusplus
}
#endif

#endif
