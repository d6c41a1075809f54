"""The integrals in time of the wall shear stress, which a run keeps as it goes."""

import numpy as np

from pnsolve.runs.state import ShearSums, State
from pnsolve.scheme.elements.boundary import Boundary

_SAME_TIME = 1e-9  # of a step


def summed(old: State, new: State, boundary: Boundary, start: float) -> ShearSums:
    """With one more step, by the trapezoidal rule. They begin again on passing `start`."""
    after = boundary.shear(new.traction)
    before = boundary.shear(old.traction) if old.step else after  # at t = 0 it is not known
    sums, t, dt = old.shear_sums, old.t, new.t - old.t
    if -_SAME_TIME < (share := (start - t) / dt) < 1 - _SAME_TIME:
        sums, t, before = None, start, before + share * (after - before)
    since, vector, size = sums or (t, 0.0, 0.0)
    ends, half = np.array([before, after]), (new.t - t) / 2
    sizes = np.linalg.norm(ends, axis=1)
    return ShearSums(since, vector + half * ends.sum(axis=0), size + half * sizes.sum(axis=0))
