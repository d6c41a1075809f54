"""Which cells to cut, and how often."""

import numpy as np

from pnsolve.meshes.core.arrays import simplices
from pnsolve.results.result import Result
from pnsolve.scheme.elements.topology import Face

# By dimension, the share of the error that the cells which are halved account for. Each mesh
# costs a solve, so this is bolder than the half that needs the fewest cells.
_BULK = {2: 0.7, 3: 0.5}
_NEXT_BULK = {2: 0.85, 3: 0.65}  # and with those that are cut once
_BOLD_POWER = 0.5  # squares the share that is left alone
_DOMINANT = 0.2  # of the error, in the cells round one vertex
_MOST_HALVINGS = 4  # toward a corner at once. Each halves the error of the sharpest one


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


class Corners:
    """A vertex of the boundary that dominates the error on two meshes in a row is singular.

    The cells at it are then halved several times at once, which saves a solve for each.
    """

    def __init__(self) -> None:
        self._dominant: set[int] = set()

    def cuts(self, shares: np.ndarray, result: Result, excess: float) -> dict[int, int]:
        """The cuts toward each such vertex, for an error that is `excess` times too large."""
        cells, on = simplices(result.mesh), result.spaces.topology.kind != Face.INTERIOR
        around = np.bincount(cells.ravel(), np.repeat(shares, cells.shape[1]))
        # A cell's vertex is on each of its faces but the opposite one.
        on_boundary = np.unique(cells.T[on.sum(axis=0) > on])
        before, self._dominant = self._dominant, set(on_boundary[around[on_boundary] > _DOMINANT])
        halvings = int(np.clip(np.ceil(np.log2(excess)), 1, _MOST_HALVINGS))
        return {int(vertex): result.mesh.dim * halvings for vertex in before & self._dominant}
