"""The faces of a mesh at their quadrature points.

Every face is met from both of its cells, each with its own outward normal. So a jump is always
"here minus there".
"""

import itertools

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core import simplex
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.cells import CellTables
from pnsolve.scheme.elements.points import mesh_points
from pnsolve.scheme.elements.reference import Rule
from pnsolve.scheme.elements.topology import Face, Topology, pair_up


class FaceTables:
    """Arrays end in [face point, cell], or in [face, cell]. `ds` has the quadrature weights."""

    def __init__(
        self, mesh: ng.Mesh, k: int, topology: Topology, cells: CellTables, rule: Rule
    ) -> None:
        d, on_faces = mesh.dim, reference.on_faces(rule.points)
        self.rule, self.points = rule, mesh_points(mesh, on_faces)
        self.phi = cells.basis.values(on_faces)
        self._measure(cells, d)
        self._connect(topology)
        self._of_kinds: dict[tuple[Face, ...], np.ndarray] = {}

        basis = reference.Polynomials(d - 1, k)
        # Where ‖z·n‖∞ is sought. At k = 1 it lies at a vertex, and a triangle's samples are dear.
        divisions = 1 if k == 1 else 8 * k if d == 2 else 2 * k
        self.to_samples = basis.values(simplex.lattice(d - 1, divisions)) @ basis.fit(rule)

    def _measure(self, cells: CellTables, d: int) -> None:
        lengths, others = cells.edge_lengths(), [np.delete(range(d + 1), f) for f in range(d + 1)]
        self.diameter = np.array([lengths[o][:, o].max(axis=(0, 1)) for o in others])
        self.h = self.per_point(self.diameter)
        self.on_axis = np.zeros(self.diameter.shape, dtype=bool)
        slopes = np.concatenate([cells.inverse, -cells.inverse.sum(axis=0, keepdims=True)])
        self.heights = 1 / np.linalg.norm(slopes, axis=1)  # of the cell over each face

        outward = np.repeat(np.vstack([-np.eye(d), np.ones(d)]), len(self.rule.weights), 0)
        # area·w is the flux density on the reference face, on curved cells too.
        self.area = np.einsum("pm,mje->jpe", outward, cells.inverse) * cells.det
        area = self.area.copy()
        if cells.bends:
            area[..., cells.curved] = np.einsum("pm,mjpe->jpe", outward, cells.bends.cofactors)
        stretch = np.linalg.norm(area, axis=0)
        self.normal = np.ascontiguousarray(area / stretch)
        # The faces' measure in the fluid, and in the mesh: only a body of revolution has two.
        self.ds = self.mesh_ds = stretch * np.tile(self.rule.weights, d + 1)[:, None]

    def _connect(self, topology: Topology) -> None:
        """Match the points of each face with those of its other side."""
        points, d = self.rule.points, topology.dim
        # A point's label is its face, and its place in the rule with the vertices in rising order.
        order = np.argsort(topology.face_vertices, axis=1).transpose(0, 2, 1)
        label = np.empty((d + 1, topology.size, len(points)), dtype=int)
        for turn in itertools.permutations(range(d)):
            label[(order == turn).all(axis=2)] = reference.nearest(points[:, turn], points)
        label += topology.face[..., None] * len(points)
        self.behind = pair_up(label.transpose(0, 2, 1).reshape(self.ds.shape))  # through walls too

        self.kind = self.per_point(topology.kind)
        self.interior = (self.kind == Face.INTERIOR).astype(float)
        itself = np.arange(self.ds.size).reshape(self.ds.shape)
        self.across = np.where(self.interior, self.behind, itself)

    @property
    def ds_once(self) -> np.ndarray:
        """The weights with which an interior face, which is met twice, counts once."""
        return self.ds * (1 - self.interior / 2)

    def interior_jump(self, array: np.ndarray) -> np.ndarray:
        """Return [..., face point, cell] less its values across. That is zero on the boundary."""
        return array - array.reshape(*array.shape[:-2], -1)[..., self.across]

    def per_point(self, per_face: np.ndarray) -> np.ndarray:
        """[face, cell] → [face point, cell]"""
        return np.repeat(per_face, len(self.rule.weights), axis=-2)

    def by_face(self, array: np.ndarray) -> np.ndarray:
        """[..., face point, cell] → [..., face, point, cell]"""
        return array.reshape(*array.shape[:-2], len(self.diameter), -1, array.shape[-1])

    def on(self, *kinds: Face) -> np.ndarray:
        """The points on these kinds of face, as indices into [face point, cell]."""
        if kinds not in self._of_kinds:
            self._of_kinds[kinds] = np.flatnonzero(np.isin(self.kind, kinds))
        return self._of_kinds[kinds]

    def scatter(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        """[..., some face points] → [..., face point, cell], with zeros at the others."""
        result = np.zeros((*values.shape[:-1], self.ds.size))
        result[..., points] = values
        return result.reshape(*values.shape[:-1], *self.ds.shape)
