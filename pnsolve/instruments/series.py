"""The times and values of a waveform's file."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.instruments import signals, units
from pnsolve.instruments.cells import read_sheets
from pnsolve.instruments.columns import plain
from pnsolve.instruments.numerals import is_number, text
from pnsolve.instruments.rejoining import rejoined
from pnsolve.instruments.signals import Heading
from pnsolve.instruments.spelling import symbols
from pnsolve.instruments.tables import Table, tables_in

_SAME_FACTOR = 0.02  # a scale this close to a unit's size is that size, rounded
_OTHER_FACTORS = 100.0  # by which a scale that converts a unit may differ from its size


@dataclass(frozen=True)
class Series:
    """Times in seconds, and values that are `scale` times the `quantity` in SI."""

    times: np.ndarray
    values: np.ndarray
    scale: float
    quantity: str | None = None
    unit: str | None = None


def read_series(path: Path, column: str | int | None, scale: float) -> Series:
    """Return a file's times, and one column of its values converted to SI and scaled."""
    table, *others = rejoined(tables_in(read_sheets(path)), lambda table: _columns(table)[0])
    if others:
        raise InputError(f"a waveform is one table, but another begins at {others[0].place()}")
    table = _without_counts(table)
    clock, cells = _columns(table)
    chosen = _chosen({i: above for i, above in cells.items() if i != clock}, column)
    times, values = table.numbers(clock), table.numbers(chosen)
    values[table.struck_out([clock, chosen])] = np.nan
    usable = np.flatnonzero(np.isfinite(times) & np.isfinite(values))
    if len(usable) < 2:
        raise InputError("a waveform needs at least two rows with a time and a value")
    if dropped := np.delete(np.arange(len(times)), usable).tolist():
        rows = f"{len(dropped)} of the waveform's {len(times)} rows"
        _say(f"dropped {rows} for want of a valid number, from {table.place(dropped[0])}")
    check_rising(times[usable], [table.place(i) for i in usable.tolist()])

    prose = _prose(table, cells)
    seconds, _ = _factors(signals.heading(cells[clock], "time"), "time", 1.0, prose)
    heading = signals.heading(cells[chosen], "signal")
    if not heading.unit and units.size(unit := signals.mentioned(prose, "signal"), "signal") == 1:
        heading = replace(heading, unit=unit) if len(cells) == 2 else heading
    to_si, scale = _factors(heading, "signal", scale, prose)
    unit = heading.unit if units.size(heading.unit, "signal") else ""
    values = scale * (values[usable] * to_si)
    return Series(times[usable] * seconds, values, scale, heading.quantity, unit or None)


def check_rising(times: np.ndarray, places: list[str]) -> None:
    for i in np.flatnonzero(np.diff(times) <= 0)[:1]:
        advice = ". If the first row holds counts and no point, delete it" * int(i == 0)
        raise InputError(
            f"the times must rise, but {times[i + 1]:g} follows {times[i]:g} at {places[i + 1]}"
            + advice * places[0].startswith(("line", "row"))
        )


def _say(message: str) -> None:
    warnings.warn(message, Notice, 4)


def _without_counts(table: Table) -> Table:
    """Drop a first row that counts the rows below it, and perhaps Fourier modes, as in svFSI."""
    first = [text(cell) for cell in table.rows[0][1] if cell != ""]
    if len(first) > 2 or not all(map(str.isdecimal, first)) or first[0] != str(len(table.rows) - 1):
        return table
    times = table.numbers(table.filled_columns()[0])
    is_point = len(first) == 2 and times[0] < times[1]
    return table if is_point else replace(table, rows=table.rows[1:])


def _columns(table: Table) -> tuple[int, dict[int, list[str]]]:
    """Return the column of the times, and the cells above each column of numbers."""
    plain_numbers = table.numeric_columns()
    numeric = [i for i in table.filled_columns() if i in plain_numbers or table.has_units(i)]
    as_written, *respaced = (_names(rows, numeric) for rows in table.headings())
    # A title such as "flow against time" does not tell the order of the columns.
    timed = [rows for rows in respaced if rows and _is_time(next(filter(None, rows[0])))]
    rows = max([as_written, *timed], key=_clarity)
    table.check_width(rows[0] if rows else None)
    cells = {i: [row[i] if i < len(row) else "" for row in rows] or [""] for i in numeric}
    if len(named := {i: above for i, above in cells.items() if above[0]}) >= 2:
        cells = named  # a column without a name numbers the rows
    clocks = [i for i, above in cells.items() if _is_time(above[0])]
    if not clocks and rows and any(map(_is_time, rows[0])):
        raise InputError("the times must be plain numbers, and not dates or times of day")
    clocks += [
        i for i, above in cells.items() if units.size(signals.heading(above, "time").unit, "time")
    ]
    return [*clocks, *cells][0], cells


