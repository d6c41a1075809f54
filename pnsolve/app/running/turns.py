"""A run's turns on the solver's thread."""

import threading
import time
from collections.abc import Callable

from pnsolve.app.running.idle import IDLER
from pnsolve.app.running.workers import SOLVER


class Turns:
    """At most one turn of a run is queued at a time, and each takes at most one step."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.allowed = 0.0  # steps still to take
        self.queued = self.cancelled = False
        self.not_before = 0.0  # the time on the clock that the next turn waits for

    def allow(self, steps: float, turn: Callable[[], None]) -> None:
        """Allow this many more steps, and see that a turn is queued."""
        IDLER.disturb()
        with self.lock:
            self.allowed = steps
            if not self.queued:
                self.queued = True
                SOLVER.submit(turn)

    def count_step(self) -> None:
        with self.lock:
            self.allowed = max(self.allowed - 1, 0)

    def end(self, wanted: Callable[[], bool], turn: Callable[[], None]) -> None:
        """End the present turn, and queue another if one is `wanted`."""
        IDLER.disturb()
        with self.lock:
            self.queued = wanted()
            if self.queued and (delay := self.not_before - time.monotonic()) > 0:
                timer = threading.Timer(delay, SOLVER.submit, [turn])
                timer.daemon = True
                timer.start()
            elif self.queued:
                SOLVER.submit(turn)
