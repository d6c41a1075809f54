"""A plane shape as the cross section of a long duct, and back."""

from typing import Any

from pnsolve import checks
from pnsolve.accuracy.reading import is_solved
from pnsolve.app.choices import documents, driving, guesses, si
from pnsolve.app.choices.designs import Design, Document, Former
from pnsolve.app.choices.forms import number_or_formula, text_of
from pnsolve.app.choices.opening import edited
from pnsolve.app.choices.sources import DRIVE, Source
from pnsolve.app.choices.state import Outcome, State
from pnsolve.casefile.boundaries import plain_entry
from pnsolve.cases.catalogue import CASES
from pnsolve.errors import InputError
from pnsolve.model.boundaries import Periodic, Wall
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result

PLANE = ""  # among the ways, no duct. The others are the keys of a case file's [duct]
_TITLES = {
    PLANE: "no, a plane flow",
    "flow_rate": "at a flow rate",
    "pressure_gradient": "at a pressure gradient",
}
_SYMBOLS = {PLANE: "", "flow_rate": "Q", "pressure_gradient": "G"}
_KEPT_OUTPUTS = ("probes", "cutlines")  # the others may be of an inlet, or of the duct
_AS_A_DUCT = "This is now the cross section of a long duct, and the fluid flows toward you."


def ways(source: Source) -> dict[str, str]:
    """Return the title of each way to drive a flow, or nothing if it cannot be a duct."""
    flow = source.flow
    if source.preset:  # the conditions of a named case are made for it as it is
        return {way: title for way, title in _TITLES.items() if way and flow.duct}
    return _TITLES if source.design and flow.mesh.dim == 2 and not flow.axisymmetric else {}


def label(source: Source, way: str) -> str:
    """Return that of the box for the flow rate or the pressure gradient."""
    units = source.flow.unit_system
    return _SYMBOLS[way] + f", {units(f'duct_{way}')}" * units.si


def given(state: State) -> tuple[str, str]:
    """Return the way in which a flow is driven, and the amount as it stands in its box."""
    source, values = state.source, state.choice.values
    if (duct := source.flow.duct) is None:
        return PLANE, ""
    way = "pressure_gradient" if duct.flow_rate is None else "flow_rate"
    if DRIVE in values and driving.along(source.flow):
        return way, text_of(values[DRIVE])
    if source.design and "duct" in source.design.document:
        amount = source.design.document["duct"][way]
        return way, text_of(amount["file"] if isinstance(amount, dict) else amount)
    return way, text_of(values.get(f"{way}="))


def with_way(state: State, way: str, seen: Result | None = None) -> State | Outcome:
    """Return the state driven in another way. A duct keeps the flow that is `seen` on screen."""
    if checks.choice("way", way, ways(state.source)) == given(state)[0]:
        return state
    flow = state.source.make(state.choice)
    document = documents.stated(state.source, state.choice, flow)
    if way == PLANE:
        return _as_plane(state, document, flow)
    amount = float(f"{_first_amount(flow, way, seen):.3g}")
    if flow.duct:
        return edited(state, _driven(document, way, amount))
    return _as_duct(state, _driven(document, way, amount), flow)


def with_amount(state: State, value: str) -> State:
    """Return the state with a typed flow rate or pressure gradient."""
    if (way := given(state)[0]) == PLANE:
        return state
    what = way.replace("_", " ")
    if (amount := number_or_formula(value, f"the {what}")) == "":
        raise InputError(f"give the {what}")
    document = _driven(documents.stated(state.source, state.choice), way, amount)
    try:
        return edited(state, document)
    except InputError as error:
        raise InputError(str(error).replace(f"duct.{way}", what, 1)) from None


def _first_amount(flow: Flow, way: str, seen: Result | None) -> float:
    if flow.duct and seen and seen.flow.duct and is_solved(seen):
        return getattr(seen.duct, way)
    speed = guesses.rough_speed(flow)
    if way == "flow_rate":
        return speed * guesses.section(flow.mesh)[0]
    return guesses.gradient_for(flow, speed)


def _driven(document: Document, way: str, amount: float | str) -> Document:
    document.get("flow", {}).pop("scales", None)  # its speed was that of another flow
    featured = CASES[document["case"]["name"]].featured if "case" in document else {}
    if way in featured and isinstance(amount, float):
        document.pop("duct", None)  # the case's own slider sets it
        document["case"][way] = amount
    else:
        document["duct"] = {way: amount}
    return document


def _closed(entry: dict[str, Any]) -> dict[str, Any]:
    """Return what a condition that lets fluid pass becomes in a duct."""
    if entry["type"] == "periodic":
        return {key: value for key, value in entry.items() if key != "flow_rate"}
    return {"type": "no-slip"}


def _as_duct(state: State, document: Document, flow: Flow) -> Outcome:
    conditions, closed = document["boundaries"], {}
    for name, condition in flow.boundaries.items():
        is_pumped = isinstance(condition, Periodic) and condition.flow_rate is not None
        is_open = not isinstance(condition, Wall | Periodic) or guesses.is_crossed(flow, name)
        if is_pumped or is_open:
            entry = plain_entry(conditions[name])
            closed[name] = Former(entry, flow.unit_system.density, None)
            conditions[name] = _closed(entry)
    walls = [name for name in closed if conditions[name]["type"] == "no-slip"]
    said = [_AS_A_DUCT, _listing("Now walls", walls), _forget_the_rest(document)]
    state = edited(state, document)
    _design(state).closed.clear()
    _design(state).closed.update(closed)
    return Outcome(state, " ".join(filter(None, said)))


def _as_plane(state: State, document: Document, flow: Flow) -> Outcome:
    """A boundary that the duct has closed opens again, unless it was changed since."""
    conditions, opened = document["boundaries"], []
    del document["duct"]
    for name, (entry, density, _) in _design(state).closed.items():
        if name in conditions and plain_entry(conditions[name]) == _closed(entry):
            conditions[name] = si.denser(entry, flow.unit_system.density if density == 1 else 1)
            opened.append(name)
    for holder in (*conditions.values(), document.get("force")):
        vector = holder.get("value") if isinstance(holder, dict) else holder
        if isinstance(vector, list):
            del vector[2:]
    document.get("flow", {}).pop("scales", None)
    said = ["This is a plane flow.", _listing("Open again", opened), _forget_the_rest(document)]
    return Outcome(edited(state, document), " ".join(filter(None, said)))


def _forget_the_rest(document: Document) -> str:
    """Take out what was meant for the other kind of flow, and return any word on that."""
    document.pop("refine", None)
    if outputs := document.get("outputs"):
        document["outputs"] = {name: outputs[name] for name in _KEPT_OUTPUTS if name in outputs}
    return "It starts from rest." if document.pop("initial", None) else ""


def _listing(title: str, names: list[str]) -> str:
    return f"{title}: {', '.join(names)}." if names else ""


def _design(state: State) -> Design:
    assert state.source.design is not None
    return state.source.design
