"""Fields as values at evenly spaced points of each element, and back.

Such values mean the same whatever basis and numbering NGSolve uses, so files hold them.
"""

import itertools
import math

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core.arrays import coordinates
from pnsolve.meshes.core.simplex import lattice, splits
from pnsolve.scheme.elements.sparse import interpolate


def sample(field: ng.CoefficientFunction, mesh: ng.Mesh, order: int) -> np.ndarray:
    """Return `field` at the lattice points: an array (element, point, component)."""
    # NGSolve's reference coordinates are the barycentric coordinates of all vertices but the last.
    points = lattice(mesh.dim, order)[:, :-1]
    rule = ng.IntegrationRule([tuple(point) for point in points], [0.0] * len(points))
    return field(mesh.MapToAllElements(rule, ng.VOL)).reshape(mesh.ne, len(points), -1)


def order_of(values: np.ndarray, dim: int) -> int:
    """Return the order of the lattice that an array (element, point, component) is on."""
    return next(n for n in itertools.count() if math.comb(n + dim, dim) >= values.shape[1])


def check_fits(values: np.ndarray, mesh: ng.Mesh, order: int, components: int) -> None:
    """Raise ValueError unless these are finite values on the lattice of a mesh."""
    shape = (mesh.ne, len(splits(mesh.dim, order)), components)
    if values.shape != shape or not np.isfinite(values).all():
        raise ValueError("does not fit the mesh")


def positions(mesh: ng.Mesh, order: int) -> np.ndarray:
    """Return the coordinates of the lattice points: an array (element, point, axis)."""
    return sample(coordinates(mesh.dim), mesh, order)


def polynomial(values: np.ndarray, mesh: ng.Mesh, order: int) -> ng.CoefficientFunction:
    """Return the piecewise polynomial, in reference coordinates, that has the sampled `values`."""
    powers = splits(mesh.dim, order)
    basis = np.prod((powers / order)[:, None, :] ** powers[None, :, :], axis=2)
    weights = np.linalg.inv(basis) @ values
    reference = ng.specialcf.xref(mesh.dim)
    barycentric = [reference[axis] for axis in range(mesh.dim)]
    barycentric.append(1 - sum(barycentric))
    constants = ng.L2(mesh, order=0, dim=values.shape[2])
    terms = []
    for power, weight in zip(powers, weights.transpose(1, 0, 2), strict=True):
        factor = ng.GridFunction(constants)
        factor.vec.FV().NumPy()[:] = weight.ravel()
        shape = math.prod(b for b, n in zip(barycentric, power, strict=True) for _ in range(n))
        terms.append(shape * factor)
    return sum(terms[1:], terms[0])


def velocity_from(values: np.ndarray, space: ng.FESpace, order: int) -> ng.GridFunction:
    """Return the H(div) function that has the sampled `values`.

    On a curved element it is the Piola transform of a polynomial, so that polynomial is fitted.
    """
    mesh = space.mesh
    jacobian = ng.specialcf.JacobianMatrix(mesh.dim)
    piola = jacobian / ng.Det(jacobian)
    matrices = sample(piola, mesh, order).reshape(*values.shape, mesh.dim)
    pulled_back = np.linalg.solve(matrices, values[..., None])[..., 0]
    return interpolate(space, piola * polynomial(pulled_back, mesh, order), dual=True)


def scalar_from(values: np.ndarray, space: ng.FESpace, order: int) -> ng.GridFunction:
    """Return the discontinuous function that has the sampled `values`."""
    return interpolate(space, polynomial(values, space.mesh, order), dual=True)


def pieces(mesh: ng.Mesh, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all lattice points, in the order of `sample`, and the positive simplices between."""
    points = positions(mesh, order)
    cells = subdivision(mesh.dim, order) + points.shape[1] * np.arange(mesh.ne)[:, None, None]
    points, cells = points.reshape(-1, mesh.dim), cells.reshape(-1, mesh.dim + 1)
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return points, cells


def subdivision(dim: int, order: int) -> np.ndarray:
    """Return the order**dim simplices that join the lattice points, as rows of point numbers."""
    # Partial sums turn the lattice into the ordered corner of a cubic grid, which Kuhn's
    # simplices tile.
    number = {tuple(np.cumsum(row[:-1])): i for i, row in enumerate(splits(dim, order))}
    cells = []
    for corner in number:
        for axes in itertools.permutations(np.eye(dim, dtype=int)):
            path = [corner, *map(tuple, corner + np.cumsum(axes, axis=0))]
            if all(point in number for point in path):
                cells.append([number[point] for point in path])
    return np.array(cells)
