"""A refined result's goal and its table of meshes, as names and arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pnsolve.model.units import Units
from pnsolve.runs.estimate import CAUSES, Estimate
from pnsolve.runs.solution import Solution

Arrays = dict[str, np.ndarray]


def pack_goal(result: Solution) -> tuple[dict[str, Any] | None, Arrays]:
    """Each number or vector of the goal is an array: its value, its error and then each share."""
    goal = result.goal
    if goal is None:
        return None, {}
    rows = [goal.value, goal.error, *(goal.shares[cause] for cause in CAUSES)]
    keys = list(goal.value) if isinstance(goal.value, Mapping) else None
    parts = [rows] if keys is None else [[row[key] for row in rows] for key in keys]
    columns = list(result.meshes[0]) if result.meshes else []
    arrays = {f"goal_{number}": np.array(part) for number, part in enumerate(parts)}
    for number, name in enumerate(columns):
        arrays[f"refinements_{number}"] = np.array([row[name] for row in result.meshes])
    return {"name": goal.name, "keys": keys, "refinements": columns}, arrays


def unpack_goal(
    names: Mapping[str, Any] | None, arrays: Mapping[str, np.ndarray], units: Units
) -> tuple[Estimate | None, tuple[dict[str, float], ...]]:
    """Return the goal and the rows that `pack_goal` described."""
    if names is None:
        return None, ()
    keys = names["keys"]
    parts = [arrays[f"goal_{number}"].astype(float) for number in range(len(keys or [None]))]
    if any(len(part) != 2 + len(CAUSES) or part.ndim > 2 or np.isnan(part).any() for part in parts):
        raise ValueError("its goal is incomplete")

    def row(number: int) -> Any:
        own = [part[number] if part.ndim == 2 else float(part[number]) for part in parts]
        return own[0] if keys is None else dict(zip(map(str, keys), own, strict=True))

    shares = {cause: row(number) for number, cause in enumerate(CAUSES, start=2)}
    columns = [arrays[f"refinements_{n}"].tolist() for n in range(len(names["refinements"]))]
    meshes = (
        dict(zip(names["refinements"], own, strict=True)) for own in zip(*columns, strict=True)
    )
    return Estimate(str(names["name"]), row(0), row(1), shares, units), tuple(meshes)
