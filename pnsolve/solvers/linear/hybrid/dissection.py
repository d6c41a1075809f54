"""Nested dissection of a mesh: the cells are halved again and again, and faces separate them."""

from typing import NamedTuple

import numpy as np

from pnsolve.scheme.elements.topology import pair_up
from pnsolve.solvers.linear.graphs.halving import halved

_LEAF_CELLS = 12  # at most, on average


class Front(NamedTuple):
    """One part of the mesh. Faces are counted in the order of their elimination."""

    own: range  # the faces eliminated here
    rim: np.ndarray  # the faces to the rest of the mesh
    cells: np.ndarray | None  # of a leaf, a part that is not halved again
    places: list[np.ndarray]  # where a leaf's faces, or each half's rim, lie in own + rim


class Dissection:
    """Takes any labels [face, cell]. `face` [cell, face] numbers them in elimination order.

    `fronts` lists both halves of a part before the part.
    """

    def __init__(self, labels: np.ndarray) -> None:
        cells = labels.shape[1]
        depth = max(int(np.ceil(np.log2(cells / _LEAF_CELLS))), 0)
        neighbour = pair_up(labels) % cells
        part = halved(neighbour, depth)
        here, there = part[:, None], part[neighbour.T]
        # A face is eliminated in the smallest part that holds both of its cells.
        self._height = np.frexp(here ^ there)[1]
        _, side, face = np.unique(labels.T, return_index=True, return_inverse=True)
        first, height = np.minimum(here, there).ravel()[side], self._height.ravel()[side]
        last_leaf = first | ((1 << height) - 1)
        self.face = np.argsort(np.lexsort((first, height, last_leaf)))[face].reshape(cells, -1)

        self._cells = np.argsort(part, kind="stable")
        self._starts = np.searchsorted(part[self._cells], np.arange(2**depth + 1))
        self.fronts: list[Front] = []
        self._visit(0, depth)
        self.leaves = [front.cells for front in self.fronts if front.cells is not None]
        self._own, self._rim = np.array([(len(f.own), len(f.rim)) for f in self.fronts], float).T

    def _visit(self, leaf: int, height: int) -> np.ndarray:
        """List the fronts of the 2^height leaves from `leaf` on, and return their rim."""
        halves = []
        if height:
            halves = [self._visit(leaf + i * 2 ** (height - 1), height - 1) for i in (0, 1)]
        cells = self._cells[self._starts[leaf] : self._starts[leaf + 2**height]]
        faces, heights = self.face[cells].ravel(), self._height[cells].ravel()
        own = np.unique(faces[heights == height])
        # In this order, the rim of a half falls into a few unbroken runs of the whole's rim.
        rim = faces[heights > height][np.argsort(heights[heights > height], kind="stable")]
        every = np.concatenate([own, rim])
        order = np.argsort(every)
        places = [order[np.searchsorted(every, f, sorter=order)] for f in halves or [faces]]
        start = self.fronts[-1].own.stop if self.fronts else 0
        self.fronts.append(
            Front(range(start, start + len(own)), rim, None if height else cells, places)
        )
        return rim

    @property
    def entries(self) -> int:
        """The size of the factors, if each face has one unknown."""
        return int(self._own @ (self._own + 2 * self._rim))

    @property
    def operations(self) -> float:
        """The floating-point operations of a factorisation, if each face has one unknown."""
        return float(2 * self._own @ (self._own + self._rim) ** 2)

    @property
    def widest(self) -> int:
        """The most faces in one front."""
        return int((self._own + self._rim).max())
