"""When the explorer's next frame is painted."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from pnsolve.app.running.runs import Run
from pnsolve.app.running.workers import PAINTER

FRAME_SECONDS = 0.12  # between the frames of a run; a faster stream would choke the browser
# After a move, a run that is likely to be over this soon shows only its end. Its first steps would
# be a mere flicker, and painting them would delay it.
QUICK_SECONDS = 0.25


class Pacer:
    """Calls `paint` on the painter's thread, once for any number of requests.

    Its methods are called with the `lock` held. `urgent` says if a frame must not wait its turn.
    """

    def __init__(
        self,
        lock: AbstractContextManager[object],
        paint: Callable[[], None],
        urgent: Callable[[], bool],
    ) -> None:
        self._lock, self._paint, self._urgent = lock, paint, urgent
        self._dirty = self._painting = self._closed = False
        self._timer: threading.Timer | None = None
        self._next_frame = 0.0
        self._quick = False  # whether the last run to end took less than QUICK_SECONDS

    @property
    def busy(self) -> bool:
        return self._dirty or self._painting

    def close(self) -> None:
        self._closed = True

    def hurry(self) -> None:
        """The next frame is due at once."""
        self._next_frame = 0.0

    def after_move(self, still_waiting: bool) -> None:
        """A slider has started a run. If it is `still_waiting` for a frame, that one stays due."""
        if not self._quick:
            self.hurry()
        elif not still_waiting:
            self._next_frame = time.monotonic() + QUICK_SECONDS

    def after_frame(self, run: Run, started: float) -> None:
        """Painting takes at most half of the time from the solver."""
        self._next_frame = max(started + FRAME_SECONDS, 2 * time.monotonic() - started)
        self._quick = run.seconds < QUICK_SECONDS and (run.finished or self._quick)

    def request(self, at_once: bool = False) -> None:
        """Have the newest state painted as soon as the last frame is old enough."""
        self._dirty = True
        delay = 0.0 if at_once or self._urgent() else self._next_frame - time.monotonic()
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
            PAINTER.submit(self._turn)

    def _wake(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._timer = None
                self.request()

    def _turn(self) -> None:
        with self._lock:
            self._dirty = False
        try:
            self._paint()
        finally:
            with self._lock:
                self._painting = False
                if self._dirty:
                    self.request()
