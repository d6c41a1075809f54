"""A plane flow's domain as the outline and the obstacles of a case file, for the user to drag."""

from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import limits
from pnsolve.meshes.core.arrays import coordinates

_STRAIGHT = 1e-6  # a bend below this, in radians or as a share of a length, is round-off
_ROUND = 1e-3  # of a radius: how far a disc's vertices and midpoints may be from a circle
_MOST_CORNERS = limits.MAX_CORNERS // 10  # more handles than these would hide the picture

Edge = tuple[complex, complex, str]  # its start, its middle and its name


def drawn(mesh: ng.Mesh) -> dict[str, Any] | None:
    """Return the keys of a [mesh] table, if the domain is a polygon less discs and polygons."""
    loops = _loops(mesh) if mesh.dim == 2 else None
    if not loops:
        return None
    outer, *holes = sorted(loops, key=lambda loop: -np.ptp([edge[0].real for edge in loop]))
    if (outline := _polygon(outer)) is None:
        return None
    obstacles: dict[str, Any] = {}
    for hole in holes:
        names, polygon = {name for _, _, name in hole}, _polygon(hole)
        shape = _disc(hole) if polygon is None else {"corners": polygon[0]}
        if shape is None or len(names) > 1 or names & {*obstacles, *outline[1]}:
            return None
        obstacles[names.pop()] = shape
    return {"outline": outline[0], "sides": outline[1], "obstacles": obstacles}


def _loops(mesh: ng.Mesh) -> list[list[Edge]] | None:
    """The closed curves of the boundary, unless some of it branches, as an inner wall does."""
    rule = ng.IntegrationRule([(0.5,)], [1.0])
    middles = coordinates(2)(mesh.MapToAllElements(rule, ng.BND)) @ [1, 1j]
    links: dict[int, list[tuple[int, complex, str]]] = {}
    for face, middle in zip(mesh.Elements(ng.BND), middles, strict=True):
        a, b = (vertex.nr for vertex in face.vertices)
        links.setdefault(a, []).append((b, middle, face.mat))
        links.setdefault(b, []).append((a, middle, face.mat))
    if any(len(both) != 2 for both in links.values()):
        return None
    points, loops = mesh.ngmesh.Coordinates()[:, :2] @ [1, 1j], []
    while links:
        at, last, loop = next(iter(links)), -1, []
        while at in links:
            ahead, middle, name = next(link for link in links.pop(at) if link[0] != last)
            loop.append((points[at], middle, name))
            at, last = ahead, at
        loops.append(loop)
    return loops


def _point(z: complex) -> list[float]:
    return [float(f"{part:.9g}") for part in (z.real, z.imag)]


def _polygon(loop: list[Edge]) -> tuple[list[list[float]], list[str]] | None:
    starts, middles, names = map(np.array, zip(*loop, strict=True))
    sides = np.roll(starts, -1) - starts
    if (np.abs(((middles - starts) / sides).imag) > _STRAIGHT).any():
        return None
    corner = (np.abs(np.angle(sides / np.roll(sides, 1))) > _STRAIGHT) | (
        names != np.roll(names, 1)
    )
    if corner.sum() > _MOST_CORNERS:
        return None
    return [_point(z) for z in starts[corner]], names[corner].tolist()


def _disc(loop: list[Edge]) -> dict[str, Any] | None:
    points = np.array([z for start, middle, _ in loop for z in (start, middle)])
    # Through the vertices, which lie on the true circle: |z|² = 2 c·z + const.
    vertices = points[::2] - points[0]
    terms = np.column_stack([2 * vertices.real, 2 * vertices.imag, np.ones(len(vertices))])
    x, y, _ = np.linalg.lstsq(terms, np.abs(vertices) ** 2)[0]
    centre, radius = points[0] + complex(x, y), abs(complex(x, y))
    if np.abs(np.abs(points - centre) - radius).max() > _ROUND * radius:
        return None
    return {"centre": _point(centre), "radius": float(f"{radius:.9g}")}
