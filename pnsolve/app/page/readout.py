"""The error bars of the readings on screen, and the refinement toward one of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from pnsolve.app.choices.state import State
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.store import Store
from pnsolve.app.running.idle import IDLER, Poll
from pnsolve.app.running.knowledge import Outlook, known, note, work_out
from pnsolve.app.running.runs import Run
from pnsolve.results.result import Result


class Readout:
    """Its methods are called with the lock held. `repaint` has the frame on screen made again.

    Bars are worked out only once a browser has asked for them. A program that drives an explorer
    has no use for them, and may be solving on its own thread.
    """

    ASKS = ("refine", "bars", "touched")

    def __init__(self, ui: Controls, store: Store, repaint: Callable[[], None]) -> None:
        self._ui, self._store, self._repaint = ui, store, repaint
        self._panes: list[tuple[Run, Result]] = []
        self._is_seen = False
        ui.wiring.on(ui.player.refine, lambda: self._refine(""))

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> None:
        match question["ask"]:
            case "refine":
                self._refine(str(question["goal"]))
            case "bars":
                self._is_seen = True
                self.follow(self._panes)
            case _:
                self.interrupt()

    def follow(self, panes: list[tuple[Run, Result]]) -> None:
        """These are now on screen, the pinned one first. There are none while it is out of date."""
        self._panes = panes
        due = [(run, result) for run, result in panes if known(result) is Outlook.DUE]
        if due and self._is_seen:
            IDLER.offer(self, partial(self._check, due))
        else:
            IDLER.withdraw(self)
        view = self._ui.view
        promised = (view.charts.get("readings") or {}).get("state") == "due"
        if panes and promised and not due and not view.stale:  # it was painted as the bars came
            self._repaint()

    def interrupt(self) -> None:
        """The user has done something."""
        IDLER.disturb()

    def close(self) -> None:
        self._is_seen = False
        self.follow([])
        self.interrupt()

    def _check(self, due: list[tuple[Run, Result]], poll: Poll) -> None:
        """This runs on the solver's thread, without the lock."""
        for run, result in due:
            if known(result) is not Outlook.DUE:  # both panes may show one result
                continue
            try:
                work_out(result, run.source.outputs.probes, poll)
            except Exception:  # a user's own function may raise anything
                note(result, Outlook.FAILED)
            with self._ui.lock:
                if any(result is shown for _, shown in self._panes):
                    self._repaint()

    def _refine(self, goal: str) -> None:
        def refined(state: State) -> State:
            timing = replace(state.choice.timing, endless=False)
            state = state.choosing(steady=True, refined=True, goal=goal, timing=timing)
            return state.looking(mesh=True)

        if any(_is_cut_short(run, goal) for run, _ in self._panes[-1:]):
            # The state is as asked already, so only a new run takes it further.
            self._ui.player.reset.click()
            self._ui.player.run.click()
        else:
            self._store.change(refined)


def _is_cut_short(run: Run, goal: str) -> bool:
    return run.choice.refined and run.choice.goal == goal and run.was_stopped
