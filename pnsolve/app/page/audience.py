"""The views in browsers that draw an explorer's frames, and whether they are ready for the next."""

import time

from IPython import get_ipython

# A frame that no view has drawn is given up after this long, and the time that a poor link needs.
PATIENCE_SECONDS = 3.0
_POOR_BYTES_A_SECOND = 64_000
# Each frame in a row that is given up doubles the wait, so that even a worse link runs empty.
_MOST_DOUBLINGS = 3
_FRAMES_AHEAD = 2  # for a view that is yet to open: the bare domain, and a first picture


class Audience:
    """Frames are numbered, and each view says which one it has drawn.

    A view may be closed or cut off with no word, so no wait is for ever. Outside a kernel there
    is no browser, and nothing is waited for.
    """

    def __init__(self) -> None:
        self.sent = 0  # the number of the last frame
        self._expected = hasattr(get_ipython(), "kernel")
        self._drawn: dict[str, int] = {}  # by each view that is on a screen
        self._last_drawn = 0  # by any view
        self._deadline = 0.0

    def hear(self, view: str, number: int | None) -> None:
        """A view has drawn this frame. With None, it is hidden or closed."""
        self._expected = True
        if number is None:
            self._drawn.pop(view, None)
        else:
            self._drawn[view], self._last_drawn = number, max(number, self._last_drawn)

    def send(self, size: int) -> int:
        """Return the number of a new frame of so many bytes."""
        self._drawn = {view: n for view, n in self._drawn.items() if n == self.sent}
        doublings = min(max(self.sent - self._last_drawn, 0), _MOST_DOUBLINGS)
        patience = (PATIENCE_SECONDS + size / _POOR_BYTES_A_SECOND) * 2**doublings
        self.sent, self._deadline = self.sent + 1, time.monotonic() + patience
        return self.sent

    def delay(self, is_last: bool) -> float:
        """Return the seconds that the next frame has to wait, unless a view answers sooner.

        With no view on a screen, the frame that `is_last` of its run goes at once, since a program
        may be waiting for it.
        """
        if self._drawn:
            ready = min(self._drawn.values()) >= self.sent
        else:
            ready = is_last or not self._expected or self.sent < self._last_drawn + _FRAMES_AHEAD
        return 0.0 if ready else self._deadline - time.monotonic()
