"""A steel cantilever under its own weight, in FEniCSx. PETSc's options choose the solver."""

import json
import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem import petsc  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

LENGTH, WIDTH = 10.0, 1.0
YOUNG, POISSON, WEIGHT = 2.1e11, 0.3, 7850 * 9.81

cells = PETSc.Options().getInt("cells", 4)
beam = mesh.create_box(
    MPI.COMM_WORLD, [[0, 0, 0], [LENGTH, WIDTH, WIDTH]], [10 * cells, cells, cells]
)
if hasattr(fem, "functionspace"):
    space = fem.functionspace(beam, ("Lagrange", 2, (3,)))
else:
    space = fem.VectorFunctionSpace(beam, ("Lagrange", 2))
wall = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
clamped = [fem.dirichletbc(np.zeros(3, dtype=PETSc.ScalarType), wall, space)]

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
strain = ufl.sym(ufl.grad(u))
stress = (
    YOUNG / (1 + POISSON) * (strain + POISSON / (1 - 2 * POISSON) * ufl.div(u) * ufl.Identity(3))
)
matrix = petsc.assemble_matrix(fem.form(ufl.inner(stress, ufl.grad(v)) * ufl.dx), bcs=clamped)
matrix.assemble()
load = petsc.assemble_vector(fem.form(-WEIGHT * ufl.conj(v[2]) * ufl.dx))
load.ghostUpdate(addv=PETSc.InsertMode.ADD, mode=PETSc.ScatterMode.REVERSE)
petsc.set_bc(load, clamped)

# The rigid body modes, as any multigrid method of PETSc's wants them.
places = matrix.createVecLeft()
places.array[:] = space.tabulate_dof_coordinates()[: places.getLocalSize() // 3].ravel()
matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(places))

ksp = PETSc.KSP().create()
ksp.setOperators(matrix)
ksp.setType("cg")
ksp.setTolerances(rtol=1e-8)
ksp.setFromOptions()
displacement = matrix.createVecRight()
ksp.solve(load, displacement)

sag, by_beam_theory = -displacement.min()[1], 1.5 * WEIGHT * LENGTH**4 / (YOUNG * WIDTH**2)
converged = ksp.getConvergedReason() > 0
result = {
    "converged": converged,
    "iterations": ksp.its,
    "sag_over_beam_theory": sag / by_beam_theory,
}
PETSc.Sys.Print("RESULT", json.dumps(result))
sys.exit(0 if converged and abs(sag / by_beam_theory - 1) < 0.02 else 1)
