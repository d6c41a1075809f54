"""What is measured on named faces: force, torque, flow rate and pressure."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError, Notice
from pnsolve.measurements.duct import DuctFlow
from pnsolve.measurements.fields import named_field, yield_stress
from pnsolve.measurements.locate import locate
from pnsolve.measurements.probes import as_point, probe
from pnsolve.measurements.surfaces import surface
from pnsolve.meshes.core.arrays import coordinates, place
from pnsolve.meshes.core.names import boundary_names, face_names
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face

if TYPE_CHECKING:
    import ngsolve as ng

# A point is in a plug, or at its edge, if its stress is below this multiple of the yield stress.
_UNYIELDED = 1.05
_NEGLIGIBLE = 0.01  # of a pressure drop


def _sample(result: Solution, field: ng.CoefficientFunction, points: np.ndarray) -> np.ndarray:
    tables = result.spaces.tables
    return evaluate(field, tables.faces.points[np.unravel_index(points, tables.faces.ds.shape)])


def flow_rate(result: Solution, boundary: object) -> float:
    tables, points = result.spaces.tables, surface(result.spaces, boundary).crossed
    velocity = _sample(result, result.velocity, points)[: tables.components]
    normal_velocity = (velocity * flat(tables.faces.normal)[:, points]).sum(axis=0)
    return float(normal_velocity @ tables.faces.ds.ravel()[points])


def pressure_drop(result: Solution, upstream: Any, downstream: Any) -> float:
    """Each place is a point, or a name for the mean over its faces."""
    places = (upstream, downstream)
    high, low = (
        _mean_pressure(result, at) if is_name(at) else probe(result, at).pressure for at in places
    )
    if distance := along_the_drive(result, upstream, downstream):
        high += DuctFlow(result).pressure_gradient * distance
    limit = yield_stress(result)
    if limit > _NEGLIGIBLE * abs(high - low):
        for point in (at for at in places if not is_name(at) and _in_plug(result, at, limit)):
            warnings.warn(
                f"{place(point)} is in a plug, where the pressure is uncertain by about the yield "
                f"stress ({limit:.3g}, beside a drop of {high - low:.3g}). Measure between "
                "an inlet and an outlet by their names",
                Notice,
                stacklevel=3,
            )
    return high - low


def along_the_drive(result: Solution, upstream: Any, downstream: Any) -> float:
    """Return how far the second place lies beyond the first, along any driving pressure gradient.

    The pressure field is periodic, and leaves that gradient out.
    """
    if (drive := result.flow.drive) is None:
        return 0.0

    def centre(at: Any) -> np.ndarray:
        if not is_name(at):
            return np.array(at, dtype=float)
        points = surface(result.spaces, at).points
        ds = result.spaces.tables.faces.ds.ravel()[points]
        return _sample(result, coordinates(result.mesh.dim), points) @ ds / ds.sum()

    return float((centre(downstream) - centre(upstream)) @ drive.direction[: result.mesh.dim])


def is_name(place: Any) -> bool:
    return isinstance(place, str | int | np.integer)


def _in_plug(result: Solution, point: Any, limit: float) -> bool:
    stress = named_field(result, "stress")
    found = locate(result.spaces, np.array([point], dtype=float))
    return bool(found.values(stress).item() < _UNYIELDED * limit)


def pressure_is_traction(result: Solution, name: object) -> bool:
    """Whether the mean pressure on named faces is taken from the whole normal stress.

    In a plug, nothing tells the pressure from the viscous normal stress, and the mesh's errors
    trade one for the other. Their sum is known well, and at an inlet, an outlet or a wall it is
    the pressure.
    """
    spaces = result.spaces
    has_traction = spaces.kinds.get(str(name), Face.INTERIOR) not in (Face.INTERIOR, Face.SLIP)
    is_outer = not surface(spaces, name).side.any()
    return has_traction and is_outer and yield_stress(result) > 0


def _mean_pressure(result: Solution, name: object) -> float:
    spaces, points = result.spaces, surface(result.spaces, name).points
    ds = spaces.tables.faces.ds.ravel()[points]
    if pressure_is_traction(result, name):
        on = spaces.boundary.named[str(name)]
        pressure = (result.state.traction[:, on] * spaces.boundary.normal[:, on]).sum(axis=0)
    else:
        pressure = _sample(result, result.pressure, points)[0]
    return float(pressure @ ds / ds.sum())


def loaded(spaces: Spaces, boundary: object) -> np.ndarray:
    """Which of the points that hold a traction lie on a boundary."""
    name, named = str(boundary), spaces.boundary.named
    if name not in named:
        checks.choice("boundary", name, face_names(spaces.mesh))
        what = "is periodic" if name in boundary_names(spaces.mesh) else "has no condition"
        raise InputError(f"{name!r} {what}, so there is no wall for the fluid to act on")
    return named[name]


def force(result: Solution, boundary: object) -> np.ndarray:
    on = loaded(result.spaces, boundary)
    total = result.state.traction[:, on] @ result.spaces.boundary.ds[on]
    return result.flow.coordinates.resultant(total)


def torque(result: Solution, boundary: object, about: Any) -> float | np.ndarray:
    spaces, on = result.spaces, loaded(result.spaces, boundary)
    work = (levers(spaces, about)[..., on] * result.state.traction[:, on]).sum(axis=1)
    torques = work @ spaces.boundary.ds[on]
    return float(torques[0]) if len(torques) == 1 else torques


def levers(spaces: Spaces, about: Any) -> np.ndarray:
    """[axis of a torque, component, point of the boundary]: what multiplies the traction."""
    system, d = spaces.coordinates, spaces.dim
    centre = np.zeros(d) if about is None else np.array(as_point("about", about, d))
    if (system.resultant(centre)[:d] != centre).any():
        raise InputError(
            f"a body of revolution has a torque only about its axis, and {place(centre)} is not "
            "on it: leave out `about`"
        )
    return system.rotations(spaces.boundary.positions, centre)[:, : system.components]
