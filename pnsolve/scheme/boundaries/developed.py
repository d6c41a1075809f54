"""A fluid's developed profile in a long duct: −∇·(μ(|∇w|) ∇w) = constant, at a given flow rate.

That profile minimises a convex energy, so Newton's method with a line search finds it. It does so
quickly only from nearby, so a law with a kink, such as a yield stress, is sharpened in stages.
"""

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import SolveError
from pnsolve.model.fluids import Fluid, rate_floor, viscosity_field
from pnsolve.scheme.boundaries.section import InletSection
from pnsolve.scheme.elements.sparse import factorise

_LEAST_FLOOR = 1e-6  # of the shear scale; below it, round-off hides the shear in a plug
_SHARPENING = 10  # the factor by which a stage lowers the shear rate that regularises the law
_ROUGH, _SETTLED = 1e-3, 1e-8  # relative steps at which an early stage and the last one end
_MOST_STEPS, _MOST_CUTS = 100, 30
_FLAT_ENOUGH = 0.3  # of the energy's slope at the start of a step: the line search ends there
_NUDGE = 1e-7  # of the shear rate, in the difference that gives a law's derivative


def developed(
    duct: InletSection, fluid: Fluid, size: float, by_peak: bool, w: np.ndarray
) -> np.ndarray:
    """The fluid's unit profile at a peak or a flow rate of `size`, found from the profile w."""
    if not duct.is_held or not duct.free.any():
        return w
    rate = size * duct.peak(w) / duct.length
    last_floor = max(rate_floor(fluid, rate), _LEAST_FLOOR * rate)
    section = _Section(duct, fluid, size, by_peak)
    floor = rate
    while floor > last_floor:
        w = section.settled(w, floor, _ROUGH)
        floor /= _SHARPENING
    return section.settled(w, last_floor, _SETTLED)


class _Section:
    """The forces on unit profiles, and their derivative."""

    def __init__(self, duct: InletSection, fluid: Fluid, size: float, by_peak: bool) -> None:
        self._duct, self._by_peak = duct, by_peak
        self._profile, self._floor = ng.GridFunction(duct.space), ng.Parameter(0.0)

        def viscosity(at: CF, stretch: float = 1.0) -> CF:
            return viscosity_field(fluid, stretch * ng.sqrt(size**2 * (at * at) + self._floor**2))

        def stress(at: CF, shear: CF) -> CF:
            return viscosity(at) * shear

        def tangent(at: CF, change: CF) -> CF:
            plain = viscosity(at)
            growth = (viscosity(at, 1 + _NUDGE) - plain) / _NUDGE  # dμ / d ln γ̇
            squared = at * at + (self._floor / size) ** 2
            return plain * change + growth / squared * (at * change) * at

        self._friction = duct.friction(stress, self._profile)
        self._tangent = duct.friction(tangent, self._profile)

    def settled(self, w: np.ndarray, floor: float, tol: float) -> np.ndarray:
        """The unit profile of the law that is regularised at the shear rate `floor`."""
        self._floor.Set(floor)
        for _ in range(_MOST_STEPS):
            step, slope = self._newton_step(w)
            done = np.abs(step).max() < tol * np.abs(w).max()
            share = 1.0 if done else self._share(w, step, slope)
            w = self._duct.unit(w + share * step, self._by_peak)
            if done:
                return w
        raise SolveError(
            f"found no developed profile on {self._duct.name!r}: give it as Velocity(...), "
            'or use profile="parabolic"'
        )

    def _forces(self, w: np.ndarray) -> np.ndarray:
        self._profile.vec.FV().NumPy()[:] = w
        forces = self._profile.vec.CreateVector()
        self._friction.Apply(self._profile.vec, forces)
        return forces.FV().NumPy().copy()

    def _newton_step(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """The step that keeps the flow rate, and the energy's slope along it."""
        free, integrals = self._duct.free, self._duct.integrals
        forces = self._forces(w)
        forces -= integrals * (forces @ w) / (integrals @ w)  # the pressure, against round-off
        factors = factorise(self._duct.on_free(self._tangent))
        step, pushed = np.zeros((2, len(w)))
        step[free], pushed[free] = -factors.solve(forces[free]), factors.solve(integrals[free])
        step -= pushed * (integrals @ step) / (integrals @ pushed)
        return step, float(forces @ step)

    def _share(self, w: np.ndarray, step: np.ndarray, slope: float) -> float:
        """How much of the step to take: all, or what ends near the lowest energy along it."""
        low, high, share = 0.0, 1.0, 1.0
        for _ in range(_MOST_CUTS):
            there = self._forces(w + share * step) @ step
            if abs(there) <= -_FLAT_ENOUGH * slope or (there < 0 and share == 1):
                break
            low, high = (share, high) if there < 0 else (low, share)
            share = (low + high) / 2
        return share
