"""How much of a Newton step to take.

With R the momentum's residual, R·step is the slope of the viscous energy along the step. It is a
guide whatever the units and however stiff the fluid, which the norm of R is not.
"""

from collections.abc import Callable

import numpy as np

from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.rules import Diverged

_TRIES = 30
_NEGLIGIBLE = 1e-6  # of the velocity: along a shorter step, the slope is round-off
# The slope of a power law grows as share^(r−1), so this lands on the minimum at r = 3.5, and
# needs a second cut for a fluid that thickens less.
_CUT_POWER = -0.4
_DEEPEST_CUT = 0.02
_CUT_AFTER_OVERFLOW = 0.01


def advance(
    at: Linearisation, step: np.ndarray, linearise: Callable[[np.ndarray], Linearisation]
) -> Linearisation:
    """Take the step, or as much of it as does not overshoot."""
    fields = at.equation.fields
    du, length, share = fields.velocity(step), fields.velocity_norm(step), 1.0
    # The other fields' push counts as it will be after the whole step, like a given force.
    push = at.push(step) @ du if fields.others else 0.0
    slope = at.momentum @ du + push
    # Some terms have no energy, so what they can add to the slope is allowed for.
    turning = sum(term.turning_rate() for term in at.terms)
    allowed = abs(slope) + turning * length**2 * at.equation.spaces.volume
    for _ in range(_TRIES):
        new = linearise(at.x + share * step)
        overshoot = (new.momentum @ du + (1 - share) * push - max(slope, 0)) / allowed
        if overshoot <= 1 or length <= _NEGLIGIBLE * fields.velocity_norm(at.x):
            return new
        if np.isfinite(overshoot):
            share *= max(_DEEPEST_CUT, (1 + overshoot) ** _CUT_POWER)
        else:
            share *= _CUT_AFTER_OVERFLOW
    raise Diverged("no step reduces the residual")
