"""One flow on its spaces: sets up the equation of a step, solves it, and measures the answer."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pnsolve.errors import InputError
from pnsolve.measurements.norms import ERROR_COLUMNS, step_errors
from pnsolve.model.flow import Flow, check_flow
from pnsolve.model.fluids import check_law, rate_floor
from pnsolve.runs.state import Settings, State
from pnsolve.scheme.boundaries.data import BoundaryData, Data
from pnsolve.scheme.boundaries.moving_walls import turning_traction
from pnsolve.scheme.elements.matrices import trace_of
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation, Iterate
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.pressure_ends import PastOutflow
from pnsolve.scheme.terms import TERMS
from pnsolve.scheme.terms.upwinding import reinforced_weights
from pnsolve.scheme.terms.viscosity import ViscousStress
from pnsolve.solvers.linear.memory import check_size
from pnsolve.solvers.nonlinear.newton import ROUGH_TOL, Newton
from pnsolve.solvers.nonlinear.rules import Diverged

RELATIVE_SAFEGUARD = 1e-4  # C_F over the flow's speed

_ROUND_OFF = 1e-13  # of a force: what is left of a pure gradient once the pressure has taken it
_ROUGH = 0.3  # a start that the boundary data change by this share is no guide to the solution
# ε and C_F follow from a guess of the speed. It stands if the solution's speed is within these
# multiples of it, since too small an ε does no harm. Otherwise the equation is solved again.
_SPEED_RANGE, _SPEED_GUESSES = (1 / 3, 30), 4
# The speeds that are tried for a flow that a force drives, over that of a free fall.
_SLOWER, _SLOWER_OR_FASTER = np.geomspace(1e-30, 1, 301), np.geomspace(1e-30, 1e30, 601)
_CREEP = 1e-3  # and the one that is taken for a fluid that the force cannot yield

_WORK = ("iterations", "krylov_iterations", "factorisations")
COLUMNS = ("t", "dt", "energy", "dissipation", "divergence", *_WORK, "safeguarded", *ERROR_COLUMNS)

Rescue = Callable[[Newton, Equation, Linearisation, float], Linearisation]


class Stage(NamedTuple):
    """The solution of one equation. The pressure and the traction are in the flow's own units."""

    at: Linearisation
    pressure: np.ndarray
    traction: np.ndarray
    speed: float
    assumed_speed: float  # the one that set ε and C_F
    history: np.ndarray | None  # the velocity's rate of change is mass·u − history


