"""Which boundaries a file or a picture of the walls shows, and the table of each."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from pnsolve.errors import InputError
from pnsolve.measurements import shear
from pnsolve.measurements.walls import loaded
from pnsolve.model.boundaries import Slip, Velocity, Wall
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.points import evaluate

if TYPE_CHECKING:
    import pandas as pd

Boundaries = str | Iterable[str]
AVERAGES = ("tawss", "osi")
# A given velocity makes an opening, and no moving wall, if more than this share of it crosses.
_CROSSING = 0.1


def wall_names(result: Solution, boundary: Boundaries | None) -> tuple[str, ...]:
    """Return the boundaries that a user has named, or else the walls that have friction."""
    if boundary is None:
        if walls := closed_walls(result):
            return walls
        raise InputError("this flow has no wall with friction: name a boundary")
    if isinstance(boundary, str) or not isinstance(boundary, Iterable):
        boundary = [boundary]
    names = tuple(dict.fromkeys(map(str, boundary)))
    if not names:
        raise InputError("boundary must name at least one boundary")
    for name in names:
        loaded(result.spaces, name)
        if name not in _with_area(result):
            raise InputError(f"{name!r} has no area for the fluid to act on")
    return names


def _with_area(result: Solution) -> list[str]:
    """Return the boundaries that have faces, other than on the axis."""
    topology, on_axis = result.spaces.topology, result.spaces.tables.faces.on_axis
    return [topology.names[i] for i in np.unique(topology.boundary[~on_axis]) if i >= 0]


def with_friction(result: Solution) -> tuple[str, ...]:
    """Return the boundaries that hold the fluid, or brake it. Some may let it through."""
    conditions = {name: result.flow.boundaries[name] for name in _with_area(result)}
    return tuple(
        name for name, own in conditions.items() if isinstance(own, Wall) and own != Slip()
    )


def closed_walls(result: Solution) -> tuple[str, ...]:
    """Return the boundaries that have friction, and that no fluid crosses."""
    return tuple(name for name in with_friction(result) if not _is_opening(result, name))


def _is_opening(result: Solution, name: str) -> bool:
    if not isinstance(result.flow.boundaries[name], Velocity):
        return False
    points = result.spaces.boundary
    on = points.named[name]
    velocity = evaluate(result.velocity, points.points[on])[: len(points.normal)]
    through = np.abs((velocity * points.normal[:, on]).sum(axis=0))
    return through @ points.ds[on] > _CROSSING * np.linalg.norm(velocity, axis=0) @ points.ds[on]


def wall_table(result: Solution, name: str) -> pd.DataFrame:
    """Return the table of `wall_shear_stress`, with any TAWSS and OSI as further columns."""
    table = shear.wall_shear_stress(result, name)
    with suppress(InputError):  # this result has no averages
        means = shear.mean_wall_shear(result, name)
        table[list(AVERAGES)] = means[list(AVERAGES)]
        table.attrs["window"] = means.attrs["window"]
    return result.with_units(table)
