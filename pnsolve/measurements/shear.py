"""Wall shear stress: now, and averaged in time. As tables, and as a few numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pnsolve.errors import InputError
from pnsolve.measurements.arc_length import arc_length
from pnsolve.measurements.surfaces import surface
from pnsolve.measurements.walls import loaded
from pnsolve.runs.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

_NO_SHEAR = 1e-9  # of the largest mean; the direction of less is round-off


def wall_shear_stress(result: Solution, boundary: object) -> pd.DataFrame:
    shear = result.spaces.boundary.shear(result.state.traction)
    return _table(result, boundary, shear, {"magnitude": np.linalg.norm(shear, axis=0)})


def mean_wall_shear(result: Solution, boundary: object) -> pd.DataFrame:
    if result.settings.t_end is None:
        raise InputError("a steady flow has no averages in time: use wall_shear_stress")
    if (sums := result.state.shear_sums) is None:
        raise InputError(
            "this result has no averages in time: it is the initial state, or was stored by a "
            "release that kept none"
        )
    table = _table(result, boundary, *_averages(result))
    table.attrs["window"] = (sums.since, result.t)
    return table


def _averages(result: Solution) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The mean stress, and TAWSS and OSI, at each point of the boundary."""
    assert result.state.shear_sums is not None
    since, vector, size = result.state.shear_sums
    felt = size > _NO_SHEAR * size.max(initial=0)
    aligned = np.divide(np.linalg.norm(vector, axis=0), size, np.ones(len(size)), where=felt)
    osi = np.clip((1 - aligned) / 2, 0, 0.5)
    return vector / (result.t - since), {"tawss": size / (result.t - since), "osi": osi}


def _table(
    result: Solution, boundary: object, shear: np.ndarray, sizes: dict[str, np.ndarray]
) -> pd.DataFrame:
    import pandas as pd

    spaces, on = result.spaces, loaded(result.spaces, boundary)
    parts = zip("xyz", spaces.coordinates.padded(shear), strict=False)
    columns = {
        **dict(zip("xyz", spaces.boundary.positions, strict=False)),
        **{f"tau_{axis}": part for axis, part in parts},
        **sizes,
        "weight": spaces.boundary.ds,
    }
    table = pd.DataFrame({name: values[on] for name, values in columns.items()})
    if (side := surface(spaces, boundary).side).any():
        table["side"] = side
    if spaces.dim == 2:
        piece, s = arc_length(spaces, str(boundary))
        table.insert(0, "s", s)
        table.insert(0, "piece", piece)
        table = table.sort_values(["piece", "s"], ignore_index=True)
    return result.with_units(table)


def summary(result: Solution, boundary: object) -> dict[str, float]:
    """The mean and the largest stress on a wall now, and its mean TAWSS and OSI if it has any."""
    points, on = result.spaces.boundary, loaded(result.spaces, boundary)
    now = np.linalg.norm(points.shear(result.state.traction), axis=0)
    fields = {"mean": now} | (_averages(result)[1] if result.state.shear_sums else {})
    means = {name: float(np.average(f[on], weights=points.ds[on])) for name, f in fields.items()}
    return {"mean": means.pop("mean"), "max": float(now[on].max()), **means}
