"""From what the user asks for (a case, an address, an edit, a file) to a source and its state."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pnsolve import checks, resources
from pnsolve.app.choices import documents
from pnsolve.app.choices.demos import DEMOS
from pnsolve.app.choices.designs import Design, Document
from pnsolve.app.choices.sliders import checked, is_number, slider_called
from pnsolve.app.choices.sources import Choice, Source
from pnsolve.app.choices.states import State
from pnsolve.app.choices.uploads import Measured, Uploads
from pnsolve.cases.catalogue import CASES
from pnsolve.errors import InputError, Notice

DRAWN = "drawn"  # in the list of cases, a channel to draw in
_LACKS_FILES = "This address was of files that were opened in the page. Open them again."
_FROM_REST = "An edited flow starts from rest, and no longer from its own initial state."
_FIXED = "This shape cannot be dragged, but “Your own shape” in the list of cases can."


@dataclass(frozen=True)
class Opened:
    source: Source
    choice: Choice
    look: dict[str, Any] = field(default_factory=dict)
    word: str = ""  # to show over the picture
    pinned: tuple[Source, Choice] | None = None
    points: Any = None  # the flow curve that its fluid was fitted to
    editing: bool = False  # whether it opens with its boundaries ready for a click


def with_notices(make: Callable[[], Opened]) -> Opened:
    """What a reader has to say of a file goes on the page, where no warning is seen."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        opened = make()
    said = dict.fromkeys(str(each.message) for each in caught if each.category is Notice)
    sentences = [f"{text[0].upper()}{text[1:]}." for text in said]
    return replace(opened, word=" ".join(filter(None, [opened.word, *sentences])))


def of_state(first: Source, state: State) -> Opened:
    """`first` is what the page began with."""
    if state.lacks_files:
        return Opened(first, first.start, word=_LACKS_FILES)
    source = _source(first, state)
    word = DEMOS[state.demo].text if state.demo else ""
    opened = Opened(source, choice_of(source, state), state.look, word, editing=state.case == DRAWN)
    if state.pinned is None:
        return opened
    other = _source(first, state.pinned) if state.pinned.design or state.design else source
    return replace(opened, pinned=(other, choice_of(other, state.pinned)))


def _source(first: Source, state: State) -> Source:
    demo = DEMOS[checks.choice("demonstration", state.demo, DEMOS)] if state.demo else None
    if state.design is not None:
        return Source(Design.from_page(state.design))
    if demo and demo.file:
        return Source(resources.shipped("geometries") / demo.file)
    if state.case == DRAWN:
        return Source(Design.from_page(documents.BLANK))
    is_first = first.case is not None and first.case is CASES.get(state.case)
    if not state.case or (is_first and not (demo and first.arguments)):
        return first
    return Source(checks.choice("case", state.case, CASES))


def choice_of(source: Source, state: State) -> Choice:
    """Return the choice that a state stands for."""
    law = checks.choice("law", state.law or source.start.law, source.laws)
    sliders = source.sliders(law, source.rate)
    values = {name: slider.value for name, slider in sliders.items()}
    for given, value in state.values.items():
        name = slider_called(given, sliders)
        values[name] = checked(name, sliders[name], value)
    steady = source.start.steady if state.steady is None else state.steady
    choice = Choice(law, values, steady and not state.timing.endless, timing=state.timing)
    source.recipe(choice)  # it refuses a value that no fluid or mesh has
    return choice


def state_of(first: Source, source: Source, choice: Choice) -> State:
    """Return what sets a choice apart from the start of its source."""
    own_law = choice.law == source.start.law
    values = {n: v for n, v in choice.values.items() if not own_law or v != source.start.values[n]}
    state = State(
        law="" if own_law else choice.law,
        values={name: value for name, value in values.items() if name in source.moved(choice)},
        steady=None if choice.steady == source.start.steady else choice.steady,
        timing=choice.timing,
    )
    if source.case:
        return replace(state, case=source.build.__name__)
    if source is first or source.design is None:
        return state
    if source.design.on_disk:
        file = source.design.path.name
        return replace(state, demo=next(name for name, demo in DEMOS.items() if demo.file == file))
    if source.design.files:
        return State(lacks_files=True)
    return replace(state, design=source.design.document)


def _edited(source: Source, choice: Choice, document: Document, word: str = "") -> Opened:
    design = source.design.changed(document) if source.design else Design.from_page(document)
    edited = Source(design)
    kept = replace(edited.start, steady=choice.steady, timing=choice.timing)
    return Opened(edited, kept, word=word)


def editable(source: Source, choice: Choice) -> Opened:
    """Return the flow with a shape to drag, or at least with boundaries to click."""
    if (document := documents.drawable(source, choice)) is not None:
        forgets = source.make(choice).initial is not None and "initial" not in document
        return _edited(source, choice, document, _FROM_REST if forgets else "")
    return _edited(source, choice, documents.stated(source, choice), _FIXED)


def shape_of(mesh: dict[str, Any]) -> dict[str, Any]:
    """Return what the browser can drag of a [mesh] table: an outline in plain numbers."""
    obstacles = mesh.get("obstacles", {})
    parts = [mesh.get("outline"), *(part for own in obstacles.values() for part in own.values())]
    if all(np.asarray(part).dtype.kind in "if" for part in parts):
        return {"outline": mesh["outline"], "sides": mesh["sides"], "obstacles": obstacles}
    return {}


def reshaped(source: Source, choice: Choice, shape: dict[str, Any]) -> Opened:
    return _edited(source, choice, documents.reshaped(documents.stated(source, choice), shape))


def rescaled(source: Source, choice: Choice, scale: float) -> Opened:
    document = documents.stated(source, choice)
    mesh = document["mesh"]
    if is_number(mesh.get("h")):
        mesh["h"] *= scale / mesh.get("scale", 1)
    mesh["scale"] = scale
    for section in ("outputs", "time"):  # their places and times were of the other size
        document.pop(section, None)
    return _edited(source, choice, document)


def with_condition(source: Source, choice: Choice, name: str, kind: str) -> Opened:
    document, flow = documents.stated(source, choice), source.make(choice)
    return _edited(source, choice, documents.with_condition(document, flow, name, kind))


def of_files(uploads: Uploads) -> Opened | Measured:
    if (found := uploads.design()) is None:
        return Measured.read(uploads.paths)
    design, assumed = found
    source = Source(design)
    return Opened(source, source.start, word=assumed, editing=bool(assumed))


def with_fit(
    source: Source, choice: Choice, measured: Measured, test: str, density: float
) -> Opened:
    from pnsolve.measured.fitting import fit

    found = fit({test: measured.curves[checks.choice("test", test, measured.curves)]}, density)
    try:
        document = documents.stated(source, choice)
    except InputError as error:
        raise InputError(f"{error}. Choose a case for the fitted fluid, or use pn.fit") from None
    document = documents.with_measured_fluid(document, source.make(choice), found.fluid)
    which = f", test {test!r} of {len(measured.curves)}" * (len(measured.curves) > 1)
    scale = document.get("mesh", {}).get("scale", 1)
    lengths = "metres" if scale == 1 else f"{scale} m"
    said = [
        f"{measured.name}{which}: {repr(found).splitlines()[0]}",
        f"The density is taken as {density:g} kg/m³, and lengths as {lengths}: see Setup",
        *measured.notices,
    ]
    word = " ".join(
        f"{text[0].upper() if i else text[0]}{text[1:]}." for i, text in enumerate(said)
    )
    return replace(_edited(source, choice, document, word), points=found.curve)
