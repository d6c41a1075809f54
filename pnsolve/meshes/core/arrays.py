"""A mesh as plain arrays, and the tables of an NGSolve mesh."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import ngsolve
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pnsolve import limits
from pnsolve.errors import InputError

# The corners of NGSolve's reference elements, by dimension and number of vertices.
CORNERS: dict[tuple[int, int], tuple[Any, list[tuple[int, ...]]]] = {
    (2, 3): (ngsolve.ET.TRIG, [(1, 0), (0, 1), (0, 0)]),
    (2, 4): (ngsolve.ET.QUAD, [(0, 0), (1, 0), (1, 1), (0, 1)]),
    (3, 4): (ngsolve.ET.TET, [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)]),
    (3, 5): (ngsolve.ET.PYRAMID, [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1)]),
    (3, 6): (ngsolve.ET.PRISM, [(x, y, z) for z in (0, 1) for x, y in ((1, 0), (0, 1), (0, 0))]),
    (3, 8): (
        ngsolve.ET.HEX,
        [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
    ),
}
_NETGEN_SIMPLICES = (10, 12, 20, 21)  # TRIG, TRIG6, TET, TET10
UNNAMED = ("default", "")  # what Netgen calls a face or a region that was given no name

Weights = dict[tuple[int, ...], np.ndarray]
"""Coefficients of Netgen's shape functions, by the sorted vertices of an edge or a triangle."""


@dataclass(frozen=True)
class Group:
    """Elements of one kind that share a name: a row of vertex numbers each."""

    name: str
    vertices: np.ndarray
    number: int | None = None  # of a region, in its file


@dataclass(frozen=True)
class Bends:
    """The shape of curved elements. An edge or a triangle with no weights is straight."""

    order: int
    weights: Weights


@dataclass(frozen=True)
class MeshArrays:
    """Points, named cells and named faces.

    A second-order mesh also has `edges`, as pairs of vertices, and the `midpoints` through which
    they pass. An edge that is not listed is straight. A mesh of higher order has `bends` instead.
    """

    points: np.ndarray
    cells: list[Group]
    faces: list[Group]
    edges: np.ndarray | None = None
    midpoints: np.ndarray | None = None
    bends: Bends | None = None
    unit: str = ""  # of length, as the mesh's file spells it

    def scaled(self, factor: float) -> "MeshArrays":
        """Return the same mesh with every coordinate multiplied by `factor`."""
        midpoints = None if self.midpoints is None else self.midpoints * factor
        bends = self.bends and Bends(
            self.bends.order, {key: rows * factor for key, rows in self.bends.weights.items()}
        )
        return replace(self, points=self.points * factor, midpoints=midpoints, bends=bends)

    def straight(self) -> "MeshArrays":
        """Return the same mesh with straight elements."""
        return MeshArrays(self.points, self.cells, self.faces, unit=self.unit)


def refuse_infinite(points: np.ndarray) -> None:
    """Refuse coordinates that are not finite, or whose products would not be."""
    if not np.abs(points).max() < 1e50:
        raise InputError("the mesh has a node whose coordinates are not finite")


def refuse_past_limit(count: int) -> None:
    """Refuse a mesh of `count` elements or more, if that is past the limit."""
    if count > limits.MAX_ELEMENTS:
        raise InputError(
            f"the mesh has {count:,} elements, past the limit of {limits.MAX_ELEMENTS:,}"
        )


def row_ids(*tables: np.ndarray) -> list[np.ndarray]:
    """Number the rows of all tables so that rows with the same set of vertices share a number."""
    rows = np.sort(np.concatenate(tables), axis=1)
    order = np.lexsort(rows.T[::-1])
    ids = np.zeros(len(rows), dtype=np.int64)
    ids[order[1:]] = np.cumsum((np.diff(rows[order], axis=0) != 0).any(axis=1))
    return np.split(ids, np.cumsum([len(table) for table in tables])[:-1])


