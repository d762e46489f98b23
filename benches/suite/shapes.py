"""The parts that the benchmarks mesh. Each is held on the faces called "fixed"."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from netgen import occ


def mesh(shape: Any, width: float) -> Any:
    return occ.OCCGeometry(shape).GenerateMesh(maxh=width, curvaturesafety=1.2)


def bracket() -> Any:
    body = occ.Box((0, 0, 0), (2, 1, 0.2)) + occ.Box((0, 0, 0), (0.2, 1, 1.2))
    body = body + occ.Box((0, 0.45, 0), (1.2, 0.55, 0.7))
    for centre in [(1.6, 0.25, -1), (1.6, 0.75, -1)]:
        body -= occ.Cylinder(centre, occ.Z, 0.13, 3)
    body -= occ.Cylinder((0.7, 0, 0.43), occ.Y, 0.15, 1)
    body.faces.Min(occ.X).name = "fixed"
    return body


def vessel() -> Any:
    body = occ.Cylinder((0, 0, 0), occ.Z, 1, 3) - occ.Cylinder((0, 0, -1), occ.Z, 0.97, 3.97)
    body = body - occ.Cylinder((0, 0, 1.8), occ.X, 0.3, 2)
    body.faces.Min(occ.Z).name = "fixed"
    return body


def mount() -> Any:
    bore, layers = occ.Cylinder((0, 0, -1), occ.Z, 0.2, 3), []
    for i, (low, high) in enumerate([(0, 0.1), (0.1, 0.4), (0.4, 0.5), (0.5, 0.8), (0.8, 0.9)]):
        layer = occ.Cylinder((0, 0, low), occ.Z, 0.7, high - low) - bore
        layers.append(layer.mat("rubber" if i % 2 else "steel"))
    layers[0].faces.Min(occ.Z).name = "fixed"
    return occ.Glue(layers)


def cored_box() -> Any:
    core, box = occ.Cylinder((0, 0, -0.5), occ.Z, 0.25, 1), occ.Box((-1, -1, -1), (1, 1, 1))
    box.faces.name = "fixed"
    return occ.Glue([box - core, core.mat("iron")])


def channel() -> Any:
    body = occ.Box((0, 0, 0), (2.5, 0.41, 0.41)) - occ.Cylinder((0.5, 0.2, -1), occ.Z, 0.05, 3)
    body.faces.name = "fixed"
    body.faces.Max(occ.X).name = "outlet"
    return body


def flange() -> Any:
    """A quarter of a flanged pipe. A face is named after the axis that it is held along."""
    body = occ.Cylinder((0, 0, 0), occ.Z, 0.75, 1.6) + occ.Cylinder((0, 0, 1.4), occ.Z, 1.3, 0.2)
    body = (body - occ.Cylinder((0, 0, -1), occ.Z, 0.6, 3.6)) * occ.Box((0, 0, 0), (9, 9, 9))
    for angle in map(math.radians, (15, 45, 75)):
        body -= occ.Cylinder((1.05 * math.cos(angle), 1.05 * math.sin(angle), 0), occ.Z, 0.09, 2.6)
    for name, axis in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
        body.faces[axis < 1e-6].name = name
    return body


def strata(layers: int = 6, extent: tuple[float, float, float] = (3, 2, 1)) -> Any:
    """Layers that are named by their number from below. The top is open."""
    levels = [extent[2] * layer / layers for layer in range(layers + 1)]
    boxes = [occ.Box((0, 0, low), (*extent[:2], high)) for low, high in pairwise(levels)]
    body = occ.Glue([box.mat(str(number)) for number, box in enumerate(boxes)])
    for axis, length in zip((occ.X, occ.Y, occ.Z), extent, strict=True):
        body.faces[axis < 1e-6].name = body.faces[axis > length - 1e-6].name = "fixed"
    body.faces.Max(occ.Z).name = "open"
    return body


def inclusions() -> Any:
    spots, random = list[Any](), np.random.default_rng(1)
    while len(spots) < 8:
        spot = random.uniform(0.15, 0.85, 3)
        spots += [spot] * all(np.linalg.norm(spot - other) > 0.25 for other in spots)
    box, balls = strata(1, (1, 1, 1)), [occ.Sphere(tuple(it), 0.1).mat("ball") for it in spots]
    # In a corner of three walls, a pressure may have no equation.
    box.faces.Min(occ.Z).name = "open"
    return occ.Glue([box - occ.Compound(balls), *balls])


def stiffened_tube() -> Any:
    """Only surfaces: a tube with a window and four inner rings."""

    def disc(height: float, radius: float) -> Any:
        return occ.WorkPlane(occ.Axes((0, 0, height), occ.Z)).Circle(radius).Face()

    skin = disc(0, 1).wires[0].Extrude(5 * occ.Z) - occ.Cylinder((0, 0, 1.875), occ.X, 0.3, 2)
    body = occ.Glue(
        [skin, *(disc(1.25 * ring, 1) - disc(1.25 * ring, 0.8) for ring in (1, 2, 3, 4))]
    )
    body.edges[occ.Z < 1e-6].name = "fixed"
    return body
