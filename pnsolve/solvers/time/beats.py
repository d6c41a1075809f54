"""How far a period of a run is from the periodic flow, and the leap that shortens the way."""

import dataclasses
import math

import numpy as np

from pnsolve.doubts.scene import Distance
from pnsolve.errors import InputError
from pnsolve.model.boundaries import open_ends
from pnsolve.results.result import Result
from pnsolve.scheme.circuits import outward
from pnsolve.scheme.linearisation import Linearisation
from pnsolve.scheme.signals import difference, repeats, signals
from pnsolve.solution.periods import SAME_TIME
from pnsolve.solution.schemes import SCHEMES
from pnsolve.solution.state import Beat, State
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.time.polynomials import extrapolate
from pnsolve.solvers.time.slow_modes import Change, Response, SlowModes

_SAFETY = 2  # on the linear model's distance, since the flow's answers change during a period
_SLOWEST_RATIO = 0.98  # of two distances in a row. Noise would make it anything
_LONGEST_LEAP = 1  # in the velocity, over its largest size; the model is not trusted beyond
_LEAST_GAIN, _MOST_GAIN = (
    0.1,
    1.5,
)  # on the model's leap. Below 2, a right leap would still converge
_SMALL_OUTLET = (
    0.1  # of the flow's speed: a Windkessel's pressure is measured against at least this
)
_NEAREST = 4  # states through which one between two steps is interpolated
_UNCHANGED = 10  # times tol: a change that is only the solver's noise


class Measure:
    """A measure compares the state at the end of a period with that at its start, the `origin`."""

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
            spaces.derived(outward, name).vector @ change.velocity / spaces.boundary.area(name)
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
        given = self._problem.data.admissible(
            0 * change.velocity, change.velocity[self._problem.spaces.boundary.fixed]
        )
        return error._replace(
            velocity=max(error.velocity, self._problem.spaces.norm(given) / self._speed)
        )

    def judge(self, at: Linearisation, change: Change) -> tuple[Distance, SlowModes]:
        """Return the distance at the start of the period, and the modes that the ends drive."""
        newton = self._problem.newton
        newton.forget()  # the factors of a time step do not serve the slow modes, nor these that
        response = Response(self._problem, at, self._period)
        driven = response.at_open_ends()
        own = response.answers([self._problem.spaces.mass @ change.velocity])
        newton.forget()
        every = SlowModes(response, driven + own, self._scheme, self._lengths)
        ahead = every.gap(change)
        gaps = (change.plus(ahead), ahead)
        sizes = [self.size(gap) for gap in (*gaps, every.gap(change, len(self._lengths)), change)]
        return Distance(*np.max(sizes, axis=0)), SlowModes(
            response, driven, self._scheme, self._lengths
        )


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
    measure = Measure(problem, result, period)
    change, doubt = measure.change(), measure.interpolation_error()
    noise = _UNCHANGED * result.settings.tol
    # A change that the interpolation between long steps could have made is none.
    real = [size > 2 * part + noise for size, part in zip(measure.size(change), doubt, strict=True)]
    if not any(real):
        return Distance(0.0, 0.0)
    change = Change(real[0] * change.velocity, real[1] * change.stored)
    return measure.judge(at, change)[0]


