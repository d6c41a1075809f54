"""One time step of a run: its length, its equation, and the state that it leads to."""

import dataclasses

import numpy as np

from pnsolve import limits
from pnsolve.doubts.steps import rings
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.notes import Note, split_step
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import State
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.field import Values
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.pressure_ends import PressureEnds
from pnsolve.solvers.nonlinear.continuation import FIRST_PSEUDO_STEP, pseudo_time
from pnsolve.solvers.nonlinear.newton import Newton
from pnsolve.solvers.nonlinear.problem import Problem, Stage, Step
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.time import lengths
from pnsolve.solvers.time.beats import Beats
from pnsolve.solvers.time.polynomials import extrapolate
from pnsolve.solvers.time.prediction import Guide, Predictor
from pnsolve.solvers.time.step_errors import error_of_others, local_error

_MOST_PSEUDO_STEPS = 50
_KEPT_STEPS = 5  # to extrapolate the next one from
_AT_REST = 1e-3  # of the flow's speed: a change in a slower flow is measured against this
_FLUX_CHECKS = 8  # times at which a closed domain's boundary data are checked before the run
# An initial velocity is smooth enough for the midpoint rule if, over the flow's speed, it slips
# along the walls and leaks through them or diverges by less than these.
_COMPATIBLE_SLIP, _COMPATIBLE_LEAK = 0.5, 1e-3


def _rescue(newton: Newton, equation: Equation, at: Linearisation) -> Linearisation:
    dt = FIRST_PSEUDO_STEP * min(1 / equation.mass, equation.spaces.length / equation.speed)
    return pseudo_time(newton, equation, at, dt, _MOST_PSEUDO_STEPS)


