"""Corners at which the given velocity jumps, as where a lid slides past a wall.

The shear rate grows like 1/distance there. The stress then has no integral along the wall, unless
the fluid thins for ever.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pnsolve.measurements.locate import in_cells
from pnsolve.model.boundaries import Inflow, NoSlip, Velocity
from pnsolve.results.result import Result
from pnsolve.scheme.elements.points import evaluate

_JUMP = 1e-2  # of the flow's speed, between the velocities of two walls where they meet
# Times the flow's shear scale. The law there decides whether the force at a corner is finite.
_FAR_ABOVE = 1e9
_THINNING = 1e-2  # a slope of ln μ that falls less than this is none


class Jumps(NamedTuple):
    pairs: list[tuple[str, str]]  # of boundaries that meet with different velocities
    power: float  # the force within a distance d of such a corner goes like d to this; 0 if endless


_known: WeakKeyDictionary[Result, Jumps] = WeakKeyDictionary()


def jumps(result: Result) -> Jumps:
    if result not in _known:
        pairs, power = list(_sliding_past(result)), 1.0
        if pairs:
            rate = _FAR_ABOVE * result.spaces.shear_scale(result.state.speed)
            power = -float(np.max(result.flow.fluid.slope(np.array([rate]))))
        _known[result] = Jumps(pairs, power if power > _THINNING else 0.0)
    return _known[result]


def _sliding_past(result: Result) -> Iterator[tuple[str, str]]:
    spaces, topology, conditions = result.spaces, result.spaces.topology, result.flow.boundaries
    level = [n for n, own in conditions.items() if isinstance(own, Inflow) and _is_level(own)]
    if not level and not any(isinstance(own, Velocity) for own in conditions.values()):
        return
    corners: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # each wall's vertices and velocities
    for name, condition in conditions.items():
        if not isinstance(condition, NoSlip | Velocity) and name not in level:
            continue
        on = topology.boundary == topology.names.index(name)
        # A cell's vertex is on each of its faces but the opposite one.
        vertex, cell = np.nonzero(on.sum(axis=0) > on)
        velocity = np.zeros((spaces.coordinates.dim, len(cell)))
        if isinstance(condition, Velocity):
            field = spaces.coordinates.vector(name, condition.value, result.t)
            velocity = evaluate(field, in_cells(spaces, cell, np.eye(spaces.dim + 1)[vertex]))
        elif name in level:
            velocity += _level_velocity(result, name)[:, None]
        corners[name] = topology.vertex[vertex, cell], velocity
    for one, other in combinations(corners, 2):
        _, here, there = np.intersect1d(corners[one][0], corners[other][0], return_indices=True)
        jump = np.abs(corners[one][1][:, here] - corners[other][1][:, there])
        if (jump > _JUMP * result.state.speed).any():
            yield one, other


def _is_level(inflow: Inflow) -> bool:
    return inflow.profile == "uniform"


def _level_velocity(result: Result, inlet: str) -> np.ndarray:
    boundary = result.spaces.boundary
    on, area = boundary.named[inlet], boundary.area(inlet)
    direction = result.spaces.coordinates.resultant(boundary.normal[:, on] @ boundary.ds[on]) / area
    return direction * Result.flow_rate(result, inlet) / area
