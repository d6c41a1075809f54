"""Reading meshes and geometries from files."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import netgen.geom2d
import netgen.meshing
import netgen.occ
import ngsolve

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import MeshArrays
from pnsolve.meshes.core.assemble import assemble, repaired
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.inner import faces_one_way
from pnsolve.meshes.core.lengths import scales_in, with_scales
from pnsolve.meshes.core.naming import checked_places, renamed
from pnsolve.meshes.core.regions import kept, wanted
from pnsolve.meshes.core.solids import split_solids
from pnsolve.meshes.formats import isolated, vol
from pnsolve.meshes.formats.bundle import bundled
from pnsolve.meshes.formats.files import decode, read_bytes
from pnsolve.meshes.formats.freefem import read_freefem
from pnsolve.meshes.formats.gmsh import read_gmsh
from pnsolve.meshes.formats.kinds import BUNDLED, FINISHED_MESHES, Format, format_of
from pnsolve.meshes.geometry import in2d, netgen_files
from pnsolve.meshes.geometry.build import GEOMETRY_ORDER, generate, refuse_too_many
from pnsolve.meshes.geometry.cad import read_cad
from pnsolve.meshes.layers.rows import checked_layers, with_layers

_SHAPES = (netgen.occ.TopoDS_Shape, netgen.meshing.NetgenGeometry, netgen.geom2d.CSG2d)
SOURCES = (str, os.PathLike, *_SHAPES)
_NO_TAGS = "tags has no effect here; it is for a mesh such as XDMF, VTU or DOLFIN XML"


def read_mesh(
    source: Any,
    h: float | None = None,
    order: int | None = None,
    *,
    scale: float = 1.0,
    regions: str | int | Iterable[str | int] | None = None,
    boundaries: Mapping[str, Callable[..., Any]] | None = None,
    split_angle: float | None = None,
    tags: Any = None,
    layers: Mapping[str, int] | None = None,
) -> ngsolve.Mesh:
    """Read a mesh (Gmsh, XDMF, MED, ...), or mesh a geometry (STEP, STL, an OCC shape, ...).

    `h` is the element size for a geometry. `order` is the degree of curved elements: by default
    4 for a geometry and the file's own for a mesh, and 1 makes them straight. `scale` multiplies
    every coordinate, such as 1e-3 from millimetres to metres; `h` is in the scaled units.
    `regions` keeps only the cells of the regions with these names or numbers.

    `boundaries` names outer faces by place: `{"inlet": lambda x, y: x < 1e-6}` takes those whose
    corners all pass. `split_angle` splits the unnamed ones wherever they bend by more than so many
    degrees. `tags` is a file, or a list of files, with the tags of the mesh's facets or cells.

    `layers` gives walls rows of thin cells: `{"wall": 4}` puts four along the boundary "wall".
    """
    if not isinstance(source, SOURCES):
        raise InputError(f"read_mesh needs a path or a shape, not {type(source).__name__}")
    if h is not None:
        h = checks.number("h", h, above=0)
    if order is not None:
        order = checks.whole("order", order, 1, limits.MAX_ORDER)
    scale = checks.number("scale", scale, above=0)
    chosen = None if regions is None else wanted(regions)
    places = {} if boundaries is None else checked_places(boundaries)
    if split_angle is not None:
        split_angle = checks.number("split_angle", split_angle, above=0)
        if split_angle >= 180:
            raise InputError(f"split_angle must be below 180 degrees, not {split_angle:g}")
    tag_files = None if tags is None else _paths(tags)
    rows = {} if layers is None else checked_layers(layers)

    def finished(read: ngsolve.Mesh | MeshArrays) -> ngsolve.Mesh:
        mesh = _of_regions(read, chosen)
        if places or split_angle:
            mesh = renamed(mesh, places, split_angle)
        return with_layers(mesh, rows) if rows else mesh

    if isinstance(source, _SHAPES):
        if tag_files:
            raise InputError(_NO_TAGS)
        return finished(repaired(generate(source, h, order=order or GEOMETRY_ORDER, scale=scale)))
    path = Path(os.path.expanduser(source))
    try:
        data = read_bytes(path, limits.MAX_FILE_BYTES)
        kind = format_of(data, path)
        read = _read(path, data, kind, h, order, scale, tag_files)
        return with_scales(finished(read), scales_in(_stated_unit(kind, read), scale))
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _stated_unit(kind: Format, read: ngsolve.Mesh | MeshArrays) -> str:
    """Return the unit of length that a file gives its mesh, or an empty text."""
    if kind in (Format.STEP, Format.IGES):  # OpenCascade converts from the file's own unit
        return "mm"
    return read.unit if isinstance(read, MeshArrays) else ""


def _paths(tags: Any) -> list[Path]:
    given = tags if isinstance(tags, list | tuple) else [tags]
    if not all(isinstance(path, str | os.PathLike) for path in given):
        raise InputError(f"tags must be a path or a list of paths, not {str(tags)[:60]!r}")
    return [Path(os.path.expanduser(path)) for path in given]


def _of_regions(mesh: ngsolve.Mesh | MeshArrays, regions: list[str] | None) -> ngsolve.Mesh:
    """Keep the regions, and turn each inner surface one way. A mesh that needs neither stays."""
    if isinstance(mesh, MeshArrays):
        return assemble(mesh if regions is None else kept(split_solids(mesh), regions))
    if regions is not None:
        whole = extract(mesh)
        if (part := kept(whole, regions)) is not whole:
            return assemble(part)
    return mesh if faces_one_way(mesh) else assemble(extract(mesh))


def _read(
    path: Path,
    data: bytes,
    kind: Format,
    h: float | None,
    order: int | None,
    scale: float,
    tags: list[Path] | None,
) -> ngsolve.Mesh | MeshArrays:
    if h is not None and kind in FINISHED_MESHES:
        raise InputError("h has no effect on a finished mesh; it is for a geometry, such as STEP")
    if tags and kind not in BUNDLED:
        raise InputError(_NO_TAGS)

    if kind is Format.GMSH or kind in BUNDLED:
        arrays = read_gmsh(data) if kind is Format.GMSH else _read_bundled(path, data, kind, tags)
        return (arrays.straight() if order == 1 else arrays).scaled(scale)
    if kind is Format.STL:
        from pnsolve.meshes.geometry.stl import read_stl

        return isolated.run(read_stl, "surface.stl", data, h, order, scale)
    if kind is Format.VTP:
        from pnsolve.meshes.geometry.vtp import read_vtp

        return isolated.run(read_vtp, "surface.vtp", data, h, order, scale)
    if kind in (Format.STEP, Format.IGES, Format.BREP):
        return read_cad(data, kind, h, order, scale)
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
    return isolated.run(netgen_files.read_csg, "solid.geo", text.encode(), h, order, scale)


def _read_bundled(path: Path, data: bytes, kind: Format, tags: list[Path] | None) -> MeshArrays:
    from pnsolve.meshes.formats.meshio_files import read_bundle

    bundle = bundled(path, data, kind, tags)
    name = bundle.sources[0].name
    return isolated.run(read_bundle, name, bundle.files[name], bundle.sources, beside=bundle.files)
