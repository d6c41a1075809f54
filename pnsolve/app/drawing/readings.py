"""What can be read off a result: the few numbers over the picture, and those of the histories."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pnsolve.app.drawing.marks import passage
from pnsolve.app.running.words import VISIBLE_TOL, number
from pnsolve.doubts.wakes import bodies
from pnsolve.errors import InputError
from pnsolve.model.boundaries import NoSlip
from pnsolve.model.flow import Flow
from pnsolve.model.units import PER_DENSITY
from pnsolve.results.result import Result

Point = tuple[float, ...]
_COLUMNS = {
    "Kinetic energy": "energy",
    "Dissipation": "dissipation",
    "Velocity error in L²": "l2_error",
    "‖div u‖": "divergence",
    "Nonlinear iterations": "iterations",
}


class Quantity(NamedTuple):
    measure: Callable[[Result], Any]
    kind: str  # which tells its unit


_known: WeakKeyDictionary[Result, dict[str, float]] = WeakKeyDictionary()
_ends: WeakKeyDictionary[Flow, tuple[list[str], list[str]]] = WeakKeyDictionary()


def value(result: Result, title: str, quantity: Quantity) -> float:
    """NaN where a result has none. Each frame asks again for those of all earlier steps."""
    known = _known.setdefault(result, {})
    if title not in known:
        try:
            known[title] = float(quantity.measure(result))
        except (InputError, LookupError):  # a pinned flow may have other boundaries
            known[title] = np.nan
    return known[title]


def _inlets_and_outlets(flow: Flow) -> tuple[list[str], list[str]]:
    if flow not in _ends:
        ways = {name: passage(flow, name) for name in flow.boundaries}
        inlets, either, outlets = ([n for n in ways if ways[n] == w] for w in ("in", "open", "out"))
        _ends[flow] = (inlets, either + outlets) if inlets else (either[:1], either[1:] + outlets)
    return _ends[flow]


def _walls(flow: Flow) -> list[str]:
    return [name for name, condition in flow.boundaries.items() if isinstance(condition, NoSlip)]


def _pressure_drop(result: Result) -> float:
    inlets, outlets = _inlets_and_outlets(result.flow)
    return result.pressure_drop(inlets[0], outlets[0])


def _flow_rate(result: Result) -> float:
    return sum(map(result.flow_rate, _inlets_and_outlets(result.flow)[1]))


def _dragged(result: Result) -> list[str]:
    """The bodies in the stream, or else the walls."""
    walls, surrounded = _walls(result.flow), dict(result.spaces.derived(bodies))
    return [name for name in walls if name in surrounded] or walls


def _wall_shear(result: Result) -> float:
    points = result.spaces.boundary
    on = np.any([points.named[name] for name in _walls(result.flow)], axis=0)
    size = np.linalg.norm(points.shear(result.state.traction), axis=0)
    return float(np.average(size[on], weights=points.ds[on])) if on.any() else np.nan


def _headline(result: Result) -> dict[str, Quantity]:
    found = {}
    if all(ends := _inlets_and_outlets(result.flow)):
        among = f" to {ends[1][0]}" if len(ends[1]) > 1 else ""
        found[f"Pressure drop{among}"] = Quantity(_pressure_drop, "pressure")
        found["Flow rate"] = Quantity(_flow_rate, "flow_rate")
    if _walls(result.flow) and (all(ends) or result.spaces.derived(bodies)):
        found["Drag"] = Quantity(lambda r: sum(r.force(name)[0] for name in _dragged(r)), "force")
    if _walls(result.flow):
        found["Mean wall shear"] = Quantity(_wall_shear, "pressure")
    return found


def _on_wall(kind: str, name: str, axis: int, result: Result) -> float:
    return np.ravel(getattr(result, kind)(name))[axis]


def quantities(result: Result, probes: tuple[Point, ...] = ()) -> dict[str, Quantity]:
    """In the order of the menu: energy and dissipation, the forces, and then all others."""
    columns = {
        title: Quantity(lambda r, name=name: r.rows[r.step][name], name)  # type: ignore[misc]
        for title, name in _COLUMNS.items()
        if name in result.rows[result.step]
    }
    walls, coordinates = _walls(result.flow), result.flow.coordinates
    found = dict([*columns.items()][:2])
    for name in walls if coordinates.components > result.mesh.dim else ():  # as in a rheometer
        found[f"Torque on {name}"] = Quantity(partial(_on_wall, "torque", name, 0), "torque")
    for name in sorted(walls, key=lambda name: "wall" in name):
        for axis in range(len(coordinates.shifts)):
            force = partial(_on_wall, "force", name, axis)
            found[f"Force along {'xyz'[axis]} on {name}"] = Quantity(force, "force")
    found |= _headline(result)
    for count, point in enumerate(probes, start=1):
        for title, read in (("Speed", _speed_at), ("Pressure", _pressure_at)):
            found[f"{title} at probe {count}"] = Quantity(partial(read, point), title.lower())
    return found | columns


def _speed_at(point: Point, result: Result) -> float:
    return float(np.linalg.norm(result.probe(point).velocity))


def _pressure_at(point: Point, result: Result) -> float:
    return result.probe(point).pressure


def written(result: Result, amount: float, kind: str) -> str:
    """With the digits that the iteration has left right, and any SI unit."""
    loose = result.settings.tol >= VISIBLE_TOL and kind not in ("speed", "flow_rate")
    text, units = number(amount, 2 if loose else 3), result.flow.unit_system
    return units.after(text, kind) if units.si else text


def headline(results: list[Result]) -> dict[str, Any]:
    """Return the numbers over the picture: a name, and a text for each pane."""
    rows = []
    for title, quantity in _headline(results[-1]).items():
        # At t = 0 only the velocity is known.
        known = [r.step or r.settings.t_end is None for r in results]
        amounts = (
            value(r, title, quantity) if ok else np.nan
            for r, ok in zip(results, known, strict=True)
        )
        texts = [written(r, x, quantity.kind) for r, x in zip(results, amounts, strict=True)]
        rows.append([title, *texts])
    return {"rows": rows, "basis": "" if results[-1].flow.unit_system.si else PER_DENSITY}
