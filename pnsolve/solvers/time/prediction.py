"""Where the next step's iteration starts. That changes its cost, and never its solution."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.evaluation.field import Fields, Values
from pnsolve.solvers.nonlinear.convergence import cell_weights
from pnsolve.solvers.time.polynomials import Past, lagrange_weights

_DEPTH = 24  # earlier changes that a recurrence combines: two for each harmonic of a cycle
_FEWEST = 3
_EQUAL = 1e-6  # steps whose lengths differ by this share count as equal
# Over the last change: no prediction stands if this much of it is new, or the next is this large.
_NOVEL, _GROWTH = 0.5, 2
_NOISE = 1.5  # times tol, in each velocity. A mix that fitted it would magnify it
_RANK = 1e-14  # of the largest eigenvalue of the changes' Gram matrix; below it lies round-off

Guide = Sequence[tuple[float, Values]]  # the first (t, fields) of a similar run


class Predictor:
    """It chooses how to extrapolate by the velocity alone, and treats the other fields alike."""

    def __init__(self, fields: Fields, tol: float, guide: Guide = ()) -> None:
        self._weights = fields.join({VELOCITY: cell_weights(fields.spaces)})
        self._guide = {t: fields.join(values) for t, values in guide}
        self._recurrence = Recurrence(self._weights, tol)
        self.note = self._recurrence.note

    def start(self, past: Past, t: float, midway: bool) -> np.ndarray:
        """The unknown at t. `midway` asks for the mean of the last one and the next."""
        if (predicted := self._recurrence.predict(t)) is not None:
            return predicted
        if all(s in self._guide for s in (t, *(s for s, _ in past))):
            gaps = [(s, u - self._guide[s]) for s, u in past]
            return self._guide[t] + polynomial(gaps, t, self._weights)
        if midway and len(past) > 1:  # such means do not ring
            past = [((s + r) / 2, (u + v) / 2) for (s, u), (r, v) in pairwise(past)]
        return polynomial(past, t, self._weights)


def polynomial(past: Past, t: float, weights: np.ndarray) -> np.ndarray:
    """Extrapolate with the degree that would have predicted the latest velocity best."""
    if len(past) < 3:
        return past[0][1]
    times, velocities = [s for s, _ in past], np.array([u for _, u in past])
    trials = np.zeros((len(past) - 1, len(past)))
    trials[:, 0] = -1
    for n, trial in enumerate(trials, start=1):
        trial[1 : n + 1] = lagrange_weights(times[1 : n + 1], times[0])
    count = int(np.argmin((trials @ velocities) ** 2 @ weights)) + 1
    return lagrange_weights(times[:count], t) @ velocities[:count]


class Recurrence:
    """Over equal steps, the next change is about the mix of earlier ones that the last one was.

    That holds for any sum of a few waves and decays, where a polynomial needs short steps.
    """

    def __init__(self, weights: np.ndarray, tol: float) -> None:
        self._weights, self._tol = weights, tol
        self._last: tuple[float, np.ndarray] | None = None
        self._length = 0.0
        # Each new change takes the place of the oldest.
        self._changes = np.empty((_DEPTH + 1, len(weights)))
        self._gram = np.empty((_DEPTH + 1, _DEPTH + 1))
        self._count = 0

    def _follows(self, t: float) -> bool:
        return bool(self._last and abs(t - self._last[0] - self._length) <= _EQUAL * self._length)

    def note(self, t: float, u: np.ndarray) -> None:
        if self._last:
            if not self._follows(t):
                self._count, self._length = 0, t - self._last[0]
            new, kept = self._count % (_DEPTH + 1), min(self._count, _DEPTH) + 1
            self._changes[new] = change = u - self._last[1]
            overlaps = self._changes[:kept] @ (self._weights * change)
            self._gram[new, :kept] = self._gram[:kept, new] = overlaps
            self._count += 1
        self._last = t, u

    def predict(self, t: float) -> np.ndarray | None:
        """The unknown at t, if the steps so far are a guide to it."""
        if self._last is None or self._count < _FEWEST or not self._follows(t):
            return None
        kept = min(self._count, _DEPTH + 1)
        newest_first = (self._count - 1 - np.arange(kept)) % (_DEPTH + 1)
        gram = self._gram[newest_first][:, newest_first]
        sizes = np.sqrt(gram.diagonal()[1:])
        if not sizes.all():
            return None
        noise = (_NOISE * self._tol / sizes) ** 2 * (self._last[1] ** 2 @ self._weights)
        cosines = gram[1:, 1:] / np.outer(sizes, sizes) + np.diag(_RANK + noise)
        mix = np.linalg.solve(cosines, gram[1:, 0] / sizes) / sizes
        unexplained, next_change = gram[0, 0] - mix @ gram[1:, 0], mix @ gram[:-1, :-1] @ mix
        if not (unexplained < _NOVEL**2 * gram[0, 0] and next_change < _GROWTH**2 * gram[0, 0]):
            return None
        shares = np.zeros(kept)
        shares[newest_first[:-1]] = mix
        return self._last[1] + shares @ self._changes[:kept]
