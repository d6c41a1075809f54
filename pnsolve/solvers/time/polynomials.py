"""The polynomial through earlier unknowns, which every time scheme differentiates."""

import math
from collections.abc import Sequence

import numpy as np

Past = Sequence[tuple[float, np.ndarray]]


def lagrange_weights(times: Sequence[float], t: float) -> list[float]:
    """What multiplies the value at each of the times, in the polynomial through them at t."""
    return [math.prod([(t - o) / (s - o) for o in times if o != s]) for s in times]


def extrapolate(past: Past, t: float) -> np.ndarray:
    """The polynomial through the (time, vector) pairs, at t."""
    weights = lagrange_weights([s for s, _ in past], t)
    return sum((w * u for w, (_, u) in zip(weights, past, strict=True)), np.zeros(()))
