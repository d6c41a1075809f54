"""Windkessels, as the flow's own time scheme sees them.

With the flow rate Q, an outlet's pressure is R_p Q + s above the far one, and C ds/dt = Q − s/R_d.
A step replaces ds/dt by mass·s − history. The pressure is then linear in the new Q, and is solved
for with the flow, so no step is too long for it.
"""

from typing import NamedTuple

import numpy as np

from pnsolve.model.boundaries import Windkessel
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.evaluation.operands import TRACE, Flux, integrate


class Load(NamedTuple):
    """An outlet's pressure is resistance·Q + offset, over that which the boundary data give."""

    name: str
    resistance: float
    offset: float


class Outward(NamedTuple):
    points: np.ndarray  # of [face point, cell]
    normal: np.ndarray
    vector: np.ndarray  # whose product with a velocity is its flow rate


@per_spaces
def outward(spaces: Spaces, name: str) -> Outward:
    on = spaces.boundary.named[name]
    points, normal = spaces.boundary.index[on], spaces.boundary.normal[:, on]
    return Outward(points, normal, integrate(spaces.tables, [Flux(TRACE, normal, points)]).vector)


class Circuits:
    """Arrays are over the flow's Windkessels, in the order of their names, per unit density."""

    def __init__(self, flow: Flow, spaces: Spaces) -> None:
        own = {n: c for n, c in sorted(flow.boundaries.items()) if isinstance(c, Windkessel)}
        self.names, self._spaces, density = list(own), spaces, flow.unit_system.density
        self._proximal = np.array([c.proximal for c in own.values()]) / density
        self._distal = np.array([c.distal for c in own.values()]) / density
        self.capacitance = np.array([c.capacitance for c in own.values()]) * density
        self.time_constants = self._distal * self.capacitance
        initial = {name: condition.initial / density for name, condition in own.items()}
        if isinstance(start := flow.initial, Snapshot):
            # Between two flows in pascals, it is the pascals that carry over.
            unit = density if start.density and flow.units else start.density or 1.0
            initial |= {name: stored / unit for name, stored in start.stored.items()}
        self.initial = tuple(initial[name] for name in own)

    def loads(self, mass: float = 0.0, history: np.ndarray | float = 0.0) -> tuple[Load, ...]:
        """Those of a step; by default, of the steady flow."""
        distal = self._softened(mass)
        resistances, offsets = self._proximal + distal, distal * self.capacitance * history
        return tuple(map(Load, self.names, resistances.tolist(), offsets.tolist()))

    def stored(self, u: np.ndarray, mass: float, history: np.ndarray | float) -> np.ndarray:
        """The s that go with the velocity u of that step."""
        return self._softened(mass) * (self.rates(u) + self.capacitance * history)

    def rates(self, u: np.ndarray) -> np.ndarray:
        """Return the flow rate into each Windkessel."""
        return np.array([outward(self._spaces, name).vector @ u for name in self.names])

    def proximal_loads(self) -> tuple[Load, ...]:
        """Return the loads while each s is held. One that stores nothing is a plain resistance."""
        resistances = self._proximal + self._distal * (self.capacitance == 0)
        return tuple(Load(n, r, 0.0) for n, r in zip(self.names, resistances.tolist(), strict=True))

    def swing(self, speed: float, period: float) -> np.ndarray:
        """Return about how far each s swings if the fluid pulses through its outlet at `speed`."""
        areas = np.array([self._spaces.boundary.area(name) for name in self.names])
        return self._softened(2 * np.pi / period) * speed * areas

    def impedance(self, derivative: np.ndarray) -> np.ndarray:
        """Return the impedance of all the Windkessels in parallel.

        There is one for each wave, which d/dt multiplies by its entry in `derivative`.
        """
        each = self._proximal + self._distal / (1 + np.outer(derivative, self.time_constants))
        return 1 / (1 / each).sum(axis=1) if each.all() else 0 * derivative

    def _softened(self, mass: float) -> np.ndarray:
        return self._distal / (1 + self._distal * self.capacitance * mass)
