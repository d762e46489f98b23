"""rivals.py FOLDER METHOD: solves a system of models.py with Pardiso or PETSc, and prints JSON.

Pardiso runs alone on all cores, and PETSc under mpirun. The set-up is timed from an assembled,
distributed matrix.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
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
    "GAMG sor": f"-pc_type gamg {SOR}",
    "BoomerAMG": BOOMERAMG,
    "BoomerAMG aggressive": f"{BOOMERAMG} -pc_hypre_boomeramg_agg_nl 1",
}


def pardiso(matrix: Any, rhs: Array) -> Outcome:
    import pypardiso

    solver = pypardiso.PyPardisoSolver(mtype=2, size_limit_storage=np.inf)
    upper = sparse.triu(matrix, format="csr")
    start = time.perf_counter()
    solver.factorize(upper)
    ready = time.perf_counter()
    # Its own `solve` would first compare the matrix with the one that it has factored.
    solver.set_phase(33)
    solution = solver._call_pardiso(upper, solver._check_b(upper, rhs))
    return solution, 1, ready - start, time.perf_counter() - ready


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
    a.setOption(PETSc.Mat.Option.SPD, is_definite)
    if dofs == 3:
        places = PETSc.Vec().createWithArray(points[first:end].ravel().copy(), bsize=3)
        a.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))
    x, b = a.createVecs()
    b.array[:] = rhs[first * dofs : end * dofs]
    ksp = PETSc.KSP().create()
    ksp.setOperators(a)
    ksp.setType("cg" if is_definite else "gmres")
    ksp.setGMRESRestart(200)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-8, max_it=2000, divtol=1e10)
    ksp.setFromOptions()

    def now() -> float:
        comm.barrier()
        return time.perf_counter()

    start = now()
    ksp.setUp()
    ready = now()
    ksp.solve(b, x)
    done = now()
    gather, whole = PETSc.Scatter.toAll(x)
    gather.scatter(x, whole)
    return whole.array if comm.rank == 0 else None, ksp.its, ready - start, done - ready


def main(folder: Path, method: str) -> None:
    matrix, rhs = sparse.load_npz(folder / "A.npz"), np.fromfile(folder / "raw/rhs")
    if method == "Pardiso":
        solution, iterations, setup, solve = pardiso(matrix, rhs)
    else:
        solution, iterations, setup, solve = petsc(
            matrix, rhs, folder / "raw", PETSC_METHODS[method]
        )
    if solution is not None:
        residual = np.linalg.norm(rhs - matrix @ np.ravel(solution)) / np.linalg.norm(rhs)
        times = {"setup_seconds": setup, "solve_seconds": solve}
        print(json.dumps({"iterations": iterations, "relative_residual": residual, **times}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
