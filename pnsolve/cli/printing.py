"""What the subcommands write to standard output."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout

UNWRITTEN = 3  # the exit status if all was computed, but a file could not be written


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send whatever is printed, by Netgen's C++ too, to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def shown(name: str) -> str:
    """Return a user's name in a form that cannot steer the terminal."""
    return name if name.isprintable() else repr(name)


def vector(values: Iterable[float]) -> str:
    """Write a point or a vector to six digits."""
    return f"({', '.join(f'{value + 0.0:.6g}' for value in values)})"


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text, indented and aligned."""
    cells = [[shown(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
