"""The triangles on which a field is drawn: a 2D mesh itself, or a plane cut through a 3D one.

A triangle is given by its element and its corners in that element's reference coordinates. No
point is ever searched for, so a discontinuous field keeps its jumps and a curved element its shape.
"""

import base64
from functools import cache, cached_property
from math import factorial
from typing import Any

import ngsolve as ngs
import numpy as np

from pnsolve.app.drawing.marks import marks
from pnsolve.meshes.core import arrays
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.flow import Flow
from pnsolve.model.revolution import ON_AXIS

# The ten nodes of a cubic triangle, as barycentric multi-indices in webgui's order.
_NODES = np.array([(3 - a - b, b, a) for a in range(4) for b in range(4 - a)])
_LATTICE = _NODES / 3
CORNERS = [0, 3, 9]  # among those nodes
_SIDES = np.array([(3, 6, 8, 9), (9, 7, 4, 0), (0, 1, 2, 3)])  # side i faces corner i
_FEW_CELLS = 100  # whose centres alone would miss much of a field's range
_GRID_POINTS = 12_000  # through a 3D domain, for its tracers
_POSITION = arrays.coordinates(3)


def _bernstein(barycentric: np.ndarray) -> np.ndarray:
    multinomials = np.array([6 / np.prod([factorial(i) for i in node]) for node in _NODES])
    return multinomials * np.prod(barycentric[:, None] ** _NODES, axis=2)


TO_BEZIER = np.linalg.inv(_bernstein(_LATTICE))


