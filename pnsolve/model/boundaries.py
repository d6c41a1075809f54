"""Boundary conditions."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, Field, dataclass, field, fields
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.attributes import documented
from pnsolve.model.fields import Scalar, Separable, scalar_at, varies

PROFILES = ("parabolic", "developed", "uniform", "womersley")


@dataclass(frozen=True)
class NoSlip:
    """u = 0."""


@documented(
    length="Navier's slip length, or None for no friction at all.",
)
@dataclass(frozen=True)
class Slip:
    """u·n = 0 and no tangential stress: a frictionless wall or a plane of symmetry.

    With a `length` it is Navier's wall: the fluid slips at that length times its shear rate there.
    """

    length: float | None = None

    def __post_init__(self) -> None:
        finite = self.length is not None and self.length != math.inf
        length = checks.number("the slip length", self.length, least=0) if finite else None
        object.__setattr__(self, "length", length)


@dataclass(frozen=True)
class Axis:
    """The axis y = 0 of a body of revolution."""


@documented(
    value="The velocity: a tuple, a field, or a function of t that gives one.",
)
@dataclass(frozen=True)
class Velocity:
    """u = value: a tuple, a CoefficientFunction, or a function of t that returns one."""

    value: Any


@documented(
    value="The wall's velocity, which follows from the other two.",
    rate="The angular speed, in radians in unit time: a number or a function of t.",
    about="The point (x, y) that the wall turns about.",
)
@dataclass(frozen=True)
class Rotating(Velocity):
    """A wall of a 2D mesh that turns anticlockwise about a point, at `rate` radians in unit time.

    The rate may be a function of t. The wall should be a circle round that point, since the mesh
    does not move.
    """

    value: Any = field(init=False, repr=False, compare=False)
    rate: Scalar
    about: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if np.ndim(self.about) != 1 or len(self.about) != 2:
            raise InputError(f"about must be a point (x, y), not {self.about!r}")
        x, y = (checks.number("a coordinate of about", part) for part in self.about)
        turn = ng.CF((y - ng.y, ng.x - x))
        if callable(self.rate) and varies(self.rate):
            value = Separable(((self.rate, turn),))
        else:
            object.__setattr__(self, "rate", checks.number("rate", self.rate))
            value = self.rate * turn
        object.__setattr__(self, "about", (x, y))
        object.__setattr__(self, "value", value)


@documented(
    peak="The largest speed: a number or a function of t. It is None if `flow_rate` is given.",
    flow_rate="The flow rate that enters: a number or a function of t. It is None if `peak` is "
    "given.",
    profile='The shape of the profile: "parabolic", "developed", "womersley" or "uniform".',
)
@dataclass(frozen=True)
class Inflow:
    """Flow along the inward normal, given by its peak speed or by its flow rate.

    Either may be a function of t. The profile is that of a long duct with the inlet's cross
    section: for a Newtonian fluid ("parabolic") or for the flow's own fluid ("developed").
    "womersley" is the Newtonian one that lags and flattens as the flow pulses; a `peak` then sets
    the flow rate, as it would the parabola's. "uniform" is level up to the walls.
    """

    peak: Scalar | None = None
    _: KW_ONLY
    flow_rate: Scalar | None = None
    profile: str = "parabolic"

    def __post_init__(self) -> None:
        if (self.peak is None) == (self.flow_rate is None):
            raise InputError("Inflow needs either peak or flow_rate, and not both")
        for name, value in (("peak", self.peak), ("flow_rate", self.flow_rate)):
            if value is not None and not varies(value):
                checks.number(name, value)
        checks.choice("profile", self.profile, PROFILES)


@documented(
    pressure="The pressure: a number, a field, or a function of t that gives one.",
    traction_free="Whether the tangential stress vanishes too, so that the flow may run along it.",
)
@dataclass(frozen=True)
class Outflow:
    """An open boundary at the given pressure, for fluid to leave by.

    The pressure is a number, a field, or a function of t that gives one. Where fluid enters, it is
    the total pressure, so that the boundary can feed no energy into the flow; see `Pressure`.

    With the gradient law, σn − pn = −pressure·n. With the strain law that condition would bend a
    developed profile, so only its normal part holds and the fluid leaves at right angles.
    `traction_free=True` keeps the whole condition, for a far field that the flow runs along.
    """

    pressure: Any = 0.0
    _: KW_ONLY
    traction_free: bool = False

    def __post_init__(self) -> None:
        free = self.traction_free is not None and checks.flag("traction_free", self.traction_free)
        object.__setattr__(self, "traction_free", free)
        _check_pressure(self.pressure)


@documented(
    value="The static pressure: a number, a field, or a function of t that gives one.",
)
@dataclass(frozen=True)
class Pressure:
    """An open end at this static pressure, whichever way the fluid goes.

    `value` is a number, a field, or a function of t that gives one. The fluid crosses at right
    angles, so a developed or a pulsating profile passes unchanged.
    """

    value: Any = 0.0

    def __post_init__(self) -> None:
        _check_pressure(self.value)


@documented(
    proximal="The resistance before the capacitance.",
    distal="The resistance that the capacitance drains through.",
    capacitance="The volume that is stored for each unit of pressure.",
    pressure="The pressure far downstream: a number, a field, or a function of t that gives one.",
    initial="The stored pressure at t = 0.",
)
@dataclass(frozen=True)
class Windkessel:
    """A `Pressure` that answers to the flow rate Q through it, as the vessels downstream would.

    It is `pressure` + `proximal`·Q + s, where `capacitance`·ds/dt = Q − s/`distal`. The stored
    pressure s starts at `initial`. With `proximal` alone it is a resistance.
    """

    proximal: float
    distal: float = 0.0
    capacitance: float = 0.0
    pressure: Any = 0.0
    initial: float = 0.0

    def __post_init__(self) -> None:
        for name in ("proximal", "distal", "capacitance"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), least=0))
        if self.capacitance and not self.distal:
            raise InputError("a Windkessel's capacitance has no effect without a distal resistance")
        object.__setattr__(self, "initial", checks.number("initial", self.initial))
        if self.initial and not self.capacitance:
            raise InputError("a Windkessel stores no initial pressure without a capacitance")
        _check_pressure(self.pressure)


def _check_pressure(value: Any) -> None:
    if not varies(value):
        scalar_at("pressure", value, 0.0)


@documented(
    partner="The name of the boundary that this one is joined to.",
    flow_rate="The flow rate toward the partner: a number, a function of t, or None.",
)
@dataclass(frozen=True)
class Periodic:
    """Joins this boundary to `partner`, a translated copy of it that needs no entry of its own.

    With a `flow_rate`, a uniform pressure gradient drives that much fluid from this boundary toward
    its partner. It may be a function of t. `result.duct` has the gradient.
    """

    partner: str
    _: KW_ONLY
    flow_rate: Scalar | None = None

    def __post_init__(self) -> None:
        if self.flow_rate is not None and not varies(self.flow_rate):
            object.__setattr__(self, "flow_rate", checks.number("flow_rate", self.flow_rate))


Condition = NoSlip | Slip | Axis | Velocity | Inflow | Outflow | Pressure | Windkessel | Periodic
Wall = NoSlip | Slip | Velocity  # these can stand inside the domain too
# As case files and stored results call them.
CONDITIONS: dict[str, type[Condition]] = {
    "no-slip": NoSlip,
    "slip": Slip,
    "axis": Axis,
    "rotating": Rotating,  # before the Velocity that it is a kind of
    "velocity": Velocity,
    "inflow": Inflow,
    "outflow": Outflow,
    "pressure": Pressure,
    "windkessel": Windkessel,
    "periodic": Periodic,
}


def kind_of(condition: Condition) -> str:
    return next(name for name, kind in CONDITIONS.items() if isinstance(condition, kind))


def arguments_of(kind: type[Condition]) -> list[Field[Any]]:
    """Return the fields of a kind of condition that it is built from."""
    return [own for own in fields(kind) if own.init]


def values_in(boundaries: Mapping[str, Condition]) -> list[Any]:
    """All that the conditions are given: numbers, fields and functions of t among it."""
    return [value for condition in boundaries.values() for value in vars(condition).values()]


def size_of(inflow: Inflow) -> Any:
    """Return the peak or the flow rate of an inflow, whichever it was given."""
    return inflow.flow_rate if inflow.peak is None else inflow.peak


def pressure_of(condition: Condition) -> Any:
    """The pressure that an open boundary is given, or None for any other."""
    if isinstance(condition, Pressure):
        return condition.value
    return condition.pressure if isinstance(condition, Outflow | Windkessel) else None


def open_ends(boundaries: Mapping[str, Condition]) -> list[str]:
    """Return the names of the boundaries that are given a pressure."""
    return [name for name in sorted(boundaries) if pressure_of(boundaries[name]) is not None]


def slip_lengths(boundaries: Mapping[str, Condition]) -> dict[str, float]:
    """Those of Navier's walls. One with a length of zero is a plain wall."""
    return {n: c.length for n, c in boundaries.items() if isinstance(c, Slip) and c.length}
