/* unke's C API: multi-level overlapping Schwarz, as a preconditioner or within a Krylov solver.
 *
 * A solver takes its rows, then whatever is known of them, then values; then it solves:
 *
 *     unke_create(MPI_COMM_WORLD, 0, &solver);
 *     unke_set_rows(solver, rows, ids, offsets, columns);
 *     unke_compute(solver, values);          again whenever the values change
 *     unke_solve(solver, 1e-8, b, x);
 *     unke_destroy(solver);
 *
 * Calls are collective and return the same status on all ranks, except those that begin with
 * unke_get, and those with a null solver. A call that rejects its arguments changes nothing.
 * If the ranks make different calls, the solver fails from then on.
 * Arrays are copied, and one of length 0 may be null. A solver is for one thread at a time.
 *
 * After a new method, pattern, description, mesh or local matrix, unke_compute must come before
 * the next solve. A description or a mesh can be replaced, but not taken back.
 *
 * Arrays of `void` hold integers: int32_t, or int64_t with UNKE_INDEX_64. *Ids* are global names,
 * in any order and with gaps. All other integers in arrays, and numbers of levels and subdomains,
 * count from 0, or from 1 with UNKE_ONE_BASED. A *number* is a double, or with UNKE_COMPLEX two:
 * the layout of C's, C++'s and Fortran's complex types. */
#ifndef UNKE_H
#define UNKE_H

#include <mpi.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct unke_solver unke_solver;

/* Later releases may add errors. */
typedef enum unke_status {
  UNKE_SUCCESS = 0,
  UNKE_NOT_CONVERGED = 1,   /* The solve ended early; x is the best that it found. */
  UNKE_ERROR_INPUT = 2,     /* Pointers, sizes, indices or values, or calls out of order */
  UNKE_ERROR_PARAMETER = 3, /* An option with a wrong value */
  UNKE_ERROR_SINGULAR = 4,  /* A matrix that cannot be factored */
  UNKE_ERROR_FILE = 5,
  UNKE_ERROR_INTERNAL = 6
} unke_status;

/* What went wrong in this thread's last call that did not succeed. It lasts until the next. */
const char* unke_message(void);

const char* unke_version(void);

/* ---- Life cycle ---- */

enum unke_flags { UNKE_COMPLEX = 1, UNKE_ONE_BASED = 2, UNKE_INDEX_64 = 4 };

/* `flags` is a sum of unke_flags. The communicator is duplicated. On failure, *solver is null. */
unke_status unke_create(MPI_Comm communicator, int flags, unke_solver** solver);
unke_status unke_create_fortran(MPI_Fint communicator, int flags, unke_solver** solver);

/* For this process alone. MPI need not be running. */
unke_status unke_create_serial(int flags, unke_solver** solver);

/* It takes null, and may be called after MPI_Finalize. */
void unke_destroy(unke_solver* solver);

/* ---- Options. An unknown key is no error, but gives a warning on standard error. ---- */

/* A key of docs/parameters.md, such as "Levels", or a path such as "List > Key". */
unke_status unke_set_option(unke_solver* solver, const char* key, const char* value);

/* Takes in the keys of the first FROSch list in an XML or YAML file. */
unke_status unke_read_options(unke_solver* solver, const char* path);

enum unke_krylov { UNKE_FGMRES = 0, UNKE_GMRES = 1, UNKE_CG = 2 };

/* The defaults are UNKE_FGMRES, 1000 and 300. UNKE_CG also makes the default preconditioner
 * symmetric, as a CG of the caller's own needs it. */
unke_status unke_set_krylov(unke_solver* solver, int method, int max_iterations, int restart);

/* ---- The pattern, in compressed rows. Rows need not be sorted, and repeated entries add up. A
 * rank may have none. Vectors have a number for each of the rows given here. ---- */

/* Each row is on one rank, and `columns` are ids. If `ids` is null on all ranks, their rows follow
 * each other from 0, or from 1. `offsets` has rows + 1 entries. */
