"""The other fields of a fluid that nothing moves."""

import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.links import within
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.nonlinear.sizes import Sizes

_MOST_STEPS = 50


def at_rest(equation: Equation, x: np.ndarray, tol: float) -> Linearisation:
    """Hold the velocity at zero, and let each other field take Newton's steps on its own block."""
    fields, still = equation.fields, np.zeros(equation.spaces.element.size)
    held = {field.name: np.zeros(field.size) for field in fields.others if field.multiplier}
    x = fields.join(fields.split(x) | held | {VELOCITY: still})
    for _ in range(_MOST_STEPS):
        at = Linearisation(equation, x)
        residuals, steps = fields.split(at.residual), {VELOCITY: still}
        for field in (own for own in fields.others if not own.multiplier):
            try:
                solve = field.block_solver(within(at.links, field.name))
            except RuntimeError as error:
                raise Diverged(f"nothing determines {field.quantity} at rest") from error
            steps[field.name] = -solve(residuals[field.name], False)
        step = fields.join(steps)
        if Sizes.near(at, step).relative(step) <= tol:
            return at
        x = x + step
    raise Diverged(f"no convergence in {_MOST_STEPS} iterations")
