"""Local refinement, by cutting simplices through the middle of their longest edge.

A cell that has a cut edge is cut too, until the mesh conforms again. All cells rank edges alike,
so the two sides of a face, and the two copies of a periodic one, are cut in the same way. The
pieces of a curved cell keep its map, so the domain stays as it is.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import ngsolve
import numpy as np

from pnsolve.meshes.core.arrays import mapped, masters
from pnsolve.meshes.core.lengths import scales_of, with_scales
from pnsolve.meshes.core.simplex import lattice
from pnsolve.meshes.core.tables import MeshTables, bulging, mesh_from, tables_of

Edge = tuple[int, int]  # its vertices, in rising order
Vertices = tuple[int, ...]

# The solver measures a curved cell by the straight one between its corners. In a thin, bent row a
# piece's corners can lie in line, or the wrong way round. So a piece is cut again while they span
# less than this share of its volume.
_LEAST_SPAN = 0.25
_MOST_RECUTS = 12  # each halving of a row's length doubles its thickness over its bulge
_CORE = 0.01  # the middle part of a piece that is as good as straight, as a share of its size


class Finer(NamedTuple):
    """A refined mesh, and where each of its cells lies in the mesh that it came from."""

    mesh: ngsolve.Mesh
    parents: np.ndarray
    corners: np.ndarray  # (cell, corner, barycentric coordinate in the parent)


class _Cell(NamedTuple):
    vertices: Vertices
    parent: int
    corners: np.ndarray
    depth: int  # how many cuts have made it


def bisected(
    mesh: ngsolve.Mesh, cuts: np.ndarray, toward: Mapping[int, int] | None = None
) -> Finer:
    """Return a new mesh, in which each cell is cut at least so many times in a row.

    As many cuts as the mesh has dimensions halve a cell's size. `toward` has a number of cuts for
    some vertices, which only the pieces that touch them get. Vertices keep their numbers.
    """
    tables = tables_of(mesh)
    cutter = _Cutter(tables, masters(mesh))
    whole = np.eye(mesh.dim + 1)
    pieces = [_Cell(tuple(own), n, whole, 0) for n, own in enumerate(tables.cells.tolist())]
    pieces = cutter.cut(pieces, cuts, toward or {})
    for _ in range(_MOST_RECUTS):
        if not (collapsed := _collapsed(mesh, pieces, tables.curved_cells)):
            break
        pieces = cutter.cut(pieces, cuts, toward or {}, also=collapsed)
    pieces.sort(key=lambda cell: cell.parent)
    cells = np.array([piece.vertices for piece in pieces])
    parents = np.array([piece.parent for piece in pieces])
    corners = np.array([piece.corners for piece in pieces])

    points = np.array(cutter.points)
    curved = np.flatnonzero(np.isin(parents, tables.curved_cells))
    nodes = tables.curved_points
    if curved.size:
        points[cells[curved]] = mapped(mesh, corners[curved], parents[curved])
        points[: len(tables.points)] = tables.points
        nodes = mapped(mesh, lattice(mesh.dim, tables.order) @ corners[curved], parents[curved])
        still = bulging(points, cells[curved], nodes, tables.order)
        curved, nodes = curved[still], nodes[still]
    faces = [cutter.pieces_of(tuple(face)) for face in tables.faces.tolist()]
    finer = replace(
        tables,
        points=points,
        cells=cells,
        cell_regions=tables.cell_regions[parents],
        faces=np.array([piece for own in faces for piece in own]),
        face_regions=np.repeat(tables.face_regions, [len(own) for own in faces]),
        periodic=cutter.periodic_pairs(),
        curved_cells=curved,
        curved_points=nodes,
    )
    return Finer(with_scales(mesh_from(finer), scales_of(mesh)), parents, corners)


def _collapsed(mesh: ngsolve.Mesh, pieces: list[_Cell], curved: np.ndarray) -> list[int]:
    """Return the numbers of the curved pieces whose corners span too little of their volume."""
    parents = np.array([piece.parent for piece in pieces])
    chosen = np.flatnonzero(np.isin(parents, curved) & [piece.depth > 0 for piece in pieces])
    if not chosen.size:
        return []
    corners = np.array([pieces[number].corners for number in chosen])
    core = _CORE * corners + (1 - _CORE) * corners.mean(axis=1, keepdims=True)
    spanned, inner = (
        np.linalg.det(np.diff(mapped(mesh, own, parents[chosen]), axis=1))
        for own in (corners, core)
    )
    return chosen[spanned * _CORE**mesh.dim / inner < _LEAST_SPAN].tolist()


def _edge(a: int, b: int) -> Edge:
    return (a, b) if a < b else (b, a)


def _swapped(vertices: Vertices, old: int, new: int) -> Vertices:
    """One half of a simplex. The new vertex takes the old one's place, which keeps its sense."""
    return tuple(new if vertex == old else vertex for vertex in vertices)


