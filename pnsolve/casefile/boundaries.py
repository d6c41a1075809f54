"""The [boundaries] table, and what each key of a condition takes."""

from dataclasses import MISSING
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from pnsolve.casefile.paths import beside
from pnsolve.casefile.tables import Table
from pnsolve.model.boundaries import CONDITIONS, PROFILES, Condition, arguments_of
from pnsolve.model.duct import Duct

WAVEFORM_KEYS = ("period", "column", "scale")  # beside its file


class Takes(Enum):
    NUMBER = auto()
    SIGNAL = auto()  # a formula in t, or a waveform
    SCALAR = auto()  # a formula in the coordinates and t, or a waveform
    VECTOR = auto()  # a list of such formulas
    CHOICE = auto()
    FLAG = auto()
    BOUNDARY = auto()
    POINT = auto()


class Key(NamedTuple):
    """A key of a condition. Of those that are `exclusive`, just one must be given."""

    takes: Takes = Takes.NUMBER
    quantity: str = ""
    title: str = ""  # if its name does not say enough
    options: tuple[str, ...] = ()
    exclusive: bool = False
    default: Any = MISSING


# By name, or by type and name. Any other key is a plain number.
_KEYS = {
    "length": Key(quantity="length", title="slip length"),
    "velocity.value": Key(Takes.VECTOR, "speed", "velocity"),
    "peak": Key(Takes.SIGNAL, "speed", "peak speed", exclusive=True),
    "flow_rate": Key(Takes.SIGNAL, "flow_rate", exclusive=True),
    "periodic.flow_rate": Key(Takes.SIGNAL, "flow_rate"),
    "rate": Key(Takes.SIGNAL, "rate", "rate of turning"),
    "about": Key(Takes.POINT, "length", "centre"),
    "profile": Key(Takes.CHOICE, options=PROFILES),
    "pressure": Key(Takes.SCALAR, "pressure"),
    "pressure.value": Key(Takes.SCALAR, "pressure", "pressure"),
    "traction_free": Key(Takes.FLAG, title="traction-free"),
    "proximal": Key(quantity="resistance", title="proximal resistance"),
    "distal": Key(quantity="resistance", title="distal resistance"),
    "capacitance": Key(quantity="capacitance"),
    "windkessel.pressure": Key(Takes.SCALAR, "pressure", "pressure beyond"),
    "initial": Key(quantity="pressure", title="stored at the start"),
    "partner": Key(Takes.BOUNDARY),
}


def keys_of(kind: str) -> dict[str, Key]:
    """Return the keys of a type of condition, each with its default and its title."""
    keys = {}
    for field in arguments_of(CONDITIONS[kind]):
        key = _KEYS.get(f"{kind}.{field.name}") or _KEYS.get(field.name, Key())
        title = key.title or field.name.replace("_", " ")
        keys[field.name] = key._replace(default=field.default, title=title)
    return keys


def plain_entry(entry: Any) -> dict[str, Any]:
    """Return a valid entry of [boundaries] as a table, with its type as `CONDITIONS` spells it."""
    table = Table({"entry": entry}).table("entry", shorthand="type")
    return table.values | {"type": table.choice("type", CONDITIONS)}


def read_boundaries(table: Table, path: Path, dim: int, third: bool) -> dict[str, Condition]:
    """Return the condition on each boundary of the case file `path`.

    With `third`, a velocity may have a third component on a 2D mesh.
    """
    entries = {name: table.table(name, shorthand="type") for name in table.values}
    return {name: _condition(entry, path, dim, third) for name, entry in entries.items()}


def _condition(table: Table, path: Path, dim: int, third: bool) -> Condition:
    if "type" not in table:
        table.allow(["type", *(name for kind in CONDITIONS for name in keys_of(kind))])
    kind = table.choice("type", CONDITIONS)
    keys = keys_of(kind)
    table.allow(["type", *keys])

    def value(name: str, key: Key) -> Any:
        match key.takes:
            case Takes.SIGNAL | Takes.SCALAR if isinstance(table.raw(name), dict):
                return _waveform(table.table(name), path)
            case Takes.SIGNAL:
                return table.function(name, "t")
            case Takes.SCALAR:
                return table.scalar(name, dim)
            case Takes.VECTOR:
                return table.vector(name, dim, third)
            case Takes.CHOICE:
                return table.choice(name, key.options)
            case Takes.FLAG:
                return table.flag(name)
            case Takes.POINT:
                return table.point(name, 2)
            case Takes.BOUNDARY:
                return table.text(name)
        return table.number(name)

    arguments = {
        name: value(name, key)
        for name, key in keys.items()
        if key.default is MISSING or name in table
    }
    with table.blame():
        return CONDITIONS[kind](**arguments)


def read_duct(table: Table, path: Path) -> Duct:
    """Return the [duct] table of the case file `path`."""
    table.allow(["flow_rate", "pressure_gradient"])
    arguments = {
        name: _waveform(table.table(name), path)
        if isinstance(table.raw(name), dict)
        else table.function(name, "t")
        for name in table.values
    }
    with table.blame():
        return Duct(**arguments)


def _waveform(table: Table, path: Path) -> Any:
    from pnsolve.instruments.waveform import Waveform

    arguments = table.allow(["file", *WAVEFORM_KEYS]).numbers(["period", "scale"])
    if "column" in table:
        arguments["column"] = table.raw("column")
    file = beside(path, table.text("file"))
    with table.blame():
        return Waveform(file, **arguments)
