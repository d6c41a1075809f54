"""How distorted curved elements are, and where they fold over."""

import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import (
    CORNERS,
    coordinates,
    mesh_points,
    place,
    points_of,
    simplices,
)
from pnsolve.meshes.core.simplex import lattice

# A Jacobian ratio below this counts as a fold, since it may dip further between the samples.
_MARGIN = 1e-3
# Cells whose ratio on a coarse lattice is below this are sampled on a fine one.
_SUSPECT = 0.3
_FINE_DIVISIONS = {2: 64, 3: 32}
# Two sides on one smooth wall meet in a straight angle, where the Jacobian vanishes. No quadrature
# rule of the solver comes this close to a corner, as a share of the side, so that does no harm.
_CORNER_GAP = 0.004
_POINTS_AT_ONCE = 2**19  # bounds the memory


def distortion(mesh: ngsolve.Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each cell, its least Jacobian determinant over its largest, and where that is.

    The ratio is 1 on a straight cell. It is taken well inside the cell, so it measures quality
    and misses a fold along a side: see `folds`.
    """
    inside = np.array(ngsolve.IntegrationRule(CORNERS[mesh.dim, mesh.dim + 1][0], 6).points)
    return _ratios(mesh, np.column_stack([inside, 1 - inside.sum(axis=1)]), np.arange(mesh.ne))


def folds(mesh: ngsolve.Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells that fold over anywhere, their sides included, and a place in each."""
    degree = mesh.dim * (max(mesh.GetCurveOrder(), 2) - 1)  # of the determinant
    ratios, _ = _ratios(mesh, lattice(mesh.dim, degree + 1), np.arange(mesh.ne))
    suspects = np.flatnonzero(~(ratios > _SUSPECT))
    ratios, places = _ratios(mesh, _fine_samples(mesh.dim), suspects)
    folded = ~(ratios > _MARGIN)
    return suspects[folded], places[folded]


def refuse_inside_out(mesh: ngsolve.Mesh) -> None:
    """Refuse a curved cell whose fold reaches well inside it."""
    ratios, places = distortion(mesh)
    if not (ratios > 0).all():
        raise InputError(
            f"a curved element folds over at {place(places[ratios.argmin()])}; refine the "
            "mesh there, optimise it (Gmsh: Mesh.HighOrderOptimize), or read it with order=1"
        )


def _fine_samples(dim: int) -> np.ndarray:
    """Return a fine lattice, with each corner replaced by points beside it on the edges."""
    points, corners = lattice(dim, _FINE_DIVISIONS[dim]), np.eye(dim + 1)
    beside = (1 - _CORNER_GAP) * corners[:, None] + _CORNER_GAP * corners
    return np.concatenate([points[points.max(axis=1) < 1], beside[corners == 0]])


def _ratios(
    mesh: ngsolve.Mesh, samples: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    determinant = ngsolve.Det(ngsolve.specialcf.JacobianMatrix(mesh.dim))
    corners = points_of(mesh)[simplices(mesh)[cells]]
    sense = np.sign(np.linalg.det(corners[:, :-1] - corners[:, -1:]))  # of the straight cell
    least, places = np.empty(len(cells)), np.empty((len(cells), mesh.dim))
    step = _POINTS_AT_ONCE // len(samples)
    for start in range(0, len(cells), step):
        part = slice(start, start + step)
        points = mesh_points(mesh, samples, cells[part])
        values = determinant(points.ravel()).reshape(points.shape)
        rows = np.arange(len(values))
        ratios = sense[part, None] * values / np.abs(values).max(axis=1, keepdims=True)
        least[part] = ratios.min(axis=1)
        places[part] = coordinates(mesh.dim)(points[rows, ratios.argmin(axis=1)])
    return least, places
