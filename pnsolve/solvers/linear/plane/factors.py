"""The 2D preconditioner: the Jacobian on the divergence-free subspace, factorised.

The factors of the compact matrix take half the time, and serve as well as exact ones that are a
step old. Where the tangent varies by orders of magnitude within a cell they do not serve, and the
exact matrix takes their place.
"""

import numpy as np

from pnsolve.scheme.elements.sparse import factorise
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.linear.plane.layout import Layout
from pnsolve.solvers.linear.plane.patches import Patches


class PlaneFactors:
    """Maps a momentum residual to the divergence-free velocity that answers it."""

    cost = 10  # of a factorisation, in Krylov iterations
    patience = 10  # Krylov iterations in one solve

    def __init__(self, at: Linearisation, exact: bool) -> None:
        spaces = at.equation.spaces
        self._factors, self.size = None, 1
        self.exact = exact and not at.tangent.nonlocal_parts
        if Patches.of(spaces).size:
            self._layout = Layout.of(spaces, exact)
            self._factors = factorise(self._layout.matrix(at.tangent).T, "NATURAL")
            self.size = self._factors.size

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        if self._factors is None:  # the boundary data leave no freedom
            return np.zeros(len(residual))
        # The factors are those of the matrix's transpose.
        way = "N" if transposed else "T"
        return self._layout.basis @ self._factors.solve(self._layout.transposed @ residual, way)
