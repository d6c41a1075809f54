"""The explorer: ties the controls to a run, and the run to the view.

Three threads meet here. The kernel's only notes what the user wants, the solver's advances the
run, and the painter's turns the newest result into a frame. A frame is published under the lock,
and only if its run is still the current one.
"""

import base64
import math
import threading
import time
from typing import Any

import ipywidgets

from pnsolve.app.choices.sources import Choice, Source
from pnsolve.app.drawing import charts
from pnsolve.app.drawing.frames import Look, Painter
from pnsolve.app.page import controls
from pnsolve.app.page.downloads import Downloads
from pnsolve.app.running import words
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run, explain
from pnsolve.app.running.workers import PAINTER, SOLVER
from pnsolve.cases.catalogue import CASES
from pnsolve.errors import InputError
from pnsolve.results.result import Result

FRAME_SECONDS = 0.12  # between the frames of a run; a faster stream would choke the browser
REPLAY_FRAMES = 100
_OWN = ""  # in the list of cases, the user's own flow


class Explorer(ipywidgets.Box):
    """`result` is the Result on screen, `wait()` lets the run end, and `close()` frees it all."""

    def __init__(self, source: Source, field: str) -> None:
        self._ui = ui = controls.Controls(self._slide)
        super().__init__([ui.frame])
        self.add_class("pn-explorer")
        self.result: Result | None = None
        self._first = self._source = source
        self._run = Run(source, source.start, self._refresh)
        self._pinned: Run | None = None
        self._painter = Painter()
        self._downloads = Downloads(self._painter)
        self._scrubbed: int | None = None  # the step to show; None follows the solver
        self._rate = 1.0  # a typical shear rate of the flow, once a result has told it
        self._replaying = self._opening = self._closed = False
        self._by_hand = False  # a program may read the first run, which so keeps every digit
        self._dirty = self._painting = False
        self._timer: threading.Timer | None = None
        self._painted: tuple[Any, ...] = ()
        self._next_frame = 0.0

        name = next((name for name, case in CASES.items() if case is source.case), _OWN)
        cases = {_OWN: source.title} if name == _OWN else {}
        order = sorted(CASES, key=lambda name: (CASES[name].dim, CASES[name].title))
        cases |= {name: CASES[name].title for name in order}
        ui.case.options, ui.case.value = [(title, name) for name, title in cases.items()], name
        self._first_name = name
        ui.on(ui.case, self._choose_case)
        ui.on(ui.law, self._choose_law)
        ui.on(ui.steady, self._restart)
        ui.on(ui.run, self._run_or_pause)
        ui.on(ui.step, self._step)
        ui.on(ui.reset, lambda: self._restart(steps=0))
        ui.on(ui.time, self._scrub)
        ui.on(ui.pin, self._pin)
        ui.on(ui.refine, self._refine)
        for widget in (ui.field, ui.streamlines, ui.mesh, ui.axis, ui.share):
            ui.on(widget, self._redraw)
        for trait in ("cutline", "history"):
            ui.on(ui.view, self._redraw, trait)
        ui.view.on_msg(self._hear)
        with ui.lock:
            self._adopt(source)
            ui.field.value = field
            self._by_hand = True

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has stopped and is on screen, and return `result`."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with self._ui.lock:
                runs = any(run and run.busy for run in (self._run, self._pinned))
                if self._closed or not (runs or self._opening or self._dirty or self._painting):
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
            for run in filter(None, (self._run, self._pinned)):
                run.cancel()
            self._ui.close()
            controls.close(self)
            self._run, self._pinned = Run(self._source, self._source.start, lambda: None), None
            self._painter = Painter()
            self._downloads, self._painted = Downloads(self._painter), ()

    def __repr__(self) -> str:
        return f"<Explorer of {self._source.title!r}: it needs a notebook, or the command pnsolve>"

    # What the user does. These hold the lock, and return at once.

    def _choose_case(self) -> None:
        name = self._ui.case.value
        self._run.cancel()
        self._ui.pin.value = False
        self._opening, self.result = True, None
        self._ui.view.stale, self._ui.view.notice = True, ""
        self._ui.notes.value, self._ui.status.value = "", "Meshing"
        SOLVER.submit(lambda: self._open_case(name))

    def _open_case(self, name: str) -> None:
        ui, source, failure = self._ui, self._first, ""
        if name != self._first_name and ui.case.value == name:
            try:
                source = Source(name)
            except Exception as error:
                failure = explain(error)
        with ui.lock:
            if self._closed or ui.case.value != name:
                return
            self._opening = False
            self._adopt(source)
            if failure:
                self._run.failure = failure

    def _adopt(self, source: Source) -> None:
        ui, start = self._ui, source.start
        speed, length = source.flow.scales or (1.0, 1.0)
        self._source, self._rate = source, float(f"{speed / length or 1:.1g}")
        with ui.quietly():
            ui.set_dimension(source.flow.mesh.dim)
            with ui.law.hold_sync():
                ui.law.options = [(words.law_title(law), law) for law in source.laws]
                ui.law.value = start.law
            ui.steady.value = start.steady
            ui.view.cutline = [list(end) for end in source.case.cutline] if source.case else []
        ui.set_sliders(source.sliders(start.law, self._rate))
        self._offer_fields()
        self._restart()

    def _choose_law(self) -> None:
        kept = self._ui.values()
        sliders = self._source.sliders(self._ui.law.value, self._rate)
        self._ui.set_sliders({n: s.at(kept.get(n, s.value)) for n, s in sliders.items()})
        self._offer_fields()
        self._restart()

    def _offer_fields(self) -> None:
        source, law = self._source, self._ui.law.value
        self._ui.set_fields(source.flow, source.yields(law))

    def _refine(self) -> None:
        with self._ui.quietly():
            self._ui.steady.value = self._ui.mesh.value = True
        self._restart(refined=True)

    def _slide(self) -> None:
        if self._ui.values() != self._run.choice.values:  # not a mere echo from the browser
            self._restart()

    def _restart(self, steps: float = math.inf, refined: bool = False) -> None:
        if self._opening:
            return
        ui = self._ui
        if self._run is not self._pinned:
            self._run.cancel()
        hurried = self._by_hand and ui.field.value == "speed"
        choice = Choice(ui.law.value, ui.values(), ui.steady.value, refined, hurried)
        self._run = Run(self._source, choice, self._refresh, self._run)
        self._scrubbed, self._replaying, self.result = None, False, None
        ui.view.stale = True
        self._run.go(steps)
        self._next_frame = 0.0
        self._report()

    def _run_or_pause(self) -> None:
        run = self._run
        if run.running or self._replaying:
            self._replaying = False
            run.go(0)
        elif run.failure:
            self._restart(refined=run.choice.refined)
            self._run.go(confirmed=True)
        elif run.finished:
            self._scrubbed, self._replaying = self._scrubbed or 0, True
        else:
            self._scrubbed = None
            run.go(confirmed=True)
        self._redraw()

    def _step(self) -> None:
        self._replaying = False
        if self._scrubbed is None:
            self._run.go(1, confirmed=True)
        else:
            self._ui.time.value = self._run.at_step(self._scrubbed).step + 1
        self._redraw()

    def _scrub(self) -> None:
        self._replaying = False
        self._move_to(self._ui.time.value)
        self._redraw()

    def _move_to(self, step: int) -> None:
        results = self._run.results
        self._scrubbed = step if results and step < results[-1].step else None

    def _pin(self) -> None:
        if self._pinned is not None and self._pinned is not self._run:
            self._pinned.cancel()
        self._pinned = self._run if self._ui.pin.value and not self._opening else None
        self._ui.pin.description = "Unpin" if self._ui.pin.value else "Pin"
        view = self._ui.view
        if self._pinned is None and view.stale and view.picture:  # no new frame may be coming
            view.picture = view.picture | {"panes": view.picture["panes"][-1:]}
        self._redraw()

    def _hear(self, _: Any, question: dict[str, Any], buffers: list[Any]) -> None:
        if question.get("ask") == "state":
            self._ui.resend()
            return
        with self._ui.lock:
            run, result, pinned, look = self._run, self.result, self._pinned, self._look()

        def answer() -> None:
            try:
                if result is None:
                    raise InputError("there is nothing to download yet")
                reply, data = self._downloads.answer(question, buffers, (run, result, pinned, look))
            except Exception as error:
                reply, data = {"error": explain(error)}, b""
            text = base64.b64encode(data).decode()  # as in the frames, and for the same reason
            self._ui.view.send(reply | {"id": question.get("id"), "data": text})

        PAINTER.submit(answer)

    # From the run to the screen.

    def _look(self) -> Look:
        ui = self._ui
        values = (widget.value for widget in (ui.field, ui.streamlines, ui.mesh, ui.axis, ui.share))
        return Look(*values, ui.view.cutline, ui.view.history)  # type: ignore[call-arg]

    def _redraw(self) -> None:
        self._next_frame = 0.0
        self._report()
        self._refresh()

    def _refresh(self) -> None:
        """Have the newest state painted as soon as the last frame is old enough."""
        with self._ui.lock:
            self._dirty = True
            # The last frame waits for no other.
            last = self._run.over and self._scrubbed is None
            delay = 0.0 if last else self._next_frame - time.monotonic()
            if self._painting or self._closed or (self._timer and delay > 0):
                return
            if self._timer:
                self._timer.cancel()
                self._timer = None
            if delay > 0:
                self._timer = threading.Timer(delay, self._wake)
                self._timer.daemon = True
                self._timer.start()
            else:
                self._painting = True
                PAINTER.submit(self._paint)

    def _wake(self) -> None:
        with self._ui.lock:
            if self._timer is threading.current_thread():
                self._timer = None
                self._refresh()

    def _due(self) -> Result | None:
        """Return the result that should be on screen."""
        run = self._run
        if not run.results or self._opening or self._closed:
            return None
        newest = run.results[-1]
        if self._scrubbed is not None:
            return run.at_step(self._scrubbed)
        # The first step is moments away, and says more than the fluid at rest.
        return None if run.running and not newest.step and not run.choice.steady else newest

    def _paint(self) -> None:
        ui, frame, failure = self._ui, None, ""
        with ui.lock:
            self._dirty = False
            run, pinned, look, result = self._run, self._pinned, self._look(), self._due()
            drawn: Run | Preview = run
            if result is None and run.preview and not run.over:
                drawn, result = run.preview, run.preview.results[-1]
            ends = [r.results[-1] for r in (drawn, pinned) if r and r.results]
            state = result, look, *ends
            wanted = result is not None and state != self._painted
        started = time.monotonic()
        if wanted and result is not None:
            try:
                frame = self._painter.frame(drawn, result, pinned, look)
            except Exception as error:
                failure = f"This view cannot be drawn. {explain(error)}"
        with ui.lock:
            self._painting = False
            if self._closed:
                return
            if run is self._run and not self._opening:
                with ui.view.hold_sync():
                    if wanted and result is not None:
                        self._publish(result, frame)
                        if drawn is not run:  # nothing may be measured on it or downloaded
                            self.result = None
                        self._painted = state if frame else ()
                        # Painting takes at most half of the time from the solver.
                        now = time.monotonic()
                        self._next_frame = max(started + FRAME_SECONDS, 2 * now - started)
                    self._report(failure)
                if self._replaying and result is not None:
                    self._move_to(result.step + math.ceil(run.results[-1].step / REPLAY_FRAMES))
                    self._replaying, self._dirty = result is not run.results[-1], True
            if self._dirty:
                self._refresh()

    def _publish(self, result: Result, frame: dict[str, Any] | None) -> None:
        view = self._ui.view
        self.result, view.stale = result, frame is None
        if frame is not None:
            view.picture, view.charts = frame["picture"], frame["charts"]
        speed, length = result.flow.scales or (result.state.speed, result.spaces.length)
        rate = speed / length
        if rate and not 0.3 < rate / self._rate < 3:  # the flow curve's axis should hold still
            self._rate = float(f"{rate:.1g}")

    def _report(self, failure: str = "") -> None:
        """Bring everything but the picture up to date."""
        if self._opening:
            return
        ui, run, result = self._ui, self._run, self.result
        try:
            runs = filter(None, (self._pinned, run))
            fluids = [r.flow.fluid if r.flow else r.source.fluid(r.choice) for r in runs]
            ui.curve.charts = charts.flow_curves(fluids, self._rate, run.source.flow.unit_system)
            ui.facts.value = words.facts(run, result, fluids[-1], self._rate)
        except Exception:  # a fluid that cannot be made or evaluated: the run will say why
            ui.curve.charts, ui.facts.value = {}, words.facts(run, None, None, self._rate)
        ui.notes.value, ui.status.value = words.notes(run), words.status(run, result)
        ui.view.notice = failure or words.notice(run)
        playing, steady = run.running or self._replaying, run.choice.steady
        replay = run.finished and not steady
        with ui.run.hold_sync():
            pause = "Stop" if run.choice.refined else "Pause"
            ui.run.description = pause if playing else "Replay" if replay else "Run"
            ui.run.disabled = run.finished and steady
        ui.refine.disabled = run.choice.refined and not run.failure
        ui.step.disabled = steady or (run.over and self._scrubbed is None)
        with ui.quietly(), ui.time.hold_sync():
            ui.time.disabled = steady
            newest = run.results[-1].step if run.results else 0
            if run.settings:
                ui.time.max = max(newest, 1 if run.finished else run.settings.steps)
            if self._scrubbed is None or self._replaying:
                ui.time.value = result.step if result else 0
