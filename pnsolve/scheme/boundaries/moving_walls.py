"""Walls that slide or turn, at which the gradient law is not a real fluid's.

A real fluid's stress is μ (∇u + ∇uᵀ). The second part vanishes on a wall at rest, and at constant
viscosity it moves no fluid. On a wall that turns as a rigid body it is known from the wall alone.
"""

from typing import NamedTuple

import numpy as np

from pnsolve.model.boundaries import Velocity
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import constant_viscosity
from pnsolve.scheme.boundaries.data import BoundaryData
from pnsolve.scheme.elements.spaces import Spaces

_ROUND_OFF = 1e-8  # of a wall's speed
_FACETS = 0.2  # of that speed: as much may cross a curved wall because its elements are straight
_CLOSED = 1e-6  # of a wall's area: the sum of a closed one's normals


class Motion(NamedTuple):
    spin: np.ndarray | None  # ∇g of a rigid body that turns; None if the motion is any other
    slides: bool  # whether it runs along itself
    closed: bool  # whether it is the whole surface of a body

    @property
    def turns(self) -> bool:
        """Not so a flat inlet with a linear profile, whose data are those of a rotation too."""
        return self.spin is not None and (self.slides or self.closed)


def motion(spaces: Spaces, data: BoundaryData, name: str) -> Motion:
    """How a boundary with a given velocity moves."""
    boundary, on = spaces.boundary, spaces.boundary.named[name]
    g, normal, ds = data.velocity[:, on], boundary.normal[:, on], boundary.ds[on]
    speed = np.linalg.norm(g, axis=0)
    slides = np.abs((g * normal).sum(axis=0)) @ ds < _FACETS * (speed @ ds)
    spin = _spin(spaces.coordinates, boundary.positions[:, on], g)
    return Motion(spin, bool(slides), is_closed(spaces, on))


def is_closed(spaces: Spaces, on: np.ndarray) -> bool:
    """Whether these points of the boundary cover the whole surface of a body."""
    normal, ds = spaces.boundary.normal[:, on], spaces.boundary.ds[on]
    return bool(np.linalg.norm(spaces.coordinates.resultant(normal @ ds)) < _CLOSED * ds.sum())


def _spin(coordinates: Coordinates, x: np.ndarray, g: np.ndarray) -> np.ndarray | None:
    """The antisymmetric W ≠ 0 with g = a + W x, if there is one."""
    noise = _ROUND_OFF * np.abs(g).max()
    g = coordinates.padded(g) - coordinates.resultant(g.mean(axis=1))[:, None]
    if np.abs(g).max() <= noise:
        return None
    turns = coordinates.rotations(x, x.mean(axis=1))
    rates = np.linalg.lstsq(turns.reshape(len(turns), -1).T, g.ravel())[0]
    if np.abs(np.tensordot(rates, turns, axes=1) - g).max() > noise:
        return None
    return np.tensordot(rates, coordinates.spins, axes=1)


def turning_traction(flow: Flow, spaces: Spaces, data: BoundaryData) -> np.ndarray | float:
    """What the gradient law leaves out of a Newtonian fluid's traction: −μ ∇uᵀn = μ W n."""
    moving = [name for name, c in flow.boundaries.items() if isinstance(c, Velocity)]
    if flow.fluid.stress != "gradient" or not moving:
        return 0.0
    if (viscosity := constant_viscosity(flow.fluid)) is None:
        return 0.0
    missing = np.zeros(spaces.boundary.normal.shape)
    for name in moving:
        if (wall := motion(spaces, data, name)).turns:
            on = spaces.boundary.named[name]
            missing[:, on] = viscosity * (wall.spin @ spaces.boundary.normal[:, on])
    return missing
