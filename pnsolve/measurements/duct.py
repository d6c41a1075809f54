"""What flows along a duct, what drives it, and how much of its section does not shear."""

import warnings
from typing import NamedTuple
from weakref import WeakKeyDictionary

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.measurements.fields import creeps, named_field, yield_stress
from pnsolve.measurements.zones import IN_A_PLUG, SHEARED, STILL
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import reference

FLOW_RATE, PRESSURE_GRADIENT = "duct_flow_rate", "duct_pressure_gradient"  # in the history
NUMBERS = ("flow_rate", "pressure_gradient", "still_share", "plug_share")
# By dimension, that of the rule which finds the share of a zone. Its points must be dense.
_SHARE_DEGREE = {2: 12, 3: 6}

_UNCERTAIN = 0.12  # of the section, between the bounds on a share. Its error is about half of that
_known: WeakKeyDictionary[Solution, "Shares"] = WeakKeyDictionary()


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
        return self._shares().still

    @property
    def plug_share(self) -> float:
        """The share of the section in which it moves as a plug."""
        return self._shares().plug

    def _shares(self) -> "Shares":
        shares = shares_of(self._result)
        if shares.still + shares.plug - shares.least > _UNCERTAIN:
            message = f"the shares of a duct are uncertain: {shares.bounds}. Use a finer mesh"
            warnings.warn(message, Notice, stacklevel=3)
        return shares

    def __repr__(self) -> str:
        units = self._result.flow.unit_system
        rate = units.after(f"{self.flow_rate:.6g}", FLOW_RATE)
        gradient = units.after(f"{self.pressure_gradient:.6g}", PRESSURE_GRADIENT)
        return f"<flow rate {rate}, pressure gradient {gradient}>"


class Shares(NamedTuple):
    """Those of a section. `still` and `plug` are read off the yield surface, which is smoothed.

    On a coarse mesh that makes them too large, while `least`, the share in which the stress itself
    is below the yield stress, is too small. In an annulus the truth is near the middle.
    """

    still: float
    plug: float
    least: float

    @property
    def bounds(self) -> str:
        most = self.still + self.plug
        return f"between {self.least:.0%} and {most:.0%} of the section has not yielded"


def shares_of(result: Solution) -> Shares:
    if result not in _known:
        mesh, rule = result.mesh, reference.rule(result.mesh.dim, _SHARE_DEGREE[result.mesh.dim])
        points = mesh.MapToAllElements(rule.for_ngsolve(), ng.VOL)
        stretch = result.flow.coordinates.weighted(ng.Det(ng.specialcf.JacobianMatrix(mesh.dim)))
        weights = np.abs(stretch(points).ravel()) * np.tile(rule.weights, mesh.ne)
        zones, viscosity, rate = (
            named_field(result, name)(points).ravel()
            for name in ("zones", "viscosity", "shear_rate")
        )
        rigid = (viscosity * rate < yield_stress(result)) | creeps(result)
        parts = (zones == STILL, zones == IN_A_PLUG, rigid & (zones != SHEARED))
        _known[result] = Shares(*(float(np.average(part, weights=weights)) for part in parts))
    return _known[result]
