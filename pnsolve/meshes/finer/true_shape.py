"""A mesh's cells, curved more closely to the geometry that they came from."""

from dataclasses import replace

import ngsolve
import numpy as np
from netgen.meshing import NgException

from pnsolve.meshes.core.arrays import mapped, points_of, simplices
from pnsolve.meshes.core.folds import folds
from pnsolve.meshes.core.lengths import scales_of, with_scales
from pnsolve.meshes.core.simplex import lattice
from pnsolve.meshes.core.tables import mesh_from, tables_of

# By dimension. A disc of eight elements then has its area right to 1e-8. In 3D each order is dear.
_ORDER = {2: 7, 3: 5}
_SAME = 1e-9  # of the mesh's size: two maps that differ by less are one
_SAMPLES = 5  # divisions of a cell, at which maps are compared


def true_shape(mesh: ngsolve.Mesh) -> ngsolve.Mesh:
    """Return a copy that follows the geometry as closely as refinement can use, or else `mesh`.

    Cells and vertices keep their numbers. A mesh with no geometry is its own true shape, and so
    is a straight one: its maker chose that.
    """
    own, order = mesh.GetCurveOrder(), _ORDER[mesh.dim]
    if not 1 < own < order or mesh.deformation:
        return mesh
    copy = ngsolve.Mesh(mesh.ngmesh.Copy())  # which drops the curves
    if not np.array_equal(simplices(copy), simplices(mesh)):
        return mesh
    try:
        # Netgen hands a loaded mesh whichever geometry it saw last. The right one gives its curves.
        copy.Curve(own)
        if not _same_map(copy, mesh):
            return mesh
        copy.Curve(order)
    except NgException:
        return mesh
    if _same_map(copy, mesh) or len(folds(copy)[0]):
        return mesh
    curves = tables_of(copy)
    kept = {name: getattr(curves, name) for name in ("order", "curved_cells", "curved_points")}
    return with_scales(mesh_from(replace(tables_of(mesh), **kept)), scales_of(mesh))


def _same_map(one: ngsolve.Mesh, other: ngsolve.Mesh) -> bool:
    samples, cells = lattice(one.dim, _SAMPLES), np.arange(one.ne)
    gap = np.abs(mapped(one, samples, cells) - mapped(other, samples, cells)).max()
    return bool(gap <= _SAME * np.ptp(points_of(one), axis=0).max())
