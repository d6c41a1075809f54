"""The decisions of Newton's method. They change how fast it converges, and never to what.

`error` is always the preconditioned residual, which is about the distance to the solution,
relative to the unknown.
"""

import numpy as np

from pnsolve.solvers.linear.krylov import Anderson


class Diverged(Exception):
    """An iteration gave up. Callers try something slower and safer."""


def wanted_reduction(error: float, tol: float) -> float:
    """The factor by which a linear solve should reduce its residual."""
    tightest = 0.05  # beyond this the nonlinearity takes back what GMRES gains
    loosest = 0.3  # and a step that gains less is not worth its residual
    if error <= tol:  # only the forces are still out of balance
        return tightest
    return float(np.clip(loosest * tol / error, tightest, loosest))


class Refactoring:
    """New factors are due once the old ones have wasted as many iterations as new ones cost.

    A gain is a fall of the residual, in factors of e. Waste is counted against the iterations
    that a gain took while the factors were new.
    """

    HEAD_START = 2  # waste counts double before a solve's first step, where new factors pay best
    SPARE_ITERATIONS = 2  # a good preconditioner takes these, and one for each unit of gain
    ALMOST = 2  # times tol: from here, a short GMRES is cheaper than new factors
    # Factorisations in one solve. If they are not enough, the matrix may be to blame and not its
    # age, which only GMRES finds out.
    HASTY = 2

    def __init__(self) -> None:
        self.wasted = 0.0
        self._fresh_rate = 0.0
        self._in_this_solve = 0

    def begin_solve(self) -> None:
        self._in_this_solve = 0

    def due(self, cost: float, first_step: bool) -> bool:
        return self.wasted * (self.HEAD_START if first_step else 1) > cost

    def renewed(self) -> None:
        self.wasted = 0.0
        self._in_this_solve += 1

    def after_stall(self, error: float, tol: float) -> bool:
        """Make new factors due, if they are the better cure for an acceleration that has failed."""
        if hasten := self._in_this_solve < self.HASTY and error > self.ALMOST * tol:
            self.wasted = np.inf
        return hasten

    def count_solve(self, iterations: int, gain: float, fresh: bool) -> None:
        if fresh:
            self._fresh_rate = iterations / gain
        self.wasted += max(iterations - max(self._fresh_rate * gain, 1), 0)

    def count_accelerated_step(self, gain: float) -> None:
        """Such a step costs one iteration."""
        self.wasted += float(np.clip(1 - self._fresh_rate * gain, 0, 1))

    @classmethod
    def poor(cls, iterations: int, gain: float) -> bool:
        """Whether new factors did so badly that their matrix is to blame."""
        return iterations > cls.SPARE_ITERATIONS + gain


class Acceleration:
    """Near the solution, Anderson's method on kept factors takes the place of Newton–GMRES.

    One residual then does the work of a residual and a product.
    """

    NEAR = 1e-2  # the error below which the problem is linear enough
    FIRST_GROWTH = 3  # of the error, allowed to the first step, which has nothing to mix with
    LATER_GROWTH = 0.8  # each later one must gain a fifth, or GMRES would do better

    def __init__(self, allowed: bool) -> None:
        self._allowed = self._ready = allowed
        self._mixer: Anderson | None = None

    def start(self) -> None:
        """Begin afresh, as new factors demand."""
        self._ready, self._mixer = self._allowed, None

    def stop(self) -> None:
        self._ready, self._mixer = False, None

    @property
    def under_way(self) -> bool:
        return self._mixer is not None

    def judge(self, before: float, error: float) -> None:
        """Stop if the last step did not pay."""
        assert self._mixer is not None
        allowed = self.LATER_GROWTH if self._mixer.steps > 1 else self.FIRST_GROWTH
        if error > allowed * before:
            self.stop()

    def applies(self, error: float) -> bool:
        return self._ready and error < self.NEAR

    def next(self, x: np.ndarray, correction: np.ndarray, weights: np.ndarray) -> np.ndarray:
        self._mixer = self._mixer or Anderson(weights)
        return self._mixer.next(x, correction)


class Stalling:
    """Gives up when the steps stop getting shorter.

    Only convection can make that go on for ever. A stiff fluid alone gets there in the end, and
    sooner with exact steps.
    """

    PROGRESS = 0.9  # a step counts as shorter if it is below this share of the shortest so far
    CONVECTIVE_PATIENCE = 8  # steps without progress; continuation is then the quicker way
    VISCOUS_PATIENCE = 30  # a yield surface may take that many to find its place
    SUSPICION = 3  # steps without progress after which inexact steps are taken for the cause

    def __init__(self, convective: bool, has_exact_steps: bool) -> None:
        self._has_exact_steps = has_exact_steps
        self._convective, self._shortest, self._stalled = convective, np.inf, 0
        self.wants_exact_steps = False

    def note(self, length: float) -> None:
        """Count a step of this relative length."""
        if length < self.PROGRESS * self._shortest:
            self._shortest, self._stalled = length, 0
            return
        self._stalled += 1
        patience = self.CONVECTIVE_PATIENCE if self._convective else self.VISCOUS_PATIENCE
        if self._stalled > patience:
            raise Diverged("the iteration stalled")
        if self._stalled >= self.SUSPICION and not self._convective:
            self.wants_exact_steps = self._has_exact_steps
