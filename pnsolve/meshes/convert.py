"""Whatever a user calls a mesh, as an NGSolve mesh of simplices with every outer face named."""

from typing import Any

import netgen.meshing
import ngsolve

from pnsolve.errors import InputError
from pnsolve.meshes.core.assemble import repaired
from pnsolve.meshes.read import SOURCES, read_mesh


def as_mesh(source: Any, h: float | None = None) -> ngsolve.Mesh:
    """Return `source` as a mesh fit for the solver: the same object, if it is one already.

    `source` is an NGSolve or Netgen mesh, an OCC shape, a Netgen geometry or the path of a file.
    `h` is the mesh size for a shape or a geometry.
    """
    if isinstance(source, SOURCES):
        return read_mesh(source, h)
    if not isinstance(source, ngsolve.comp.Mesh | netgen.meshing.Mesh):
        raise InputError(
            "mesh must be an NGSolve or Netgen mesh, an OCC shape, a Netgen geometry or a path, "
            f"not {type(source).__name__}"
        )
    if h is not None:
        raise InputError("h has no effect on a finished mesh; give either h or the mesh")
    return repaired(ngsolve.Mesh(source) if isinstance(source, netgen.meshing.Mesh) else source)
