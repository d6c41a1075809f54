"""Halving a mesh's cells again and again, across as few faces as can be."""

from types import ModuleType

import numpy as np
import scipy.sparse as sp

_IMBALANCE = 0.1  # by which a half may exceed its share, for the sake of a shorter cut
_METIS_TRIES = 8  # for each cut, of which the shortest is taken
# The first cuts decide the cost of a factorisation, so KaHIP takes its slower mode for them.
_CAREFUL_LEVELS = 4


def metis() -> ModuleType | None:
    """Return pymetis, or None if it is missing."""
    try:
        import pymetis
    except ImportError:
        return None
    return pymetis


def halved(neighbour: np.ndarray, depth: int) -> np.ndarray:
    """The part of each cell. Its binary digits say which half it is in at each level.

    `neighbour` is [face, cell]; across the boundary, a cell is its own.
    """
    cells = neighbour.shape[1]
    if not depth:
        return np.zeros(cells, dtype=np.int64)
    rows, columns = np.divmod(
        np.unique(np.arange(cells, dtype=np.int64) * cells + neighbour), cells
    )
    rows, columns = rows[rows != columns], columns[rows != columns]
    starts = np.searchsorted(rows, np.arange(cells + 1))
    if (pymetis := metis()) is None:
        return _by_kahip(sp.csr_array((np.ones(len(rows)), columns, starts), (cells, cells)), depth)
    graph = pymetis.CSRAdjacency(starts, columns)
    options = pymetis.Options(seed=0, ncuts=_METIS_TRIES, ufactor=round(1000 * _IMBALANCE))
    parts = pymetis.part_graph(2**depth, graph, recursive=True, options=options)[1]
    return np.array(parts, dtype=np.int64)


def _by_kahip(graph: sp.csr_array, depth: int, level: int = 0) -> np.ndarray:
    part = np.zeros(graph.shape[0], dtype=np.int64)
    if level < depth:
        side = _sides(graph, careful=level < _CAREFUL_LEVELS)
        for digit in (0, 1):
            half = np.flatnonzero(side == digit)
            below = _by_kahip(graph[half][:, half], depth, level + 1)
            part[half] = (digit << (depth - level - 1)) + below
    return part


def _sides(graph: sp.csr_array, careful: bool) -> np.ndarray:
    """0 or 1 for each vertex."""
    import kahip

    count = graph.shape[0]
    if graph.nnz:
        weighted = ([1] * count, graph.indptr.tolist(), [1] * graph.nnz, graph.indices.tolist())
        halves, quiet, seed, mode = 2, True, 0, kahip.ECO if careful else kahip.FAST
        side = np.array(kahip.kaffpa(*weighted, halves, _IMBALANCE, quiet, seed, mode)[1])
        if 0 < side.sum() < count:
            return side
    return np.arange(count) % 2
