"""A velocity in other spaces: of another degree, or on a refined or another mesh."""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import coordinates, mesh_points, points_of, simplices
from pnsolve.meshes.core.simplex import lattice as lattice_points
from pnsolve.meshes.finer.bisection import Finer
from pnsolve.model.snapshot import ANOTHER_DOMAIN, Snapshot
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.spaces import Spaces

_INSET = 1e-4
_MOST_OUTSIDE = 0.1  # of a mesh's volume. Less may lie between a curved wall and a polygon for it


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
    values, _ = _looked_up(old.element.polynomials(u), old.mesh, new)
    return new.element.from_lattice(values, new.element.degree)


def has_cells_of(start: Snapshot, spaces: Spaces) -> bool:
    """Tell whether two meshes have the same cells, which may be curved a little differently."""
    old, new = (points_of(mesh)[simplices(mesh)] for mesh in (start.mesh, spaces.mesh))
    return old.shape == new.shape and np.allclose(old, new, rtol=0, atol=1e-12 * np.abs(new).max())


def from_snapshot(start: Snapshot, new: Spaces) -> np.ndarray:
    """Return the interpolant of a snapshot's velocity, which may be of any degree and mesh."""
    values, order = start.velocity, start.order
    if len(values) != start.mesh.ne:
        raise InputError("the mesh of the result given as `initial` has been changed since")
    if not has_cells_of(start, new):
        field = lattice.polynomial(values, start.mesh, order)
        (values, known), order = _looked_up(field, start.mesh, new), new.element.degree
        outside = np.average(known.mean(axis=1) < 0.25, weights=new.tables.cells.dx.sum(axis=0))
        if outside > _MOST_OUTSIDE:
            raise InputError(f"{ANOTHER_DOMAIN}: {outside:.0%} of this mesh lies outside it")
    elif order < new.element.degree:
        field, order = lattice.polynomial(values, new.mesh, order), new.element.degree
        values = lattice.sample(field, new.mesh, order)
    no_swirl = new.tables.components - values.shape[2]
    return new.element.from_lattice(np.pad(values, ((0, 0), (0, 0), (0, no_swirl))), order)


def _looked_up(
    field: ng.CoefficientFunction, mesh: ng.Mesh, new: Spaces
) -> tuple[np.ndarray, np.ndarray]:
    """Return a field of `mesh` on the lattice of `new`, and which points lie in that mesh."""
    order, cells = new.element.degree, np.arange(new.mesh.ne)
    # A hair inside each cell, so that the search does not miss a point on a wall.
    inside = (1 - _INSET) * lattice_points(new.dim, order) + _INSET / (new.dim + 1)
    points = mesh_points(new.mesh, inside, cells)
    found = mesh(*np.ascontiguousarray(coordinates(new.dim)(points.ravel()).T))
    known = found["nr"] >= 0
    values = np.zeros((len(found), field.dim))
    if known.any():
        values[known] = field(found[known])
    return values.reshape(*points.shape, -1), known.reshape(points.shape)
