"""Polygons and strips, cut into triangles."""

import numpy as np

from pnsolve.errors import InputError

_MOST_CORNERS = 2000  # of a polygon: cutting it takes a time that grows with their square


def strips_in_triangles(strips: np.ndarray) -> np.ndarray:
    """Return the triangles of strips of one length: (strip, triangle, corner)."""
    return np.lib.stride_tricks.sliding_window_view(strips, 3, axis=1)


def polygons_in_triangles(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Return the triangles of polygons with equally many corners: (polygon, triangle, corner).

    A polygon may be concave. Each round cuts from every polygon its best-shaped ear: a convex
    corner whose triangle holds no other corner.
    """
    if polygons.shape[1] > _MOST_CORNERS:
        raise InputError(
            f"it has a polygon with more than {_MOST_CORNERS:,} corners. "
            "Apply ParaView's filter Triangulate"
        )
    corners = points[polygons].astype(float)
    corners -= corners.mean(axis=1, keepdims=True)
    normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
    rows, triangles = np.arange(len(polygons))[:, None], []
    while (count := polygons.shape[1]) > 3:
        ears = _best_ears(points[polygons].astype(float), normals)[:, None]
        triangles.append(polygons[rows, (ears + [-1, 0, 1]) % count])
        polygons = polygons[np.arange(count) != ears].reshape(-1, count - 1)
    return np.stack([*triangles, polygons], axis=1)


def _best_ears(corners: np.ndarray, normals: np.ndarray) -> np.ndarray:
    before, after = np.roll(corners, 1, axis=1), np.roll(corners, -1, axis=1)
    turns = np.einsum("pci,pi->pc", np.cross(corners - before, after - corners), normals)
    squares = ((corners - before) ** 2 + (after - corners) ** 2 + (after - before) ** 2).sum(axis=2)
    merit = turns / np.where(squares > 0, squares, 1)
    # Only a corner that is not convex can lie in an ear.
    flat = merit <= 1e-9 * merit.max(axis=1, keepdims=True)
    count = corners.shape[1]
    for other in np.flatnonzero(flat.any(axis=0)):
        within = flat[:, other, None] & ((np.arange(count) - other + 1) % count > 2)
        for start, end in ((before, corners), (corners, after), (after, before)):
            side = np.cross(end - start, corners[:, other, None] - start)
            within &= np.einsum("pci,pi->pc", side, normals) >= -1e-9 * np.abs(turns)
        merit[within] = -np.inf
    return merit.argmax(axis=1)
