"""What a sweep measures on each result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from pnsolve.errors import InputError
from pnsolve.results.named import columns, named, parse
from pnsolve.runs.estimate import Estimate
from pnsolve.runs.measure_units import unit_of

if TYPE_CHECKING:
    from pnsolve.results.result import Result

Measure = str | Callable[["Result"], Any]
Measures = Measure | list[Measure] | tuple[Measure, ...] | Mapping[str, Measure] | None

DEFAULT = ("unknowns", "energy", "dissipation", "divergence")


def listed(measure: Measures) -> list[tuple[str | None, Measure]] | None:
    """Return checked pairs of a column name, if the user gave one, and what goes into it."""
    if measure is None:
        return None
    pairs: list[tuple[str | None, Measure]]
    if isinstance(measure, Mapping):
        pairs = [(str(name), what) for name, what in measure.items()]
    else:
        pairs = [(None, m) for m in (measure if isinstance(measure, list | tuple) else [measure])]
    for _, what in pairs:
        if isinstance(what, str):
            parse(what)
        elif not callable(what):
            raise InputError(f"a measure is a name or a function of the result, not {what!r}")
    return pairs


def measured(
    result: Result, measures: list[tuple[str | None, Measure]] | None, outputs: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the columns of `measures`, or else the default ones and `outputs`, and their units.

    Only the named measures of a flow in SI have units: a function may give anything.
    """
    if measures is None:
        names = [*DEFAULT, *outputs, *(["errors"] if result.settings.errors else [])]
        measures = [(None, name) for name in names]
    row: dict[str, Any] = {}
    origins: dict[str, str] = {}  # what a column would be called, had nothing renamed it
    for name, what in measures:
        if isinstance(what, str):
            value = named(result, what)
            cells = columns(name or ("error" if what == "errors" else what), value)
            for (column, cell), origin in zip(cells.items(), columns(what, value), strict=True):
                column = unused(column, row)
                row[column], origins[column] = cell, origin
        else:
            for column, cell in _of_function(result, name, what).items():
                row[unused(column, row)] = cell
    if isinstance(goal := getattr(result, "goal", None), Estimate):
        errors = columns(goal.name, goal.error)
        for name, cell in columns(goal.name, goal.value).items():
            column = name if row.get(name) == cell else unused(name, row)  # a measure may have it
            row[column] = cell
            error = unused(f"{column}_error", row)
            row[error] = errors[name]
            origins[column] = origins[error] = name
    if not (system := getattr(getattr(result, "flow", None), "units", None)):
        return row, {}
    row[unused("units", row)] = system
    units = {column: unit_of(name, result.flow.unit_system) for column, name in origins.items()}
    return row, {column: unit for column, unit in units.items() if unit}


def _of_function(
    result: Result, name: str | None, function: Callable[[Result], Any]
) -> dict[str, Any]:
    value = function(result)
    own = getattr(function, "__name__", "<lambda>")
    if name is None and not isinstance(value, Mapping):
        name = own if own.isidentifier() else "value"
    return columns(name, value)


def unused(name: str, *taken: Any) -> str:
    """Return `name`, numbered if it is in one of `taken` already."""
    candidate, count = name, 1
    while any(candidate in names for names in taken):
        count += 1
        candidate = f"{name}_{count}"
    return candidate
