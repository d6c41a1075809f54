"""Which cells to cut, and how often."""

import numpy as np

# By dimension, the share of the error that the cells which are halved account for. Each mesh
# costs a solve, so this is bolder than the half that needs the fewest cells.
_BULK = {2: 0.7, 3: 0.5}
_NEXT_BULK = {2: 0.85, 3: 0.65}  # and with those that are cut once
_BOLD_POWER = 0.5  # squares the share that is left alone


def cuts(shares: np.ndarray, dim: int, bold: bool) -> np.ndarray:
    """Dörfler's rule: take the cells with the largest shares, until they have enough.

    Be `bold` if the last cuts gained little: the shares of an unresolved flow are a poor guide.
    """
    order = np.argsort(-shares, kind="stable")
    before = np.empty(len(shares))
    before[order] = np.cumsum(shares[order]) - shares[order]
    left = 1 - before
    if bold:
        left = left**_BOLD_POWER
    return np.where(left > 1 - _BULK[dim], dim, left > 1 - _NEXT_BULK[dim])
