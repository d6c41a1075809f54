"""Reading meshes and geometries from files."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes import in2d, isolated, netgen_files, vol
from pnsolve.meshes.arrays import MeshArrays
from pnsolve.meshes.assemble import assemble, repaired
from pnsolve.meshes.build import GEOMETRY_ORDER, generate, refuse_too_many
from pnsolve.meshes.extract import extract
from pnsolve.meshes.files import decode, read_bytes
from pnsolve.meshes.formats import FINISHED_MESHES, Format, format_of
from pnsolve.meshes.freefem import read_freefem
from pnsolve.meshes.gmsh import read_gmsh
from pnsolve.meshes.inner import faces_one_way
from pnsolve.meshes.regions import kept, wanted

_SHAPES = (netgen.occ.TopoDS_Shape, netgen.meshing.NetgenGeometry, netgen.geom2d.CSG2d)
SOURCES = (str, os.PathLike, *_SHAPES)


def read_mesh(
    source: Any,
    h: float | None = None,
    order: int | None = None,
    *,
    scale: float = 1.0,
    regions: str | int | Iterable[str | int] | None = None,
) -> ngsolve.Mesh:
    """Read a mesh (Gmsh, Netgen, FreeFEM), or mesh a geometry (.in2d, STEP, an OCC shape).

    `h` is the element size for a geometry. `order` is the degree of curved elements: by default
    4 for a geometry and the file's own for a mesh, and 1 makes them straight. `scale` multiplies
    every coordinate, such as 1e-3 from millimetres to metres; `h` is in the scaled units.
    `regions` keeps only the cells of the regions with these names or numbers.
    """
    if not isinstance(source, SOURCES):
        raise InputError(f"read_mesh needs a path or a shape, not {type(source).__name__}")
    if h is not None:
        h = checks.number("h", h, above=0)
    if order is not None:
        order = checks.whole("order", order, 1, limits.MAX_ORDER)
    scale = checks.number("scale", scale, above=0)
    chosen = None if regions is None else wanted(regions)
    if isinstance(source, _SHAPES):
        mesh = repaired(generate(source, h, order=order or GEOMETRY_ORDER, scale=scale))
        return _finished(mesh, chosen)
    try:
        return _finished(_read(Path(os.path.expanduser(source)), h, order, scale), chosen)
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _finished(mesh: ngsolve.Mesh | MeshArrays, regions: list[str] | None) -> ngsolve.Mesh:
    """Keep the regions, and turn each inner surface one way. A mesh that needs neither stays."""
    if isinstance(mesh, MeshArrays):
        return assemble(mesh if regions is None else kept(mesh, regions))
    if regions is not None:
        whole = extract(mesh)
        if (part := kept(whole, regions)) is not whole:
            return assemble(part)
    return mesh if faces_one_way(mesh) else assemble(extract(mesh))


def _read(
    path: Path, h: float | None, order: int | None, scale: float
) -> ngsolve.Mesh | MeshArrays:
    data = read_bytes(path, limits.MAX_FILE_BYTES)
    kind = format_of(data, path)
    if h is not None and kind in FINISHED_MESHES:
        raise InputError("h has no effect on a finished mesh; it is for a geometry, such as STEP")

    if kind is Format.GMSH:
        arrays = read_gmsh(data).scaled(scale)
        return arrays.straight() if order == 1 else arrays
    text = decode(data)
    if kind is Format.FREEFEM:
        return read_freefem(text).scaled(scale)
    if kind is Format.VOL:
        data = vol.checked(text).encode()
        return isolated.run(netgen_files.read_vol, "mesh.vol", data, order, scale)
    if kind is Format.IN2D:
        outline = in2d.parse(text, scale)
        refuse_too_many(outline.local_elements, "the file's -maxh")
        data = outline.text.encode()
        return isolated.run(netgen_files.read_in2d, "outline.in2d", data, outline, h, order)
    if kind is Format.CSG:
        return isolated.run(netgen_files.read_csg, "solid.geo", text.encode(), h, order, scale)
    if "END-ISO-10303-21" not in text:
        raise InputError("the STEP file is cut short")
    return isolated.run(netgen_files.read_step, "shape.step", text.encode(), h, order, scale)
