"""The named fields that make up the unknown, and which of them a flow has."""

from pnsolve.model.boundaries import Windkessel
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.fields.pressure_gradient import PressureGradient
from pnsolve.scheme.fields.stored_pressure import StoredPressure
from pnsolve.scheme.fields.velocity import VelocityField


def fields_of(flow: Flow, spaces: Spaces) -> Fields:
    """Return the velocity, the pressures that answer to a flow rate, and the carried fields."""
    stored = [
        StoredPressure(name, flow, spaces)
        for name, condition in sorted(flow.boundaries.items())
        if isinstance(condition, Windkessel)
    ]
    carried = [scalar.field(name, flow, spaces) for name, scalar in flow.scalars.items()]
    drive = flow.drive
    pumped = [PressureGradient(flow, spaces)] if drive and drive.flow_rate is not None else []
    return Fields(VelocityField.of(spaces), [*stored, *pumped, *carried])
