"""The page's one state, and its history.

The controls, the address, the pinned flow and the downloads all derive from a `State`. Whatever the
user does is a `Change`, which makes a new state from the present one.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sliders import values_of
from pnsolve.app.choices.sources import Source
from pnsolve.plots.scales import offered

_KEPT_STATES = 200
_ONE_MOVE_SECONDS = 0.8  # changes of one control that follow each other so fast are undone as one


class Fitting(NamedTuple):
    """These are measured flow curves, and the law that was fitted to one of them."""

    file: str
    curves: Mapping[str, Any]
    test: str
    points: Any  # those of that test, as a table in SI
    summary: str  # of the fit, or nothing once the fluid has left it


@dataclass(frozen=True, eq=False)
class Setup:
    """A setup is a flow, the data behind its fluid, and how it is run."""

    source: Source
    choice: Choice
    fitting: Fitting | None = None

    def runs_as(self, other: "Setup | None") -> bool:
        return other is not None and self.source is other.source and self.choice == other.choice

    @property
    def is_fitted(self) -> bool:
        """Whether the fluid is still the one that was fitted, which its source starts with."""
        start = self.source.start
        if not (self.fitting and self.fitting.summary) or self.choice.law != start.law:
            return False
        return all(
            self.choice.values[n] == start.values[n] for n in values_of(self.source.flow.fluid)
        )


@dataclass(frozen=True, eq=False)
class State:
    """`look` has all that changes the picture and needs no new solve."""

    setup: Setup
    look: Mapping[str, Any]
    pinned: Setup | None = None

    def __post_init__(self) -> None:
        """Another flow or another law may lack the field that was on screen."""
        if self.look["field"] not in offered(self.source.flow, self.source.yields(self.choice.law)):
            object.__setattr__(self, "look", {**self.look, "field": "speed"})

    @property
    def source(self) -> Source:
        return self.setup.source

    @property
    def choice(self) -> Choice:
        return self.setup.choice

    def choosing(self, **changes: Any) -> "State":
        """Return the state with another choice, on the first mesh unless that says `refined`."""
        choice = replace(self.choice, **{"refined": False, "goal": "", **changes})
        return replace(self, setup=replace(self.setup, choice=choice))

    def looking(self, **changes: Any) -> "State":
        return replace(self, look={**self.look, **changes})

    def shows_as(self, other: "State") -> bool:
        same_pin = self.pinned is other.pinned
        return self.setup.runs_as(other.setup) and self.look == other.look and same_pin


class Outcome(NamedTuple):
    """This is what a change leads to. None leaves a part of the page as it is."""

    state: State
    word: str | None = None  # to show over the picture
    editing: bool | None = None  # whether the boundaries are ready for a click
    is_new: bool = False  # another flow was opened, so no motion carries over to it
    lasts: bool = False  # its word stays while the flow is changed, as a demonstration's does


Change = Callable[[State], State | Outcome]


class History:
    def __init__(self, first: State) -> None:
        self.present = first
        self._past: list[State] = []
        self._future: list[State] = []
        self._last_move = "", 0.0  # the control, and the time

    @property
    def ways(self) -> dict[str, bool]:
        """Whether there is anything to undo, and anything to redo."""
        return {"undo": bool(self._past), "redo": bool(self._future)}

    def newest_first(self) -> Iterator[State]:
        yield self.present
        yield from reversed(self._past)

    def add(self, state: State, control: str = "") -> None:
        """Make a state the present one. `control` names what is dragged, if anything is."""
        if state.shows_as(self.present):
            return
        (last, then), now = self._last_move, time.monotonic()
        if not (control and control == last and now < then + _ONE_MOVE_SECONDS):
            self._past = [*self._past, self.present][-_KEPT_STATES:]
        self.present, self._future, self._last_move = state, [], (control, now)

    def undo(self) -> None:
        self._move(self._past, self._future)

    def redo(self) -> None:
        self._move(self._future, self._past)

    def _move(self, toward: list[State], away: list[State]) -> None:
        if toward:
            away.append(self.present)
            self.present, self._last_move = toward.pop(), ("", 0.0)
