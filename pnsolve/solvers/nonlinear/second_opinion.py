"""How much a solution changes with one degree more, which is about its error."""

import dataclasses
import itertools

import numpy as np

from pnsolve import limits
from pnsolve.doubts.evidence import Gaps
from pnsolve.errors import InputError, SolveError, TimeIsUp
from pnsolve.model.carried import PRESSURE_GRADIENT, VELOCITY
from pnsolve.scheme.elements.topology import OPEN_ENDS
from pnsolve.scheme.evaluation.field import Values
from pnsolve.solvers.nonlinear.problem import Problem, Stage, Step
from pnsolve.solvers.nonlinear.rules import Diverged

_TOL = 1e-4  # a plug is so stiff that at 1e-3, the start itself may pass for the solution
_MOST_POLLS = 200  # one at each iteration of Newton's method or GMRES; a usual solve has far fewer
# The weight of a change in the velocity's shape, beside one in its size. The shape changes mostly
# in the cells at the wall, which carry little of the flow.
_OF_SHAPE = 0.5


def second_opinion(problem: Problem, stage: Stage, t: float) -> Gaps | None:
    """Compare the stage at time t with the next degree, unless that is dear or has no answer.

    One time step shows only the error that it adds. So the next degree takes a step as long as the
    run so far, with the acceleration that the stage has: the stage solves that equation too.
    """
    flow, k = problem.flow, problem.settings.k + 1
    if flow.mesh.dim == 3 or k > limits.MAX_ORDER:
        return None
    settings = dataclasses.replace(problem.settings, k=k, method="newton", tol=_TOL, errors=False)
    polls = itertools.count()

    def poll() -> None:
        problem.poll()
        if next(polls) > _MOST_POLLS:
            raise Diverged("the next degree is slow to converge")

    try:
        rich = Problem(flow, settings, poll)
        other = _solved_again(problem, stage, t, rich)
    except (Diverged, InputError, SolveError, MemoryError, TimeIsUp):
        return None
    norm, u = rich.spaces.norm, _raised({VELOCITY: stage.at.u}, problem, rich)[VELOCITY]
    change = max(abs(norm(other.at.u) - norm(u)), _OF_SHAPE * norm(other.at.u - u))
    velocity = change / norm(other.at.u)
    pressures = _end_pressures(problem, stage, t), _end_pressures(rich, other, t)
    return Gaps(velocity, _pressure_gap(*pressures))


def _raised(values: Values, problem: Problem, rich: Problem) -> Values:
    return rich.fields.transferred(values, problem.fields)


def _solved_again(problem: Problem, stage: Stage, t: float, rich: Problem) -> Stage:
    def raised(x: np.ndarray) -> np.ndarray:
        return rich.fields.join(_raised(problem.fields.split(x), problem, rich))

    equation, x = stage.at.equation, stage.at.x
    mass, history, wind = equation.mass, stage.history, equation.wind
    if history is not None:
        mass = min(mass, 1 / t)
        history = raised(history + (mass - equation.mass) * x)
    if wind is not None:
        wind = _raised({VELOCITY: wind}, problem, rich)[VELOCITY]
    boundary, step = rich.data.boundary(t), Step(mass, history, wind, equation.memory)
    force = rich.data.load(t, boundary)
    return rich.solve(boundary, force, raised(x), stage.assumed_speed, None, None, step)


def _end_pressures(problem: Problem, stage: Stage, t: float) -> np.ndarray:
    """The mean normal stress on each boundary that the fluid crosses.

    A flow at a given rate has instead the pressures at the two ends of a unit of its length.
    """
    if PRESSURE_GRADIENT in problem.fields:
        return np.append(problem.fields.split(stage.at.x)[PRESSURE_GRADIENT], 0.0)
    boundary, given = problem.spaces.boundary, problem.data.boundary(t).velocity
    pressure = (stage.traction * boundary.normal).sum(axis=0)
    crossed = np.isin(boundary.kind, OPEN_ENDS)
    crossed |= np.abs((given * boundary.normal).sum(axis=0)) > _TOL * stage.speed
    ends = [on for on in boundary.named.values() if crossed[on].any()]
    return np.array([np.average(pressure[on], weights=boundary.ds[on]) for on in ends])


def _pressure_gap(pressures: np.ndarray, better: np.ndarray) -> float:
    """The largest change in a pressure drop between two ends, over the largest drop."""
    if len(better) < 2 or not np.ptp(better):
        return 0.0
    return float(np.ptp(pressures - better) / np.ptp(better))
