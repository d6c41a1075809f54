"""Gradients and stresses at points, as arrays [entry, point, cell].

The entries are those of a square matrix, row by row. One more may follow, which lies on the
diagonal: the hoop entry of a body of revolution without swirl.
"""

import math

import numpy as np


def square(matrices: np.ndarray) -> np.ndarray:
    """A view of the square part as [i, j, point, cell]."""
    d = math.isqrt(len(matrices))
    return matrices[: d * d].reshape(d, d, *matrices.shape[1:])


def mirrored(count: int) -> np.ndarray:
    """For each of so many entries, the one that transposing puts in its place."""
    entries = np.arange(count)
    swapped = square(entries).T.ravel()
    return np.append(swapped, entries[len(swapped) :])


def plus_transposed(matrices: np.ndarray) -> np.ndarray:
    """A + Aᵀ at each point."""
    result, part = np.empty(matrices.shape), square(matrices)
    np.add(part, part.swapaxes(0, 1), out=square(result))
    result[len(part) ** 2 :] = 2 * matrices[len(part) ** 2 :]
    return result


def trace_of(matrices: np.ndarray) -> np.ndarray:
    """The sum of the diagonal at each point."""
    part = square(matrices)
    return np.trace(part) + matrices[len(part) ** 2 :].sum(axis=0)
