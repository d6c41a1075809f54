"""VTK's surfaces, as VMTK and SimVascular write them. Call `read_vtp` through `isolated.run`."""

from dataclasses import replace
from pathlib import Path

import ngsolve
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core import plane
from pnsolve.meshes.core.arrays import MeshArrays
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.formats.kinds import Format
from pnsolve.meshes.formats.meshio_files import contents_of
from pnsolve.meshes.formats.parts import arrays_of
from pnsolve.meshes.formats.polygons import polygons_in_triangles
from pnsolve.meshes.geometry.stl import inside_of

_FLAT = 1e-6  # of the extent: the points are often in single precision


def read_vtp(
    name: str, h: float | None, order: int | None, scale: float
) -> ngsolve.Mesh | MeshArrays:
    """Mesh the inside of a surface, whose face ids name the boundaries. A flat one is a 2D mesh."""
    contents = contents_of(Path(name), Format.VTP)
    points, parts = contents.points, [part for part in contents.parts if part.dim == 2]
    if not parts:
        raise InputError("it holds only lines, such as a vessel's centreline, and no surface")
    triangles = [polygons_in_triangles(points, part.nodes).reshape(-1, 3) for part in parts]
    used, corners = np.unique(np.concatenate(triangles), return_inverse=True)
    if plane.axes_of(points[used], _FLAT) is not None:
        if h is not None:
            raise InputError("h has no effect on a flat surface, which is a finished 2D mesh")
        return arrays_of(contents).scaled(scale)
    names = np.repeat([part.name or "" for part in parts], list(map(len, triangles)))
    mesh = inside_of(points[used], corners.reshape(-1, 3), names.astype(object), h, order, scale)
    return replace(extract(mesh), unit=contents.unit) if contents.unit else mesh
