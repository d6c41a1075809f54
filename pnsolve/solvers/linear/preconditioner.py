"""The preconditioner of a Jacobian: the velocity's for its dimension, and then the rest."""

from collections.abc import Callable

import numpy as np

from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import TRACE, Flux, integrate
from pnsolve.solvers.linear.blocks import BlockFactors
from pnsolve.solvers.linear.factors import Factors
from pnsolve.solvers.linear.plane.factors import PlaneFactors


def factorise(at: Linearisation, poll: Callable[[], None], exact: bool) -> Factors:
    """`exact` asks for the Jacobian itself, which only 2D has. Raises RuntimeError if singular."""
    factors: Factors
    if at.tables.dim == 2:
        factors = PlaneFactors(at, exact)
    else:
        from pnsolve.solvers.linear.hybrid.factors import HybridFactors

        factors = HybridFactors(at, poll)
    if at.tangent.rank_ones:
        factors = _WithRankOnes(factors, at)
    return BlockFactors(factors, at) if at.equation.fields.others else factors


class _WithRankOnes:
    """Factors that leave those parts of a tangent out, mended by Woodbury's formula."""

    def __init__(self, factors: Factors, at: Linearisation) -> None:
        self._factors, self.cost, self.patience = factors, factors.cost, factors.patience
        self.size, self.exact = factors.size, factors.exact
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
