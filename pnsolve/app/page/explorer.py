"""The explorer: each control changes the one state, and all on the page follows from that state."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets

from pnsolve.app.choices import changes, ducts, fluids, opening
from pnsolve.app.choices.links import address
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import Outcome, Setup, State
from pnsolve.app.page import controls, wiring
from pnsolve.app.page.questions import Questions
from pnsolve.app.page.readout import Readout
from pnsolve.app.page.screen import Screen
from pnsolve.app.page.store import Store
from pnsolve.app.page.workshop import Workshop
from pnsolve.app.running.runs import Run
from pnsolve.results.result import Result


class Explorer(ipywidgets.Box):
    """`result` is the Result on screen, `wait()` lets the run end, and `close()` frees it all."""

    def __init__(self, source: Source, field: str) -> None:
        self._ui = ui = controls.Controls(self._slide)
        super().__init__([ui.frame])
        self.add_class("pn-explorer")
        self._first = first = opening.of_source(source, field=field)
        self._closed = self._word_lasts = False
        self._store = Store(first, ui.lock, self._hold, self._show)
        self._screen = Screen(ui, first, lambda panes: self._readout.follow(panes))
        self._readout = Readout(ui, self._store, self._screen.repaint)
        self._workshop = Workshop(ui, self._store, lambda: self._screen.run.flow)
        self._questions = Questions(ui, self._screen.painter)
        self._listen()
        with ui.lock:
            self._show(Outcome(first, is_new=True), scripted=True)

    @property
    def result(self) -> Result | None:
        """The result on screen, or None before its first frame."""
        return self._screen.result

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has stopped and is on screen, and return `result`.

        A run without end stops only when it is paused.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with self._ui.lock:
                if not self._screen.busy:
                    return self.result
            if time.monotonic() > deadline:
                raise TimeoutError(f"the explorer is still at work after {timeout:g} s")
            time.sleep(0.005)

    def close(self) -> None:
        """Stop the run and release the widgets."""
        if getattr(self, "_closed", True):
            return
        with self._ui.lock:
            self._closed = True
            self._store.close(self._first)
            self._screen.close(self._first)
            self._readout.close()
            self._workshop.close()
            self._questions = Questions(self._ui, self._screen.painter)
            self._ui.wiring.close()
            wiring.close(self)

    def __repr__(self) -> str:
        title = self._store.state.source.title
        return f"<Explorer of {title!r}: it needs a notebook, or the command pnsolve>"

    # From the user to the state. These hold the lock, and return at once.

    def _listen(self) -> None:
        ui, change, work = self._ui, self._store.change, self._store.work

        def on(widget: Any, apply: Any, make: Any, **given: Any) -> None:
            ui.wiring.on(widget, lambda: apply(partial(make, value=widget.value, **given)))

        ui.wiring.on(ui.menus.case, self._choose_case)
        ui.wiring.on(ui.menus.law, self._choose_law)
        on(ui.setup.test, work, fluids.with_test)
        on(ui.setup.density, work, fluids.with_density)
        ui.wiring.on(ui.setup.duct, self._choose_duct)
        on(ui.setup.along, work, ducts.with_amount)
        on(ui.player.steady, change, changes.steady)
        on(ui.player.endless, change, changes.endless)
        on(ui.setup.scheme, change, changes.scheme)
        on(ui.setup.t_end, change, changes.time, name="t_end")
        on(ui.setup.dt, change, changes.time, name="step")
        on(ui.player.pin, change, changes.pinned)
        for name, (widget, trait) in ui.looks.items():
            ui.wiring.on(widget, partial(self._choose_look, name), trait)
        for button in (ui.player.run, ui.player.step, ui.player.reset, ui.player.time):
            ui.wiring.on(button, self._readout.interrupt)
        ui.view.on_msg(self._hear)

    def _slide(self, name: str, value: float) -> None:
        self._store.change(partial(changes.slid, name=name, value=value), control=name)

    def _choose_look(self, name: str) -> None:
        value = getattr(*self._ui.looks[name])
        dragged = name in ("cutline", "share")
        self._store.change(lambda state: state.looking(**{name: value}), name * dragged)

    def _choose_law(self) -> None:
        apply = self._store.work if self._store.state.setup.fitting else self._store.change
        apply(partial(fluids.with_law, law=self._ui.menus.law.value, rate=self._screen.rate))

    def _choose_duct(self) -> None:
        way, seen = self._ui.setup.duct.value, self._screen.result
        self._store.work(partial(ducts.with_way, way=way, seen=seen))

    def _choose_case(self) -> None:
        earlier = list(self._store.history.newest_first())
        self._ui.view.picture = {}  # the old domain must not stand for the new one
        choose = partial(changes.case, self._first.source, self._ui.menus.case.value, earlier)
        self._store.work(choose, replaces=True)

    def _hear(self, _: Any, question: dict[str, Any], buffers: list[Any]) -> None:
        with self._ui.lock:
            screen = self._screen
            for part in (screen, self._readout, self._workshop):
                if question["ask"] in part.ASKS:
                    self._questions.reply(question, partial(part.hear, question, buffers))
                    return
            if question["ask"] in ("address", "demo", "typed", "undo", "redo"):
                self._questions.reply(question, partial(self._obey, question))
            else:
                seen = screen.run, screen.result, screen.pinned, screen.look
                self._questions.hear(question, buffers, seen)

    def _obey(self, question: dict[str, Any]) -> None:
        store, first = self._store, self._first.source
        match question["ask"]:
            case "address":
                link = changes.link_in(str(question["text"]))
                store.work(lambda _: opening.of_link(first, link), replaces=True)
            case "demo":
                demo = changes.demonstration(question["name"])
                store.work(lambda _: opening.of_link(first, demo), replaces=True)
            case "typed":
                name, text = str(question["name"]), str(question["text"])
                store.change(partial(changes.typed_into, name=name, text=text))
            case way:
                store.travel(way)

    # From the state to the page.

    def _hold(self) -> None:
        self._readout.interrupt()
        self._screen.hold()

    def _show(self, outcome: Outcome, control: str = "", scripted: bool = False) -> None:
        """A `scripted` run is the first, which a program may read, and so keeps every digit."""
        ui, screen, state = self._ui, self._screen, outcome.state
        before, screen.state = screen.state, state
        self._readout.interrupt()
        renewed, changed = scripted or screen.held, not state.setup.runs_as(before.setup)
        with ui.wiring.quietly():
            rate = screen.rate if state.source is before.source else state.source.rate
            ui.show(self._first.source, state, rate)
            if renewed or state.source is not before.source:
                self._workshop.show(state)
            if outcome.editing is not None:
                ui.view.editing = outcome.editing
            if outcome.word is not None:
                ui.view.word, self._word_lasts = outcome.word, outcome.lasts
            elif changed and not self._word_lasts:
                ui.view.word = ""  # it was of the flow before
        ui.view.address = address(opening.link_of(self._first.source, state))
        ui.view.ways = self._store.history.ways
        if state.pinned is not before.pinned:
            screen.pin(self._run_to_pin(state.pinned, before) if state.pinned else None)
        if renewed or changed:
            run = self._new_run(state, goes_on=not outcome.is_new, scripted=scripted)
            screen.start(run, slid=control in state.choice.values)
        else:
            screen.redraw()

    def _run_to_pin(self, pinned: Setup, before: State) -> Run:
        screen = self._screen
        if pinned.runs_as(before.setup) and not screen.held:
            return screen.run
        return Run(pinned.source, pinned.choice, screen.refresh)

    def _new_run(self, state: State, goes_on: bool, scripted: bool) -> Run:
        """With `goes_on`, a run without end starts from the motion on screen."""
        hurried = not scripted and state.look["field"] == "speed"
        choice = replace(state.choice, hurried=hurried, scripted=scripted)
        return Run(state.source, choice, self._screen.refresh, self._screen.run, goes_on)
