"""Solves with a Jacobian: GMRES on factors that are kept for as long as they serve."""

from collections.abc import Callable

import numpy as np

from pnsolve.errors import LinearSolveError
from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.linear.factors import Factors
from pnsolve.solvers.linear.krylov import gmres
from pnsolve.solvers.linear.preconditioner import factorise
from pnsolve.solvers.nonlinear.kept_factors import KeptFactors
from pnsolve.solvers.nonlinear.rules import Diverged, Refactoring
from pnsolve.solvers.nonlinear.sizes import Sizes
from pnsolve.solvers.nonlinear.tactics import Tactics
from pnsolve.solvers.nonlinear.work import Work

# A linear solve that falls short still gives a step if it has reduced the residual this far:
_ENOUGH_FROM_OLD_FACTORS, _ENOUGH_FROM_NEW_FACTORS = 0.1, 0.9
# A solve to a stated accuracy has this many rounds of GMRES, each of this many iterations.
_ROUNDS, _ROUND = 10, 30


class LinearSolver:
    """It serves one Jacobian after another, of the same fields."""

    def __init__(
        self, fields: Fields, tactics: Tactics, work: Work, poll: Callable[[], None]
    ) -> None:
        self._work, self._poll, self._plane = work, poll, fields.spaces.dim == 2
        self._factors: Factors | None = None
        self.refactoring = Refactoring()
        self._kept = KeptFactors(fields[VELOCITY].weights) if tactics.comes_back else None
        self._trusts_exact = tactics.needs_exact_factors
        self.exact = tactics.needs_exact_factors  # or 2D's compact matrix has proved too poor

    @property
    def cheap_factors(self) -> bool:
        """Whether new factors cost no more than one long GMRES, as those of 2D's compact matrix."""
        return self._plane and not self.exact

    def forget(self) -> None:
        """Free the factors."""
        self._factors = None

    def turn_exact(self) -> None:
        """Factorise the Jacobian itself from now on."""
        self.exact, self._factors = True, None

    # The steps of Newton's method.

    def begin(self, at: Linearisation) -> None:
        """Take the best factors for a nonlinear solve that starts at this iterate."""
        self.refactoring.begin_solve()
        if self._factors and self._kept:
            self._factors = self._kept.nearest(at.equation.mass, at.u) or self._factors

    def refresh_if_due(self, at: Linearisation, first_step: bool, outdated: bool) -> bool:
        """Factorise at this iterate if that pays, and tell whether it did."""
        factors = self._factors
        if due := outdated or factors is None or self.refactoring.due(factors.cost, first_step):
            del factors
            self._refresh(at, self.exact)
        return due

    def correction(self, at: Linearisation) -> np.ndarray:
        """Return about −J⁻¹R, from the factors alone."""
        assert self._factors is not None
        return -self._factors(at.residual)

    def direction(
        self, at: Linearisation, guess: np.ndarray, sizes: Sizes, reduction: float, fresh: bool
    ) -> np.ndarray:
        """Solve J δ = −R well enough, on new factors if the old ones cannot."""
        assert self._factors is not None
        if fresh and self._trusts_exact and self._factors.exact:
            self.refactoring.count_solve(1, -np.log(reduction), fresh)
            return guess
        enough = max(reduction, _ENOUGH_FROM_OLD_FACTORS)
        needed = enough if self._plane and not fresh else np.inf
        step, count, reached = gmres(
            self._operator(at), guess, sizes.weights, reduction, self._factors.patience, needed
        )
        self._work.krylov_iterations += count
        gain = -np.log(np.clip(reached, reduction, _ENOUGH_FROM_NEW_FACTORS))
        if fresh and self.cheap_factors and Refactoring.poor(count, gain):
            self.exact = True
        else:
            self.refactoring.count_solve(count, gain, fresh)
            if reached <= enough or (fresh and reached < _ENOUGH_FROM_NEW_FACTORS):
                return step
            if fresh:
                raise Diverged("the linear solve made no progress")
        self._refresh(at, self.exact)
        return self.direction(at, self.correction(at), sizes, reduction, True)

    # Solves at a solution, which serve estimates.

    def respond(self, at: Linearisation, load: np.ndarray) -> np.ndarray:
        """Return roughly the change in the velocity that a force causes, from the factors alone."""
        if not load.any():
            return load
        fields = at.equation.fields
        return fields.velocity(self._factors_at(at)(fields.join({VELOCITY: load})))

    def solve(
        self, at: Linearisation, load: np.ndarray, reduction: float, transposed: bool = False
    ) -> np.ndarray:
        """Solve J δ = load, or Jᵀ δ = load, to this share of δ. Raises if it cannot."""
        if not load.any():
            return load
        apply, fresh = at.apply_transposed if transposed else at.apply, self._factors is None
        answer, rest, reached = np.zeros(len(load)), load, 1.0
        for _ in range(_ROUNDS):
            guess = self._factors_at(at)(rest, transposed)
            if not guess.any():
                return answer
            # The unknown's sizes say nothing of those of a dual solution.
            fields, whole = at.equation.fields, answer + guess
            sizes = Sizes.of(fields, whole) if transposed else Sizes.near(at, whole)
            wanted = reduction * sizes.relative(whole) / sizes.relative(guess)
            step, _, left = gmres(
                self._operator(at, transposed), guess, sizes.weights, wanted, _ROUND
            )
            if left <= wanted:
                return answer + step
            if left < 1:
                answer, reached = answer + step, reduction * left / wanted
                rest = load - apply(answer)
            if not fresh:  # factors that are so poor are no measure of the error either
                self._factors, fresh = None, True
                self._factors_at(at, exact=True)
        raise LinearSolveError(
            f"a linear solve with the Jacobian failed: {_ROUNDS * _ROUND} iterations left "
            f"{reached:.0e} of its residual, where {reduction:.0e} was needed"
        )

    def _operator(
        self, at: Linearisation, transposed: bool = False
    ) -> Callable[[np.ndarray], np.ndarray]:
        def preconditioned(v: np.ndarray) -> np.ndarray:
            self._poll()
            assert self._factors is not None
            return self._factors(at.apply_transposed(v) if transposed else at.apply(v), transposed)

        return preconditioned

    def _factors_at(self, at: Linearisation, exact: bool = False) -> Factors:
        if self._factors is None:
            try:
                self._refresh(at, exact or self.exact)
            except Diverged as failure:
                raise LinearSolveError(f"a linear solve failed: {failure}") from None
        assert self._factors is not None
        return self._factors

    def _refresh(self, at: Linearisation, exact: bool) -> None:
        self._factors = None  # free the old ones first
        try:
            self._factors = factorise(at, self._poll, exact)
        except RuntimeError as error:
            raise Diverged("the Jacobian is singular") from error
        self._work.factorisations += 1
        self.refactoring.renewed()
        if self._kept:
            self._kept.add(self._factors, at.equation.mass, at.u)
