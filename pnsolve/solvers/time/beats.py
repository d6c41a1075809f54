"""A run until periodic: the verdict on each period, and the leap that shortens the way."""

import dataclasses

import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.carried import VELOCITY
from pnsolve.results.result import Result
from pnsolve.runs.periods import SAME_TIME
from pnsolve.runs.state import Beat, State
from pnsolve.scheme.boundaries.signals import difference, repeats, signals
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.nonlinear.problem import Problem
from pnsolve.solvers.time.period_change import LastPeriod
from pnsolve.solvers.time.slow_modes import SlowModes

# The linear model's distance is multiplied by this, since the flow's answers change in a period.
_SAFETY = 2
# The ratio of two distances in a row is capped at this, since noise could make it anything.
_SLOWEST_RATIO = 0.98
# The model is not trusted to move the velocity by more than this many times its largest size.
_LONGEST_LEAP = 1
# The factor on the model's leap stays between these. Below 2, a right leap would still converge.
_LEAST_GAIN = 0.1
_MOST_GAIN = 1.5


class Beats:
    """The periods of a run until periodic, each of which is judged and then leapt from."""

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
        """Tell whether a period begins at this time."""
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
        """Tell whether a state ends a period that is close enough to the periodic flow."""
        beats = state.beats
        return bool(beats) and beats[-1].end == state.t and beats[-1].bound <= self._wanted

    def after(self, result: Result, at: Linearisation) -> State:
        """Return the state at the end of a period, with the verdict and the start of the next."""
        state = result.state
        if state.origin is None or abs((state.t - state.origin.t) / self.period - 1) > SAME_TIME:
            return state  # a checkpoint of a plain run has no start of this period
        last = LastPeriod(self._problem, result, self.period)
        change = last.change(nearest=1)
        found, modes = last.judge(at, change)
        distance, gap = max(found.values()), modes.gap(change)
        aim, leap = last.at_the_ends(gap), last.size(gap)

        bound, gain = max(distance, 1.0), 1.0  # one period alone proves nothing
        if state.beats:
            before, ramp = state.beats[-1], self._data_change(state.t)
            headway = last.size(change + gap)
            bound = max(_bound(before, distance, headway), ramp)
            if ramp <= self._wanted:
                gain = _next_gain(before, aim)
        if of_velocity := last.sizes(gap)[VELOCITY]:
            gain = min(gain, _LONGEST_LEAP / of_velocity)

        beat = Beat(state.t, distance, bound, gain * leap, gain, tuple(aim.tolist()))
        state = dataclasses.replace(state, beats=(*state.beats, beat))
        if self.is_periodic(state) or result.status != "running":
            return state
        leapt = _leapt(state, self._problem.fields, modes, change, gain)
        return dataclasses.replace(state, origin=leapt)

    def _data_change(self, end: float) -> float:
        """Return how far the data of a period are from their last, as while a pulse ramps up."""
        start, shift = end - self.period, self._limit - end
        return max((difference(s, start, self.period, shift) for s in self._signals), default=0.0)


def _bound(before: Beat, distance: float, headway: float) -> float:
    """Return a bound on a period's distance from the periodic flow, of which the model gave one.

    Distances that fall slowly show a mode that is slower than the model's. So the `headway` of
    this period and its leap is summed as a geometric series, with the ratio of the last two.
    """
    ratio = min(distance / before.distance, _SLOWEST_RATIO) if before.distance else 0.0
    return max(_SAFETY * distance, _SAFETY * headway / (1 - ratio), before.leap)


def _next_gain(before: Beat, aim: np.ndarray) -> float:
    """Return the factor on the model's leap, by the secant through what the last leap left."""
    last = np.array(before.aim)
    left = aim @ last / (last @ last) if last.any() else 0.0
    return float(np.clip(before.gain / max(1 - left, 1 / _MOST_GAIN), _LEAST_GAIN, _MOST_GAIN))


def _leapt(
    state: State, fields: Fields, modes: SlowModes, change: np.ndarray, gain: float
) -> State:
    """Return the state moved toward the periodic one, with a past that would have led there."""
    (_, now), *earlier = (
        (t, fields.split(fields.join(values) + gain * modes.gap(change, back)))
        for back, (t, values) in enumerate(state.history)
    )
    return dataclasses.replace(state, fields=now, past=tuple(earlier), origin=None)
