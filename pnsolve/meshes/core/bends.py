"""The shape of curved elements of any order, as coefficients of Netgen's shape functions."""

from functools import cache
from itertools import combinations

import netgen.meshing
import ngsolve
import numpy as np

from pnsolve.meshes.core.arrays import Bends, Weights, mapped, simplices
from pnsolve.meshes.core.curving import curved_copy
from pnsolve.meshes.core.simplex import lattice, splits

ROUND_OFF = 1e-13  # of the largest coordinate: a smaller bulge is none


def bends_of(mesh: ngsolve.Mesh, order: int) -> Bends:
    """Return the bends of degree `order` that follow a simplicial mesh's curved elements."""
    nodes = mapped(mesh, lattice(mesh.dim, order), np.arange(mesh.ne))
    return bends_through(simplices(mesh), nodes, order)


def bends_through(cells: np.ndarray, nodes: np.ndarray, order: int) -> Bends:
    """Return the bends with which cells pass through their lattice `nodes`: (cell, point, axis)."""
    dim = nodes.shape[2]
    number = {tuple(split): index for index, split in enumerate(splits(dim, order).tolist())}
    on_triangle = splits(2, order)
    fit = np.linalg.pinv(_shape_functions(order))
    noise = ROUND_OFF * np.abs(nodes).max()
    weights: Weights = {}
    # Netgen bends edges and triangles only, and orients each by its rising vertex numbers.
    rankings, ranking_of_cell = np.unique(np.argsort(cells, axis=1), axis=0, return_inverse=True)
    for index, ranking in enumerate(rankings):
        chosen = np.flatnonzero(ranking_of_cell.ravel() == index)
        for corners in combinations(ranking, 3):
            on_cell = np.zeros((len(on_triangle), dim + 1), dtype=int)
            on_cell[:, corners] = on_triangle
            points = nodes[chosen][:, [number[tuple(split)] for split in on_cell.tolist()]]
            bulges = points - on_triangle / order @ points[:, on_triangle.argmax(axis=0)]
            curved = np.abs(bulges).max(axis=(1, 2)) > noise
            rows = np.pad(fit @ bulges[curved], ((0, 0), (0, 0), (0, 3 - dim)))
            triangles = cells[chosen[curved]][:, corners]
            for triangle, own in zip(triangles.tolist(), rows, strict=True):
                for owner, part in _shared_out(triangle, own, order).items():
                    if part.size and np.abs(part).max() > noise:
                        weights[owner] = part
    return Bends(order, weights)


def _shared_out(triangle: list[int], rows: np.ndarray, order: int) -> Weights:
    """Give order − 1 rows to each edge of a triangle, and the rest to its inside."""
    owners = [*combinations(triangle, 2), tuple(triangle)]
    return dict(zip(owners, np.split(rows, (order - 1) * np.arange(1, 4)), strict=True))


@cache
def _shape_functions(order: int) -> np.ndarray:
    """Return Netgen's higher shape functions on a triangle's lattice: (point, function).

    They are read off a row of triangles, of which each is bent by one of them.
    """
    on_triangle = lattice(2, order)
    count = len(on_triangle) - 3
    triangles = np.arange(3 * count, dtype=np.int32).reshape(count, 3)
    corners = np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 0]])
    row = netgen.meshing.Mesh(dim=2)
    row.AddPoints(np.concatenate([corners + (0, 2 * index, 0) for index in range(count)]))
    row.AddElements(2, row.AddRegion("unnamed", dim=2), triangles)
    weights: Weights = {}
    for triangle, unit in zip(triangles.tolist(), np.eye(count), strict=True):
        weights |= _shared_out(triangle, np.outer(unit, (1, 0, 0)), order)
    bent = ngsolve.Mesh(curved_copy(row, order, weights))
    return (mapped(bent, on_triangle, np.arange(count))[..., 0] - on_triangle[:, 0]).T
