"""What a body of revolution asks of its mesh and its conditions, and whether it swirls."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import centres, mapped, place
from pnsolve.meshes.core.names import region
from pnsolve.model.boundaries import Axis, Condition, Periodic, Slip
from pnsolve.model.fields import as_field

ON_AXIS = 1e-6  # of the largest radius: what a file in single precision leaves of a zero
_CONVENTION = "x is the axis of a body of revolution, and y the radius"


def swirls(fields: Iterable[tuple[str, Any]]) -> bool:
    """Whether any of these named vector fields has a third component, other than a plain 0."""
    for name, value in fields:
        if as_field(name, value, 0.0).dim != 3:
            continue
        last = value[-1] if isinstance(value, list | tuple | np.ndarray) else None
        if not (isinstance(last, Real) and last == 0):
            return True
    return False


def check_half_plane(mesh: ng.Mesh, boundaries: Mapping[str, Condition]) -> None:
    """Raise unless the mesh lies on one side of the axis, and its conditions suit that."""
    if mesh.dim != 2:
        raise InputError(
            "axisymmetric=True takes a 2D mesh of the half plane, and this one is 3D: "
            + _CONVENTION
        )
    corners = mapped(mesh, np.eye(3), np.arange(mesh.ne)).reshape(-1, 2)
    lowest, noise = corners[corners[:, 1].argmin()], ON_AXIS * np.abs(corners[:, 1]).max()
    if lowest[1] < -noise:
        fault = "crosses" if corners[:, 1].max() > noise else "lies below"
        raise InputError(
            f"the mesh {fault} the axis y = 0, and reaches {place(lowest)}: {_CONVENTION}. "
            "Mesh only the half with y ≥ 0"
        )

    for name, condition in boundaries.items():
        y = _radii(mesh, name)
        if isinstance(condition, Axis) and y.max() > noise:
            raise InputError(
                f"{name!r} is an Axis(), but reaches y = {y.max():.6g}: {_CONVENTION}. "
                "Give Axis() only to a boundary on y = 0"
            )
        # A half plane's line of symmetry asks for just what the axis does.
        if not isinstance(condition, Axis | Slip) and y.min() <= noise:
            remedy = "give it" if y.max() <= noise else "give that part a name of its own, and"
            raise InputError(
                f"{name!r} {'lies' if y.max() <= noise else 'lies partly'} on the axis y = 0, "
                f"where no {type(condition).__name__}() can act: {remedy} Axis()"
            )
        if isinstance(condition, Periodic):
            other = _radii(mesh, str(condition.partner))
            if abs(other.min() - y.min()) > noise:
                raise InputError(
                    f"{name!r} and {condition.partner!r} lie at different radii, and a body of "
                    "revolution can be periodic only along its axis x"
                )


def is_on_axis(mesh: ng.Mesh, name: str) -> bool:
    return bool(_radii(mesh, name).max() <= ON_AXIS * mesh.ngmesh.Coordinates()[:, 1].max())


def _radii(mesh: ng.Mesh, name: str) -> np.ndarray:
    """Those of the centres of a boundary's faces."""
    return ng.y(centres(mesh, region(mesh, name))).ravel()


def check_no_axis(boundaries: Mapping[str, Condition]) -> None:
    for name, condition in boundaries.items():
        if isinstance(condition, Axis):
            raise InputError(
                f"{name!r} is an Axis(), which only a body of revolution has: give the flow "
                "axisymmetric=True, or use Slip() for a plane of symmetry"
            )
