"""Boundary conditions."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.fields import Scalar


@dataclass(frozen=True)
class NoSlip:
    """u = 0."""


@dataclass(frozen=True)
class Slip:
    """u·n = 0 and no tangential stress: a frictionless wall or a plane of symmetry."""


@dataclass(frozen=True)
class Velocity:
    """u = value: a tuple, a CoefficientFunction, or a function of t that returns one."""

    value: Any


@dataclass(frozen=True)
class Inflow:
    """Flow along the inward normal, given by its peak speed or by its flow rate.

    Either may be a function of t. The profile is that of a long duct with the inlet's cross
    section: for a Newtonian fluid ("parabolic") or for the flow's own fluid ("developed").
    """

    peak: Scalar | None = None
    _: KW_ONLY
    flow_rate: Scalar | None = None
    profile: str = "parabolic"

    def __post_init__(self) -> None:
        if (self.peak is None) == (self.flow_rate is None):
            raise InputError("Inflow needs either peak or flow_rate, and not both")
        for name, value in (("peak", self.peak), ("flow_rate", self.flow_rate)):
            if value is not None and not callable(value):
                checks.number(name, value)
        checks.choice("profile", self.profile, ("parabolic", "developed"))


@dataclass(frozen=True)
class Outflow:
    """An open boundary at the given pressure (over density), which may be a function of t.

    With the gradient law, σn − pn = −pressure·n. With the strain law that condition would bend a
    developed profile, so only its normal part holds and the fluid leaves at right angles.
    `traction_free=True` keeps the whole condition, for a far field that the flow runs along.
    """

    pressure: Scalar = 0.0
    _: KW_ONLY
    traction_free: bool = False

    def __post_init__(self) -> None:
        if not callable(self.pressure):
            checks.number("pressure", self.pressure)


@dataclass(frozen=True)
class Periodic:
    """Joins this boundary to `partner`, a translated copy of it that needs no entry of its own."""

    partner: str


Condition = NoSlip | Slip | Velocity | Inflow | Outflow | Periodic
