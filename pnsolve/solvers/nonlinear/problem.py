"""One flow on its spaces: it sets up the equation of a step, and solves it."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.carried import VELOCITY
from pnsolve.model.flow import Flow, check_flow
from pnsolve.model.fluids import check_law, has_plugs, rate_floor
from pnsolve.runs.state import Settings
from pnsolve.scheme.boundaries.data import BoundaryData, Data
from pnsolve.scheme.boundaries.moving_walls import turning_traction
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.pressure_ends import PastOutflow
from pnsolve.scheme.terms import TERMS
from pnsolve.solvers.linear.memory import check_size
from pnsolve.solvers.nonlinear.at_rest import at_rest
from pnsolve.solvers.nonlinear.continuation import creeping
from pnsolve.solvers.nonlinear.driving import Driving
from pnsolve.solvers.nonlinear.linear_solver import LinearSolver
from pnsolve.solvers.nonlinear.newton import ROUGH_TOL, Newton
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.nonlinear.tactics import tactics_for
from pnsolve.solvers.nonlinear.work import Work

RELATIVE_SAFEGUARD = 1e-4  # C_F over the flow's speed

_ROUGH = 0.3  # a start that the boundary data change by this share is no guide to the solution
# ε and C_F follow from a guess of the speed. It stands if the solution's speed is within these
# multiples of it, since too small an ε does no harm. Otherwise the equation is solved again.
_SPEED_RANGE, _SPEED_GUESSES = (1 / 3, 30), 4

Rescue = Callable[[Newton, Equation, Linearisation], Linearisation]


class Step(NamedTuple):
    """What a time scheme adds to an equation. The unknown's rate of change is mass·x − history."""

    mass: float = 0.0
    history: np.ndarray | None = None
    wind: np.ndarray | None = None  # the velocity that convects, if it is not the new one
    memory: PastOutflow = ()
    final: bool = True  # whether the pressure and the forces must meet `tol` too


STEADY = Step()


class Stage(NamedTuple):
    """The solution of one equation. The pressure and the traction are in the flow's own units."""

    at: Linearisation
    pressure: np.ndarray
    traction: np.ndarray
    speed: float
    assumed_speed: float  # the one that set ε and C_F
    history: np.ndarray | None  # that of its `Step`


