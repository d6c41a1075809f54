"""A law that is used far from the shear rates at which it was measured."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.terms.viscosity import ViscousStress

_MUCH = 0.25  # of the dissipation. Every flow has some fluid that hardly shears


class Extrapolation:
    """Adds up a run's dissipation below, within and above the measured rates."""

    def __init__(self) -> None:
        self._energy = np.zeros(3)

    def __call__(self, evidence: Evidence) -> Iterator[Note]:
        result = evidence.result
        if (rates := result.flow.fluid.measured_rates) is None:
            return
        stress = evidence.at[ViscousStress].stress
        power = stress.viscosity * stress.rate**2 * evidence.at.tables.cells.dx
        where = np.digitize(stress.rate, rates).ravel()
        self._energy += (result.rows[result.step]["dt"] or 1) * np.bincount(where, power.ravel(), 3)
        if result.status == "running" or not result.state.speed:
            return
        below, _, above = self._energy / self._energy.sum()
        if below + above > _MUCH:
            side, way = ("below", "lower") if below > above else ("above", "higher")
            yield doubt(
                "the fluid's law is extrapolated",
                f"{below + above:.0%} of the dissipation lies "
                f"outside the measured shear rates, {rates[0]:.3g} to {rates[1]:.3g}, mostly "
                f"{side} them. Measure at {way} rates, or see how far another law moves the answer",
            )
