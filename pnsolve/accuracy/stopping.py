"""When to stop refining short of the accuracy, and the words for it."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pnsolve import checks, limits

MOST_MESHES = 50
_SMALLEST_CELL = 1e-8  # of the largest coordinate: a smaller one has too few digits of its own
# An error has stalled if so many meshes have not brought it below this share of what it was.
_PATIENCE, _PROGRESS = 7, 0.7
_ZERO_MESHES = 4  # in a row, on which a value is within its error, before it is taken for zero
_TINY = 1e-2  # of a measurement: a cylinder's lift is half this share of its drag, and no zero
_NO_LIMIT = "The goal may have no limit, as the stress at a sharp corner has none"


class Stop(Exception):
    """Refinement ends here, for the reason that is the message."""


class Bar(NamedTuple):
    """On one mesh, for each of a goal's values: the length of its part and of its error."""

    size: np.ndarray
    error: np.ndarray


class Budget:
    def __init__(self, max_unknowns: int | None, max_seconds: float | None) -> None:
        if max_unknowns is not None:
            max_unknowns = checks.whole("max_unknowns", max_unknowns, 1, limits.MAX_UNKNOWNS)
        if max_seconds is not None:
            max_seconds = checks.number("max_seconds", max_seconds, above=0)
        self._unknowns, self._seconds = max_unknowns, max_seconds
        self._began = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def check_time(self, to_come: float = 0.0) -> None:
        if self._seconds and self.elapsed + to_come > self._seconds:
            raise Stop(f"the next mesh takes longer than max_seconds = {self._seconds:g} allows")

    def check_unknowns(self, count: int) -> None:
        if self._unknowns and count > self._unknowns:
            raise Stop(
                f"the next mesh has {count:,} unknowns, past max_unknowns = {self._unknowns:,}"
            )


def zero(bars: Sequence[Bar], accuracy: float, scales: np.ndarray | float) -> np.ndarray:
    """Which values look like zero, so that no relative accuracy can be had of them.

    Such a value stays within its error, until that has fallen by the accuracy asked for, or is
    tiny beside the `scales` of the measurements that the value comes from.
    """
    recent = bars[-_ZERO_MESHES:]
    within = np.all([bar.size <= bar.error for bar in recent], axis=0)
    largest = np.nan_to_num([bar.error for bar in bars], posinf=0).max(axis=0)
    fallen = bars[-1].error <= accuracy * np.maximum(largest, _TINY * scales)
    return within & fallen & (len(recent) == _ZERO_MESHES)


def is_slow(bars: Sequence[Bar], wanted: np.ndarray) -> bool:
    """Whether the last mesh gained little."""
    return len(bars) > 1 and bool((bars[-1].error >= _PROGRESS * bars[-2].error)[wanted].all())


def check_progress(bars: Sequence[Bar], wanted: np.ndarray, smallest_cell: float) -> None:
    """`wanted` marks the values that are not accurate yet. The cell is relative to the mesh."""
    if len(bars) >= MOST_MESHES or smallest_cell < _SMALLEST_CELL:
        raise Stop(f"the cells cannot get smaller. {_NO_LIMIT}")
    if len(bars) <= _PATIENCE:
        return
    # An error that is small by chance, or in a locked flow, must not set the mark.
    earlier = np.max([bar.error for bar in bars[-_PATIENCE - 3 : -_PATIENCE]], axis=0)
    since = np.min([bar.error for bar in bars[-_PATIENCE:]], axis=0)
    stuck = (since > _PROGRESS * earlier) & (bars[-1].error > _PROGRESS * bars[-3].error)
    if stuck[wanted].all():
        raise Stop(f"the error no longer falls. {_NO_LIMIT}, or be zero or round-off")
