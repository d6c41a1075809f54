"""Hexahedra, prisms and pyramids, cut into tetrahedra that meet face to face.

Every quadrilateral is cut through its lowest-numbered vertex, on which the cells on both sides
agree. A cell is then the cone from its own lowest vertex over the faces that do not touch it.
"""

import warnings
from dataclasses import replace

import numpy as np

from pnsolve.errors import Notice
from pnsolve.meshes.core.arrays import (
    Group,
    MeshArrays,
    edges_of,
    positions,
    refuse_infinite,
    refuse_past_limit,
    row_ids,
)

# By number of corners. All faces of a cell turn the same way, and come in Abaqus's order.
FACES: dict[int, list[tuple[int, ...]]] = {
    4: [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)],
    5: [(0, 1, 2, 3), (0, 4, 1), (1, 4, 2), (2, 4, 3), (3, 4, 0)],
    6: [(0, 1, 2), (3, 5, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    8: [(0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)],
}
_CALLED = {8: "hexahedra", 6: "prisms", 5: "pyramids"}
# A tetrahedron with less of its cell's volume is a sliver or inside out. A cube's have 1/6.
_LEAST_SHARE = 0.01


def split_solids(arrays: MeshArrays) -> MeshArrays:
    """Return a 3D mesh with tetrahedra and triangles only. Any other mesh stays as it is."""
    widths = {group.vertices.shape[1] for group in arrays.cells}
    if arrays.points.shape[1] == 2 or widths == {4}:
        return arrays
    refuse_infinite(arrays.points)
    points, groups, counts, solids = arrays.points, list(arrays.cells), [], []
    for width in (width for width in _CALLED if width in widths):
        own = [i for i, group in enumerate(arrays.cells) if group.vertices.shape[1] == width]
        listed = [groups[i].vertices for i in own]
        # A cell may stand in several groups, and must be cut alike in all.
        ids = row_ids(*listed)
        cells = np.concatenate(listed)[np.unique(np.concatenate(ids), return_index=True)[1]]
        refuse_past_limit(len(cells) * (width - 3))
        points, tetrahedra, real = _cut(points, cells)
        for index, chosen in zip(own, ids, strict=True):
            groups[index] = replace(groups[index], vertices=tetrahedra[chosen][real[chosen]])
        counts.append(f"{len(cells):,} {_CALLED[width]}")
        solids.append(cells)
    warnings.warn(f"split {' and '.join(counts)} into tetrahedra", Notice, 2)
    faces = [_in_triangles(group) for group in arrays.faces]
    return _with_curved_diagonals(replace(arrays, points=points, cells=groups, faces=faces), solids)


def _triangles(faces: np.ndarray) -> np.ndarray:
    """Return the one or two triangles of each face: (face, triangle, corner)."""
    if faces.shape[1] == 3:
        return faces[:, None]
    turn = (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4
    return np.take_along_axis(faces, turn, axis=1)[:, [[0, 1, 2], [0, 2, 3]]]


def _distinct(rows: np.ndarray) -> np.ndarray:
    """Tell which rows repeat no vertex. Some programs store a prism as a collapsed hexahedron."""
    return (np.diff(np.sort(rows), axis=-1) != 0).all(axis=-1)


def _in_triangles(group: Group) -> Group:
    triangles = _triangles(group.vertices)
    return replace(group, vertices=triangles[_distinct(triangles)])


def _cut(points: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points, a tetrahedron over each triangle of each cell, and which of them exist.

    A cell that is too warped for a cone from its corner gets a new point at its centre.
    """
    bases = np.concatenate([_triangles(cells[:, face]) for face in FACES[cells.shape[1]]], axis=1)

    def cones(apex: np.ndarray) -> np.ndarray:
        return np.dstack([bases, np.broadcast_to(apex[:, None], bases.shape[:2])])

    apex = cells.min(axis=1)
    volumes = np.linalg.det(points[bases] - points[apex, None, None])
    total = volumes.sum(axis=1, keepdims=True)
    poor = _distinct(cones(apex)) & (volumes * np.sign(total) <= _LEAST_SHARE * np.abs(total))
    warped = poor.any(axis=1)
    apex[warped] = len(points) + np.arange(warped.sum())
    points = np.concatenate([points, points[cells[warped]].mean(axis=1)])
    tetrahedra = cones(apex)
    return points, tetrahedra, _distinct(tetrahedra)


def _with_curved_diagonals(arrays: MeshArrays, solids: list[np.ndarray]) -> MeshArrays:
    """Lead the new edges of second-order cells through the centres of their faces and bodies."""
    if arrays.edges is None or arrays.midpoints is None:
        return arrays
    points, known, middles = arrays.points, arrays.edges, arrays.midpoints
    edges, midpoints = [known], [middles]

    def around(quads: np.ndarray) -> np.ndarray:
        """Return the sum of the midpoints of each quadrilateral's sides."""
        sides = np.dstack([quads, np.roll(quads, -1, axis=1)]).reshape(-1, 2)
        found = positions(sides, known)
        each = np.where(found[:, None] >= 0, middles[found], points[sides].mean(axis=1))
        return each.reshape(-1, 4, 3).sum(axis=1)

    # These are the values of the serendipity shape functions at a centre.
    for cells in solids:
        quads = [cells[:, face] for face in FACES[cells.shape[1]] if len(face) == 4]
        sums = [around(quad) for quad in quads]
        for quad, total in zip(quads, sums, strict=True):
            edges += [quad[:, ::2], quad[:, 1::2]]
            midpoints += 2 * [total / 2 - points[quad].sum(axis=1) / 4]
        if cells.shape[1] == 8:
            edges += [cells[:, pair] for pair in ([0, 6], [1, 7], [2, 4], [3, 5])]
            midpoints += 4 * [np.sum(sums, axis=0) / 8 - points[cells].sum(axis=1) / 4]
    every = np.concatenate(edges)
    used = positions(every, np.concatenate([edges_of(g.vertices) for g in arrays.cells])) >= 0
    return replace(arrays, edges=every[used], midpoints=np.concatenate(midpoints)[used])
