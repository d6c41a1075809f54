"""Multifrontal LU for a sum of cell matrices whose unknowns lie on faces.

Two halves of a dissection are joined by eliminating the faces between them, which leaves a dense
Schur complement on the faces round both. So all the work is dense LAPACK, and the matrix need not
be symmetric, as NGSolve's Cholesky would have it.

It does not help in 2D: with explicit inverses it loses a plug's soft modes, and without them it is
slower than SuperLU.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController

from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.solvers.linear.hybrid.dissection import Dissection, Front

_LARGE = 1000  # unknowns in a front. A smaller one is over too soon to poll, or to share out
_libraries = cache(ThreadpoolController)  # finding them takes milliseconds


def _one_thread() -> AbstractContextManager[object]:
    """NumPy and SciPy each have a BLAS, whose threads spin after a call and starve the other's."""
    return _libraries().limit(limits=1, user_api="blas")


class _Blocks(NamedTuple):
    """A front's matrix [[pivot, right], [below, rest]], over its own faces and then its rim."""

    pivot: np.ndarray
    right: np.ndarray
    below: np.ndarray
    rest: np.ndarray


def spread(faces: np.ndarray, width: int) -> np.ndarray:
    """The unknowns of these faces, if each has `width` of them."""
    return (faces[..., None] * width + np.arange(width)).reshape(*faces.shape[:-1], -1)


class Frontal:
    """Block LU factors, computed in double precision and kept as `dtype`.

    What is kept are inverses and interpolation weights, which bear rounding far better than the
    matrix does. `matrices` yields [cell, unknown, unknown] for each of the leaves.
    """

    def __init__(
        self,
        dissection: Dissection,
        width: int,
        matrices: Iterator[np.ndarray],
        dtype: type = np.float32,
        poll: Callable[[], None] | None = None,
    ) -> None:
        self._width = width
        # In one piece, the factors leave no holes in the heap among the fronts that come and go.
        self._unused: np.ndarray = np.empty(dissection.entries * width**2, dtype)
        self._steps: list[tuple[slice, np.ndarray, np.ndarray, np.ndarray]] = []
        complements: list[np.ndarray] = []
        for front in dissection.fronts:
            give_way()
            large = sum(self._sizes(front)) >= _LARGE
            if poll and large:
                poll()
            if front.cells is None:
                blocks = self._join(front, complements)
            else:
                with _one_thread():
                    blocks = self._assemble(front, next(matrices))
            with nullcontext() if large else _one_thread():
                complements.append(self._eliminate(front, blocks))
            del blocks  # before the next ones are made

    def _sizes(self, front: Front) -> tuple[int, int]:
        return len(front.own) * self._width, len(front.rim) * self._width

    def _assemble(self, front: Front, matrices: np.ndarray) -> _Blocks:
        n, m = self._sizes(front)
        index = spread(front.places[0], self._width).reshape(matrices.shape[:2])
        entries = (index[:, :, None] * (n + m) + index[:, None]).ravel()
        whole = np.bincount(entries, matrices.ravel(), (n + m) ** 2).reshape(n + m, n + m)
        return _Blocks(whole[:n, :n], whole[:n, n:], whole[n:, :n], whole[n:, n:])

    def _join(self, front: Front, complements: list[np.ndarray]) -> _Blocks:
        """Take the last two complements off the list. They overlap in the pivot alone."""
        (n, m), shared = self._sizes(front), len(front.own)
        pivot, right, below, rest = map(np.zeros, ((n, n), (n, m), (m, n), (m, m)))
        for places in reversed(front.places):
            half = complements.pop()
            order = spread(np.argsort(places[:shared]), self._width)
            pivot += half[order, :n].take(order, axis=1)
            runs, outer = _runs(places[shared:] - shared, self._width), half[n:, n:]
            for source, target in runs:
                right[:, target] = half[:n, n:][order, source]
                below[target] = half[n:, :n][source][:, order]
                for other, beside in runs:
                    rest[target, beside] = outer[source, other]
        return _Blocks(pivot, right, below, rest)

    def _eliminate(self, front: Front, blocks: _Blocks) -> np.ndarray:
        """Keep the factors of one front, and return its Schur complement."""
        n, m = self._sizes(front)
        if not n:
            return blocks.rest
        forward, backward = self._claim(n + m, n), self._claim(n, m)
        own = slice(front.own.start * self._width, front.own.stop * self._width)
        self._steps.append((own, spread(front.rim, self._width), forward, backward))
        forward[:n] = inverse = _invert(blocks.pivot)
        if not m:
            return blocks.rest
        forward[n:] = _product(blocks.below, inverse)
        backward[:] = right = _product(inverse, blocks.right)
        return blas.dgemm(-1.0, right.T, blocks.below.T, 1.0, blocks.rest.T, overwrite_c=True).T

    def _claim(self, rows: int, columns: int) -> np.ndarray:
        block, self._unused = self._unused[: rows * columns], self._unused[rows * columns :]
        return block.reshape(rows, columns)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Unknowns are counted face by face."""
        x = b.astype(self._unused.dtype)
        for own, rim, forward, _ in self._steps:
            y, n = forward.dot(x[own]), forward.shape[1]
            x[own] = y[:n]
            x[rim] -= y[n:]
        for own, rim, _, backward in reversed(self._steps):
            x[own] -= backward.dot(x[rim])
        return x

    def solve_transposed(self, b: np.ndarray) -> np.ndarray:
        x = b.astype(self._unused.dtype)
        for own, rim, _, backward in self._steps:
            x[rim] -= x[own].dot(backward)
        for own, rim, forward, _ in reversed(self._steps):
            x[own] = np.concatenate([x[own], -x[rim]]).dot(forward)
        return x


def _runs(places: np.ndarray, width: int) -> list[tuple[slice, slice]]:
    """(from, to) for each stretch of consecutive places."""
    to = places.tolist()
    starts = [i for i, place in enumerate(to) if not i or place != to[i - 1] + 1]
    return [
        (slice(a * width, b * width), slice(to[a] * width, (to[b - 1] + 1) * width))
        for a, b in zip(starts, [*starts[1:], len(to)], strict=False)
    ]


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a @ b by SciPy's BLAS: alternating with NumPy's would set two thread pools at odds."""
    return blas.dgemm(1.0, b.T, a.T).T


def _invert(matrix: np.ndarray) -> np.ndarray:
    lu, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a front is singular")
    return lapack.dgetri(lu, pivots, lwork=64 * len(lu), overwrite_lu=True)[0].T
