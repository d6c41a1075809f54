"""A finer mesh of the same domain, with every edge cut in two."""

import ngsolve as ng

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import refuse_past_limit
from pnsolve.meshes.core.lengths import scales_of, with_scales


def is_straight(mesh: ng.Mesh) -> bool:
    """Tell whether a mesh has no curved cells, which would lose their shape if they were halved."""
    return mesh.GetCurveOrder() <= 1 and not mesh.deformation


def halved(mesh: ng.Mesh, times: int) -> ng.Mesh:
    """Return a copy of a straight mesh with its edges halved so many times."""
    if not is_straight(mesh):
        raise InputError("a curved mesh would lose its shape if it were halved")
    refuse_past_limit(mesh.ne * 2 ** (mesh.dim * times))
    finer = mesh.ngmesh.Copy()
    for _ in range(times):
        finer.Refine()
    return with_scales(ng.Mesh(finer), scales_of(mesh))
