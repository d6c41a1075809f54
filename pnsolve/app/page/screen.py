"""From the runs to the screen: which step is shown, when it is painted, and what is said of it.

Three threads meet here. The kernel's only notes what the user wants, the solver's advances the
run, and the painter's turns the newest result into a frame. A frame is published under the lock,
and only if its run is still the current one. None is painted until the last has been drawn.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.state import State
from pnsolve.app.drawing.frames import Look, Painter, shown
from pnsolve.app.page import panels
from pnsolve.app.page.audience import Audience
from pnsolve.app.page.controls import Controls
from pnsolve.app.page.pacing import Pacer
from pnsolve.app.running import status
from pnsolve.app.running.advice import explain
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result

REPLAY_FRAMES = 100
UNWATCHED_SECONDS = 300
_RECENT_FRAMES = 3  # one of which is on screen while a later one is on its way


class Screen:
    """Its public methods are called with the lock held, except `refresh`.

    `follow` hears which results are on screen, whenever that or a run's state may have changed.
    """

    ASKS = ("drawn", "play", "state")

    def __init__(
        self, ui: Controls, state: State, follow: Callable[[list[tuple[Run, Result]]], None]
    ) -> None:
        self._ui, self.state, self._follow = ui, state, follow
        self.run = Run(state.source, state.choice, self.refresh)
        self.pinned: Run | None = None
        self.result: Result | None = None
        self.painter = Painter()
        self.rate = state.source.rate  # a typical shear rate, which a result makes more exact
        self.held = False  # while something is being opened
        self._outlined: Any = None  # the source and the dimensions whose domain is on screen
        self._scrubbed: int | None = None  # the step to show; None follows the solver
        self._replaying = self._closed = False
        self._audience = Audience()
        self._pacer = Pacer(ui.lock, self._paint, self._is_last_frame, self._audience)
        self._recent: dict[int, Result] = {}  # the last frames of this run, by their numbers
        self._seen: Result | None = None  # the motion on screen, which may be an earlier run's
        self._pauses = 0  # so far. A frame that was begun before the last of them is not sent
        self._painted: tuple[Any, ...] = ()
        self._watched = time.monotonic()  # when a browser last said that it shows the frames
        ui.wiring.on(ui.player.run, self._run_or_pause)
        ui.wiring.on(ui.player.step, self._step)
        ui.wiring.on(ui.player.reset, self._reset)
        ui.wiring.on(ui.player.time, self._scrub)

    @property
    def look(self) -> Look:
        return Look(**self.state.look)

    @property
    def busy(self) -> bool:
        runs = any(run and run.busy for run in (self.run, self.pinned))
        return not self._closed and (runs or self.held or self._pacer.busy)

    def close(self, state: State) -> None:
        """Stop the runs, and free all that they and any other state hold."""
        self._closed = True
        self._pacer.close()
        for run in filter(None, (self.run, self.pinned)):
            run.cancel()
        self.state, self.run = state, Run(state.source, state.choice, lambda: None)
        self.pinned, self.painter, self._painted, self._outlined = None, Painter(), (), None
        self._recent, self._seen = {}, None

    def hear(self, question: dict[str, Any], buffers: list[Any]) -> tuple[dict[str, Any], bytes]:
        """Each question has the number of the frame that its view has."""
        number, view = question.get("number"), self._ui.view
        if question["ask"] == "play":
            return {"skipped": self._play(bool(question["on"]), number)}, b""
        if question["ask"] == "state":
            self._resend(has_frame=number == view.number)
        else:
            self._audience.hear(str(question["view"]), number)
            self._watched = self._watched if number is None else time.monotonic()
            self._pacer.resume()
        return {"number": view.number, "stale": view.stale}, b""

    def _resend(self, has_frame: bool) -> None:
        """Send the browser whatever the kernel may have changed while the page was loading."""
        ui = self._ui
        names = [name for name in ui.view.keys if not name.startswith("_") and name != "layout"]
        ui.view.send_state([name for name in names if name != "picture" or not has_frame])
        texts = (ui.facts, ui.tabs.equations, ui.notes, ui.status)
        player = ui.player
        for widget in (*texts, player.time, player.run, player.step, player.refine):
            widget.send_state()
        ui.tabs.curve.send_state("charts")

    def hold(self) -> None:
        """Something is being opened."""
        ui = self._ui
        if self.run is not self.pinned:
            self.run.cancel()
        self.held, ui.status.value, self._outlined = True, "Meshing", None
        if not self.run.choice.timing.endless:
            self.result, ui.view.stale, ui.view.notice, ui.notes.value = None, True, "", ""
            self._follow([])

    def start(self, run: Run, steps: float = math.inf, slid: bool = False) -> None:
        """Follow a new run, for so many steps. `slid` says that a slider has asked for it."""
        view = self._ui.view
        if self.run is not self.pinned:
            self.run.cancel()
        if run.source is not self.run.source:
            self.rate = run.source.rate
        self._take_over(run)
        self.run, self.held, self._recent = run, False, {}
        self._scrubbed, self._replaying, self.result = None, False, None
        self._watched = time.monotonic()
        if slid and not run.choice.timing.endless:
            self._pacer.after_move(still_waiting=view.stale)
        else:
            self._pacer.hurry()
        # The last frame of a flow that goes on is still true, and its caption says of what.
        view.stale = view.stale or run.kept.origin is None
        run.go(steps)
        if self.pinned and self.pinned.choice.timing.endless:
            self.pinned.go(steps)
        self._report()
        if self._domain_due():
            self._pacer.request(at_once=True)

    def _take_over(self, run: Run) -> None:
        """A run that goes on from another does so from the screen, which that one is ahead of."""
        seen, kept = self._seen, run.kept
        if kept.origin and seen:
            kept.go_on_from([*(old for old in kept.earlier if old.step < seen.step), seen])
        self._seen = kept.origin

    def pin(self, run: Run | None) -> None:
        """Keep a run beside the next ones, or none."""
        if self.pinned is not None and self.pinned is not self.run:
            self.pinned.cancel()
        self.pinned, view = run, self._ui.view
        if run is None and view.stale and view.picture:  # no new frame may be coming
            view.picture = view.picture | {"panes": view.picture["panes"][-1:]}
        if run is not None and run is not self.run:
            run.go()

    def redraw(self) -> None:
        """Bring the picture up to date with the look, at once."""
        self._watched = time.monotonic()
        self._pacer.hurry()
        self._report()
        self.refresh()

    def repaint(self) -> None:
        """Make the frame on screen again, since more is known of it."""
        self._painted = ()
        self.refresh()

    def refresh(self) -> None:
        """A run has news."""
        with self._ui.lock:
            self._pacer.request()

    def _anew(self) -> Run:
        choice = replace(self.run.choice, scripted=False)  # it is the user who asks for this one
        return Run(self.run.source, choice, self.refresh, self.run)

    def _reset(self) -> None:
        if not self.held:
            self.start(self._anew(), steps=0)

    def _play(self, on: bool, number: Any) -> int:
        """Run or pause, as the button said in a browser whose news may be late.

        A pause goes back to the frame of this `number`. Return the number of the last frame that
        the browser must then skip, or 0.
        """
        run, seen = self.run, self._recent.get(number)
        if on != (run.running or self._replaying):
            self._ui.player.run.click()
        if on or seen is None or self.held or run.choice.steady or run.failure:
            return 0
        self._seen, self._scrubbed, self._pauses = seen, seen.step, self._pauses + 1
        if run.finished:
            self._move_to(seen.step)
        with self._ui.wiring.quietly():
            self._ui.player.time.value = seen.step
        if seen is not self.result:
            self._painted = ()
        self.redraw()
        return 0 if seen is self.result else self._audience.sent

    def _run_or_pause(self) -> None:
        run = self.run
        if self.held:
            return
        if run.running or self._replaying:
            self._replaying = False
            run.go(0)
        elif run.failure:
            self.start(self._anew())
            self.run.go(confirmed=True)
        elif run.finished:
            self._scrubbed, self._replaying = self._scrubbed or 0, True
        else:
            self._scrubbed = None
            run.go(confirmed=True)
        if self.pinned and self.pinned.choice.timing.endless:
            self.pinned.go(math.inf if run.running else 0)
        self.redraw()

    def _step(self) -> None:
        self._replaying = False
        if self._scrubbed is not None:
            self._move_to(self._scrubbed)
        if self._scrubbed is None:
            self.run.go(1, confirmed=True)
        else:
            self._ui.player.time.value = self.run.kept.at_step(self._scrubbed).step + 1
        self.redraw()

    def _scrub(self) -> None:
        self._replaying = False
        self._move_to(self._ui.player.time.value)
        self.redraw()

    def _move_to(self, step: int) -> None:
        results = self.run.results
        self._scrubbed = step if results and step < results[-1].step else None

    def _rest_if_unwatched(self) -> None:
        """A run without end would outlive its page, and keep a server from ending the kernel."""
        endless = [
            r for r in (self.run, self.pinned) if r and r.choice.timing.endless and r.running
        ]
        if endless and time.monotonic() > self._watched + UNWATCHED_SECONDS:
            for run in endless:
                run.go(0)
            self._ui.view.word = "The flow paused, since it was not on any screen. Press Run."

    def _is_last_frame(self) -> bool:
        return self.run.over and self._scrubbed is None

    def _due(self) -> Result | None:
        """Return the result that should be on screen."""
        run = self.run
        if not run.results or self.held or self._closed:
            return None
        newest = run.results[-1]
        if self._scrubbed is not None:
            return run.kept.at_step(self._scrubbed)
        # The first step is moments away, and says more than the fluid at rest.
        return None if run.running and not newest.step and not run.choice.steady else newest

    def _domain_due(self) -> Flow | None:
        """Return a flow with no result yet, if the domain on screen is another's."""
        run = self.run
        if self.held or self.pinned or run.kept.origin or self._outlined == _domain_of(run):
            return None
        return run.flow or (None if _domain_of(run)[1] else run.source.flow)

    def _paint(self) -> None:
        ui, frame, failure = self._ui, None, ""
        with ui.lock:
            run, pinned, look, result = self.run, self.pinned, self.look, self._due()
            drawn: Run | Preview = run
            if result is None and run.preview and not run.over:
                drawn, result = run.preview, run.preview.results[-1]
            ends = [r.results[-1] for r in (drawn, pinned) if r and r.results]
            state = result, look, *ends
            wanted = result is not None and state != self._painted
            empty, pauses = None if result else self._domain_due(), self._pauses
        started, blank = time.monotonic(), None
        try:
            if wanted and result is not None:
                frame = self.painter.frame(drawn, result, pinned, look)
            elif empty:
                blank = self.painter.blank(empty, look)
        except Exception as error:
            failure = f"This view cannot be drawn. {explain(error)}"
        with ui.lock:
            if self._closed:
                return
            self._rest_if_unwatched()
            if run is self.run and not self.held and pauses == self._pauses:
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
                    if picture := blank or (frame and frame["picture"]):
                        self._number(picture)
                    self._report(failure)
                if self._replaying and result is not None:
                    self._move_to(result.step + math.ceil(run.results[-1].step / REPLAY_FRAMES))
                    self._replaying = result is not run.results[-1]
                    self._pacer.request()

    def _number(self, picture: dict[str, Any]) -> None:
        """Give a number to the frame that is being sent, and note what it shows."""
        parts = [part for pane in picture["panes"] for part in pane.values()]
        size = sum(len(part) for part in parts if isinstance(part, str))
        self._ui.view.number = number = self._audience.send(size)
        if self.result is not None:
            self._recent = {n: r for n, r in self._recent.items() if n > number - _RECENT_FRAMES}
            self._recent[number] = self._seen = self.result

    def _publish(self, result: Result, frame: dict[str, Any] | None) -> None:
        view = self._ui.view
        self.result, view.stale = result, frame is None
        if frame is not None:
            view.picture, view.charts = frame["picture"], frame["charts"]
        speed, length = result.flow.scales or (result.state.speed, result.spaces.length)
        rate = speed / length if length else 0.0
        if rate and not 0.3 < rate / self.rate < 3:  # the flow curve's axis should hold still
            self.rate = float(f"{rate:.1g}")

    def _report(self, failure: str = "") -> None:
        """Bring everything but the picture up to date."""
        if self.held:
            return
        ui, run, result = self._ui, self.run, self.result
        ui.view.notice = failure or status.notice(run)
        ui.notes.value, ui.status.value = status.notes(run), status.status(run, result)
        panels.show_fluid(ui, run, self.pinned, result, self.rate, self.state.setup)
        panels.show_buttons(ui.player, run, self._replaying, self._scrubbed is not None)
        panels.show_time(ui, run, result, follows=self._scrubbed is None or self._replaying)
        self._follow(shown(run, result, self.pinned) if result else [])


def _domain_of(run: Run) -> tuple[Source, dict[str, float]]:
    """What the shape of a run's domain may depend on."""
    start, values = run.source.start.values, run.choice.values.items()
    return run.source, {n: value for n, value in values if n.endswith("=") and value != start[n]}