def positions(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return where each of `rows` first stands in `table`, in any order of vertices, or -1."""
    wanted, present = row_ids(rows, table)
    where = np.full(len(rows) + len(table), -1)
    where[present[::-1]] = np.arange(len(table))[::-1]
    return where[wanted]


def pieces(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the connected piece of each of `count` things, of which these pairs are linked."""
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def centres(
    mesh: ngsolve.Mesh, where: ngsolve.comp.VorB | ngsolve.Region = ngsolve.VOL
) -> np.ndarray:
    """Return where to evaluate a field at the centre of each cell, or of each face of a region."""
    dim = mesh.dim - isinstance(where, ngsolve.Region)
    return mesh.MapToAllElements(ngsolve.IntegrationRule([(1 / (dim + 1),) * dim], [0.0]), where)


def coordinates(dim: int) -> ngsolve.CoefficientFunction:
    """Return (x, y) or (x, y, z)."""
    return ngsolve.CF((ngsolve.x, ngsolve.y, ngsolve.z)[:dim])


def mesh_points(mesh: ngsolve.Mesh, barycentric: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return where to evaluate a field at these points of some simplices: (cell, point).

    `barycentric` is (point, vertex), or (cell, point, vertex) if each cell has its own.
    """
    points = np.repeat(centres(mesh)[cells, None], barycentric.shape[-2], axis=1)
    # NGSolve's reference coordinates are the barycentric ones of all vertices but the last.
    for axis in range(mesh.dim):
        points["xyz"[axis]] = barycentric[..., axis]
    return points


def barycentric_of(points: np.ndarray, dim: int) -> np.ndarray:
    """Return where NGSolve's mesh points lie in their cells: (point, vertex)."""
    reference = np.column_stack([points[axis] for axis in "xyz"[:dim]])
    return np.column_stack([reference, 1 - reference.sum(axis=1)])


def mapped(mesh: ngsolve.Mesh, barycentric: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the coordinates of these points of some simplices: (cell, point, axis)."""
    points = mesh_points(mesh, barycentric, cells)
    return coordinates(mesh.dim)(points.ravel()).reshape(*points.shape, mesh.dim)


def place(point: Iterable[float]) -> str:
    """Write a point for a message."""
    return f"({', '.join(f'{value + 0.0:.6g}' for value in point)})"


def facets_of(cells: np.ndarray) -> np.ndarray:
    """Return every cell's facets, cell by cell; they face outward if the cell is positive."""
    local = (
        [(1, 2), (2, 0), (0, 1)]
        if cells.shape[1] == 3
        else [(1, 3, 2), (0, 2, 3), (0, 3, 1), (0, 1, 2)]
    )
    return cells[:, local].reshape(-1, cells.shape[1] - 1)


def opposite_faces(cells: np.ndarray) -> np.ndarray:
    """Return [corner, cell, vertex]: each simplex without one corner, the rest in their order."""
    return np.array([np.delete(cells, corner, axis=1) for corner in range(cells.shape[1])])


def bare_facets(cells: np.ndarray, faces: Iterable[np.ndarray]) -> np.ndarray:
    """Return the outer facets of the cells that are in none of the tables of `faces`."""
    facets = facets_of(cells)
    own, *listed = row_ids(facets, *faces)
    return facets[np.bincount(np.concatenate([own, *listed]))[own] == 1]


def edges_of(cells: np.ndarray) -> np.ndarray:
    """Return every pair of vertices of every cell, cell by cell."""
    return cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2)


def _cell_table(mesh: ngsolve.Mesh) -> np.ndarray:
    return (mesh.ngmesh.Elements2D() if mesh.dim == 2 else mesh.ngmesh.Elements3D()).NumPy()


def is_simplicial(mesh: ngsolve.Mesh) -> bool:
    """Tell whether every cell is a triangle or a tetrahedron."""
    return bool(np.isin(_cell_table(mesh)["type"], _NETGEN_SIMPLICES).all())


def simplices(mesh: ngsolve.Mesh) -> np.ndarray:
    """Return the vertices of every cell of a simplicial mesh."""
    table = _cell_table(mesh)
    # Netgen declares no width for the nodes of tetrahedra, although they are there.
    fields: Any = table.dtype.fields
    layout: Any = {"names": ["nodes"], "formats": [("i4", mesh.dim + 1)]}
    layout |= {"offsets": [fields["nodes"][1]], "itemsize": table.itemsize}
    return table.view(np.dtype(layout))["nodes"].astype(np.int64) - 1


def points_of(mesh: ngsolve.Mesh) -> np.ndarray:
    """Return the coordinates of the vertices."""
    return np.array(mesh.ngmesh.Coordinates()[: mesh.nv, : mesh.dim])


def masters(mesh: ngsolve.Mesh) -> np.ndarray:
    """Return the vertex that stands for each vertex and its periodic copies."""
    master = np.arange(mesh.nv)
    for (source, copy), _ in mesh.GetPeriodicNodePairs(ngsolve.VERTEX):
        master[copy] = master[source]
    for _ in range(mesh.dim):
        master = master[master]
    return master


def groups_of(mesh: ngsolve.Mesh, kind: ngsolve.comp.VorB) -> list[Group]:
    """Return the cells (VOL) or the faces (BND), grouped by name and number of vertices."""
    names = mesh.GetMaterials() if kind == ngsolve.VOL else mesh.GetBoundaries()
    rows: dict[tuple[str, int], list[list[int]]] = {}
    for element in mesh.Elements(kind):
        vertices = [vertex.nr for vertex in element.vertices]
        rows.setdefault((names[element.index], len(vertices)), []).append(vertices)
    return [Group(name, np.array(table)) for (name, _), table in rows.items()]
