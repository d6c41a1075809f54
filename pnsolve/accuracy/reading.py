"""The readings of a flow: the few numbers that sum it up, chosen from its boundaries."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pnsolve.accuracy.corners import Jumps, jumps
from pnsolve.accuracy.parts import Parts, parts_of
from pnsolve.errors import InputError
from pnsolve.measurements.duct import FLOW_RATE, PRESSURE_GRADIENT, shares_of
from pnsolve.meshes.core.arrays import place
from pnsolve.model.boundaries import Rotating
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import has_plugs
from pnsolve.results.result import Result
from pnsolve.runs.notes import Note, announce
from pnsolve.scheme.elements.spaces import Spaces

Point = tuple[float, ...]
GOAL = "reading:"  # before a title, it makes the name of a goal
SHARE = "share"  # the kind of a reading that runs from 0 to 1


class Reading(NamedTuple):
    measure: Callable[[Result], float]
    kind: str  # which tells its unit
    meaning: str
    loaded: Sequence[str] = ()  # the boundaries whose stress it adds up
    # The size of the force that it is a component of. A far smaller component has fewer digits.
    whole: Callable[[Result], float] | None = None

    def feels(self, found: Jumps) -> tuple[str, str] | None:
        """Return two boundaries that meet with different velocities, if that matters to it."""
        return next((pair for pair in found.pairs if set(pair) & set(self.loaded)), None)


def readings(result: Result) -> dict[str, float]:
    """Return the numbers that the explorer shows over its picture, by their titles.

    A notice names those that have no limit under refinement.
    """
    if not isinstance(result, Result):
        raise InputError(f"readings needs the result of a solve, not {result!r}")
    if not is_solved(result):
        raise InputError("this result is the initial state, and nothing has been solved yet")
    chosen = headline(result.flow, result.spaces)
    reasons = limitless(result, chosen)
    announce([Note(f"{title!r} has {why}") for title, why in reasons.items()], 2)
    return {title: reading.measure(result) for title, reading in chosen.items()}


def is_solved(result: Result) -> bool:
    """At t = 0 only the velocity is known."""
    return bool(result.step) or result.settings.t_end is None


def limitless(result: Result, chosen: Mapping[str, Reading]) -> dict[str, str]:
    """Return the titles of those that grow with every refinement, each with the reason."""
    found = jumps(result)
    felt = {title: reading.feels(found) for title, reading in chosen.items() if not found.power}
    return {
        title: f"no limit: the velocity jumps where {pair[0]!r} meets {pair[1]!r}, so the stress "
        "there adds more to it with every refinement"
        for title, pair in felt.items()
        if pair
    }


def headline(flow: Flow, spaces: Spaces) -> dict[str, Reading]:
    """Return the readings of a flow, by their titles. `spaces` may be of any degree."""
    parts, found = parts_of(flow, spaces), dict[str, Reading]()
    inlets, outlets = parts.inlets, parts.outlets
    if flow.duct:
        return _of_a_duct(flow, parts)
    if flow.drive:
        found |= _ALONG
    if through := bool(inlets and outlets):
        ends = inlets[0], outlets[0]
        title = f"Pressure drop to {ends[1]}" if len(outlets) > 1 else "Pressure drop"
        meaning = f"From {ends[0]} to {ends[1]}"
        found[title] = Reading(lambda r: r.pressure_drop(*ends), "pressure", meaning, ends)
        meaning = f"Through {_listed(outlets)}"
        found["Flow rate"] = Reading(partial(_flow_rate, outlets), "flow_rate", meaning)
    elif not flow.drive:
        found["Kinetic energy"] = _ENERGY
    if parts.bodies and (through or not parts.turning):  # a rheometer's bob has a torque instead
        found["Drag"] = _force(parts.bodies, 0)
        if len(flow.coordinates.shifts) > 1:
            found["Lift"] = _force(parts.bodies, 1)
    elif through and parts.walls:
        found["Drag on walls"] = _force(parts.walls, 0)
    if not through:
        found |= {f"Force on {name}": _force([name], axis) for name, axis in parts.sliding.items()}
        if len(flow.coordinates.spins) == 1:
            found |= {
                f"Torque on {name}": _torque(name, getattr(flow.boundaries[name], "about", None))
                for name in parts.turning
            }
    if walls := parts.walls:
        meaning = f"Over {_listed(walls)}"
        found["Mean wall shear"] = Reading(partial(_wall_shear, walls), "pressure", meaning, walls)
    return found


def _of_a_duct(flow: Flow, parts: Parts) -> dict[str, Reading]:
    found = dict(_ALONG)
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Rotating):
            found[f"Torque on {name}"] = _torque(name, condition.about)
        elif name in parts.sliding:
            found[f"Force on {name}"] = _force([name], parts.sliding[name])
    if has_plugs(flow.fluid):
        meaning = "The share of the section in which the fluid "
        found["Standing still"] = Reading(
            lambda r: shares_of(r).still, SHARE, meaning + "stands still"
        )
        found["In a plug"] = Reading(
            lambda r: shares_of(r).plug, SHARE, meaning + "moves as a plug"
        )
    return found


def quantities(flow: Flow, spaces: Spaces, probes: Sequence[Point] = ()) -> dict[str, Reading]:
    """Return energy and dissipation, the loads on each wall, the readings, and the probes."""
    walls, coordinates = parts_of(flow, spaces).walls, flow.coordinates
    dissipation = Reading(lambda r: r.dissipation, "dissipation", _ALL_OVER, list(flow.boundaries))
    found = {"Kinetic energy": _ENERGY, "Dissipation": dissipation}
    if flow.duct:
        found |= {f"Force along z on {name}": _force([name], 2) for name in walls}
    elif coordinates.components > flow.mesh.dim:  # as in a rheometer
        found |= {f"Torque on {name}": _torque(name) for name in walls}
    for name in sorted(walls, key=lambda name: "wall" in name):
        for axis in range(len(coordinates.shifts)):
            found[f"Force along {'xyz'[axis]} on {name}"] = _force([name], axis)
    found |= headline(flow, spaces)
    for count, point in enumerate(probes, start=1):
        for title, read in (("Speed", _speed_at), ("Pressure", _pressure_at)):
            reading = Reading(partial(read, point), title.lower(), f"At {point}")
            found[f"{title} at probe {count}"] = reading
    return found


_ALL_OVER, _DUCT = "Of the whole fluid", "Along the duct"
_ENERGY = Reading(lambda result: result.energy, "energy", _ALL_OVER)
_ALONG = {
    "Pressure gradient": Reading(lambda r: r.duct.pressure_gradient, PRESSURE_GRADIENT, _DUCT),
    "Flow rate": Reading(lambda r: r.duct.flow_rate, FLOW_RATE, _DUCT),
}


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _flow_rate(outlets: Sequence[str], result: Result) -> float:
    return sum(map(result.flow_rate, outlets))


def _force(names: Sequence[str], axis: int) -> Reading:
    def total(result: Result) -> np.ndarray:
        return np.sum([result.force(name) for name in names], axis=0)

    return Reading(
        lambda result: float(total(result)[axis]),
        "force",
        f"The force along {'xyz'[axis]} on {_listed(names)}",
        names,
        lambda result: float(np.linalg.norm(total(result))),
    )


def _torque(name: str, about: Point | None = None) -> Reading:
    meaning = "About the axis or origin" if about is None else f"About {place(about)}"
    return Reading(lambda r: float(r.torque(name, about)), "torque", meaning, [name])


def _wall_shear(walls: Sequence[str], result: Result) -> float:
    points = result.spaces.boundary
    on = np.any([points.named[name] for name in walls], axis=0)
    size = np.linalg.norm(points.shear(result.state.traction), axis=0)
    return float(np.average(size[on], weights=points.ds[on])) if on.any() else np.nan


def _speed_at(point: Point, result: Result) -> float:
    return float(np.linalg.norm(result.probe(point).velocity))


def _pressure_at(point: Point, result: Result) -> float:
    return result.probe(point).pressure