unke_status unke_set_rows(unke_solver* solver, int64_t rows, const void* ids, const void* offsets,
                          const void* columns);

/* Each rank has the square matrix of its own elements, and `columns` are positions among its rows.
 * The matrix is the sum of these, matched by their `ids`. */
unke_status unke_set_partial_rows(unke_solver* solver, int64_t rows, const void* ids,
                                  const void* offsets, const void* columns);

/* In a row that several ranks have, a vector's value is the sum of theirs, or all have it whole. */
enum unke_form { UNKE_SUMMED = 0, UNKE_DUPLICATED = 1 };

/* For partial rows. The defaults are UNKE_SUMMED and UNKE_DUPLICATED. */
unke_status unke_set_vector_forms(unke_solver* solver, int right_hand_sides, int solutions);

/* The rows that are this rank's unknowns: of partial rows the first copies, and none on the
 * Dirichlet side of an interface. The arrays are the solver's, and last until its rows change. */
unke_status unke_get_own_rows(unke_solver* solver, int64_t* count, const int64_t** positions,
                              const int64_t** ids);

/* ---- What is known of the rows. All of it is optional, comes after the pattern, and stays for
 * as long as the ids do. Partial rows are described on every rank that has them. ---- */

/* The field of each row, such as velocity or pressure. Each gets coarse functions of its own. */
unke_status unke_set_fields(unke_solver* solver, const void* fields);

/* The component of a row that vanishes in every constant, such as the slope of a pressure. */
enum { UNKE_NO_COMPONENT = -1 };

/* This rank's number for the node of each row, and the row's component within its field. Without
 * this, nodes follow from the options "DofsPerNode" and "DofOrdering", in this rank's order. */
unke_status unke_set_nodes(unke_solver* solver, const void* nodes, const void* components);

/* x, y and z of one node after another. They give rotations to each field that has `dimension`
 * components. If nothing else says how many rows make a node, `nodes` does. */
unke_status unke_set_coordinates(unke_solver* solver, int64_t nodes, int dimension,
                                 const double* coordinates);

/* Vectors, one after another, that the matrix would annihilate without its boundary conditions. */
unke_status unke_set_null_space(unke_solver* solver, int vectors, const double* values);

/* For lowest-order edge elements: the discrete gradient, in compressed rows with real values. Each
 * row has -1 and 1 at the ids of the vertices where its edge starts and ends. The `vertices` that
 * this rank gives, with x, y and z of one after another, may be any, and `ids` is as for rows. */
unke_status unke_set_gradient(unke_solver* solver, const void* offsets, const void* columns,
                              const double* values, int64_t vertices, const void* ids,
                              int dimension, const double* coordinates);

/* A real matrix in compressed rows whose columns, with any ids, span a first coarse space: a lower
 * order, continuous elements, or a coarser mesh. Unless they are edge elements, `edges` is 0. If
 * they are, this rank names any so many of them by their `ids`, which are as for rows, and then
 * gives unke_set_gradient a row for each of those. */
unke_status unke_set_coarse_basis(unke_solver* solver, const void* offsets, const void* columns,
                                  const double* values, int64_t edges, const void* ids);

/* In its place, for lowest-order face elements: the discrete curl, whose columns are all edges. */
unke_status unke_set_curl(unke_solver* solver, const void* offsets, const void* columns,
                          const double* values, int64_t edges, const void* ids);

/* A real matrix in compressed rows, with the ids of rows for its columns. Its block in the
 * pressures, or else in the last field, stands in for their Schur complement. Its sign and scale do
 * not matter. Its rows are whole even if those of the matrix are partial. */
unke_status unke_set_schur_complement(unke_solver* solver, const void* offsets, const void* columns,
                                      const double* values);

/* The global number of each row's subdomain. A mesh takes its place. */
unke_status unke_set_partition(unke_solver* solver, const void* subdomains);

/* FROSch's repeated map: all rows that this rank's elements touch. Partial rows imply it. It gives
 * the exact interface if there are as many subdomains as ranks; more need a mesh for that. */
