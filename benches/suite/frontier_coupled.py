"""Systems of several fields."""

from dataclasses import replace
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.ndimage
import scipy.sparse as sparse
import scipy.sparse.linalg
import shapes
from frontier_cases import (
    Case,
    by_component,
    centres,
    edges,
    hooke,
    incidence,
    jacobian,
    refined,
    rigid_modes,
)
from models import Array, finite_volumes, free, lagrange, load_of, matrix_of, meshed
from netgen import occ


def taylor_hood(
    mesh: Any, shear: Any, force: Any, pores: tuple[Any, Any, Any] | None = None
) -> Case:
    """A viscous flow, or with `pores` (Lame's modulus, storage and mobility) a drained solid."""
    lame, storage, mobility = pores or (0, 0, 0)
    scalar, nodes = lagrange(mesh, 2)
    pressure, vertices = lagrange(mesh, 1, "open" if pores else "")
    space, points = scalar * scalar * scalar * pressure, np.vstack([nodes] * 3 + [vertices])
    (*u, p), (*v, q) = space.TnT()
    e, f, seepage = jacobian(u), jacobian(v), storage * p * q + mobility * ng.grad(p) * ng.grad(q)
    matrix = matrix_of(
        space, hooke(e, f, shear, lame) - ng.Trace(e) * q - ng.Trace(f) * p - seepage
    )
    fields = np.repeat(np.arange(4), [len(nodes)] * 3 + [len(vertices)])
    modes = np.c_[rigid_modes(points, np.where(fields < 3, fields, -1)), fields == 3]
    linear = sparse.vstack([sparse.eye(mesh.nv), incidence(edges(mesh), mesh.nv, 0.5)], "csr")
    linear = linear[free(scalar)][:, free(scalar)[free(scalar) < mesh.nv]]
    aids = {
        "coarse-basis": sparse.block_diag([linear] * 3 + [sparse.csr_matrix((len(vertices), 0))]),
        "schur": -matrix_of(space, seepage + p * q / (shear + lame)),
    }
    case = Case(matrix, load_of(space, -force * v[2]), points, is_definite=False)
    return replace(case, fields=fields, null_space=modes, aids=aids)


def biot(size: float, mobility: float = 1e-7) -> Case:
    """One step of consolidation under a footing, in sand and in clay of this mobility."""
    mesh, shear = meshed(shapes.strata(), 0.095, size), ng.CF([1.0, 0.1] * 3)
    footing = ng.exp(-20 * ((ng.x - 1) ** 2 + (ng.y - 1) ** 2 + (ng.z - 1) ** 2))
    return taylor_hood(mesh, shear, footing, (1.5 * shear, 1e-3, ng.CF([1e-2, mobility] * 3)))


def sinkers(size: float, contrast: float = 1e4) -> Case:
    """Stokes flow round stiff, heavy inclusions."""
    mesh = meshed(shapes.inclusions(), 0.048, size)
    return taylor_hood(
        mesh, mesh.MaterialCF({"ball": contrast}, 1), mesh.MaterialCF({"ball": 1}, 0)
    )


def darcy(size: float) -> Case:
    """Raviart-Thomas fluxes and cell pressures, in layers of permeabilities over four decades."""
    mesh = meshed(shapes.strata(), 0.085, size)
    k = ng.CF((10 ** (-4 * np.random.default_rng(2).permutation(np.linspace(0, 1, 6)))).tolist())
    space = ng.HDiv(mesh, order=0, dirichlet="fixed") * ng.L2(mesh, order=0)
    (u, p), (v, q) = space.TnT()
    form = (u[0] * v[0] + u[1] * v[1] + 10 * u[2] * v[2]) / k - ng.div(u) * q - ng.div(v) * p
    well = k * ng.exp(-30 * ((ng.x - 1) ** 2 + (ng.y - 1) ** 2))
    case = Case(matrix_of(space, form), load_of(space, well * q), centres(space), is_definite=False)
    return replace(case, fields=1 * (free(space) >= space.components[0].ndof))


