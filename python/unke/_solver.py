"""The preconditioner, and a solve in one call."""

import warnings
from collections.abc import Mapping
from time import perf_counter
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from . import _arrays, _native
from ._arrays import Matrix, NodeSizes
from ._options import Options, parameter_list
from ._report import Plan, Report

Method: TypeAlias = Literal["gmres", "fgmres", "cg"]

_MAXITER = 1000


class ConvergenceWarning(RuntimeWarning):
    """A solve has missed its tolerance."""


class Schwarz(LinearOperator):  # type: ignore[misc]
    """A preconditioner for `A`, to be the `M` of SciPy's solvers. It keeps its own copy of `A`.

    All that follows `A` is optional, and helps unke to choose a method.

    coordinates: a row for each node. With as many unknowns a node as columns, they give a solid
        its rigid body modes.
    dofs_per_node: how many consecutive rows make a node. By default, as the coordinates or the
        values imply. For fields that differ, a number for each: {"velocity": 3, "pressure": 1}, or
        [3, 1] in the order of the sorted labels. Without `fields`, each node then has them all.
    null_space: in each column, a vector that `A` would annihilate without its boundary conditions.
    fields: a label for each row, such as "velocity" or "pressure".
    partition: a label for each row, which is its subdomain.
    gradient, vertices: for edge elements, the discrete gradient, and a row of coordinates for each
        of its columns.
    coarse_basis: a matrix whose columns span a first coarse space, as elements of a lower order do.
        A gradient is then that of its columns.
    curl: for face elements, the discrete curl, with a column for each row of the gradient.
    schur: a matrix of the shape of `A`, whose block in the pressures, or else in the last field,
        stands in for their Schur complement.
    symmetric: whether it must suit CG. By default it does if `A` seems Hermitian and definite.
    threads: by default, one for each core.
    options: keys of a parameter list, such as {"Coarse Space": "GDSW"}, or the name of its file.
    dtype: complex, for a real `A` that will get complex updates.

    Raises ValueError or TypeError for bad input, numpy.linalg.LinAlgError for a matrix that is
    singular beyond remedy, and MemoryError.
    """

    def __init__(
        self,
        A: Matrix,
        *,
        coordinates: ArrayLike | None = None,
        dofs_per_node: NodeSizes | None = None,
        null_space: ArrayLike | None = None,
        fields: ArrayLike | None = None,
        partition: ArrayLike | None = None,
        gradient: Matrix | None = None,
        vertices: ArrayLike | None = None,
        coarse_basis: Matrix | None = None,
        curl: Matrix | None = None,
        schur: Matrix | None = None,
        symmetric: bool | None = None,
        threads: int | None = None,
        options: Options | None = None,
        dtype: DTypeLike = float,
    ) -> None:
        start, matrix = perf_counter(), _arrays.square(A)
        is_complex = any(map(np.iscomplexobj, (matrix, np.asarray(null_space), np.zeros(0, dtype))))
        super().__init__(np.dtype(complex if is_complex else float), matrix.shape)
        if (gradient is None) != (vertices is None):
            raise ValueError("gradient and vertices must be given together")
        if threads is not None and threads < 1:
            raise ValueError(f"threads must be at least 1, but is {threads}")
        edges = None
        if vertices is not None:
            rows = _arrays.real_rows(gradient, "gradient")
            edges = rows, _arrays.table(vertices, float, "vertices")
        self._fields, field_of_rows = _arrays.labels(fields, "fields")
        hints = _arrays.Hints(
            *_arrays.node_sizes(dofs_per_node, self._fields),
            None if coordinates is None else _arrays.table(coordinates, float, "coordinates"),
            None if null_space is None else _arrays.table(null_space, self.dtype, "null_space"),
            field_of_rows,
            _arrays.labels(partition, "partition")[1],
            edges,
            None if coarse_basis is None else _arrays.real_rows(coarse_basis, "coarse_basis"),
            None if curl is None else _arrays.real_rows(curl, "curl"),
            None if schur is None else _arrays.real_rows(schur, "schur"),
        )
        if threads is None and isinstance(options, Mapping) and "Threads" in options:
            threads = _native.AS_LISTED
        self._solver = _native.Solver(
            _arrays.rows(matrix, self.dtype, "A"),
            is_complex,
            hints,
            parameter_list(options),
            None if symmetric is None else bool(symmetric),
            threads,
        )
        self.symmetric = self._solver.is_symmetric
        self._setup_seconds = perf_counter() - start
        self._warned: set[str] = set()
        # Whether a Krylov method other than unke's may judge convergence, and knows the risks.
        self._serves_host, self._has_warned_host = True, False
        self._warn(self._solver.unknown_keys)

    @property
    def plan(self) -> Plan:
        """What was chosen for the matrix, and why."""
        return Plan(*self._solver.plan(self._serves_host))

    def update(self, A: Matrix) -> None:
        """Follows a change of the matrix. On the same pattern, only numeric work is repeated."""
        start, matrix = perf_counter(), _arrays.square(A)
        if matrix.shape != self.shape:
            raise ValueError(f"A had the shape {self.shape}, and now has {matrix.shape}")
        if self._splits(matrix):
            raise TypeError("A was real, and now is complex; build the Schwarz with dtype=complex")
        self._solver.update(_arrays.rows(matrix, self.dtype, "A"))
        self._setup_seconds, self._has_warned_host = perf_counter() - start, False
        self._warn([])

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        method: Method = "gmres",
        rtol: float = 1e-8,
        maxiter: int | None = _MAXITER,
    ) -> tuple[NDArray[Any], Report]:
        """Solves with the matrix by unke's own Krylov method. See `unke.solve`."""
        _check_krylov(method, maxiter)
        if method == "cg" and not self.symmetric:
            raise ValueError("CG needs a preconditioner that was built with symmetric=True")
        start, b = perf_counter(), _arrays.dense(b)
        guess = np.zeros(b.shape) if x0 is None else _arrays.dense(x0)
        if guess.shape != b.shape:
            raise ValueError(f"x0 has the shape {guess.shape}, but b has {b.shape}")
        is_split = self._splits(b) or self._splits(guess)
        tables = (
            self._table(_parts(it) if is_split else it, name)
            for it, name in ((b, "b"), (guess, "x0"))
        )
        values, outcome, residuals, errors = self._solver.solve(
            next(tables), next(tables), method, rtol, _MAXITER if maxiter is None else maxiter
        )
        self._serves_host = False
        x = self._result(values, b, is_split)
        times = self._setup_seconds, perf_counter() - start
        of_fields = dict(zip(self._fields, errors, strict=False))
        report = Report(*outcome, residuals, *times, self.plan, max(errors), of_fields)
        self._warn([])
        if not report.converged:
            warnings.warn(report.message, ConvergenceWarning, stacklevel=2)
        return x, report

    def _matmat(self, x: NDArray[Any], is_adjoint: bool = False) -> NDArray[Any]:
        x = _arrays.dense(x)
        if x.ndim > 2:
            # From SciPy 1.18 on, there may be a stack of matrices.
            columns = np.moveaxis(x, -2, 0)
            flat = self._matmat(columns.reshape(len(columns), -1), is_adjoint)
            return np.moveaxis(flat.reshape(columns.shape), 0, -2)
        if not self._has_warned_host:
            self._serves_host = self._has_warned_host = True
            self._warn([], is_for_host=True)
        is_split = self._splits(x)
        values = self._solver.apply(self._table(_parts(x) if is_split else x, "x"), is_adjoint)
        return self._result(values, x, is_split)

    def _matvec(self, x: NDArray[Any], is_adjoint: bool = False) -> NDArray[Any]:
        """Takes a column, or from SciPy 1.18 on a stack of vectors along the last axis."""
        x = np.asarray(x)
        is_stack = x.ndim > 1 and x.shape[-1] == self.shape[0]
        return (
            self._matmat(x[..., None], is_adjoint)[..., 0]
            if is_stack
            else self._matmat(x, is_adjoint)
        )

    def _rmatmat(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._matmat(x, True)

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._matvec(x, True)

    def _splits(self, vectors: NDArray[Any]) -> bool:
        """A real matrix takes the real and the imaginary parts as vectors of their own."""
        return np.iscomplexobj(vectors) and self.dtype.kind != "c"

    def _table(self, vectors: NDArray[Any], name: str) -> _arrays.Table:
        return _arrays.table(vectors, self.dtype, name, self.shape[0])

    def _result(
        self, values: NDArray[np.float64], like: NDArray[Any], is_split: bool
    ) -> NDArray[Any]:
        flat = (
            values[: like.size] + 1j * values[like.size :] if is_split else values.view(self.dtype)
        )
        return flat.reshape(like.shape, order="F")

    def _warn(self, texts: list[str], is_for_host: bool = False) -> None:
        for text in texts + Plan(*self._solver.plan(is_for_host)).to_dict()["warnings"]:
            if text not in self._warned:
                self._warned.add(text)
                warnings.warn(text, stacklevel=3)

    def _repr_html_(self) -> str:
        return self.plan._repr_html_()


def _parts(vectors: NDArray[Any]) -> NDArray[Any]:
    return np.column_stack([vectors.real, vectors.imag])


def _check_krylov(method: Method, maxiter: int | None) -> None:
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {get_args(Method)}, but is {method!r}")
    if maxiter is not None and maxiter < 0:
        raise ValueError(f"maxiter must not be negative, but is {maxiter}")


def solve(
    A: Matrix,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    method: Method = "gmres",
    rtol: float = 1e-8,
    maxiter: int | None = _MAXITER,
    coordinates: ArrayLike | None = None,
    dofs_per_node: NodeSizes | None = None,
    null_space: ArrayLike | None = None,
    fields: ArrayLike | None = None,
    partition: ArrayLike | None = None,
    gradient: Matrix | None = None,
    vertices: ArrayLike | None = None,
    coarse_basis: Matrix | None = None,
    curl: Matrix | None = None,
    schur: Matrix | None = None,
    threads: int | None = None,
    options: Options | None = None,
) -> tuple[NDArray[Any], Report]:
    """Solves until `|b - A x| <= rtol |b|`, or rounding allows no less, and the error is small too.

    Returns `x` in the shape of `b`, and a report. `maxiter=None` is the default, as in SciPy.
    `b` is a vector, or has one in each column, and `x0` is an initial guess. If the tolerance is
    missed, `x` is as far as it got, and there is a `ConvergenceWarning`. The other arguments and
    the exceptions are those of `Schwarz`.
    """
    _check_krylov(method, maxiter)
    if np.ndim(b) == 2 and (options is None or isinstance(options, Mapping)):
        options = {"Expected Solves": max(np.shape(b)[1], 1), **(options or {})}
    preconditioner = Schwarz(
        A,
        coordinates=coordinates,
        dofs_per_node=dofs_per_node,
        null_space=null_space,
        fields=fields,
        partition=partition,
        gradient=gradient,
        vertices=vertices,
        coarse_basis=coarse_basis,
        curl=curl,
        schur=schur,
        symmetric=method == "cg",
        threads=threads,
        options=options,
    )
    return preconditioner.solve(b, x0, method=method, rtol=rtol, maxiter=maxiter)
