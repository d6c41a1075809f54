"""GMRES for solves of a few iterations, where SciPy's two extra products would double the cost."""

from collections.abc import Callable

import numpy as np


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
        for _ in range(2):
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
