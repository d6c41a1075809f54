"""Places in the set-up and the factorisation at which work that can wait gives way to other work.

A solver's `poll` is called once an iteration, and those two take as long as many iterations.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_poll: ContextVar[Callable[[], None] | None] = ContextVar("poll", default=None)


@contextmanager
def giving_way(poll: Callable[[], None]) -> Iterator[None]:
    """Have this thread call `poll`, which may raise, at each such place."""
    token = _poll.set(poll)
    try:
        yield
    finally:
        _poll.reset(token)


def give_way() -> None:
    """Call this only where an exception leaves nothing half made that is kept."""
    if poll := _poll.get():
        poll()
