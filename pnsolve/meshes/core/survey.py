"""What a user needs to know of a mesh to state a flow on it."""

from typing import Any

import ngsolve
import numpy as np

from pnsolve.meshes.core.arrays import points_of, simplices
from pnsolve.meshes.core.inner import face_table
from pnsolve.meshes.core.names import inner_names
from pnsolve.meshes.core.regions import region_of_cells


def survey(mesh: ngsolve.Mesh) -> dict[str, Any]:
    """Return the size of a mesh and of its boundaries, inner faces and regions, as plain data.

    `boundaries` has each name once: its outer faces, or else its inner ones. `inner_faces` has
    the inner faces of every name.
    """
    points, cells = points_of(mesh), simplices(mesh)
    points[np.abs(points) < 1e-12 * np.ptp(points, axis=0).max()] = 0
    cell_sizes, face_sizes = (
        ngsolve.Integrate(1, mesh, kind, order=2 * mesh.GetCurveOrder(), element_wise=True).NumPy()
        for kind in (ngsolve.VOL, ngsolve.BND)
    )
    faces, names, inner = face_table(mesh)
    regions = region_of_cells(mesh)

    def extent(elements: np.ndarray, sizes: np.ndarray) -> dict[str, Any]:
        corners = points[elements]
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        return {"size": float(sizes.sum()), "low": low.tolist(), "high": high.tolist()}

    def part(name: str, is_inner: bool) -> dict[str, Any]:
        own = (names == name) & (inner == is_inner)
        head = {"name": name, "inner": is_inner, "faces": int(own.sum())}
        return head | extent(faces[own], face_sizes[own])

    def region(name: str) -> dict[str, Any]:
        own = regions == name
        return {"name": name, "elements": int(own.sum())} | extent(cells[own], cell_sizes[own])

    outside, inside = set(names[~inner]), inner_names(mesh)
    return {
        "dim": mesh.dim,
        "elements": mesh.ne,
        "order": mesh.GetCurveOrder(),
        "size": float(cell_sizes.sum()),
        "boundaries": [
            part(name, name not in outside)
            for name in dict.fromkeys(names)
            if name in outside or name in inside
        ],
        "inner_faces": [part(name, True) for name in inside],
        "regions": [region(name) for name in dict.fromkeys(regions)],
    }
