"""The nonlinear solve of one equation: Newton–Krylov on factors that are kept while they serve."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

from pnsolve.model.laws import Newtonian
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.evaluation.assembled import Assembled
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.terms.viscosity import ViscousStress
from pnsolve.solvers.linear.krylov import gmres
from pnsolve.solvers.linear.preconditioner import Factors, factorise
from pnsolve.solvers.nonlinear.balance import Settling, balanced, small_in_all_cells
from pnsolve.solvers.nonlinear.kept_factors import KeptFactors
from pnsolve.solvers.nonlinear.line_search import advance
from pnsolve.solvers.nonlinear.rules import (
    Acceleration,
    Diverged,
    Refactoring,
    Stalling,
    wanted_reduction,
)

ROUGH_TOL = 1e-3  # for a solution that is only the start of another solve
_MOST_STEPS, _MOST_PICARD_STEPS = 80, 500
_CONVECTIVE_REYNOLDS = 30  # of a cell; below it, a stall is the fluid's doing
_AT_REST = 1e-3  # of ε·L: the error of a slower flow is measured against this speed
# A linear solve that falls short still gives a step if it has reduced the residual this far:
_ENOUGH_FROM_OLD_FACTORS, _ENOUGH_FROM_NEW_FACTORS = 0.1, 0.9
_ESTIMATE_ITERATIONS = 30
_WHOLE_STEP = 1e-2  # of the velocity: along a shorter step, convection is about linear
_PLUG_MOVES = 0.1  # of ε·L, the speed of its creep: a longer step moves a yield surface


class Newton:
    """Solves one equation after another on the same spaces, and counts its work."""

    def __init__(
        self,
        spaces: Spaces,
        method: str,
        tol: float,
        poll: Callable[[], None] | None,
        plugs: bool = False,
        in_time: bool = False,
    ) -> None:
        self.spaces, self.tol, self.picard = spaces, tol, method == "picard"
        self.poll = poll or (lambda: None)
        self.iterations = self.krylov_iterations = self.factorisations = 0
        # After freeing a block this large, glibc keeps smaller ones for reuse. Otherwise every
        # temporary array is mapped afresh, which costs a tenth of the time.
        np.empty(31 << 20, np.uint8)
        self._weights = spaces.mass_diagonal / spaces.volume
        self._factors: Factors | None = None
        self._refactoring = Refactoring()
        # Only a flow in time comes back to a state, and a plug's factors serve no other iterate.
        self._kept = KeptFactors(self._weights) if in_time and not plugs else None
        self.final = False  # whether the pressure and the forces must meet `tol` too
        self._unsettled: Linearisation | None = None  # converged, but for `Settling`
        # Where a fluid has plugs, 2D's factors must be exact, and new until the plugs are found.
        self._plugs = plugs and spaces.dim == 2 and not self.picard
        self._exact = self._plugs  # or 2D's compact matrix has proved too poor
        self._equation: Equation | None = None
        self._error = np.inf  # its next correction, over the velocity

    def norm(self, u: np.ndarray) -> float:
        return float(np.sqrt(u @ (self._weights * u)))

    def progress(self, inertia: bool) -> str:
        """In words, how a steady solve stands. `inertia` says whether its flow has any."""
        if (equation := self._equation) is None:
            return "setting up"
        trying = "Picard's method" if self.picard else "Newton's method"
        if equation.mass:
            trying = f"pseudo-time steps of {1 / equation.mass:.2g}"
        elif inertia and equation.inertia < 1:
            share = f"{100 * equation.inertia:.2g}% of the Reynolds number"
            trying = (
                f"continuation, at {share}" if equation.inertia else "creeping flow, as a start"
            )
        residual = f", residual {self._error:.0e}" if np.isfinite(self._error) else ""
        return f"{trying}{residual}"

    def forget(self) -> None:
        """Free the factors."""
        self._factors = None

    def linearise(self, equation: Equation, u: np.ndarray) -> Linearisation:
        return Assembled(equation, u) if self.picard else Linearisation(equation, u)

    def creeping(self, equation: Equation, u: np.ndarray, rate: float) -> Linearisation:
        """A smooth start from a rough one: the flow with no inertia and the viscosity at `rate`."""
        viscosity = float(equation.fluid.viscosity(np.array([rate]))[0])
        fluid = Newtonian(viscosity, stress=equation.fluid.stress)
        self._factors = None
        smooth = self.solve(dataclasses.replace(equation, fluid=fluid, inertia=0), u, tol=ROUGH_TOL)
        if np.any(equation.fluid.slope(np.array([rate])) != 0):
            self._factors = None
        return smooth

    def solve(
        self,
        equation: Equation,
        u: np.ndarray,
        nearby: Linearisation | None = None,
        tol: float | None = None,
        most: int = _MOST_STEPS,
    ) -> Linearisation:
        """Iterate from the admissible velocity u, with the stresses of `nearby` as first duals.

        Converged means that the next correction is below `tol` relative to the velocity, and that
        the forces balance too.
        """
        self._equation, self._error = equation, np.inf
        self._refactoring.begin_solve()
        try:
            with np.errstate(all="ignore"):
                at = self.linearise(equation, u)
                at.start_from(nearby)
                if self._factors and self._kept:
                    self._factors = self._kept.nearest(equation.mass, u) or self._factors
                return self._iterate(
                    at, tol or self.tol, _MOST_PICARD_STEPS if self.picard else most
                )
        except Diverged:
            self._factors = None
            if self._unsettled is None:
                raise
            return self._unsettled  # round-off has ended the settling of the forces
        finally:
            self._unsettled = None

    def _iterate(self, at: Linearisation, tol: float, most: int) -> Linearisation:
        least_size = _AT_REST * at.equation.floor * self.spaces.length
        # In 3D the first steps can be misleadingly short, and there is no exact matrix to turn to.
        plane_newton = self.spaces.dim == 2 and not self.picard
        stalling = Stalling(plane_newton and _cell_reynolds(at) > _CONVECTIVE_REYNOLDS)
        acceleration = Acceleration(self._weights)
        accelerates = not self.picard and not self._plugs
        if accelerates:
            acceleration.start()
        settling = Settling(tol) if self.final and tol == self.tol and not self.picard else None
        error, last, met = np.inf, None, False
        for count in range(most):
            self.poll()
            if not np.isfinite(at.residual).all():
                raise Diverged("the residual is not finite")
            # While only the forces are settling, too few steps remain for new factors to pay.
            fresh = not met and self._refresh_if_due(at, first_step=count == 0)
            guess = -self._answer(at.residual)
            size = max(self.norm(at.u), least_size)
            before, error = error, self.norm(guess) / size
            self._error = error
            small = error <= tol and (met or self._small_throughout(at, guess, tol))
            met = small and (met or balanced(at, tol))
            if met and (settling is None or settling.done(at, last, error)):
                return at.moved(guess) if self._takes_last_correction(at) else at
            if met:
                self._unsettled = at
            if error == 0:
                raise Diverged("the iteration stalled")
            if not fresh and acceleration.under_way:
                self._refactoring.count_accelerated_step(np.log(before / error))
                acceleration.judge(before, error)
                stalled = not acceleration.under_way
                if stalled and self._cheap_factors and self._refactoring.after_stall(error, tol):
                    continue
            self.iterations += 1

            # Forces that lag a converged velocity are stiff, and only GMRES balances them soon.
            if not fresh and acceleration.applies(error) and (met or not small):
                at, last = self.linearise(at.equation, acceleration.next(at.u, guess)), at
                at.start_from(last)
                continue

            step = self._direction(at, guess, wanted_reduction(error, tol), fresh)
            length = self.norm(step) / size
            if not met:
                stalling.note(length)
            at, last = self._stepped(at, step, length), at
            if plane_newton and not met and stalling.wants_exact_steps:
                # In a plug, a small error in the velocity is a large one in the stress.
                self._exact, self._factors = True, None
                acceleration.stop()
            elif fresh and accelerates:
                acceleration.start()
        raise Diverged(f"no convergence in {most} iterations")

    @property
    def _cheap_factors(self) -> bool:
        """Whether new factors cost no more than one long GMRES, as those of 2D's compact matrix."""
        return self.spaces.dim == 2 and not self._exact

    def _stepped(self, at: Linearisation, step: np.ndarray, length: float) -> Linearisation:
        """The next iterate, along a Newton step of this relative length."""
        linearise = partial(self.linearise, at.equation)
        if self._plugs and length < _WHOLE_STEP and np.all(at[ViscousStress].stress.slope <= 0):
            # The dual stresses guard a fluid that only thins. A cut would end on a plug's kink.
            new = linearise(at.u + step)
        else:
            new = advance(at, step, linearise, self.norm)
        new.follow(at)
        return new

    def _small_throughout(self, at: Linearisation, correction: np.ndarray, tol: float) -> bool:
        """The test that follows the one in L². A flow at rest has nothing to compare with."""
        moving = self.norm(at.u) > at.equation.floor * self.spaces.length
        watched = moving and self._takes_last_correction(at)
        return not watched or small_in_all_cells(correction, at, tol)

    def _takes_last_correction(self, at: Linearisation) -> bool:
        """A time step does, or a good prediction would stand in for the equation step after step.

        Not so where the forces must settle, or a plug's stress would feel it.
        """
        return bool(at.equation.mass) and not (self.final or self._exact or self.picard)

    def respond(self, at: Linearisation, load: np.ndarray) -> np.ndarray:
        """Roughly the change in the velocity that a load causes, from the kept factors alone."""
        return self.solve_linear(at, load, reduction=1)

    def solve_linear(
        self, at: Linearisation, load: np.ndarray, reduction: float, transposed: bool = False
    ) -> np.ndarray:
        """Solve J δ = load, or Jᵀ δ = load, as far as the kept factors get. It serves estimates."""
        if not load.any():
            return load
        if self._factors is None:
            self._refresh(at)
        factors, apply = self._factors, at.apply_transposed if transposed else at.apply
        assert factors is not None

        def operator(v: np.ndarray) -> np.ndarray:
            self.poll()
            return factors(apply(v), transposed)

        guess = factors(load, transposed)
        if reduction >= 1 or not guess.any():
            return guess
        return gmres(operator, guess, self._weights, reduction, _ESTIMATE_ITERATIONS)[0]

    def _answer(self, residual: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        return self._factors(residual)

    def _refresh_if_due(self, at: Linearisation, first_step: bool) -> bool:
        due = self._factors is None or self._refactoring.due(self._factors.cost, first_step)
        if self._plugs and not first_step and not at[ViscousStress].stress.is_linear:
            creep = at.equation.floor * self.spaces.length
            due = due or self._error * self.norm(at.u) > _PLUG_MOVES * creep
        if due:
            self._refresh(at)
        return due

    def _refresh(self, at: Linearisation) -> None:
        self._factors = None  # free the old ones first
        try:
            self._factors = factorise(at, self.poll, self._exact)
        except RuntimeError as error:
            raise Diverged("the Jacobian is singular") from error
        self.factorisations += 1
        self._refactoring.renewed()
        if self._kept:
            self._kept.add(self._factors, at.equation.mass, at.u)

    def _direction(
        self, at: Linearisation, guess: np.ndarray, reduction: float, fresh: bool
    ) -> np.ndarray:
        """Solve J δ = −R well enough, on new factors if the old ones cannot."""
        assert self._factors is not None
        if fresh and self._plugs and not at.tangent.nonlocal_parts:  # the factors are exact
            self._refactoring.count_solve(1, -np.log(reduction), fresh)
            return guess

        def operator(v: np.ndarray) -> np.ndarray:
            self.poll()
            return self._answer(at.apply(v))

        enough = max(reduction, _ENOUGH_FROM_OLD_FACTORS)
        needed = enough if self.spaces.dim == 2 and not fresh else np.inf
        step, count, reached = gmres(
            operator, guess, self._weights, reduction, self._factors.patience, needed
        )
        self.krylov_iterations += count
        gain = -np.log(np.clip(reached, reduction, _ENOUGH_FROM_NEW_FACTORS))
        if fresh and self._cheap_factors and Refactoring.poor(count, gain):
            self._exact = True
        else:
            self._refactoring.count_solve(count, gain, fresh)
            if reached <= enough:
                return step
            if fresh and reached < _ENOUGH_FROM_NEW_FACTORS:
                return step
            if fresh:
                raise Diverged("the linear solve made no progress")
        self._refresh(at)
        return self._direction(at, -self._answer(at.residual), reduction, True)


def _cell_reynolds(at: Linearisation) -> float:
    """The largest Reynolds number of a cell."""
    transport = at.iterate.peak_wind * at.tables.faces.diameter
    return float((transport / at[ViscousStress].stress.viscosity.mean(axis=0)).max())
