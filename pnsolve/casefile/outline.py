"""A [mesh] table that draws its own domain: an outline, less discs and polygons."""

import functools
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ

from pnsolve import checks, limits
from pnsolve.casefile.tables import Table
from pnsolve.cases._outlines import Point, polygon
from pnsolve.errors import InputError
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate

_FINEST = 1e-4  # of the outline's size: a finer detail is a slip, and stalls the mesher
# Cells along an obstacle's width. A wake needs these whatever h is, since it starts there.
_ACROSS_AN_OBSTACLE = 4
_AT_A_CORNER = 0.25  # of the cells around: the stress is singular where a corner juts into a flow
_GRADING = 0.4


class Obstacle(NamedTuple):
    """A disc has one point and a radius, and a polygon its corners."""

    name: str
    points: tuple[Point, ...]
    radius: float = 0.0


def read_outline(table: Table, overrides: dict[str, Any]) -> ng.Mesh:
    """Return the mesh of a table with an `outline`. `overrides` may hold another h."""
    table.allow(["outline", "sides", "obstacles", "h", "layers"])
    corners, sides = _corners(table, "outline"), table.items("sides")
    names = tuple(map(sides.text, sides.values))
    if len(names) != len(corners):
        raise InputError(
            f"mesh.sides must name the side that starts at each of the {len(corners)} corners"
        )
    finest = _FINEST * float(np.ptp(corners, axis=0).max())
    with table.blame("outline"):
        _check_simple(corners, finest)
    listed = table.table("obstacles")
    obstacles = tuple(_obstacle(name, listed.table(name), finest) for name in listed.values)
    if len(corners) + sum(len(each.points) for each in obstacles) > limits.MAX_CORNERS:
        raise InputError(
            f"mesh: an outline and its obstacles have {limits.MAX_CORNERS} corners at most"
        )
    h = (table.numbers(["h"]) | overrides).get("h")
    with table.blame():
        size = None if h is None else checks.number("h", h, above=0)
        return _mesh(corners, names, obstacles, size)


def _corners(table: Table, key: str) -> tuple[Point, ...]:
    items = table.items(key)
    if not 3 <= len(items.values) <= limits.MAX_CORNERS:
        raise InputError(f"{items.place} must have from 3 to {limits.MAX_CORNERS} corners")
    return tuple((x, y) for x, y in (items.point(index, 2) for index in items.values))


def _obstacle(name: str, table: Table, finest: float) -> Obstacle:
    if "corners" in table:
        corners = _corners(table.allow(["corners"]), "corners")
        with table.blame():
            _check_simple(corners, finest)
        return Obstacle(name, corners)
    table.allow(["centre", "radius", "corners"])
    (x, y), radius = table.point("centre", 2), table.number("radius")
    with table.blame():
        return Obstacle(name, ((x, y),), checks.number("radius", radius, above=finest))


def _complex(corners: tuple[Point, ...]) -> np.ndarray:
    return np.array(corners) @ [1, 1j]


def _check_simple(corners: tuple[Point, ...], finest: float) -> None:
    """Refuse a polygon that crosses or touches itself."""
    start = _complex(corners)
    side = np.roll(start, -1) - start
    if (np.abs(side) <= finest).any():
        raise InputError("two corners in a row are at the same place")
    # [side, corner]: each corner in the frame in which the side runs from 0 to 1.
    seen = (start - start[:, None]) / side[:, None]
    own = np.eye(len(start), dtype=bool) | np.roll(np.eye(len(start), dtype=bool), 1, axis=1)
    gaps = np.abs(seen - np.clip(seen.real, 0, 1)) * np.abs(side)[:, None]
    left = np.where(own, 0, np.sign(seen.imag))
    straddles = left * np.roll(left, -1, axis=1) < 0
    if (gaps[~own] <= finest).any() or (straddles & straddles.T).any():
        raise InputError("its sides cross or touch each other")


def _turns(corners: tuple[Point, ...]) -> np.ndarray:
    """The angle by which a polygon turns left at each corner."""
    points = _complex(corners)
    return np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))


def _face(corners: tuple[Point, ...], names: tuple[str, ...]) -> Any:
    if _turns(corners).sum() < 0:  # clockwise
        corners, names = corners[::-1], (*names[-2::-1], names[-1])
    return polygon(*zip(corners, names, strict=True))


def _sharp(corners: tuple[Point, ...], convex: bool) -> list[Point]:
    turns = _turns(corners) * np.sign(_turns(corners).sum()) * (1 if convex else -1)
    return [corner for corner, turn in zip(corners, turns, strict=True) if turn > np.pi / 4]


@functools.lru_cache(maxsize=8)
def _mesh(
    corners: tuple[Point, ...],
    names: tuple[str, ...],
    obstacles: tuple[Obstacle, ...],
    h: float | None,
) -> ng.Mesh:
    shape = _face(corners, names)
    h = h or float(np.sqrt(shape.mass)) / 10
    sizes = [(corner, _AT_A_CORNER * h) for corner in _sharp(corners, convex=False)]
    for name, points, radius in obstacles:
        if radius:
            body = occ.WorkPlane().Circle(*points[0], radius).Face()
        else:
            body = _face(points, (name,) * len(points))
        size = min(h, (2 * radius or np.ptp(points, axis=0).max()) / _ACROSS_AN_OBSTACLE)
        body.edges.name, body.edges.maxh = name, size
        sizes += [] if radius else [(at, _AT_A_CORNER * size) for at in _sharp(points, convex=True)]
        shape = shape - body
        if len(shape.faces) != 1:
            effect = "cuts the fluid in two" if len(shape.faces) else "leaves no fluid"
            raise InputError(f"the obstacle {name!r} {effect}")
    order = GEOMETRY_ORDER if any(each.radius for each in obstacles) else 1
    mesh = generate(shape, h, order=order, sizes=sizes, grading=_GRADING)
    for name in dict.fromkeys([*(each.name for each in obstacles), *names]):
        if name not in mesh.GetBoundaries():
            raise InputError(f"{name!r} does not touch the fluid")
    return mesh
