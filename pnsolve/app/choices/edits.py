"""Changes of a flow's shape, its size and its conditions. Each goes by way of its case file."""

import re
from typing import Any

import numpy as np

from pnsolve.app.choices import documents, mesh_files, shapes
from pnsolve.app.choices.designs import Design
from pnsolve.app.choices.forms import Answers
from pnsolve.app.choices.opening import edited
from pnsolve.app.choices.si import times
from pnsolve.app.choices.state import Outcome, State
from pnsolve.errors import InputError

_MESHED_ANEW = "The shape is now meshed from its outline. Undo brings back its first mesh."
_FROM_REST = "An edited flow starts from rest, and no longer from its own initial state."
_FIXED = (
    "Click a label to change a condition. This shape cannot be dragged, but “Your own shape” can."
)


def editable(state: State) -> Outcome:
    """Return the flow with a shape to drag, or at least with boundaries to click."""
    source, choice = state.source, state.choice
    if (document := documents.drawable(source, choice)) is not None:
        forgets = source.make(choice).initial is not None and "initial" not in document
        had_outline = source.design and "outline" in source.design.document.get("mesh", {})
        word = f"{_MESHED_ANEW * (not had_outline)} {_FROM_REST * forgets}".strip()
        return Outcome(edited(state, document), word)
    return Outcome(edited(state, documents.stated(source, choice)), _FIXED)


def shape_of(design: Design | None) -> dict[str, Any]:
    """Return what the browser can drag: an outline in plain numbers, or that of a file's mesh."""
    mesh = design.document.get("mesh", {}) if design else {}
    if design and "file" in mesh:
        return shapes.drawn(design.start.flow.mesh) or {}
    obstacles = mesh.get("obstacles", {})
    parts = [mesh.get("outline"), *(part for own in obstacles.values() for part in own.values())]
    if all(np.asarray(part).dtype.kind in "if" for part in parts):
        return {"outline": mesh["outline"], "sides": mesh["sides"], "obstacles": obstacles}
    return {}


def reshaped(state: State, shape: dict[str, Any]) -> State | Outcome:
    """A mesh from a file stays as it is until the first drag, which makes an outline of it."""
    document = documents.stated(state.source, state.choice)
    if "file" not in document["mesh"]:
        return edited(state, documents.reshaped(document, shape))
    if (before := shape_of(state.source.design)) == shape:
        return state
    document = documents.outlined(document, before, state.choice.values["h"])
    return Outcome(edited(state, documents.reshaped(document, shape)), _MESHED_ANEW)


def rescaled(state: State, scale: float) -> State:
    """Return the state with another unit of length. All places keep to the mesh as it grows."""
    document = documents.stated(state.source, state.choice)
    mesh, outputs = document["mesh"], document.get("outputs", {})
    factor = scale / mesh.get("scale", 1)
    mesh |= {"scale": scale} | ({"h": times(mesh["h"], factor)} if "h" in mesh else {})
    for name, place in mesh.get("boundaries", {}).items():
        mesh["boundaries"][name] = re.sub(r"\b[xyz]\b", rf"(\g<0> / {factor:.12g})", str(place))
    if scales := document.get("flow", {}).get("scales"):
        scales[1] = times(scales[1], factor)
    for entry in document.get("boundaries", {}).values():
        if isinstance(entry, dict) and "about" in entry:
            entry["about"] = times(entry["about"], factor)
    if "probes" in outputs:
        outputs["probes"] = times(outputs["probes"], factor)
    for line in outputs.get("cutlines", {}).values():
        line |= {end: times(line[end], factor) for end in ("start", "end")}
    for ends in outputs.get("pressure_drops", []):  # each is a point, or the name of a boundary
        ends[:] = [times(end, factor) if isinstance(end, list) else end for end in ends]
    return edited(state, document).looking(cutline=times(state.look["cutline"], factor))


def reread(state: State, answers: Answers) -> State:
    """Return the state with the answers to the form of its mesh's file."""
    design = state.source.design
    if design is None or "file" not in design.document.get("mesh", {}):
        raise InputError("this flow has no mesh from a file")
    document = documents.stated(state.source, state.choice)
    return edited(state, mesh_files.reread(design, document, answers))
