"""Nested dissection for a sum of cell matrices whose unknowns lie on faces.

METIS halves the mesh again and again. Going back up, two halves are joined by eliminating the
faces between them, which leaves a dense Schur complement on the faces round both. So all the work
is dense LAPACK, and the matrix need not be symmetric, as NGSolve's Cholesky would have it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pymetis
from scipy.linalg import blas, lapack

from pnsolve.scheme.topology import Topology

_LEAF_CELLS = 12  # at most, on average


class Front(NamedTuple):
    """One part of the mesh. Faces are counted in the order of their elimination."""

    own: slice  # the faces eliminated here
    rim: np.ndarray  # the faces to the rest of the mesh
    cells: np.ndarray | None  # of a part that is not halved again
    places: list[np.ndarray]  # where the faces of each cell, or each half's rim, lie in own + rim


class Dissection:
    """`fronts` has both halves of a part before the part. `face` [cell, 4] numbers the faces."""

    def __init__(self, topology: Topology) -> None:
        depth = max(int(np.ceil(np.log2(topology.size / _LEAF_CELLS))), 0)
        self._part = part = _partition(topology.neighbour, depth)
        here, there = np.broadcast_to(part, topology.face.shape), part[topology.neighbour]
        # A face is eliminated in the smallest part that holds both of its cells.
        self._height = height = np.frexp(here ^ there)[1].T
        _, side, label = np.unique(topology.face.T, return_index=True, return_inverse=True)
        first = np.minimum(here, there).T.ravel()[side]
        height = height.ravel()[side]
        last_leaf = first | ((1 << height) - 1)
        order = np.lexsort((first, height, last_leaf))
        self.face = np.argsort(order)[label].reshape(topology.size, -1)
        self.size = len(order)
        self._cells = np.argsort(part, kind="stable")
        self._starts = np.searchsorted(part[self._cells], np.arange(2**depth + 1))
        self._done = 0
        self.fronts: list[Front] = []
        self._visit(0, depth)

    def _visit(self, leaf: int, height: int) -> np.ndarray:
        """List the fronts of the 2^height leaves from `leaf` on, and return their rim."""
        halves = []
        if height:
            halves = [self._visit(leaf + (i << height - 1), height - 1) for i in (0, 1)]
        cells = self._cells[self._starts[leaf] : self._starts[leaf + 2**height]]
        faces, heights = self.face[cells].ravel(), self._height[cells].ravel()
        own = np.unique(faces[heights == height])
        # In this order, the rim of a half falls into a few unbroken runs of the whole's rim.
        rim = faces[heights > height][np.argsort(heights[heights > height], kind="stable")]
        every = np.concatenate([own, rim])
        order = np.argsort(every)
        places = [order[np.searchsorted(every, f, sorter=order)] for f in halves or [faces]]
        start, self._done = self._done, self._done + len(own)
        self.fronts.append(Front(slice(start, self._done), rim, None if height else cells, places))
        return rim

    def leaves(self) -> list[np.ndarray]:
        """The cells of each smallest part, in the order of their elimination."""
        return [front.cells for front in self.fronts if front.cells is not None]


def _partition(neighbour: np.ndarray, depth: int) -> np.ndarray:
    """The part of each cell. Its binary digits say which half it is in at each level."""
    cells = neighbour.shape[1]
    if not depth:
        return np.zeros(cells, dtype=int)
    pairs = np.unique(np.arange(cells) * cells + neighbour)
    rows, columns = np.divmod(pairs[pairs % (cells + 1) != 0], cells)
    graph = pymetis.CSRAdjacency(np.searchsorted(rows, np.arange(cells + 1)), columns)
    options = pymetis.Options(seed=0, ncuts=4, ufactor=30)
    return np.array(pymetis.part_graph(2**depth, graph, recursive=True, options=options)[1])


def spread(faces: np.ndarray, width: int) -> np.ndarray:
    """The unknowns of these faces, if each has `width` of them."""
    return (faces[..., None] * width + np.arange(width)).reshape(*faces.shape[:-1], -1)


def _runs(places: np.ndarray, width: int) -> list[tuple[slice, slice]]:
    """(from, to) for each stretch of consecutive places."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1).tolist()
    return [
        (slice(a * width, b * width), slice(places[a] * width, (places[a] + b - a) * width))
        for a, b in zip(starts, [*starts[1:], len(places)][: len(starts)], strict=True)
    ]


