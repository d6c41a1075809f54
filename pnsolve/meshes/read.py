"""Reading meshes and geometries from files."""

import os

import ngsolve

from pnsolve.meshes.assemble import repaired


def read_mesh(path: str | os.PathLike[str], h: float | None = None) -> ngsolve.Mesh:
    """Read a Netgen .vol file."""
    return repaired(ngsolve.Mesh(os.fspath(path)))
