"""Lids on the open ends of a surface of triangles."""

import warnings

import numpy as np
from scipy.spatial import Delaunay

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import facets_of, pieces, place, positions, row_ids
from pnsolve.meshes.core.inner import touching

# How far a rim may leave its plane, as shares of its width: unremarked, and at all.
_FLAT, _TOO_WAVY = 0.02, 0.25
_SAME_PLANE = 1e-3  # of a rim's width, for a rim inside it, as at the end of an annulus
_ROUNDS = 12  # of halving the edges of a rim that its lid does not yet follow
_MOST_ENDS = 200  # more are the cracks of a surface whose triangles do not meet
_MEND = "Repair the surface, for example in MeshLab"


def capped(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points and triangles of the closed surface, and where each triangle comes from.

    That is the index of a given triangle, or -1, -2, ... for the lids, the largest first.
    """
    origins, lids = np.arange(len(triangles)), []
    for rim in _by_plane(points, _rims(points, triangles)):
        for _ in range(_ROUNDS):
            lid, missed = _lid(points, rim)
            if not missed.any():
                break
            for index in np.flatnonzero(missed):
                (a, b), new = rim[index], len(points)
                points = np.vstack([points, (points[a] + points[b]) / 2])
                rim = np.vstack([rim, (new, b)])
                rim[index] = a, new
                (wall,) = np.flatnonzero(np.isin(triangles, (a, b)).sum(axis=1) == 2)
                halves = [np.where(triangles[wall] == end, new, triangles[wall]) for end in (a, b)]
                triangles, origins = (
                    np.vstack([triangles, halves[0]]),
                    np.r_[origins, origins[wall]],
                )
                triangles[wall] = halves[1]
        else:
            where = place(points[rim[0, 0]])
            raise InputError(f"the open end at {where} crosses itself, or is a crack. {_MEND}")
        labels = pieces(len(lid), *touching(lid) // 3)
        lids += [lid[labels == label] for label in np.unique(labels)]
    lids.sort(key=lambda lid: -areas(points, lid).sum())
    numbers = [np.full(len(lid), -number) for number, lid in enumerate(lids, start=1)]
    return points, np.concatenate([triangles, *lids]), np.concatenate([origins, *numbers])


def areas(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Return the area of each triangle."""
    a, b, c = points[triangles.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def _rims(points: np.ndarray, triangles: np.ndarray) -> list[np.ndarray]:
    """Return the edges of each open end."""
    edges = facets_of(triangles)
    (ids,) = row_ids(edges)
    uses = np.bincount(ids)[ids]
    if (uses > 2).any():
        where = place(points[edges[uses > 2][0]].mean(axis=0))
        raise InputError(f"more than two triangles meet in the edge at {where}. {_MEND}")
    edges = edges[uses == 1]
    labels = pieces(len(points), *edges.T)[edges[:, 0]]
    if len(ends := np.unique(labels)) > _MOST_ENDS:
        raise InputError(f"it has {len(ends):,} holes, too many to be open ends. {_MEND}")
    return [edges[labels == label] for label in ends]


def _frame(points: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """Return all points along two axes in a rim's plane and one across it, in its widths."""
    own = points[rim[:, 0]]
    centre = own.mean(axis=0)
    local = (points - centre) @ np.linalg.svd(own - centre, full_matrices=False)[2].T
    return local / np.ptp(local[rim[:, 0]], axis=0).max()


def _by_plane(points: np.ndarray, rims: list[np.ndarray]) -> list[np.ndarray]:
    """Return the rims, each joined with those that lie inside it."""
    waiting = sorted(rims, key=lambda rim: -np.linalg.norm(np.ptp(points[rim[:, 0]], axis=0)))
    groups = []
    while waiting:
        rim = waiting.pop(0)
        local, where = _frame(points, rim), place(points[rim[:, 0]].mean(axis=0))
        wave = np.abs(local[rim, 2]).max()
        if wave > _TOO_WAVY:
            raise InputError(f"the open end at {where} is far from flat; cut it off with a plane")
        if wave > _FLAT:
            warnings.warn(f"the open end at {where} is not flat, and nor is its cap", Notice, 2)
        within = [
            np.abs(local[other, 2]).max() <= wave + _SAME_PLANE
            and _inside(local[other[:, 0], :2], local[rim, :2]).all()
            for other in waiting
        ]
        pairs = list(zip(waiting, within, strict=True))
        groups.append(np.concatenate([rim, *(other for other, inside in pairs if inside)]))
        waiting = [other for other, inside in pairs if not inside]
    return groups


def _lid(points: np.ndarray, rim: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Delaunay triangles inside a rim, and which of its edges they do not have."""
    flat, vertices = _frame(points, rim)[:, :2], np.unique(rim)
    # Far corners keep the rim off the convex hull, where points in a line would give slivers.
    corners = [(-3, -3), (3, -3), (3, 3), (-3, 3)]
    local = Delaunay(np.vstack([flat[vertices], corners])).simplices
    triangles = vertices[local[(local < len(vertices)).all(axis=1)]]
    triangles = triangles[_inside(flat[triangles].mean(axis=1), flat[rim])]
    if not len(triangles) or len(rim) > len(points):
        raise InputError(f"the surface has a crack at {place(points[rim[0, 0]])}. {_MEND}")
    return triangles, positions(rim, facets_of(triangles)) < 0


def _inside(probes: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Tell which points of a plane have an odd number of the segments to their right."""
    x, y = probes.T
    odd = np.zeros(len(probes), dtype=bool)
    for (ax, ay), (bx, by) in segments.tolist():
        if ay != by:
            odd ^= ((ay > y) != (by > y)) & (x < ax + (y - ay) * (bx - ax) / (by - ay))
    return odd
