"""Which basis fields meet, and an order of them that keeps the factors sparse."""

import numpy as np
import scipy.sparse as sp

from pnsolve.solvers.linear.graphs.halving import halved, metis
from pnsolve.solvers.linear.graphs.separators import elimination_order

_LEAF_CELLS = 64  # without METIS; halving smaller parts takes longer than it saves


def couplings(own: sp.csr_array, neighbour: np.ndarray, exact: bool) -> sp.csr_array:
    """Which fields meet in a cell or across a face. `own` is [cell, field].

    In the exact matrix, the fields of a cell's neighbours meet each other too.
    """
    around = sum((own[others] for others in neighbour), own)
    return sp.csr_array(sp.csr_array((around if exact else own).T) @ around)


def dissected(own: sp.csr_array, neighbour: np.ndarray, exact: bool) -> np.ndarray:
    """The fields in the order of a nested dissection."""
    # Fields that live on the same cells are ordered as one. A random sum tells which those are.
    support = np.random.default_rng(0).integers(2**32, size=own.shape[0]) @ own
    _, first, group = np.unique(support, return_index=True, return_inverse=True)
    groups = sp.csc_array(own)[:, first]
    graph = couplings(sp.csr_array(groups), neighbour, exact)
    graph.setdiag(0)
    graph.eliminate_zeros()
    if not graph.nnz:
        return np.arange(len(group))
    weights = np.bincount(group)
    if pymetis := metis():
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        options = pymetis.Options(niter=1)
        _, place = pymetis.nested_dissection(adjacency, vweights=weights, options=options)
    else:
        depth = max(int(np.ceil(np.log2(own.shape[0] / _LEAF_CELLS))), 0)
        part = halved(neighbour, depth)[groups.indices[groups.indptr[:-1]]]
        place = elimination_order(graph, weights, part, depth)
    return np.argsort(np.array(place)[group], kind="stable")
