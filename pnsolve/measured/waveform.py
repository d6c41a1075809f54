"""A measured table, as a function of time."""

import os
import re
import warnings
from typing import Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError, Notice
from pnsolve.measured import units
from pnsolve.measured.columns import plain
from pnsolve.measured.numerals import is_number
from pnsolve.measured.tables import Table, naming, read_tables
from pnsolve.storage.files import as_path

_TIME = re.compile(r"t|(elapsed )?time|zeit|temps|tiempo|tempo")
_ROUNDING = 1e-6  # of the table's length: times as close as this are the same
_JUMP = 0.05  # of the range of the values: ends that differ by less are noise
_GAP_STEPS = 3  # a period that outlasts the table by more of its longest steps is not covered


class Waveform:
    """The values of a table at any time t, repeated if it has a `period`.

    `path` is a text file or workbook with the time and the values, or a pair of arrays. `column`
    chooses among several columns, by name or by number from 1. Units that the heading states are
    converted to SI, and the values are then multiplied by `scale`. Between the points, the curve
    has a continuous slope and never overshoots.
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
                times, values = _read(read_tables(file), column)
        elif column is not None:
            raise InputError("`column` chooses from a file, and not from a pair of arrays")
        else:
            times, values = _pair(path)
        self.times, self.values = times, scale * values
        knots = (times, self.values)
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
    _check_rising(times, [f"index {i}" for i in range(len(times))])
    return times, values


def _check_rising(times: np.ndarray, places: list[str]) -> None:
    for i in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise InputError(
            f"the times must rise, but {times[i + 1]:g} follows {times[i]:g} at {places[i + 1]}"
        )


def _read(tables: list[Table], column: str | int | None) -> tuple[np.ndarray, np.ndarray]:
    table = tables[0]
    if len(tables) > 1:
        raise InputError(f"a waveform is one table, but another begins at {tables[1].place()}")
    numeric = [
        i
        for i in table.filled_columns()
        if any(map(is_number, table.cells(i))) or table.has_units(i)
    ]
    heading = _heading(table, numeric)
    table.check_width(heading[0] if heading else None)
    cells = {i: [row[i] if i < len(row) else "" for row in heading] or [""] for i in numeric}
    names = {i: cells[i][0] for i in numeric}
    if len(named := {i: name for i, name in names.items() if name}) >= 2:
        names = named  # a column without a name numbers the rows
    clocks = [i for i in names if _is_time(names[i])]
    if not clocks and heading and any(map(_is_time, heading[0])):
        raise InputError("the times must be plain numbers, and not dates or times of day")
    clocks += [i for i in names if units.size(units.stated(cells[i], "time"), "time")]
    clock = [*clocks, *names][0]
    chosen = _chosen({i: name for i, name in names.items() if i != clock}, column)
    times = table.numbers(clock) * _factor(cells[clock], "time")
    values = table.numbers(chosen) * _factor(cells[chosen], "signal")
    usable = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
    if len(usable) < 2:
        raise InputError("a waveform needs at least two rows with a time and a value")
    if dropped := np.delete(np.arange(len(times)), usable).tolist():
        rows = f"{len(dropped)} of the waveform's {len(times)} rows"
        warnings.warn(
            f"dropped {rows} for want of a number, from {table.place(dropped[0])}", Notice, 3
        )
    _check_rising(times[usable], [table.place(i) for i in usable.tolist()])
    return times[usable], values[usable]


def _is_time(cell: str) -> bool:
    return _TIME.fullmatch(plain(units.split(cell, "time")[0])) is not None


def _heading(table: Table, numeric: list[int]) -> list[list[str]]:
    """Return the row of names, and any row of units below it."""
    rows = [r for r in table.heading[-3:] if sum(bool(r[i]) for i in numeric if i < len(r)) >= 2]
    named = [top for top, row in enumerate(rows) if any(map(_is_time, row))]
    if named:
        return rows[named[-1] :]
    return rows[-2:] if rows and any(units.size(cell, "time") for cell in rows[-1]) else rows[-1:]


def _chosen(names: dict[int, str], column: str | int | None) -> int:
    if column is None:
        matching = list(names)
    elif isinstance(column, str):
        matching = [i for i, name in names.items() if name == column] or [
            i for i, name in names.items() if plain(units.split(name, "signal")[0]) == plain(column)
        ]
    else:
        matching = [i for i in names if i + 1 == column]
    if len(matching) == 1:
        return matching[0]
    options = ", ".join(f"{i + 1} or {name!r}" if name else f"{i + 1}" for i, name in names.items())
    fault = "there are several columns" if matching else f"there is no column {column!r}"
    raise InputError(f"{fault} of values, so choose one with column=: {options}")


def _factor(cells: list[str], kind: str) -> float:
    """Return what takes a column to SI. A heading may be nothing but a unit."""
    unit = units.stated(cells, kind)
    if not unit and len(cells[0]) > 1 and units.size(cells[0], kind):
        unit = cells[0]
    if unit in ("", "-", "1"):
        return 1.0
    factor = units.size(unit, kind)
    what = "times" if kind == "time" else "values"
    if factor is None:
        message = f"the unit {unit!r} is unknown, so the waveform's {what} are taken as they stand"
        warnings.warn(message, Notice, 4)
    elif factor != 1:
        warnings.warn(f"converted the waveform's {what} from {unit} to SI", Notice, 4)
    return factor or 1.0
