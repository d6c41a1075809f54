"""Rows of thin cells along walls.

The mesh is drawn back from its walls, and the gap is filled with rows. That needs no geometry, so
it serves every source of meshes alike. Where a cell would be spoilt, the rows are made thinner.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import ngsolve
import numpy as np
from scipy.spatial import KDTree

from pnsolve import checks, limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import place, refuse_past_limit
from pnsolve.meshes.core.folds import distortion, folds
from pnsolve.meshes.core.names import boundary_names, inner_names
from pnsolve.meshes.core.tables import bent_mesh
from pnsolve.meshes.layers.curves import bends_with_rows
from pnsolve.meshes.layers.guides import Guide, guides_of
from pnsolve.meshes.layers.retreat import Retreat
from pnsolve.meshes.layers.stacks import Stacks
from pnsolve.meshes.layers.thickness import graded, wanted_thickness
from pnsolve.meshes.layers.walls import Walls

_LEAST_SQUEEZE = 0.3  # an old cell keeps this share of its width, in every direction
_LEAST_FILL = 0.12  # a new cell has this share of the volume that it would have in an upright stack
_LEAST_EVENNESS = 0.2  # a curved cell keeps this share of its least Jacobian over its largest
_THINNING = 0.75  # of the rows beside a spoilt cell, in each round
_MOST_ROUNDS = 80  # of thinning; awkward shapes need about 15
_THINNEST = 0.05  # of the thickness that was wanted


def checked_layers(layers: Any) -> dict[str, int]:
    """Return a user's `layers` as numbers of rows by name."""
    if not isinstance(layers, Mapping):
        raise InputError(
            'layers must give the number of rows for each wall, such as layers={"wall": 4}, '
            f"not {str(layers)[:60]}"
        )
    return {
        name: checks.whole(f"the number of layers on {name!r}", rows, 0, limits.MAX_LAYERS)
        for name, rows in layers.items()
    }


def with_layers(mesh: ngsolve.Mesh, layers: Mapping[str, int]) -> ngsolve.Mesh:
    """Return a mesh of the same domain, with so many rows of thin cells along these boundaries."""
    outer = boundary_names(mesh)
    for name in layers:
        if name not in outer and name in inner_names(mesh):
            raise InputError(f"layers need an outer boundary, and {name!r} lies inside the mesh")
        checks.choice("boundary for layers", name, outer)
    if not any(layers.values()):
        return mesh
    walls = Walls(mesh, layers)
    refuse_past_limit(mesh.ne + int(walls.rows[walls.faces.vertices].sum()))
    layered, rows = _fitted(walls)
    _tell_of_bare_faces(walls, rows)
    return layered


def cached_with_layers(mesh: ngsolve.Mesh, layers: tuple[tuple[str, int], ...]) -> ngsolve.Mesh:
    """Return `with_layers` of a mesh, and keep it, so that a change of fluid stays cheap."""
    return _cached(_Key(id(mesh), mesh), layers)


@dataclass(frozen=True)
class _Key:
    """A mesh as a cache's key, since it has no hash. Holding the mesh keeps its id from reuse."""

    identity: int
    mesh: ngsolve.Mesh = field(compare=False)


@lru_cache(maxsize=8)
def _cached(key: _Key, layers: tuple[tuple[str, int], ...]) -> ngsolve.Mesh:
    return with_layers(key.mesh, dict(layers))


