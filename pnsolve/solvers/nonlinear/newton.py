"""The nonlinear solve of one equation, by Newton–Krylov.

It sees an unknown, its residual, a norm and a linear solver. `Tactics` holds what it is told about
the kind of flow, and `Convergence` says when to stop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.convergence import Convergence
from pnsolve.solvers.nonlinear.line_search import advance
from pnsolve.solvers.nonlinear.linear_solver import LinearSolver
from pnsolve.solvers.nonlinear.rules import Acceleration, Diverged, wanted_reduction
from pnsolve.solvers.nonlinear.sizes import Sizes
from pnsolve.solvers.nonlinear.tactics import Tactics
from pnsolve.solvers.nonlinear.work import Work

ROUGH_TOL = 1e-3  # for a solution that is only the start of another solve
_MOST_STEPS = 80


@dataclass(frozen=True)
class Newton:
    """Solves one equation after another. `poll` is called at each iteration, and may raise."""

    tactics: Tactics
    linear: LinearSolver
    work: Work
    poll: Callable[[], None]
    tol: float
    final: bool = True  # whether the answer is a last one, whose forces must meet `tol` too

    def solve(
        self,
        equation: Equation,
        x: np.ndarray,
        nearby: Linearisation | None = None,
        tol: float | None = None,
        most: int = _MOST_STEPS,
    ) -> Linearisation:
        """Iterate from x, whose velocity is admissible, with what `nearby` tells the tangent.

        Converged means that the next correction of each field is below `tol` relative to that
        field, and that the forces balance too.
        """
        self.work.equation, self.work.error = equation, np.inf
        tol, true_tangent = tol or self.tol, self.tactics.true_tangent
        test = Convergence(tol, settles_forces=self.final and tol == self.tol and true_tangent)
        try:
            with np.errstate(all="ignore"):
                at = self.tactics.linearise(equation, x)
                at.start_from(nearby)
                self.linear.begin(at)
                return self._iterate(at, test, self.tactics.most_steps(most))
        except Diverged:
            self.linear.forget()
            if test.best is None:
                raise
            return test.best  # round-off has ended the settling of the forces

    def _iterate(self, at: Linearisation, test: Convergence, most: int) -> Linearisation:
        tactics, linear, work = self.tactics, self.linear, self.work
        stalling, acceleration = tactics.stalling(at), Acceleration(tactics.accelerates)
        last = None
        for count in range(most):
            self.poll()
            if not np.isfinite(at.residual).all():
                raise Diverged("the residual is not finite")
            # While only the forces are settling, too few steps remain for new factors to pay.
            fresh = not test.met and linear.refresh_if_due(
                at, count == 0, outdated=count > 0 and tactics.outdates_factors(at, work.error)
            )
            guess = linear.correction(at)
            sizes = Sizes.near(at, guess)
            before, error = work.error, sizes.relative(guess)
            work.error, corrects = error, self._takes_last_correction(at)
            if test.passes(at, last, guess, error, corrects):
                return at.moved(guess) if corrects else at
            if error == 0:
                raise Diverged("the iteration stalled")
            if not fresh and acceleration.under_way:
                linear.refactoring.count_accelerated_step(np.log(before / error))
                acceleration.judge(before, error)
                cure = not acceleration.under_way and linear.cheap_factors
                if cure and linear.refactoring.after_stall(error, test.tol):
                    continue
            work.iterations += 1

            # Forces that lag a converged velocity are stiff, and only GMRES balances them soon.
            if not fresh and acceleration.applies(error) and not test.forces_lag:
                x = acceleration.next(at.x, guess, sizes.weights)
                at, last = tactics.linearise(at.equation, x), at
                at.start_from(last)
                continue

            step = linear.direction(at, guess, sizes, wanted_reduction(error, test.tol), fresh)
            if not test.met:
                stalling.note(sizes.relative(step))
            at, last = self._stepped(at, step, sizes), at
            if not test.met and stalling.wants_exact_steps:
                linear.turn_exact()
                acceleration.stop()
            elif fresh:
                acceleration.start()
        raise Diverged(f"no convergence in {most} iterations")

    def _stepped(self, at: Linearisation, step: np.ndarray, sizes: Sizes) -> Linearisation:
        """Return the next iterate along a Newton step."""
        linearise = partial(self.tactics.linearise, at.equation)
        whole = self.tactics.takes_whole_step(at, sizes.relative(step))
        new = linearise(at.x + step) if whole else advance(at, step, linearise)
        new.follow(at)
        return new

    def _takes_last_correction(self, at: Linearisation) -> bool:
        """A time step does, or a good prediction would stand in for the equation step after step.

        Not so where the forces must settle, or the equation is so stiff as to need exact factors.
        """
        delicate = self.final or self.linear.exact or not self.tactics.true_tangent
        return bool(at.equation.mass) and not delicate
