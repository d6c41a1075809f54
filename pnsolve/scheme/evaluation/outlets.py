"""The flow rate through a boundary, as a linear function of the velocity."""

from typing import NamedTuple

import numpy as np

from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.evaluation.operands import TRACE, Flux, integrate


class Outward(NamedTuple):
    points: np.ndarray  # of [face point, cell]
    normal: np.ndarray
    vector: np.ndarray  # whose product with a velocity is its flow rate


@per_spaces
def outward(spaces: Spaces, name: str) -> Outward:
    on = spaces.boundary.named[name]
    points, normal = spaces.boundary.index[on], spaces.boundary.normal[:, on]
    return Outward(points, normal, integrate(spaces.tables, [Flux(TRACE, normal, points)]).vector)
