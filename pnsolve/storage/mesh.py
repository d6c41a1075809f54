"""A mesh as plain arrays and names, and back. docs/storage.md describes each array."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import limits
from pnsolve.meshes.core.arrays import facets_of, row_ids
from pnsolve.meshes.core.tables import MeshTables, mesh_from, tables_of

MAX_CURVE_ORDER = 20  # a file that claims more is taken for damaged
NAMES = ("regions", "boundaries", "order")
ARRAYS = tuple(field.name for field in fields(MeshTables) if field.name not in NAMES)


def pack_mesh(mesh: ng.Mesh) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the names and the arrays that describe `mesh`."""
    tables = vars(tables_of(mesh))
    return {key: tables[key] for key in NAMES}, {key: tables[key] for key in ARRAYS}


def unpack_mesh(names: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> ng.Mesh:
    """Return the mesh that `pack_mesh` described. Raise ValueError if there can be none."""
    _check(names, arrays)
    content: dict[str, Any] = {**arrays, **names}
    return mesh_from(MeshTables(**{key: content[key] for key in (*NAMES, *ARRAYS)}))


def _check(names: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Netgen trusts its input, and crashes on a number out of range."""
    points, cells, faces = arrays["points"], arrays["cells"], arrays["faces"]
    count, dim = points.shape
    curved, periodic, order = arrays["curved_cells"], arrays["periodic"], names["order"]
    if not (
        dim in (2, 3) and 0 < len(cells) <= limits.MAX_ELEMENTS and 1 <= order <= MAX_CURVE_ORDER
    ):
        raise ValueError("the mesh has an impossible size")
    for what, array, shape, bound in (
        ("cells", cells, (len(cells), dim + 1), count),
        ("faces", faces, (len(faces), dim), count),
        ("cell_regions", arrays["cell_regions"], (len(cells),), len(names["regions"])),
        ("face_regions", arrays["face_regions"], (len(faces),), len(names["boundaries"])),
        ("periodic", periodic, (len(periodic), 3), count),
        ("curved_cells", curved, (len(curved),), len(cells)),
    ):
        if (
            array.shape != shape
            or array.dtype.kind != "i"
            or ((array < 0) | (array >= bound)).any()
        ):
            raise ValueError(f"the mesh's {what} do not fit the rest of it")
    if not np.isfinite(points).all() or not np.isfinite(arrays["curved_points"]).all():
        raise ValueError("a point of the mesh is not finite")
    if not np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]).all():
        raise ValueError("an element of the mesh is flat")
    named, facets = row_ids(faces, facets_of(cells))
    if not np.isin(named, facets).all():
        raise ValueError("a boundary face belongs to no element")
