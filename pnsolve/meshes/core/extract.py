"""From an NGSolve mesh to plain arrays."""

from dataclasses import replace
from itertools import combinations

import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import (
    CORNERS,
    Group,
    MeshArrays,
    coordinates,
    groups_of,
    is_simplicial,
    points_of,
)
from pnsolve.meshes.core.bends import bends_of


def extract(mesh: ngsolve.Mesh, order: int | None = None) -> MeshArrays:
    """Return the arrays of `mesh`, curved to its own order or to `order` if that is lower.

    A mesh with other cells than simplices is curved to second order at most.
    """
    cells = _regions(mesh)
    if any((mesh.dim, group.vertices.shape[1]) not in CORNERS for group in cells):
        raise InputError("the mesh has cells with seven corners; mesh it again with tetrahedra")
    arrays = MeshArrays(points_of(mesh), cells, groups_of(mesh, ngsolve.BND))
    # Elements with nodes on their edges report order 1.
    own = max(mesh.GetCurveOrder(), 2 if len(mesh.ngmesh.Points()) > mesh.nv else 1)
    order = min(order or own, own)
    if order == 1:
        return arrays
    if order > 2 and is_simplicial(mesh):
        return replace(arrays, bends=bends_of(mesh, order))
    edges = np.array(
        [(a.nr, b.nr) for cell in mesh.Elements() for a, b in combinations(cell.vertices, 2)]
    )
    return replace(arrays, edges=edges, midpoints=_midpoints(mesh))


def _regions(mesh: ngsolve.Mesh) -> list[Group]:
    """Return the cells by region and number of vertices. Regions may share a name."""
    names = mesh.GetMaterials()
    rows: dict[tuple[int, int], list[list[int]]] = {}
    for cell in mesh.Elements():
        vertices = [vertex.nr for vertex in cell.vertices]
        rows.setdefault((cell.index, len(vertices)), []).append(vertices)
    return [
        Group(names[index], np.array(rows[index, count]), index + 1)
        for index, count in sorted(rows, key=lambda key: key[0])
    ]


def _midpoints(mesh: ngsolve.Mesh) -> np.ndarray:
    rules = {
        kind: ngsolve.IntegrationRule(
            [tuple(np.add(a, b) / 2) for a, b in combinations(corners, 2)],
            [0.0] * (count * (count - 1) // 2),
        )
        for (dim, count), (kind, corners) in CORNERS.items()
        if dim == mesh.dim
    }
    return coordinates(mesh.dim)(mesh.MapToAllElements(rules, ngsolve.VOL))