@cache
def subdivision(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut a triangle into n² small ones: the weights of the ten nodes at each corner of those."""
    nodes = [(a, b) for a in range(n + 1) for b in range(n + 1 - a)]
    small = [[(a, b), (a, b + 1), (a + 1, b)] for a, b in nodes if a + b < n]
    small += [[(a + 1, b + 1), (a, b + 1), (a + 1, b)] for a, b in nodes if a + b < n - 1]
    weights = _bernstein(np.array([(n - a - b, b, a) for a, b in nodes]) / n) @ TO_BEZIER
    return weights, np.array([[nodes.index(node) for node in corners] for corners in small])


def _packed(array: np.ndarray) -> str:
    """Return an array of shape (items, nodes, parts), node by node, as base64 of 32-bit floats.

    Text, because a binary message hangs Voilà once a browser has had to reconnect with Jupyter's
    older protocol.
    """
    return base64.b64encode(array.transpose(1, 0, 2).astype("<f4").tobytes()).decode()


def segments(ends: np.ndarray) -> str:
    """Pack line segments, of shape (n, 2, 3), for webgui."""
    return _packed(np.pad(ends, ((0, 0), (0, 0), (0, 1))))


def _chain(points: np.ndarray) -> np.ndarray:
    """Turn polylines, of shape (n, m, 3), into segments."""
    return np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 3)


class Domain:
    """A mesh, with what the view needs of its shape.

    `inner_walls` marks faces, as an array [corner that faces it, element]. A refined mesh has no
    edges of the domain, and takes those of the `original`. The `coordinates` say where the mesh is
    drawn: a body of revolution has two halves.
    """

    def __init__(
        self,
        mesh: ngs.Mesh,
        inner_walls: np.ndarray | None = None,
        original: ngs.Mesh | None = None,
        coordinates: Coordinates | None = None,
    ) -> None:
        coordinates = coordinates or Coordinates(mesh.dim)
        self.pictured, self.halves = coordinates.pictured, coordinates.halves
        self.mesh, self._original = mesh, original or mesh
        self.inner_walls = np.flatnonzero([] if inner_walls is None else inner_walls.T)
        self.dim: int = mesh.dim
        self.vertices = arrays.simplices(mesh)
        # The reference element's corners, with three coordinates each: unit vectors, then zero.
        self._reference = np.eye(self.dim + 1, 3) * (np.arange(3) < self.dim)
        centre = ngs.IntegrationRule([(1 / (self.dim + 1),) * self.dim], [1.0])
        self.centres = mesh.MapToAllElements(centre, ngs.VOL)
        every = np.arange(mesh.ne)
        corners = np.broadcast_to(self._reference, (mesh.ne, self.dim + 1, 3))
        self.corners = _POSITION(self.locate(every, corners)).reshape(mesh.ne, -1, 3)
        edges = (self.corners[:, 1:] - self.corners[:, :1])[..., : self.dim]
        self.volumes = np.abs(np.linalg.det(edges)) / factorial(self.dim)
        shown = self.pictured(self.corners).reshape(-1, 3)
        self.box = np.array([shown.min(axis=0), shown.max(axis=0)])
        self.diameter = float(np.linalg.norm(self.box[1] - self.box[0]))
        self._cut: tuple[tuple[int, float], Surface] | None = None

    def everywhere(self, ends: np.ndarray) -> np.ndarray:
        """Return segments of the mesh, wherever they are drawn."""
        return np.concatenate(self.pictured(ends))

    def lines(self, ends: np.ndarray) -> str:
        return segments(self.everywhere(ends))

    def shape(
        self, flow: Flow, axis: int, share: float, values: np.ndarray | None = None
    ) -> dict[str, Any]:
        """Return what a pane draws of the domain, with `values` from 0 to 1 on its surface."""
        surface = self.surface(axis, share)
        count = len(surface.points)
        return {
            "flat": self.dim == 2,
            "box": self.box.tolist(),
            # How finely the browser divides each triangle: less, the more there are.
            "subdivision": 5 if count < 2000 else 3 if count < 20_000 else 2,
            "surface": surface.triangles(
                np.zeros((count, len(_NODES))) if values is None else values
            ),
            "walls": self.walls,
            "plates": self.plates,
            "outline": self.outline,
            "marks": marks(flow),
        }

    def motion(self, velocity: ngs.CoefficientFunction) -> dict[str, Any]:
        """Pack what tracers follow: the velocity on the triangles, or in 3D on a grid."""
        if self.dim == 2:
            return {"triangles": self.surface().vectors(ngs.CF((velocity[0], velocity[1], 0)))}
        counts, found = self._grid
        inside = found["nr"] >= 0
        values = np.full((len(found), 3), np.nan)
        values[inside] = velocity(found[inside])
        return {"counts": counts, "values": _packed(values[:, None])}

    @cached_property
    def _grid(self) -> tuple[list[int], np.ndarray]:
        """The centres of equal boxes that fill the domain's own, as mesh points."""
        sizes = self.box[1] - self.box[0]
        counts = np.ceil(sizes / np.cbrt(sizes.prod() / _GRID_POINTS)).astype(int).clip(2, 200)
        shares = (np.indices(counts).reshape(3, -1).T + 0.5) / counts
        return counts.tolist(), self.mesh(*np.ascontiguousarray((self.box[0] + shares * sizes).T))

    @cached_property
    def lattice(self) -> tuple[np.ndarray, np.ndarray]:
        """In 2D, a number for each node that its triangles share, and the small triangles."""
        points = self.surface().points[..., :2] @ [1, 1j]
        numbers = np.unique(np.round(points / self.diameter, 9), return_inverse=True)[1]
        numbers = numbers.reshape(points.shape)
        return numbers, numbers[:, subdivision(3)[1]].reshape(-1, 3)

    def locate(self, elements: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return NGSolve's mesh points for reference coordinates of shape (elements, m, 3)."""
        points = np.repeat(self.centres[elements], reference.shape[1])
        for axis, name in enumerate("xyz"):
            points[name] = reference[..., axis].ravel()
        return points

    def sample(self, field: ngs.CoefficientFunction, points: np.ndarray) -> np.ndarray:
        """Return the field at points of shape (n, 3), with NaN outside the domain."""
        found = self.mesh(*np.ascontiguousarray(points.T[: self.dim]))
        inside = found["nr"] >= 0
        values = np.full((len(points), field.dim), np.nan)
        if inside.any():
            values[inside] = field(found[inside])
        return values

    @cached_property
    def probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Mesh points all through a 3D domain, and the volume that each stands for."""
        if self.mesh.ne > _FEW_CELLS:
            return self.centres, self.volumes
        rule = ngs.IntegrationRule(ngs.TET, 5)
        shares = np.array(rule.weights) / sum(rule.weights)
        return self.mesh.MapToAllElements(rule, ngs.VOL), np.outer(self.volumes, shares).ravel()

    @cached_property
    def rim(self) -> tuple[np.ndarray, np.ndarray]:
        """The element of each boundary facet, and the corner of that element which faces it."""
        facing = arrays.opposite_faces(self.vertices).swapaxes(0, 1)
        facets = np.sort(facing, axis=2).reshape(-1, self.dim)
        _, first, count = np.unique(facets, axis=0, return_index=True, return_counts=True)
        return np.divmod(np.append(first[count == 1], self.inner_walls), self.dim + 1)

    @cached_property
    def outline(self) -> str:
        """The boundary of a 2D domain, or the edges of a 3D one."""
        if self.dim == 2:
            elements, sides = self.rim
            ends = _chain(self.surface().points[elements[:, None], _SIDES[sides]])
            if self.halves > 1:  # where they meet there is no boundary
                ends = ends[ends[..., 1].max(axis=1) > ON_AXIS * self.box[1, 1]]
            return self.lines(ends)
        rule = ngs.IntegrationRule([(i / 3,) for i in range(4)], [0.0] * 4)
        points = self._original.MapToAllElements(rule, ngs.BBND)
        return segments(_chain(_POSITION(points).reshape(-1, 4, 3))) if len(points) else ""

    @cached_property
    def plates(self) -> str:
        """The walls inside a 2D domain."""
        if self.dim == 3 or not len(self.inner_walls):
            return ""
        elements, sides = np.divmod(self.inner_walls, 3)
        return self.lines(_chain(self.surface().points[elements[:, None], _SIDES[sides]]))

    @cached_property
    def walls(self) -> str:
        """The boundary of a 3D domain, each triangle anticlockwise from outside."""
        if self.dim == 2:
            return ""
        elements, apex = self.rim
        # The three corners other than the apex, reversed if they turn the wrong way round it.
        face = (apex[:, None] + np.arange(1, 4)) % 4
        spokes = self.corners[elements[:, None], face] - self.corners[elements, apex][:, None]
        face = np.where(np.linalg.det(spokes)[:, None] > 0, face, face[:, ::-1])
        walls = Surface(self, elements, self._reference[face])
        return walls.triangles(np.zeros(walls.points.shape[:2]))

    def surface(self, axis: int = 2, share: float = 0.5) -> "Surface":
        """Return the whole of a 2D mesh, or the cut across `axis` at a `share` of a 3D one."""
        key = (axis, share) if self.dim == 3 else (2, 0.0)
        if self._cut is None or self._cut[0] != key:
            if self.dim == 2:
                corners = np.broadcast_to(self._reference, (self.mesh.ne, 3, 3))
                self._cut = key, Surface(self, np.arange(self.mesh.ne), corners)
            else:
                self._cut = key, self._slice(axis, self.level(axis, share))
        return self._cut[1]

    def level(self, axis: int, share: float) -> float:
        """Return the coordinate of a cutting plane, kept just inside the domain."""
        low, high = self.box[:, axis]
        return float(low + min(max(share, 1e-6), 1 - 1e-6) * (high - low))

    def _slice(self, axis: int, level: float) -> "Surface":
        height = self.corners[..., axis] - level
        order = np.argsort(height, axis=1)
        below = (height < 0).sum(axis=1)
        # With the corners sorted by height: how many are below the plane, and the edges that then
        # carry a triangle of the cut.
        patterns = [
            (1, [(0, 1), (0, 2), (0, 3)]),
            (3, [(0, 3), (1, 3), (2, 3)]),
            (2, [(0, 2), (0, 3), (1, 3)]),
            (2, [(0, 2), (1, 3), (1, 2)]),
        ]
        elements, corners = [], []
        for count, edges in patterns:
            cut = np.flatnonzero(below == count)
            low, high = (order[cut][:, list(ends)] for ends in zip(*edges, strict=True))
            under, over = height[cut[:, None], low], height[cut[:, None], high]
            along = (under / (under - over))[..., None]
            elements.append(cut)
            corners.append((1 - along) * self._reference[low] + along * self._reference[high])
        return Surface(self, np.concatenate(elements), np.concatenate(corners))


class Surface:
    """Cubic triangles inside the elements of a mesh."""

    def __init__(self, domain: Domain, elements: np.ndarray, corners: np.ndarray) -> None:
        self._pictured = domain.pictured
        self._nodes = domain.locate(elements, _LATTICE @ corners)
        self._curved = domain.mesh.GetCurveOrder() > 1
        self.points = self._evaluate(_POSITION)

    def _evaluate(self, field: ngs.CoefficientFunction) -> np.ndarray:
        values = field(self._nodes) if len(self._nodes) else np.empty(0)
        return values.reshape(-1, len(_NODES), field.dim)

    def values(self, field: ngs.CoefficientFunction) -> np.ndarray:
        """Return a scalar field at the nodes, in the shape (triangles, 10)."""
        return self._evaluate(field)[..., 0]

    def triangles(self, values: np.ndarray) -> str:
        """Pack the triangles with a value at each node as webgui's Bézier control points."""
        copies = self._pictured(self.points)
        nodes = [np.concatenate([points, values[..., None]], axis=2) for points in copies]
        return _packed(TO_BEZIER @ np.concatenate(nodes))

    def vectors(self, field: ngs.CoefficientFunction) -> str:
        """Pack the control points of a vector in the plane, which a mirrored half has mirrored."""
        return _packed(TO_BEZIER @ np.concatenate(self._pictured(self._evaluate(field)))[..., :2])

    @cached_property
    def wireframe(self) -> str:
        """The sides of the triangles."""
        sides = _SIDES if self._curved else _SIDES[:, [0, -1]]
        points = np.concatenate(self._pictured(self.points))
        return segments(_chain(points[:, sides].reshape(-1, sides.shape[1], 3)))
