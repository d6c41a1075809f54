"""The speed that drives a flow, for the flows that have no parameter of their own for it."""

import dataclasses
import math
from typing import Any

from pnsolve.app.choices.sliders import is_number
from pnsolve.casefile.boundaries import keys_of
from pnsolve.model.boundaries import Condition, Inflow, Periodic, Velocity
from pnsolve.model.duct import Duct
from pnsolve.model.flow import Flow


def size(condition: Condition) -> float:
    """That of an inflow or a velocity that is given in plain numbers, and else 0."""
    parts: Any = ()
    if isinstance(condition, Inflow):
        parts = [condition.flow_rate if condition.peak is None else condition.peak]
    elif isinstance(condition, Velocity) and isinstance(condition.value, tuple | list):
        parts = condition.value
    return math.hypot(*parts) if all(map(is_number, parts)) else 0.0


def ratio(old: dict[str, Any], new: dict[str, Any]) -> float | None:
    """Return how much faster one entry of [boundaries] is, if just its plain speed differs."""
    changed = [key for key in {*old, *new} if old.get(key) != new.get(key)]
    if not changed:
        return 1.0
    (key, *others), keys = changed, keys_of(old["type"])
    if others or key not in keys or keys[key].quantity not in ("speed", "flow_rate"):
        return None
    sizes = [own if isinstance(own := entry.get(key), list) else [own] for entry in (old, new)]
    if not all(is_number(part) for parts in sizes for part in parts) or not any(sizes[0]):
        return None
    return math.hypot(*sizes[1]) / math.hypot(*sizes[0])


def along(flow: Flow) -> tuple[str, float] | None:
    """Return the key and the value of what drives a duct or a periodic flow.

    It must be a plain number other than 0. The slider then changes that number and no other.
    """
    if (own := flow.drive) is None or not is_number(own.given) or not own.given:
        return None
    return "pressure_gradient" if own.flow_rate is None else "flow_rate", own.given


def drive(flow: Flow) -> tuple[str, float] | None:
    """Return the name and the value of the first such number."""
    if given := along(flow):
        return given[0].replace("_", " ").capitalize(), given[1]
    for condition in flow.boundaries.values():
        if found := size(condition):
            if isinstance(condition, Inflow):
                return "Flow rate" if condition.peak is None else "Inflow speed", found
            return "Boundary speed", found
    return None


def scaled(flow: Flow, factor: float) -> dict[str, Condition]:
    """Return the conditions that have such a number, each times the factor."""

    def times(value: float) -> float:
        return float(f"{factor * value:.12g}")

    if given := along(flow):
        return {
            name: dataclasses.replace(condition, flow_rate=times(given[1]))
            for name, condition in flow.boundaries.items()
            if isinstance(condition, Periodic) and condition.flow_rate is not None
        }
    changed: dict[str, Condition] = {}
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Velocity) and size(condition):
            changed[name] = Velocity(tuple(map(times, condition.value)))
        elif isinstance(condition, Periodic) and condition.flow_rate == 0:
            changed[name] = condition  # its slider may have brought it there
        elif isinstance(condition, Inflow) and size(condition):
            key = "flow_rate" if condition.peak is None else "peak"
            changed[name] = dataclasses.replace(condition, **{key: times(getattr(condition, key))})  # type: ignore[arg-type]
    return changed


def driven(flow: Flow, factor: float) -> Flow:
    scales, duct = flow.scales and (abs(factor) * flow.scales[0], flow.scales[1]), flow.duct
    if duct and (given := along(flow)):
        duct = Duct(**{given[0]: float(f"{factor * given[1]:.12g}")})
        scales = None if duct.flow_rate is None else scales  # no speed is known beforehand
    boundaries = {**flow.boundaries, **scaled(flow, factor)}
    return flow.replace(boundaries=boundaries, scales=scales, duct=duct, exact=None)
