"""What a force does to a fluid at rest, which gives a driven flow its first scale."""

import math
from typing import Any

import numpy as np

from pnsolve.model.fluids import plug_stress
from pnsolve.scheme.boundaries.data import Data

_ROUND_OFF = 1e-13  # of a force: what is left of a pure gradient once the pressure has taken it
# The speeds that are tried for a flow that a force drives, over that of a free fall.
_SLOWER, _SLOWER_OR_FASTER = np.geomspace(1e-30, 1, 301), np.geomspace(1e-30, 1e30, 601)
_CREEP = 1e-3  # and the one that is taken for a fluid that the force cannot yield
_RATES = np.geomspace(1e-12, 1e12, 97)  # of shear, to seek that of twice the yield stress


class Driving:
    """A force here is its load: its integral against each of the velocity's shape functions."""

    def __init__(self, data: Data) -> None:
        self.flow, self.spaces, self.data = data.flow, data.spaces, data

    def split(self, force: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """The pressure that a force's gradient part causes, the residual left, and what drives u.

        The pressure takes that part at once, so that its round-off never reaches u.
        """
        head, load = self.spaces.split(-force) if force.any() else (0.0, -force)
        driving = -load * self.spaces.free
        if np.abs(driving).max() <= _ROUND_OFF * np.abs(force).max():
            driving[:] = 0
        return head, load, driving

    def load(self, force: np.ndarray) -> np.ndarray:
        """The load that sets a fluid at rest in motion. An extra term may add to it."""
        return self.split(force + self.data.extra_push())[2]

    def acceleration(self, load: np.ndarray) -> float:
        """About the root mean square of the acceleration that a driving load causes."""
        spaces = self.spaces
        response = spaces.solenoidal(load / np.where(spaces.free, spaces.mass_diagonal, 1))
        return float(abs(load @ response) / (spaces.norm(response) * spaces.volume))

    def speed(self, force: np.ndarray, mass: float = 0.0) -> float:
        """A first guess of the speed at which inertia or viscosity balances a force."""
        load, L = self.load(force), self.spaces.length
        if not load.any():
            return 0.0
        acceleration = self.acceleration(load)
        # Without inertia, nothing keeps the speed below that of a free fall over the length L.
        free_fall = self._free_fall(load)
        speeds = free_fall * (_SLOWER if self.flow.inertia else _SLOWER_OR_FASTER)
        with np.errstate(all="ignore"):
            # That of a pipe of diameter L at this mean speed.
            friction = self.flow.fluid.viscosity(4 * speeds / L) * 32 * speeds / L**2
        too_fast = (mass * speeds + friction >= acceleration) & (friction < 1e300)
        if too_fast[0]:  # below the yield stress
            return float(free_fall * _CREEP)
        return float(speeds[too_fast.argmax() if too_fast.any() else -1])

    def barely_yielding(self) -> float:
        """Return a speed at which a yield-stress fluid hardly flows yet, or 0 for another fluid."""
        fluid = self.flow.fluid
        if not (stress := plug_stress(fluid, fluid.regularisation)):
            return 0.0
        with np.errstate(all="ignore"):
            doubled = fluid.viscosity(_RATES) * _RATES > 2 * stress
        return float(_CREEP * _RATES[doubled.argmax()] * self.spaces.length)

    def stands_still(self, force: np.ndarray, guess: float) -> bool:
        """Tell whether a guess of `speed` is that for a force below the yield stress."""
        return math.isclose(guess, self._free_fall(self.load(force)) * _CREEP)

    def _free_fall(self, load: np.ndarray) -> float:
        """Return the speed that a driving load gives a fluid that falls over the flow's length."""
        return float(np.sqrt(self.acceleration(load) * self.spaces.length))