def stabilised(size: float, viscosity: float = 1e-3, step: float = 1e3) -> Case:
    """A Picard step of Navier-Stokes on equal linear elements, with SUPG, PSPG and grad-div."""
    mesh, width = refined(shapes.channel(), 0.0215, size), ng.specialcf.mesh_size
    scalar, points = lagrange(mesh, 1, "")
    wind = ng.CF((16 * ng.y * (0.41 - ng.y) * ng.z * (0.41 - ng.z) / 0.41**4, 0, 0))
    space = scalar * scalar * scalar * scalar
    (*u, p), (*v, q) = space.TnT()
    e, f, trial, test = jacobian(u), jacobian(v), ng.CF(tuple(u)), ng.CF(tuple(v))
    rate = ng.sqrt(4 / step**2 + 4 * wind * wind / width**2 + 144 * viscosity**2 / width**4)
    upwind = (f * wind + ng.grad(q)) / rate
    form = hooke(e, f, viscosity, width * ng.Norm(wind) / 2) + ng.grad(p) * upwind
    form += (trial / step + e * wind) * (test + upwind) + ng.Trace(e) * q - ng.Trace(f) * p
    # Boundary values keep their rows, so that all nodes are alike.
    is_fixed = np.kron([1, 1, 1, 0], list(scalar.GetDofs(mesh.Boundaries("fixed"))))
    whole, keep = matrix_of(space, form), sparse.diags(1.0 - is_fixed)
    matrix = keep @ whole @ keep + sparse.diags(is_fixed * whole.diagonal())
    case = Case(matrix, keep @ load_of(space, ng.y * (test + upwind)[0]), points, 4)
    return replace(case, is_definite=False, fields=np.repeat(np.arange(4), len(points)))


def two_phase(size: float, days: float = 30) -> Case:
    """A Newton step of water flooding in SI units: water and oil, for pressure and saturation."""
    cells = np.array([44, 80, 21]) * size ** (1 / 3)
    shape, widths = tuple(np.round(cells).astype(int)), np.array([400, 400, 20]) / cells
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(4).normal(size=shape), (3, 6, 0.5))
    k, wells = 1e-13 * np.exp(2 * noise / noise.std()), np.zeros((2, *shape))
    wells[0, 0, 0], wells[1, -1, -1] = 2 * widths[2] * k[0, 0], 2 * widths[2] * k[-1, -1]
    (inlet, outlet), pores, drive = wells.reshape(2, -1), 0.2 * widths.prod() / 86400, 2e7
    flow = finite_volumes([k, k, 0.1 * k], widths, wells.sum(axis=0), drive * inlet)
    faces, same = sparse.triu(-flow.matrix, 1).tocoo(), sparse.eye(len(inlet))
    jacobi = sparse.diags(1 / flow.matrix.diagonal())
    p = scipy.sparse.linalg.cg(flow.matrix, flow.rhs, M=jacobi, rtol=1e-6)[0]
    ends = np.c_[faces.row, faces.col]
    ends = np.where((p[faces.row] > p[faces.col])[:, None], ends, ends[:, ::-1])
    drop, upwind = incidence(ends, len(p), (1.0, -1.0)), incidence(ends[:, :1], len(p), 1.0)
    carry = drop.T @ sparse.diags(faces.data * (drop @ p)) @ upwind + sparse.diags(outlet * p)
    # A tracer stands for the saturation after 1,000 days.
    source, order = inlet * (drive - p), np.argsort(-p)
    tracer = (carry + same * pores * 1e-6).tocsr()[order][:, order]
    water = scipy.sparse.linalg.spsolve_triangular(tracer, source[order])[np.argsort(order)].clip(
        0, 1
    )
    blocks, residuals = [], []
    for sign, share, fluidity in [(1, water, 1e3), (-1, 1 - water, 2e2)]:
        mobility, injected = fluidity * share**2, 1e3 * (sign > 0)
        spreading = drop.T @ sparse.diags(faces.data * (upwind @ mobility)) @ drop
        storing = pores / days * 1e-9 * (0.2 + 0.6 * share) + injected * inlet + mobility * outlet
        carrying = carry @ sparse.diags(2 * fluidity * share) + same * 0.6 * pores / days
        blocks.append([spreading + sparse.diags(storing), sign * carrying])
        residuals.append(injected * source - carry @ mobility)
    case = Case(sparse.bmat(blocks), np.concatenate(residuals), flow.points, 2, is_definite=False)
    return replace(case, fields=np.repeat([0, 1], len(p)))


GAMMA = 1.4