unke_status unke_set_repeated_rows(unke_solver* solver, int64_t rows, const void* ids);

/* ---- Set-up and solves ---- */

/* The symbolic phase, which needs no values. unke_compute does it if this is not called. */
unke_status unke_initialize(unke_solver* solver);

/* The numeric phase, with a number for each entry of the pattern. Later calls update in place:
 * they keep the symbolic work, the factors of unchanged subdomains, and what "Reuse" allows. */
unke_status unke_compute(unke_solver* solver, const double* values);

/* Improves x until |b - A x| <= tolerance |b|, or rounding allows no less, and the estimated error
 * of each field is small too. Only the first solve allocates memory. */
unke_status unke_solve(unke_solver* solver, double tolerance, const double* b, double* x);

/* y = M x, with the preconditioner. x has the form of a right-hand side, and may be y. */
unke_status unke_apply(unke_solver* solver, const double* x, double* y);

enum unke_operation { UNKE_FORWARD = 0, UNKE_TRANSPOSE = 1, UNKE_ADJOINT = 2 };

/* Y = alpha op(M) X + beta Y, as in BLAS. Strides are in numbers. If beta is 0, Y is not read. */
unke_status unke_apply_many(unke_solver* solver, int operation, int columns, const double* alpha,
                            const double* x, int64_t x_stride, const double* beta, double* y,
                            int64_t y_stride);

/* y = A x. x has the form of a solution, and may be y. */
unke_status unke_multiply(unke_solver* solver, const double* x, double* y);

enum unke_statistic {
  UNKE_ITERATIONS = 0,         /* Of the last solve, as are the next two */
  UNKE_RELATIVE_RESIDUAL = 1,  /* Recomputed from the solution */
  UNKE_CONDITION_ESTIMATE = 2, /* NaN unless the method is CG */
  UNKE_SOLVES = 3,             /* Since the solver was created, as are the next three */
  UNKE_TOTAL_ITERATIONS = 4,
  UNKE_SETUP_SECONDS = 5, /* On this rank */
  UNKE_SOLVE_SECONDS = 6,
  UNKE_LEVELS = 7,
  UNKE_ROWS = 8, /* As this rank gave them */
  UNKE_FLAGS = 9,
  UNKE_BACKWARD_ERROR = 10, /* Of the last solve; NaN if it has met its tolerance */
  UNKE_ERROR_ESTIMATE = 11  /* Of the last solve: the largest of unke_get_field_error */
};

unke_status unke_get_statistic(unke_solver* solver, int statistic, double* value);

/* After a solve, about the largest error of an unknown in a field, over the largest unknown there.
 * Without fields, all rows are in the first. */
unke_status unke_get_field_error(unke_solver* solver, int field, double* error);

/* The size of a level over all ranks. The first is the finest. */
unke_status unke_get_level(unke_solver* solver, int level, int64_t* rows, int64_t* subdomains);

/* A table for people, whose wording may change; one JSON object; or a Teuchos list that selects the
 * same preconditioner again. */
enum unke_plan_format { UNKE_PLAN_TEXT = 0, UNKE_PLAN_JSON = 1, UNKE_PLAN_XML = 2 };

/* Every choice of method with its reason, after unke_compute. With a hierarchy, it is that of the
 * finest smoother. The text is the solver's, and lasts until this is called again. */
unke_status unke_get_plan(unke_solver* solver, int format, const char** text);

/* ---- The mesh. With one, subdomains are made of cells and have the exact interface. The option
 * "Overlap Type" = "Geometric" also grows them by cells, and needs corners or neighbours. ---- */

/* Begins a new mesh with this rank's cells, of any type, and the ids of each cell's rows. `ids`
 * may be null, as for unke_set_rows. The next five add to it. */
unke_status unke_set_cells(unke_solver* solver, int dimension, int64_t cells, const void* ids,
                           const void* offsets, const void* row_ids);

/* The corners of each cell. Cells with `dimension` corners in common meet in a face. */
unke_status unke_set_cell_vertices(unke_solver* solver, const void* offsets,
                                   const void* vertex_ids);

