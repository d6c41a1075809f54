"""A result's error as the gaps between pairs of solves. The same pairs serve any goal."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pnsolve.accuracy import shares
from pnsolve.accuracy.goals import Goal
from pnsolve.results.result import Result
from pnsolve.runs.estimate import CAUSES

Shares = dict[str, np.ndarray]


class Gap(NamedTuple):
    """A cause leaves `factor` times the difference of two solves. An infinite one has no bound."""

    cause: str
    factor: float
    one: Result
    other: Result

    def error(self, goal: Goal) -> np.ndarray:
        gap = goal.gap(self.one, self.other)
        return self.factor * gap if np.isfinite(self.factor) else np.full(len(gap), np.inf)


def of_degrees(one: Result, other: Result, margin: float = 1.0) -> Gap:
    return Gap("mesh", margin * shares.of_mesh(one.k, other.k), one, other)


def shares_in(goal: Goal, result: Result, gaps: Iterable[Gap]) -> Shares:
    """Return each cause's share in the error of a result: the largest that a gap shows."""
    values = goal.values(result)
    found = dict.fromkeys(CAUSES, 0 * values)
    for gap in gaps:
        found[gap.cause] = np.maximum(found[gap.cause], gap.error(goal))
    found["solver"] = found["solver"] + shares.ROUND_OFF * goal.lengths(values)
    return found
