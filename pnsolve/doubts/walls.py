"""Walls at which the mesh or the stress law gives a force that a real fluid would not."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import MATTERS, Evidence
from pnsolve.meshes.core.arrays import opposite_faces, row_ids
from pnsolve.model.boundaries import Slip, Velocity
from pnsolve.model.fluids import constant_viscosity
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.boundaries.moving_walls import motion
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.topology import pair_up

# Angles between neighbouring faces. Below the first they lie in a plane, and above the second
# they meet in a corner that is meant: a hexagon is one, and an octagon may stand for a circle.
_FLAT, _CORNER = 1e-6, np.radians(50)
_LEAST_FACETS = 3  # of different directions; fewer are a chamfer
_GENTLE = 0.05  # the curvature, times the flow's length, below which a wall is as good as straight


def faceted_slip(evidence: Evidence) -> Iterator[Note]:
    """Fluid must stop in each kink of a polygon, however fine, so it does not slip freely."""
    spaces = evidence.data.spaces
    for name, condition in evidence.result.flow.boundaries.items():
        if isinstance(condition, Slip) and _slides_on(evidence, _Bends.of(spaces, name).faceted):
            yield doubt(
                f"the Slip wall {name!r} is curved and its elements are straight",
                "their kinks drag "
                "on the fluid, and a finer mesh does not cure that. Use curved elements "
                "(gmsh -order 2, or read_mesh with order=2 or more on a geometry)",
            )


def roughness(spaces: Spaces, name: str) -> float:
    """About the share by which a wall's facets change a flow rate or a force, if it has any."""
    return _Bends.of(spaces, name).roughness


def gradient_law(evidence: Evidence) -> Iterator[Note]:
    flow, spaces = evidence.result.flow, evidence.data.spaces
    if flow.fluid.stress != "gradient":
        return
    for name, condition in flow.boundaries.items():
        if isinstance(condition, Velocity):
            moving = motion(spaces, evidence.given, name)
            if moving.turns:  # at constant viscosity the flow is right, and the force is mended
                wrong = constant_viscosity(flow.fluid) is None
            else:
                wrong = moving.slides and _goes_round(evidence, name)
        else:
            wrong = isinstance(condition, Slip) and _goes_round(evidence, name)
        if wrong:
            yield doubt(
                f"the gradient law is not a real fluid's on {name!r}",
                "it takes rotation for shear, "
                "so torques and stresses are wrong where fluid moves round a bend or a turning "
                'wall. Give the fluid stress="strain"',
            )


def _goes_round(evidence: Evidence, name: str) -> bool:
    """Whether fluid slides round a bend of this wall. To a swirl, any cylinder is one."""
    spaces = evidence.data.spaces
    on, radial = spaces.boundary.named[name], spaces.boundary.normal[1]
    circling = np.abs(evidence.on_boundary[spaces.dim :] * radial)[:, on].max(initial=0)
    return circling > MATTERS * evidence.speed or _slides_on(
        evidence, _Bends.of(spaces, name).curved
    )


def _slides_on(evidence: Evidence, points: np.ndarray) -> bool:
    speed = np.linalg.norm(evidence.on_boundary[:, points], axis=0).max(initial=0)
    return bool(speed > MATTERS * evidence.speed)


class _Bends(PerSpaces):
    """Which points of the boundary lie on a wall's `curved` parts, and which on `faceted` ones."""

    def __init__(self, spaces: Spaces, name: str) -> None:
        tables, topology = spaces.tables, spaces.topology
        on = topology.boundary == topology.names.index(name)
        normals = tables.faces.by_face(tables.faces.normal).transpose(1, 3, 2, 0)[
            on
        ]  # [face, point, axis]
        size = tables.faces.diameter[on]
        within = np.linalg.norm(normals - normals[:, :1], axis=2).max(axis=1)
        straight = within < _FLAT

        # An inner wall has the same kinks on both sides, so one side of each face will do.
        _, first, same = np.unique(topology.face[on], return_index=True, return_inverse=True)
        vertices = topology.face_vertices.transpose(0, 2, 1)[on]
        kink = _polygon_kinks(vertices[first], normals[first, 0], straight[first])[same]
        facet = kink / size * spaces.length > _GENTLE

        def at_points(chosen: np.ndarray) -> np.ndarray:
            faces = np.zeros(on.shape, dtype=bool)
            faces[on] = chosen
            return tables.faces.per_point(faces).ravel()[spaces.boundary.index]

        # The gap between a facet and its arc, over the radius or the flow's length if that is less.
        gaps = size * kink / 8 * np.maximum(kink / size, 1 / spaces.length)
        self.roughness = float(2 * gaps[facet].mean()) if facet.any() else 0.0
        self.faceted = at_points(facet)
        self.curved = at_points(facet | (within / size * spaces.length > _GENTLE))


def _polygon_kinks(vertices: np.ndarray, normals: np.ndarray, straight: np.ndarray) -> np.ndarray:
    """For each face, its largest kink if it is a facet of a curved wall, and otherwise 0."""
    count, d = vertices.shape
    (ridge,) = row_ids(np.concatenate(opposite_faces(vertices)))
    other = pair_up(ridge).reshape(d, count) % count  # [ridge, face]; at a rim, the face itself
    chord = np.minimum(
        *(np.linalg.norm(normals + sign * normals[other], axis=2) for sign in (1, -1))
    )
    angle = 2 * np.arcsin(chord / 2)
    kinks = np.where((angle > _FLAT) & (angle < _CORNER) & straight & straight[other], angle, 0)

    # A facet lies between kinks: each of its vertices is on one. Beside a lone bend, one is not.
    on_kink = np.zeros(vertices.max() + 1, dtype=bool)
    for i in range(d):
        on_kink[np.delete(vertices, i, axis=1)[kinks[i] > 0]] = True
    facet = on_kink[vertices].all(axis=1)
    directions = np.unique(np.round(normals[facet] / _FLAT).astype(int), axis=0)
    return kinks.max(axis=0) * facet * (len(directions) >= _LEAST_FACETS)
