"""The walls that get rows, and the other faces, which must stay where they are."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations

import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import opposite_faces, pieces, positions, row_ids
from pnsolve.meshes.core.periodic import matched
from pnsolve.meshes.core.tables import tables_of
from pnsolve.meshes.layers.pieces import Pieces

# Rows end on a face that rises from the wall by more than this sine, 20°. Else they taper off.
_LEAST_RISE = 0.34


class Walls:
    """A mesh, seen from the walls that get rows. "Others" are its other faces and its interfaces.

    Side `c` of a cell is the one that lacks its corner `c`.
    """

    def __init__(self, mesh: ngsolve.Mesh, layers: Mapping[str, int]) -> None:
        self.mesh, self.tables = mesh, tables_of(mesh)
        tables, self.dim = self.tables, mesh.dim
        self.points, self.cells = tables.points, tables.cells
        inverse = np.linalg.inv(self.points[self.cells[:, :-1]] - self.points[self.cells[:, -1:]])
        inverse = inverse.transpose(0, 2, 1)
        # The gradients of the barycentric coordinates: (cell, corner, axis).
        self.gradients = np.concatenate([inverse, -inverse.sum(axis=1, keepdims=True)], axis=1)
        sides = opposite_faces(self.cells).transpose(1, 0, 2).reshape(-1, self.dim)
        self.neighbours = _neighbours(sides).reshape(self.cells.shape) // (self.dim + 1)

        side = positions(tables.faces, sides)
        rows = np.array([layers.get(name, 0) for name in tables.boundaries])[tables.face_regions]
        rows[self.neighbours.ravel()[side] >= 0] = 0
        self.is_wall = rows > 0  # for each face of the tables
        cells, self.apexes = np.divmod(side[self.is_wall], self.dim + 1)
        self.faces = Pieces.of(mesh, tables, tables.faces[self.is_wall], cells)
        self.inward = _unit(self.gradients[cells, self.apexes])  # of the straight faces
        along = self.faces.along()
        self.normals = _unit(self.inward[:, None] - np.einsum("fcij,fj->fci", along, self.inward))
        self.rows = np.zeros(len(self.points), dtype=int)  # that are asked for at each vertex
        np.maximum.at(self.rows, self.faces.vertices, rows[self.is_wall, None])

        regions = tables.cell_regions
        interfaces = np.flatnonzero(
            (self.neighbours >= 0) & (regions[self.neighbours] > regions[:, None])
        )
        interfaces = interfaces[positions(sides[interfaces], tables.faces) < 0]
        self.others = Pieces.of(
            mesh,
            tables,
            np.concatenate([tables.faces[~self.is_wall], sides[interfaces]]),
            np.concatenate([side[~self.is_wall], interfaces]) // (self.dim + 1),
        )
        # The boundary of each of the others, or -1 for an interface that is none.
        self.tags = np.append(tables.face_regions[~self.is_wall], np.full(len(interfaces), -1))
        self.on_walls = positions(sides, self.faces.vertices).reshape(self.cells.shape) >= 0
        self.on_others = positions(sides, self.others.vertices).reshape(self.cells.shape) >= 0
        self.twins = self._twins()

    def ends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the others that rise from a wall, the corner that is off it, and its face."""
        own, walls = (opposite_faces(f.vertices) for f in (self.others, self.faces))
        found = positions(own.reshape(-1, self.dim - 1), walls.reshape(-1, self.dim - 1))
        apexes, others = np.nonzero(found.reshape(self.dim, -1) >= 0)
        return others, apexes, found[found >= 0] % len(self.faces)

    def open_ends(self) -> np.ndarray:
        """Return the vertices where a wall goes on as another boundary, or falls away to one."""
        others, apexes, faces = self.ends()
        ends, each = self.others[others], np.arange(len(others))
        # The gradient of the apex's coordinate points up the face, square to its foot.
        slopes = np.linalg.pinv(ends.tangents(np.eye(self.dim)))
        slopes = np.concatenate([slopes, -slopes.sum(axis=3, keepdims=True)], axis=3)
        up = _unit(slopes[each, :, :, apexes])
        shared = ends.vertices[:, :, None] == self.faces.vertices[faces, None, :]
        rise = (up * (shared @ self.normals[faces])).sum(axis=2)
        return ends.vertices[(rise < _LEAST_RISE) & (np.arange(self.dim) != apexes[:, None])]

    def _twins(self) -> np.ndarray:
        """Number the vertices so that those which a periodic flow could join share a number."""
        tables, links = self.tables, [np.empty((0, 2), dtype=int)]
        names = np.array(tables.boundaries, dtype=object)[tables.face_regions[~self.is_wall]]
        faces = {name: tables.faces[~self.is_wall][names == name] for name in dict.fromkeys(names)}
        for one, other in combinations(faces, 2):
            if len(faces[one]) == len(faces[other]):
                with suppress(InputError):
                    match = matched(self.points, faces, one, other)
                    if np.array_equal(*(self.rows[match.T] > 0)):
                        links.append(match)
        return pieces(len(self.points), *np.concatenate(links).T)

    def least_of_twins(self, values: np.ndarray) -> np.ndarray:
        """Return for each vertex the least of the values that it and its twins have."""
        least = np.full(len(values), values.max())
        np.minimum.at(least, self.twins, values)
        return least[self.twins]

    def sum_of_twins(self, vertices: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add up the values that are given at `vertices`, for each vertex and its twins."""
        total = np.zeros((len(self.points), *values.shape[vertices.ndim :]))
        np.add.at(total, self.twins[vertices], values)
        return total[self.twins]


def _neighbours(sides: np.ndarray) -> np.ndarray:
    """Return the other side with the same vertices as each, or -1."""
    (ids,) = row_ids(sides)
    total = np.bincount(ids, np.arange(len(ids))).astype(int)
    return np.where(np.bincount(ids)[ids] == 2, total[ids] - np.arange(len(ids)), -1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
