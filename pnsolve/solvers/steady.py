"""The steady problem."""

from collections.abc import Callable

from pnsolve.errors import SolveError
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.scheme.equation import Equation, Linearisation
from pnsolve.solution.state import Settings, State
from pnsolve.solvers.nonlinear.continuation import pseudo_time, raise_inertia
from pnsolve.solvers.nonlinear.newton import Diverged, Newton
from pnsolve.solvers.nonlinear.problem import Problem


def _rescue(newton: Newton, equation: Equation, at: Linearisation, speed: float) -> Linearisation:
    try:
        return raise_inertia(newton, equation, at)
    except Diverged as first:
        try:
            return pseudo_time(newton, equation, at, 0.1 * equation.spaces.length / speed, most=60)
        except Diverged as second:
            raise Diverged(f"{first}, and {second}") from None


def steady(flow: Flow, settings: Settings, poll: Callable[[], None] | None = None) -> Result:
    """Solve from the initial velocity, with data that depend on time taken at t = 0."""
    problem = Problem(flow, settings, poll)
    boundary, u = problem.data.boundary(0.0), problem.data.initial()
    try:
        stage = problem.solve(boundary, problem.data.load(0.0, boundary), u, 0.0, _rescue)
    except Diverged as failure:
        advice = "Newton's method" if settings.method == "picard" else "a larger viscosity"
        raise SolveError(
            f"found no steady state ({failure}). The flow may be unsteady: solve it in time, "
            f"or try {advice} or a finer mesh."
        ) from None
    state = State(0.0, 0, stage.at.u, stage.pressure, stage.traction, stage.speed)
    state, row = problem.record(state, stage, 1.0)
    return Result(flow, settings, state, [row | {"dt": 0.0}], "steady")
