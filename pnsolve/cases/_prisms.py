"""Tetrahedra in layers, from the triangles of a section."""

import numpy as np


def stacked(triangles: np.ndarray, n: int, layers: int) -> np.ndarray:
    """Return the cells between copies of a section of `n` points, each numbered after the last."""
    # Cut along rising vertex numbers, neighbouring prisms agree on their diagonals.
    triangles = np.sort(triangles)
    prisms = np.hstack([triangles, triangles + n]) + n * np.arange(layers)[:, None, None]
    return prisms[..., [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
