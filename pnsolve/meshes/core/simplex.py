"""Evenly spaced points in a simplex, as barycentric coordinates, one a row."""

import itertools

import numpy as np


def splits(dim: int, total: int) -> np.ndarray:
    """Every way to split `total` among the dim + 1 vertices of a simplex, a row each.

    The order of the rows is part of the file format.
    """
    firsts = itertools.product(range(total + 1), repeat=dim)
    return np.array([(*first, total - sum(first)) for first in firsts if sum(first) <= total])


def lattice(dim: int, divisions: int) -> np.ndarray:
    """Evenly spaced points, the vertices among them."""
    return splits(dim, divisions) / divisions
