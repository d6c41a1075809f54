"""What the catalogue tells of a case, and the explorer has to work out for a user's own flow."""

import math
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.app.choices import driving
from pnsolve.meshes.core.arrays import points_of, simplices
from pnsolve.meshes.core.names import boundary_names, region
from pnsolve.meshes.finer.halving import is_straight
from pnsolve.model.boundaries import Inflow, Periodic, Rotating, Velocity
from pnsolve.model.fields import number_at, varies
from pnsolve.model.flow import Flow, data_of
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.fields.velocity import VelocityField

_FLAT = 1e-6  # of its length: a boundary that bulges less is flat but for round-off
_ROUND = 1e-3  # of a radius: how far the vertices of a round boundary may be from a circle
_FEWEST_ON_A_CIRCLE = 5  # vertices, since the corners of any rectangle lie on one
_ACROSS = 0.01  # of a given velocity: with more of it along the normal, fluid passes there
# In D²/ν. The flow in a pipe of diameter D then lacks 1% of its final speed.
_START_UP = 0.2
_RATES = np.geomspace(1e-6, 1e8, 281)  # among which the shear rate at a duct's wall is sought


def speed(flow: Flow) -> float:
    """Return the largest of the speeds that a flow's data give at t = 0."""
    mesh, speeds = flow.mesh, [0.0, _speed_along(flow)]

    def mean_speed(field: Any, where: Any) -> float:
        u = flow.coordinates.vector("a velocity", field, 0.0)
        total, size = ng.Integrate(ng.CF((ng.Norm(u), 1)), mesh, definedon=where)
        return float(total / size)

    if isinstance(flow.initial, Snapshot):
        spaces = spaces_for(flow, 1)
        speeds.append(spaces.norm(VelocityField.of(spaces).from_snapshot(flow.initial)))
    elif flow.initial is not None:
        speeds.append(mean_speed(flow.initial, None))
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Velocity):
            speeds.append(mean_speed(condition.value, region(mesh, name)))
        elif isinstance(condition, Inflow) and condition.peak is not None:
            speeds.append(abs(number_at("the inflow", condition.peak, 0.0)))
        elif isinstance(condition, Inflow) and condition.flow_rate is not None:
            area = ng.Integrate(
                flow.coordinates.weighted(ng.CF(1)), mesh, definedon=region(mesh, name)
            )
            speeds.append(abs(number_at("the inflow", condition.flow_rate, 0.0)) / area)
    return max(speeds) if max(speeds) < math.inf else 0.0


def duration(flow: Flow) -> float | None:
    """Return a time worth watching: about two crossings of the domain at the given speeds.

    Nothing crosses a duct's section, so a duct gets the time that its flow takes to start. A flow
    whose data give no speed gets 1 if they change with time, and otherwise None.
    """
    if (fastest := speed(flow)) and flow.duct:
        diameter = section(flow.mesh)[1]
        return float(f"{_START_UP * diameter**2 / _wall_viscosity(flow, fastest):.1g}")
    if fastest:
        extent = np.ptp(flow.mesh.ngmesh.Coordinates(), axis=0).max()
        return float(f"{2 * extent / fastest:.1g}")
    return 1.0 if any(map(varies, data_of(flow))) else None


def section(mesh: ng.Mesh) -> tuple[float, float]:
    """Return about the area and the hydraulic diameter of a 2D mesh."""
    corners = points_of(mesh)[simplices(mesh)][..., :2]
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    sides = np.concatenate([_corners(mesh, name) for name in boundary_names(mesh)])
    return float(area), float(4 * area / np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1).sum())


def _wall_viscosity(flow: Flow, mean_speed: float) -> float:
    """Return it at the shear rate 8U/D, which a Newtonian fluid has at the wall of a pipe."""
    return float(flow.fluid.viscosity(np.array([8 * mean_speed / section(flow.mesh)[1]]))[0])


def gradient_for(flow: Flow, mean_speed: float) -> float:
    """Return about the pressure gradient that drives a fluid along a duct of this section."""
    viscosity = flow.unit_system.density * _wall_viscosity(flow, mean_speed)
    return 32 * viscosity * mean_speed / section(flow.mesh)[1] ** 2


def _speed_along(flow: Flow) -> float:
    """Return about the mean speed at t = 0 of a duct, or of a periodic flow at a given rate."""
    if flow.drive is None:
        return 0.0
    given = abs(number_at("what drives the flow", flow.drive.given, 0.0))
    if flow.duct is None:
        pairs = ((name, own) for name, own in flow.boundaries.items() if isinstance(own, Periodic))
        return given / _rough_area(flow, next(n for n, own in pairs if own.flow_rate is not None))
    area, diameter = section(flow.mesh)
    if flow.duct.flow_rate is not None:
        return given / area
    wall_stress = given / flow.unit_system.density * diameter / 4
    with np.errstate(all="ignore"):
        reached = _RATES[_RATES * flow.fluid.viscosity(_RATES) <= wall_stress]
    return float(reached.max(initial=0.0)) * diameter / 8


