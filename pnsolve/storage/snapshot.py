"""The result that a flow starts from, as JSON and arrays, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pnsolve import limits
from pnsolve.meshes.core import simplex
from pnsolve.model.snapshot import Snapshot
from pnsolve.storage.archive import prefixed, with_prefix
from pnsolve.storage.mesh import pack_mesh, unpack_mesh

_PREFIX = "snapshot_"


def pack_snapshot(initial: object) -> tuple[dict[str, Any] | None, dict[str, np.ndarray]]:
    """Return the record and the arrays of a flow's `initial`, if that is a snapshot."""
    if not isinstance(initial, Snapshot):
        return None, {}
    names, arrays = pack_mesh(initial.mesh)
    record = {"mesh": names, "order": initial.order, "stored": dict(initial.stored)}
    record |= {"axisymmetric": initial.axisymmetric, "density": initial.density}
    return record, prefixed(_PREFIX, arrays | {"velocity": initial.velocity})


def unpack_snapshot(record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Snapshot:
    """Return the snapshot that `pack_snapshot` described."""
    own = with_prefix(_PREFIX, arrays)
    mesh, velocity, order = unpack_mesh(record["mesh"], own), own["velocity"], int(record["order"])
    if not (
        1 <= order <= limits.MAX_ORDER + 1
        and velocity.shape[:2] == (mesh.ne, len(simplex.splits(mesh.dim, order)))
        and velocity.shape[2] in (mesh.dim, 3)
        and np.isfinite(velocity).all()
    ):
        raise ValueError("its initial velocity does not fit its mesh")
    stored = {str(name): float(pressure) for name, pressure in record["stored"].items()}
    density = None if record["density"] is None else float(record["density"])
    return Snapshot(mesh, bool(record["axisymmetric"]), order, velocity, stored, density)
