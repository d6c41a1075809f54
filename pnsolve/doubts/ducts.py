"""A developed flow along a duct that a real one would not be, or that does not flow at all."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import MATTERS, Evidence
from pnsolve.doubts.resolution import is_locked, may_stand_still
from pnsolve.measurements.duct import FLOW_RATE, DuctFlow
from pnsolve.measurements.fields import creeps
from pnsolve.runs.notes import Note, doubt

# Metzner and Reed's Reynolds number, 8 V² over the wall's stress. Flow in a pipe turns turbulent
# between 2,100 and about 2,500, if the fluid thins.
_TURBULENT = 3000


def nothing_flows(evidence: Evidence) -> Iterator[Note]:
    result = evidence.result
    if not may_stand_still(result) or not creeps(result):
        return
    rate = result.flow.unit_system.after(f"{DuctFlow(result).flow_rate:.1e}", FLOW_RATE)
    near = ". But the walls are close to yielding, and a finer mesh may find a slow flow"
    yield doubt(
        "nothing flows",
        "the pressure gradient is below that which overcomes the yield stress. The flow rate of "
        f"{rate} is only the creep of the regularised law{near * is_locked(result)}",
    )


def turbulent(evidence: Evidence) -> Iterator[Note]:
    """Only a steady flow is judged, since the stress on a wall lags a pulse."""
    result, spaces = evidence.result, evidence.data.spaces
    if result.flow.duct is None or not result.flow.inertia or result.status != "steady":
        return
    along = np.abs(result.state.traction[2]) / evidence.data.density
    if not (friction := along @ spaces.boundary.ds) > 0:
        return
    stress = (along**2 @ spaces.boundary.ds) / friction  # a plane of symmetry does not dilute it
    speed = DuctFlow(result).flow_rate / spaces.volume
    if (reynolds := 8 * speed**2 / stress) > _TURBULENT and abs(speed) > MATTERS * evidence.speed:
        yield doubt(
            "the flow along the duct is probably turbulent",
            f"Metzner and Reed's Reynolds number is about {reynolds:,.0f}. This is the laminar "
            "flow, and a real one needs a larger pressure gradient",
        )
