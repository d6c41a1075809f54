"""How much one period changed a run, and how far that shows it to be from the periodic flow."""

import dataclasses
import math

import numpy as np

from pnsolve.doubts.evidence import Distance
from pnsolve.model.boundaries import open_ends
from pnsolve.model.carried import VELOCITY
from pnsolve.results.result import Result
from pnsolve.runs.periods import SAME_TIME
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import State
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.outlets import outward
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.time.polynomials import extrapolate
from pnsolve.solvers.time.slow_modes import Response, SlowModes

# A state between two steps is interpolated through this many, which makes a cubic.
_NEAREST = 4
# A change counts only if it is this many times the error of that interpolation,
_CLEAR_OF_INTERPOLATION = 2
# and this many times `tol`, which the solver's noise does not reach.
_CLEAR_OF_NOISE = 10

Sizes = dict[str, float]  # by the name of each field


class LastPeriod:
    """The last period of a result, which runs from the `origin` of its state to that state."""

    def __init__(self, problem: Problem, result: Result, period: float) -> None:
        assert result.state.origin is not None
        self._problem, self._period = problem, period
        self._state, self._origin = result.state, result.state.origin
        rows = result.rows[self._origin.step : result.step + 1]
        energy, self._fields = max(row["energy"] for row in rows), problem.fields
        self._speed = math.sqrt(2 * energy / problem.data.density / problem.spaces.volume) or 1.0
        # The size of each other field that has a memory, and so can be far from periodic.
        self._scales = {
            field.name: max(
                *(field.norm(state.fields[field.name]) for state in (self._state, self._origin)),
                field.typical(self._speed, 2 * np.pi / period),
            )
            or 1.0
            for field in self._fields.others
            if field.mass.count_nonzero()
        }
        self._lengths = np.diff([row["t"] for row in rows])
        self._scheme = SCHEMES[result.settings.scheme]
        if self._scheme.share < 1 and not self._state.beats:
            self._scheme = SCHEMES["bdf2"]  # a sudden start is damped, and does not ring on

    def sizes(self, change: np.ndarray) -> Sizes:
        """Return the size of a change in each field, relative to that field."""
        fields, changes = self._fields, self._fields.split(change)
        others = {name: fields[name].norm(changes[name]) / s for name, s in self._scales.items()}
        return {VELOCITY: self._problem.spaces.norm(changes[VELOCITY]) / self._speed} | others

    def size(self, change: np.ndarray) -> float:
        return max(self.sizes(change).values())

    def at_the_ends(self, change: np.ndarray) -> np.ndarray:
        """Return a change as a few relative numbers: its lumped fields and its flow rates."""
        spaces, changes = self._problem.spaces, self._fields.split(change)
        speeds = [
            outward(spaces, name).vector @ changes[VELOCITY] / spaces.boundary.area(name)
            for name in open_ends(self._problem.flow.boundaries)
        ]
        lumped = [changes[n] / size for n, size in self._scales.items() if self._fields[n].lumped]
        return np.concatenate([*lumped, np.array(speeds) / self._speed])

    def change(self, nearest: int = _NEAREST) -> np.ndarray:
        """Return the change over one period from the origin, which may end between two steps."""
        join, end = self._fields.join, self._origin.t + self._period
        near = sorted(self._state.history, key=lambda step: abs(step[0] - end))[:nearest]
        return extrapolate([(t, join(values)) for t, values in near], end) - join(
            self._origin.fields
        )

    def interpolation_error(self) -> Sizes:
        """Return about how wrong `change` is, where the period ends between two steps."""
        change = self.change()
        errors = self.sizes(change - self.change(_NEAREST - 1))
        if not self._origin.step or max(errors.values()) < SAME_TIME:
            return errors
        # The inflows repeat, so all that they seem to change is error, as it is across a jump.
        spaces, du = self._problem.spaces, self._fields.velocity(change)
        of_inflows = self._problem.data.admissible(0 * du, du[spaces.boundary.fixed])
        return errors | {VELOCITY: max(errors[VELOCITY], spaces.norm(of_inflows) / self._speed)}

    def judge(self, at: Linearisation, change: np.ndarray) -> tuple[Distance, SlowModes]:
        """Return the period's largest distance from the periodic flow, and the modes to leap along.

        The distance counts every slow mode. A leap takes only those that the open ends drive.
        """
        # The factors of a time step do not serve the slow modes, nor theirs the next step.
        self._problem.linear.forget()
        response = Response(self._problem, at, self._period)
        driven = response.at_open_ends()
        own = response.answers([self._problem.spaces.mass @ self._fields.velocity(change)])
        self._problem.linear.forget()

        every = SlowModes(response, driven + own, self._scheme, self._lengths)
        at_end, midway = every.gap(change), every.gap(change, back=len(self._lengths))
        distance: Distance = {}
        for gap in (change + at_end, midway, at_end, change):
            for name, size in self.sizes(gap).items():
                quantity = self._fields[name].quantity
                distance[quantity] = max(size, distance.get(quantity, 0.0))
        return distance, SlowModes(response, driven, self._scheme, self._lengths)


def with_origin(old: State, new: State, t_end: float, period: float) -> State:
    """Return the new state of a step, which keeps the old one if the last period starts in it."""
    if not old.t <= max(t_end - period, 0.0) + SAME_TIME * period < new.t:
        return new
    return dataclasses.replace(new, origin=dataclasses.replace(old, origin=None))


def distance(problem: Problem, result: Result, at: Linearisation, period: float) -> Distance | None:
    """Return how far the last period of a plain run is from periodic, if that can be told."""
    state, origin = result.state, result.state.origin
    if origin is None or not state.past[-1][0] <= origin.t + period * (1 - SAME_TIME) <= state.t:
        return None
    last = LastPeriod(problem, result, period)
    change, doubt = last.change(), last.interpolation_error()
    noise = _CLEAR_OF_NOISE * result.settings.tol
    clear = [
        name
        for name, size in last.sizes(change).items()
        if size > _CLEAR_OF_INTERPOLATION * doubt[name] + noise
    ]
    if not clear:
        return {}
    changes = {name: (name in clear) * own for name, own in problem.fields.split(change).items()}
    return last.judge(at, problem.fields.join(changes))[0]
