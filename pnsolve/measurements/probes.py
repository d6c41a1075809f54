"""The solution at a point and along a line."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.measurements.fields import in_tables, named_field
from pnsolve.measurements.locate import locate
from pnsolve.model.attributes import documented
from pnsolve.model.units import Units
from pnsolve.runs.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


MAX_CUTLINE_POINTS = 1_000_000


class _Values(NamedTuple):
    point: tuple[float, ...]
    velocity: np.ndarray
    pressure: float


@documented(
    point="The point that was probed.",
    velocity="The velocity there, as an array.",
    pressure="The pressure there, in the flow's units.",
)
class Probe(_Values):
    """It unpacks as (point, velocity, pressure), and prints with their units."""

    _units: Units | None = None

    def __repr__(self) -> str:
        if self._units is None:
            return super().__repr__()
        texts = (repr(self.point), repr(self.velocity), repr(self.pressure))
        parts = map(self._units.after, texts, ("length", "speed", "pressure"))
        return "Probe(point={}, velocity={}, pressure={})".format(*parts)


def as_point(name: str, value: Any, dim: int) -> tuple[float, ...]:
    """Return `value` as a tuple of `dim` finite numbers."""
    listed = isinstance(value, list | tuple) or np.ndim(value) == 1
    if not listed or len(value) != dim:
        raise InputError(f"{name} must be a point ({', '.join('xyz'[:dim])}), not {value!r}")
    return tuple(checks.number(f"a coordinate of {name}", part) for part in value)


def _extent(result: Solution) -> str:
    corners = result.spaces.tables.cells.corners
    return " × ".join(f"[{axis.min():.6g}, {axis.max():.6g}]" for axis in corners)


def probe(result: Solution, point: Any) -> Probe:
    at = as_point("a probe", point, result.mesh.dim)
    found = locate(result.spaces, np.array([at]))
    if not found.touching[0]:
        raise InputError(
            f"the probe {at} is outside the domain: it is in a hole or beyond a boundary "
            f"of the mesh, which spans {_extent(result)}"
        )
    values = Probe(at, found.values(result.velocity)[:, 0], found.values(result.pressure).item())
    values._units = result.flow.unit_system
    return values


def cutline(result: Solution, start: Any, end: Any, n: int) -> pd.DataFrame:
    import pandas as pd

    dim = result.mesh.dim
    first, last = as_point("the cutline's start", start, dim), as_point("its end", end, dim)
    if first == last:
        raise InputError(f"a cutline needs two different points, not {first} twice")
    points = np.linspace(first, last, checks.whole("n", n, 2, MAX_CUTLINE_POINTS))
    found = locate(result.spaces, points)
    if not found.touching.any():
        raise InputError(
            f"the cutline from {first} to {last} is outside the domain, "
            f"whose mesh spans {_extent(result)}"
        )
    u = found.values(result.velocity)
    columns = {
        "s": np.linalg.norm(points - first, axis=1),
        **dict(zip("xyz", points.T, strict=False)),
        **{f"u_{axis}": part for axis, part in zip("xyz", u, strict=False)},
        "speed": np.linalg.norm(u, axis=0),
        "pressure": found.values(result.pressure)[0],
    }
    for name in in_tables(result):
        values = found.values(named_field(result, name))
        columns[name] = values[0] if len(values) == 1 else np.linalg.norm(values, axis=0)
    return result.with_units(pd.DataFrame(columns))
