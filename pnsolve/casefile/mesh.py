"""The [mesh] table."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ngsolve as ng

from pnsolve import checks
from pnsolve.casefile.formulas import Formula
from pnsolve.casefile.outline import read_outline
from pnsolve.casefile.paths import beside
from pnsolve.casefile.tables import Table
from pnsolve.errors import InputError
from pnsolve.meshes.finer.halving import halved
from pnsolve.meshes.formats.bundle import digest
from pnsolve.meshes.layers.rows import cached_with_layers, checked_layers
from pnsolve.meshes.read import read_mesh

_NUMBERS = ["h", "order", "scale", "split_angle"]
_MOST_HALVINGS = 10  # a single triangle is then past the limit of cells
Layers = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Place:
    """A formula as the function of the coordinates that `read_mesh` takes. In 2D, z is 0."""

    formula: Formula

    def __call__(self, x: Any, y: Any, z: Any = 0.0) -> Any:
        value = self.formula(x=x, y=y, z=z)
        # A sum of comparisons means "or", and may be 2.
        return value > 0 if {"<", ">", "<=", ">="} & set(self.formula.program) else value


def read_mesh_table(table: Table, path: Path, overrides: dict[str, Any]) -> ng.Mesh:
    """Return the mesh that the case file `path` states. `overrides` may hold another h."""
    layers = _layers(table)
    if "outline" in table:
        return with_stated_layers(read_outline(table, overrides), table)
    others = ["regions", "boundaries", "tags", "layers", "halvings", "outline"]
    options = table.allow(["file", *_NUMBERS, *others]).numbers(_NUMBERS) | overrides
    halvings = table.number("halvings") if "halvings" in table else 0
    with table.blame():
        halvings = checks.whole("halvings", halvings, 0, _MOST_HALVINGS)
    if "regions" in table:
        options["regions"] = _texts(table, "regions")
    if "tags" in table:
        options["tags"] = tuple(beside(path, name) for name in _texts(table, "tags"))
    named = table.table("boundaries")
    places = tuple((name, Place(named.formula(name, tuple("xyz")))) for name in named.values)
    file = beside(path, table.text("file"))
    try:
        contents = digest(file, options.get("tags"))
    except InputError:  # reading it says what is wrong
        return read_mesh(file, boundaries=dict(places), layers=dict(layers), **options)
    if not halvings:
        return _cached_mesh(file, contents, places, layers, **options)
    return _cached_halves(file, contents, places, layers, halvings, **options)


def with_stated_layers(mesh: ng.Mesh, table: Table) -> ng.Mesh:
    """Return the mesh with the table's rows of thin cells, if it has any."""
    layers = _layers(table)
    with table.blame("layers"):
        return cached_with_layers(mesh, layers) if layers else mesh


def _layers(table: Table) -> Layers:
    if not isinstance(table.values.get("layers", {}), dict):
        raise InputError("mesh.layers must give the rows of each wall, as in layers = {wall = 4}")
    listed = table.table("layers")
    rows = listed.numbers(listed.values)
    with listed.blame():
        return tuple(checked_layers(rows).items())


def _texts(table: Table, key: str) -> tuple[str, ...]:
    if not isinstance(table.raw(key), list):
        return (table.text(key),)
    items = table.items(key)
    return tuple(map(items.text, items.values))


@functools.lru_cache(maxsize=4)
def _cached_mesh(
    file: Path,
    contents: bytes,
    places: tuple[tuple[str, Place], ...],
    layers: Layers,
    **options: Any,
) -> ng.Mesh:
    """Keep the mesh, and so the solver's operators, while a sweep changes only the fluid."""
    return read_mesh(file, boundaries=dict(places), layers=dict(layers), **options)


@functools.lru_cache(maxsize=2)
def _cached_halves(
    file: Path,
    contents: bytes,
    places: tuple[tuple[str, Place], ...],
    layers: Layers,
    halvings: int,
    **options: Any,
) -> ng.Mesh:
    mesh = _cached_mesh(file, contents, places, layers, **options)
    with Table({}, "mesh").blame("halvings"):
        return halved(mesh, halvings)