def _invert(matrix: np.ndarray) -> np.ndarray:
    if not matrix.size:
        return matrix
    lu, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("singular front")
    return lapack.dgetri(lu, pivots, lwork=64 * len(lu), overwrite_lu=True)[0].T


class Frontal:
    """Block LU factors, computed in double precision and kept in single.

    What is kept are inverses and interpolation weights, whose rounding does not grow with the
    contrast in the matrix. `matrices` yields [cell, unknown, unknown] for each of the leaves.
    """

    def __init__(
        self,
        dissection: Dissection,
        width: int,
        matrices: Iterator[np.ndarray],
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self._width = width
        self._steps: list[tuple[slice, np.ndarray, np.ndarray, np.ndarray]] = []
        complements: list[np.ndarray] = []
        for front in dissection.fronts:
            poll()
            if front.cells is None:
                complements[-2:] = [self._join(front, complements[-2:])]
            else:
                complements.append(self._leaf(front, next(matrices)))

    def _sizes(self, front: Front) -> tuple[int, int]:
        return (front.own.stop - front.own.start) * self._width, len(front.rim) * self._width

    def _leaf(self, front: Front, matrices: np.ndarray) -> np.ndarray:
        n, m = self._sizes(front)
        index = spread(front.places[0], self._width).reshape(matrices.shape[:2])
        entries = (index[:, :, None] * (n + m) + index[:, None]).ravel()
        whole = np.bincount(entries, matrices.ravel(), (n + m) ** 2).reshape(n + m, n + m)
        whole = whole.astype(float, copy=False)
        return self._eliminate(front, whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])

    def _join(self, front: Front, halves: list[np.ndarray]) -> np.ndarray:
        n, m = self._sizes(front)
        pivot, right, below = np.zeros((n, n)), np.empty((n, m)), np.empty((m, n))
        rest, shared = np.zeros((m, m)), n // self._width
        for half, places in zip(halves, front.places, strict=True):
            order = spread(np.argsort(places[:shared]), self._width)
            pivot += half[order, :n].take(order, axis=1)
            runs, outer = _runs(places[shared:] - shared, self._width), half[n:, n:]
            for source, target in runs:
                right[:, target] = half[:n, n:][order, source]
                below[target] = half[n:, :n][source].take(order, axis=1)
                for other, beside in runs:
                    rest[target, beside] = outer[source, other]
        return self._eliminate(front, pivot, right, below, rest)

    def _eliminate(
        self,
        front: Front,
        pivot: np.ndarray,
        right: np.ndarray,
        below: np.ndarray,
        rest: np.ndarray,
    ) -> np.ndarray:
        """Keep the factors of one front, and return its Schur complement."""
        if not pivot.size:
            return rest
        inverse = _invert(pivot)
        right = inverse @ right
        forward = np.concatenate([inverse, below @ inverse], dtype=np.float32)
        own = slice(front.own.start * self._width, front.own.stop * self._width)
        self._steps.append((own, spread(front.rim, self._width), forward, right.astype(np.float32)))
        if not rest.size:
            return rest
        return blas.dgemm(-1.0, right.T, below.T, 1.0, rest.T, overwrite_c=True).T

    def solve(self, b: np.ndarray) -> np.ndarray:
        x = b.astype(np.float32)
        for own, rim, forward, _ in self._steps:
            y, n = forward.dot(x[own]), forward.shape[1]
            x[own] = y[:n]
            x[rim] -= y[n:]
        for own, rim, _, backward in reversed(self._steps):
            x[own] -= backward.dot(x[rim])
        return x
