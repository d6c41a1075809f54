"""A long duct, and what drives the flow along it or along a periodic direction."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.core.periodic import translation
from pnsolve.model.attributes import documented
from pnsolve.model.boundaries import Condition, Periodic, Wall
from pnsolve.model.fields import Scalar, varies

_CONVENTION = "the mesh of a duct is its cross section, and z runs along it"


@documented(
    flow_rate="The flow rate along z: a number or a function of t. It is None if it is not given.",
    pressure_gradient="The pressure that is lost in a unit of length along z: a number or a "
    "function of t. It is None if it is not given.",
)
@dataclass(frozen=True)
class Duct:
    """Makes a 2D mesh the cross section of a long straight duct, in which the flow is developed.

    Give the `flow_rate` along the duct (m³/s), or the `pressure_gradient` that drives it (Pa/m).
    Both are positive for a flow along z, and either may be a function of t. `result.duct` has both.
    """

    _: KW_ONLY
    flow_rate: Scalar | None = None
    pressure_gradient: Scalar | None = None

    def __post_init__(self) -> None:
        if (self.flow_rate is None) == (self.pressure_gradient is None):
            raise InputError("Duct needs either flow_rate or pressure_gradient, and not both")
        for name, value in vars(self).items():
            if value is not None and not varies(value):
                object.__setattr__(self, name, checks.number(name, value))


class Drive(NamedTuple):
    """A pressure gradient G, which pushes with the force G·`direction` per volume.

    The flow rate is ∫ u·`direction` over the fluid, divided by `length`. One of the two is given.
    """

    flow_rate: Scalar | None
    pressure_gradient: Scalar | None
    direction: np.ndarray
    length: float

    @property
    def given(self) -> Any:
        return self.flow_rate if self.pressure_gradient is None else self.pressure_gradient


def check_section(duct: object, mesh: ng.Mesh, boundaries: Mapping[str, Condition]) -> None:
    """Raise unless the mesh and its conditions can be those of a duct's cross section."""
    if not isinstance(duct, Duct):
        raise InputError(f"duct must be Duct(flow_rate=...) or its like, not {duct!r}")
    if mesh.dim != 2:
        raise InputError(
            f"a Duct takes a 2D mesh, and this one is 3D: {_CONVENTION}. To drive a 3D mesh at a "
            "flow rate, use Periodic(partner, flow_rate=...)"
        )
    for name, condition in boundaries.items():
        if not isinstance(condition, Wall | Periodic):
            raise InputError(
                f"{name!r} is {type(condition).__name__}(), and a duct has only walls: "
                f"{_CONVENTION}. Give it NoSlip(), Slip(), Rotating() or Velocity()"
            )


def drive_of(
    duct: Duct | None, boundaries: Mapping[str, Condition], mesh: ng.Mesh, dim: int
) -> Drive | None:
    """Return what drives a duct or a periodic flow whose vectors have `dim` components, if any."""
    pairs = {n: c for n, c in boundaries.items() if isinstance(c, Periodic)}
    pumped = [name for name, condition in pairs.items() if condition.flow_rate is not None]
    if len(pumped) + (duct is not None) > 1:
        given = [*["the Duct"] * (duct is not None), *map(repr, pumped)]
        raise InputError(f"only one direction can be driven, and {' and '.join(given)} both are")
    if duct is not None:
        return Drive(duct.flow_rate, duct.pressure_gradient, np.eye(3)[2], 1.0)
    if not pumped:
        return None
    own = pumped[0], str(pairs[pumped[0]].partner)
    others = {frozenset((name, str(c.partner))) for name, c in pairs.items()} - {frozenset(own)}
    shifts = np.array([translation(mesh, *pair) for pair in (own, *others)])
    # The pressure falls along this pair's translation only, even if the others are askew to it.
    length = float(np.linalg.norm(shifts[0]))
    direction = np.pad(length * np.linalg.pinv(shifts)[:, 0], (0, dim - mesh.dim))
    return Drive(pairs[pumped[0]].flow_rate, None, direction, length)
