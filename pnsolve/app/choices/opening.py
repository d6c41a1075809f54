"""From a link or a case file to a state, and from a state back to its link."""

import math
from dataclasses import replace
from typing import Any

from pnsolve import checks, resources
from pnsolve.app.choices import documents
from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.demos import DEMOS
from pnsolve.app.choices.designs import Design, Document
from pnsolve.app.choices.links import Link, Points
from pnsolve.app.choices.sliders import checked, slider_called
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import Fitting, Outcome, Setup, State
from pnsolve.cases.catalogue import CASES

DRAWN = "drawn"  # in the list of cases, a channel to draw in
_FIRST, _OTHER = "", "*"  # and there, the user's own flow, and one that was made in the page
_LACKS_FILES = "This address was of files that were opened in the page. Open them again."
_LOOK = {"field": "speed", "streamlines": True, "tracers": False, "mesh": False, "history": ""}
_PLANE = {"axis": 2, "share": 0.5}
_MOST_POINTS = 300  # of a flow curve in an address; of more, an even sample is kept


def usual_look(source: Source) -> dict[str, Any]:
    return _LOOK | _PLANE | {"cutline": next(iter(source.cutlines.values()), [])}


def portable_look(state: State) -> dict[str, Any]:
    """Return the part of the look that suits any other flow."""
    return {name: state.look[name] for name in _LOOK}


def is_drawing(state: State) -> bool:
    """Tell whether a flow began as "Your own shape"."""
    design = state.source.design
    return design is not None and design.document.get("name") == documents.BLANK["name"]


def listed(first: Source, source: Source) -> tuple[dict[str, str], str]:
    """Return the titles in the list of cases, and the entry that stands for this source."""
    titles = {} if first.case else {_FIRST: first.title}
    chosen = source.build.__name__ if source.case else _FIRST
    if not source.case and source is not first:
        titles[chosen := _OTHER] = f"✎ {source.title}"
    for name in sorted(CASES, key=lambda name: (CASES[name].dim, CASES[name].title)):
        titles[name] = CASES[name].title
    return titles | {DRAWN: documents.BLANK["name"]}, chosen


def of_source(source: Source, **look: Any) -> State:
    return State(Setup(source, source.start), usual_look(source) | look)


def edited(state: State, document: Document) -> State:
    """Return the state with this case file, which states its sliders already, as its flow."""
    old, choice, fitting = state.source.design, state.choice, state.setup.fitting
    design, halvings = (old.changed(document) if old else Design.from_page(document)).unhalved()
    source = Source(design)  # on the whole cells, so that the slider of h can move back
    values = {**source.start.values, "h": source.start.values["h"] / 2**halvings}
    if fitting and not state.setup.is_fitted:
        fitting = fitting._replace(summary="")
    kept = replace(source.start, values=values, steady=choice.steady, timing=choice.timing)
    return replace(state, setup=Setup(source, kept, fitting))


def of_link(first: Source, link: Link) -> Outcome:
    """`first` is what the page began with."""
    if link.lacks_files:
        return Outcome(of_source(first), _LACKS_FILES, editing=False, is_new=True)
    setup, pinned, word = _setup(_source(first, link), link), None, ""
    if (other := link.pinned) and other.lacks_files:
        word = "The pinned flow was of files that were opened in the page, and is left out."
    elif other:
        is_own = other.design or link.design or other.case not in ("", link.case)
        pinned = _setup(_source(first, other) if is_own else setup.source, other)
    state = State(setup, usual_look(setup.source) | link.look, pinned)
    word = DEMOS[link.demo].text if link.demo else word
    return Outcome(state, word, editing=link.case == DRAWN, is_new=True, lasts=bool(link.demo))


def _source(first: Source, link: Link) -> Source:
    demo = DEMOS[checks.choice("demonstration", link.demo, DEMOS)] if link.demo else None
    if link.design is not None:
        return Source(Design.from_page(link.design))
    if demo and demo.file:
        return Source(resources.shipped("geometries") / demo.file)
    if link.case == DRAWN:
        return Source(Design.from_page(documents.BLANK))
    is_first = first.case is not None and first.case is CASES.get(link.case)
    if not link.case or (is_first and not (demo and first.arguments)):
        return first
    return Source(checks.choice("case", link.case, CASES))


def _setup(source: Source, link: Link) -> Setup:
    return Setup(source, choice_of(source, link), link.points and _fitting(link.points))


def _fitting(points: Points) -> Fitting:
    import pandas as pd

    curve = pd.DataFrame({"shear_rate": points.shear_rate, "stress": points.stress})
    curve["viscosity"] = curve["stress"] / curve["shear_rate"]
    curve["used"] = True
    return Fitting(points.file, {points.test: curve}, points.test, curve, points.summary)


def choice_of(source: Source, link: Link) -> Choice:
    """Return the choice that a link stands for."""
    law = checks.choice("law", link.law or source.start.law, source.laws)
    sliders = source.sliders(law, source.rate)
    values = {name: slider.value for name, slider in sliders.items()}
    for given, value in link.values.items():
        name = slider_called(given, sliders)
        values[name] = checked(name, sliders[name], value)
    steady = source.start.steady if link.steady is None else link.steady
    steady = steady and not link.timing.endless
    choice = Choice(
        law, values, steady, link.refined and steady, timing=link.timing, goal=link.goal
    )
    source.recipe(choice)  # it refuses a value that no fluid or mesh has
    return choice


def link_of(first: Source, state: State) -> Link:
    """Return what sets a state apart from the start of its flow."""
    link, usual = _link(first, state.setup), usual_look(state.source)
    look = {name: value for name, value in state.look.items() if value != usual[name]}
    if link.demo:  # by itself, that name would bring the demonstration's own state
        look["field"] = state.look["field"]
    return replace(link, look=look, pinned=_link(first, state.pinned) if state.pinned else None)


def _link(first: Source, setup: Setup) -> Link:
    source, choice = setup.source, setup.choice
    own_law = choice.law == source.start.law
    values = {n: v for n, v in choice.values.items() if not own_law or v != source.start.values[n]}
    link = Link(
        law="" if own_law else choice.law,
        values={name: value for name, value in values.items() if name in source.moved(choice)},
        steady=None if choice.steady == source.start.steady else choice.steady,
        timing=choice.timing,
        refined=choice.refined,
        goal=choice.goal,
        points=setup.fitting and _points(setup.fitting),
    )
    if source.case:
        return replace(link, case=source.build.__name__)
    if source is first or source.design is None:
        return link
    if source.design.on_disk:
        file = source.design.path.name
        return replace(link, demo=next(name for name, demo in DEMOS.items() if demo.file == file))
    if source.design.files:
        return Link(lacks_files=True)
    return replace(link, design=source.design.document)


def _points(fitting: Fitting) -> Points:
    curve = fitting.points[fitting.points["used"]]
    curve = curve[:: math.ceil(len(curve) / _MOST_POINTS)]
    rates, stresses = ([float(f"{x:.6g}") for x in curve[n]] for n in ("shear_rate", "stress"))
    return Points(fitting.file, fitting.test, fitting.summary, rates, stresses)
