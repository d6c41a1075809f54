"""The time schemes, all of which differentiate a polynomial through the velocities."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

Past = Sequence[tuple[float, np.ndarray]]


@dataclasses.dataclass(frozen=True)
class Scheme:
    """A backward difference over `depth` earlier velocities, taken at a `share` of the step."""

    order: int
    depth: int = 1
    share: float = 1.0
    lagged_wind: bool = False


SCHEMES = {
    "implicit-euler": Scheme(order=1),
    "semi-implicit-euler": Scheme(order=1, lagged_wind=True),
    "midpoint": Scheme(order=2, share=0.5),
    "bdf2": Scheme(order=2, depth=2),
}


def lagrange_weights(times: Sequence[float], t: float) -> list[float]:
    """What multiplies the value at each of the times, in the polynomial through them at t."""
    return [math.prod([(t - o) / (s - o) for o in times if o != s]) for s in times]


def extrapolate(past: Past, t: float) -> np.ndarray:
    """The polynomial through the (time, vector) pairs, at t."""
    weights = lagrange_weights([s for s, _ in past], t)
    return sum((w * u for w, (_, u) in zip(weights, past, strict=True)), np.zeros(()))
