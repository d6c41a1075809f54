"""Where each boundary is, and whether the fluid comes in or goes out there."""

import weakref
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core.arrays import coordinates, points_of, simplices
from pnsolve.model.boundaries import Inflow, Outflow, Pressure, Velocity, Windkessel, kind_of
from pnsolve.model.flow import Flow

_ACROSS = 0.5  # of a given velocity: with this much of it along the normal, it is no moving wall
_OFF_CENTRE = 0.3  # of its length, where a wall has its label. The cutline is often in the middle


class Place(NamedTuple):
    point: np.ndarray  # on the boundary, near its middle
    aside: np.ndarray  # and further along it
    located: np.ndarray  # the first, as a point of the mesh
    inward: np.ndarray
    sides: np.ndarray  # [face, end, axis], in 2D


_places: dict[int, dict[str, Place]] = {}  # by the identity of a mesh, which has no hash


def _find(mesh: ng.Mesh) -> dict[str, Place]:
    dim, faces = mesh.dim, list(mesh.Elements(ng.BND))
    located = mesh.MapToAllElements(ng.IntegrationRule([(1 / dim,) * (dim - 1)], [1.0]), ng.BND)
    middles, normals = coordinates(3)(located), ng.specialcf.normal(dim)(located)
    points, cells = np.pad(points_of(mesh), ((0, 0), (0, 3 - dim))), simplices(mesh)
    names = np.array([face.mat for face in faces])
    corners = np.array([[vertex.nr for vertex in face.vertices] for face in faces])
    places = {}
    for name in dict.fromkeys(names.tolist()):
        own = np.flatnonzero(names == name)
        low, high = middles[own].min(axis=0), middles[own].max(axis=0)
        middle, aside = (
            own[np.linalg.norm(middles[own] - at, axis=1).argmin()]
            for at in ((low + high) / 2, low + (high - low) * [_OFF_CENTRE, 1, 0.5])
        )
        cell = cells[np.isin(cells, corners[middle]).sum(axis=1).argmax()]
        inside = points[cell].mean(axis=0) - points[corners[middle]].mean(axis=0)
        inward = normals[middle] * np.sign(normals[middle] @ inside[:dim])
        sides = points[corners[own]] if dim == 2 else np.empty((0, 2, 3))
        places[name] = Place(middles[middle], middles[aside], located[[middle]], inward, sides)
    return places


def places(mesh: ng.Mesh) -> dict[str, Place]:
    if id(mesh) not in _places:
        _places[id(mesh)] = _find(mesh)
        weakref.finalize(mesh, _places.pop, id(mesh), None)
    return _places[id(mesh)]


def passage(flow: Flow, name: str) -> str:
    """Return "in", "out", "open" for either, or nothing for a wall."""
    condition = flow.boundaries[name]
    if isinstance(condition, Velocity):
        place = places(flow.mesh)[name]
        u = flow.coordinates.vector("a velocity", condition.value, 0.0)(place.located)[0]
        across = u[: flow.mesh.dim] @ place.inward
        return "" if abs(across) <= _ACROSS * np.linalg.norm(u) else "in" if across > 0 else "out"
    kinds = {Inflow: "in", Outflow: "out", Windkessel: "out", Pressure: "open"}
    return next((word for kind, word in kinds.items() if isinstance(condition, kind)), "")


def marks(flow: Flow) -> list[dict[str, Any]]:
    """Return each boundary, as the browser draws it."""
    found = []
    for name, condition in flow.boundaries.items():
        place, way = places(flow.mesh)[name], passage(flow, name)
        sides = np.concatenate(flow.coordinates.pictured(place.sides)) if way else place.sides[:0]
        at = place.point if way else place.aside
        found.append(
            {
                "name": name,
                "kind": kind_of(condition),
                "passage": way,
                "at": at.tolist(),
                "sides": sides.tolist(),
            }
        )
    return found
