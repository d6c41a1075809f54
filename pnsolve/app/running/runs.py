"""Runs in the background, which can be paused, stepped and cancelled."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.timing import MOST_SHORTENINGS
from pnsolve.app.running.advice import explain
from pnsolve.app.running.kept import Kept
from pnsolve.app.running.memory import free_operators
from pnsolve.app.running.previews import Preview, preview
from pnsolve.app.running.refinement import Refiner
from pnsolve.app.running.size import LIVE_UNKNOWNS, Size
from pnsolve.app.running.stepper import Stepper
from pnsolve.app.running.turns import Turns
from pnsolve.app.running.workers import PAINTER, exiting
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import OF_THE_STEPS, of_kind
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns
from pnsolve.solvers.steady import steady

_LIVE_STEP_SECONDS = 0.06  # at least, so that such a run takes two steps for a frame
_PAINTING_SECONDS = 2  # that a run waits at most for its rough first look to be painted


class _Stopped(BaseException):
    """Ends a step from inside. It is no Exception, so no fallback of the solver catches it."""


class Run:
    """One solve. `changed` is called, on the solver's thread, whenever there is news.

    Its first steps start from those of the run `before`, if that had the same mesh and degree.
    With `goes_on`, a run without end takes over the motion that `before` has reached.
    """

    def __init__(
        self,
        source: Source,
        choice: Choice,
        changed: Callable[[], None],
        before: "Run | None" = None,
        goes_on: bool = False,
    ) -> None:
        self.source, self.choice = source, choice
        self.flow: Flow | None = None
        self.settings: Settings | None = None
        self.size = Size(source.flow.mesh.dim, *source.size(choice))
        self.kept = Kept(choice.timing.endless)
        self.progress = ""  # of a steady solve
        self.preview: Preview | None = None
        self.finished = False
        self.was_stopped = False  # whether Stop has ended its refinement
        self.failure = ""
        self.seconds = 0.0  # that its steps have taken
        self._changed = changed
        self._turns = Turns()
        self._wants_preview = source.flow.mesh.dim == 3 and not choice.refined and not goes_on
        guide = before._stepper.next_guide(before.results) if before else []
        self._stepper: Stepper = Stepper(choice.timing.endless, guide)
        self._refinement: Refiner | None = None
        if before and goes_on and choice.timing.endless and not before.choice.steady:
            self.kept.go_on_from([*before.kept.earlier, *before.results])

    @property
    def results(self) -> list[Result]:
        return self.kept.results

    @property
    def too_large(self) -> bool:
        return self.size.too_large

    @property
    def running(self) -> bool:
        return self._turns.allowed > 0 and not self.over

    @property
    def over(self) -> bool:
        return self.finished or bool(self.failure) or self._turns.cancelled

    @property
    def busy(self) -> bool:
        """Whether the solver's thread has work left for this run."""
        return self._turns.queued

    def go(self, steps: float = math.inf, confirmed: bool = False) -> None:
        """Take this many more steps; none pauses. `confirmed` lets a large run start."""
        with self._turns.lock:
            if confirmed:
                self.size.confirmed, self.size.too_large = True, False
            self._turns.allow(steps, self._turn)

    def cancel(self) -> None:
        self._turns.cancelled = True

    def _turn(self) -> None:
        try:
            if self._wants_preview and self.running:
                self._take_preview()
            if not self.over and self._prepare() and self._wanted():
                self._advance()
        except _Stopped:
            self._stepper.break_off()
            if self._refinement and self.results:
                self._refinement.stop()
                self.was_stopped = True
                self._end_refinement()
            self._refinement = None  # it cannot go on from the middle of a mesh
        except Exception as error:  # a user's own function may raise anything
            self.failure = explain(error)
        if self.finished:
            self._stepper.guide = []
        if self.over:
            self._stepper.close()
            self._refinement = None
        if not self._turns.cancelled:
            self._changed()
        if self.over and self.flow and self.settings:
            free_operators((id(self.flow.mesh), self.settings.k), idle=not self._turns.cancelled)
        self._turns.end(self._wanted, self._turn)

    def _wanted(self) -> bool:
        """Whether there is a step to take. The initial state is worked out even when paused."""
        unstarted = not (self.results or self.kept.origin or self.choice.steady)
        unended = bool(self.results) and self.choice.refined  # a pause ends a refinement
        has_work = self._turns.allowed > 0 or unstarted or unended
        return has_work and not self.over and not self.too_large

    def _prepare(self) -> bool:
        """Build the flow, and return whether it may be solved."""
        if self.results:
            return True
        size, origin = self.size, self.kept.origin
        if self.flow is None and size.is_worth_meshing:
            flow = self.source.make(self.choice)
            self.settings = self.source.solving.settings(self.choice, flow)
            size.unknowns, size.estimated = unknowns(flow, self.settings.k), False
            self.flow = flow
            if origin and origin.flow.coordinates != flow.coordinates:
                self.kept.go_on_from([])
            if self.preview or self.choice.steady:  # the page can now show its size and shape
                self._changed()
        with self._turns.lock:
            size.too_large = size.unknowns > size.limit
            if self.too_large:
                self._turns.allowed = 0
        return self.flow is not None and not self.too_large

    def _poll(self) -> None:
        if self._turns.cancelled or not self._turns.allowed or exiting.is_set():
            raise _Stopped

    def _tell(self, progress: str) -> None:
        self._poll()
        if progress != self.progress:
            self.progress = progress
            self._changed()

    def _take_preview(self) -> None:
        """Take it on a case's rough mesh, or else at degree 1 on a mesh that may be solved."""
        self._wants_preview = False
        rough = self.source.rough(self.choice)
        if rough is None and self.choice.values["k"] > 1 and self._prepare() and self.flow:
            rough = self.flow, 1
        with suppress(_Stopped):
            self.preview = rough and preview(self.source, self.choice, *rough, self._poll)
        if self.preview and not self._turns.cancelled:
            self._changed()
            # Setting up the run holds Python's lock for long stretches, and would delay the frame.
            PAINTER.catch_up(_PAINTING_SECONDS)

    def _next_mesh(self) -> None:
        assert self.flow and self.settings
        if self._refinement is None:
            flow, probes = self.flow, self.source.outputs.probes
            most = LIVE_UNKNOWNS[flow.mesh.dim]
            self._refinement = Refiner(
                flow, self.settings, self.choice.goal, probes, most, self._poll
            )
        if (result := self._refinement.next_mesh()) is None:
            self._end_refinement()
        else:
            self.kept.results, self.size.unknowns = [result], unknowns(result.flow, result.k)

    def _end_refinement(self) -> None:
        assert self._refinement
        self.kept.results, self.finished = [self._refinement.best], True

    def _advance(self) -> None:
        assert self.flow and self.settings
        if self.choice.refined:
            self._next_mesh()
            return
        began = time.monotonic()
        if self.choice.steady:
            result = steady(self.flow, self.settings, self._tell)
        else:
            result = self._stepper.take(self.flow, self.settings, self.kept.origin, self._poll)
        self.seconds += time.monotonic() - began
        if self._shortens(result):
            return
        if (last := self._stepper.last) is None or result.step > last.step:
            self.kept.add(result, self.size.unknowns)
            if result.step:
                self._turns.count_step()
        self._stepper.last = result
        self.finished = result.status != "running"
        if self._stepper.is_paced(result):
            self._turns.not_before = began + _LIVE_STEP_SECONDS

    def _shortens(self, result: Result) -> bool:
        """Take shorter steps if these have proved too long: from the start, if there is an end."""
        assert self.flow
        too_long = bool(of_kind(result.notes, *OF_THE_STEPS))
        if not too_long or self._stepper.shortenings == MOST_SHORTENINGS:
            return False
        if not (solving := self.source.solving).picks_steps(self.choice):
            return False
        self._stepper.shorten()
        self.settings = solving.settings(self.choice, self.flow, self._stepper.shortenings)
        if not self.choice.timing.endless:
            self.kept.clear()
        return True
