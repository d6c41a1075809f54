"""What flows along a duct, what drives it, and how much of its section does not shear."""

from weakref import WeakKeyDictionary

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.measurements.fields import named_field
from pnsolve.measurements.zones import IN_A_PLUG, STILL
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import reference

FLOW_RATE, PRESSURE_GRADIENT = "duct_flow_rate", "duct_pressure_gradient"  # in the history
NUMBERS = ("flow_rate", "pressure_gradient", "still_share", "plug_share")
# By dimension, that of the rule which finds the share of a zone. Its points must be dense.
_SHARE_DEGREE = {2: 12, 3: 6}

_known: WeakKeyDictionary[Solution, dict[int, float]] = WeakKeyDictionary()


class DuctFlow:
    """The flow along a duct, or along a periodic direction that has a flow rate."""

    def __init__(self, result: Solution) -> None:
        if result.flow.drive is None:
            raise InputError(
                "this flow has no duct: give it a Duct, or a Periodic boundary a flow_rate. "
                "For the flow through a boundary, use result.flow_rate(name)"
            )
        self._result = result

    @property
    def flow_rate(self) -> float:
        """The volume that passes in a unit of time, which is positive along the duct."""
        return float(self._result.rows[self._result.step][FLOW_RATE])

    @property
    def pressure_gradient(self) -> float:
        """By how much the pressure falls in a unit of length along the duct."""
        return float(self._result.rows[self._result.step][PRESSURE_GRADIENT])

    @property
    def still_share(self) -> float:
        """The share of the section in which a yield-stress fluid stands still."""
        return _shares(self._result)[STILL]

    @property
    def plug_share(self) -> float:
        """The share of the section in which it moves as a plug."""
        return _shares(self._result)[IN_A_PLUG]

    def __repr__(self) -> str:
        units = self._result.flow.unit_system
        rate = units.after(f"{self.flow_rate:.6g}", FLOW_RATE)
        gradient = units.after(f"{self.pressure_gradient:.6g}", PRESSURE_GRADIENT)
        return f"<flow rate {rate}, pressure gradient {gradient}>"


def _shares(result: Solution) -> dict[int, float]:
    if result in _known:
        return _known[result]
    zones, mesh = named_field(result, "zones"), result.mesh
    rule = reference.rule(mesh.dim, _SHARE_DEGREE[mesh.dim])
    points = mesh.MapToAllElements(rule.for_ngsolve(), ng.VOL)
    stretch = result.flow.coordinates.weighted(ng.Det(ng.specialcf.JacobianMatrix(mesh.dim)))
    weights = np.abs(stretch(points).ravel()) * np.tile(rule.weights, mesh.ne)
    found = zones(points).ravel()
    _known[result] = {
        zone: float(np.average(found == zone, weights=weights)) for zone in (STILL, IN_A_PLUG)
    }
    return _known[result]
