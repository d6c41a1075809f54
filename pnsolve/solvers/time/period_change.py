"""How much one period changed a run, and how far that shows it to be from the periodic flow."""

import dataclasses
import math

import numpy as np

from pnsolve.doubts.evidence import Distance
from pnsolve.model.boundaries import open_ends
from pnsolve.results.result import Result
from pnsolve.runs.periods import SAME_TIME
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import State
from pnsolve.scheme.evaluation.circuits import outward
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.time.polynomials import extrapolate
from pnsolve.solvers.time.slow_modes import Change, Response, SlowModes

# A stored pressure that passes through zero has no size to be measured against. It then takes the
# swing that this share of the flow's speed would cause at its outlet.
_SMALL_OUTLET = 0.1
# A state between two steps is interpolated through this many, which makes a cubic.
_NEAREST = 4
# A change counts only if it is this many times the error of that interpolation,
_CLEAR_OF_INTERPOLATION = 2
# and this many times `tol`, which the solver's noise does not reach.
_CLEAR_OF_NOISE = 10


class LastPeriod:
    """The last period of a result, which runs from the `origin` of its state to that state."""

    def __init__(self, problem: Problem, result: Result, period: float) -> None:
        assert result.state.origin is not None
        self._problem, self._period = problem, period
        self._state, self._origin = result.state, result.state.origin
        rows = result.rows[self._origin.step : result.step + 1]
        energy, circuits = max(row["energy"] for row in rows), problem.data.circuits
        self._speed = math.sqrt(2 * energy / problem.data.density / problem.spaces.volume) or 1.0
        swing = circuits.swing(_SMALL_OUTLET * self._speed, period)
        self._pressures = np.abs([self._state.circuits[0], self._origin.circuits[0], swing]).max(0)
        self._lengths = np.diff([row["t"] for row in rows])
        self._scheme = SCHEMES[result.settings.scheme]
        if self._scheme.share < 1 and not self._state.beats:
            self._scheme = SCHEMES["bdf2"]  # a sudden start is damped, and does not ring on

    def size(self, change: Change) -> Distance:
        """Return the size of a change, relative to the state."""
        filling = self._problem.data.circuits.capacitance > 0
        stored = np.abs(change.stored[filling]) / self._pressures[filling]
        velocity = self._problem.spaces.norm(change.velocity) / self._speed
        return Distance(velocity, float(stored.max(initial=0)))

    def at_the_ends(self, change: Change) -> np.ndarray:
        """Return a change as a few relative numbers: its stored pressures and its flow rates."""
        spaces, filling = self._problem.spaces, self._problem.data.circuits.capacitance > 0
        speeds = [
            outward(spaces, name).vector @ change.velocity / spaces.boundary.area(name)
            for name in open_ends(self._problem.flow.boundaries)
        ]
        stored = change.stored[filling] / self._pressures[filling]
        return np.concatenate([stored, np.array(speeds) / self._speed])

    def change(self, nearest: int = _NEAREST) -> Change:
        """Return the change over one period from the origin, which may end between two steps."""
        state, origin, end = self._state, self._origin, self._origin.t + self._period
        past = [(state.t, state.velocity), *state.past]
        near = sorted(range(len(past)), key=lambda i: abs(past[i][0] - end))[:nearest]
        velocity = extrapolate([past[i] for i in near], end)
        stored = extrapolate([(past[i][0], state.circuits[i]) for i in near], end)
        return Change(velocity - origin.velocity, stored - origin.circuits[0])

    def interpolation_error(self) -> Distance:
        """Return about how wrong `change` is, where the period ends between two steps."""
        change, rougher = self.change(), self.change(_NEAREST - 1)
        error = self.size(change.plus(rougher, -1))
        if not self._origin.step or max(error) < SAME_TIME:
            return error
        # The inflows repeat, so all that they seem to change is error, as it is across a jump.
        spaces, rest = self._problem.spaces, np.zeros_like(change.velocity)
        of_inflows = self._problem.data.admissible(rest, change.velocity[spaces.boundary.fixed])
        return Distance(max(error.velocity, spaces.norm(of_inflows) / self._speed), error.stored)

    def judge(self, at: Linearisation, change: Change) -> tuple[Distance, SlowModes]:
        """Return the period's largest distance from the periodic flow, and the modes to leap along.

        The distance counts every slow mode. A leap takes only those that the open ends drive.
        """
        # The factors of a time step do not serve the slow modes, nor theirs the next step.
        self._problem.newton.forget()
        response = Response(self._problem, at, self._period)
        driven = response.at_open_ends()
        own = response.answers([self._problem.spaces.mass @ change.velocity])
        self._problem.newton.forget()

        every = SlowModes(response, driven + own, self._scheme, self._lengths)
        at_end, midway = every.gap(change), every.gap(change, back=len(self._lengths))
        at_start = change.plus(at_end)
        sizes = [self.size(gap) for gap in (at_start, midway, at_end, change)]
        leaping = SlowModes(response, driven, self._scheme, self._lengths)
        return Distance(*np.max(sizes, axis=0)), leaping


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
    size = last.size(change)
    moves = size.velocity > _CLEAR_OF_INTERPOLATION * doubt.velocity + noise
    fills = size.stored > _CLEAR_OF_INTERPOLATION * doubt.stored + noise
    if not (moves or fills):
        return Distance(0.0, 0.0)
    change = Change(moves * change.velocity, fills * change.stored)
    return last.judge(at, change)[0]
