"""The sparse matrix that the cells' blocks add up to."""

import numpy as np
import scipy.sparse as sp

from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.evaluation.tangent import Tangent
from pnsolve.solvers.linear.plane.face_gradients import with_face_gradients
from pnsolve.solvers.linear.plane.matrix import block_fields, blocks
from pnsolve.solvers.linear.plane.ordering import couplings, dissected
from pnsolve.solvers.linear.plane.patches import Patches


class Layout(PerSpaces):
    """The `basis` in the order of elimination, and where each entry of a block goes."""

    def __init__(self, spaces: Spaces, exact: bool) -> None:
        self._patches, self._exact = Patches.of(spaces), exact
        own, neighbour = self._patches.own, spaces.topology.neighbour
        order = dissected(own, neighbour, exact)
        self.basis = self._patches.basis[:, order]
        self.transposed = sp.csr_array(self.basis.T)
        # The pattern is symmetric, and transposing sorts it faster than sorting does.
        self.pattern = sp.csr_array(couplings(own[:, order], neighbour, exact).T)
        self.pattern.data = np.arange(self.pattern.nnz, dtype=np.int32)
        rank = np.argsort(order).astype(np.int32)
        tests, trials = (rank[fields] for fields in block_fields(self._patches, exact))
        rows, columns = np.broadcast_arrays(tests[:, :, None], trials[:, None])
        self._places = self.pattern[rows.ravel(), columns.ravel()].astype(np.intp)

    def matrix(self, tangent: Tangent) -> sp.csr_array:
        """[test field, trial field]"""
        entries = blocks(self._patches, tangent, self._exact).ravel()
        data = np.bincount(self._places, entries, self.pattern.nnz)
        matrix = sp.csr_array((data, self.pattern.indices, self.pattern.indptr), self.pattern.shape)
        if tangent.face_gradient_pairs:
            matrix = matrix + with_face_gradients(self._patches.tables, tangent, self.basis)
        return matrix
