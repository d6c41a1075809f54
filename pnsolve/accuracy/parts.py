"""The part that each boundary plays in a flow: inlet, outlet, wall, moving wall or body."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pnsolve.doubts.wakes import bodies
from pnsolve.model.boundaries import Inflow, NoSlip, Outflow, Pressure, Slip, Velocity, Windkessel
from pnsolve.model.flow import Flow
from pnsolve.scheme.boundaries.moving_walls import is_closed
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import Spaces, per_spaces

_ACROSS = 0.5  # of a given velocity: with this much of it along the normal, it is no moving wall
_LATER = 0.37  # of a run: a time at which data that start from rest are unlikely to be zero
# A wall's bulge is 1 for a circle, 0.8 for half of one, 0.6 for a step, and 0 if it is flat.
_SOME_BULGE, _PLAIN_BULGE = 1e-3, 0.7
_BOTH_WAYS = 0.2  # a body turns at least this share of its front to the back, or the reverse
_ROUND_OFF = 1e-6  # of a wall's area


class Parts(NamedTuple):
    inlets: list[str]
    outlets: list[str]
    walls: list[str]  # those with no slip
    bodies: list[str]  # whatever stands in the stream, free or on a wall
    sliding: dict[str, int]  # the walls that move along an axis, with that axis
    turning: list[str]  # and those that turn


_known: WeakKeyDictionary[Flow, Parts] = WeakKeyDictionary()


def parts_of(flow: Flow, spaces: Spaces) -> Parts:
    """`spaces` may be of any degree."""
    if flow not in _known:
        _known[flow] = _find(flow, spaces)
    return _known[flow]


def _find(flow: Flow, spaces: Spaces) -> Parts:
    def named(kind: type | tuple[type, ...]) -> list[str]:
        return [name for name, own in flow.boundaries.items() if isinstance(own, kind)]

    ways = dict.fromkeys(named(Inflow), "in") | dict.fromkeys(named(Pressure), "open")
    ways |= dict.fromkeys(named((Outflow, Windkessel)), "out")
    sliding, turning, boundary = {}, [], spaces.boundary
    for name in named(Velocity):
        u, on = _given_velocity(flow, spaces, name), boundary.named[name]
        ds = boundary.ds[on]
        outward = (u[: spaces.dim] * boundary.normal[: spaces.dim, on]).sum(axis=0) @ ds
        moved, along = np.linalg.norm(u, axis=0) @ ds, np.abs(spaces.coordinates.resultant(u @ ds))
        if abs(outward) > _ACROSS * moved:
            ways[name] = "out" if outward > 0 else "in"
        elif along.max() > _ACROSS * moved:
            sliding[name] = int(along.argmax())
        elif moved and (len(u) > spaces.dim and u[-1].any() or is_closed(spaces, on)):
            turning.append(name)
    inlets, either, outlets = (
        [name for name in flow.boundaries if ways.get(name) == way] for way in ("in", "open", "out")
    )
    if not inlets:
        inlets, either = either[:1], either[1:]
    solid = tuple(name for name in named((NoSlip, Slip, Velocity)) if name not in ways)
    standing = _standing(spaces, solid)
    return Parts(inlets, either + outlets, named(NoSlip), standing, sliding, turning)


def _given_velocity(flow: Flow, spaces: Spaces, name: str) -> np.ndarray:
    """Return it at the boundary's points, as [component, point]."""
    points = spaces.boundary.points[spaces.boundary.named[name]]
    for t in (0.0, _LATER * (flow.t_end or 1.0)):
        field = flow.coordinates.vector(name, flow.boundaries[name].value, t)  # type: ignore[union-attr]
        if (u := evaluate(field, points)).any():
            break
    return u


@per_spaces
def _standing(spaces: Spaces, solid: tuple[str, ...]) -> list[str]:
    """Return the walls that the fluid surrounds, and those that bulge into it from another."""
    boundary = spaces.boundary
    surrounded = np.zeros(len(boundary.ds), dtype=bool)
    for _, on in bodies(spaces):
        surrounded |= on
    walls = {name: boundary.named[name] for name in solid if boundary.area(name)}
    bulges = {name: _bulge(spaces, on) for name, on in walls.items()}
    plain = {n for n, on in walls.items() if surrounded[on].all() or bulges[n] > _PLAIN_BULGE}
    ends = [name for name in spaces.kinds if name not in solid and _has_area(spaces, name)]
    at_ends = np.concatenate([[], *(_vertices(spaces, name) for name in ends)])
    # A wall that reaches an end of the duct is a side of the duct, even if it has a bump.
    bulging = {
        name
        for name in walls.keys() - plain
        if bulges[name] > _SOME_BULGE and not np.isin(_vertices(spaces, name), at_ends).any()
    }
    if bulging and not _faces_both_ways(spaces, np.any([walls[n] for n in bulging], axis=0)):
        bulging = set()  # a step or a bend
    return [name for name in solid if name in plain | bulging]


def _has_area(spaces: Spaces, name: str) -> bool:
    """The axis has none."""
    boundary = spaces.boundary
    return name not in boundary.named or boundary.area(name) > _ROUND_OFF * boundary.ds.sum()


def _vertices(spaces: Spaces, name: str) -> np.ndarray:
    topology = spaces.topology
    if name not in topology.names:
        return np.empty(0)
    on = topology.boundary == topology.names.index(name)
    return topology.vertex[on.sum(axis=0) > on]  # a vertex is on each face but the opposite one


def _bulge(spaces: Spaces, on: np.ndarray) -> float:
    """Return how far normals, which point out of the fluid, point to the middle of a wall."""
    boundary, ds = spaces.boundary, spaces.boundary.ds[on]
    positions = boundary.positions[:, on]
    offsets = positions - (positions @ ds / ds.sum())[:, None]
    inward = -(offsets * boundary.normal[: spaces.dim, on]).sum(axis=0)
    return float(inward @ ds / (np.linalg.norm(offsets, axis=0) @ ds))


def _faces_both_ways(spaces: Spaces, on: np.ndarray) -> bool:
    areas = spaces.boundary.normal[0, on] * spaces.boundary.ds[on]
    front, back = areas[areas > 0].sum(), -areas[areas < 0].sum()
    return bool(min(front, back) > _BOTH_WAYS * max(front, back))
