"""Changes of a flow's shape, its size and its conditions. Each goes by way of its case file."""

from typing import Any

import numpy as np

from pnsolve.app.choices import documents
from pnsolve.app.choices.opening import edited
from pnsolve.app.choices.sliders import is_number
from pnsolve.app.choices.state import Outcome, State

_FROM_REST = "An edited flow starts from rest, and no longer from its own initial state."
_FIXED = "This shape cannot be dragged, but “Your own shape” in the list of cases can."


def editable(state: State) -> Outcome:
    """Return the flow with a shape to drag, or at least with boundaries to click."""
    source, choice = state.source, state.choice
    if (document := documents.drawable(source, choice)) is not None:
        forgets = source.make(choice).initial is not None and "initial" not in document
        return Outcome(edited(state, document), _FROM_REST if forgets else "")
    return Outcome(edited(state, documents.stated(source, choice)), _FIXED)


def shape_of(mesh: dict[str, Any]) -> dict[str, Any]:
    """Return what the browser can drag of a [mesh] table: an outline in plain numbers."""
    obstacles = mesh.get("obstacles", {})
    parts = [mesh.get("outline"), *(part for own in obstacles.values() for part in own.values())]
    if all(np.asarray(part).dtype.kind in "if" for part in parts):
        return {"outline": mesh["outline"], "sides": mesh["sides"], "obstacles": obstacles}
    return {}


def reshaped(state: State, shape: dict[str, Any]) -> State:
    return edited(state, documents.reshaped(documents.stated(state.source, state.choice), shape))


def rescaled(state: State, scale: float) -> State:
    document = documents.stated(state.source, state.choice)
    mesh = document["mesh"]
    if is_number(mesh.get("h")):
        mesh["h"] *= scale / mesh.get("scale", 1)
    mesh["scale"] = scale
    for section in ("outputs", "time"):  # their places and times were of the other size
        document.pop(section, None)
    return edited(state, document).looking(cutline=[])


def with_condition(state: State, name: str, kind: str) -> State:
    document, flow = documents.stated(state.source, state.choice), state.source.make(state.choice)
    return edited(state, documents.with_condition(document, flow, name, kind))
