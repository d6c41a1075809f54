"""Where the page's state is kept, and the one way to change it."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from pnsolve.app.choices.state import Change, History, Outcome, State
from pnsolve.app.running.advice import explain, for_page
from pnsolve.app.running.workers import SOLVER
from pnsolve.errors import Notice


class Store:
    """A store applies changes in the order of their coming, so that none undoes another.

    Its methods are called with the `lock` held. `hold` is called when slow work begins, and `show`
    with each new state, and with the name of the control that was dragged to it, if any.
    """

    def __init__(
        self,
        first: State,
        lock: AbstractContextManager[object],
        hold: Callable[[], None],
        show: Callable[[Outcome, str], None],
    ) -> None:
        self.history = History(first)
        self._lock, self._hold, self._show = lock, hold, show
        self._waiting: list[tuple[Change, str]] = []
        self._so_far = Outcome(first)  # of the changes that have been applied and not yet shown

    @property
    def state(self) -> State:
        return self.history.present

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def change(self, change: Change, control: str = "") -> None:
        """Apply a change that takes no time, at once unless another is under way."""
        if self.busy:
            self._wait(change, control)
            return
        outcome = _attempted(change, self.state)
        self.history.add(outcome.state, control)
        self._show(outcome, control)

    def work(self, change: Change, replaces: bool = False) -> None:
        """Apply a change on the solver's thread. One that `replaces` the flow awaits no other."""
        if replaces or not self.busy:
            self._waiting, self._so_far = [], Outcome(self.state)
            self._hold()
        self._wait(change, "")

    def travel(self, way: str) -> None:
        """Undo or redo. While work is under way, undoing gives that up."""
        if not self.busy:
            self.history.undo() if way == "undo" else self.history.redo()
        elif way != "undo":
            return
        self._waiting = []
        self._show(Outcome(self.state, "", is_new=True), "")

    def close(self, first: State) -> None:
        """Give up any work, and free all states but this one."""
        self._waiting, self.history, self._so_far = [], History(first), Outcome(first)

    def _wait(self, change: Change, control: str) -> None:
        self._waiting.append(job := (change, control))
        SOLVER.submit(partial(self._do, job))

    def _is_next(self, job: tuple[Change, str]) -> bool:
        return self.busy and self._waiting[0] is job

    def _do(self, job: tuple[Change, str]) -> None:
        with self._lock:
            if not self._is_next(job):
                return
            state = self.state
        change, control = job
        outcome = _attempted(partial(_with_notices, change), state)
        with self._lock:
            if not self._is_next(job):
                return
            del self._waiting[0]
            self.history.add(outcome.state, control)
            self._so_far = _joined(self._so_far, outcome)
            if not self.busy:
                self._show(self._so_far, "")


def _as_outcome(made: State | Outcome) -> Outcome:
    return made if isinstance(made, Outcome) else Outcome(made)


def _attempted(change: Change, state: State) -> Outcome:
    """A change that fails leaves the state as it was, and says why."""
    try:
        return _as_outcome(change(state))
    except Exception as error:  # a user's own function may raise anything
        return Outcome(state, explain(error).rstrip(".") + ".")


def _with_notices(change: Change, state: State) -> Outcome:
    """What a reader has to say of a file goes on the page, where no warning is seen."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        outcome = _as_outcome(change(state))
    said = dict.fromkeys(for_page(str(each.message)) for each in caught if each.category is Notice)
    sentences = [f"{text[0].upper()}{text[1:]}." for text in said]
    return outcome._replace(word=" ".join(filter(None, [outcome.word, *sentences])))


def _joined(earlier: Outcome, later: Outcome) -> Outcome:
    if later.is_new:
        return later
    word = " ".join(filter(None, (earlier.word, later.word)))
    editing = earlier.editing if later.editing is None else later.editing
    return Outcome(later.state, word, editing, earlier.is_new)
