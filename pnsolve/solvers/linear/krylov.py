"""GMRES for solves of a few iterations, where SciPy's two extra products would double the cost."""

from collections.abc import Callable

import numpy as np

_SHOWS_PACE = 3  # iterations. Judged sooner, too many solves end that would have sped up
_DEPTH = 6  # earlier iterates that Anderson's method mixes; few solves take more steps


def gmres(
    operator: Callable[[np.ndarray], np.ndarray],
    b: np.ndarray,
    weights: np.ndarray,
    reduction: float,
    most: int,
    needed: float = np.inf,
) -> tuple[np.ndarray, int, float]:
    """Solve operator(x) = b in the norm √(Σ weights·x²).

    Returns x, the iterations taken, and the factor by which the residual fell. It ends early if at
    its pace so far, `most` iterations would not bring that factor down to `needed`.
    """
    size = np.sqrt(b @ (weights * b))
    basis, hessenberg = np.empty((most + 1, len(b))), np.zeros((most + 1, most))
    basis[0] = b / size
    for n in range(1, most + 1):
        v = operator(basis[n - 1])
        for _ in range(2):  # Gram–Schmidt twice is as good as the modified one, and batched
            overlap = basis[:n] @ (weights * v)
            v -= overlap @ basis[:n]
            hessenberg[:n, n - 1] += overlap
        hessenberg[n, n - 1] = length = np.sqrt(v @ (weights * v))
        if not np.isfinite(length):
            return b, n, np.inf
        target = np.eye(n + 1)[0]
        y = np.linalg.lstsq(hessenberg[: n + 1, :n], target)[0]
        reached = float(np.linalg.norm(hessenberg[: n + 1, :n] @ y - target))
        hopeless = n >= _SHOWS_PACE and reached > needed ** (n / most)
        if reached <= reduction or length == 0 or hopeless:
            break
        basis[n] = v / length
    return size * (y @ basis[:n]), n, reached


class Anderson:
    """Acceleration of the iteration x ← x + f(x): GMRES for a problem that is nearly linear."""

    def __init__(self, weights: np.ndarray) -> None:
        self._root = np.sqrt(weights)
        self.steps = 0
        # The last few iterates and their weighted updates, each new one in place of the oldest.
        self._results, self._updates = np.empty((2, _DEPTH + 1, len(weights)))

    def next(self, x: np.ndarray, f: np.ndarray) -> np.ndarray:
        new, kept = self.steps % (_DEPTH + 1), min(self.steps, _DEPTH) + 1
        if not self.steps:
            self._origin = x  # mixing offsets from it leaves fixed unknowns exactly as they are
        self.steps += 1
        results, updates = self._results[:kept], self._updates[:kept]
        np.add(x - self._origin, f, out=results[new])
        np.multiply(self._root, f, out=updates[new])
        changes = updates - updates[new]
        shares = -np.linalg.lstsq(changes @ changes.T, changes @ updates[new])[0]
        shares[new] += 1 - shares.sum()
        return self._origin + shares @ results
