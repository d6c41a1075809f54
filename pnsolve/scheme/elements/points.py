"""Quadrature points in a mesh, and arrays over them. Those are [component, point, cell]."""

import ngsolve as ng
import numpy as np

from pnsolve.scheme.elements.reference import Rule


def mesh_points(mesh: ng.Mesh, points: np.ndarray) -> np.ndarray:
    """[point, cell]: where to evaluate a CoefficientFunction, with no search for the cell."""
    rule = Rule(points, np.ones(len(points))).for_ngsolve()
    return mesh.MapToAllElements(rule, ng.VOL).reshape(mesh.ne, -1).T


def evaluate(field: ng.CoefficientFunction, points: np.ndarray) -> np.ndarray:
    """[component, *points.shape]"""
    if not points.size:
        return np.zeros((field.dim, *points.shape))
    return field(np.ascontiguousarray(points.T).ravel()).reshape(*points.T.shape, -1).T


def jacobians(mesh: ng.Mesh, points: np.ndarray) -> np.ndarray:
    """[point, cell, i, m] = ∂xᵢ/∂x̂ₘ"""
    values = evaluate(ng.specialcf.JacobianMatrix(mesh.dim), points)
    return np.moveaxis(values, 0, -1).reshape(*points.shape, mesh.dim, mesh.dim)


def of_cells(array: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """array[..., cells], which would put the cells first in memory and slow all that follows."""
    return array.take(cells, axis=-1)


def flat(array: np.ndarray) -> np.ndarray:
    """A view of [i, point, cell] as [i, point × cell]."""
    return array.reshape(len(array), -1)
