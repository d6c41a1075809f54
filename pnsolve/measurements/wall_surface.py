"""Boundaries as surfaces of flat pieces, with the wall's fields at their corners.

Files and pictures need values at corners, and the tables of wall shear have them at quadrature
points. So each face gets the polynomial of degree k that fits its rows of those tables.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from pnsolve.measurements.arc_length import arc_length
from pnsolve.measurements.surfaces import face_vertices, surface
from pnsolve.measurements.wall_tables import AVERAGES, wall_table, with_friction
from pnsolve.meshes.core import arrays, simplex
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import lattice, reference
from pnsolve.scheme.elements.points import evaluate, mesh_points

if TYPE_CHECKING:
    import pandas as pd

VECTOR, SIZE = "wall_shear_stress", "wall_shear_magnitude"
_SHARP_EDGE = np.cos(np.radians(30))  # faces that meet at a larger angle keep their own values


@dataclass(frozen=True)
class WallSurface:
    """Triangles, or in a 2D mesh lines, that are turned so that their normals leave the fluid."""

    names: tuple[str, ...]
    points: np.ndarray  # [point, axis]
    cells: np.ndarray  # [cell, corner]
    fields: dict[str, np.ndarray]  # [point], or [point, component]
    boundary: np.ndarray  # of each cell: an index into `names`
    side: np.ndarray  # of each cell: 1 or -1 on an inner wall, and else 0
    window: tuple[float, float] | None  # the times that the averages cover


def wall_surface(result: Solution, names: tuple[str, ...], order: int) -> WallSurface:
    """Return the boundaries `names`, with each edge of the mesh cut into `order` pieces."""
    faces = _Faces(result, names, order)
    pieces = lattice.subdivision(result.mesh.dim - 1, order)
    corners = np.concatenate(pieces + faces.size * np.arange(len(faces.cell))[:, None, None])
    edges = faces.positions[corners[:, 1:]] - faces.positions[corners[:, :1]]
    outward = faces.normals[corners].mean(axis=1, keepdims=True)
    inverted = np.linalg.det(np.concatenate([outward, edges], axis=1)) < 0
    corners[inverted, :2] = corners[inverted, 1::-1]
    return WallSurface(
        names,
        points=faces.shared(faces.positions),
        cells=faces.joint[corners],
        fields=faces.fields(),
        boundary=np.repeat(faces.boundary, len(pieces)),
        side=np.repeat(faces.side, len(pieces)),
        window=faces.window,
    )


def in_cells(result: Solution, order: int) -> dict[str, np.ndarray]:
    """Return the wall shear and its averages at the points of `lattice.pieces`.

    They are zero off the walls. A cell that only touches a wall has the wall's value there too.
    """
    names, mesh = with_friction(result), result.mesh
    positions = lattice.positions(mesh, order)
    count = positions[..., 0].size
    if not names:
        return {VECTOR: np.zeros((count, 3))}
    faces = _Faces(result, names, order)
    places = _places(arrays.simplices(mesh), order)
    inner, outer = _pairs(*arrays.row_ids(places, faces.places))

    # At an edge or an inner wall, a cell takes its own face's value, or that of one on its side.
    cell = inner // positions.shape[1]
    away = faces.positions[outer] - positions.mean(axis=1)[cell]
    fitness = (away * faces.normals[outer]).sum(axis=1)
    fitness[cell == faces.cell[outer // faces.size]] = np.inf
    ranked = np.argsort(-fitness, kind="stable")
    inner, best = np.unique(inner[ranked], return_index=True)

    fields = {}
    for name, values in faces.fields().items():
        if name in (VECTOR, *AVERAGES):
            fields[name] = np.zeros((count, *values.shape[1:]))
            fields[name][inner] = values[faces.joint[outer[ranked[best]]]]
    return fields


class _Faces:
    """The faces of some boundaries, each with `size` evenly spaced points of its own.

    Points at one place on a smooth wall have the same `joint`, and share the mean of their values.
    """

    def __init__(self, result: Solution, names: tuple[str, ...], order: int) -> None:
        spaces, dim = result.spaces, result.mesh.dim
        topology, tables = spaces.topology, spaces.tables
        numbers = np.array([topology.names.index(name) for name in names])
        face, self.cell = np.nonzero(np.isin(topology.boundary, numbers) & ~tables.faces.on_axis)
        self.boundary = (topology.boundary[face, self.cell, None] == numbers).argmax(axis=1)

        even, basis = simplex.lattice(dim - 1, order), reference.Polynomials(dim - 1, result.k)
        self.size, self._fit = len(even), basis.values(even) @ basis.fit(tables.faces.rule)
        everywhere = mesh_points(result.mesh, reference.on_faces(even))
        points = everywhere.reshape(dim + 1, self.size, -1)[face, :, self.cell].ravel()
        self.positions = evaluate(arrays.coordinates(dim), points).T
        self._pressure = evaluate(result.pressure, points)[0]
        self.places = _places(face_vertices(spaces)[face, self.cell], order)
        normals = self._fitted(
            tables.faces.by_face(tables.faces.normal[:dim]).T[self.cell, :, face]
        )
        self.normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)

        index = tables.faces.by_face(np.arange(tables.faces.ds.size).reshape(tables.faces.ds.shape))
        self._rows, self.window = _rows_at(result, names, index[face, :, self.cell])
        self.side = self._rows["side"].to_numpy()[:: len(tables.faces.rule.weights)]

        (place,) = arrays.row_ids(self.places)
        a, b = _pairs(place, place)
        smooth = (self.normals[a] * self.normals[b]).sum(axis=1) > _SHARP_EDGE
        joined = smooth & (self.boundary[a // self.size] == self.boundary[b // self.size])
        self.joint = arrays.pieces(len(place), a[joined], b[joined])

    def _fitted(self, values: np.ndarray) -> np.ndarray:
        """Turn values [face, quadrature point, component] into values [point, component]."""
        return (self._fit @ values).reshape(-1, values.shape[-1])

    def shared(self, values: np.ndarray) -> np.ndarray:
        """Return the mean at each joint, of values [point, component]."""
        sums = [np.bincount(self.joint, component) for component in values.T]
        return (sums / np.bincount(self.joint)).T

    def fields(self) -> dict[str, np.ndarray]:
        """Return the wall's fields at each joint."""

        def of(*columns: str) -> np.ndarray:
            values = self._rows.reindex(columns=columns, fill_value=0.0).to_numpy()
            return self.shared(self._fitted(values.reshape(len(self.cell), -1, len(columns))))

        stress = of("tau_x", "tau_y", "tau_z")
        fields = {VECTOR: stress, SIZE: np.linalg.norm(stress, axis=1)}
        fields["pressure"] = self.shared(self._pressure[:, None])[:, 0]
        if self.window is not None:  # a polynomial may overshoot what these can be
            fields["tawss"] = np.clip(of("tawss")[:, 0], 0, None)
            fields["osi"] = np.clip(of("osi")[:, 0], 0, 0.5)
        return fields