def _fitted(walls: Walls) -> tuple[ngsolve.Mesh, np.ndarray]:
    """Return the mesh with its rows, and how many there are at each old vertex.

    The rows beside a spoilt cell are thinned, and where that does not help, they taper off.
    """
    freedom, guides = guides_of(walls)
    retreat = Retreat(walls, freedom, bare=np.zeros(len(walls.points), dtype=bool))
    stacks = Stacks(walls, retreat.rows)
    thickness = wanted = wanted_thickness(walls, retreat.rows)
    for _ in range(_MOST_ROUNDS):
        if not (feet := np.flatnonzero(retreat.rows)).size:
            return walls.mesh, retreat.rows
        points = _placed(walls, stacks, guides, retreat.displacement(thickness))
        tables = stacks.tables(points)
        spoilt = np.flatnonzero(np.append(_crushed(walls, points), _skewed(walls, stacks, points)))
        if not spoilt.size:
            layered = bent_mesh(tables, bends_with_rows(walls, stacks, points, guides))
            if not (spoilt := _distorted(walls, stacks, layered)).size:
                return layered, retreat.rows
        corners = walls.points[stacks.origins[tables.cells[spoilt].ravel()]]
        beside = np.zeros(len(thickness), dtype=bool)
        beside[feet[KDTree(walls.points[feet]).query(corners)[1]]] = True
        if (hopeless := beside & (thickness < _THINNEST * wanted)).any():
            retreat = Retreat(walls, freedom, bare=hopeless | (retreat.rows == 0))
            stacks = Stacks(walls, retreat.rows)
        thinner = np.where(beside, _THINNING * thickness, thickness)
        thickness = graded(walls, thinner * (retreat.rows > 0))
    raise InputError(
        f"layers do not fit at {place(corners[0])}; make the cells smaller there, or leave that "
        "wall without layers"
    )


def _placed(walls: Walls, stacks: Stacks, guides: list[Guide], moves: np.ndarray) -> np.ndarray:
    """Return where all vertices lie, once the old ones have made these moves."""
    points = walls.points[stacks.origins] + stacks.shares[:, None] * moves[stacks.origins]
    for guide in guides:
        if (slid := np.isin(stacks.origins, guide.vertices) & (stacks.shares > 0)).any():
            points[slid] = guide.pieces.nearest(points[slid])
    return points


def _tell_of_bare_faces(walls: Walls, rows: np.ndarray) -> None:
    """Give a notice for each wall that has faces without any row."""
    tables = walls.tables
    names = np.array(tables.boundaries, dtype=object)[tables.face_regions[walls.is_wall]]
    bare = ~rows[walls.faces.vertices].any(axis=1)
    for name in dict.fromkeys(names[bare]):
        own = bare & (names == name)
        warnings.warn(
            f"layers do not fit on {own.sum():,} of the {(names == name).sum():,} faces of "
            f"{name!r}, the first at {place(walls.faces.corners[own][0].mean(axis=0))}. Smaller "
            "cells there may help, or layers on the walls beside it too",
            Notice,
            5,
        )


def _crushed(walls: Walls, points: np.ndarray) -> np.ndarray:
    """Tell which old cells are turned over or squeezed too far."""
    strains = points[walls.cells].transpose(0, 2, 1) @ walls.gradients
    narrowest = np.linalg.svd(strains, compute_uv=False)[:, -1]
    return (np.linalg.det(strains) <= 0) | (narrowest < _LEAST_SQUEEZE)


def _skewed(walls: Walls, stacks: Stacks, points: np.ndarray) -> np.ndarray:
    """Tell which new cells are turned over or lean too far."""
    bases, cells = stacks.bases, stacks.cells
    above, apexes = walls.faces.cells[bases], walls.apexes[bases]
    corners, each = points[cells], np.arange(len(cells))
    # The cell has one edge in a column, and that ends in its apex.
    in_column = stacks.origins[cells] == stacks.origins[cells[each, apexes], None]
    rise = (np.linalg.norm(corners - corners[each, apexes, None], axis=2) * in_column).max(axis=1)
    upright = rise * np.linalg.norm(walls.gradients[above, apexes], axis=1)
    volumes = np.linalg.det(corners.transpose(0, 2, 1) @ walls.gradients[above])
    return ~(volumes > _LEAST_FILL * upright)


def _distorted(walls: Walls, stacks: Stacks, layered: ngsolve.Mesh) -> np.ndarray:
    """Return the curved cells that fold, or come much closer to it than the old ones did."""
    if not len(walls.tables.curved_cells):
        return walls.tables.curved_cells
    before, after = distortion(walls.mesh)[0], distortion(layered)[0]
    before = np.append(before, before[walls.faces.cells[stacks.bases]])
    return np.union1d(np.flatnonzero(after < _LEAST_EVENNESS * before), folds(layered)[0])
