"""What the systems of frontier.py are made of, and how they are written."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sparse
from models import Array, System, bisected, free, meshed


@dataclass
class Case:
    """With several `dofs` a node, the rows come component after component."""

    matrix: Any
    rhs: Array
    # One for each node. They are given to the solvers unless the rows are not nodal values.
    points: Array
    dofs: int = 1
    has_coordinates: bool = True
    is_definite: bool = True
    fields: Array | None = None
    null_space: Array | None = None
    # By the flag that takes it. The Schur complement has the rows and columns of the matrix, a
    # coarse basis or a curl its rows, and the others a numbering of their own.
    aids: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, system: System) -> "Case":
        return cls(system.matrix, system.rhs, system.points, len(system.rhs) // len(system.points))


def refined(shape: Any, width: float, size: float) -> Any:
    """As `meshed`, but by refinement from size 1 on."""
    return meshed(shape, 2 * width, 8 * size)


def centres(space: Any) -> Array:
    """For free unknowns without a position: the mean of the cells that have them."""
    vertices, sums = np.array(space.mesh.ngmesh.Coordinates()), np.zeros((space.ndof, 4))
    dofs = np.array([cell.dofs for cell in space.Elements()])
    middles = vertices[[[it.nr for it in cell.vertices] for cell in space.Elements()]].mean(axis=1)
    np.add.at(sums, dofs, np.c_[middles, np.ones(len(dofs))][:, None])
    return np.asarray(sums[:, :3] / sums[:, 3:])[free(space)]


def rigid_modes(points: Array, components: Array) -> Array:
    """Components 0 to 2 are displacements and 3 to 5 rotations. Others get zeros."""
    shifts = components[:, None] == np.arange(3)
    turns = np.cross(points - points.mean(axis=0), shifts) + (
        components[:, None] == np.arange(3, 6)
    )
    return np.asarray(np.c_[shifts, turns])


def incidence(ends: Array, columns: int, weights: Any = (-1.0, 1.0)) -> Any:
    offsets = ends.shape[1] * np.arange(len(ends) + 1)
    arrays = np.resize(weights, ends.size), ends.ravel(), offsets
    return sparse.csr_matrix(arrays, (len(ends), columns))


def edges(mesh: Any) -> Array:
    return np.sort([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])


def by_component(rows: int, dofs: int) -> Array:
    """Takes rows that go node by node to the order of a `Case`."""
    return np.arange(rows).reshape(-1, dofs).T.ravel()


def jacobian(components: Any) -> Any:
    return ng.CF(tuple(ng.grad(component) for component in components), dims=(3, 3))


def hooke(trial: Any, test: Any, shear: Any, lame: Any) -> Any:
    energy = 2 * shear * ng.InnerProduct(ng.Sym(trial), ng.Sym(test))
    return energy + lame * ng.Trace(trial) * ng.Trace(test)


def write(case: Case, folder: Path) -> None:
    """Each file is named after the flag that takes it. The rows at one point stay together."""
    count = len(case.points)
    distinct, point = np.unique(case.points, axis=0, return_inverse=True)
    places = np.argsort(bisected(distinct, np.arange(len(distinct))))[point.ravel()]
    nodes = np.argsort(places, kind="stable")
    rows = (nodes[:, None] + count * np.arange(case.dofs)).ravel()
    matrix = case.matrix.tocsr()[rows][:, rows].sorted_indices()
    if case.fields is not None:
        matrix.eliminate_zeros()
    folder.mkdir(parents=True, exist_ok=True)
    for name, array in ("rhs", case.rhs), ("fields", case.fields), ("null-space", case.null_space):
        if array is not None:
            np.save(folder / name, array[rows])
    if case.has_coordinates:
        np.save(folder / "coordinates", case.points[nodes])
    for name, aid in case.aids.items():
        if name == "vertices":
            np.save(folder / name, aid)
            continue
        aid = aid.tocsr()[rows] if name in ("schur", "coarse-basis", "curl") else aid.tocsr()
        sparse.save_npz(folder / name, aid[:, rows] if name == "schur" else aid, compressed=False)
    sparse.save_npz(folder / "A.npz", matrix, compressed=False)
    # Last, because it marks the folder as complete.
    (folder / "about.json").write_text(
        json.dumps({"dofs": case.dofs, "is_definite": case.is_definite})
    )
