"""The one door through which a case file names other files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pnsolve.errors import InputError


@dataclass
class Reach:
    """A `confined` case file reaches only the files in its own folder, by their last name."""

    confined: bool = False
    named: dict[str, Path] = field(default_factory=dict)  # the files so far, as it calls them


_reach: ContextVar[Reach | None] = ContextVar("reach", default=None)


@contextmanager
def reaching(reach: Reach) -> Iterator[None]:
    """Apply this to the case files that are read inside, on this thread."""
    token = _reach.set(reach)
    try:
        yield
    finally:
        _reach.reset(token)


def beside(path: Path, name: str) -> Path:
    """Return the file or folder `name`, which the case file `path` gives relative to itself."""
    if not name or not name.isprintable():
        raise InputError(f"{name!r} is not the name of a file or folder")
    name, reach = name.replace("\\", "/"), _reach.get() or Reach()
    if reach.confined:
        last = name.rpartition("/")[2]
        if last not in os.listdir(path.parent):
            raise InputError(f"it needs the file {last[:200]!r}: open the two together")
        found = path.parent / last
    else:
        found = Path.home() / name[2:] if name.startswith("~/") else path.parent / name
    reach.named[name] = found
    return found
