"""A fluid's law at quadrature points, and the tangent that Newton's method takes of it."""

from functools import cached_property
from typing import Any

import numpy as np

from pnsolve.scheme.evaluation.equation import Iterate
from pnsolve.scheme.evaluation.operands import dot

# At the full length μγ̇, the tangent of a yield-stress fluid is singular, and the next step is wild.
# So a prediction that is far too long is cut by up to this share more. Twice that slows the rest.
_MARGIN = 0.25


class Stress:
    """σ = μ(γ̇) S at a set of points, with γ̇² = weight·|S|² + ε², and its derivative.

    The derivative is δσ = μ δS + σ* m δγ̇/γ̇, with m = d ln μ / d ln γ̇. Newton's method has
    σ* = σ, and overshoots wildly where a thinning fluid is nearly at rest. There σ* is instead the
    stress that the last iteration predicted, cut to the length μγ̇: primal-dual Newton.
    """

    def __init__(self, at: Iterate, S: np.ndarray, weight: float) -> None:
        self._fluid, self._frozen = at.equation.fluid, at.frozen
        self.S, self.weight = S, weight
        self._square = weight * dot(S, S) + at.equation.floor**2
        self.rate = np.sqrt(self._square)
        self.viscosity = np.broadcast_to(self._fluid.viscosity(self.rate), self.rate.shape)
        self.value = self.viscosity * S
        self.predicted: np.ndarray | None = None

    @cached_property
    def slope(self) -> Any:
        return 0.0 if self._frozen else self._fluid.slope(self.rate)

    @property
    def is_linear(self) -> bool:
        """Whether δσ = μ δS."""
        return not np.any(self.slope)

    @cached_property
    def direction(self) -> np.ndarray:
        """The d in δσ = μ δS + d (S:δS)."""
        dual = self.value
        if self.predicted is not None and np.any(self.slope < 0):
            length = np.sqrt(self.weight * dot(self.predicted, self.predicted))
            limit = self.viscosity * self.rate
            share = limit / np.maximum(length, limit)
            cut = self.predicted * (share * (1 - _MARGIN * self.slope**2 * (1 - share)))
            dual = cut if np.all(self.slope <= 0) else np.where(self.slope < 0, cut, dual)
        return dual * (self.slope * self.weight / self._square)

    def start_from(self, nearby: "Stress | None") -> None:
        """Take a nearby stress as σ*. With none to go by, the first step is Picard's."""
        self.predicted = np.zeros(self.S.shape) if nearby is None else nearby.value

    def follow(self, last: "Stress") -> None:
        """Take σ* from the linearisation at the last iterate."""
        if np.any(last.slope < 0):
            self.predicted = last.direction * dot(last.S, self.S - last.S)
            self.predicted += last.viscosity * self.S