class _Cutter:
    """The mesh while it is cut, as if its cells were straight.

    An edge's key is the edge between the masters of its ends, which its periodic copies share.
    """

    def __init__(self, tables: MeshTables, master: np.ndarray) -> None:
        self._tables = tables
        self.points: list[np.ndarray] = list(tables.points)
        self._master: list[int] = master.tolist()
        self._lengths: dict[Edge, float] = {}  # by key
        self._middles: dict[Edge, int] = {}
        self._cut_keys: dict[Edge, int] = {}  # with the master of the vertex in the middle

    def cut(
        self,
        pieces: list[_Cell],
        cuts: np.ndarray,
        toward: Mapping[int, int],
        also: Sequence[int] = (),
    ) -> list[_Cell]:
        """Return the pieces after all cuts that are due. Those numbered in `also` get one more."""

        def is_due(cell: _Cell) -> bool:
            return cell.depth < max(cuts[cell.parent], *(toward.get(v, 0) for v in cell.vertices))

        cells = dict(enumerate(pieces))
        around: dict[Edge, list[int]] = defaultdict(list)  # the cells that have had each key
        for number, cell in cells.items():
            for key in self._keys(cell.vertices):
                around[key].append(number)
        waiting, count = [number for number, cell in cells.items() if is_due(cell)], len(cells)
        waiting += also
        while waiting:
            if (number := waiting.pop()) not in cells:
                continue
            cell = cells.pop(number)
            edge = self._longest(cell.vertices)
            waiting += around.pop(self._key(*edge), [])
            for half in self._halves(cell, edge):
                cells[count], keys = half, self._keys(half.vertices)
                for key in keys:
                    around[key].append(count)
                if is_due(half) or any(key in self._cut_keys for key in keys):
                    waiting.append(count)
                count += 1
        return list(cells.values())

    def pieces_of(self, face: Vertices) -> list[Vertices]:
        """What the cuts have made of a face."""
        edge = self._longest(face)
        if edge not in self._middles:
            return [face]
        halves = (_swapped(face, end, self._middles[edge]) for end in edge)
        return [piece for half in halves for piece in self.pieces_of(half)]

    def periodic_pairs(self) -> np.ndarray:
        """The rows (vertex, its copy, the number of the translation), old and new."""
        copies: dict[int, dict[int, int]] = defaultdict(dict)
        for first, second, group in self._tables.periodic.tolist():
            copies[group][first] = second
        for copy in copies.values():
            for (a, b), middle in self._middles.items():  # in the order of their making
                if a in copy and b in copy and _edge(copy[a], copy[b]) in self._middles:
                    copy[middle] = self._middles[_edge(copy[a], copy[b])]
        rows = [(*pair, group) for group, copy in copies.items() for pair in copy.items()]
        return np.array(rows, dtype=np.int64).reshape(-1, 3)

    def _key(self, a: int, b: int) -> Edge:
        return _edge(self._master[a], self._master[b])

    def _keys(self, vertices: Vertices) -> list[Edge]:
        return [self._key(a, b) for a, b in combinations(vertices, 2)]

    def _longest(self, vertices: Vertices) -> Edge:
        def rank(ends: tuple[int, int]) -> tuple[float, Edge]:
            if (key := self._key(*ends)) not in self._lengths:
                step = self.points[ends[0]] - self.points[ends[1]]
                self._lengths[key] = float(step @ step)
            return self._lengths[key], key

        return _edge(*max(combinations(vertices, 2), key=rank))

    def _halves(self, cell: _Cell, edge: Edge) -> list[_Cell]:
        if edge not in self._middles:
            self._middles[edge] = new = len(self.points)
            self.points.append((self.points[edge[0]] + self.points[edge[1]]) / 2)
            self._master.append(self._cut_keys.setdefault(self._key(*edge), new))
        places, halves = [cell.vertices.index(end) for end in edge], []
        for end, place in zip(edge, places, strict=True):
            corners = cell.corners.copy()
            corners[place] = cell.corners[places].mean(axis=0)
            vertices = _swapped(cell.vertices, end, self._middles[edge])
            halves.append(_Cell(vertices, cell.parent, corners, cell.depth + 1))
        return halves
