"""What the plain controls do to the state. Each takes the `value` that its control now has."""

from dataclasses import replace

from pnsolve import checks
from pnsolve.app.choices import opening
from pnsolve.app.choices.demos import DEMOS
from pnsolve.app.choices.links import Link, from_address
from pnsolve.app.choices.sliders import checked, slider_called
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import Outcome, State
from pnsolve.app.choices.typed import positive, typed

_TIMES = {"t_end": "End time", "step": "Time step"}


def slid(state: State, name: str, value: float) -> State:
    """A slider may be of a flow that was replaced while it moved. It then does nothing."""
    if state.choice.values.get(name, value) == value:
        return state
    return state.choosing(values={**state.choice.values, name: value})


def typed_into(state: State, name: str, text: str) -> Outcome:
    """Return the state with a number that was typed into a slider, even one beyond its ends."""
    sliders = state.source.shown_sliders(state.choice, state.source.rate)
    slider = sliders[name := slider_called(name, sliders)]
    number = typed(text, slider.label)
    value = checked(name, slider, slider.unscaled(number.value))
    state = slid(state, name, value)
    state.source.recipe(state.choice)  # it refuses a value that no fluid or mesh has
    return Outcome(state, number.word or None)


def steady(state: State, value: bool) -> State:
    timing = replace(state.choice.timing, endless=False)
    return state.choosing(steady=value, timing=timing)


def endless(state: State, value: bool) -> State:
    return state.choosing(steady=False, timing=replace(state.choice.timing, endless=value))


def scheme(state: State, value: str) -> State:
    return state.choosing(steady=False, timing=replace(state.choice.timing, scheme=value or None))


def time(state: State, name: str, value: str) -> Outcome:
    """Set the end time or the step. An empty text leaves it to the page."""
    number, word = positive(value, _TIMES[name]) if value.strip() else (None, "")
    old = state.choice.timing
    if number == getattr(old, name):
        return Outcome(state, word or None)
    if name == "t_end":
        timing = replace(old, t_end=number, endless=False)
    else:
        timing = replace(old, step=number)
    return Outcome(state.choosing(steady=False, timing=timing), word or None)


def pinned(state: State, value: bool) -> State:
    return replace(state, pinned=state.setup if value else None)


def case(first: Source, name: str, earlier: list[State], state: State) -> Outcome:
    """Open an entry of the list of cases. "Your own shape" is the last `earlier` drawing."""
    look = opening.portable_look(state)
    if name == opening.DRAWN and (drawn := next(filter(opening.is_drawing, earlier), None)):
        return Outcome(replace(drawn.looking(**look), pinned=None), "", editing=True, is_new=True)
    return opening.of_link(first, Link(name, look=look))


def demonstration(name: str) -> Link:
    return replace(DEMOS[checks.choice("demonstration", name, DEMOS)].link, demo=name)


def link_in(address: str) -> Link:
    """A demonstration's name by itself stands for all of that demonstration."""
    link = from_address(address)
    return demonstration(link.demo) if link.demo and link == Link(demo=link.demo) else link
