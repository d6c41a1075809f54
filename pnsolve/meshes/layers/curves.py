"""The curved shape of a mesh with rows. Each row is bent like its wall, so that none folds."""

from itertools import combinations

import numpy as np

from pnsolve.meshes.core.arrays import Bends, Weights, opposite_faces, positions
from pnsolve.meshes.core.bends import bends_through
from pnsolve.meshes.core.simplex import lattice
from pnsolve.meshes.layers.guides import Guide
from pnsolve.meshes.layers.stacks import Stacks
from pnsolve.meshes.layers.walls import Walls

_SWELLING = (0.3, 2.0)  # the least and the most that a bulge is multiplied by


def bends_with_rows(walls: Walls, stacks: Stacks, points: np.ndarray, guides: list[Guide]) -> Bends:
    """Return the bends of the mesh whose vertices lie at `points`."""
    old = walls.tables
    if not len(old.curved_cells):
        return Bends(1, {})
    nodes = lattice(walls.dim, old.order)
    cells = np.concatenate([old.cells, stacks.cells])
    bulges = np.zeros((len(cells), len(nodes), walls.dim))
    bulges[old.curved_cells] = old.curved_points - nodes @ old.points[old.cells[old.curved_cells]]
    bases = walls.faces[stacks.bases]
    on_base = stacks.origins[stacks.cells][:, :, None] == bases.vertices[:, None, :]
    ways, way = np.unique(on_base, axis=0, return_inverse=True)  # that a cell can stand on its base
    for index, corners in enumerate(ways):
        chosen = np.flatnonzero(way.ravel() == index)
        bulges[len(old.cells) + chosen] = bases[chosen].bulges_at(nodes @ corners)
    swelling = 1 + stacks.shares * (_swelling(walls, points) - 1)[stacks.origins]
    shapes = nodes @ points[cells] + bulges * (nodes @ swelling[cells][..., None])

    weights = bends_through(cells, shapes, old.order).weights
    corrections: Weights = {}
    for guide in guides:  # seams come last, and so overrule the faces beside them
        corrections |= _corrections(walls, stacks, guide, cells, shapes)
    for key, rows in corrections.items():
        weights[key] = weights.get(key, 0) + rows
    return Bends(old.order, weights)


def _swelling(walls: Walls, points: np.ndarray) -> np.ndarray:
    """Return how much more than the wall the top of the rows bulges, at each old vertex.

    An edge bulges by its length times the turn of the normal along it. Rows in a pipe or around a
    sphere thus come out concentric.
    """
    vertices = walls.faces.vertices
    turns, before, after = (
        at_corners - np.roll(at_corners, 1, axis=1)
        for at_corners in (walls.normals, walls.faces.corners, points[vertices])
    )
    before, after = (turns * before).sum(axis=2), (turns * after).sum(axis=2)
    # A flat wall has nothing to go by, and gets 1.
    slight = 1e-12 * np.ptp(walls.faces.corners, axis=1).max(axis=1) ** 2
    products = np.column_stack([(before * own).sum(axis=1) + slight for own in (after, before)])
    sums = walls.sum_of_twins(vertices, np.repeat(products[:, None], walls.dim, axis=1))
    sums[walls.rows == 0] = 1
    return np.clip(sums[:, 0] / sums[:, 1], *_SWELLING)


def _corrections(
    walls: Walls, stacks: Stacks, guide: Guide, cells: np.ndarray, shapes: np.ndarray
) -> Weights:
    """Return what to add to the bends of the pieces that slid along a guide, to lay them on it."""
    own, order = guide.pieces.vertices, walls.tables.order
    if own.shape[1] == walls.dim:
        slid = stacks.others[(positions(walls.others.vertices, own) >= 0)[stacks.carried]]
    else:
        edges = opposite_faces(stacks.others).reshape(-1, 2)
        first, second = stacks.origins[edges].T
        slid = np.concatenate([own, edges[(first == second) & np.isin(first, guide.vertices)]])
    # Each piece is worked on in a cell that holds it.
    subsets = list(combinations(range(walls.dim + 1), own.shape[1]))
    hosts = positions(slid, cells[:, subsets].reshape(-1, own.shape[1])) // len(subsets)
    outside = (cells[hosts][:, :, None] != slid[:, None, :]).all(axis=2)
    on_piece = outside @ lattice(walls.dim, order).T == 0
    shifts = np.zeros_like(shapes[hosts])
    shifts[on_piece] = guide.pieces.nearest(shapes[hosts][on_piece]) - shapes[hosts][on_piece]

    corrections: Weights = {}
    # Numbered apart, the hosts do not overwrite each other's weights.
    ranks = np.argsort(np.argsort(cells[hosts], axis=1), axis=1)
    apart = ranks + (walls.dim + 1) * np.arange(len(hosts))[:, None]
    vertex, off_piece = np.empty(apart.size, dtype=int), np.empty(apart.size, dtype=bool)
    vertex[apart], off_piece[apart] = cells[hosts], outside
    for key, rows in bends_through(apart, shifts, order).weights.items():
        vertices = vertex[list(key)]
        if not off_piece[list(key)].any() and stacks.shares[vertices].any():
            corrections[tuple(vertices.tolist())] = rows
    return corrections
