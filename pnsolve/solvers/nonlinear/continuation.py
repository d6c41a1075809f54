"""What to do when Newton's method fails. Each way ends at a solution of the same equation."""

import dataclasses

from pnsolve.scheme.equation import Equation, Linearisation
from pnsolve.solvers.nonlinear.newton import Diverged, Newton


def raise_inertia(newton: Newton, equation: Equation, start: Linearisation) -> Linearisation:
    """Solve without convection, then bring it in by as large a factor as converges."""
    at = newton.solve(dataclasses.replace(equation, inertia=0), start.u, start, tol=1e-3)
    reached, trial = 0.0, 0.25
    for _ in range(40):
        try:
            scaled = dataclasses.replace(equation, inertia=trial)
            at = newton.solve(scaled, at.u, at, tol=1e-3, most=20)
        except Diverged:
            trial = (reached * trial) ** 0.5 if reached else trial / 8
            if trial < 1.03 * reached or trial < 1e-9:
                break
            continue
        if trial == 1:
            return newton.solve(equation, at.u, at)
        growth = min((trial / reached) ** 1.5, 4) if reached else 2
        reached, trial = trial, min(trial * growth, 1.0)
    raise Diverged(f"continuation stopped at {reached:.0%} of the Reynolds number")


def pseudo_time(
    newton: Newton, equation: Equation, start: Linearisation, dt: float, most: int
) -> Linearisation:
    """Follow du/dτ + R(u) = 0 by implicit steps that grow, until Newton's method takes over."""
    at, mass = start, equation.spaces.mass
    longest = 1e4 * dt if not equation.mass else 10 / equation.mass
    for _ in range(most):
        if dt > longest:
            try:
                return newton.solve(equation, at.u, at, most=25)
            except Diverged:
                dt /= 16
        damped = dataclasses.replace(
            equation, mass=equation.mass + 1 / dt, load=equation.load + mass @ at.u / dt
        )
        before = newton.iterations
        try:
            at = newton.solve(damped, at.u, at, tol=1e-3, most=15)
            dt *= 3 if newton.iterations - before <= 5 else 1.3
        except Diverged:
            dt /= 4
    raise Diverged("pseudo-time stepping did not settle")
