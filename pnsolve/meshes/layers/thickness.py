"""How thick the rows are. docs/wall-layers.md has the accuracy that these numbers give."""

import numpy as np

from pnsolve.meshes.core.arrays import edges_of
from pnsolve.meshes.layers.walls import Walls

# All rows together, in sizes of the wall's cells. With four cells across a pipe's radius, four
# rows then cover the sheared layer around a plug of 60% of the radius.
_PER_ROW, _MOST = 0.4, 1.6
# From one row to the next. A plug's edge lies in the outer rows, so these must be thin too.
_GROWTH = 1.2
_OF_GAP = 0.42  # the share of a gap that rows may fill; two walls that face each other split it
_OF_RADIUS = 0.4  # the share of a hollow wall's radius of curvature that they may fill
_FACING = 0.8  # a boundary bounds the gap if its normal and the wall's make at least this cosine
_SLOPE = 0.3  # the steepest rise of the rows' top along the wall
_SMOOTHINGS = 8  # of the cells' size, which varies from face to face and would make the rows bumpy
_TALLEST = 2.0  # a face counts as no wider than so many heights of its cell, which may be thin


def heights(rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return how far these levels lie from the wall, as shares of all `rows` together."""
    return (_GROWTH**levels - 1) / (_GROWTH**rows - 1)


def wanted_thickness(walls: Walls, rows: np.ndarray) -> np.ndarray:
    """Return the thickness of all rows at each vertex, as size, gap and curvature allow."""
    faces = walls.faces
    steps = faces.corners - np.roll(faces.corners, 1, axis=1)
    tall = 1 / np.linalg.norm(walls.gradients[faces.cells, walls.apexes], axis=1)
    sizes = np.minimum(np.linalg.norm(steps, axis=2).mean(axis=1), _TALLEST * tall)
    for _ in range(_SMOOTHINGS):
        size = _at_vertices(walls, sizes)
        sizes = np.exp(np.log(size[faces.vertices]).mean(axis=1))
    thickness = np.minimum(_PER_ROW * rows, _MOST) * size

    turns = walls.normals - np.roll(walls.normals, 1, axis=1)
    curvature = (-(turns * steps).sum(axis=2) / (steps**2).sum(axis=2)).max(axis=1)
    room = _room(walls, thickness[faces.vertices].max(axis=1) * 2 / _OF_GAP)
    room = np.minimum(room, _OF_RADIUS / np.maximum(curvature, 1e-300))
    np.minimum.at(thickness, faces.vertices, room[:, None])
    return graded(walls, thickness)


def graded(walls: Walls, thickness: np.ndarray) -> np.ndarray:
    """Lower a thickness until it changes gently. Where it is zero, rows taper within one face."""
    edges = edges_of(walls.faces.vertices)
    thickness = walls.least_of_twins(thickness)
    edges = edges[(thickness[edges] > 0).all(axis=1)]
    rise = _SLOPE * np.linalg.norm(np.diff(walls.points[edges], axis=1), axis=2)
    while True:
        lower = thickness.copy()
        np.minimum.at(lower, edges, thickness[edges[:, ::-1]] + rise)
        if np.array_equal(lower, thickness):
            return thickness
        thickness = walls.least_of_twins(lower)


def _at_vertices(walls: Walls, values: np.ndarray) -> np.ndarray:
    """Return the mean of the values on the wall's faces around each vertex."""
    vertices = walls.faces.vertices
    total = walls.sum_of_twins(vertices, np.broadcast_to(values[:, None], vertices.shape))
    return total / np.maximum(walls.sum_of_twins(vertices, np.ones(vertices.shape)), 1)


def _room(walls: Walls, reach: np.ndarray) -> np.ndarray:
    """Return each face's share of the gap ahead of it, or infinity if that is wider than `reach`.

    A ray from the face's centre is followed from cell to cell until it meets a boundary.
    """
    room = np.full(len(walls.faces), np.inf)
    rays, cells = np.arange(len(room)), walls.faces.cells
    starts = walls.faces.corners.mean(axis=1)
    for _ in range(len(walls.cells)):
        gradients = walls.gradients[cells]
        # Corner c + 1 lies on side c.
        to_sides = np.roll(walls.points[walls.cells[cells]], -1, axis=1) - starts[rays, None]
        rates = np.einsum("rci,ri->rc", gradients, walls.inward[rays])
        cosines = -rates / np.linalg.norm(gradients, axis=2)
        leaves = cosines > 1e-9
        distances = (gradients * to_sides).sum(axis=2) / np.where(leaves, rates, 1)
        sides = np.where(leaves, distances, np.inf).argmin(axis=1)
        distance, cosine = (table[np.arange(len(rays)), sides] for table in (distances, cosines))
        shared = walls.on_walls[cells, sides]
        stopped = shared | walls.on_others[cells, sides] | (walls.neighbours[cells, sides] < 0)
        facing = stopped & (cosine > _FACING)
        room[rays[facing]] = (_OF_GAP * distance / (1 + shared))[facing]
        going = ~stopped & (distance < reach[rays])
        rays, cells = rays[going], walls.neighbours[cells, sides][going]
        if not len(rays):
            break
    return room
