"""Easier equations that lead Newton's method to the solution of a hard one."""

import dataclasses
import math

import numpy as np

from pnsolve.model.laws import Newtonian
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.newton import ROUGH_TOL, Newton
from pnsolve.solvers.nonlinear.rules import Diverged

FIRST_PSEUDO_STEP = 0.1  # of the flow's shortest time scale

_MOST_STAGES = 40
_FIRST_SHARE = 0.25  # of the inertia
_LEAST_GROWTH = 1.03  # of that share; a stage that fails even so is at a fold of the branch
_LEAST_SHARE = 1e-9
# A stage that needs more Newton steps than these is too far, and a nearer one is cheaper.
_STAGE_STEPS, _PSEUDO_STEPS, _FINAL_STEPS = 20, 15, 25
_EASY_STEPS = 5  # Newton steps in a pseudo-step after which the next may be much longer


def creeping(newton: Newton, equation: Equation, x: np.ndarray, rate: float) -> Linearisation:
    """Make a smooth start from a rough one: with no inertia, and the viscosity at `rate`."""
    viscosity = float(equation.fluid.viscosity(np.array([rate]))[0])
    fluid = Newtonian(viscosity, stress=equation.fluid.stress)
    newton.linear.forget()
    smooth = newton.solve(dataclasses.replace(equation, fluid=fluid, inertia=0), x, tol=ROUGH_TOL)
    if np.any(equation.fluid.slope(np.array([rate])) != 0):
        newton.linear.forget()
    return smooth


def raise_inertia(
    newton: Newton, equation: Equation, start: Linearisation, until: float
) -> Linearisation:
    """Solve without convection, then bring it in by as large a factor as converges.

    No stage begins once Newton's count of iterations has passed `until`.
    """
    at = newton.solve(dataclasses.replace(equation, inertia=0), start.x, start, ROUGH_TOL)
    reached, trial = 0.0, _FIRST_SHARE
    for _ in range(_MOST_STAGES):
        if newton.work.iterations > until:
            break
        try:
            scaled = dataclasses.replace(equation, inertia=trial)
            at = newton.solve(scaled, at.x, at, ROUGH_TOL, _STAGE_STEPS)
        except Diverged:
            # Go back half way on a logarithmic scale, or far back if nothing has worked yet.
            trial = (reached * trial) ** 0.5 if reached else trial / 8
            if trial < _LEAST_GROWTH * reached or trial < _LEAST_SHARE:
                break
            continue
        if trial == 1:
            return newton.solve(equation, at.x, at)
        # A factor that worked is stretched a little for the next stage.
        growth = min((trial / reached) ** 1.5, 4) if reached else 2
        reached, trial = trial, min(trial * growth, 1.0)
    raise Diverged(f"continuation stopped at {reached:.0%} of the Reynolds number")


def pseudo_time(
    newton: Newton,
    equation: Equation,
    start: Linearisation,
    dt: float,
    most: int,
    until: float = math.inf,
) -> Linearisation:
    """Follow du/dτ + R(u) = 0 by implicit steps that grow, until Newton's method takes over.

    It takes at most `most` steps, and none once Newton's count of iterations has passed `until`.
    """
    at, mass = start, equation.fields.mass
    # Beyond this the pseudo-step's own damping is negligible, beside the real step's or the flow's.
    longest = 10 / equation.mass if equation.mass else 1e4 * dt
    for _ in range(most):
        if newton.work.iterations > until:
            break
        if dt > longest:
            try:
                return newton.solve(equation, at.x, at, most=_FINAL_STEPS)
            except Diverged:
                dt /= 16  # a few more damped steps before the next try
        damped = dataclasses.replace(
            equation, mass=equation.mass + 1 / dt, load=equation.load + mass @ at.x / dt
        )
        before = newton.work.iterations
        try:
            at = newton.solve(damped, at.x, at, ROUGH_TOL, _PSEUDO_STEPS)
            dt *= 3 if newton.work.iterations - before <= _EASY_STEPS else 1.3
        except Diverged:
            dt /= 4
    raise Diverged("pseudo-time stepping did not settle")
