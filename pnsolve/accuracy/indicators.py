"""Each cell's share in a goal's error.

The error is the residual, tested with the part of the dual solution that degree k cannot hold.
Both come from degree k + 1 on the same mesh: the residual as the change in each term's flux.
"""

import numpy as np

from pnsolve.accuracy.dual import Sensitivity
from pnsolve.accuracy.goals import Goal, VelocityField
from pnsolve.accuracy.tracing import Call
from pnsolve.results.result import Result
from pnsolve.scheme.elements.transfer import in_degree
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import JUMP, LIFTED, TRACE, VALUE, Operand, Samples, dot
from pnsolve.solvers.steady import Solved


def indicators(goal: Goal, derivatives: list[Call], poor: Result, rich: Solved) -> np.ndarray:
    """The shares, which add up to 1. The goal's `derivatives` by its measurements may be none."""
    spaces = rich.problem.spaces
    embedded = in_degree(poor.state.velocity, poor.spaces, spaces)
    before, after = _fluxes(Linearisation(rich.at.equation, embedded)), _fluxes(rich.at)

    def shares(test: np.ndarray) -> np.ndarray:
        tables, v = spaces.tables, Samples(spaces.tables, test)
        total = np.zeros(spaces.mesh.ne)
        for operand in after:
            weight = {TRACE: tables.faces.ds, JUMP: tables.faces.ds_once}.get(
                operand, tables.cells.dx
            )
            change = after[operand] - before[operand]
            total += (np.abs(dot(change, v[operand])) * weight).sum(axis=0)
        return total / total.sum() if total.any() else np.full(len(total), 1 / len(total))

    def weighted(sensitivity: Sensitivity) -> np.ndarray:
        z = sensitivity.dual()
        return shares(z - in_degree(in_degree(z, spaces, poor.spaces), poor.spaces, spaces))

    if derivatives:
        return weighted(Sensitivity(rich, derivatives))
    error, is_field = rich.at.u - embedded, isinstance(goal, VelocityField)
    # Of any other goal we know nothing, so both the velocity and the stress are made accurate.
    of_velocity = Sensitivity(rich)
    of_velocity.velocity = spaces.mass @ error
    return weighted(of_velocity) if is_field else (weighted(of_velocity) + shares(error)) / 2


def _fluxes(at: Linearisation) -> dict[Operand, np.ndarray]:
    """The sum of the fluxes against each operand."""
    sums = {test: np.zeros(at.iterate.sampled[test].shape) for test in (VALUE, LIFTED, TRACE, JUMP)}
    for term in at.terms:
        for test, values, points in term.flux():
            sums[test] += values if points is None else at.tables.faces.scatter(points, values)
    return sums
