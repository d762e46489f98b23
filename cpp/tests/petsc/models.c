#include "models.h"

static Mat empty(PetscInt rows, PetscInt columns, PetscInt size) {
  Mat matrix;
  MUST(MatCreate(PETSC_COMM_WORLD, &matrix));
  MUST(MatSetSizes(matrix, PETSC_DECIDE, PETSC_DECIDE, rows, columns));
  MUST(MatSetBlockSize(matrix, size));
  MUST(MatSetType(matrix, MATAIJ));
  MUST(MatSeqAIJSetPreallocation(matrix, 20, NULL));
  MUST(MatMPIAIJSetPreallocation(matrix, 20, NULL, 20, NULL));
  return matrix;
}

/* Every rank offers every entry. */
static void add(Mat matrix, PetscInt row, PetscInt column, PetscScalar value) {
  PetscInt first, end;
  MUST(MatGetOwnershipRange(matrix, &first, &end));
  if (row >= first && row < end) MUST(MatSetValue(matrix, row, column, value, ADD_VALUES));
}

static Mat assembled(Mat matrix) {
  MUST(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  MUST(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  return matrix;
}

/* Adds the product of a vector of four entries with itself. */
static void addSquare(Mat matrix, const PetscInt* rows, const double* vector) {
  for (int at = 0; at < 16; ++at)
    add(matrix, rows[at / 4], rows[at % 4], vector[at / 4] * vector[at % 4]);
}

static void addLaplacian(Mat matrix, PetscInt first, PetscInt width, PetscInt height,
                         PetscScalar shift) {
  for (PetscInt at = 0, row = first; at < width * height; ++at, ++row) {
    add(matrix, row, row, 4 + shift);
    if (at % width > 0) add(matrix, row, row - 1, -1), add(matrix, row - 1, row, -1);
    if (at >= width) add(matrix, row, row - width, -1), add(matrix, row - width, row, -1);
  }
}

static Vec places(PetscInt edge, PetscInt nodes) {
  Vec vector;
  PetscInt first, end;
  MUST(VecCreateMPI(PETSC_COMM_WORLD, 2 * nodes, PETSC_DECIDE, &vector));
  MUST(VecSetBlockSize(vector, 2));
  MUST(VecGetOwnershipRange(vector, &first, &end));
  for (PetscInt row = first; row < end; ++row)
    MUST(VecSetValue(vector, row, row % 2 ? row / 2 / edge : row / 2 % edge, INSERT_VALUES));
  MUST(VecAssemblyBegin(vector));
  MUST(VecAssemblyEnd(vector));
  return vector;
}

Mat membrane(PetscInt edge, PetscScalar shift) {
  Mat matrix = empty(edge * edge, edge * edge, 1);
  addLaplacian(matrix, 0, edge, edge, shift);
  return assembled(matrix);
}

Mat truss(PetscInt edge, Vec* coordinates) {
  const int steps[4][2] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}};
  Mat matrix = empty(2 * edge * edge, 2 * edge * edge, 2);
  PetscInt rows;
  for (PetscInt node = 0; node < edge * edge; ++node) {
    for (int bar = 0; bar < 4; ++bar) {
      const int dx = steps[bar][0], dy = steps[bar][1];
      const PetscInt x = node % edge + dx, other = node + dx + dy * edge;
      if (x < 0 || x >= edge || other >= edge * edge) continue;
      addSquare(matrix, (PetscInt[]){2 * node, 2 * node + 1, 2 * other, 2 * other + 1},
                (double[]){dx, dy, -dx, -dy});
    }
    for (PetscInt row = 2 * node; row < 2 * node + 2 && node % edge == 0; ++row)
      add(matrix, row, row, 4);
  }
  MUST(MatGetLocalSize(matrix, &rows, NULL));
  *coordinates = places(edge, rows / 2);
  return assembled(matrix);
}

Mat eddy(PetscInt edge, Mat* gradient, Vec* vertices) {
  const PetscInt cells = edge - 1, half = cells * edge;
  Mat matrix = empty(2 * half, 2 * half, 1);
  PetscInt own;
  *gradient = empty(2 * half, edge * edge, 1);
  for (PetscInt at = 0; at < half; ++at) {
    const PetscInt left = at / cells * edge + at % cells;
    add(*gradient, at, left, -1), add(*gradient, at, left + 1, 1);
    add(*gradient, half + at, at, -1), add(*gradient, half + at, at + edge, 1);
    add(matrix, at, at, 1e-4), add(matrix, half + at, half + at, 1e-4);
    if (at < cells * cells)
      addSquare(matrix, (PetscInt[]){at, half + left + 1, at + cells, half + left},
                (double[]){1, 1, -1, -1});
  }
  MUST(MatGetLocalSize(assembled(*gradient), NULL, &own));
  *vertices = places(edge, own);
  return assembled(matrix);
}

Mat stokes(PetscInt edge) {
  const PetscInt half = (edge - 1) * edge;
  Mat blocks[4] = {empty(2 * half, 2 * half, 1), empty(2 * half, edge * edge, 1), NULL, NULL}, nest;
  addLaplacian(blocks[0], 0, edge - 1, edge, 0);
  addLaplacian(blocks[0], half, edge, edge - 1, 0);
  for (PetscInt at = 0; at < half; ++at) {
    const PetscInt left = at / (edge - 1) * edge + at % (edge - 1);
    add(blocks[1], at, left, -1), add(blocks[1], at, left + 1, 1);
    add(blocks[1], half + at, at, -1), add(blocks[1], half + at, at + edge, 1);
  }
  assembled(blocks[0]);
  MUST(MatTranspose(assembled(blocks[1]), MAT_INITIAL_MATRIX, &blocks[2]));
  MUST(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &nest));
  for (int block = 0; block < 3; ++block) MUST(MatDestroy(&blocks[block]));
  return nest;
}
