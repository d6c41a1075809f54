"""Flat meshes and shapes that lie in another plane than z = constant."""

import warnings

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import place

_FLAT = 1e-9  # of the extent: files hold at least this many digits


def axes_of(points: np.ndarray, tolerance: float = _FLAT) -> np.ndarray | None:
    """Return two unit vectors that span the plane of the points, or None if there is none.

    Where the plane is parallel to two coordinate axes they are those, in their order.
    """
    extent = np.ptp(points, axis=0)
    flat = tolerance * extent.max()
    for axis in (2, 1, 0):
        if extent[axis] <= flat:
            return np.delete(np.eye(3), axis, axis=0)
    centred = points - points.mean(axis=0)
    normal = np.linalg.svd(centred, full_matrices=False)[2][-1]
    if np.ptp(centred @ normal) > flat:
        return None
    # The shadows of the two coordinate axes that are nearest to the plane, made perpendicular.
    first, second = np.delete(np.eye(3) - np.outer(normal, normal), np.abs(normal).argmax(), axis=0)
    first /= np.linalg.norm(first)
    second -= (second @ first) * first
    return np.array([first, second / np.linalg.norm(second)])


def flattened(points: np.ndarray, cells: list[np.ndarray], cure: str) -> np.ndarray:
    """Return the two coordinates of the points in the plane of the cells."""
    axes = axes_of(np.concatenate([points[nodes.ravel()] for nodes in cells]))
    if axes is None:
        raise InputError(
            "the file has only surface elements, and they do not lie in a plane. "
            f"For a 3D flow, {cure}"
        )
    announce(axes, cure)
    return points @ axes.T


def announce(axes: np.ndarray, cure: str) -> None:
    """Say what x and y have become, unless they are themselves."""
    if not np.array_equal(axes, np.eye(3)[:2]):
        x, y = (
            f"the original {'xyz'[axis.argmax()]}"
            if np.count_nonzero(axis) == 1
            else f"the distance along {place(axis.round(6))}"
            for axis in axes
        )
        warnings.warn(
            f"the domain is flat but not in the x-y plane, and was read as 2D: "
            f"x is {x}, and y is {y}. For a 3D flow, {cure}",
            Notice,
            3,
        )
