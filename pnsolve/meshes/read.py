"""Reading meshes and geometries from files."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve

from pnsolve import checks, limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes import in2d, isolated, netgen_files
from pnsolve.meshes.assemble import assemble, repaired
from pnsolve.meshes.build import GEOMETRY_ORDER, generate, refuse_too_many
from pnsolve.meshes.files import decode, read_bytes
from pnsolve.meshes.gmsh import read_gmsh

MESH_SUFFIXES = (".msh", ".vol")
GEOMETRY_SUFFIXES = (".in2d", ".step", ".stp")
_SHAPES = (netgen.occ.TopoDS_Shape, netgen.meshing.NetgenGeometry, netgen.geom2d.CSG2d)
SOURCES = (str, os.PathLike, *_SHAPES)


def read_mesh(
    source: Any,
    h: float | None = None,
    order: int | None = None,
    *,
    scale: float = 1.0,
) -> ngsolve.Mesh:
    """Read a mesh (.msh, .vol, .vol.gz), or mesh a geometry (.in2d, .step, .stp, an OCC shape).

    `h` is the element size for a geometry. `order` is the degree of curved elements: by default
    4 for a geometry and the file's own for a mesh, and 1 makes them straight. `scale` multiplies
    every coordinate, such as 1e-3 from millimetres to metres; `h` is in the scaled units.
    """
    if not isinstance(source, SOURCES):
        raise InputError(f"read_mesh needs a path or a shape, not {type(source).__name__}")
    if h is not None:
        h = checks.number("h", h, above=0)
    if order is not None:
        order = checks.whole("order", order, 1, limits.MAX_ORDER)
    scale = checks.number("scale", scale, above=0)
    if isinstance(source, _SHAPES):
        return repaired(generate(source, h, order=order or GEOMETRY_ORDER, scale=scale))
    try:
        return _read(Path(os.path.expanduser(source)), h, order, scale)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _read(path: Path, h: float | None, order: int | None, scale: float) -> ngsolve.Mesh:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in MESH_SUFFIXES + GEOMETRY_SUFFIXES:
        hint = " Mesh it first: gmsh -2 or gmsh -3." if suffix == ".geo" else ""
        raise InputError(
            f"pnsolve reads .msh (Gmsh), .vol, .vol.gz and .in2d (Netgen) and .step files.{hint}"
        )
    data = read_bytes(path, limits.MAX_FILE_BYTES)
    if h is not None and suffix in MESH_SUFFIXES:
        raise InputError("h has no effect on a finished mesh; it is for .in2d and STEP files")

    if suffix == ".msh":
        arrays = read_gmsh(data).scaled(scale)
        return assemble(replace(arrays, edges=None, midpoints=None) if order == 1 else arrays)
    text = decode(data)
    if suffix == ".vol":
        if "mesh3d" not in text[:10_000]:
            raise InputError("this is no Netgen mesh: it does not start with 'mesh3d'")
        mesh = isolated.run(netgen_files.read_vol, "mesh.vol", text.encode(), order, scale)
        if "endmesh" not in text:
            warnings.warn(f"{path} has no 'endmesh' line and may be cut short", Notice, 3)
        return mesh
    if suffix == ".in2d":
        outline = in2d.parse(text, scale)
        refuse_too_many(outline.local_elements, "the file's -maxh")
        data = outline.text.encode()
        return isolated.run(netgen_files.read_in2d, "outline.in2d", data, outline, h, order)
    if "ISO-10303-21" not in text[:1000] or "END-ISO-10303-21" not in text:
        raise InputError("this is no STEP file, or it is cut short")
    return isolated.run(netgen_files.read_step, "shape.step", text.encode(), h, order, scale)
