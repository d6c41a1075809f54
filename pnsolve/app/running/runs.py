"""Runs in the background, which can be paused, stepped and cancelled."""

import bisect
import ctypes
import dataclasses
import gc
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from pnsolve.app.choices.choice import Choice
from pnsolve.app.choices.sources import Source
from pnsolve.app.choices.timing import MOST_SHORTENINGS, wake
from pnsolve.app.running.advice import for_page
from pnsolve.app.running.endless import SETTLING_STEPS, carried_over, without_end
from pnsolve.app.running.idle import IDLER
from pnsolve.app.running.knowledge import Outlook, note
from pnsolve.app.running.previews import Preview, preview
from pnsolve.app.running.refinement import Refiner
from pnsolve.app.running.workers import PAINTER, SOLVER, exiting
from pnsolve.errors import InputError, SolveError
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.runs.notes import OF_THE_STEPS, of_kind
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns
from pnsolve.solvers.steady import steady
from pnsolve.solvers.time.prediction import Guide
from pnsolve.solvers.time.stepping import march

LIVE_UNKNOWNS = {2: 60_000, 3: 70_000}  # by dimension; a larger run waits for a click
KEPT_STEPS = 1000
KEPT_NUMBERS = 20_000_000  # unknowns times kept steps; past either, every other step is dropped
FEWEST_KEPT_STEPS = 20  # however large they are
LIVE_STEPS = 400  # the last of a run without end, that are kept
_LIVE_STEP_SECONDS = 0.06  # at least, so that such a run takes two steps for a frame
_GUIDING_STEPS = 6  # with the initial state. Later, a run's own past is the better guide
STALE_OPERATORS = 3  # that may pile up while runs are being cancelled, as a slider is dragged
_PAINTING_SECONDS = 2  # that a run waits at most for its rough first look to be painted


def explain(error: Exception) -> str:
    """Return an error as a sentence for the page."""
    text = str(error)
    if isinstance(error, InputError | SolveError):
        text = for_page(text)
        word = text.split(" ")[0]  # may be a name such as nu, which keeps its case
        return text[0].upper() + text[1:] if word.isalpha() and len(word) > 2 else text
    return f"{type(error).__name__}: {text}"


_operators: list[tuple[int, int]] = []  # the (mesh, k) that runs have used since the last sweep


