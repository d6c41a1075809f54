"""The error of a steady solution, from solves that start at it and are better in one respect."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.accuracy import shares
from pnsolve.accuracy.gaps import Gap, shares_in
from pnsolve.accuracy.goals import Goal
from pnsolve.errors import InputError
from pnsolve.measurements.fields import creeps
from pnsolve.model.flow import Flow
from pnsolve.results.result import Result
from pnsolve.solvers.linear.memory import check_size
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.steady import Solved, solved

_REDUCTION = 1e-2  # of the residual, in the one more step that shows the solver's error


def like(result: Result, flow: Flow, poll: Callable[[], None] | None, **changes: Any) -> Problem:
    """A problem that is regularised with the same speed as `result` was."""
    settings = replace(result.settings, **{"method": "newton", "errors": False, **changes})
    problem = Problem(flow, settings, poll)
    _scale_like(result, problem)
    return problem


def _scale_like(result: Result, problem: Problem) -> None:
    problem.expected_speed = result.state.scale
    if creeps(result):
        data = problem.data
        problem.least_speed = problem.driving.speed(data.load(0.0, data.boundary(0.0)))


def in_other_degree(start: Result, flow: Flow, k: int, poll: Callable[[], None] | None) -> Solved:
    """`flow` is that of `start`, on cells that may be curved differently."""
    problem = like(start, flow, poll, k=k)
    return solved(problem, problem.fields.transferred(start.state.fields, start.fields))


def other_degrees(result: Result) -> list[int]:
    """Those to compare with. Two degrees may agree by chance, and 2D can often afford a third."""
    k = result.k
    if k == limits.MAX_ORDER:
        return [k - 1]
    if result.mesh.dim == 3 or k + 2 > limits.MAX_ORDER:
        return [k + 1]
    try:
        check_size(result.flow, k + 2)
    except InputError:
        return [k + 1]
    return [k + 1, k + 2]


class Comparisons:
    """The shares in a result's error, as far as they have been found. The solver's comes first."""

    def __init__(self, goal: Goal, result: Result, solution: Solved) -> None:
        _, problem, at = solution
        _scale_like(solution.result, problem)
        step = problem.linear.solve(at, -at.residual, _REDUCTION)
        self._goal, self._polished = goal, solved(problem, problem.fields.split(at.x + step), at)
        self.result, self.values = self._polished.result, goal.values(result)
        self.gaps = [Gap("solver", shares.SOLVER, result, self.result)]
        self.shares = shares_in(goal, result, self.gaps)
        self.sharper: Result | None = None

    def free_factors(self) -> None:
        self._polished.problem.linear.forget()

    def try_sharper_law(self) -> None:
        """Find the share of the regularisation."""
        result, problem, at = self._polished
        if flow := shares.sharper(result.flow):
            other = Problem(flow, problem.settings, problem.poll, problem.work, problem.linear)
            _scale_like(result, other)
            self.sharper = solved(other, result.state.fields, at).result
            self.add(Gap("regularisation", shares.REGULARISATION, result, self.sharper))

    def add(self, gap: Gap) -> None:
        self.gaps.append(gap)
        self.shares[gap.cause] = np.maximum(self.shares[gap.cause], gap.error(self._goal))

    def allow_for_mesh(self, error: np.ndarray) -> None:
        self.shares["mesh"] = np.maximum(self.shares["mesh"], error)

    @property
    def error(self) -> np.ndarray:
        return np.sum(list(self.shares.values()), axis=0)
