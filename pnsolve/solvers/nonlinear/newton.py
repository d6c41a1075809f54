"""The nonlinear solve of one equation: Newton–Krylov on factors that are kept while they serve."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pnsolve.model.fluids import Newtonian
from pnsolve.scheme.assembled import Assembled
from pnsolve.scheme.equation import Equation, Linearisation
from pnsolve.scheme.spaces import Spaces
from pnsolve.solvers.linear.krylov import Anderson, gmres
from pnsolve.solvers.linear.plane.factors import PlaneFactors


class Factors(Protocol):
    """An approximate inverse of a Jacobian on the divergence-free subspace.

    It maps a momentum residual to a divergence-free velocity whose fixed unknowns are zero, and a
    pressure gradient to zero.
    """

    cost: int  # of building it, in Krylov iterations
    patience: int  # the most Krylov iterations in one solve

    def __call__(self, residual: np.ndarray) -> np.ndarray: ...


def _factorise(at: Linearisation, poll: Callable[[], None], exact: bool) -> Factors:
    if at.tables.dim == 2:
        return PlaneFactors(at, exact)
    from pnsolve.solvers.linear.hybrid.factors import HybridFactors

    return HybridFactors(at, poll)


class Diverged(Exception):
    """An iteration gave up. Callers try something slower and safer."""


class Newton:
    """Solves one equation after another on the same spaces, and counts its work."""

    def __init__(
        self, spaces: Spaces, method: str, tol: float, poll: Callable[[], None] | None
    ) -> None:
        self.spaces, self.tol, self.picard = spaces, tol, method == "picard"
        self.poll = poll or (lambda: None)
        self.iterations = self.krylov_iterations = self.factorisations = 0
        # After freeing a block this large, glibc keeps smaller ones for reuse. Otherwise every
        # temporary array is mapped afresh, which costs a tenth of the time.
        np.empty(31 << 20, np.uint8)
        self._weights = spaces.mass_diagonal / spaces.volume
        self._factors: Factors | None = None
        self._exact = False  # whether 2D's compact matrix has proved too poor
        self._fresh_rate = 0.0  # Krylov iterations for each factor of e, when the factors were new
        self._wasted = 0.0  # Krylov iterations that new factors would have saved

    def norm(self, u: np.ndarray) -> float:
        return float(np.sqrt(u @ (self._weights * u)))

    def linearise(self, equation: Equation, u: np.ndarray) -> Linearisation:
        return Assembled(equation, u) if self.picard else Linearisation(equation, u)

    def creeping(self, equation: Equation, u: np.ndarray, rate: float) -> Linearisation:
        """A smooth start from a rough one: the flow with no inertia and the viscosity at `rate`."""
        viscosity = float(equation.fluid.viscosity(np.array([rate]))[0])
        fluid = Newtonian(viscosity, stress=equation.fluid.stress)
        self._factors = None
        smooth = self.solve(dataclasses.replace(equation, fluid=fluid, inertia=0), u, tol=1e-3)
        if np.any(equation.fluid.slope(np.array([rate])) != 0):
            self._factors = None
        return smooth

    def solve(
        self,
        equation: Equation,
        u: np.ndarray,
        last: Linearisation | None = None,
        tol: float | None = None,
        most: int = 80,
    ) -> Linearisation:
        """Iterate from the admissible velocity u, with the stresses of `last` as first duals.

        Converged means that the next correction is below `tol` relative to the velocity, and that
        the forces balance too; where the fluid is stiff, the first says nothing of the second.
        """
        tol = tol or self.tol
        try:
            with np.errstate(all="ignore"):
                return self._iterate(equation, u, last, tol, 500 if self.picard else most)
        except Diverged:
            self._factors = None
            raise

    def _iterate(
        self, equation: Equation, u: np.ndarray, last: Linearisation | None, tol: float, most: int
    ) -> Linearisation:
        at = self.linearise(equation, u)
        if last is None:  # with no stress to go by, the first step is Picard's
            at.bulk.predicted, at.penalty.predicted = 0 * at.bulk.S, 0 * at.penalty.S
        else:
            at.remember(last)
        least_size = 1e-3 * equation.floor * self.spaces.length
        mixer = None if self.picard else Anderson(self._weights)
        # Steps that may fail to shrink. Only convection can make that go on for ever, and in 3D
        # the first steps can be misleadingly short.
        convective = not self.picard and self.spaces.dim == 2 and _cell_reynolds(at) > 30
        persistence = 8 if convective else 30
        error, shortest, stalled, careful = np.inf, np.inf, 0, False
        for _ in range(most):
            self.poll()
            if not np.isfinite(at.residual).all():
                raise Diverged("the residual is not finite")
            # New factors pay best at the start of a solve.
            wasted = self._wasted * (2 if error == np.inf else 1)
            fresh = self._factors is None or wasted > self._factors.cost
            if fresh:
                self._refresh(at)
            guess = -self._answer(at.residual)
            size = max(self.norm(at.u), least_size)
            before, error = error, self.norm(guess) / size
            if error <= tol and self._balanced(at, tol):
                return at
            if error == 0:
                raise Diverged("the iteration stalled")
            self.iterations += 1

            # Close to the solution, one residual does the work of a residual and a product.
            if mixer is not None and mixer.steps:
                if not fresh:
                    self._wasted += np.clip(1 - self._fresh_rate * np.log(before / error), 0, 1)
                if fresh or error > (0.8 if len(mixer.steps) > 1 else 3) * before:
                    mixer = None
            if mixer is not None and not fresh and tol < error < 1e-2:
                at, old = Linearisation(equation, mixer.next(at.u, guess)), at
                at.remember(old)
                continue

            wanted = np.clip(0.3 * tol / error, 0.05, 0.3) if error > tol else 0.05
            step = self._direction(at, guess, wanted, fresh)
            length = self.norm(step) / size
            shortest, stalled = (length, 0) if length < 0.9 * shortest else (shortest, stalled + 1)
            if stalled > persistence:
                raise Diverged("the iteration stalled")
            at = self._advance(at, step)
            if stalled >= 3 and not (convective or self.picard) and self.spaces.dim == 2:
                careful = self._exact = True
            if careful:  # in a plug, a small error in the velocity is a large one in the stress
                mixer = self._factors = None
            elif fresh and not self.picard:
                mixer = Anderson(self._weights)
        raise Diverged(f"no convergence in {most} iterations")

    def _answer(self, residual: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        return self._factors(residual)

    def _refresh(self, at: Linearisation) -> None:
        self._factors = None  # free the old ones first
        try:
            self._factors = _factorise(at, self.poll, self._exact)
        except RuntimeError as error:
            raise Diverged("the Jacobian is singular") from error
        self.factorisations += 1
        self._wasted = 0.0

    def _direction(
        self, at: Linearisation, guess: np.ndarray, reduction: float, fresh: bool
    ) -> np.ndarray:
        """Solve J δ = −R well enough. New factors are due once old ones have wasted their cost."""
        assert self._factors is not None
        most = self._factors.patience

        def operator(v: np.ndarray) -> np.ndarray:
            self.poll()
            return self._answer(at.apply(v))

        step, count, reached = gmres(operator, guess, self._weights, reduction, most)
        self.krylov_iterations += count
        gained = -np.log(np.clip(reached, reduction, 0.9))
        if fresh and self.spaces.dim == 2 and not self._exact and count > 2 + gained:
            self._exact, fresh, reached = True, False, np.inf
        if fresh:
            self._fresh_rate = count / gained
        self._wasted += max(count - max(self._fresh_rate * gained, 1), 0)
        if reached <= max(reduction, 0.1) or (fresh and reached < 0.9):
            return step
        if fresh:
            raise Diverged("the linear solve made no progress")
        self._refresh(at)
        return self._direction(at, -self._answer(at.residual), reduction, True)

    def _advance(self, at: Linearisation, step: np.ndarray) -> Linearisation:
        """Take the step, or as much of it as does not overshoot.

        R·step is the slope of the viscous energy along the step. It is a guide whatever the units
        and however stiff the fluid, which the norm of R is not.
        """
        slope, share = at.residual @ step, 1.0
        # Convection has no energy, so what it can add to the slope is allowed for.
        crossing = at.equation.inertia * np.abs(at.peak_flux / at.tables.face_diameter).mean()
        allowed = abs(slope) + crossing * self.norm(step) ** 2 * self.spaces.volume
        for _ in range(30):
            new = self.linearise(at.equation, at.u + share * step)
            overshoot = (new.residual @ step - max(slope, 0)) / allowed
            if overshoot <= 1 or self.norm(step) < 1e-6 * self.norm(at.u):
                if not self.picard:
                    new.follow(at)
                return new
            share *= max(0.02, (1 + overshoot) ** -0.4) if np.isfinite(overshoot) else 0.01
        raise Diverged("no step reduces the residual")

    def _balanced(self, at: Linearisation, tol: float) -> bool:
        """Whether the force that no pressure balances is small beside the stresses in the flow."""
        spaces, tables = self.spaces, at.tables
        weights = spaces.derived(_stress_weights)
        unbalanced = spaces.split(at.residual)[1] ** 2 @ weights
        momentum = (at.sampled.value**2).sum(axis=0) ** 2
        stresses = (((at.bulk.value**2).sum(axis=0) + momentum) * tables.dx).sum()
        inertial = at.equation.mass * (spaces.mass @ at.u)
        scale = stresses + (at.equation.load**2 + inertial**2) @ weights
        return bool(unbalanced <= max(1e3 * tol, 1e-7) ** 2 * scale)


def _cell_reynolds(at: Linearisation) -> float:
    """The largest Reynolds number of a cell."""
    transport = at.equation.inertia * at.peak_flux * at.tables.face_diameter
    return float((transport / at.bulk.viscosity.mean(axis=0)).max())


def _stress_weights(spaces: Spaces) -> np.ndarray:
    """Weights with which Σ weight·R² is about the squared L² norm of the stress behind R."""
    h = np.zeros(len(spaces.free))
    h[spaces.topology.dofs] = spaces.tables.cell_diameter[:, None] / spaces.k**2
    return np.divide(h**2, spaces.mass_diagonal, np.zeros(len(h)), where=spaces.free)
