"""Brings whatever NumPy and SciPy offer into the forms that the compiled part takes."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike, NDArray

Matrix: TypeAlias = Any
"""A sparse matrix or array of SciPy's in any format, or a dense one."""

NodeSizes: TypeAlias = int | Sequence[int] | Mapping[Any, int]
"""How many rows make a node, in all fields or in each."""

Rows: TypeAlias = tuple[NDArray[np.int64], NDArray[Any], NDArray[np.float64]]
Table: TypeAlias = tuple[int, NDArray[np.float64]]


@dataclass
class Hints:
    dofs_per_node: int | None
    dofs_per_field: list[int] | None
    coordinates: Table | None
    null_space: Table | None
    fields: NDArray[np.int64] | None
    partition: NDArray[np.int64] | None
    gradient: tuple[Rows, Table] | None
    coarse_basis: Rows | None
    curl: Rows | None
    schur: Rows | None


def compressed(matrix: Matrix, name: str) -> Matrix:
    if not scipy.sparse.issparse(matrix):
        matrix = np.asarray(matrix)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
            raise TypeError(f"{name} must be a sparse or dense matrix with its entries")
    return matrix.tocsr() if scipy.sparse.issparse(matrix) else scipy.sparse.csr_matrix(matrix)


def square(matrix: Matrix) -> Matrix:
    matrix = compressed(matrix, "A")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ValueError(f"A must be square and not empty, but has the shape {matrix.shape}")
    return matrix


def dense(values: Matrix) -> NDArray[Any]:
    return np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)


def doubles(array: NDArray[Any], dtype: DTypeLike, name: str) -> NDArray[np.float64]:
    if not np.can_cast(array.dtype, dtype, "same_kind"):
        raise TypeError(f"{name} has the type {array.dtype}, but {np.dtype(dtype)} is needed")
    return np.require(array, dtype, ["CONTIGUOUS", "ALIGNED"]).view(np.float64)


def rows(matrix: Matrix, dtype: DTypeLike, name: str) -> Rows:
    count = int(matrix.indptr[-1])
    kind = np.int32 if matrix.indices.dtype == np.int32 else np.int64
    columns = np.require(matrix.indices[:count], kind, ["CONTIGUOUS", "ALIGNED"])
    return matrix.indptr.astype(np.int64), columns, doubles(matrix.data[:count], dtype, name)


def real_rows(matrix: Matrix, name: str) -> Rows:
    return rows(compressed(matrix, name), float, name)


def table(values: ArrayLike, dtype: DTypeLike, name: str, height: int | None = None) -> Table:
    """A vector, or one in each column."""
    array = dense(values)
    if array.ndim == 2 and array.shape[1] == 0:
        raise ValueError(f"{name} has no columns")
    if array.ndim not in (1, 2) or height not in (None, len(array)):
        due = "one or two axes" if height is None else f"{height} rows"
        raise ValueError(f"{name} has the shape {array.shape}, but needs {due}")
    return (1 if array.ndim == 1 else array.shape[1]), doubles(array.ravel("F"), dtype, name)


def labels(values: ArrayLike | None, name: str) -> tuple[list[Any], NDArray[np.int64] | None]:
    """The distinct ones in their order, whatever they are, and each one's place among those."""
    if values is None:
        return [], None
    if np.ndim(values) != 1:
        raise ValueError(f"{name} must have one label for each row")
    distinct, places = np.unique(np.asarray(values), return_inverse=True)
    return distinct.tolist(), places.astype(np.int64)


def node_sizes(given: NodeSizes | None, fields: list[Any]) -> tuple[int | None, list[int] | None]:
    """That of all nodes, or else those of the fields, which have these labels if they have any."""
    if given is None:
        return None, None
    if isinstance(given, Mapping):
        if missing := [label for label in fields if label not in given]:
            raise ValueError(f"dofs_per_node has no number for the field {missing[0]!r}")
        given = [given[label] for label in fields or given]
    sizes = [operator.index(size) for size in np.ravel(given).tolist()]
    if min(sizes, default=0) < 1:
        raise ValueError(f"dofs_per_node must be at least 1, but is {given}")
    return (sizes[0], None) if np.ndim(given) == 0 else (None, sizes)
