"""What Newton's method asks of a preconditioner, and the one for each dimension."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from pnsolve.scheme.linearisation import Linearisation
from pnsolve.solvers.linear.plane.factors import PlaneFactors


class Factors(Protocol):
    """An approximate inverse of a Jacobian on the divergence-free subspace.

    It maps a momentum residual to a divergence-free velocity whose fixed unknowns are zero, and a
    pressure gradient to zero.
    """

    cost: int  # of building it, in Krylov iterations
    patience: int  # the most Krylov iterations in one solve

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray: ...


def factorise(at: Linearisation, poll: Callable[[], None], exact: bool) -> Factors:
    """`exact` asks for the Jacobian itself, which only 2D has. Raises RuntimeError if singular."""
    if at.tables.dim == 2:
        return PlaneFactors(at, exact)
    from pnsolve.solvers.linear.hybrid.factors import HybridFactors

    return HybridFactors(at, poll)