def _sweep(used: tuple[int, int], idle: bool) -> None:
    """Free the operators of earlier meshes: they form cycles, which Python is slow to notice."""
    if used not in _operators:
        _operators.append(used)
    if len(_operators) > (1 if idle else STALE_OPERATORS):
        _operators[:] = [used]
        gc.collect()
        # glibc would keep the freed pages, and the process would seem to grow.
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)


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
        self.unknowns, self.estimated = source.size(choice)
        self.results: list[Result] = []
        self.progress = ""  # of a steady solve
        self.preview: Preview | None = None
        self.too_large = self.finished = False
        self.was_stopped = False  # whether Stop has ended its refinement
        self.failure = ""
        self.seconds = 0.0  # that its steps have taken
        self._changed = changed
        self._lock = threading.Lock()
        self._allowed = 0.0  # steps still to take
        self._queued = self._cancelled = self._confirmed = False
        self._wants_preview = source.flow.mesh.dim == 3 and not choice.refined and not goes_on
        self._steps: Iterator[Result] | None = None
        self._last: Result | None = None
        self._refinement: Refiner | None = None
        self._stride = 1
        self._guide: list[Result] = before._guiding() if before else []
        self.shortenings = 0  # how often it has found its steps too long
        self.origin: Result | None = None  # the motion that it took over
        self.earlier: list[Result] = []  # the steps up to that, for the history
        self._unpaced_until = self._next_step = 0.0  # the flow's time, and the clock's
        if before and goes_on and choice.timing.endless and not before.choice.steady:
            self.earlier = [r for r in (*before.earlier, *before.results) if r.step]
            self.origin = self.earlier[-1] if self.earlier else None

    def _guiding(self) -> list[Result]:
        """While a slider is dragged, a run may be cancelled before it has any steps to offer."""
        own = self.results[:_GUIDING_STEPS]
        outdated = own and self._guide and self._guide[0].mesh is not own[0].mesh
        return own if outdated else max(own, self._guide, key=len)

    @property
    def running(self) -> bool:
        return self._allowed > 0 and not self.over

    @property
    def over(self) -> bool:
        return self.finished or bool(self.failure) or self._cancelled

    @property
    def busy(self) -> bool:
        """Whether the solver's thread has work left for this run."""
        return self._queued

    def go(self, steps: float = math.inf, confirmed: bool = False) -> None:
        """Take this many more steps; none pauses. `confirmed` lets a large run start."""
        IDLER.disturb()
        with self._lock:
            self._allowed = steps
            if confirmed:
                self._confirmed, self.too_large = True, False
            if not self._queued:
                self._queued = True
                SOLVER.submit(self._turn)

    def cancel(self) -> None:
        self._cancelled = True

    def at_step(self, step: int) -> Result:
        """Return the kept result at this step, or the first after it, or the last."""
        results = self.results
        return results[min(bisect.bisect_left(results, step, key=_step), len(results) - 1)]

    def _turn(self) -> None:
        try:
            if self._wants_preview and self.running:
                self._take_preview()
            if not self.over and self._prepare() and self._wanted():
                self._advance()
        except _Stopped:
            self._steps = None
            if self._refinement and self.results:
                self._refinement.stop()
                self.was_stopped = True
                self._end_refinement()
            self._refinement = None  # it cannot go on from the middle of a mesh
        except Exception as error:  # a user's own function may raise anything
            self.failure = explain(error)
        if self.finished:
            self._guide = []
        if self.over:
            self._steps = self._last = self._refinement = None
        if not self._cancelled:
            self._changed()
        if self.over and self.flow and self.settings:
            _sweep((id(self.flow.mesh), self.settings.k), idle=not self._cancelled)
        IDLER.disturb()
        with self._lock:
            self._queued = self._wanted()
            if self._queued and (delay := self._next_step - time.monotonic()) > 0:
                timer = threading.Timer(delay, SOLVER.submit, [self._turn])
                timer.daemon = True
                timer.start()
            elif self._queued:
                SOLVER.submit(self._turn)

    def _wanted(self) -> bool:
        """Whether there is a step to take. The initial state is worked out even when paused."""
        unstarted = not (self.results or self.origin or self.choice.steady)
        unended = bool(self.results) and self.choice.refined  # a pause ends a refinement
        return not self.over and not self.too_large and (self._allowed > 0 or unstarted or unended)

    def _prepare(self) -> bool:
        """Build the flow, and return whether it may be solved."""
        if self.results:
            return True
        limit = math.inf if self._confirmed else LIVE_UNKNOWNS[self.source.flow.mesh.dim]
        # Meshing cannot be cancelled, so what is plainly too large is not even meshed.
        if self.flow is None and (self.unknowns <= 2 * limit or not self.estimated):
            flow = self.source.make(self.choice)
            self.settings = self.source.solving.settings(self.choice, flow)
            self.unknowns, self.estimated = unknowns(flow, self.settings.k), False
            self.flow = flow
            if self.origin and self.origin.flow.coordinates != flow.coordinates:
                self.origin, self.earlier = None, []
            if self.preview or self.choice.steady:  # the page can now show its size and shape
                self._changed()
        with self._lock:
            self.too_large = self.unknowns > limit and not self._confirmed
            if self.too_large:
                self._allowed = 0
        return self.flow is not None and not self.too_large

    def _poll(self) -> None:
        if self._cancelled or not self._allowed or exiting.is_set():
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
        if self.preview and not self._cancelled:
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
            self.results, self.unknowns = [result], unknowns(result.flow, result.k)

    def _end_refinement(self) -> None:
        assert self._refinement
        self.results, self.finished = [self._refinement.best], True

    def _advance(self) -> None:
        assert self.flow and self.settings
        if self.choice.refined:
            self._next_mesh()
            return
        began = time.monotonic()
        if self.choice.steady:
            result = steady(self.flow, self.settings, self._tell)
        else:
            self._steps = self._steps or self._march()
            result = next(self._steps)
        self.seconds += time.monotonic() - began
        if self._shortens(result):
            return
        if self._last is None or result.step > self._last.step:
            self._keep(result)
            if result.step:
                with self._lock:
                    self._allowed = max(self._allowed - 1, 0)
        self._last = result
        self.finished = result.status != "running"
        if self.choice.timing.endless and result.t > self._unpaced_until:
            self._next_step = began + _LIVE_STEP_SECONDS

    def _march(self) -> Iterator[Result]:
        assert self.flow and self.settings
        if not self.choice.timing.endless:
            return march(self.flow, self.settings, self._last, self._poll, self._past())
        if self._last is None and self.origin:
            self._last = carried_over(self.origin, self.flow, self.settings)
        elif not self.origin and (shedding := wake(self.flow, self.settings.k)):
            self._unpaced_until = shedding.developed / 2  # nobody wants to wait for the street
        settled = self.origin.step + SETTLING_STEPS if self.origin else 0
        return without_end(self.flow, self.settings, self._last, settled, self._poll)

    def _shortens(self, result: Result) -> bool:
        """Take shorter steps if these have proved too long: from the start, if there is an end."""
        assert self.flow
        too_long = bool(of_kind(result.notes, *OF_THE_STEPS))
        if not too_long or self.shortenings == MOST_SHORTENINGS:
            return False
        if not self.source.solving.picks_steps(self.choice):
            return False
        self.shortenings += 1
        self.settings = self.source.solving.settings(self.choice, self.flow, self.shortenings)
        self._steps, self._guide = None, []
        if not self.choice.timing.endless:
            self._last, self.results, self._stride = None, [], 1
        return True

    def _past(self) -> Guide:
        assert self.flow and self.settings
        shape = self.settings.k, self.flow.coordinates
        return [
            (result.t, result.state.fields)
            for result in self._guide
            if result.mesh is self.flow.mesh and (result.k, result.flow.coordinates) == shape
        ]

    def _keep(self, result: Result) -> None:
        """Add a result to a new list, since the painter may be reading the old one."""
        most = max(FEWEST_KEPT_STEPS, min(KEPT_STEPS, KEPT_NUMBERS // self.unknowns))
        if self.choice.timing.endless:
            room = min(most, LIVE_STEPS) - 1
            kept = self.results[-room:]
            self.earlier = self.earlier[max(len(self.earlier) + len(kept) - room, 0) :]
        else:
            self._stride *= 2 if len(self.results) > most else 1
            kept = [old for old in self.results if old.step % self._stride == 0]
        state = dataclasses.replace(result.state, past=(), stage=None)
        result = dataclasses.replace(result, state=state)
        if self.choice.timing.endless:
            note(result, Outlook.ENDLESS)
        self.results = [*kept, result]


def _step(result: Result) -> int:
    return result.step
