"""A mesh's file in the page: the flow that it starts as, and the form that says how it is read."""

import copy
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.app.choices.designs import Design, Document
from pnsolve.app.choices.forms import (
    Answers,
    Form,
    Row,
    answered,
    form,
    number_or_formula,
    row,
    text_of,
)
from pnsolve.casefile.boundaries import plain_entry
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import points_of
from pnsolve.meshes.core.names import boundary_names, inner_names
from pnsolve.meshes.core.regions import region_of_cells
from pnsolve.meshes.formats.files import read_bytes
from pnsolve.meshes.formats.kinds import BUNDLED, Format, format_of
from pnsolve.model.guessing import guess

_SPLIT_ANGLE = 30  # degrees, at which a boundary without a name falls into pieces to click on
_REYNOLDS = 20  # that a mesh starts with, at a speed of 1 and across its narrowest extent


def may_tag(path: Path) -> bool:
    """Tell whether a file is of a kind that can hold tags, or take them from other files."""
    try:
        return format_of(read_bytes(path, limits.MAX_FILE_BYTES), path) in (*BUNDLED, Format.VTP)
    except InputError:
        return False


def first_table(file: Path, tags: list[Path]) -> dict[str, Any]:
    """Return the [mesh] table that a file is first read with."""
    table = {"file": file.name, "split_angle": _SPLIT_ANGLE}
    return table | ({"tags": [path.name for path in tags]} if tags else {})


def around(table: dict[str, Any], folder: Any) -> tuple[Design, str]:
    """Return a flow on the mesh of this [mesh] table, and a word on what was assumed."""
    name = Path(table["file"]).stem
    bare = Design.from_page({"name": name, "mesh": table}, folder, name)
    mesh = bare.mesh()
    conditions = {name: _guessed(name) for name in boundary_names(mesh)}
    narrowest = float(np.ptp(points_of(mesh), axis=0).min())
    document = bare.document | {
        "fluid": {"nu": float(f"{narrowest / _REYNOLDS:.1g}"), "r": 2, "stress": "strain"},
        "boundaries": conditions,
        "solver": {"k": 2 if mesh.dim == 2 else 1},
    }
    assumed = "Inlets, outlets and symmetry planes go by their names, and all else is a wall"
    if all(entry == "no-slip" for entry in conditions.values()):
        assumed = "Every boundary is a wall so far"
    word = f"{assumed}: click a label to change that. Setup has the unit of length."
    return bare.changed(document), word


def _guessed(name: str) -> Any:
    return {"type": kind, "peak": 1.0} if (kind := guess(name)) == "inflow" else kind


def reading_rows(table: dict[str, Any], tags: list[str]) -> list[Row]:
    """Return the rows that need no mesh, and so can help where none could be read."""
    chosen = _listed(table.get("tags", []))
    rows = [row(f"tags.{name}", f"Tags from {name}", name in chosen) for name in tags]
    angle, note = text_of(table.get("split_angle")), "Where boundaries without a name are parted"
    rows += [row("angle", "Split at edges of", angle, unit="°", hint="none", note=note)]
    return [*rows, row("straight", "Straighten curved cells", table.get("order") == 1)]


def with_reading(table: dict[str, Any], answers: Answers) -> dict[str, Any]:
    """Return a [mesh] table with the answers to `reading_rows`."""
    table = table | {"split_angle": number_or_formula(answers["angle"], "The angle")}
    if any(key.startswith("tags.") for key in answers):
        table["tags"] = _ticked(answers, "tags.")
    if answers["straight"] or table.get("order") == 1:
        table["order"] = 1 if answers["straight"] else ""
    return {key: value for key, value in table.items() if value != ""}


def _listed(names: Any) -> list[str]:
    return list(map(str, names if isinstance(names, list) else [names]))


def _ticked(answers: Answers, prefix: str) -> list[str]:
    return [key.removeprefix(prefix) for key in answers if key.startswith(prefix) and answers[key]]


def regions_of(design: Design) -> list[str]:
    """Return all regions of a design's file, with those that it leaves out."""
    table = design.document["mesh"]
    if "regions" in table:
        whole = {key: table[key] for key in ("file", "tags", "h", "scale") if key in table}
        mesh = design.changed(design.document | {"mesh": whole}).mesh()
    else:
        mesh = design.start.flow.mesh
    return list(dict.fromkeys(region_of_cells(mesh)))


def form_of(design: Design) -> Form:
    """Return the form of a design with a mesh's file. It may have to read that again."""
    table, flow = design.document["mesh"], design.start.flow
    regions, rows, text = regions_of(design), [], ""
    if len(regions) > 1:
        kept, text = set(region_of_cells(flow.mesh)), "Which regions hold the fluid?"
        rows += [row(f"region.{name}", f"Region “{name}”", name in kept) for name in regions]
    outer = boundary_names(flow.mesh)
    for name in (name for name in inner_names(flow.mesh) if name not in outer):
        rows += [
            row(f"wall.{name}", f"The inner faces “{name}” are a wall", name in flow.boundaries)
        ]
    tags = _listed(table.get("tags", []))
    if "tags" in table:  # and those that were opened with it, and left out
        others = (design.path.with_name(name) for name in design.opened() if name != table["file"])
        tags += [path.name for path in others if path.name not in tags and may_tag(path)]
    rows += reading_rows(table, tags)
    return form(Path(table["file"]).name, {"ask": "mesh"}, rows, text)


def reread(design: Design, document: Document, given: Answers) -> Document:
    """Return a case file of the design with the answers to its form.

    A boundary keeps its condition if it keeps its name, and a new one goes by its name.
    """
    answers, document = answered(form_of(design), given), copy.deepcopy(document)
    table = document["mesh"] = with_reading(document["mesh"], answers)
    if regions := [key for key in answers if key.startswith("region.")]:
        table["regions"] = _ticked(answers, "region.")
        if not table["regions"]:
            raise InputError("tick at least one region")
        if len(table["regions"]) == len(regions):
            del table["regions"]
    layers = table.pop("layers", {})
    mesh, before = design.changed(document).mesh(), document.get("boundaries", {})
    outer = boundary_names(mesh)
    walls = [name for name in _ticked(answers, "wall.") if name in inner_names(mesh)]
    joined = [plain_entry(before[name]).get("partner") for name in outer if name in before]
    conditions = {name: before.get(name, "no-slip") for name in walls}
    for name in outer:
        if name in before or name not in joined and "case" not in document:
            guess = _guessed(name)
            if "duct" in document and plain_entry(guess)["type"] != "slip":
                guess = "no-slip"  # a duct's section has no inlet and no outlet
            conditions[name] = before.get(name) or guess
    document["boundaries"] = conditions
    if layers := {name: rows for name, rows in layers.items() if name in outer}:
        table["layers"] = layers
    if not (set(before) <= set(conditions) and table.get("regions") == _regions(design)):
        document.pop("outputs", None)  # they may be of places that are gone
    return document


def _regions(design: Design) -> list[str] | None:
    table = design.document["mesh"]
    return _listed(table["regions"]) if "regions" in table else None
