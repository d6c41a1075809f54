"""The steady problem."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pnsolve.doubts import Watch
from pnsolve.doubts.plugs import fast_plug_advice, is_fast_plug
from pnsolve.errors import SolveError
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import plug_stress
from pnsolve.results.result import Result
from pnsolve.runs.state import Settings, State
from pnsolve.scheme.boundaries.free_motions import free_motions
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.field import Values
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.continuation import FIRST_PSEUDO_STEP, pseudo_time, raise_inertia
from pnsolve.solvers.nonlinear.history import record
from pnsolve.solvers.nonlinear.newton import Newton
from pnsolve.solvers.nonlinear.problem import Problem, Stage, Step
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.nonlinear.second_opinion import second_opinion
from pnsolve.solvers.nonlinear.sizes import Sizes
from pnsolve.solvers.nonlinear.work import Work

_MOST_PSEUDO_STEPS = 60
# The budget, in Newton's iterations, of the search that follows a failure of Newton's method.
_BUDGET = 1500
# That for a plug which enters at a given pressure. On skew cells it gathers speed without end, and
# a longer search finds either nothing or a state that is far off.
_BUDGET_FOR_PLUGS = 250
# For a fluid that is free to move as a whole:
_NO_PUSH = 1e-4  # the share of a force that quadrature and curved walls may leave along that motion
_FAINT_MASS = 1e-2  # 1/Δt over the slowest viscous rate, and so what a step leaves of an error
_LONG_STEPS = 12


def _may_run_away(equation: Equation) -> bool:
    """Whether a yield-stress fluid with inertia is drawn in at a `Pressure`, and at no set rate."""
    spaces = equation.spaces
    drawn_in = spaces.tables.faces.on(Face.PRESSURE).size > 0 and not equation.wall.any()
    return drawn_in and equation.inertia > 0 and plug_stress(equation.fluid, equation.floor) > 0


def _rescue(newton: Newton, equation: Equation, at: Linearisation) -> Linearisation:
    tried = ""
    until = newton.work.iterations + (_BUDGET_FOR_PLUGS if _may_run_away(equation) else _BUDGET)
    if equation.inertia:
        try:
            return raise_inertia(newton, equation, at, until)
        except Diverged as failure:
            tried = f"{failure}, and "
    dt = FIRST_PSEUDO_STEP * equation.spaces.length / equation.speed
    try:
        return pseudo_time(newton, equation, at, dt, _MOST_PSEUDO_STEPS, until)
    except Diverged as failure:
        raise Diverged(f"{tried}{failure}") from None


def _solve(problem: Problem, x: np.ndarray, nearby: Linearisation | None) -> Stage:
    data, spaces = problem.data, problem.spaces
    boundary = data.boundary(0.0)
    load, motions = data.load(0.0, boundary), free_motions(data)
    speed = problem.driving.speed(load) if motions else 0.0
    if not speed:
        return problem.solve(boundary, load, x, 0.0, _rescue, nearby)

    driving = problem.driving.load(load)
    pushes = np.array([driving @ motion for motion in motions]) / spaces.volume
    if np.linalg.norm(pushes) > _NO_PUSH * problem.driving.acceleration(driving):
        if problem.flow.inertia and spaces.tables.faces.on(Face.OPEN, Face.NORMAL_EXIT).size:
            return problem.solve(boundary, load, x, 0.0, _rescue)  # backflow can hold it
        raise SolveError(
            "there is no steady state: the force or the pressures push the fluid along as a whole, "
            "and no wall holds it back. Make a wall NoSlip(), or solve in time"
        )
    # Very long time steps reach the steady state that has the initial velocity's momentum.
    load = load - spaces.mass @ (pushes @ np.array(motions))
    extent = np.ptp(spaces.tables.cells.corners, axis=(1, 2)).max()
    mass = _FAINT_MASS * problem.flow.fluid.viscosity(np.array([speed / extent]))[0] / extent**2
    stage = problem.solve(boundary, load, x, 0.0, _rescue, None, Step(mass, mass * x))
    for _ in range(_LONG_STEPS):
        x, u, last = stage.at.x, stage.at.u, stage.at
        stage = problem.solve(boundary, load, x, stage.speed, _rescue, last, Step(mass, mass * x))
        change = stage.at.u - u
        change -= sum(m * (m @ (spaces.mass @ change)) for m in motions) / spaces.volume
        changes = problem.fields.with_velocity(stage.at.x - x, change)
        if Sizes.near(last, changes).relative(changes) <= problem.settings.tol / _FAINT_MASS:
            return stage
    raise Diverged("the flow does not settle")


def what_to_change(flow: Flow, settings: Settings) -> str:
    """The advice for a flow whose steady state was not found."""
    other = "Newton's method" if settings.method == "picard" else "a larger viscosity"
    other += ", a smoother extra term" if flow.extra else ""
    unsteady = f"be unsteady: solve it in time, or try {other} or a finer mesh."
    if settings.method == "picard" or not is_fast_plug(flow):
        return f"The flow may {unsteady}"
    return f"{fast_plug_advice(flow)} If that fails too, the flow may {unsteady}"


class Solved(NamedTuple):
    """A steady result, with what went into it and can serve a nearby problem."""

    result: Result
    problem: Problem
    at: Linearisation


def steady(
    flow: Flow, settings: Settings, tell: Callable[[str], None], thorough: bool = False
) -> Result:
    """Solve from the initial velocity, with data that depend on time taken at t = 0.

    `tell` hears at every iteration how the solve stands, and may raise to cancel it.
    `thorough` lets a doubt about the mesh cost a second solve.
    """
    work = Work()
    problem = Problem(flow, settings, lambda: tell(_progress(work, flow, settings)), work)
    return reviewed(solved(problem), thorough=thorough)


def _progress(work: Work, flow: Flow, settings: Settings) -> str:
    """Return in words how a steady solve stands."""
    if (equation := work.equation) is None:
        return "setting up"
    trying = "Picard's method" if settings.method == "picard" else "Newton's method"
    if equation.mass:
        trying = f"pseudo-time steps of {1 / equation.mass:.2g}"
    elif flow.inertia and equation.inertia < 1:
        share = f"{100 * equation.inertia:.2g}% of the Reynolds number"
        trying = f"continuation, at {share}" if equation.inertia else "creeping flow, as a start"
    return f"{trying}, residual {work.error:.0e}" if math.isfinite(work.error) else trying


def reviewed(solution: Solved, judge_mesh: bool = True, thorough: bool = False) -> Result:
    """The result, with any doubts among its notes."""
    result, problem, at = solution
    state = result.state
    stage = Stage(at, state.pressure, state.traction, state.speed, state.scale, None)
    watch = Watch(problem.data, problem.linear.respond, judge_mesh)
    opinion = cache(partial(second_opinion, problem, stage, 0.0)) if thorough else None
    return watch.review(result, at, second_opinion=opinion)


def solved(
    problem: Problem, start: Values | None = None, nearby: Linearisation | None = None
) -> Solved:
    """Solve from `start`, or else the initial state. `nearby` is on the same spaces."""
    flow, settings = problem.flow, problem.settings
    x, before = problem.fields.join(start or problem.data.initial()), problem.work.iterations
    try:
        stage = _solve(problem, x, nearby)
    except Diverged as failure:
        spent = problem.work.iterations - before
        raise SolveError(
            f"found no steady state ({failure}, after {spent:,} iterations). "
            + what_to_change(flow, settings)
        ) from None
    fields = (problem.fields.split(stage.at.x), stage.pressure, stage.traction)
    wall = problem.data.boundary(0.0).velocity
    state = State(0.0, 0, *fields, stage.speed, assumed_speed=stage.assumed_speed, wall=wall)
    state, row = record(problem, state, stage, 1.0)
    return Solved(Result(flow, settings, state, [row | {"dt": 0.0}], "steady"), problem, stage.at)
