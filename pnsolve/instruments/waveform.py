"""A measured table, as a function of time."""

import os
import warnings
from typing import Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError, Notice
from pnsolve.instruments.series import Series, check_rising, read_series
from pnsolve.instruments.tables import naming
from pnsolve.storage.files import as_path

_ROUNDING = 1e-6  # of the table's length: times as close as this are the same
_JUMP = 0.05  # of the range of the values: ends that differ by less are noise
_GAP_STEPS = 3  # a period that outlasts the table by more of its longest steps is not covered


class Waveform:
    """The values of a table at any time t, repeated if it has a `period`.

    `path` is a text file or workbook with the time and the values, or a pair of arrays. `column`
    chooses among several columns, by name or by number from 1. Units that the heading states are
    converted to SI, and the values are then multiplied by `scale`. Between the points, the curve
    has a continuous slope and never overshoots.

    `quantity` and `unit` are those that the file states, such as "flow rate" and "mL/s", or None.
    The values are `scale` times that quantity in SI.
    """

    def __init__(
        self,
        path: Any,
        period: float | None = None,
        *,
        column: str | int | None = None,
        scale: float = 1.0,
    ) -> None:
        from scipy.interpolate import PchipInterpolator

        self.period = None if period is None else checks.number("period", period, above=0)
        scale = checks.number("scale", scale)
        if isinstance(path, str | os.PathLike):
            with naming(file := as_path(path)):
                series = read_series(file, column, scale)
        elif column is not None:
            raise InputError("`column` chooses from a file, and not from a pair of arrays")
        else:
            times, values = _pair(path)
            series = Series(times, scale * values, scale)
        self.times, self.values = knots = series.times, series.values
        self.quantity, self.unit, self.scale = series.quantity, series.unit, series.scale
        self._curve = PchipInterpolator(*(_repeated(*knots, self.period) if self.period else knots))

    def __call__(self, t: float) -> float:
        t = checks.number("t", t)
        first, last = self.times[[0, -1]]
        if self.period is not None:
            return float(self._curve(first + (t - first) % self.period))
        slack = _ROUNDING * (last - first)
        if not first - slack <= t <= last + slack:
            raise InputError(
                f"the waveform's table runs from t = {first:g} to {last:g}, and has no value at "
                f"t = {t:g}. Give it a period if it repeats"
            )
        return float(self._curve(np.clip(t, first, last)))

    def __repr__(self) -> str:
        span = f"{len(self.times)} points from t = {self.times[0]:g} to {self.times[-1]:g}"
        return f"Waveform({span}, period={self.period})"


def _repeated(times: np.ndarray, values: np.ndarray, period: float) -> tuple[np.ndarray, ...]:
    """Add a period on each side, so that the slopes at the two ends agree."""
    length = times[-1] - times[0]
    if length > period * (1 + _ROUNDING):
        raise InputError(
            f"the table lasts {length:.9g}, which is longer than its period of {period:.9g}. "
            "Keep one period of it, and check the unit of its times"
        )
    closed = length > period * (1 - _ROUNDING)
    if closed and abs(values[-1] - values[0]) > _JUMP * np.ptp(values):
        jump = f"jumps from {values[-1]:g} to {values[0]:g}"
        warnings.warn(f"the waveform {jump} at the end of each period", Notice, 3)
    if period - length > _GAP_STEPS * np.diff(times).max():
        cover = f"covers only {length:g} of its period of {period:g}"
        warnings.warn(f"the waveform's table {cover}; the rest is interpolated", Notice, 3)
    before, after = (slice(-1), slice(1, None)) if closed else (slice(None), slice(None))
    return (
        np.concatenate([times[before] - period, times, times[after] + period]),
        np.concatenate([values[before], values, values[after]]),
    )


def _pair(pair: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        times, values = np.array(pair, dtype=float)
        fine = times.ndim == 1 and len(times) >= 2 and np.isfinite([times, values]).all()
    except (TypeError, ValueError):
        fine = False
    if not fine:
        raise InputError(
            "a Waveform takes a file, or a pair (times, values) of equally long arrays "
            "of two or more finite numbers"
        )
    check_rising(times, [f"index {i}" for i in range(len(times))])
    return times, values