class Problem:
    """`poll` is called at each iteration, and may raise to cancel it. `work` counts what is done.

    `linear` may be the solver of a nearby problem on the same spaces, whose factors then serve.
    """

    def __init__(
        self,
        flow: Flow,
        settings: Settings,
        poll: Callable[[], None] | None,
        work: Work | None = None,
        linear: LinearSolver | None = None,
    ) -> None:
        check_flow(flow)
        if settings.errors and flow.exact is None:
            raise InputError(f"errors=True needs an exact solution, and {flow.name!r} has none")
        check_size(flow, settings.k, settings.method, settings.errors)
        # After freeing a block this large, glibc keeps smaller ones for reuse. Otherwise every
        # temporary array is mapped afresh, which costs a tenth of the time.
        np.empty(31 << 20, np.uint8)
        self.flow, self.settings = flow, settings
        self.spaces = spaces_for(flow, settings.k)
        self.data = Data(flow, self.spaces, settings.t_end or 0.0)
        self.fields, self.driving = self.data.fields, Driving(self.data)
        self.poll, self.work = poll or (lambda: None), work or Work()
        tactics = tactics_for(flow, settings)
        self.linear = linear or LinearSolver(self.fields, tactics, self.work, self.poll)
        self._newton = Newton(tactics, self.linear, self.work, self.poll, settings.tol)
        self.expected_speed = 0.0  # if known, it replaces the first guess for a driven flow
        self.least_speed = 0.0  # a plug creeps in step with ε, so its own speed is no scale
        self._checked_speed = 0.0

    def peak_speed(self, u: np.ndarray) -> float:
        return _largest(self.spaces.tables.sample(u).value)

    def solve(
        self,
        boundary: BoundaryData,
        force: np.ndarray,
        start: np.ndarray,
        speed: float,
        rescue: Rescue | None,
        last: Linearisation | None = None,
        step: Step = STEADY,
    ) -> Stage:
        """Solve the equation of a step, or the steady one, from the unknown `start`.

        `speed` is the flow's scale so far. A flow that a force drives finds its scale here.
        """
        spaces, fields = self.spaces, self.fields
        newton = dataclasses.replace(self._newton, final=step.final)
        head, load, driving = self.driving.split(force)
        total = fields.join({VELOCITY: driving, **boundary.loads})
        if step.history is not None:
            total = total + fields.mass @ step.history

        known = max(speed, boundary.speed, self.least_speed)
        picard = self.settings.method == "picard"
        guessed = not (step.mass or self.expected_speed or known or picard)
        speed = self.first_speed(boundary, force, step, start, speed)

        x = self._admissible(start, boundary)
        rough = fields.velocity_norm(x - start) > _ROUGH * fields.velocity_norm(start)
        rough = rough or not fields.velocity(start).any()
        for guess in range(_SPEED_GUESSES):
            assumed, equation = speed, self.equation(boundary, total, step, speed or 1.0)
            if not speed:  # nothing moves the fluid, unless another field comes to
                at = at_rest(equation, x, self.settings.tol)
                x, speed = at.x, self._driven_speed(boundary, force, step, at.x)
                if not speed:
                    break
                continue
            if rough:
                last = creeping(newton, equation, x, speed / spaces.length)
                x, rough = last.x, False
            # In 3D a failure is so dear that a doubtful guess is checked first.
            checks_first = guessed and spaces.dim == 3 and self.driving.stands_still(force, speed)
            if checks_first and (slow := _faster_without_inertia(newton, equation, x)):
                speed, x, last = _largest(slow.iterate.sampled.value), slow.x, slow
                continue
            try:
                at = newton.solve(equation, x, last)
            except Diverged:
                if rescue is None or picard:
                    raise
                if guess == 0 and (slow := _faster_without_inertia(newton, equation, x)):
                    speed, x, last = _largest(slow.iterate.sampled.value), slow.x, slow
                    continue
                at = rescue(newton, equation, Linearisation(equation, x))
            found = max(known, _largest(at.iterate.sampled.value))
            settled = _SPEED_RANGE[0] * speed <= found <= _SPEED_RANGE[1] * speed
            speed, x, last = found, at.x, at
            if settled:
                break
            x = self._admissible(x, boundary)  # a faster flow's round-off may outweigh it

        pressure, rest = at.balance
        points = spaces.boundary
        normal_stress = points.reaction(rest + load + driving) - boundary.pressure
        traction = at.face_terms / points.ds - normal_stress * points.normal
        traction += turning_traction(self.flow, spaces, boundary)
        density = self.data.density
        pressure, traction = density * (pressure + head), density * traction
        return Stage(at, pressure, traction, speed, assumed, step.history)

    def first_speed(
        self, boundary: BoundaryData, force: np.ndarray, step: Step, x: np.ndarray, speed: float
    ) -> float:
        """Return the scale that a solve from x starts with, given the flow's `speed` so far."""
        speed = speed or self.expected_speed or self._driven_speed(boundary, force, step, x)
        return max(speed, boundary.speed, self.least_speed)

    def _admissible(self, x: np.ndarray, boundary: BoundaryData) -> np.ndarray:
        u = self.data.admissible(self.fields.velocity(x), boundary.fixed)
        return self.fields.with_velocity(x, u)

    def _driven_speed(
        self, boundary: BoundaryData, force: np.ndarray, step: Step, x: np.ndarray
    ) -> float:
        """Guess the speed that a force gives the fluid, with the push of the other fields in x."""
        if self.fields.others:
            equation = self.equation(boundary, np.zeros(len(x)), step, 1.0)
            alone = dataclasses.replace(equation, terms=())
            force = force - Linearisation(alone, self.fields.with_velocity(x, 0 * force)).momentum
        return self.driving.speed(force, step.mass)

    def equation(
        self, boundary: BoundaryData, load: np.ndarray, step: Step, speed: float
    ) -> Equation:
        """Return the equation of a step, whose ε and C_F follow from `speed`."""
        fluid, rate = self.flow.fluid, self.spaces.shear_scale(speed)
        if not self._checked_speed / 2 < speed < self._checked_speed * 2:
            check_law(fluid, rate)
            self._checked_speed = speed
        return Equation(
            self.fields,
            TERMS,
            fluid,
            floor=rate_floor(fluid, rate),
            safeguard=self.flow.safeguard or RELATIVE_SAFEGUARD * speed,
            wall=boundary.wall,
            wall_fields=boundary.fields,
            load=load,
            mass=step.mass,
            inertia=float(self.flow.inertia),
            wind=step.wind,
            upwinding=self.flow.upwinding,
            penalty=self.flow.penalty,
            extra=self.data.extra,
            extra_on_faces=self.data.extra_on_faces,
            memory=step.memory,
            slip_lengths=self.data.slip_lengths,
            t=boundary.t,
            speed=speed,
        )


def _faster_without_inertia(
    newton: Newton, equation: Equation, x: np.ndarray
) -> Linearisation | None:
    """The flow without inertia, if a plug that was guessed to stand still moves in it.

    That guess made ε so small that the rescue of the whole equation would hardly converge.
    """
    if not (has_plugs(equation.fluid) and equation.inertia):
        return None
    try:
        at = newton.solve(dataclasses.replace(equation, inertia=0), x, tol=ROUGH_TOL)
    except Diverged:
        return None
    return at if _largest(at.iterate.sampled.value) > _SPEED_RANGE[1] * equation.speed else None


def _largest(vectors: np.ndarray) -> float:
    return float(np.sqrt((vectors**2).sum(axis=0).max()))
