"""A field of one mesh on the lattice of another, from which other spaces can take it."""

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


class Transfer:
    """From the mesh `old` to the spaces `new`. `finer` says how those were cut from it."""

    def __init__(self, old: ng.Mesh, new: Spaces, finer: Finer | None = None) -> None:
        self._old, self._new, self._finer = old, new, finer
        self.same_mesh = old is new.mesh
        self.same_cells = self.same_mesh or (finer is None and have_same_cells(old, new.mesh))

    def sample(self, field: ng.CoefficientFunction, order: int) -> np.ndarray:
        """Return [cell, lattice point, component], with NaN where the old mesh does not reach."""
        if self.same_cells:
            return lattice.sample(field, self._old, order)
        inside = lattice_points(self._new.dim, order)
        if self._finer is None:
            return self._looked_up(field, inside)
        points = mesh_points(self._old, inside @ self._finer.corners, self._finer.parents)
        return field(points.ravel()).reshape(*points.shape, -1)

    def _looked_up(self, field: ng.CoefficientFunction, inside: np.ndarray) -> np.ndarray:
        mesh = self._new.mesh
        # A hair inside each cell, so that the search does not miss a point on a wall.
        inside = (1 - _INSET) * inside + _INSET / (mesh.dim + 1)
        points = mesh_points(mesh, inside, np.arange(mesh.ne))
        found = self._old(*np.ascontiguousarray(coordinates(mesh.dim)(points.ravel()).T))
        known = found["nr"] >= 0
        values = np.full((len(found), field.dim), np.nan)
        if known.any():
            values[known] = field(found[known])
        return values.reshape(*points.shape, -1)


def have_same_cells(old: ng.Mesh, new: ng.Mesh) -> bool:
    """Tell whether two meshes have the same cells, which may be curved a little differently."""
    if old.ne != new.ne:
        return False
    before, after = (points_of(mesh)[simplices(mesh)] for mesh in (old, new))
    return np.allclose(before, after, rtol=0, atol=1e-12 * np.abs(after).max())


def on_lattice(start: Snapshot, name: str, new: Spaces, order: int) -> np.ndarray:
    """Return a snapshot's field on a lattice of `new` that has at least this order."""
    values = start.fields[name]
    if len(values) != start.mesh.ne:
        raise InputError("the mesh of the result given as `initial` has been changed since")
    transfer, own_order = Transfer(start.mesh, new), lattice.order_of(values, new.dim)
    if transfer.same_cells and own_order >= order:
        return values
    values = transfer.sample(lattice.polynomial(values, start.mesh, own_order), order)
    missed = np.isnan(values[..., 0]).mean(axis=1) > 0.75
    if (outside := np.average(missed, weights=new.tables.cells.dx.sum(axis=0))) > _MOST_OUTSIDE:
        raise InputError(f"{ANOTHER_DOMAIN}: {outside:.0%} of this mesh lies outside it")
    return values
