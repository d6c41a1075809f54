"""The readings over the picture, and the refinement toward one of them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pnsolve.app.choices.state import State
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.store import Store
from pnsolve.app.running.runs import Run
from pnsolve.results.result import Result


class Readout:
    """Its methods are called with the lock held. `repaint` has the frame on screen made again."""

    ASKS = ("refine",)

    def __init__(self, ui: Controls, store: Store, repaint: Callable[[], None]) -> None:
        self._store, self._repaint = store, repaint
        ui.on(ui.refine, lambda: self._refine(""))

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> None:
        self._refine(str(question["goal"]))

    def follow(self, panes: list[tuple[Run, Result]]) -> None:
        """These are now on screen, the pinned one first. There are none while it is out of date."""

    def interrupt(self) -> None:
        """The user has done something."""

    def close(self) -> None:
        self.interrupt()

    def _refine(self, goal: str) -> None:
        def refined(state: State) -> State:
            timing = replace(state.choice.timing, endless=False)
            state = state.choosing(steady=True, refined=True, goal=goal, timing=timing)
            return state.looking(mesh=True)

        self._store.change(refined)
