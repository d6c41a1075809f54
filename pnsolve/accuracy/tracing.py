"""Which measurements a goal is made of, and how it depends on each.

The goal is called with a result that notes what it is asked. It is then called again with those
answers changed a little, one at a time.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pnsolve.accuracy.goals import Goal, VelocityField
from pnsolve.measurements.duct import DuctFlow, Shares, shares_of
from pnsolve.measurements.probes import Probe
from pnsolve.results.result import Point, Result

_NUDGE = 1e-6  # of a measurement
_MOST_NUMBERS = 400  # each costs a call of the goal
_UNEXPLAINED = 0.1  # the share of a goal's change that may come from anything but measurements
SHARES = "duct_shares"  # a kind of call that has no derivative


class Call(NamedTuple):
    kind: str  # the name of the result's method
    arguments: tuple[Any, ...]
    numbers: np.ndarray  # its answer, or the goal's derivative by its answer


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Listening(Result):
    """Notes each measurement in `heard`, and answers from `script` if it has one."""

    heard: list[Call] = dataclasses.field(default_factory=list)
    script: Sequence[Call] = ()

    def _answer(self, kind: str, *arguments: Any) -> np.ndarray:
        def measured() -> Any:
            answer = getattr(super(_Listening, self), kind)
            answer = answer(*arguments) if arguments else answer
            return (*answer.velocity, answer.pressure) if isinstance(answer, Probe) else answer

        return self.noted(kind, arguments, measured)

    def noted(
        self, kind: str, arguments: tuple[Any, ...], measure: Callable[[], Any]
    ) -> np.ndarray:
        turn = len(self.heard)
        if turn < len(self.script) and self.script[turn].kind == kind:
            numbers = self.script[turn].numbers
        else:
            numbers = np.array(measure(), dtype=float, ndmin=1)
        self.heard.append(Call(kind, arguments, numbers))
        return numbers.copy()

    @property
    def energy(self) -> float:
        return float(self._answer("energy")[0])

    @property
    def dissipation(self) -> float:
        return float(self._answer("dissipation")[0])

    def force(self, boundary: str) -> np.ndarray:
        return self._answer("force", boundary)

    def torque(self, boundary: str, about: Point | None = None) -> float | np.ndarray:
        numbers = self._answer("torque", boundary, about)
        return numbers if len(numbers) > 1 else float(numbers[0])

    def flow_rate(self, boundary: str) -> float:
        return float(self._answer("flow_rate", boundary)[0])

    def pressure_drop(self, upstream: str | Point, downstream: str | Point) -> float:
        return float(self._answer("pressure_drop", upstream, downstream)[0])

    def probe(self, point: Point) -> Probe:
        numbers = self._answer("probe", point)
        return Probe(tuple(map(float, point)), numbers[:-1], float(numbers[-1]))

    @property
    def duct(self) -> DuctFlow:
        return _ListeningDuct(self)


class _ListeningDuct(DuctFlow):
    _result: _Listening

    @property
    def flow_rate(self) -> float:
        return self._heard("duct_flow_rate", super().flow_rate)

    @property
    def pressure_gradient(self) -> float:
        return self._heard("duct_pressure_gradient", super().pressure_gradient)

    def _shares(self) -> Shares:
        self._result.noted(SHARES, (), lambda: 0.0)
        return shares_of(self._result)

    def _heard(self, kind: str, value: float) -> float:
        return float(self._result.noted(kind, (), lambda: value)[0])


def _run(goal: Goal, result: Result, script: Sequence[Call] = ()) -> tuple[np.ndarray, list[Call]]:
    given = {field.name: getattr(result, field.name) for field in dataclasses.fields(Result)}
    listening = _Listening(**given, script=script)
    return goal.values(listening), listening.heard


def measurements(goal: Goal, result: Result) -> list[Call]:
    """Those that the goal takes, with their answers."""
    return _run(goal, result)[1]


class Traced(NamedTuple):
    calls: list[Call]
    slopes: list[np.ndarray]  # for each call: [number of its answer, value of the goal]

    def derivatives(self, weights: np.ndarray) -> list[Call]:
        """Those of weights · goal."""
        pairs = zip(self.calls, self.slopes, strict=True)
        return [call._replace(numbers=slope @ weights) for call, slope in pairs]

    @property
    def scales(self) -> np.ndarray:
        """What each value would be if nothing cancelled in it, as a lift does beside a drag."""
        pairs = zip(self.calls, self.slopes, strict=True)
        return np.sum([np.abs(s).sum(axis=0) * np.abs(c.numbers).max() for c, s in pairs], axis=0)


def trace(goal: Goal, poor: Result, rich: Result) -> Traced | None:
    """How the goal depends on its measurements, or None if it is made of more than those.

    It is made of them alone if the poor result gives the rich one's value with its answers.
    """
    value, calls = _run(goal, rich)
    if (
        isinstance(goal, VelocityField)
        or any(call.kind == SHARES for call in calls)
        or not 0 < sum(len(c.numbers) for c in calls) <= _MOST_NUMBERS
    ):
        return None
    unexplained = np.abs(_run(goal, poor, calls)[0] - value)
    if (unexplained > _UNEXPLAINED * goal.gap(poor, rich)).any():
        return None

    def slopes(turn: int) -> Iterator[np.ndarray]:
        call = calls[turn]
        step = _NUDGE * (np.abs(call.numbers).max() or 1.0)
        for unit in np.eye(len(call.numbers)):
            script = list(calls)
            script[turn] = call._replace(numbers=call.numbers + step * unit)
            yield (_run(goal, rich, script)[0] - value) / step

    return Traced(calls, [np.array([*slopes(turn)]) for turn in range(len(calls))])
