"""The steady problem."""

from collections.abc import Callable

from pnsolve.doubts import Watch
from pnsolve.errors import SolveError
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.scheme.equation import Equation
from pnsolve.scheme.linearisation import Linearisation
from pnsolve.solution.state import Settings, State
from pnsolve.solvers.nonlinear.continuation import FIRST_PSEUDO_STEP, pseudo_time, raise_inertia
from pnsolve.solvers.nonlinear.newton import Newton
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.nonlinear.rules import Diverged

_MOST_PSEUDO_STEPS = 60


def _rescue(newton: Newton, equation: Equation, at: Linearisation, speed: float) -> Linearisation:
    tried = ""
    if equation.inertia:
        try:
            return raise_inertia(newton, equation, at)
        except Diverged as failure:
            tried = f"{failure}, and "
    dt = FIRST_PSEUDO_STEP * equation.spaces.length / speed
    try:
        return pseudo_time(newton, equation, at, dt, _MOST_PSEUDO_STEPS)
    except Diverged as failure:
        raise Diverged(f"{tried}{failure}") from None


def steady(flow: Flow, settings: Settings, poll: Callable[[], None] | None = None) -> Result:
    """Solve from the initial velocity, with data that depend on time taken at t = 0."""
    problem = Problem(flow, settings, poll)
    boundary, u = problem.data.boundary(0.0), problem.data.initial()
    try:
        stage = problem.solve(boundary, problem.data.load(0.0, boundary), u, 0.0, _rescue)
    except Diverged as failure:
        advice = "Newton's method" if settings.method == "picard" else "a larger viscosity"
        advice += ", a smoother extra term" if flow.extra else ""
        raise SolveError(
            f"found no steady state ({failure}). The flow may be unsteady: solve it in time, "
            f"or try {advice} or a finer mesh."
        ) from None
    state = State(0.0, 0, stage.at.u, stage.pressure, stage.traction, stage.speed)
    state, row = problem.record(state, stage, 1.0)
    result = Result(flow, settings, state, [row | {"dt": 0.0}], "steady")
    return Watch(problem.data).review(result, stage.at)
