"""frontier_rivals.py FOLDER METHOD: as rivals.py, for the systems of frontier.py.

These are what an expert would build in PETSc. Its transfers and mass matrices are not timed.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse
from rivals import (
    BOOMERAMG,
    PETSC_METHODS,
    Array,
    Outcome,
    krylov_for,
    pardiso,
    print_outcome,
    timed_solve,
)


def under(prefix: str, options: str) -> str:
    words = f"-ksp_type preonly {options}".split()
    return " ".join(f"-{prefix}{word[1:]}" if word.startswith("-") else word for word in words)


def triangle(schur: str, first: str, second: str) -> str:
    own = "-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper"
    parts = under("fieldsplit_0_", first), under("fieldsplit_1_", second)
    return f"{own} -pc_fieldsplit_schur_precondition {schur} {' '.join(parts)}"


def cycle(coarse: str, smoother: str = "-pc_type sor") -> str:
    sweep = under("mg_levels_", f"-ksp_type richardson -ksp_max_it 1 {smoother}")
    return f"-pc_type mg -pc_mg_galerkin both {sweep} {under('mg_coarse_', coarse)}"


# Without a shift, solids give NaN.
GAMG = PETSC_METHODS["GAMG sor"] + " -mg_levels_pc_sor_diagonal_shift 1e-30"
LINEAR = cycle("-pc_type cholesky -pc_factor_mat_solver_type mumps") + " -pc_mg_levels 2"
ILU = "-pc_type asm -sub_pc_type ilu -sub_pc_factor_mat_ordering_type rcm"
METHODS = {
    "GAMG": PETSC_METHODS["GAMG"],
    "GAMG with SOR": GAMG,
    "ILU": ILU,
    "ILU in BiCGStab": f"{ILU} -ksp_type bcgs",
    "pressure mass": triangle("user", LINEAR, "-pc_type bjacobi"),
    "fixed stress": triangle("user", LINEAR, BOOMERAMG),
    "SIMPLE": triangle("selfp", "-pc_type bjacobi", BOOMERAMG),
    "staggered": triangle("a11", GAMG, BOOMERAMG),
    "BoomerAMG below": cycle(BOOMERAMG),
    "AMS below": cycle(PETSC_METHODS["AMS"]),
    "geometric": cycle("-pc_type redundant"),
    "ADS": "-pc_type hypre -pc_hypre_type ads",
    "CPR": cycle(BOOMERAMG, "-pc_type bjacobi -sub_pc_factor_zeropivot 1e-40")
    + " -pc_mg_type kaskade",
}


class Expert:
    """One of the methods in PETSc, with all that it needs of a folder's files."""

    def __init__(self, folder: Path, matrix: Any, about: dict[str, Any], method: str) -> None:
        import petsc4py

        petsc4py.init(["rival", *METHODS[method].split()])
        from petsc4py import PETSc

        self.petsc, self.comm, self.folder = PETSc, PETSc.COMM_WORLD, folder
        self.rows, dofs = matrix.shape[0], about["dofs"]
        fields, modes, points = map(self.table, ("fields", "null-space", "coordinates"))
        is_by_field = fields is not None and dofs == 1
        starts = np.flatnonzero(fields == 0) if is_by_field else np.arange(0, self.rows, dofs)
        cuts = starts[len(starts) * np.arange(1, self.comm.size) // self.comm.size]
        self.own = slice(*np.r_[0, cuts, self.rows][self.comm.rank : self.comm.rank + 2])
        if method.startswith("ILU"):
            self.matrix = self.spread(matrix.tobsr((dofs, dofs)).tocsr(), block=dofs).convert(
                "baij"
            )
        else:
            self.matrix = self.spread(matrix, block=dofs)
        if modes is not None:
            self.matrix.setNearNullSpace(self.null_space(modes, self.own))
        elif dofs == 3:
            places = PETSc.Vec().createWithArray(points.ravel()[self.own].copy(), bsize=3)
            self.matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))
        self.ksp, self.inner_basis = krylov_for(PETSc, self.matrix, about["is_definite"]), None
        self.ksp.pc.setType(METHODS[method].split()[1])
        if self.ksp.pc.getType() == "fieldsplit":
            self.split(fields == fields.max(), modes, "precondition user" in METHODS[method])
        elif self.ksp.pc.getType() == "mg":
            self.add_levels(method)
        if method in ("AMS below", "ADS"):
            self.add_auxiliary_spaces(method)
        self.ksp.setFromOptions()

    def table(self, name: str) -> Any:
        path = self.folder / f"{name}.npy"
        return np.load(path) if path.exists() else None

    def aid(self, name: str) -> Any:
        return sparse.load_npz(self.folder / f"{name}.npz")

    def share(self, count: int) -> slice:
        ends = (count * rank // self.comm.size for rank in (self.comm.rank, self.comm.rank + 1))
        return self.own if count == self.rows else slice(*ends)

    def spread(
        self, whole: Any, rows: slice | None = None, columns: slice | None = None, block: int = 1
    ) -> Any:
        parts = rows or self.share(whole.shape[0]), columns or self.share(whole.shape[1])
        sizes = [(it.stop - it.start, count) for it, count in zip(parts, whole.shape, strict=True)]
        mine = whole[parts[0]].sorted_indices()
        return self.petsc.Mat().createAIJ(sizes, block, csr=(mine.indptr, mine.indices, mine.data))

    def null_space(self, modes: Array, rows: slice) -> Any:
        columns = np.linalg.qr(modes)[0][rows].T
        vectors = [self.petsc.Vec().createWithArray(column.copy()) for column in columns]
        return self.petsc.NullSpace().create(vectors=vectors)

    def split(self, is_last: Array, modes: Array | None, has_schur: bool) -> None:
        pc, own, parts = self.ksp.pc, self.own, (~is_last, is_last)
        rows = [(own.start + np.flatnonzero(it[own])).astype(self.petsc.IntType) for it in parts]
        first, second = (self.petsc.IS().createGeneral(it) for it in rows)
        leading, last = (slice(it[: own.start].sum(), it[: own.stop].sum()) for it in parts)
        if modes is not None:
            first.setBlockSize(3)
            first.compose("nearnullspace", self.null_space(modes[~is_last, :6], leading))
        pc.setFieldSplitIS(("0", first), ("1", second))
        pc.setFieldSplitType(self.petsc.PC.CompositeType.SCHUR)
        if has_schur:
            schur = self.spread(self.aid("schur")[is_last][:, is_last], last, last)
            pc.setFieldSplitSchurPreType(self.petsc.PC.SchurPreType.USER, schur)
            self.inner_basis = self.spread(self.aid("coarse-basis")[~is_last], leading)

    def add_levels(self, method: str) -> None:
        pc = self.ksp.pc
        if method == "CPR":
            # The sum of a cell's equations stores no saturation.
            cells = slice(self.own.start // 2, self.own.stop // 2)
            total = sparse.kron(sparse.eye(self.rows // 2), [[1.0, 1.0]], "csr")
            pc.setMGLevels(2)
            pc.setMGRestriction(1, self.spread(total, cells))
            pc.setMGInterpolation(
                1, self.spread(sparse.eye(self.rows, format="csr")[:, ::2], columns=cells)
            )
            return
        names = ["coarse-basis", *sorted(path.stem for path in self.folder.glob("coarser-*"))]
        pc.setMGLevels(len(names) + 1)
        for level, name in enumerate(reversed(names), 1):
            pc.setMGInterpolation(level, self.spread(self.aid(name)))

    def add_auxiliary_spaces(self, method: str) -> None:
        pc, vertices = self.ksp.pc, self.table("vertices")
        pc = pc if method == "ADS" else pc.getMGCoarseSolve().pc
        pc.setType("hypre")
        pc.setHYPREType(method[:3].lower())
        pc.setHYPREDiscreteGradient(self.spread(self.aid("gradient")))
        if method == "ADS":
            pc.setHYPREDiscreteCurl(self.spread(self.aid("curl")))
        pc.setCoordinates(vertices[self.share(len(vertices))].copy())

    def set_up(self) -> None:
        self.ksp.setUp()
        if self.inner_basis is not None:
            self.ksp.pc.getFieldSplitSubKSP()[0].pc.setMGInterpolation(1, self.inner_basis)
        self.ksp.setUpOnBlocks()

    def solve(self, rhs: Array) -> Outcome:
        return timed_solve(self.petsc, self.ksp, rhs[self.own], self.set_up)


def main(folder: Path, method: str) -> None:
    matrix, rhs = sparse.load_npz(folder / "A.npz"), np.load(folder / "rhs.npy")
    about = json.loads((folder / "about.json").read_text())
    if method == "Pardiso":
        outcome = pardiso(matrix, rhs, about["is_definite"])
    else:
        outcome = Expert(folder, matrix, about, method).solve(rhs)
    print_outcome(matrix, rhs, outcome)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
