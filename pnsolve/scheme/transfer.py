"""A velocity in other spaces: of another degree, or on a refined mesh."""

import ngsolve as ng
import numpy as np

from pnsolve.meshes.arrays import mesh_points
from pnsolve.meshes.bisection import Finer
from pnsolve.meshes.simplex import lattice as lattice_points
from pnsolve.scheme import lattice
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import function, interpolate


def in_degree(u: np.ndarray, old: Spaces, new: Spaces) -> np.ndarray:
    """The interpolant in spaces on the same cells, which may be curved a little differently."""
    field = function(old.velocity, u)
    if new.mesh is old.mesh:
        return _unknowns(interpolate(new.velocity, field, dual=True))
    values = lattice.sample(field, old.mesh, new.k)
    return _unknowns(lattice.velocity_from(values, new.velocity, new.k))


def on_finer(velocity: ng.GridFunction, finer: Finer, new: Spaces) -> np.ndarray:
    """The interpolant in spaces on the refined mesh."""
    inside = lattice_points(new.dim, new.k) @ finer.corners
    points = mesh_points(velocity.space.mesh, inside, finer.parents)
    values = velocity(points.ravel()).reshape(*points.shape, new.dim)
    return _unknowns(lattice.velocity_from(values, new.velocity, new.k))


def _unknowns(field: ng.GridFunction) -> np.ndarray:
    return field.vec.FV().NumPy().copy()