def roe(states: Array, normals: Array) -> tuple[Array, Array, Array, Array]:
    """The flux's Jacobian, the pressure's part of it, its modulus, and the fastest wave."""

    def outer(left: Array, right: Array) -> Array:
        return np.asarray(left[:, :, None] * right[:, None])

    w, zero = states / states[:, :1], np.zeros(len(normals))
    speed, kinetic = (w[:, 1:4] * normals).sum(axis=1), (w[:, 1:4] ** 2).sum(axis=1) / 2
    sound = np.linalg.norm(normals, axis=1) * np.sqrt(GAMMA * (GAMMA - 1) * (w[:, 4] - kinetic))
    pressure = (GAMMA - 1) * np.c_[kinetic, -w[:, 1:4], zero + 1]
    w[:, 4] += (GAMMA - 1) * (w[:, 4] - kinetic)
    shift = outer(w, np.c_[-speed, normals, zero]) + outer(np.c_[zero, normals, speed], pressure)
    # Harten's fix keeps the moduli of the waves from vanishing.
    low, mid, high = (
        np.hypot(speed + it * sound, 0.02 * sound)[:, None, None] for it in (-1, 0, 1)
    )
    unit = shift / (sound[:, None, None] + 1e-300)
    modulus = mid * np.eye(5) + (high - low) / 2 * unit + ((high + low) / 2 - mid) * unit @ unit
    flux = speed[:, None, None] * np.eye(5) + shift
    return flux, outer(np.c_[zero, normals, zero], pressure), modulus, abs(speed) + sound


def euler(size: float, mach: float = 0.4, courant: float = 1e3) -> Case:
    """An implicit step of compressible flow past a sphere, with Roe's fluxes between vertices."""
    air, width = occ.Box((-6,) * 3, (6,) * 3) - occ.Sphere((0, 0, 0), 1), 0.42 / size ** (1 / 3)
    mesh = ng.Mesh(occ.OCCGeometry(air).GenerateMesh(maxh=width, curvaturesafety=7 / width))
    (space, points), ends = lagrange(mesh, 1, ""), edges(mesh)
    (u, v), (i, j), r = space.TnT(), ends.T, np.linalg.norm(points, axis=1, keepdims=True)
    slopes = [matrix_of(space, ng.grad(u)[axis] * v) for axis in range(3)]
    normals = np.column_stack([np.ravel((slope - slope.T)[i, j]) for slope in slopes])
    wind = mach * ((1 + 0.5 / r**3) * (1, 0, 0) - 1.5 * points[:, :1] * points / r**5)
    kinetic = (wind**2).sum(axis=1) / 2
    heat = 1 + (GAMMA - 1) * (mach**2 / 2 - kinetic)
    energy = heat / GAMMA / (GAMMA - 1) + kinetic
    states = heat[:, None] ** (1 / (GAMMA - 1)) * np.c_[np.ones(len(r)), wind, energy]

    def blocks(values: Array, columns: Array) -> Any:
        arrays = values, columns, np.arange(len(values) + 1)
        return sparse.bsr_matrix(arrays, (5 * len(values), states.size))

    difference, (*_, modulus, fastest) = (
        incidence(ends, len(r)),
        roe((states[i] + states[j]) / 2, normals),
    )
    left, right = roe(states[i], normals)[0] + modulus, roe(states[j], normals)[0] - modulus
    inner = (
        -sparse.kron(difference.T, sparse.eye(5), "bsr") @ (blocks(left, i) + blocks(right, j)) / 2
    )
    (flux, push, modulus, _), own = roe(states, difference.T @ normals), np.arange(len(r))
    closed, is_far = inner + blocks(push * (r < 1.001)[..., None], own), (r > 1.001)[..., None]
    inertia = sparse.diags(np.repeat(abs(difference.T) @ fastest / courant, 5))
    matrix = (closed + blocks((flux + modulus) / 2 * is_far, own) + inertia).tocsr()
    load, rows = (
        -(closed + blocks(flux * is_far, own)) @ states.ravel(),
        by_component(states.size, 5),
    )
    return Case(matrix[rows][:, rows], load[rows], points, 5, is_definite=False)


def thermoelastic(size: float, step: float = 100) -> Case:
    """One monolithic time step for heated steel in SI units."""
    scalar, points = lagrange(meshed(shapes.bracket(), 0.05, size), 2)
    space, stress = scalar * scalar * scalar * scalar, 5.2e11 * 1.2e-5
    (*u, t), (*v, s) = space.TnT()
    e, f, components = jacobian(u), jacobian(v), np.repeat([0, 1, 2, -1], len(points))
    form = hooke(e, f, 8e10, 1.2e11) - stress * t * ng.Trace(f) + 50 * ng.grad(t) * ng.grad(s)
    matrix = matrix_of(space, form + (293 * stress * ng.Trace(e) + 3.6e6 * t) * s / step)
    case = Case(matrix, load_of(space, 1e6 * ng.x * s - 8e6 * v[2]), points, 4, is_definite=False)
    modes = np.c_[rigid_modes(np.tile(points, (4, 1)), components), components < 0]
    return replace(case, fields=1 * (components < 0), null_space=modes)
