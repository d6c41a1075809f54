"""Work for the solver's thread that is done only while nothing else is, and gives way at once."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from IPython import get_ipython

from pnsolve.app.running.workers import SOLVER, exiting
from pnsolve.scheme.elements.giving_way import giving_way

# Of quiet before the work starts. A hand that tries one value after another rests for less.
PAUSE_SECONDS = 1.0

Poll = Callable[[], None]


class _Disturbed(BaseException):
    """Ends a job from inside. It is no Exception, so no fallback of the solver catches it."""


class Idler:
    """Each owner has one job at most. A job that was disturbed starts again after the next pause.

    A notebook's cell counts as a disturbance for as long as it runs, since it may mesh or
    assemble, and those work in memory that all threads share.
    """

    def __init__(self) -> None:
        self._lock, self._working = threading.Lock(), threading.Lock()
        self._jobs: dict[object, Callable[[Poll], None]] = {}
        self._disturbances, self._quiet_since = 0, 0.0
        self._is_due = False  # whether a turn is on its way to the solver's thread
        self._in_cell = False
        if (shell := get_ipython()) is not None:
            self._in_cell = True  # the one that makes the first explorer
            shell.events.register("pre_run_cell", self._enter_cell)
            shell.events.register("post_run_cell", self._leave_cell)

    def offer(self, owner: object, job: Callable[[Poll], None]) -> None:
        """The job gets a function to call often, which raises once the job has to give way."""
        with self._lock:
            self._jobs[owner] = job
            self._plan()

    def withdraw(self, owner: object) -> None:
        with self._lock:
            self._jobs.pop(owner, None)

    def disturb(self) -> None:
        self._quiet_since = time.monotonic()
        self._disturbances += 1

    def _enter_cell(self, _: Any) -> None:
        self._in_cell = True
        self.disturb()
        with self._working:  # which waits until a job has given way
            pass

    def _leave_cell(self, _: Any) -> None:
        self.disturb()
        with self._lock:
            self._in_cell = False
            self._plan()

    def _pause_left(self) -> float:
        return self._quiet_since + PAUSE_SECONDS - time.monotonic()

    def _plan(self) -> None:
        if self._jobs and not (self._is_due or self._in_cell):
            self._is_due = True
            timer = threading.Timer(max(self._pause_left(), 0), SOLVER.submit, [self._turn])
            timer.daemon = True
            timer.start()

    def _turn(self) -> None:
        disturbances = self._disturbances

        def poll() -> None:
            if self._disturbances != disturbances or exiting.is_set():
                raise _Disturbed

        try:
            with self._working, suppress(_Disturbed), giving_way(poll):
                if not self._in_cell and self._pause_left() <= 0:
                    self._do_first(poll)
        finally:
            with self._lock:
                self._is_due = False
                self._plan()

    def _do_first(self, poll: Poll) -> None:
        with self._lock:
            if not self._jobs:
                return
            owner, job = next(iter(self._jobs.items()))
        try:
            job(poll)
        except Exception:
            self.withdraw(owner)  # or it would fail again and again
            raise
        with self._lock:
            if self._jobs.get(owner) is job:
                del self._jobs[owner]


IDLER = Idler()
