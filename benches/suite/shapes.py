"""The parts that models.py meshes. Each is held on the faces called "fixed"."""

from typing import Any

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
