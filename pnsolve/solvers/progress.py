"""What a long computation shows, and how it hears Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm
from tqdm.std import TqdmDefaultWriteLock

from pnsolve.model.flow import Flow
from pnsolve.storage.failures import forgiving


class ThreadLocked:
    """This mixin gives a tqdm bar a lock between threads, and none between processes.

    The latter is a semaphore. Making it fixes the start method of `multiprocessing` for the user's
    script, and unless that is "fork", a process that is killed is reported to have leaked it.
    """

    _lock = TqdmDefaultWriteLock.th_lock


class _Bar(ThreadLocked, tqdm):
    pass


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
def polling(bar: tqdm) -> Iterator[Callable[[], None]]:
    """Yield a poll that hears Ctrl-C, and keeps the clock of a bar without steps going."""
    with ctrl_c() as check:

        def poll() -> None:
            check()
            bar.update(0)

        yield poll


def progress_bar(flow: Flow, progress: bool | None, total: float | None, shape: str) -> tqdm:
    ipython = sys.modules.get("IPython")
    notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    return _Bar(
        # A notebook paints standard error red.
        file=sys.stdout if notebook else forgiving(sys.stderr),
        desc=getattr(flow, "name", ""),
        total=total or (1.0 if "{total" in shape else None),
        bar_format=shape,
        disable=not (watched if progress is None else progress),
        delay=0 if progress else 1,
        leave=bool(progress),
    )
