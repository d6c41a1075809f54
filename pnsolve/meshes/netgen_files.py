"""The formats that Netgen reads itself. Call these through `isolated.run`."""

import warnings
from dataclasses import replace
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve

from pnsolve.errors import InputError, Notice
from pnsolve.meshes import isolated
from pnsolve.meshes.arrays import extract
from pnsolve.meshes.assemble import assemble, repaired
from pnsolve.meshes.build import GEOMETRY_ORDER, generate, planned
from pnsolve.meshes.in2d import Outline

# Processor time that meshing may take, by dimension: fixed, and for each expected element.
_SECONDS = {2: (5, 1e-3), 3: (120, 3e-3)}


def read_vol(name: str, order: int | None, scale: float) -> ngsolve.Mesh:
    """Read a Netgen mesh. Boundaries are named by number if none has a name."""
    loaded = netgen.meshing.Mesh()
    loaded.Load(name)
    mesh = ngsolve.Mesh(loaded)
    names = mesh.GetBoundaries()
    if len(names) > 1 and set(names) <= {"default", ""}:
        for index in range(len(names)):
            loaded.SetBCName(index, str(index + 1))
        mesh = ngsolve.Mesh(loaded)
    if order is not None:
        mesh.Curve(order)
    mesh = repaired(mesh)
    arrays = extract(mesh).scaled(scale)
    if order == 1:
        return assemble(replace(arrays, edges=None, midpoints=None))
    if scale != 1:
        return assemble(arrays)
    with warnings.catch_warnings(action="ignore", category=Notice):
        assemble(replace(arrays, edges=None, midpoints=None))  # refuses flat and overlapping cells
    return mesh


def read_in2d(name: str, outline: Outline, h: float | None, order: int | None) -> ngsolve.Mesh:
    """Mesh a spline geometry that `in2d.parse` has checked."""
    geometry = netgen.geom2d.SplineGeometry(name)
    mesh = _meshed(geometry, h, order, 1.0, outline.local_elements, outline.grading)
    for index, boundary in enumerate(outline.names):
        mesh.ngmesh.SetBCName(index, boundary)
    return repaired(ngsolve.Mesh(mesh.ngmesh))


def read_step(name: str, h: float | None, order: int | None, scale: float) -> ngsolve.Mesh:
    """Mesh a STEP solid, or a face in the plane z = 0. Unnamed boundaries are numbered."""
    shape = netgen.occ.OCCGeometry(name).shape
    pieces = shape.solids or shape.faces
    if not pieces:
        raise InputError("the file holds no solid and no face")
    if len(pieces) > 1:
        shape = netgen.occ.Glue(list(pieces))
    boundaries = shape.faces if shape.solids else shape.edges
    for number, boundary in enumerate(dict.fromkeys(boundaries), start=1):
        if (boundary.name or "NONE").strip() in ("", "NONE"):
            boundary.name = str(number)
    return repaired(_meshed(shape, h, order, scale))


def _meshed(
    geometry: Any,
    h: float | None,
    order: int | None,
    scale: float,
    local_elements: float = 0.0,
    grading: float = 0.3,
) -> ngsolve.Mesh:
    dim, h, count = planned(geometry, h, None, scale)
    isolated.allow(_SECONDS[dim][0] + _SECONDS[dim][1] * (count + local_elements))
    return generate(geometry, h, order=order or GEOMETRY_ORDER, grading=grading, scale=scale)
