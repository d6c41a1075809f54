"""A velocity in other spaces: of another degree, or on a refined or another mesh."""

import numpy as np

from pnsolve.meshes.arrays import coordinates, mesh_points
from pnsolve.meshes.bisection import Finer
from pnsolve.meshes.simplex import lattice as lattice_points
from pnsolve.scheme import lattice
from pnsolve.scheme.spaces import Spaces

_INSET = 1e-4


def in_degree(u: np.ndarray, old: Spaces, new: Spaces) -> np.ndarray:
    """The interpolant in spaces on the same cells, which may be curved a little differently."""
    if new.mesh is old.mesh:
        return new.element.interpolant(old.field(u))
    order = new.element.degree
    values = lattice.sample(old.element.polynomials(u), old.mesh, order)
    return new.element.from_lattice(values, order)


def on_finer(u: np.ndarray, old: Spaces, finer: Finer, new: Spaces) -> np.ndarray:
    """The interpolant in spaces on the refined mesh."""
    order = new.element.degree
    inside = lattice_points(new.dim, order) @ finer.corners
    points = mesh_points(old.mesh, inside, finer.parents)
    values = old.element.polynomials(u)(points.ravel()).reshape(*points.shape, -1)
    return new.element.from_lattice(values, order)


def on_other(u: np.ndarray, old: Spaces, new: Spaces) -> np.ndarray:
    """The interpolant on any mesh, with the fluid at rest wherever the old one had none."""
    order, cells = new.element.degree, np.arange(new.mesh.ne)
    # A hair inside each cell, so that the search does not miss a point on a wall.
    inside = (1 - _INSET) * lattice_points(new.dim, order) + _INSET / (new.dim + 1)
    points = mesh_points(new.mesh, inside, cells)
    found = old.mesh(*np.ascontiguousarray(coordinates(new.dim)(points.ravel()).T))
    field, known = old.element.polynomials(u), found["nr"] >= 0
    values = np.zeros((len(found), field.dim))
    if known.any():
        values[known] = field(found[known])
    return new.element.from_lattice(values.reshape(*points.shape, -1), order)
