"""Factors of many states, for a flow that comes back to where it has been."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pnsolve.machine import address_space_left, memory_available
from pnsolve.solvers.linear.factors import Factors

_MOST = 32  # a period of shedding needs about twenty
_MOST_BYTES, _MEMORY_SHARE = 400e6, 0.1  # small enough to leave out of a solve's estimate
# SuperLU reserves about 17 times the size of its factors, and `ulimit -v` counts all that.
_ADDRESS_SHARE = 0.02
_OTHER_STEP = 1.1  # factors serve no step that is longer or shorter than theirs by this factor
_NEARER = 0.5  # than the newest factors: a flow that is so near to older ones has come back


@dataclass(eq=False)
class _Entry:
    mass: float
    where: np.ndarray  # the Jacobian's velocity, scaled so that distances are Euclidean
    factors: Factors | None


class KeptFactors:
    """Until the flow has come back once, it notes where factors were made and keeps none."""

    def __init__(self, weights: np.ndarray) -> None:
        self._root = np.sqrt(weights)
        self._entries: list[_Entry] = []
        self._returns = False

    @cached_property
    def _room(self) -> float:
        memory, addresses = memory_available(), address_space_left()
        return min(_MOST_BYTES, _MEMORY_SHARE * memory, _ADDRESS_SHARE * addresses)

    def add(self, factors: Factors, mass: float, u: np.ndarray) -> None:
        if mass and (most := int(min(_MOST, self._room // factors.size))) > 1:
            entry = _Entry(mass, self._root * u, factors if self._returns else None)
            self._entries = [*self._entries, entry][-most:]

    def nearest(self, mass: float, u: np.ndarray) -> Factors | None:
        """The kept factors that were made nearest to u, for about this step."""
        entries = [
            entry
            for entry in self._entries
            if entry.mass / _OTHER_STEP < mass < entry.mass * _OTHER_STEP
            and (entry.factors or not self._returns)
        ]
        if len(entries) < 2:
            return None
        gaps = np.array([entry.where for entry in entries]) - self._root * u
        squares = np.vecdot(gaps, gaps)
        self._returns = self._returns or squares.min() < _NEARER**2 * squares[-1]
        return entries[squares.argmin()].factors
