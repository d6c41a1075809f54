"""The explorer: ties the controls to a run, and the run to the view.

Three threads meet here. The kernel's only notes what the user wants, the solver's advances the
run, and the painter's turns the newest result into a frame. A frame is published under the lock,
and only if its run is still the current one.
"""

import math
import time
from dataclasses import replace
from typing import Any

import ipywidgets

from pnsolve.app.choices.opening import Opened, state_of
from pnsolve.app.choices.sources import Choice, Source
from pnsolve.app.choices.states import address
from pnsolve.app.drawing.frames import Look, Painter
from pnsolve.app.page import controls, panels
from pnsolve.app.page.pacing import Pacer
from pnsolve.app.page.questions import Questions
from pnsolve.app.page.workshop import Workshop
from pnsolve.app.running import words
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run, explain
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result

REPLAY_FRAMES = 100
UNWATCHED_SECONDS = 300
_USUAL_LOOK = vars(Look("speed", True, False, 2, 0.5, [], ""))
_TO_THE_WORKSHOP = ("address", "demo", "shape", "condition", "piece", "files")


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
        self._questions = Questions(ui, self._painter)
        self._workshop = Workshop(ui, source, lambda: self._run, self._hold, self._adopt)
        self._points: Any = None  # a measured flow curve
        self._outlined: Any = None  # the source and the dimensions whose domain is on screen
        self._scrubbed: int | None = None  # the step to show; None follows the solver
        self._rate = 1.0  # a typical shear rate of the flow, once a result has told it
        self._replaying = self._opening = self._closed = False
        self._by_hand = False  # a program may read the first run, which so keeps every digit
        self._pacer = Pacer(ui.lock, self._paint, self._is_last_frame)
        self._painted: tuple[Any, ...] = ()
        self._watched = time.monotonic()  # when a browser last said that it shows the frames

        ui.on(ui.law, self._choose_law)
        ui.on(ui.steady, lambda: self._choose_mode(ui.endless))
        ui.on(ui.endless, lambda: self._choose_mode(ui.steady))
        for widget in (ui.t_end, ui.dt, ui.scheme):
            ui.on(widget, self._choose_timing)
        ui.on(ui.run, self._run_or_pause)
        ui.on(ui.step, self._step)
        ui.on(ui.reset, lambda: self._restart(steps=0))
        ui.on(ui.time, self._scrub)
        ui.on(ui.pin, self._pin)
        ui.on(ui.refine, self._refine)
        for widget in (ui.field, ui.streamlines, ui.tracers, ui.mesh, ui.axis, ui.share):
            ui.on(widget, self._redraw)
        for trait in ("cutline", "history"):
            ui.on(ui.view, self._redraw, trait)
        ui.view.on_msg(self._hear)
        with ui.lock:
            self._adopt(Opened(source, source.start, {"field": field}), edit=False)
            self._by_hand = True

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run has stopped and is on screen, and return `result`.

        A run without end stops only when it is paused.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with self._ui.lock:
                runs = any(run and run.busy for run in (self._run, self._pinned))
                if self._closed or not (runs or self._opening or self._pacer.busy):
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
            self._pacer.close()
            for run in filter(None, (self._run, self._pinned)):
                run.cancel()
            self._ui.close()
            controls.close(self)
            self._run, self._pinned = Run(self._source, self._source.start, lambda: None), None
            self._painter = Painter()
            self._questions, self._painted = Questions(self._ui, self._painter), ()
            self._workshop.close()

    def __repr__(self) -> str:
        return f"<Explorer of {self._source.title!r}: it needs a notebook, or the command pnsolve>"

    # What the user does. These hold the lock, and return at once.

    def _hold(self) -> None:
        """Something is being opened."""
        if self._run is not self._pinned:
            self._run.cancel()
        self._opening, self._ui.status.value = True, "Meshing"
        if not self._run.choice.timing.endless:
            self.result, self._ui.view.stale, self._ui.view.notice = None, True, ""
            self._ui.notes.value = ""

    def _adopt(self, opened: Opened | None, edit: bool) -> None:
        """Show what was opened, or else the flow as it was. An `edit` keeps look and pin."""
        ui, self._opening = self._ui, False
        if opened is None:
            self._workshop.show(self._source)
            self._outlined = None
            self._restart(goes_on=True)
            return
        source, choice = opened.source, opened.choice
        self._source, self._rate = source, source.rate
        self._points = opened.points if opened.points is not None or not edit else self._points
        self._workshop.show(source)
        with ui.quietly():
            ui.set_options(ui.law, {law: words.law_title(law) for law in source.laws}, choice.law)
            ui.steady.value = choice.steady
        ui.set_timing(choice.timing)
        sliders = source.sliders(choice.law, self._rate)
        ui.set_sliders({name: slider.at(choice.values[name]) for name, slider in sliders.items()})
        self._offer_fields()
        if not edit:
            ui.set_dimension(source.flow.mesh.dim)
            ui.view.cutlines = source.cutlines
            ui.set_look(self._usual_look() | opened.look)
            self._set_pinned(opened.pinned and Run(*opened.pinned, self._refresh))
            if self._pinned:
                self._pinned.go()
        self._restart(goes_on=edit)

    def _usual_look(self) -> dict[str, Any]:
        return _USUAL_LOOK | {"cutline": next(iter(self._source.cutlines.values()), [])}

    def _choose_mode(self, other: ipywidgets.Checkbox) -> None:
        """Steady and Endless exclude each other."""
        with self._ui.quietly():
            other.value = False
        self._restart(goes_on=True)

    def _choose_timing(self) -> None:
        ui = self._ui
        if (timing := ui.timing()) != self._run.choice.timing:
            with ui.quietly():
                ui.steady.value = False
                ui.endless.value &= timing.t_end == self._run.choice.timing.t_end
            self._restart(goes_on=True)

    def _choose_law(self) -> None:
        kept = self._ui.values()
        sliders = self._source.sliders(self._ui.law.value, self._rate)
        self._ui.set_sliders({n: s.at(kept.get(n, s.value)) for n, s in sliders.items()})
        self._offer_fields()
        self._restart(goes_on=True)

    def _offer_fields(self) -> None:
        source, law = self._source, self._ui.law.value
        self._ui.set_fields(source.flow, source.yields(law))

    def _refine(self) -> None:
        with self._ui.quietly():
            self._ui.steady.value = self._ui.mesh.value = True
            self._ui.endless.value = False
        self._restart(refined=True)

    def _slide(self) -> None:
        if self._ui.values() != self._run.choice.values:  # not a mere echo from the browser
            self._restart(goes_on=True, slid=True)

    def _restart(
        self,
        steps: float = math.inf,
        refined: bool = False,
        goes_on: bool = False,
        slid: bool = False,
    ) -> None:
        """With `goes_on`, a run without end starts from the motion on screen."""
        if self._opening:
            return
        ui = self._ui
        if self._run is not self._pinned:
            self._run.cancel()
        hurried = self._by_hand and ui.field.value == "speed"
        choice = Choice(
            ui.law.value,
            ui.values(),
            ui.steady.value,
            refined,
            hurried,
            ui.timing(),
            not self._by_hand,
        )
        self._run = Run(self._source, choice, self._refresh, self._run, goes_on)
        self._scrubbed, self._replaying, self.result = None, False, None
        self._watched = time.monotonic()
        if slid and not choice.timing.endless:
            self._pacer.after_move(still_waiting=ui.view.stale)
        else:
            self._pacer.hurry()
        # The last frame of a flow that goes on is still true, and its caption says of what.
        ui.view.stale = ui.view.stale or self._run.origin is None
        self._run.go(steps)
        if self._pinned and self._pinned.choice.timing.endless:
            self._pinned.go(steps)
        self._report()
        if self._domain_due():
            self._pacer.request(at_once=True)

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
        if self._pinned and self._pinned.choice.timing.endless:
            self._pinned.go(math.inf if run.running else 0)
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

    def _set_pinned(self, run: Run | None) -> None:
        if self._pinned is not None and self._pinned is not self._run:
            self._pinned.cancel()
        self._pinned = run
        with self._ui.quietly():
            self._ui.pin.value, self._ui.pin.description = bool(run), "Unpin" if run else "Pin"

    def _pin(self) -> None:
        self._set_pinned(self._run if self._ui.pin.value and not self._opening else None)
        view = self._ui.view
        if self._pinned is None and view.stale and view.picture:  # no new frame may be coming
            view.picture = view.picture | {"panes": view.picture["panes"][-1:]}
        self._redraw()

    def _hear(self, _: Any, question: dict[str, Any], buffers: list[Any]) -> None:
        with self._ui.lock:
            if question["ask"] == "watching":
                self._watched = time.monotonic()
            elif question["ask"] == "state":
                self._questions.reply(question, self._ui.resend)
            elif question["ask"] in _TO_THE_WORKSHOP:
                self._questions.reply(question, lambda: self._workshop.hear(question, buffers))
            else:
                screen = self._run, self.result, self._pinned, self._look()
                self._questions.hear(question, buffers, screen)

    # From the run to the screen.

    def _look(self) -> Look:
        return Look(**self._ui.look())

    def _address(self) -> str:
        states = [state_of(self._first, r.source, r.choice) for r in (self._run, self._pinned) if r]
        usual = self._usual_look()
        look = {name: value for name, value in self._ui.look().items() if value != usual[name]}
        if states[0].demo:  # by itself, that name would bring the demonstration's own state
            look["field"] = self._ui.field.value
        return address(replace(states[0], look=look, pinned=states[1] if states[1:] else None))

    def _rest_if_unwatched(self) -> None:
        """A run without end would outlive its page, and keep a server from ending the kernel."""
        endless = [
            r for r in (self._run, self._pinned) if r and r.choice.timing.endless and r.running
        ]
        if endless and time.monotonic() > self._watched + UNWATCHED_SECONDS:
            for run in endless:
                run.go(0)
            self._ui.view.word = "The flow paused, since it was not on any screen. Press Run."

    def _redraw(self) -> None:
        self._watched = time.monotonic()
        self._pacer.hurry()
        self._report()
        self._refresh()

    def _refresh(self) -> None:
        with self._ui.lock:
            self._pacer.request()

    def _is_last_frame(self) -> bool:
        return self._run.over and self._scrubbed is None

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

    def _domain_due(self) -> Flow | None:
        """Return a flow with no result yet, if the domain on screen is another's."""
        run = self._run
        if self._opening or self._pinned or run.origin or self._outlined == _domain_of(run):
            return None
        return run.flow or (None if _domain_of(run)[1] else run.source.flow)

    def _paint(self) -> None:
        ui, frame, failure = self._ui, None, ""
        with ui.lock:
            run, pinned, look, result = self._run, self._pinned, self._look(), self._due()
            drawn: Run | Preview = run
            if result is None and run.preview and not run.over:
                drawn, result = run.preview, run.preview.results[-1]
            ends = [r.results[-1] for r in (drawn, pinned) if r and r.results]
            state = result, look, *ends
            wanted = result is not None and state != self._painted
            empty = None if result else self._domain_due()
        started, blank = time.monotonic(), None
        try:
            if wanted and result is not None:
                frame = self._painter.frame(drawn, result, pinned, look)
            elif empty:
                blank = self._painter.blank(empty, look)
        except Exception as error:
            failure = f"This view cannot be drawn. {explain(error)}"
        with ui.lock:
            if self._closed:
                return
            self._rest_if_unwatched()
            if run is self._run and not self._opening:
                with ui.view.hold_sync():
                    if blank or frame:
                        self._outlined = _domain_of(run)
                    if blank:
                        ui.view.picture, ui.view.charts, self._painted = blank, {}, ()
                    if wanted and result is not None:
                        self._publish(result, frame)
                        if drawn is not run:  # nothing may be measured on it or downloaded
                            self.result = None
                        self._painted = state if frame else ()
                        self._pacer.after_frame(run, started)
                    self._report(failure)
                if self._replaying and result is not None:
                    self._move_to(result.step + math.ceil(run.results[-1].step / REPLAY_FRAMES))
                    self._replaying = result is not run.results[-1]
                    self._pacer.request()

    def _publish(self, result: Result, frame: dict[str, Any] | None) -> None:
        view = self._ui.view
        self.result, view.stale = result, frame is None
        if frame is not None:
            view.picture, view.charts = frame["picture"], frame["charts"]
        speed, length = result.flow.scales or (result.state.speed, result.spaces.length)
        rate = speed / length if length else 0.0
        if rate and not 0.3 < rate / self._rate < 3:  # the flow curve's axis should hold still
            self._rate = float(f"{rate:.1g}")

    def _report(self, failure: str = "") -> None:
        """Bring everything but the picture up to date."""
        if self._opening:
            return
        ui, run, result = self._ui, self._run, self.result
        ui.view.address, ui.view.notice = self._address(), failure or words.notice(run)
        ui.notes.value, ui.status.value = words.notes(run), words.status(run, result)
        panels.show_fluid(ui, run, self._pinned, result, self._rate, self._points)
        panels.show_buttons(ui, run, self._replaying, self._scrubbed is not None)
        panels.show_time(ui, run, result, follows=self._scrubbed is None or self._replaying)


def _domain_of(run: Run) -> tuple[Source, dict[str, float]]:
    """What the shape of a run's domain may depend on."""
    start, values = run.source.start.values, run.choice.values.items()
    return run.source, {n: value for n, value in values if n.endswith("=") and value != start[n]}
