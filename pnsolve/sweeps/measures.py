"""What a sweep measures on each result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.scheme.size import unknowns

if TYPE_CHECKING:
    from pnsolve.results.result import Result

Measure = str | Callable[["Result"], Any]
Measures = Measure | list[Measure] | tuple[Measure, ...] | Mapping[str, Measure] | None

PLAIN = ("energy", "dissipation", "divergence", "reynolds", "t", "unknowns", "elements", "errors")
WITH_ARGUMENT = {
    "force": "BOUNDARY",
    "torque": "BOUNDARY",
    "flow_rate": "BOUNDARY",
    "pressure_drop": "BOUNDARY,BOUNDARY",
    "probe": "X,Y[,Z]",
}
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
            _parse(what)
        elif not callable(what):
            raise InputError(f"a measure is a name or a function of the result, not {what!r}")
    return pairs


def _parse(text: str) -> tuple[str, list[Any]]:
    kind, colon, argument = text.partition(":")
    checks.choice("measure", kind, [*PLAIN, *WITH_ARGUMENT])
    usage = f"{kind}:{WITH_ARGUMENT[kind]}" if kind in WITH_ARGUMENT else kind
    wrong = InputError(f"write the measure {text!r} as {usage}")
    if bool(colon) != (kind in WITH_ARGUMENT) or (colon and not argument):
        raise wrong
    if kind == "probe":
        try:
            point = tuple(checks.number("a probe", float(part)) for part in argument.split(","))
        except ValueError:
            raise wrong from None
        if len(point) not in (2, 3):
            raise wrong
        return kind, [point]
    if kind == "pressure_drop":
        if argument.count(",") != 1:
            raise wrong
        return kind, list(argument.split(","))
    return kind, [argument] if colon else []


def measured(
    result: Result, measures: list[tuple[str | None, Measure]] | None, outputs: list[str]
) -> dict[str, Any]:
    """Return the columns that `measures` give, or else the default ones and `outputs`."""
    if measures is None:
        names = [*DEFAULT, *outputs, *(["errors"] if result.settings.errors else [])]
        measures = [(None, name) for name in names]
    row: dict[str, Any] = {}
    for name, what in measures:
        if isinstance(what, str):
            value = _named(result, what)
            name = name or ("error" if what == "errors" else what)
        else:
            value = what(result)
            own = getattr(what, "__name__", "<lambda>")
            if name is None and not isinstance(value, Mapping):
                name = own if own.isidentifier() else "value"
        for column, cell in columns(name, value).items():
            row[unused(column, row)] = cell
    return row


def _named(result: Result, text: str) -> Any:
    kind, arguments = _parse(text)
    if kind == "unknowns":
        return unknowns(result.mesh, result.k)
    if kind == "elements":
        return result.mesh.ne
    if kind == "errors":
        return {name: getattr(result.errors, name) for name in ("velocity", "pressure", "l2")}
    if kind == "probe":
        probe = result.probe(*arguments)
        return {"u": probe.velocity, "p": probe.pressure}
    return getattr(result, kind)(*arguments) if arguments else getattr(result, kind)


def columns(name: str | None, value: object) -> dict[str, Any]:
    """Spread a number, a text, a vector or a mapping of those over columns of plain values."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int | float):
        return {name or "value": value}
    parts: list[tuple[Any, Any]]
    if hasattr(value, "_asdict"):
        parts = list(value._asdict().items())
    elif hasattr(value, "items"):
        parts = list(value.items())
    elif isinstance(value, list | tuple):
        parts = list(zip("xyz" if len(value) <= 3 else range(len(value)), value, strict=False))
        name = name or "value"
    else:
        raise InputError(
            f"{name or 'the value'} is a {type(value).__name__}; a row holds numbers, texts, "
            "vectors and dicts of those"
        )
    spread = (columns(f"{name}_{key}" if name else str(key), part) for key, part in parts)
    return {column: cell for part in spread for column, cell in part.items()}


def unused(name: str, *taken: Any) -> str:
    """Return `name`, numbered if it is in one of `taken` already."""
    candidate, count = name, 1
    while any(candidate in names for names in taken):
        count += 1
        candidate = f"{name}_{count}"
    return candidate
