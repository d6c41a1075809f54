"""When the explorer's next frame is painted."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from pnsolve.app.page.audience import Audience
from pnsolve.app.running.runs import Run
from pnsolve.app.running.workers import PAINTER

FRAME_SECONDS = 0.12  # at least, between the frames of a run, however fast the browser is
# After a move, a run that is likely to be over this soon shows only its end. Its first steps would
# be a mere flicker, and painting them would delay it.
QUICK_SECONDS = 0.25
_SAME_SECONDS = 0.005  # a timer that is no later than this is not worth replacing


class Pacer:
    """Calls `paint` on the painter's thread, once for any number of requests.

    Its methods are called with the `lock` held. `urgent` says if a frame need not wait for the
    clock. Every frame waits for the `audience`.
    """

    def __init__(
        self,
        lock: AbstractContextManager[object],
        paint: Callable[[], None],
        urgent: Callable[[], bool],
        audience: Audience,
    ) -> None:
        self._lock, self._paint, self._urgent = lock, paint, urgent
        self._audience = audience
        self._dirty = self._at_once = self._painting = self._closed = False
        self._timer: threading.Timer | None = None
        self._next_frame = self._wakes_at = 0.0
        self._quick = False  # whether the last run to end took less than QUICK_SECONDS

    @property
    def busy(self) -> bool:
        return self._dirty or self._painting

    def close(self) -> None:
        self._closed = True
        self._stop_timer()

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
        """Have the newest state painted as soon as the last frame is drawn and old enough."""
        self._dirty, self._at_once = True, self._at_once or at_once
        self.resume()

    def resume(self) -> None:
        """Go on with any request that waits, if it may."""
        if self._painting or self._closed or not self._dirty:
            return
        now, urgent = time.monotonic(), self._urgent()
        by_clock = 0.0 if self._at_once or urgent else self._next_frame - now
        delay = max(by_clock, self._audience.delay(urgent))
        if self._timer and delay > 0 and self._wakes_at < now + delay + _SAME_SECONDS:
            return
        self._stop_timer()
        if delay > 0:
            self._timer, self._wakes_at = threading.Timer(delay, self._wake), now + delay
            self._timer.daemon = True
            self._timer.start()
        else:
            self._painting = True
            PAINTER.submit(self._turn)

    def _stop_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None

    def _wake(self) -> None:
        with self._lock:
            if self._timer is threading.current_thread():
                self._timer = None
                self.resume()

    def _turn(self) -> None:
        with self._lock:
            self._dirty = self._at_once = False
        try:
            self._paint()
        finally:
            with self._lock:
                self._painting = False
                self.resume()
