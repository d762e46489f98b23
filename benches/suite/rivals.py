"""rivals.py FOLDER METHOD: solves a system of models.py from Python, and prints JSON.

PETSc runs under mpirun, and the others alone. The set-up is timed from an assembled,
distributed matrix.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sparse
from numpy.typing import NDArray

Array = NDArray[Any]
# The solution, on the first rank; the iterations; the seconds of set-up and of solve.
Outcome = tuple[Array | None, int, float, float]

BOOMERAMG = "-pc_type hypre " + " ".join(
    f"-pc_hypre_boomeramg_{option}"
    for option in ("coarsen_type HMIS", "interp_type ext+i", "P_max 4", "strong_threshold 0.5")
)
SOR = "-mg_levels_ksp_max_it 1 -mg_levels_ksp_type richardson -mg_levels_pc_type sor"
PETSC_METHODS = {
    "GAMG": "-pc_type gamg",
    "PETSc": "-dll_append build/cpp/libunke_petsc.so -pc_type unke",
    "GAMG sor": f"-pc_type gamg {SOR}",
    "BoomerAMG": BOOMERAMG,
    "BoomerAMG aggressive": f"{BOOMERAMG} -pc_hypre_boomeramg_agg_nl 1",
    "AMS": "-pc_type hypre -pc_hypre_type ams",
    "fieldsplit": "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -pc_fieldsplit_type schur"
    " -pc_fieldsplit_schur_fact_type upper -pc_fieldsplit_schur_precondition selfp"
    " -fieldsplit_0_ksp_type preonly -fieldsplit_1_ksp_type preonly -fieldsplit_1_pc_type jacobi "
    + BOOMERAMG.replace("-pc_", "-fieldsplit_0_pc_"),
}


def pardiso(matrix: Any, rhs: Array, is_definite: bool) -> Outcome:
    import pypardiso

    is_symmetric = abs(matrix - matrix.T).max() < 1e-12 * abs(matrix).max()
    kind = 6 if np.iscomplexobj(rhs) else 2 if is_definite else -2
    if is_symmetric:
        # It needs every diagonal entry to be stored.
        upper, rows = sparse.triu(matrix, format="coo"), np.arange(len(rhs))
        places = np.r_[upper.row, rows], np.r_[upper.col, rows]
        matrix = sparse.csr_matrix((np.r_[upper.data, 0 * rows], places))
    solver = pypardiso.PyPardisoSolver(mtype=kind if is_symmetric else 11)
    # Its public methods refuse complex numbers, and compare the matrix with the one last factored.
    solver.set_phase(12)
    start = time.perf_counter()
    solver._call_pardiso(matrix, np.zeros_like(rhs))
    ready = time.perf_counter()
    solver.set_phase(33)
    solution = solver._call_pardiso(matrix, rhs)
    return solution, 1, ready - start, time.perf_counter() - ready


def krylov_for(petsc: Any, matrix: Any, is_definite: bool) -> Any:
    if is_definite:
        matrix.setOption(petsc.Mat.Option.SPD, is_definite)
    ksp = petsc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("cg" if is_definite else "gmres")
    ksp.setGMRESRestart(200)
    ksp.setNormType(petsc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-8, max_it=2000, divtol=1e10)
    return ksp


def timed_solve(petsc: Any, ksp: Any, own_rhs: Array, set_up: Callable[[], None]) -> Outcome:
    def now() -> float:
        petsc.COMM_WORLD.barrier()
        return time.perf_counter()

    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = own_rhs
    start = now()
    set_up()
    ready = now()
    ksp.solve(b, x)
    done = now()
    gather, whole = petsc.Scatter.toAll(x)
    gather.scatter(x, whole)
    return whole.array if petsc.COMM_WORLD.rank == 0 else None, ksp.its, ready - start, done - ready


def petsc(matrix: Any, rhs: Array, raw: Path, options: str) -> Outcome:
    import petsc4py

    petsc4py.init(["rival", *options.split()])
    from petsc4py import PETSc

    comm, is_definite = PETSc.COMM_WORLD, (raw / "spd").exists()
    points = np.fromfile(raw / "xyz").reshape(-1, 3)
    dofs = len(rhs) // len(points)
    first, end = (len(points) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    mine = matrix[first * dofs : end * dofs]
    size = mine.shape[0], len(rhs)
    a = PETSc.Mat().createAIJ((size, size), bsize=dofs, csr=(mine.indptr, mine.indices, mine.data))
    if dofs == 3:
        places = PETSc.Vec().createWithArray(points[first:end].ravel().copy(), bsize=3)
        a.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))
    ksp = krylov_for(PETSc, a, is_definite)
    ksp.setFromOptions()
    if options.endswith("ams"):
        gradient = scipy.io.mmread(raw.parent / "gradient.mtx").tocsr()[first:end]
        vertices = np.array_split(scipy.io.mmread(raw.parent / "vertices.mtx"), comm.size)[
            comm.rank
        ]
        sizes = size, (len(vertices), gradient.shape[1])
        arrays = gradient.indptr, gradient.indices, gradient.data
        ksp.pc.setHYPREDiscreteGradient(PETSc.Mat().createAIJ(sizes, csr=arrays))
        ksp.pc.setCoordinates(vertices.copy())
    return timed_solve(PETSc, ksp, rhs[first * dofs : end * dofs], ksp.setUp)


def from_python(matrix: Any, rhs: Array, raw: Path) -> Outcome:
    import unke

    points = np.fromfile(raw / "xyz").reshape(-1, 3)
    start = time.perf_counter()
    solution, report = unke.solve(matrix, rhs, coordinates=points)
    rest = time.perf_counter() - start - report.solve_seconds
    return solution, report.iterations, rest, report.solve_seconds


def pyamg(matrix: Any, rhs: Array, raw: Path, is_classical: bool) -> Outcome:
    from pyamg import ruge_stuben_solver, smoothed_aggregation_solver

    points, modes = np.fromfile(raw / "xyz").reshape(-1, 3), None
    if len(rhs) == points.size:
        shifts = [np.tile(axis, len(points)) for axis in np.eye(3)]
        modes = np.column_stack(shifts + [np.cross(axis, points).ravel() for axis in np.eye(3)])
        matrix = matrix.tobsr((3, 3))
    start = time.perf_counter()
    if is_classical:
        levels = ruge_stuben_solver(matrix)
    else:
        levels = smoothed_aggregation_solver(matrix, modes, improve_candidates=None, max_coarse=300)
    ready, residuals = time.perf_counter(), list[float]()
    solution = levels.solve(rhs, tol=1e-8, maxiter=2000, accel="cg", residuals=residuals)
    return solution, len(residuals) - 1, ready - start, time.perf_counter() - ready


def main(folder: Path, method: str) -> None:
    matrix = sparse.load_npz(folder / "A.npz")
    rhs = np.fromfile(folder / "raw/rhs", matrix.dtype)
    system = matrix, rhs, folder / "raw"
    match method.split():
        case ["Pardiso"]:
            outcome = pardiso(matrix, rhs, (folder / "raw/spd").exists())
        case ["Python"]:
            outcome = from_python(*system)
        case ["PyAMG", *setting]:
            outcome = pyamg(*system, setting == ["classical"])
        case _:
            outcome = petsc(*system, PETSC_METHODS[method])
    print_outcome(matrix, rhs, outcome)


def print_outcome(matrix: Any, rhs: Array, outcome: Outcome) -> None:
    solution, iterations, setup, solve = outcome
    if solution is not None:
        residual = np.linalg.norm(rhs - matrix @ np.ravel(solution)) / np.linalg.norm(rhs)
        times = {"setup_seconds": setup, "solve_seconds": solve}
        print(json.dumps({"iterations": iterations, "relative_residual": residual, **times}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
