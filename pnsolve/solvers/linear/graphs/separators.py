"""A nested dissection of a graph, made from a halving of its vertices."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow
from scipy.sparse.linalg import splu


def elimination_order(
    graph: sp.csr_array, weights: np.ndarray, part: np.ndarray, depth: int
) -> np.ndarray:
    """The place of each vertex: both halves of a part come before what separates them.

    The `depth` binary digits of `part` say which half a vertex is in at each level.
    """
    rows, columns = graph.nonzero()
    height = np.zeros(len(part), dtype=np.int64)  # of the separator that a vertex is in
    for level in range(depth, 0, -1):
        half = part >> (level - 1)
        cut = half[rows] < half[columns]
        height[_lightest_cover(rows[cut], columns[cut], weights)] = level
        left = (height[rows] == 0) & (height[columns] == 0)
        rows, columns = rows[left], columns[left]
    last_leaf = part | ((1 << height) - 1)
    return np.argsort(np.lexsort((_minimum_degree(rows, columns, len(part)), height, last_leaf)))


def _lightest_cover(left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The lightest set of vertices that touches each edge of a bipartite graph: a minimum cut."""
    source, sink = len(weights), len(weights) + 1
    starts, ends = np.unique(left), np.unique(right)
    tails = np.concatenate([np.full(len(starts), source), left, ends])
    heads = np.concatenate([starts, right, np.full(len(ends), sink)])
    capacities = np.concatenate([weights[starts], weights[left] + 1, weights[ends]])
    capacities, tails, heads = (a.astype(np.int32) for a in (capacities, tails, heads))
    network = sp.csr_array((capacities, (tails, heads)), (sink + 1, sink + 1))
    spare = (network - maximum_flow(network, source, sink).flow) > 0
    reached = np.zeros(sink + 1, dtype=bool)
    reached[breadth_first_order(spare, source, return_predecessors=False)] = True
    return np.concatenate([starts[~reached[starts]], ends[reached[ends]]])


def _minimum_degree(rows: np.ndarray, columns: np.ndarray, count: int) -> np.ndarray:
    """The place of each vertex in SuperLU's ordering, which it tells only with a factorisation."""
    edges = sp.csr_array((np.ones(len(rows)), (rows, columns)), (count, count))
    dominant = sp.csc_array(sp.diags_array(edges.sum(axis=1) + 1) - edges)
    return splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
