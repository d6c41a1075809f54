"""The 2D preconditioner: the Jacobian on the divergence-free subspace, factorised.

The factors of the compact matrix take half the time, and serve as well as exact ones that are a
step old. Where the tangent varies by orders of magnitude within a cell they do not serve, and the
exact matrix takes their place.
"""

import numpy as np

from pnsolve.scheme.linearisation import Linearisation
from pnsolve.scheme.sparse import factorise
from pnsolve.solvers.linear.plane.matrix import plane_matrix
from pnsolve.solvers.linear.plane.patches import Patches


class PlaneFactors:
    """Maps a momentum residual to the divergence-free velocity that answers it."""

    cost = 8  # of a factorisation, in Krylov iterations
    patience = 10  # Krylov iterations in one solve

    def __init__(self, at: Linearisation, exact: bool) -> None:
        patches = at.equation.spaces.derived(Patches)
        self._basis, self._transposed = patches.basis, patches.transposed
        self._factors = None
        if patches.size:
            # The basis is ordered for the compact matrix.
            ordering = "MMD_AT_PLUS_A" if exact else "NATURAL"
            self._factors = factorise(plane_matrix(patches, at.tangent, exact).T, ordering)

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._factors is None:  # the boundary data leave no freedom
            return np.zeros(len(residual))
        # The factors are those of the matrix's transpose.
        way = "N" if transposed else "T"
        return self._basis @ self._factors.solve(self._transposed @ residual, way)
