"""Error bars for many readings of a result, from one set of comparison solves."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pnsolve.accuracy.bars import compared
from pnsolve.accuracy.caveats import polygons
from pnsolve.accuracy.corners import jumps
from pnsolve.accuracy.gaps import Gap, Shares, shares_in
from pnsolve.accuracy.goals import Goal
from pnsolve.accuracy.reading import Reading
from pnsolve.results.result import Result


class Bar(NamedTuple):
    error: float
    cause: str  # of most of it
    caveats: tuple[str, ...] = ()


def bars_of(
    result: Result, chosen: Mapping[str, Reading], degrees: Sequence[int], poll: Callable[[], None]
) -> dict[str, Bar]:
    """Solve again, at these other degrees too. `poll` may raise to cancel that."""
    chosen = _finite(result, chosen)
    goal = _as_goal(chosen)
    gaps = compared(result, goal, degrees, poll)
    return _bars(result, chosen, shares_in(goal, result, gaps))


class Bystanders:
    """The readings of a refinement toward another goal, judged by that goal's comparisons."""

    def __init__(self) -> None:
        self._richest: np.ndarray | None = None  # their values at degree k + 1 on the last mesh
        self._law_share: np.ndarray | None = None

    def bars(
        self, result: Result, chosen: Mapping[str, Reading], gaps: Sequence[Gap]
    ) -> dict[str, Bar]:
        """Return those on the next mesh."""
        chosen = _finite(result, chosen)
        goal = _as_goal(chosen)
        found = shares_in(goal, result, gaps)
        rich, *others = (gap for gap in gaps if gap.cause == "mesh")
        before, self._richest = self._richest, goal.values(rich.other)
        if before is not None and not others:  # two degrees may agree by chance
            drift = goal.gap(rich.one, rich.other) + np.abs(self._richest - before)
            found["mesh"] = np.maximum(found["mesh"], drift)
        if self._law_share is None or any(gap.cause == "regularisation" for gap in gaps):
            self._law_share = found["regularisation"]
        return _bars(result, chosen, found | {"regularisation": self._law_share})


def _finite(result: Result, chosen: Mapping[str, Reading]) -> dict[str, Reading]:
    return {title: own for title, own in chosen.items() if np.isfinite(own.measure(result))}


def _as_goal(chosen: Mapping[str, Reading]) -> Goal:
    return Goal("readings", lambda r: {title: own.measure(r) for title, own in chosen.items()})


def _bars(result: Result, chosen: Mapping[str, Reading], shares: Shares) -> dict[str, Bar]:
    corners, bars = jumps(result), {}
    for index, (title, reading) in enumerate(chosen.items()):
        own = {cause: float(share[index]) for cause, share in shares.items()}
        if reading.feels(corners):  # it converges more slowly than the mesh's factor allows for
            own["mesh"] = own["mesh"] / min(corners.power, 1) if corners.power else np.inf
        error, size = sum(own.values()), abs(reading.measure(result))
        doubts = tuple(polygons(result, error / size)) if size and reading.loaded else ()
        bars[title] = Bar(error, max(own, key=own.__getitem__), doubts)
    return bars