def _is_time(cell: str) -> bool:
    return signals.heading([cell], "time").is_time


def _names(heading: list[list[str]], numeric: list[int]) -> list[list[str]]:
    """Return the row of names, and any row of units below it."""
    last = heading[-3:]
    rows = [r for r in last if sum(bool(r[i]) for i in numeric if i < len(r)) >= 2]
    if rows and last[-1] is not rows[-1] and all(map(units.is_unit, filter(None, last[-1]))):
        rows.append(last[-1])  # only one column has a unit
    named = [
        top
        for top, row in enumerate(rows)
        if any(_is_time(cell) and not units.is_unit(cell) for cell in row)
    ]
    if named:
        return rows[named[-1] :]
    return rows[-2:] if rows and any(map(units.is_unit, rows[-1])) else rows[-1:]


def _clarity(rows: list[list[str]]) -> int:
    """Count the names of time and the known units, which tell a heading from a title."""
    columns = [[row[i] for row in rows if i < len(row)] for i in range(len(rows[0]) if rows else 0)]
    times = [signals.heading(cells, "time") for cells in columns]
    if not any(time.is_time or units.size(time.unit, "time") for time in times):
        return 0
    values = [signals.heading(cells, "signal") for cells in columns]
    known = [
        units.size(t.unit, "time") or units.size(v.unit, "signal")
        for t, v in zip(times, values, strict=True)
    ]
    return 1 + sum(map(bool, known))


def _chosen(cells: dict[int, list[str]], column: str | int | None) -> int:
    names = {i: above[0] for i, above in cells.items()}
    if column is None:
        matching = list(names)
    elif isinstance(column, str):
        matching = [i for i, name in names.items() if name == column] or [
            i
            for i, name in names.items()
            if plain(column) in (plain(name), plain(signals.heading([name], "signal").name))
        ]
    else:
        matching = [i for i in names if i + 1 == column]
    if len(matching) == 1:
        return matching[0]
    options = ", ".join(f"{i + 1} or {name!r}" if name else f"{i + 1}" for i, name in names.items())
    fault = "there are several columns" if matching else f"there is no column {column!r}"
    raise InputError(f"{fault} of values, so choose one with column=: {options}")


def _prose(table: Table, cells: dict[int, list[str]]) -> list[str]:
    """Return the sheet's text, apart from the headings of the columns of numbers."""
    headings = {cell for above in cells.values() for cell in above}
    texts = dict.fromkeys(c for _, row in table.sheet.rows for c in row if isinstance(c, str))
    known = [cell for cell in headings if cell and cell not in texts]  # of a heading that was recut
    return [
        cell
        for cell in texts
        if cell not in headings and not is_number(cell) and not any(name in cell for name in known)
    ]


def _factors(heading: Heading, kind: str, scale: float, prose: list[str]) -> tuple[float, float]:
    """Return what takes a column to SI, and what is left of the user's scale."""
    what = f"the waveform's {'times' if kind == 'time' else 'values'}"
    if heading.unit in ("-", "1"):
        return 1.0, scale
    size = units.size(heading.unit, kind)
    if size is None:
        unit = signals.mentioned(prose, kind)
        if heading.unit:
            _say(f"the unit {heading.unit!r} is unknown, so {what} are taken as they stand")
        elif heading.rest and abs(scale) == 1:
            _say(f"found no known unit in {heading.rest!r}, so {what} are taken as they stand")
        elif (size := units.size(unit, kind) or 1.0) != 1 and not _converts(scale, size):
            _say(
                f"the file mentions {unit}, but not in their column's heading, so {what} are "
                "taken as they stand. To convert them, put the unit there, in brackets"
            )
        return 1.0, scale
    if size == 1:
        return 1.0, scale
    unit = heading.unit + " (US gallons)" * ("gal" in symbols(heading.unit))
    if not units.is_standard(heading.unit, kind) and _converts(scale, size):
        if abs(abs(scale) / size - 1) > _SAME_FACTOR:
            _say(
                f"took scale={scale:g} to convert {what} from {unit} as well, which takes a "
                f"factor of {size:.4g}"
            )
        return size, scale / size
    twice = abs(abs(scale) / size - 1) <= _SAME_FACTOR
    again = f", and scale={scale:g} converts them a second time; leave it out" * twice
    _say(f"converted {what} from {unit} to SI{again}")
    return size, scale


def _converts(scale: float, size: float) -> bool:
    """Tell whether a scale is nearer to a unit's size than to 1, and so is meant to convert it."""
    if scale == 0:
        return False
    off = abs(np.log(abs(scale) / size))
    return off < min(abs(np.log(abs(scale))), np.log(_OTHER_FACTORS))
