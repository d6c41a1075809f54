"""The field "zones" as numbers whose colours change on the yield surface."""

import numpy as np

from pnsolve.measurements.zones import SHEARED

# The three colours share a bar from 0 to 2, so they change this far to either side of SHEARED.
_CHANGE = 1 / 3


def smoothed(zones: np.ndarray, yielding: np.ndarray) -> np.ndarray:
    """Return what to draw at the nodes [triangle, node]. Each node keeps the colour of its zone.

    A cubic through the whole numbers would give each zone a ragged edge. So the values follow
    `yielding`, which is continuous, and ½ on the yield surface.
    """
    own = np.sign(zones - SHEARED)
    # A node that shears leans toward the zone that its triangle borders on, if there is one.
    side = np.where(own, own, np.sign(own.sum(axis=1, keepdims=True)))
    depth = 2 * _CHANGE * np.clip(1 - yielding, 0, 1)
    only_creeps = (own != 0) & (depth <= _CHANGE)  # it seems to have yielded, and stands still
    return SHEARED + side * np.where(only_creeps, 2 * _CHANGE, depth)