class Stepper:
    """It takes the steps of one run, and knows when that is over."""

    def __init__(self, problem: Problem, t_end: float, guide: Guide) -> None:
        self.problem, self.settings, self.t_end = problem, problem.settings, t_end
        self.scheme = SCHEMES[self.settings.scheme]
        self.norm = problem.spaces.norm
        if problem.flow.drive and problem.flow.drive.flow_rate is None:
            # While nothing flows, ε would shrink with the creep, and the flow could hardly start.
            problem.least_speed = problem.driving.barely_yielding()
        self.ends = PressureEnds.of(problem.spaces)
        self.beats = Beats(problem) if self.settings.until_periodic else None
        self._last: Linearisation | None = None
        self._notes: list[Note] = []
        self._predictor = Predictor(problem.fields, self.settings.tol, guide)
        if problem.data.boundary_varies and problem.spaces.topology.closed_chambers.size:
            for t in np.linspace(0, t_end, min(self.settings.steps, _FLUX_CHECKS) + 1)[1:]:
                problem.data.boundary(float(t))  # refuses a net flux before any solve

    def initial(self) -> State:
        spaces, fields = self.problem.spaces, self.problem.data.initial()
        pressure, traction = np.zeros(spaces.pressure.ndof), np.zeros(spaces.boundary.normal.shape)
        u = fields[VELOCITY]
        speed, memory = self.problem.peak_speed(u), self.ends.remembering(u, ())
        return State(0.0, 0, fields, pressure, traction, speed, memory=memory)

    def _has_settled(self, state: State, tolerance: float) -> bool:
        """Tell whether each field would change by less, at its rate, over as long again."""
        t, before = state.past[0]
        allowed = tolerance * (state.t - t) / state.t
        size = max(self.norm(state.velocity), _AT_REST * state.speed)
        return self.norm(state.velocity - before[VELOCITY]) < allowed * size and all(
            f.norm(state.fields[f.name] - before[f.name]) <= allowed * f.norm(state.fields[f.name])
            for f in self.problem.fields.others
        )

    def status(self, state: State) -> str:
        if self.beats and self.beats.is_periodic(state):
            return "periodic"
        until_steady = self.settings.until_steady
        if until_steady and state.past and self._has_settled(state, until_steady):
            return "steady"
        return "finished" if state.t >= self.t_end * (1 - 1e-12) else "running"

    def take_notes(self) -> tuple[Note, ...]:
        notes, self._notes = tuple(self._notes), []
        return notes

    def step(self, state: State, stop: float, planned: bool) -> tuple[State, Stage]:
        """An adaptive step goes no further than `stop`, and right to it if that is `planned`."""
        adapts = self.settings.adaptive
        new, stage = self._adapt(state, stop, planned) if adapts else self._fixed(state)
        return dataclasses.replace(new, step=state.step + 1), stage

    def _next_step(self, state: State) -> tuple[float, float]:
        """Return the end and the length of the next step, which is the user's or an equal one."""
        settings = self.settings
        if settings.times:
            end = settings.end_of_step(state.step + 1)
            return end, end - state.t
        length = self.t_end / settings.steps
        done = int(state.t / length + lengths.SHORTEST_PIECE)
        return settings.end_of_step(min(done + 1, settings.steps)), length

    def _fixed(self, state: State) -> tuple[State, Stage]:
        """Take the next step, in smaller ones if it cannot be done in one."""
        begin, (target, length) = state.t, self._next_step(state)
        dt, pieces = min(state.dt or length, length), 0
        while True:
            t = target if state.t + lengths.PIECE_STRETCH * dt >= target else state.t + dt
            before = self.problem.work.factorisations
            try:
                state, stage = self._advance(state, t, rescue=dt >= length)
            except Diverged:
                dt = lengths.piece_after_failure(t - state.t, whole=dt >= length)
                if dt < lengths.SHORTEST_PIECE * length or self.settings.method == "picard":
                    raise
                continue
            effort = self.problem.work.factorisations - before
            pieces, dt = pieces + 1, lengths.piece_after_success(dt, effort)
            if t == target:
                break
        if pieces > 1:
            self._notes.append(split_step(begin, t, pieces))
        return dataclasses.replace(state, dt=dt if pieces > 1 else 0.0), stage

    def _adapt(self, state: State, stop: float, planned: bool) -> tuple[State, Stage]:
        """Take one step whose local error, relative to the velocity, is below `adaptive`."""
        tolerance, order = self.settings.adaptive or 0.0, self.scheme.order
        dt = state.dt or lengths.first_adaptive(self.t_end / self.settings.steps, tolerance)
        if planned:
            dt, tolerance = stop - state.t, lengths.PLANNED_SLACK * tolerance
        while True:
            if dt < lengths.SHORTEST_STEP * self.t_end or state.step >= limits.MAX_STEPS:
                raise Diverged("the adaptive steps became too short")
            t = stop if state.t + lengths.STEP_STRETCH * dt >= stop else state.t + dt
            try:
                new, stage = self._advance(state, t, rescue=False)
            except Diverged:
                dt /= 4
                continue
            if (local := local_error(new, order)) is None:
                return dataclasses.replace(new, dt=dt), stage
            size = max(self.norm(new.velocity), _AT_REST * new.speed) or 1.0
            error = (
                max(self.norm(local) / size, error_of_others(self.problem.fields, new, order))
                / tolerance
            )
            dt = lengths.next_adaptive(t - state.t, error, order)
            if error <= 1:
                return dataclasses.replace(new, dt=dt), stage

    def _advance(self, state: State, t: float, rescue: bool) -> tuple[State, Stage]:
        data, scheme, u = self.problem.data, self.scheme, state.velocity
        fields = self.problem.fields
        past = [(s, fields.join(values)) for s, values in state.history]
        boundary, fixed = data.boundary(t), self.problem.spaces.boundary.fixed
        share = scheme.share
        if share < 1 and not state.past and not self._compatible(u):
            share = 1.0  # the midpoint rule would ring for ever after an impulsive start
        if rings(state, self.problem.spaces):
            share = 1.0
        when = t - (1 - share) * (t - state.t)
        inner = boundary
        if share < 1:
            middle = share * boundary.fixed + (1 - share) * u[fixed]
            loads = {
                f.name: share * f.load(t) + (1 - share) * f.load(state.t) for f in fields.others
            }
            inner = dataclasses.replace(data.boundary(when), fixed=middle, loads=loads)

        # The derivative at `when` of the polynomial through the new unknown and earlier ones.
        earlier = past[: scheme.depth]
        mass = sum(1 / (when - s) for s, _ in earlier)
        history = extrapolate([(s, v / (when - s)) for s, v in earlier], when)
        final = t == self.t_end or bool(self.beats and self.beats.begins_at(t))
        step = Step(mass, history, u if scheme.lagged_wind else None, state.memory, final)
        x, picard = past[0][1], self.settings.method == "picard"
        stage = self.problem.solve(
            inner,
            data.load(when, inner),
            x if picard else self._predictor.start(past, when, share < 1),
            state.speed,
            _rescue if rescue else None,
            self._last,
            step,
        )
        self._last = stage.at
        self._predictor.note(when, stage.at.x)

        values, pressure, traction = fields.split(stage.at.x), stage.pressure, stage.traction
        if share < 1:
            values = fields.split(x + (stage.at.x - x) / share)
            values[VELOCITY][fixed] = boundary.fixed  # which it is already, but for round-off
            values |= self._multipliers(state, stage, when, t)
            if not state.past:  # what the initial velocity leaks would come back at every step
                values[VELOCITY] = data.admissible(values[VELOCITY], boundary.fixed)
            if state.stage is not None:
                before, p, f = state.stage
                pressure = extrapolate([(when, pressure), (before, p)], t)
                traction = extrapolate([(when, traction), (before, f)], t)
        new = dataclasses.replace(
            state,
            t=t,
            fields=values,
            pressure=pressure,
            traction=traction,
            speed=stage.speed,
            wall=boundary.velocity,
            assumed_speed=stage.assumed_speed,
            memory=self.ends.remembering(values[VELOCITY], state.memory),
            past=state.history[:_KEPT_STEPS],
            stage=(when, stage.pressure, stage.traction) if share < 1 else None,
        )
        return new, stage

    def _multipliers(self, old: State, stage: Stage, when: float, t: float) -> Values:
        """Extrapolate them from the middle of a step. A line through the old value would ring."""
        fields, values = self.problem.fields, {}
        for name in (field.name for field in fields.others if field.multiplier):
            earlier = [(s, own[name]) for s, own in old.past[:1] if s > 0]
            values[name] = extrapolate([(when, stage.at.x[fields.part[name]]), *earlier], t)
        return values

    def _compatible(self, u: np.ndarray) -> bool:
        """Whether the initial velocity is divergence-free and meets the boundary data."""
        data, tables = self.problem.data, self.problem.spaces.tables
        if any(field.multiplier for field in data.fields.others):
            return False  # it may not meet their constraints
        boundary = data.boundary(0.0)
        on_walls = flat(tables.sample(u).trace)[:, tables.dirichlet]
        slip = np.abs(on_walls - boundary.wall).max(initial=0)
        scale = max(boundary.speed, self.problem.peak_speed(u))
        leak = self.norm(data.admissible(u, boundary.fixed) - u)
        return bool(slip <= _COMPATIBLE_SLIP * scale and leak <= _COMPATIBLE_LEAK * scale)