class Beats:
    """This follows a run until periodic, from one period to the next."""

    def __init__(self, problem: Problem) -> None:
        settings = problem.settings
        assert settings.period and settings.t_end and settings.until_periodic
        self._problem, self.period = problem, settings.period
        self._limit, self._wanted = settings.t_end, settings.until_periodic
        self._signals = [signal.thinned() for signal in signals(problem.flow, problem.spaces)]
        for signal in self._signals:
            if not repeats(signal, self._limit - 2 * self.period, self.period, self.period):
                raise InputError(
                    f"until_periodic needs data that repeat, and {signal.what} does not repeat "
                    f"with the period {self.period:g}, even by t = {self._limit:g}"
                )

    def start_of(self, t: float) -> float:
        """Return the start of the period that a step from t lies in."""
        return self.period * int(t / self.period + SAME_TIME)

    def begins_at(self, t: float) -> bool:
        return t - self.start_of(t) < SAME_TIME * self.period

    def going_on_from(self, state: State) -> State:
        """Return the state that the next step starts from. A period starts after its leap."""
        if not self.begins_at(state.t):
            return state
        leapt = state.origin is not None and state.origin.t == state.t
        start = state.origin if state.origin and leapt else dataclasses.replace(state, origin=None)
        return dataclasses.replace(start, origin=start)

    def next_stop(self, result: Result) -> tuple[float, bool]:
        """Return the time that an adaptive step must not pass, and whether to aim right at it.

        Steps that differed between periods would be a change that never dies. So from the third
        period on, a run takes the steps of the last one, and only splits them where it must.
        """
        end = min(self.start_of(result.t) + self.period, self._limit)
        if result.t < (2 - SAME_TIME) * self.period:
            return end, False
        step = result.step
        while result.rows[step - 1]["t"] > result.t - self.period * (1 - SAME_TIME):
            step -= 1
        planned = result.rows[step]["t"] + self.period
        return (end if planned > end - SAME_TIME * self.period else planned), True

    def is_periodic(self, state: State) -> bool:
        beats = state.beats
        return bool(beats) and beats[-1].end == state.t and beats[-1].bound <= self._wanted

    def after(self, result: Result, at: Linearisation) -> State:
        """Return the state at the end of a period, with the verdict and the start of the next."""
        state = result.state
        if state.origin is None or abs((state.t - state.origin.t) / self.period - 1) > SAME_TIME:
            return state  # a checkpoint of a plain run has no start of this period
        measure = Measure(self._problem, result, self.period)
        change = measure.change(nearest=1)
        found, modes = measure.judge(at, change)
        size, before = max(found), state.beats[-1] if state.beats else None
        gap = modes.gap(change)
        bound, gain, aim = max(size, 1.0), 1.0, measure.at_the_ends(gap)
        if before is not None:
            # Distances that fall slowly show a mode that is slower than the model's.
            ratio = min(size / before.distance if before.distance else 0.0, _SLOWEST_RATIO)
            data = self._data_change(state.t)
            headway = measure.size(change.plus(gap))
            bound = max(_SAFETY * max(size, max(headway) / (1 - ratio)), before.leap, data)
            gain = _next_gain(before, aim) if data <= self._wanted else 1.0

        leap = measure.size(gap)
        gain = min(gain, _LONGEST_LEAP / leap.velocity) if leap.velocity else gain
        beat = Beat(state.t, size, bound, gain * max(leap), gain, tuple(aim.tolist()))
        state = dataclasses.replace(state, beats=(*state.beats, beat))
        if self.is_periodic(state) or result.status != "running":
            return state
        return dataclasses.replace(state, origin=_leapt(state, modes, change, gain))

    def _data_change(self, end: float) -> float:
        """Return how far the data of a period are from their last, as while a pulse ramps up."""
        start, shift = end - self.period, self._limit - end
        return max((difference(s, start, self.period, shift) for s in self._signals), default=0.0)


def _next_gain(before: Beat, aim: np.ndarray) -> float:
    """Return the factor on the model's leap, by the secant through what the last leap left."""
    last = np.array(before.aim)
    left = aim @ last / (last @ last) if last.any() else 0.0
    return float(np.clip(before.gain / max(1 - left, 1 / _MOST_GAIN), _LEAST_GAIN, _MOST_GAIN))


def _leapt(state: State, modes: SlowModes, change: Change, gain: float) -> State:
    """Return the state moved toward the periodic one, with a past that would have led there."""
    velocities, stored = [], []
    past = [(state.t, state.velocity), *state.past]
    for back, ((t, u), own) in enumerate(zip(past, state.circuits, strict=True)):
        gap = modes.gap(change, back)
        velocities.append((t, u + gain * gap.velocity))
        stored.append(tuple((own + gain * gap.stored).tolist()))
    (_, velocity), *earlier = velocities
    return dataclasses.replace(
        state, velocity=velocity, past=tuple(earlier), stored=tuple(stored), origin=None
    )
