"""Factors of many states, for a flow that comes back to where it has been."""

from dataclasses import dataclass

import numpy as np

from pnsolve.solvers.linear.preconditioner import Factors

# A period of shedding needs about twenty. The bytes are small beside a laptop's memory.
_MOST, _MOST_BYTES = 32, 400e6
_OTHER_STEP = 1.1  # factors serve no step that is longer or shorter than theirs by this factor
_NEARER = 0.5  # than the newest factors: a flow that is so near to older ones has come back


@dataclass(eq=False)
class _Entry:
    mass: float
    where: np.ndarray  # the Jacobian's velocity, scaled so that distances are Euclidean
    factors: Factors | None


class Library:
    """Until the flow has come back once, it notes where factors were made and keeps none."""

    def __init__(self, weights: np.ndarray) -> None:
        self._root = np.sqrt(weights)
        self._entries: list[_Entry] = []
        self._returns = False

    def add(self, factors: Factors, mass: float, u: np.ndarray) -> None:
        if mass and (most := int(min(_MOST, _MOST_BYTES // factors.size))) > 1:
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
