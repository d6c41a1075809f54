"""GMRES for solves of a few iterations, where SciPy's two extra products would double the cost."""

from collections.abc import Callable

import numpy as np

_DEPTH = 6  # earlier iterates that Anderson's method mixes; few solves take more steps


def gmres(
    operator: Callable[[np.ndarray], np.ndarray],
    b: np.ndarray,
    weights: np.ndarray,
    reduction: float,
    most: int,
) -> tuple[np.ndarray, int, float]:
    """Solve operator(x) = b in the norm √(Σ weights·x²).

    Returns x, the iterations taken, and the factor by which the residual fell.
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
        if reached <= reduction or length == 0:
            break
        basis[n] = v / length
    return size * (y @ basis[:n]), n, reached


class Anderson:
    """Acceleration of the iteration x ← x + f(x): GMRES for a problem that is nearly linear."""

    def __init__(self, weights: np.ndarray) -> None:
        self._root = np.sqrt(weights)
        self.steps: list[tuple[np.ndarray, np.ndarray]] = []

    def next(self, x: np.ndarray, f: np.ndarray) -> np.ndarray:
        result, weighted = x + f, self._root * f
        earlier, self.steps = self.steps, [*self.steps[-_DEPTH + 1 :], (result, weighted)]
        if not earlier:
            return result
        results, updates = (np.array(part) for part in zip(*earlier, strict=True))
        updates -= weighted
        shares = np.linalg.lstsq(updates @ updates.T, updates @ weighted)[0]
        return result - shares @ (results - result)
