"""Curved edges and faces of a mesh, as polynomials that can be evaluated anywhere."""

from dataclasses import dataclass
from functools import cached_property

import ngsolve
import numpy as np
from scipy.spatial import KDTree

from pnsolve.meshes.core.arrays import mapped
from pnsolve.meshes.core.simplex import lattice, splits
from pnsolve.meshes.core.tables import MeshTables

_FLAT = 1e-5  # of a piece's size: a smaller bulge out of its line or plane is round-off
_CANDIDATES = 10  # pieces that may be searched for the point nearest to another
_SEARCH_STEPS = 6  # of Gauss and Newton; a piece is nearly flat, so few are needed


@dataclass(frozen=True)
class Pieces:
    """Edges or faces, each with a cell that it belongs to.

    `bulges` is how far each lies from the straight one at its lattice points: (piece, point, axis).
    """

    vertices: np.ndarray
    cells: np.ndarray
    corners: np.ndarray
    bulges: np.ndarray
    order: int

    @classmethod
    def of(
        cls, mesh: ngsolve.Mesh, tables: MeshTables, vertices: np.ndarray, cells: np.ndarray
    ) -> "Pieces":
        """Return the pieces with these vertices, each shaped as it is in its cell."""
        nodes, corners = lattice(vertices.shape[1] - 1, tables.order), tables.points[vertices]
        bulges = np.zeros((len(vertices), len(nodes), mesh.dim))
        if (curved := np.isin(cells, tables.curved_cells)).any():
            in_cell = vertices[curved, :, None] == tables.cells[cells[curved], None, :]
            bulges[curved] = mapped(mesh, nodes @ in_cell, cells[curved]) - nodes @ corners[curved]
        return cls(vertices, cells, corners, bulges, tables.order)

    def __len__(self) -> int:
        return len(self.vertices)

    def __getitem__(self, chosen: np.ndarray) -> "Pieces":
        tables = (self.vertices, self.cells, self.corners, self.bulges)
        vertices, cells, corners, bulges = (table[chosen] for table in tables)
        return Pieces(vertices, cells, corners, bulges, self.order)

    def bulges_at(self, barycentric: np.ndarray) -> np.ndarray:
        """Return the bulges at the points (point, vertex), or (piece, point, vertex)."""
        return _monomials(barycentric, self._powers) @ self._coefficients

    def at(self, barycentric: np.ndarray) -> np.ndarray:
        """Return the coordinates of the points (piece, point, vertex)."""
        return barycentric @ self.corners + self.bulges_at(barycentric)

    def tangents(self, barycentric: np.ndarray) -> np.ndarray:
        """Return the derivatives along the last vertex's edges: (piece, point, edge, axis)."""
        powers, coefficients, slopes = self._powers, self._coefficients, []
        for vertex, unit in enumerate(np.eye(powers.shape[1], dtype=int)):
            lowered = powers[:, vertex] * _monomials(barycentric, np.maximum(powers - unit, 0))
            slopes.append(self.corners[:, None, vertex] + lowered @ coefficients)
        return np.stack([slope - slopes[-1] for slope in slopes[:-1]], axis=2)

    def along(self) -> np.ndarray:
        """Return the matrices that project on to each piece's tangents at each of its corners."""
        return _projections(self.tangents(np.eye(self.vertices.shape[1])))

    def are_flat(self) -> np.ndarray:
        """Tell which pieces lie in a line or a plane. A flat face may have curved edges."""
        sides = self.corners[:, :-1] - self.corners[:, -1:]
        across = self.bulges - self.bulges @ _projections(sides)
        return np.abs(across).max(axis=(1, 2)) <= _FLAT * np.abs(sides).max(axis=(1, 2))

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """Return the point of the pieces that is nearest to each of `points`."""
        count = min(_CANDIDATES, len(self))
        near = KDTree(self.corners.mean(axis=1)).query(points, count)[1].reshape(-1, count)
        best, gaps = points.copy(), np.full(len(points), np.inf)
        searching = np.arange(len(points))
        for candidates in near.T:
            found, inside = self[candidates[searching]]._feet(points[searching])
            gap = np.linalg.norm(found - points[searching], axis=1)
            closer = gap < gaps[searching]
            best[searching[closer]], gaps[searching[closer]] = found[closer], gap[closer]
            searching = searching[~(inside & closer)]
        return best

    def _feet(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the foot of a point on each piece, and whether it fell inside, not on the rim."""
        width = self.vertices.shape[1]
        barycentric = np.full((len(self), 1, width), 1 / width)
        for _ in range(_SEARCH_STEPS):
            tangents = self.tangents(barycentric)[:, 0]
            misses = points[:, None] - self.at(barycentric)
            step = np.linalg.solve(tangents @ tangents.mT, tangents @ misses.mT).mT
            barycentric += np.concatenate([step, -step.sum(axis=2, keepdims=True)], axis=2)
            inside = barycentric.min(axis=(1, 2)) > -1e-10
            barycentric = np.maximum(barycentric, 0)
            barycentric /= barycentric.sum(axis=2, keepdims=True)
        return self.at(barycentric)[:, 0], inside

    @cached_property
    def _powers(self) -> np.ndarray:
        return splits(self.vertices.shape[1] - 1, self.order)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return np.linalg.inv(_monomials(self._powers / self.order, self._powers)) @ self.bulges


def _monomials(barycentric: np.ndarray, powers: np.ndarray) -> np.ndarray:
    return np.prod(barycentric[..., None, :] ** powers, axis=-1)


def _projections(vectors: np.ndarray) -> np.ndarray:
    """Return the matrices that project on to the span of the rows of `vectors`."""
    return np.linalg.pinv(vectors) @ vectors
