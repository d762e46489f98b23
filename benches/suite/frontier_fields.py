"""Systems of one field, each a step away from those of models.py."""

import itertools
from dataclasses import replace
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sparse
import scipy.spatial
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
from models import diffusion, elasticity, free, lagrange, load_of, matrix_of, meshed
from netgen import occ
from ngsolve.meshes import MakeStructured3DMesh


def rollers(size: float) -> Case:
    """A solid between planes of symmetry. Held components are removed from their nodes."""
    mesh = meshed(shapes.flange(), 0.038, size)
    scalars, places = zip(*(lagrange(mesh, 2, name) for name in "xyz"), strict=True)
    space, points = ng.FESpace(list(scalars)), np.vstack(places)
    u, v = space.TnT()
    matrix = matrix_of(space, hooke(jacobian(u), jacobian(v), 1, 1.5))
    load = load_of(space, ng.x * v[0] + ng.y * v[1] + ng.z * v[2])
    modes = rigid_modes(points, np.repeat(np.arange(3), [len(it) for it in places]))
    return Case(matrix, load, points, has_coordinates=False, null_space=modes)


def shell(size: float, thickness: float = 0.01) -> Case:
    """Flat Reissner-Mindlin facets with three displacements and three rotations a node."""
    mesh = meshed(shapes.stiffened_tube(), 0.04, size**1.5)
    scalar, normal = ng.H1(mesh, dirichlet_bbnd="fixed"), ng.specialcf.normal(3)
    space, plane = ng.FESpace([scalar] * 6), ng.Id(3) - ng.OuterProduct(normal, normal)

    def spin(w: Any) -> Any:
        return ng.CF((0, -w[2], w[1], w[2], 0, -w[0], -w[1], w[0], 0), dims=(3, 3))

    def slope(components: Any) -> Any:
        return ng.CF(tuple(ng.grad(it).Trace() for it in components), dims=(3, 3))

    def strains(w: Any) -> tuple[Any, Any, Any]:
        slip = slope(w[:3]) - spin(w[3:]) * plane
        return plane * slip, slip.trans * normal, spin(normal) * slope(w[3:])

    ((e, g, k), (f, d, c)), lame = map(strains, space.TnT()), 6 / 7
    shear = 5 / 6 * thickness**2 / (thickness**2 + 0.1 * ng.specialcf.mesh_size**2)
    energy = hooke(e, f, 1, lame) + thickness**2 / 12 * hooke(k, c, 1, lame) + shear * g * d
    energy += 1e-2 * ng.InnerProduct(ng.Skew(e), ng.Skew(f))
    load = np.array(ng.LinearForm(space.TestFunction()[1] * ng.ds).Assemble().vec)[free(space)]
    points = np.array(mesh.ngmesh.Coordinates())[free(scalar)]
    modes = rigid_modes(np.tile(points, (6, 1)), np.repeat(np.arange(6), len(points)))
    return Case(matrix_of(space, energy, ng.ds), load, points, 6, null_space=modes)


def contact(size: float, penalty: float = 1e3) -> Case:
    """A punch slides on a block along a tilted plane. The meshes do not match."""
    block = occ.Box((-0.75, -0.75, -0.5), (0.75, 0.75, 0))
    punch = occ.Cylinder((0, 0, 0), occ.Z, 0.45, 0.5)
    block.faces.Min(occ.Z).name = punch.faces.Max(occ.Z).name = "fixed"
    bodies = [
        elasticity(refined(body.Rotate(occ.Axis((0, 0, 0), occ.Y), 30), width, size), 1)
        for body, width in [(block, 0.028), (punch, 0.0224)]
    ]
    normal, (lower, upper) = np.array([0.5, 0, 0.75**0.5]), (body.points for body in bodies)
    master, slave = (np.flatnonzero(abs(points @ normal) < 1e-9) for points in (lower, upper))
    facets, spots = scipy.spatial.Delaunay(lower[master, :2]), upper[slave, :2]
    hit = facets.find_simplex(spots)
    shares = np.einsum("nij,nj->ni", facets.transform[hit, :2], spots - facets.transform[hit, 2])
    below = incidence(master[facets.simplices[hit]], len(lower), np.c_[shares, 1 - shares.sum(1)])
    sides = -below, incidence(slave[:, None], len(upper), 1.0)
    components = np.concatenate([np.repeat(np.arange(3), len(it)) for it in (lower, upper)])
    rows = np.argsort(components, kind="stable")
    gap = sparse.hstack([sparse.kron(normal[None], side) for side in sides], "csr")[:, rows]
    stiffness = sparse.block_diag([body.matrix for body in bodies], "csr")[rows][:, rows]
    matrix = stiffness + penalty * stiffness.diagonal().mean() * gap.T @ gap
    return Case(matrix, np.concatenate([it.rhs for it in bodies])[rows], np.r_[lower, upper], 3)


