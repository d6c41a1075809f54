"""Measurements that are named by a text, such as "force:wall", and their columns in a table."""

from typing import Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.measurements import duct, shear
from pnsolve.results.result import Result
from pnsolve.scheme.elements.size import unknowns

PLAIN = (
    "energy",
    "dissipation",
    "divergence",
    "reynolds",
    "t",
    "unknowns",
    "elements",
    "errors",
    "duct",
)
WITH_ARGUMENT = {
    "force": "BOUNDARY",
    "torque": "BOUNDARY",
    "flow_rate": "BOUNDARY",
    "wall_shear": "BOUNDARY",
    "pressure_drop": "BOUNDARY,BOUNDARY",
    "probe": "X,Y[,Z]",
}
_ELSEWHERE = {
    **dict.fromkeys(("drag", "lift"), "It is a component of force:BOUNDARY"),
    **dict.fromkeys(("tawss", "osi", "wss", "wall_shear_stress"), "See wall_shear:BOUNDARY"),
    **dict.fromkeys(("pressure", "speed"), "For its value at a point, see probe:X,Y"),
}


def parse(text: str) -> tuple[str, list[Any]]:
    """Return the kind of measure and its arguments."""
    kind, colon, argument = text.partition(":")
    checks.choice("measure", kind, [*PLAIN, *WITH_ARGUMENT], _ELSEWHERE)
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


def named(result: Result, text: str) -> Any:
    kind, arguments = parse(text)
    if kind == "unknowns":
        return unknowns(result.flow, result.k)
    if kind == "elements":
        return result.mesh.ne
    if kind == "errors":
        return {name: getattr(result.errors, name) for name in ("velocity", "pressure", "l2")}
    if kind == "duct":
        along = result.duct
        return {name: getattr(along, name) for name in duct.NUMBERS}
    if kind == "wall_shear":
        return shear.summary(result, *arguments)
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
