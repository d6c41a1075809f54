"""Rows of thin cells along walls.

The mesh is drawn back from its walls, and the gap is filled with rows. That needs no geometry, so
it serves every source of meshes alike. Where a cell would be spoilt, the rows are made thinner.
"""

from collections.abc import Mapping
from typing import Any

import ngsolve
import numpy as np
from scipy.spatial import KDTree

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes.arrays import place, refuse_past_limit
from pnsolve.meshes.folds import folds
from pnsolve.meshes.layer_curves import bends_with_rows
from pnsolve.meshes.layer_guides import guides_of
from pnsolve.meshes.layer_retreat import Retreat
from pnsolve.meshes.layer_stacks import Stacks
from pnsolve.meshes.layer_thickness import graded, wanted_thickness
from pnsolve.meshes.layer_walls import Walls
from pnsolve.meshes.names import boundary_names, inner_names
from pnsolve.meshes.tables import bent_mesh

_LEAST_SQUEEZE = 0.3  # an old cell keeps this share of its width, in every direction
_LEAST_FILL = 0.12  # a new cell has this share of the volume that it would have in an upright stack
_THINNING = 0.75  # of the rows beside a spoilt cell, in each round
_ROUNDS = 30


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
    freedom, guides = guides_of(walls)
    retreat = Retreat(walls, freedom)
    _refuse_bare_walls(walls, retreat.rows)
    refuse_past_limit(mesh.ne + int(retreat.rows[walls.faces.vertices].sum()))
    stacks = Stacks(walls, retreat.rows)
    thickness = wanted_thickness(walls, retreat.rows)
    feet = np.flatnonzero(retreat.rows)
    nearest_feet = KDTree(walls.points[feet])

    for _ in range(_ROUNDS):
        moves = retreat.displacement(thickness)
        points = walls.points[stacks.origins] + stacks.shares[:, None] * moves[stacks.origins]
        for guide in guides:
            if (slid := np.isin(stacks.origins, guide.vertices) & (stacks.shares > 0)).any():
                points[slid] = guide.pieces.nearest(points[slid])
        tables = stacks.tables(points)
        spoilt = np.flatnonzero(np.append(_crushed(walls, points), _skewed(walls, stacks, points)))
        if not len(spoilt):
            layered = bent_mesh(tables, bends_with_rows(walls, stacks, points, guides))
            spoilt = folds(layered)[0] if len(walls.tables.curved_cells) else spoilt
            if not len(spoilt):
                return layered
        places = walls.points[stacks.origins[tables.cells[spoilt]]].reshape(-1, mesh.dim)
        thickness[feet[nearest_feet.query(places)[1]]] *= _THINNING
        thickness = graded(walls, thickness)
    raise InputError(
        f"the layers do not fit at {place(places[0])}; make the cells smaller there, or leave "
        "that wall without layers"
    )


def _refuse_bare_walls(walls: Walls, rows: np.ndarray) -> None:
    """Refuse a wall on which the rows taper off everywhere."""
    tables = walls.tables
    names = np.array(tables.boundaries, dtype=object)[tables.face_regions[walls.is_wall]]
    covered = set(names[rows[walls.faces.vertices].any(axis=1)])
    if bare := sorted(set(names) - covered):
        raise InputError(
            f"{bare[0]!r} is too few cells wide for layers; choose a smaller h, or give layers "
            "to the walls beside it too"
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
