"""Which cells to cut, and how often."""

import numpy as np

# By dimension, the share of the error that the cells which are halved account for. Each mesh
# costs a solve, so this is bolder than the half that needs the fewest cells.
_BULK = {2: 0.7, 3: 0.5}
_NEXT_BULK = {2: 0.85, 3: 0.65}  # and with those that are cut once


def cuts(shares: np.ndarray, dim: int) -> np.ndarray:
    """Dörfler's rule: take the cells with the largest shares, until they have enough."""
    order = np.argsort(-shares, kind="stable")
    before = np.empty(len(shares))
    before[order] = np.cumsum(shares[order]) - shares[order]
    return np.where(before < _BULK[dim], dim, before < _NEXT_BULK[dim])