def _rough_area(flow: Flow, name: str) -> float:
    corners = _corners(flow.mesh, name)
    width = np.ptp(corners, axis=(0, 1)).max()
    round_area = 2 * math.pi * corners[..., 1].mean() * width
    return float(round_area if flow.axisymmetric else width ** (flow.mesh.dim - 1))


def _corners(mesh: ng.Mesh, name: str) -> np.ndarray:
    """[face, corner, axis], of a boundary."""
    faces = (face for face in mesh.Elements(ng.BND) if face.mat == name)
    return points_of(mesh)[[[vertex.nr for vertex in face.vertices] for face in faces]]


def rough_speed(flow: Flow) -> float:
    """Return about the speed that a flow is given, or else 1. Any thread may ask for it."""
    if along := _speed_along(flow):
        return along
    for name, condition in flow.boundaries.items():
        size = driving.size(condition)
        if size and isinstance(condition, Inflow) and condition.peak is None:
            size /= _rough_area(flow, name)
        if size:
            return size
    return flow.scales and flow.scales[0] or 1.0


def tangent(mesh: ng.Mesh, name: str) -> np.ndarray | None:
    """Return a direction in which a flat boundary can slide: as nearly along x or y as it may."""
    points = _corners(mesh, name).reshape(-1, mesh.dim)
    _, extents, axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    if extents[-1] > _FLAT * extents[0]:
        return None
    along = np.eye(mesh.dim)[np.abs(axes[-1]).round(6).argmin()]
    along -= (along @ axes[-1]) * axes[-1]
    return (along / np.linalg.norm(along)).round(12) + 0.0


def circle(mesh: ng.Mesh, name: str) -> tuple[list[float], float] | None:
    """Return the centre and the radius of a boundary of a 2D mesh, if it is round."""
    points = np.unique(_corners(mesh, name).reshape(-1, 2), axis=0)
    if len(points) < _FEWEST_ON_A_CIRCLE or tangent(mesh, name) is not None:
        return None
    # With one of the points as the origin, they all have |p|² = 2 c·p.
    spokes = points - points[0]
    offset = np.linalg.lstsq(2 * spokes, (spokes**2).sum(axis=1))[0]
    radius = float(np.linalg.norm(offset))
    if np.ptp(np.linalg.norm(spokes - offset, axis=1)) > _ROUND * min(radius, np.ptp(spokes)):
        return None
    decimals = 8 - math.floor(math.log10(radius))  # which leave out the round-off
    return ((points[0] + offset).round(decimals) + 0.0).tolist(), radius


def is_crossed(flow: Flow, name: str) -> bool:
    """Tell whether a plane flow is given a velocity that takes fluid through this boundary."""
    condition = flow.boundaries[name]
    if not isinstance(condition, Velocity) or isinstance(condition, Rotating):
        return False
    u = flow.coordinates.vector("a velocity", condition.value, 0.0)
    sizes = ng.CF((ng.Norm(u * ng.specialcf.normal(2)), ng.Norm(u)))
    across, whole = ng.Integrate(sizes, flow.mesh, definedon=region(flow.mesh, name))
    return bool(across > _ACROSS * whole)


def mesh_size(mesh: ng.Mesh) -> float:
    """Return about the side of the largest element."""
    volume = max(ng.Integrate(1, mesh, element_wise=True))
    return float(f"{(math.factorial(mesh.dim) * volume) ** (1 / mesh.dim):.2g}")


def refinable(flow: Flow) -> bool:
    """Whether halving the elements keeps the domain: a curved one would lose its shape."""
    periodic = any(isinstance(c, Periodic) for c in flow.boundaries.values())
    return is_straight(flow.mesh) and not periodic


def same_mesh(a: ng.Mesh, b: ng.Mesh) -> bool:
    def facts(mesh: ng.Mesh) -> tuple[Any, ...]:
        faces = mesh.ngmesh.Elements1D() if mesh.dim == 2 else mesh.ngmesh.Elements2D()
        arrays = mesh.ngmesh.Coordinates(), simplices(mesh), faces.NumPy()["index"]
        shape = ng.Integrate(1, mesh), mesh.GetCurveOrder(), mesh.ngmesh.GetIdentifications()
        return *(array.tobytes() for array in arrays), mesh.GetBoundaries(), shape

    return a.ne == b.ne and facts(a) == facts(b)
