"""What the catalogue tells of a case, and the explorer has to work out for a user's own flow."""

import math
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.app.choices import driving
from pnsolve.meshes.core.arrays import points_of, simplices
from pnsolve.meshes.core.names import region
from pnsolve.meshes.finer.halving import is_straight
from pnsolve.model.boundaries import Inflow, Periodic, Velocity, values_in
from pnsolve.model.fields import number_at, varies
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.fields.velocity import VelocityField

_FLAT = 1e-6  # of its length: a boundary that bulges less is flat but for round-off


def speed(flow: Flow) -> float:
    """Return the largest of the speeds that a flow's data give at t = 0."""
    mesh, speeds = flow.mesh, [0.0]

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

    A flow whose data give no speed gets 1 if they change with time, and otherwise None.
    """
    if fastest := speed(flow):
        extent = np.ptp(flow.mesh.ngmesh.Coordinates(), axis=0).max()
        return float(f"{2 * extent / fastest:.1g}")
    data = [flow.force, *values_in(flow.boundaries)]
    return 1.0 if any(map(varies, data)) else None


def _corners(mesh: ng.Mesh, name: str) -> np.ndarray:
    """[face, corner, axis], of a boundary."""
    faces = (face for face in mesh.Elements(ng.BND) if face.mat == name)
    return points_of(mesh)[[[vertex.nr for vertex in face.vertices] for face in faces]]


def rough_speed(flow: Flow) -> float:
    """Return about the speed that a flow is given, or else 1. Any thread may ask for it."""
    for name, condition in flow.boundaries.items():
        size = driving.size(condition)
        if size and isinstance(condition, Inflow) and condition.peak is None:
            corners = _corners(flow.mesh, name)
            width = np.ptp(corners, axis=(0, 1)).max()
            round_area = 2 * math.pi * corners[..., 1].mean() * width
            size /= round_area if flow.axisymmetric else width ** (flow.mesh.dim - 1)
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
