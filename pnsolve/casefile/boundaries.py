"""The [boundaries] table."""

from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from pnsolve.casefile.paths import beside
from pnsolve.casefile.tables import Table
from pnsolve.model.boundaries import CONDITIONS, PROFILES, Condition, Velocity


def read_boundaries(table: Table, path: Path, dim: int, axisymmetric: bool) -> dict[str, Condition]:
    """Return the condition on each boundary of the case file `path`."""
    entries = {name: table.table(name, shorthand="type") for name in table.values}
    return {name: _condition(entry, path, dim, axisymmetric) for name, entry in entries.items()}


def _condition(table: Table, path: Path, dim: int, axisymmetric: bool) -> Condition:
    if "type" not in table:
        table.allow(["type", *(field.name for own in CONDITIONS.values() for field in fields(own))])
    kind = CONDITIONS[table.choice("type", CONDITIONS)]
    table.allow(["type", *(field.name for field in fields(kind))])

    def value(key: str) -> Any:
        if kind is Velocity:
            return table.vector(key, dim, axisymmetric)
        if key in ("peak", "flow_rate", "pressure", "value") and isinstance(table.raw(key), dict):
            return _waveform(table.table(key), path)
        match key:
            case "peak" | "flow_rate":
                return table.function(key, "t")
            case "pressure" | "value":
                return table.scalar(key, dim)
            case "profile":
                return table.choice(key, PROFILES)
            case "traction_free":
                return table.flag(key)
            case "partner":
                return table.text(key)
        return table.number(key)

    keys = [field.name for field in fields(kind) if field.default is MISSING or field.name in table]
    arguments = {key: value(key) for key in keys}
    with table.blame():
        return kind(**arguments)


def _waveform(table: Table, path: Path) -> Any:
    from pnsolve.measured.waveform import Waveform

    arguments = table.allow(["file", "period", "column", "scale"]).numbers(["period", "scale"])
    if "column" in table:
        arguments["column"] = table.raw("column")
    file = beside(path, table.text("file"))
    with table.blame():
        return Waveform(file, **arguments)
