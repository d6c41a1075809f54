"""What a check looks at."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pnsolve.runs.solution import Solution
from pnsolve.scheme.boundaries.data import BoundaryData, Data
from pnsolve.scheme.boundaries.pulse import Pulse
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import dot

MATTERS = 0.01  # the share by which something must change an answer to be worth a notice

# How far a state is from the periodic one, for each quantity, relative to its own size.
Distance = dict[str, float]


class Gaps(NamedTuple):
    """These are the relative changes that a better solve would bring."""

    velocity: float
    pressure_drop: float


@dataclass(frozen=True)
class Evidence:
    result: Solution
    data: Data
    at: Linearisation  # the equation that was solved last
    respond: Callable[[np.ndarray], np.ndarray]  # the change in its velocity for a small load
    step_error: Callable[[], float]  # that the time steps have caused, relative to the velocity
    pulse: Pulse | None = None
    distance: Callable[[float], Distance | None] = lambda _: None  # a period before the end
    second_opinion: Callable[[], Gaps | None] | None = None  # that of the next degree

    @cached_property
    def given(self) -> BoundaryData:
        return self.data.boundary(self.result.t)

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """[i, point of the boundary]: the velocity."""
        return flat(self.at.iterate.sampled.trace)[:, self.data.spaces.boundary.index]

    @cached_property
    def mean_speed(self) -> float:
        """The root mean square speed, at the time when it was largest."""
        energy = max(row["energy"] for row in self.result.rows[: self.result.step + 1])
        return float(np.sqrt(2 * energy / self.data.density / self.data.spaces.volume))

    @property
    def dissipation(self) -> float:
        """Per unit density, as the terms of the equation are."""
        return self.result.dissipation / self.data.density

    @cached_property
    def speed(self) -> float:
        """The largest one now."""
        u = self.at.iterate.sampled.value
        return float(np.sqrt(dot(u, u).max()))
