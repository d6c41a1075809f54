"""Each cell's share in a goal's error.

The error is the residual, tested with the part of the dual solution that degree k cannot hold.
Both come from degree k + 1 on the same mesh: the residual as the change in each term's flux.
"""

import numpy as np

from pnsolve.accuracy.dual import Sensitivity
from pnsolve.accuracy.goals import Goal, VelocityField
from pnsolve.accuracy.tracing import Call
from pnsolve.model.carried import VELOCITY
from pnsolve.results.result import Result
from pnsolve.scheme.evaluation.linearisation import Linearisation, against_velocity
from pnsolve.scheme.evaluation.operands import (
    IN_CELLS,
    JUMP,
    LIFTED,
    TRACE,
    VALUE,
    Operand,
    Samples,
    dot,
)
from pnsolve.solvers.steady import Solved


class _Gap:
    """The difference between a solution and the `rich` one, of one degree more."""

    def __init__(self, poor: Result, rich: Solved) -> None:
        self._poor, self._fields = poor, rich.problem.fields
        embedded = self._fields.join(self._fields.transferred(poor.state.fields, poor.fields))
        self.error = self._fields.split(rich.at.x - embedded)
        self._before = _fluxes(Linearisation(rich.at.equation, embedded))
        self._after = _fluxes(rich.at)

    def tested(self, test: np.ndarray) -> np.ndarray:
        """Return each cell's share in the residual, tested with a velocity."""
        tables = self._fields.spaces.tables
        v, weights = Samples(tables, test), dict.fromkeys(IN_CELLS, tables.cells.dx)
        weights[JUMP] = tables.faces.ds_once
        total = np.zeros(tables.topology.size)
        for operand, after in self._after.items():
            change = np.abs(dot(after - self._before[operand], v[operand]))
            total += (change * weights.get(operand, tables.faces.ds)).sum(axis=0)
        return _shares(total)

    def weighted(self, sensitivity: Sensitivity) -> np.ndarray:
        """Return those for the part of a dual solution that the poor degree cannot hold."""
        rich, poor, z = self._fields, self._poor.fields, sensitivity.dual()
        held = rich.transferred(poor.transferred({VELOCITY: z}, rich), poor)
        return self.tested(z - held[VELOCITY])

    def of_other_fields(self) -> list[np.ndarray]:
        """Return each cell's share in the squared error of each other field that has one."""
        squares = (field.by_cell(self.error[field.name]) for field in self._fields.others)
        return [_shares(own) for own in squares if own.any()]


def indicators(goal: Goal, derivatives: list[Call], poor: Result, rich: Solved) -> np.ndarray:
    """The shares, which add up to 1. The goal's `derivatives` by its measurements may be none."""
    gap = _Gap(poor, rich)
    if derivatives:
        return gap.weighted(Sensitivity(rich, derivatives))
    of_velocity = Sensitivity(rich)
    of_velocity.velocity = rich.problem.spaces.mass @ gap.error[VELOCITY]
    shares = [gap.weighted(of_velocity)]
    if not isinstance(goal, VelocityField):
        # Of any other goal we know nothing, so the stress and every field are made accurate too.
        shares += [gap.tested(gap.error[VELOCITY]), *gap.of_other_fields()]
    return np.mean(shares, axis=0)


def plain_indicators(poor: Result, rich: Solved) -> np.ndarray:
    """Return the shares in the error of the stress and of the other fields. They need no dual."""
    gap = _Gap(poor, rich)
    return np.mean([gap.tested(gap.error[VELOCITY]), *gap.of_other_fields()], axis=0)


def _shares(sizes: np.ndarray) -> np.ndarray:
    return sizes / sizes.sum() if sizes.any() else np.full(len(sizes), 1 / len(sizes))


def _fluxes(at: Linearisation) -> dict[Operand, np.ndarray]:
    """The sum of the fluxes against each operand."""
    sums = {test: np.zeros(at.iterate.sampled[test].shape) for test in (VALUE, LIFTED, TRACE, JUMP)}
    for term in at.terms:
        more = (against_velocity(at.tables, f) for f in term.field_fluxes() if f.field == VELOCITY)
        for test, values, points in (*term.flux(), *more):
            whole = values if points is None else at.tables.faces.scatter(points, values)
            sums[test] = sums.get(test, 0.0) + whole
    return sums
