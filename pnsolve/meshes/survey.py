"""What a user needs to know of a mesh to state a flow on it."""

from typing import Any

import ngsolve
import numpy as np

from pnsolve.meshes.arrays import groups_of, points_of
from pnsolve.meshes.names import boundary_names, region


def survey(mesh: ngsolve.Mesh) -> dict[str, Any]:
    """Return the size of a mesh and of each of its boundaries, as plain data."""
    points, outer = points_of(mesh), boundary_names(mesh)
    order = 2 * mesh.GetCurveOrder()
    noise = 1e-12 * np.ptp(points, axis=0).max()
    points[np.abs(points) < noise] = 0
    return {
        "dim": mesh.dim,
        "elements": mesh.ne,
        "order": mesh.GetCurveOrder(),
        "size": ngsolve.Integrate(1, mesh, order=order),
        "boundaries": [
            {
                "name": group.name,
                "inner": group.name not in outer,
                "faces": len(group.vertices),
                "size": ngsolve.Integrate(1, mesh, definedon=region(mesh, group.name), order=order),
                "low": points[group.vertices].min(axis=(0, 1)).tolist(),
                "high": points[group.vertices].max(axis=(0, 1)).tolist(),
            }
            for group in groups_of(mesh, ngsolve.BND)
        ],
    }
