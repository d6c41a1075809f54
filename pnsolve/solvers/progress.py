"""What a long computation shows, and how it hears Ctrl-C and the clock."""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock

from pnsolve.errors import TimeIsUp
from pnsolve.model.flow import Flow
from pnsolve.storage.failures import forgiving

# A log gets its first line after this many seconds. The pauses then grow, so that it stays short.
FIRST_LINE = 10.0
_PAUSE_GROWTH = 1.25
_LONGEST_PAUSE = 300.0

_unwatched = ContextVar("unwatched", default=False)


class Deadline:
    """The moment at which a solve must stop: so many seconds from now, or never."""

    def __init__(self, seconds: float | None) -> None:
        self._end = time.monotonic() + (seconds or math.inf)

    def check(self, reached: str = "") -> None:
        """Raise `TimeIsUp` if the moment has passed. `reached` says how far the solve has come."""
        if time.monotonic() > self._end:
            raise TimeIsUp(reached)


class ThreadLocked:
    """This mixin gives a tqdm bar a lock between threads, and none between processes.

    The latter is a semaphore. Making it fixes the start method of `multiprocessing` for the user's
    script, and unless that is "fork", a process that is killed is reported to have leaked it.
    """

    _lock = TqdmDefaultWriteLock.th_lock


class _Bar(ThreadLocked, tqdm):
    pass


class _Lines(_Bar):
    """This bar writes a whole line each time, as a log or a pipe needs."""

    mininterval: float

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None:  # and not the blank that wipes a bar
            self.fp.write(f"{self}\n")
            self.fp.flush()
            self.mininterval = min(_PAUSE_GROWTH * self.mininterval, _LONGEST_PAUSE)


@contextmanager
def unwatched() -> Iterator[None]:
    """Inside this, a solve shows no progress unless it is asked to."""
    token = _unwatched.set(True)
    try:
        yield
    finally:
        _unwatched.reset(token)


@contextmanager
def ctrl_c() -> Iterator[Callable[[], None]]:
    """Yield a check that raises Ctrl-C again: destructors and compiled code can swallow it."""
    pressed = []

    def press(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    def check() -> None:
        if pressed:
            raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    ours = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, press)
    try:
        yield check
    except Exception:
        check()  # compiled code can also turn it into an error of its own
        raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def polling(bar: tqdm, deadline: Deadline | None = None) -> Iterator[Callable[[], None]]:
    """Yield a poll that hears Ctrl-C and a deadline, and keeps the clock of a bar going."""
    with ctrl_c() as check:

        def poll() -> None:
            check()
            bar.update(0)
            if deadline:
                deadline.check()

        yield poll


def progress_bar(flow: Flow, progress: bool | None, total: float | None, shape: str) -> tqdm:
    """Return a bar for a terminal or a notebook, or one that writes lines for a log."""
    ipython = sys.modules.get("IPython")
    notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    if progress is None and (_unwatched.get() or sys.stderr is None):
        progress = False
    if progress is None and not watched:
        return _Lines(
            file=forgiving(sys.stderr),
            desc=getattr(flow, "name", ""),
            total=total or (1.0 if "{total" in shape else None),
            bar_format=shape.replace("{l_bar}{bar}|", "{desc}:"),
            delay=FIRST_LINE,
            mininterval=FIRST_LINE,
            maxinterval=math.inf,
            miniters=0,
            leave=False,
        )
    return _Bar(
        # A notebook paints standard error red.
        file=sys.stdout if notebook else forgiving(sys.stderr),
        desc=getattr(flow, "name", ""),
        total=total or (1.0 if "{total" in shape else None),
        bar_format=shape,
        disable=progress is not None and not progress,
        miniters=0,
        delay=0 if progress else 1,
        leave=bool(progress),
    )
