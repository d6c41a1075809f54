"""The formats that Netgen reads itself. Call these through `isolated.run`."""

import re
import warnings
from pathlib import Path
from typing import Any

import netgen.csg
import netgen.geom2d
import netgen.meshing
import ngsolve

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import UNNAMED, MeshArrays
from pnsolve.meshes.core.assemble import assemble, repaired
from pnsolve.meshes.core.curving import bends_in
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.folds import folds
from pnsolve.meshes.formats import isolated
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate, planned
from pnsolve.meshes.geometry.in2d import Outline

# Processor time that meshing may take, by dimension: fixed, and for each expected element.
_SECONDS = {2: (5, 1e-3), 3: (120, 3e-3)}


def read_vol(name: str, order: int | None, scale: float) -> ngsolve.Mesh:
    """Read a Netgen mesh. Boundaries are named by number if none has a name."""
    loaded = netgen.meshing.Mesh()
    loaded.Load(name)
    mesh = ngsolve.Mesh(loaded)
    _mend_stale_curves(mesh, Path(name).read_bytes())
    names = mesh.GetBoundaries()
    if len(names) > 1 and set(names) <= set(UNNAMED):
        for index in range(len(names)):
            loaded.SetBCName(index, str(index + 1))
        mesh = ngsolve.Mesh(loaded)
    arrays = extract(mesh, order)
    if order not in (None, 1):
        mesh.Curve(order)
        if not _is_curved(recurved := extract(mesh)) and _is_curved(arrays):
            return assemble(arrays.scaled(scale))  # with no geometry, Netgen made it straight
        arrays = recurved
    if order == 1 or scale != 1:
        return assemble(arrays.scaled(scale))
    fit = repaired(mesh)
    if fit is not mesh:
        return fit
    if _is_curved(arrays) and len(folds(mesh)[0]):
        return assemble(arrays)
    with warnings.catch_warnings(action="ignore", category=Notice):
        assemble(arrays.straight())  # refuses flat and overlapping cells
    return mesh


def _mend_stale_curves(mesh: ngsolve.Mesh, data: bytes) -> None:
    """Curve a mesh again if its file counts other edges, as one saved after `Refine` does."""
    stored = re.search(rb"^curvedelements\s+(\d+)", data, re.MULTILINE)
    if stored is None or int(stored[1]) == mesh.nedge:
        return
    was_curved = _is_curved(extract(mesh))
    mesh.Curve(mesh.GetCurveOrder())
    if was_curved and not _is_curved(extract(mesh)):
        raise InputError(
            "its curved elements belong to another mesh, and it has no geometry to curve it by; "
            "the file is damaged, or was saved after the mesh was refined"
        )


def _is_curved(arrays: MeshArrays) -> bool:
    return bool(bends_in(arrays).weights)


def read_in2d(name: str, outline: Outline, h: float | None, order: int | None) -> ngsolve.Mesh:
    """Mesh a spline geometry that `in2d.parse` has checked."""
    geometry = netgen.geom2d.SplineGeometry(name)
    mesh = meshed(geometry, h, order, 1.0, outline.local_elements, outline.grading)
    for index, boundary in enumerate(outline.names):
        mesh.ngmesh.SetBCName(index, boundary)
    for index, region in enumerate(outline.regions, start=1):
        mesh.ngmesh.SetMaterial(index, region)
    mesh = ngsolve.Mesh(mesh.ngmesh)
    mesh = repaired(mesh)
    if not outline.portable:
        mesh.ngmesh.SetGeometry(None)  # the curved elements stay
    return mesh


def read_csg(name: str, h: float | None, order: int | None, scale: float) -> ngsolve.Mesh:
    """Mesh Netgen's constructive solid geometry. Unnamed boundaries are numbered."""
    mesh = meshed(netgen.csg.CSGeometry(name), h and h / scale, order, 1.0)
    for face in mesh.ngmesh.FaceDescriptors():
        if face.bcname in UNNAMED:
            face.bcname = str(face.bc)
    mesh = ngsolve.Mesh(mesh.ngmesh)
    return repaired(mesh) if scale == 1 else assemble(extract(mesh).scaled(scale))


def meshed(
    geometry: Any,
    h: float | None,
    order: int | None,
    scale: float,
    local_elements: float = 0.0,
    grading: float = 0.3,
) -> ngsolve.Mesh:
    """Mesh a geometry, with the processor time that its size calls for."""
    dim, h, count = planned(geometry, h, scale)
    isolated.allow(_SECONDS[dim][0] + _SECONDS[dim][1] * (count + local_elements))
    return generate(geometry, h, order=order or GEOMETRY_ORDER, grading=grading, scale=scale)
