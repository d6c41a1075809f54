"""What Newton's method asks of a preconditioner, and the one for each dimension."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import TRACE, Flux, integrate
from pnsolve.solvers.linear.plane.factors import PlaneFactors


class Factors(Protocol):
    """An approximate inverse of a Jacobian on the divergence-free subspace.

    It maps a momentum residual to a divergence-free velocity whose fixed unknowns are zero, and a
    pressure gradient to zero.
    """

    cost: int  # of building it, in Krylov iterations
    patience: int  # the most Krylov iterations in one solve
    size: int  # in bytes

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray: ...


def factorise(at: Linearisation, poll: Callable[[], None], exact: bool) -> Factors:
    """`exact` asks for the Jacobian itself, which only 2D has. Raises RuntimeError if singular."""
    factors: Factors
    if at.tables.dim == 2:
        factors = PlaneFactors(at, exact)
    else:
        from pnsolve.solvers.linear.hybrid.factors import HybridFactors

        factors = HybridFactors(at, poll)
    return _WithRankOnes(factors, at) if at.tangent.rank_ones else factors


class _WithRankOnes:
    """Factors that leave those parts of a tangent out, mended by Woodbury's formula."""

    def __init__(self, factors: Factors, at: Linearisation) -> None:
        self._factors, self.cost, self.patience = factors, factors.cost, factors.patience
        self.size = factors.size
        parts = at.tangent.rank_ones
        self._vectors = np.array(
            [integrate(at.tables, [Flux(TRACE, p.direction)])[0] for p in parts]
        )
        self._inverse_weights = np.diag([1 / part.weight for part in parts])
        self._answers: dict[bool, np.ndarray] = {}

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        if transposed not in self._answers:
            self._answers[transposed] = np.array(
                [self._factors(v, transposed) for v in self._vectors]
            )
        answers, plain = self._answers[transposed], self._factors(residual, transposed)
        small = self._inverse_weights + self._vectors @ answers.T
        return plain - np.linalg.solve(small, self._vectors @ plain) @ answers