def _rows_at(
    result: Solution, names: tuple[str, ...], points: np.ndarray
) -> tuple[pd.DataFrame, tuple[float, float] | None]:
    """Return the walls' rows at these indices into [face point, cell], and the averages' times."""
    import pandas as pd

    spaces, tables = result.spaces, []
    for name in names:
        table, (index, side) = wall_table(result, name), surface(spaces, name)
        if spaces.dim == 2:  # where the rows run along the wall
            piece, s = arc_length(spaces, name)
            along = np.lexsort((s, piece))
            index, side = index[along], side[along]
        tables.append(table.assign(side=side).set_index(index))
    return pd.concat(tables).loc[points.ravel()], tables[0].attrs.get("window")


def _places(simplices: np.ndarray, order: int) -> np.ndarray:
    """Name each lattice point by the `order` vertices, with repeats, of which it is the mean."""
    corners = np.arange(simplices.shape[1])
    repeated = [np.repeat(corners, split) for split in simplex.splits(len(corners) - 1, order)]
    return simplices[:, repeated].reshape(-1, order)


def _pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all i and j for which first[i] == second[j]."""
    width = max(first.max(), second.max()) + 1
    left, right = (
        sp.csr_array((np.ones(len(ids)), ids, np.arange(len(ids) + 1)), (len(ids), width))
        for ids in (first, second)
    )
    i, j = (left @ right.T).nonzero()
    return i, j