/* The cells that each meets in a face, if the corners do not tell, as with hanging nodes. */
unke_status unke_set_cell_neighbours(unke_solver* solver, const void* offsets,
                                     const void* cell_ids);

/* The global number of each cell's subdomain. Without this, METIS cuts each rank's cells. */
unke_status unke_set_cell_partition(unke_solver* solver, const void* subdomains);

/* `width` doubles for each cell, which come back with the subdomains. */
unke_status unke_set_cell_data(unke_solver* solver, int width, const double* data);

/* Coordinates that come back with the subdomains, from any ranks. `ids` may be null. */
unke_status unke_set_vertices(unke_solver* solver, int64_t vertices, int dimension, const void* ids,
                              const double* coordinates);

/* ---- Optimized Schwarz solves with N + alpha R on each geometric subdomain: the Neumann matrix,
 * and the Robin matrix of the artificial boundary. Dirichlet rows come from the global matrix.
 * ---- */

/* One route: the library sums N and R. `cell_values` has a dense matrix for each cell in turn, row
 * after row, and `face_values` one for each face, also on all rows of its cell. `face_cells` are
 * positions among this rank's cells. `face_ids` lists the corners of each face, or, if
 * `face_offsets` is null, the cell beyond it. Faces on no artificial boundary are ignored. */
unke_status unke_set_element_matrices(unke_solver* solver, const double* cell_values, int64_t faces,
                                      const void* face_cells, const void* face_offsets,
                                      const void* face_ids, const double* face_values);

/* The other route: the caller assembles on the mesh of each of this rank's `subdomains`. */
unke_status unke_build_subdomains(unke_solver* solver, int64_t* subdomains);

/* Cells, vertices and rows are sorted by id, and each cell keeps the order of its own. */
enum unke_subdomain_array {
  UNKE_SUBDOMAIN_NUMBER = 0,
  UNKE_ROW_IDS = 1,
  UNKE_VERTEX_IDS = 2,
  UNKE_VERTEX_COORDINATES = 3, /* double */
  UNKE_CELL_IDS = 4,
  UNKE_CELL_IN_OVERLAP = 5, /* 1 for another subdomain's cell, else 0 */
  UNKE_CELL_DATA = 6,       /* double */
  UNKE_CELL_ROW_OFFSETS = 7,
  UNKE_CELL_ROWS = 8, /* Positions in UNKE_ROW_IDS */
  UNKE_CELL_VERTEX_OFFSETS = 9,
  UNKE_CELL_VERTICES = 10,   /* Positions in UNKE_VERTEX_IDS */
  UNKE_FACE_CELLS = 11,      /* For each artificial face, a position in UNKE_CELL_IDS */
  UNKE_FACE_NEIGHBOURS = 12, /* The id of the cell outside */
  UNKE_FACE_VERTEX_OFFSETS = 13,
  UNKE_FACE_VERTICES = 14 /* Positions in UNKE_VERTEX_IDS */
};

/* The array is of int64_t, whatever the flags, or of double. It is the solver's, and lasts until
 * the mesh changes or unke_build_subdomains is called again. */
unke_status unke_get_subdomain_array(unke_solver* solver, int64_t subdomain, int which,
                                     int64_t* length, const void** array);

/* Compressed rows, whose `columns` are positions in UNKE_ROW_IDS. */
typedef struct unke_local_matrix {
  int64_t rows;
  const void* offsets;
  const void* columns;
  const double* values;
} unke_local_matrix;

unke_status unke_set_local_matrices(unke_solver* solver, int64_t subdomains,
                                    const unke_local_matrix* neumann,
                                    const unke_local_matrix* robin);

/* alpha is 1 at first, or matches the impedance of a complex scalar wave. A solver that has been
 * computed factors its subdomains anew at once. */
unke_status unke_set_robin_parameter(unke_solver* solver, double real, double imaginary);

#ifdef __cplusplus
}
#endif

#endif