def simp(size: float, contrast: float = 1e9) -> Case:
    """Late in a topology optimisation on hexahedra: a truss with grey edges, in a void."""
    shape = np.round(np.array([64, 32, 24]) * size ** (1 / 3)).astype(int)
    extent, width, radius = shape / shape[1], 1 / shape[1], 0.06
    corners = itertools.product((0, 1 / 3, 2 / 3), (0.1, 0.9), (0.1, 0.9))
    joints = np.array([*corners, (1, 0.5, 0.5)]) * extent
    middles = (np.indices(shape).T + 0.5) * width
    distance = np.full(middles.shape[:3], np.inf)
    for p, q in itertools.combinations(joints, 2):
        is_bar = p[1] == q[1] or np.sum(p != q) == 1 or q[0] == extent[0]
        if is_bar and abs(q - p)[0] < 1.01 * extent[0] / 3:
            along = np.clip((middles - p) @ (q - p) / ((q - p) @ (q - p)), 0, 1)
            apart = np.linalg.norm(middles - p - along[..., None] * (q - p), axis=-1)
            distance = np.minimum(distance, apart)
    young = 1 / contrast + np.clip(0.5 + (radius - distance) / (2 * width), 0, 1) ** 3
    mesh = MakeStructured3DMesh(True, *shape, mapping=lambda *point: tuple(extent * point))
    voxels = ng.VoxelCoefficient(
        (0, 0, 0), tuple(extent), np.ascontiguousarray(young), linear=False
    )
    case, counts, bases = Case.of(elasticity(mesh, 1, voxels)), shape + 1, list[Any]()
    while counts.prod() > 500:
        ends = (np.c_[np.arange(count) // 2, np.arange(1, count + 1) // 2] for count in counts)
        x, y, z = (incidence(it, len(it) // 2 + 1, 0.5) for it in ends)
        bases.append(sparse.kron(sparse.kron(sparse.kron(x[1:, 1:], y), z), sparse.eye(3), "csr"))
        counts = counts // 2 + 1
    places = np.round(case.points / width).astype(int) - (1, 0, 0)
    nodes = np.ravel_multi_index(tuple(places.T), shape + (0, 1, 1))
    aids = {f"coarser-{level}": basis for level, basis in enumerate(bases) if level > 0}
    aids["coarse-basis"] = bases[0][(3 * nodes + np.arange(3)[:, None]).ravel()]
    is_loaded = np.linalg.norm(case.points - joints[-1], axis=1) < max(radius, width)
    return replace(case, rhs=np.kron([0.0, 0.0, 1.0], is_loaded), aids=aids)


def vibration(size: float, frequency: float = 2) -> Case:
    """K - w^2 M for a solid whose modulus and density are 1."""
    mesh = meshed(shapes.bracket(), 0.043, size)
    case, (scalar, _) = Case.of(elasticity(mesh, 2)), lagrange(mesh, 2)
    mass = matrix_of(scalar, frequency**2 * scalar.TrialFunction() * scalar.TestFunction())
    return replace(case, matrix=case.matrix - sparse.kron(sparse.eye(3), mass), is_definite=False)


def scaled(size: float) -> Case:
    """Heat conduction on quadratic elements, scaled to a unit diagonal as many codes do."""
    mesh = refined(shapes.mount(), 0.038, size)
    heat = diffusion(mesh, 2, viscosity=mesh.MaterialCF({"rubber": 1e-2}, 1))
    roots = np.sqrt(heat.matrix.diagonal())
    matrix = sparse.diags(1 / roots) @ heat.matrix @ sparse.diags(1 / roots)
    return Case(matrix, heat.rhs / roots, heat.points, null_space=roots[:, None])


def anisotropy(size: float, across: float = 1e-4) -> Case:
    """Diffusion in a plane along turning fibres, on triangles that do not follow them."""
    face = occ.Rectangle(1, 1).Face() - occ.Circle((0.6, 0.4), 0.1).Face()
    face.edges.Min(occ.X).name = face.edges.Min(occ.Y).name = "fixed"
    mesh = ng.Mesh(occ.OCCGeometry(face, dim=2).GenerateMesh(maxh=0.00575 / size**0.5))
    angle = np.radians(30) + ng.x * ng.y
    along = ng.CF((ng.cos(angle), ng.sin(angle)))
    return Case.of(diffusion(mesh, 2, viscosity=ng.OuterProduct(along, along) + across * ng.Id(2)))


def quartic(size: float) -> Case:
    """Diffusion in a hierarchical basis, whose constant is not a vector of ones."""
    mesh = meshed(shapes.bracket(), 0.068, size)
    space = ng.H1(mesh, order=4, dirichlet="fixed")
    (u, v), is_linear = space.TnT(), free(space) < mesh.nv
    matrix, basis = (
        matrix_of(space, ng.grad(u) * ng.grad(v)),
        sparse.eye(len(is_linear), is_linear.sum()),
    )
    case = Case(matrix, load_of(space, 1 * v), centres(space), has_coordinates=False)
    return replace(case, null_space=1.0 * is_linear[:, None], aids={"coarse-basis": basis})


def penalty_dg(size: float) -> Case:
    """Diffusion by symmetric interior penalties. The four rows of a cell make a node."""
    mesh = meshed(shapes.bracket(), 0.042, size)
    space = ng.Discontinuous(ng.H1(mesh, dgjumps=True), dgjumps=True)
    (u, v), weight, normal = space.TnT(), 12 / ng.specialcf.mesh_size, ng.specialcf.normal(3)
    jumps = [w - w.Other() for w in (u, v)]
    fluxes = [normal * (ng.grad(w) + ng.grad(w.Other())) / 2 for w in (u, v)]
    inner = weight * jumps[0] * jumps[1] - fluxes[0] * jumps[1] - fluxes[1] * jumps[0]
    outer = weight * u * v - normal * ng.grad(u) * v - normal * ng.grad(v) * u
    matrix = matrix_of(space, ng.grad(u) * ng.grad(v)) + matrix_of(
        space, inner, ng.dx(skeleton=True)
    )
    matrix += matrix_of(space, outer, ng.ds("fixed", skeleton=True))
    rows = by_component(space.ndof, 4)
    corners = np.array([vertex.nr for cell in mesh.Elements() for vertex in cell.vertices])
    aids = {"coarse-basis": incidence(corners[rows, None], mesh.nv, 1.0)}
    case = Case(matrix[rows][:, rows], load_of(space, 1 * v)[rows], centres(space)[::4], 4)
    return replace(case, null_space=np.ones((space.ndof, 1)), aids=aids)


def second_edges(size: float) -> Case:
    """Eddy currents on Nedelec's elements of second order, in a hierarchical basis."""
    mesh = meshed(shapes.cored_box(), 0.118, size)
    space = ng.HCurl(mesh, order=2, type1=True, dirichlet="fixed")
    u, v = space.TnT()
    form = mesh.MaterialCF({"iron": 1e-3}, 1) * ng.curl(u) * ng.curl(v)
    matrix = matrix_of(space, form + mesh.MaterialCF({"iron": 1}, 1e-3) * u * v)
    load = load_of(space, mesh.MaterialCF({"iron": 1}, 0) * ng.CF((-ng.y, ng.x, 0)) * v)
    ends = edges(mesh)[free(space)[free(space) < mesh.nedge]]
    aids = {"coarse-basis": sparse.eye(len(load), len(ends)), "gradient": incidence(ends, mesh.nv)}
    aids["vertices"] = np.array(mesh.ngmesh.Coordinates())
    return Case(matrix, load, centres(space), has_coordinates=False, aids=aids)


def grad_div(size: float) -> Case:
    """Lowest-order face elements for u - grad(a div u)."""
    mesh = meshed(shapes.cored_box(), 0.078, size)
    space, ends = ng.HDiv(mesh, order=0), edges(mesh)
    u, v = space.TnT()
    matrix = matrix_of(space, mesh.MaterialCF({"iron": 1e2}, 1) * ng.div(u) * ng.div(v) + u * v)
    numbers = sparse.csr_array((np.arange(len(ends)), ends.T))
    faces = np.sort([[vertex.nr for vertex in face.vertices] for face in mesh.faces])
    sides = np.column_stack(
        [numbers[faces[:, i], faces[:, j]] for i, j in [(0, 1), (1, 2), (0, 2)]]
    )
    aids = {
        "curl": incidence(sides, len(ends), (1.0, 1.0, -1.0)),
        "gradient": incidence(ends, mesh.nv),
    }
    aids["vertices"] = np.array(mesh.ngmesh.Coordinates())
    load = load_of(space, ng.CF((ng.y, ng.z * ng.x, 1)) * v)
    return Case(matrix, load, centres(space), has_coordinates=False, aids=aids)
