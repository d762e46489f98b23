"""models.py NAME SIZE FOLDER: writes one engineering system, assembled by NGSolve.

Size 1 has 100,000 to 300,000 rows, and rows grow about in proportion. Boundary unknowns are
eliminated, and rows are sorted by recursive bisection, so that equal ranges are a fair partition.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.io
import scipy.ndimage
import scipy.sparse as sparse
import shapes
from ngsolve.meshes import MakeStructured3DMesh
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass
class System:
    """The rows of a solid come component after component."""

    matrix: Any
    rhs: Array
    points: Array
    is_definite: bool = True
    # What a step of Newton's method might add to the matrix.
    change: Any = None
    # What the command line gets in place of the points: each flag's file, with the matrix's rows
    # unless it is the vertices.
    files: dict[str, Any] = field(default_factory=dict)


def meshed(shape: Any, width: float, size: float) -> Any:
    """From size 8 on by uniform refinement, which is far quicker than meshing."""
    if size >= 8:
        coarse = meshed(shape, width, size / 8).ngmesh
        coarse.Refine()
        return ng.Mesh(coarse.Copy())  # The copy forgets the coarse edges.
    return ng.Mesh(shapes.mesh(shape, width / size ** (1 / 3)))


def lagrange(mesh: Any, order: int, fixed: str = "fixed|back", **flags: bool) -> tuple[Any, Array]:
    """The nodal space, and the places of its free nodes."""
    space = ng.H1(mesh, order=order, nodalp2=order == 2, dirichlet=fixed, **flags)
    points = np.array(mesh.ngmesh.Coordinates())
    if order == 2:
        ends = [[vertex.nr for vertex in edge.vertices] for edge in mesh.edges]
        points = np.vstack([points, points[ends].mean(axis=1)])
    return space, points[free(space)]


def free(space: Any) -> Array:
    return np.flatnonzero(np.array(list(space.FreeDofs())))


def matrix_of(space: Any, integrand: Any, measure: Any = ng.dx) -> Any:
    with ng.TaskManager():
        whole = ng.BilinearForm(integrand.Compile() * measure).Assemble().mat
    arrays = tuple(np.array(part) for part in whole.CSR())
    rows = free(space)
    return sparse.csr_matrix(arrays, shape=(whole.height, whole.width))[rows][:, rows]


def load_of(space: Any, integrand: Any) -> Array:
    return np.array(ng.LinearForm(integrand * ng.dx).Assemble().vec)[free(space)]


def elasticity(mesh: Any, order: int, young: Any = 1, poisson: Any = 0.3) -> System:
    def strain(motion: Any) -> Any:
        return ng.Sym(ng.CF(tuple(ng.grad(component) for component in motion), dims=(3, 3)))

    scalar, points = lagrange(mesh, order)
    space = scalar * scalar * scalar
    u, v = space.TnT()
    mu, lame = young / (2 + 2 * poisson), young * poisson / ((1 + poisson) * (1 - 2 * poisson))
    energy = 2 * mu * ng.InnerProduct(strain(u), strain(v))
    energy += lame * ng.Trace(strain(u)) * ng.Trace(strain(v))
    softening = 0.02 * ng.sin(5 * ng.x) * ng.cos(3 * ng.y + 4 * ng.z)
    change = matrix_of(space, softening * energy) if order == 2 else None
    return System(matrix_of(space, energy), load_of(space, 0.3 * v[1] - v[2]), points, True, change)


def diffusion(mesh: Any, order: int, wind: Any = None, viscosity: Any = 1) -> System:
    space, points = lagrange(mesh, order)
    u, v = space.TnT()
    form = viscosity * ng.grad(u) * ng.grad(v)
    if wind is not None:
        upwinding = ng.specialcf.mesh_size / (2 * ng.Norm(wind) + 1e-3)
        form += wind * ng.grad(u) * (v + upwinding * wind * ng.grad(v))
    return System(matrix_of(space, form), load_of(space, 1 * v), points, wind is None)


def finite_volumes(conductivity: list[Array], widths: Array, anchor: Array, rhs: Array) -> System:
    """Two-point fluxes on a grid, with a conductivity for each axis."""
    cells, matrix = np.arange(anchor.size).reshape(anchor.shape), sparse.diags(anchor.ravel())
    for axis, k in enumerate(conductivity):
        count = anchor.shape[axis] - 1
        low, high = (np.take(cells, range(s, count + s), axis).ravel() for s in (0, 1))
        flux = 2 / (1 / k.ravel()[low] + 1 / k.ravel()[high]) * np.prod(widths) / widths[axis] ** 2
        places = np.r_[low, high, low, high], np.r_[low, high, high, low]
        matrix += sparse.coo_matrix((np.r_[flux, flux, -flux, -flux], places), matrix.shape)
    return System(matrix.tocsr(), rhs.ravel(), np.indices(anchor.shape).reshape(3, -1).T * widths)


def reservoir(size: float) -> System:
    """Layered log-normal permeability over six decades, flat cells, and a well in two corners."""
    shape = tuple(round(n * size ** (1 / 3)) for n in (60, 110, 42))
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(3).normal(size=shape), (3, 6, 0.5))
    k, anchor, rhs = np.exp(2.5 * noise / noise.std()), np.zeros(shape), np.zeros(shape)
    anchor[0, 0], rhs[-1, -1] = k[0, 0], 1
    return finite_volumes([k, k, 0.1 * k], np.array([20, 10, 2.0]), anchor, rhs)


def ice(size: float) -> System:
    """A thin extruded sheet that slides on its bed, frozen in patches."""
    shape = (round(160 * size**0.5),) * 2 + (10,)
    i, j, _ = np.indices(shape)
    k, anchor = 1.5 + np.sin(i / 9) * np.cos(j / 13), np.zeros(shape)
    anchor[..., 0] = np.where((np.sin(i / 17) * np.sin(j / 11))[..., 0] > 0.8, 1.0, 1e-5)
    return finite_volumes([k, k, k], np.array([1, 1, 0.01]), anchor, np.ones(shape))


def mount(size: float) -> System:
    mesh = meshed(shapes.mount(), 0.055, size)
    young, poisson = mesh.MaterialCF({"rubber": 5e-5}, 1), mesh.MaterialCF({"rubber": 0.49}, 0.3)
    return elasticity(mesh, 2, young, poisson)


def transport(size: float) -> System:
    wind = ng.CF((2 * ng.y * (1 - ng.x * ng.x), -2 * ng.x * (1 - ng.y * ng.y), 0))
    return diffusion(meshed(shapes.cored_box(), 0.034, size), 1, wind, 1e-3)


def cube(size: float) -> System:
    return elasticity(MakeStructured3DMesh(hexes=True, nx=round(39 * size ** (1 / 3))), 1)


def flow(size: float, viscosity: float, speed: float) -> System:
    """Taylor-Hood elements: Stokes flow, or with a speed one Picard step of Navier-Stokes."""
    mesh = meshed(shapes.channel(), 0.036, size)
    (scalar, nodes), (pressure, vertices) = lagrange(mesh, 2), lagrange(mesh, 1, fixed="")
    space = scalar * scalar * scalar * pressure
    (*u, p), (*v, q) = space.TnT()
    wind = speed * 16 * ng.y * (0.41 - ng.y) * ng.z * (0.41 - ng.z) / 0.41**4
    form = sum(
        viscosity * ng.grad(a) * ng.grad(b)
        + wind * ng.grad(a)[0] * b
        - ng.grad(a)[axis] * q
        - ng.grad(b)[axis] * p
        for axis, (a, b) in enumerate(zip(u, v, strict=True))
    )
    matrix, points = matrix_of(space, form), np.vstack([nodes] * 3 + [vertices])
    matrix.eliminate_zeros()
    fields = np.repeat(np.arange(4), [len(nodes)] * 3 + [len(vertices)])[:, None]
    return System(matrix, load_of(space, ng.y * v[0]), points, False, files={"fields": fields})


def eddy(size: float) -> System:
    """Edge elements: one implicit time step of the eddy currents in an iron core."""
    mesh = meshed(shapes.cored_box(), 0.06, size)
    space = ng.HCurl(mesh, order=0, dirichlet="fixed")
    u, v = space.TnT()
    form = mesh.MaterialCF({"iron": 1e-3}, 1) * ng.curl(u) * ng.curl(v)
    form += mesh.MaterialCF({"iron": 1}, 1e-3) * u * v
    load = load_of(space, mesh.MaterialCF({"iron": 1}, 0) * ng.CF((-ng.y, ng.x, 0)) * v)
    vertices = np.array(mesh.ngmesh.Coordinates())
    ends = np.sort([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])[free(space)]
    arrays = np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)
    gradient = sparse.csr_matrix(arrays, shape=(len(ends), len(vertices)))
    files = {"gradient": gradient, "vertices": vertices}
    return System(matrix_of(space, form), load, vertices[ends].mean(axis=1), files=files)


def acoustics(size: float) -> System:
    """A box of five wavelengths with absorbing walls, and more of them on a larger mesh."""
    mesh, k = meshed(shapes.cored_box(), 0.075, size), 16 * size ** (1 / 3)
    space, points = lagrange(mesh, 2, fixed="", complex=True)
    u, v = space.TnT()
    matrix = matrix_of(space, ng.grad(u) * ng.grad(v) - k * k * u * v)
    matrix -= 1j * k * matrix_of(space, u * v, ng.ds)
    source = ng.exp(-80 * ((ng.x - 0.6) ** 2 + ng.y * ng.y + ng.z * ng.z))
    return System(matrix, load_of(space, source * v), points, False)


MODELS: dict[str, Callable[[float], System]] = {
    "bracket-p1": lambda size: elasticity(meshed(shapes.bracket(), 0.021, size), 1),
    "bracket-p2": lambda size: elasticity(meshed(shapes.bracket(), 0.043, size), 2),
    "vessel": lambda size: elasticity(meshed(shapes.vessel(), 0.065, size), 2),
    "mount": mount,
    "heat": lambda size: diffusion(meshed(shapes.bracket(), 0.028, size), 2),
    "reservoir": reservoir,
    "ice": ice,
    "transport": transport,
    "cube": cube,
    "stokes": lambda size: flow(size, 1, 0),
    "navier-stokes": lambda size: flow(size, 2e-3, 1),
    "eddy": eddy,
    "acoustics": acoustics,
}


def bisected(points: Array, nodes: Array) -> Array:
    if len(nodes) <= 64:
        return nodes
    axis = np.ptp(points[nodes], axis=0).argmax()
    nodes = nodes[np.argsort(points[nodes, axis], kind="stable")]
    return np.concatenate([bisected(points, half) for half in np.array_split(nodes, 2)])


def write(system: System, folder: Path) -> None:
    """As Matrix Market files, for SciPy, and as plain arrays in raw/."""
    count = len(system.points)
    order = bisected(system.points, np.arange(count))
    rows = (order[:, None] + count * np.arange(len(system.rhs) // count)).ravel()
    matrix, rhs = system.matrix[rows][:, rows].sorted_indices(), system.rhs[rows]
    arrays = {
        "offsets": matrix.indptr.astype(np.int64),
        "columns": matrix.indices.astype(np.int64),
        "values": matrix.data,
        "rhs": rhs,
        "xyz": system.points[order],
        "spd" if system.is_definite else "unsymmetric": np.empty(0),
    }
    if system.change is not None:
        arrays["change"] = system.change[rows][:, rows].sorted_indices().data
    (folder / "raw").mkdir(parents=True, exist_ok=True)
    for name, array in arrays.items():
        array.tofile(folder / "raw" / name)
    symmetry = "symmetric" if system.is_definite else "general"
    scipy.io.mmwrite(folder / "A.mtx", matrix, symmetry=symmetry)
    files = {name: it if name == "vertices" else it[rows] for name, it in system.files.items()}
    for name, array in {"rhs": rhs[:, None], **(files or {"coordinates": arrays["xyz"]})}.items():
        scipy.io.mmwrite(folder / f"{name}.mtx", array)
    # Last, because it marks the folder as complete.
    sparse.save_npz(folder / "A.npz", matrix, compressed=False)


if __name__ == "__main__":
    write(MODELS[sys.argv[1]](float(sys.argv[2])), Path(sys.argv[3]))