class Problem:
    def __init__(self, flow: Flow, settings: Settings, poll: Callable[[], None] | None) -> None:
        check_flow(flow)
        if settings.errors and flow.exact is None:
            raise InputError(f"errors=True needs an exact solution, and {flow.name!r} has none")
        check_size(flow, settings.k, settings.method, settings.errors)
        self.flow, self.settings = flow, settings
        self.spaces = spaces_for(flow, settings.k)
        self.data = Data(flow, self.spaces, settings.t_end or 0.0)
        self._plugs = bool(getattr(flow.fluid, "yield_stress", 0))
        in_time = settings.t_end is not None
        self.newton = Newton(self.spaces, settings.method, settings.tol, poll, self._plugs, in_time)
        self.expected_speed = 0.0  # if known, it replaces the first guess for a driven flow
        self.least_speed = 0.0  # a plug creeps in step with ε, so its own speed is no scale
        self._checked_speed = 0.0
        self._counted = (0, 0, 0)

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
        mass: float = 0.0,
        history: np.ndarray | None = None,
        wind: np.ndarray | None = None,
        memory: PastOutflow = (),
    ) -> Stage:
        """Solve (mass·u − history, v) + a_h + c_h + j_h + b_h = force(v), from `start`.

        `speed` is the flow's scale so far. A flow that a force drives finds its scale here.
        """
        spaces = self.spaces
        head, load, driving = self._drive(force)
        known = max(speed, boundary.speed, self.least_speed)
        guessed = not (mass or self.expected_speed or known or self.newton.picard)
        if not speed:
            speed = self.expected_speed or self.driven_speed(force, mass)
        speed = max(speed, known)
        total = driving if history is None else driving + spaces.mass @ history

        u = self.data.admissible(start, boundary.fixed)
        rough = self.newton.norm(u - start) > _ROUGH * self.newton.norm(start) or not start.any()
        for guess in range(_SPEED_GUESSES):
            assumed = speed
            equation = self._equation(boundary, total, speed or 1.0, mass, wind, memory)
            if not speed:  # nothing moves the fluid
                at = Linearisation(equation, np.zeros(len(u)))
                break
            if rough:
                last = self.newton.creeping(equation, u, speed / spaces.length)
                u, rough = last.u, False
            # In 3D a failure is so dear that a doubtful guess is checked first.
            checks_first = guessed and spaces.dim == 3 and self._stands_still(force, speed)
            if checks_first and (slow := self._faster_without_inertia(equation, u, speed)):
                speed, u, last = _largest(slow.iterate.sampled.value), slow.u, slow
                continue
            try:
                at = self.newton.solve(equation, u, last)
            except Diverged:
                if rescue is None or self.newton.picard:
                    raise
                if guess == 0 and (slow := self._faster_without_inertia(equation, u, speed)):
                    speed, u, last = _largest(slow.iterate.sampled.value), slow.u, slow
                    continue
                at = rescue(self.newton, equation, Linearisation(equation, u), speed)
            found = max(known, _largest(at.iterate.sampled.value))
            settled = _SPEED_RANGE[0] * speed <= found <= _SPEED_RANGE[1] * speed
            speed, u, last = found, at.u, at
            if settled:
                break
            u = self.data.admissible(u, boundary.fixed)  # a faster flow's round-off may outweigh it

        pressure, rest = at.balance
        points = spaces.boundary
        normal_stress = points.reaction(rest + load + driving) - boundary.pressure
        traction = at.face_terms / points.ds - normal_stress * points.normal
        traction += turning_traction(self.flow, spaces, boundary)
        density = self.data.density
        return Stage(at, density * (pressure + head), density * traction, speed, assumed, history)

    def _stands_still(self, force: np.ndarray, speed: float) -> bool:
        """Tell whether `speed` is what `driven_speed` guesses below the yield stress."""
        return math.isclose(speed, self._free_fall(self.driving(force)) * _CREEP)

    def _free_fall(self, load: np.ndarray) -> float:
        """Return the speed that a driving load gives a fluid that falls over the flow's length."""
        return float(np.sqrt(self.acceleration(load) * self.spaces.length))

    def _faster_without_inertia(
        self, equation: Equation, u: np.ndarray, speed: float
    ) -> Linearisation | None:
        """The flow without inertia, if a plug that was guessed to stand still moves in it.

        That guess made ε so small that the rescue of the whole equation would hardly converge.
        """
        if not (self._plugs and equation.inertia):
            return None
        try:
            at = self.newton.solve(dataclasses.replace(equation, inertia=0), u, tol=ROUGH_TOL)
        except Diverged:
            return None
        return at if _largest(at.iterate.sampled.value) > _SPEED_RANGE[1] * speed else None

    def _drive(self, force: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """The pressure that a force's gradient part causes, the residual left, and what drives u.

        The pressure takes that part at once, so that its round-off never reaches u.
        """
        head, load = self.spaces.split(-force) if force.any() else (0.0, -force)
        driving = -load * self.spaces.free
        if np.abs(driving).max() <= _ROUND_OFF * np.abs(force).max():
            driving[:] = 0
        return head, load, driving

    def _equation(
        self,
        boundary: BoundaryData,
        load: np.ndarray,
        speed: float,
        mass: float = 0.0,
        wind: np.ndarray | None = None,
        memory: PastOutflow = (),
    ) -> Equation:
        fluid, rate = self.flow.fluid, self.spaces.shear_scale(speed)
        if not self._checked_speed / 2 < speed < self._checked_speed * 2:
            check_law(fluid, rate)
            self._checked_speed = speed
        return Equation(
            self.spaces,
            TERMS,
            fluid,
            floor=rate_floor(fluid, rate),
            safeguard=self.flow.safeguard or RELATIVE_SAFEGUARD * speed,
            wall=boundary.wall,
            wall_fields=boundary.fields,
            load=load,
            mass=mass,
            inertia=float(self.flow.inertia),
            wind=wind,
            upwinding=self.flow.upwinding,
            extra=self.data.extra,
            memory=memory,
            loads=boundary.loads,
            slip_lengths=self.data.slip_lengths,
        )

    def driving(self, force: np.ndarray) -> np.ndarray:
        """The load that sets a fluid at rest in motion. An extra term may add to it."""
        return self._drive(force + self.data.extra_push())[2]

    def acceleration(self, load: np.ndarray) -> float:
        """About the root mean square of the acceleration that a driving load causes."""
        spaces = self.spaces
        response = spaces.solenoidal(load / np.where(spaces.free, spaces.mass_diagonal, 1))
        return float(abs(load @ response) / (spaces.norm(response) * spaces.volume))

    def driven_speed(self, force: np.ndarray, mass: float = 0.0) -> float:
        """A first guess of the speed at which inertia or viscosity balances a force."""
        load, L = self.driving(force), self.spaces.length
        if not load.any():
            return 0.0
        acceleration = self.acceleration(load)
        # Without inertia, nothing keeps the speed below that of a free fall over the length L.
        free_fall = self._free_fall(load)
        speeds = free_fall * (_SLOWER if self.flow.inertia else _SLOWER_OR_FASTER)
        with np.errstate(all="ignore"):
            # That of a pipe of diameter L at this mean speed.
            friction = self.flow.fluid.viscosity(4 * speeds / L) * 32 * speeds / L**2
        too_fast = (mass * speeds + friction >= acceleration) & (friction < 1e300)
        if too_fast[0]:  # below the yield stress
            return float(free_fall * _CREEP)
        return float(speeds[too_fast.argmax() if too_fast.any() else -1])

    def _viscous(self, state: State) -> ViscousStress:
        equation = self._equation(self.data.boundary(state.t), 0 * state.velocity, state.speed)
        return ViscousStress(Iterate(equation, state.velocity))

    def record(self, state: State, stage: Stage | None, dt: float) -> tuple[State, dict[str, Any]]:
        """The history's row for a step of length dt, and the state with its errors added up."""
        spaces, newton = self.spaces, self.newton
        known = stage.at if stage is not None and stage.at.u is state.velocity else None
        viscous = known[ViscousStress] if known else self._viscous(state)
        sampled = viscous.at.sampled
        counted = (newton.iterations, newton.krylov_iterations, newton.factorisations)
        work = [now - before for now, before in zip(counted, self._counted, strict=True)]
        self._counted = counted
        gamma = np.zeros(spaces.topology.kind.shape)
        safeguarded = 0
        if stage is not None:
            # The errors take the paper's γ_F whatever the upwinding, so that they can be compared.
            gamma = reinforced_weights(stage.at.iterate)
            raised = (stage.at.iterate.peak_wind < gamma) & (spaces.topology.kind == Face.INTERIOR)
            safeguarded = int(raised.sum()) // 2 if self.flow.upwinding == "reinforced" else 0
        energy = float(np.vdot((sampled.value**2).sum(axis=0), spaces.tables.cells.dx)) / 2
        dissipation = viscous.dissipation() if state.velocity.any() else 0.0
        row: dict[str, Any] = {
            "t": state.t,
            "dt": dt,
            "energy": self.data.density * energy,
            "dissipation": self.data.density * dissipation,
            "divergence": float(np.vdot(trace_of(sampled.gradient) ** 2, spaces.tables.cells.dx))
            ** 0.5,
            **dict(zip(_WORK, work, strict=True)),
            "safeguarded": safeguarded,
        }
        if self.settings.errors:
            new = step_errors(self.flow, spaces, state, gamma)
            terms = (new.velocity, new.pressure)
            sums = tuple(old + dt * term for old, term in zip(state.error_sums, terms, strict=True))
            state = dataclasses.replace(state, error_sums=sums)
            velocity_error = new.l2**2 + sums[0]
            errors = (velocity_error, sums[1], new.l2, velocity_error)
            row.update(zip(ERROR_COLUMNS, errors, strict=True))
        return state, row


def _largest(vectors: np.ndarray) -> float:
    return float(np.sqrt((vectors**2).sum(axis=0).max()))
