"""The result that a flow starts from, as JSON and arrays, and back."""

from collections.abc import Mapping
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve import limits
from pnsolve.meshes.core import simplex
from pnsolve.model.carried import VELOCITY
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.lattice import order_of
from pnsolve.storage.archive import prefixed, with_prefix
from pnsolve.storage.mesh import pack_mesh, unpack_mesh
from pnsolve.storage.state import array_names

_PREFIX = "snapshot_"


def pack_snapshot(initial: object) -> tuple[dict[str, Any] | None, dict[str, np.ndarray]]:
    """Return the record and the arrays of a flow's `initial`, if that is a snapshot."""
    if not isinstance(initial, Snapshot):
        return None, {}
    names, arrays = pack_mesh(initial.mesh)
    fields = array_names(initial.fields)
    record: dict[str, Any] = {
        "mesh": names,
        "fields": [name for name in fields if name != VELOCITY],
    }
    record |= {"axisymmetric": initial.axisymmetric, "density": initial.density}
    own = {array: initial.fields[name] for name, array in fields.items()}
    return record, prefixed(_PREFIX, arrays | own)


def unpack_snapshot(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Snapshot:
    """Return the snapshot that `pack_snapshot` described."""
    own = with_prefix(_PREFIX, arrays)
    mesh = unpack_mesh(record["mesh"], own)
    fields = {str(name): own[array] for name, array in array_names(record["fields"]).items()}
    for name, values in fields.items():
        if not _fits(values, mesh, name == VELOCITY):
            raise ValueError(f"its initial {name} does not fit its mesh")
    density = None if record["density"] is None else float(record["density"])
    return Snapshot(mesh, bool(record["axisymmetric"]), fields, density)


def _fits(values: np.ndarray, mesh: ng.Mesh, is_velocity: bool) -> bool:
    """Tell whether an array is finite, and is a few numbers or lies on a lattice of the mesh."""
    if not np.isfinite(values).all() or values.ndim != 3:
        return bool(np.isfinite(values).all()) and values.ndim == 1 and not is_velocity
    order = order_of(values, mesh.dim)
    return (
        1 <= order <= limits.MAX_ORDER + 1
        and values.shape[:2] == (mesh.ne, len(simplex.splits(mesh.dim, order)))
        and (values.shape[2] in (mesh.dim, 3) or not is_velocity)
    )
