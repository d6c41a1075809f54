"""What is to be accurate: a function of the result, a named measure, or the velocity field."""

import re
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pnsolve import checks
from pnsolve.accuracy.reading import GOAL, headline
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.names import face_names
from pnsolve.model.units import Units
from pnsolve.results.named import columns, named, parse
from pnsolve.results.result import Result
from pnsolve.runs.estimate import Estimate
from pnsolve.scheme.elements.points import evaluate, mesh_points

GoalLike = str | Callable[[Result], Any] | None

_NOT_OF_THE_FLOW = ("divergence", "t", "unknowns", "elements", "errors")
# One column of a measure that has several, as a sweep's table names it.
_COLUMN = re.compile(
    r"(probe:[^_]+)_(?:p|u_[xyz])|((?:force|torque):.+)_[xyz]"
    r"|(wall_shear:.+)_(?:mean|max|tawss|osi)"
    r"|(duct)_(?:flow_rate|pressure_gradient|still_share|plug_share)",
    re.DOTALL,
)


class Goal:
    """A goal's values are one flat array. Each number or vector in it is a part."""

    def __init__(self, name: str, function: Callable[[Result], Any]) -> None:
        self.name, self.function = name, function
        self._layout: dict[str | None, tuple[int, ...]] | None = None
        self._known: WeakKeyDictionary[Result, np.ndarray] = WeakKeyDictionary()

    def values(self, result: Result) -> np.ndarray:
        """Each result is compared several times, and a goal may be dear. Do not change these."""
        if result not in self._known:
            self._known[result] = self._evaluate(result)
        return self._known[result]

    def _evaluate(self, result: Result) -> np.ndarray:
        value = self.function(result)
        given = value if isinstance(value, Mapping) else {None: value}
        parts = {key: self._numbers(part) for key, part in given.items()}
        layout = {key: part.shape for key, part in parts.items()}
        if not parts or layout != (self._layout or layout):
            raise InputError(f"{self.name} must give the same count of numbers on every mesh")
        self._layout = layout
        return np.concatenate([part.ravel() for part in parts.values()])

    def _numbers(self, part: object) -> np.ndarray:
        try:
            numbers = np.asarray(part)
        except ValueError:  # of uneven shape
            numbers = np.asarray(None)
        if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not numbers.size:
            raise InputError(
                f"{self.name} must give a number, a vector or a dict of those, not {part!r:.80}"
            )
        if not np.isfinite(numbers).all():
            raise InputError(f"{self.name} is not finite: {part!r:.80}")
        return numbers.astype(float)

    def gap(self, result: Result, other: Result) -> np.ndarray:
        """How far each value differs between two results on the same cells."""
        return np.abs(self.values(other) - self.values(result))

    def _split(self, values: np.ndarray) -> list[np.ndarray]:
        assert self._layout is not None
        sizes = [int(np.prod(shape)) for shape in self._layout.values()]
        return np.split(values, np.cumsum(sizes)[:-1])

    def lengths(self, values: np.ndarray) -> np.ndarray:
        """For each value, the length of the part that it is in."""
        parts = self._split(values)
        return np.concatenate([np.full(len(part), np.linalg.norm(part)) for part in parts])

    def shaped(self, values: np.ndarray) -> Any:
        """The values as the goal's function gives them."""
        assert self._layout is not None
        pairs = zip(self._layout.items(), self._split(values), strict=True)
        parts = {key: part if shape else float(part[0]) for (key, shape), part in pairs}
        return parts.get(None, {str(key): part for key, part in parts.items()})

    def estimate(
        self, values: np.ndarray, shares: Mapping[str, np.ndarray], units: Units
    ) -> Estimate:
        error = np.sum(list(shares.values()), axis=0)
        own = {cause: self.shaped(share) for cause, share in shares.items()}
        return Estimate(self.name, self.shaped(values), self.shaped(error), own, units)


class VelocityField(Goal):
    """Its value is ‖u‖ in L², and its error that of the field in the same norm."""

    def __init__(self) -> None:
        super().__init__(
            "velocity", lambda result: np.sqrt(2 * result.energy / result.flow.unit_system.density)
        )

    def gap(self, result: Result, other: Result) -> np.ndarray:
        tables = max(result, other, key=lambda each: each.k).spaces.tables
        one, two = (
            evaluate(each.velocity, mesh_points(each.mesh, tables.cells.rule.points))
            for each in (result, other)
        )
        return np.sqrt([np.vdot(((one - two) ** 2).sum(axis=0), tables.cells.dx)])


def as_goal(goal: GoalLike) -> Goal:
    if goal is None or goal == "velocity":
        return VelocityField()
    if isinstance(goal, str) and goal.startswith(GOAL):
        return Goal(goal, partial(_reading, goal.removeprefix(GOAL)))
    if isinstance(goal, str):
        return Goal(goal, _measure(goal))
    if not callable(goal):
        raise InputError(
            f'a goal is a function of the result, or a measure such as "force:wall", not {goal!r}'
        )

    def quietly(result: Result) -> Any:
        """What a measurement has to say would be said again for every trial solve."""
        with warnings.catch_warnings(action="ignore", category=Notice):
            return goal(result)

    name = getattr(goal, "__name__", "")
    return Goal(name if name.isidentifier() else "goal", quietly)


def _reading(title: str, result: Result) -> float:
    found = headline(result.flow, result.spaces)
    return found[checks.choice("reading", title, found)].measure(result)


def _measure(text: str) -> Callable[[Result], Any]:
    column = _COLUMN.fullmatch(text)
    whole = next(filter(None, column.groups())) if column else text
    if parse(whole)[0] in _NOT_OF_THE_FLOW:
        raise InputError(f"{text!r} describes the solve and not the flow, so it cannot be a goal")

    def measure(result: Result) -> Any:
        if whole == "duct" and whole != text:  # its shares are dear, and may not be wanted
            return getattr(result.duct, text.removeprefix("duct_"))
        # A boundary's own name may end in "_x".
        if whole == text or text.partition(":")[2] in face_names(result.mesh):
            return named(result, text)
        cells = columns(whole, named(result, whole))
        if text not in cells:
            raise InputError(f"there is no {text!r} here, only {', '.join(map(repr, cells))}")
        return cells[text]

    return measure
