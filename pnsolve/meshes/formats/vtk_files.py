"""VTK's unstructured grids (.vtu, .pvtu) and surfaces (.vtp), in one piece or in several."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import refuse_past_limit
from pnsolve.meshes.formats.markup import parsed, xml_text
from pnsolve.meshes.formats.parts import (
    Contents,
    Part,
    glued,
    miscounted,
    part_of,
    unreadable_cells,
)
from pnsolve.meshes.formats.polygons import polygons_in_triangles, strips_in_triangles
from pnsolve.meshes.formats.tags import tagged
from pnsolve.meshes.formats.vtk_arrays import VtkFile, is_numeric

# VTK's numbers for the kinds of cell of each shape: linear, quadratic and Lagrange's.
_KINDS = {
    "line": (3, 21, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "wedge": (13, 26, 32, 73),
    "pyramid": (14, 27, 37, 74),
}
_SHAPES = {kind: shape for shape, kinds in _KINDS.items() for kind in kinds}
_EMPTY, _VERTEX, _VERTICES, _POLYLINE, _STRIP, _POLYGON = 0, 1, 2, 4, 6, 7
_POLYHEDRON, _LAGRANGE_HEXAHEDRON = 42, 72
# A pixel and a voxel list their corners by axis, and a wedge runs round its base the other way.
_CORNERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
# The sections of a surface, in the order that its cell data runs through them.
_SECTIONS = {"Verts": _VERTICES, "Lines": _POLYLINE, "Polys": _POLYGON, "Strips": _STRIP}
_MOST_ENTRIES = 2  # in a file for each element allowed, since faces count too
_MOST_FACE_CORNERS = 16  # of a polygon that may be the face of a cell, and not a whole cap

_Cut = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Takes the points and some polygons, and returns the triangles of each."""
_Piece = tuple[Contents, dict[str, np.ndarray]]
"""The elements of a piece, and its arrays with a number for each of them."""


def with_pieces(data: bytes, fetch: Callable[[str], str]) -> bytes:
    """Return the list of a .pvtu's pieces, under the names that `fetch` gives their copies."""
    root = Element("Pieces")
    for piece in parsed(xml_text(data)).iterfind("PUnstructuredGrid/Piece[@Source]"):
        SubElement(root, "Piece", Source=fetch(piece.attrib["Source"]))
    return tostring(root)


def read_pvtu(file: Path) -> Contents:
    """Return the mesh whose pieces `with_pieces` has listed."""
    return _read([Path(piece.attrib["Source"]) for piece in parsed(file.read_text())])


def read_vtk(file: Path) -> Contents:
    """Return the contents of a .vtu or a .vtp."""
    return _read([file])


def read_surface_tags(file: Path, name: str) -> Contents:
    """Return the faces that a .vtp names by its face ids. If it has none, all are called `name`."""
    tags = _read([file], _every_triangle)
    if all(part.name is None for part in tags.parts):
        return replace(tags, parts=[replace(part, name=name) for part in tags.parts])
    return tags


def _every_triangle(points: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """Return all triangles of each polygon's corners, since a mesh may have cut it in any way."""
    if polygons.shape[1] > _MOST_FACE_CORNERS:
        return polygons_in_triangles(points, polygons)
    return polygons[:, list(combinations(range(polygons.shape[1]), 3))]


def _read(files: list[Path], cut: _Cut = polygons_in_triangles) -> Contents:
    pieces: list[_Piece] = []
    surface = False
    for file in files:
        vtk = VtkFile(file.read_bytes())
        surface = vtk.root.get("type") == "PolyData"
        found = vtk.root.findall("PolyData/Piece" if surface else "UnstructuredGrid/Piece")
        pieces += filter(None, (_piece(vtk, piece, surface, cut) for piece in found))
    if not pieces:
        raise InputError("it has no cells")
    shared = [key for key in pieces[0][1] if all(key in data for _, data in pieces)]
    cell_data = {key: np.concatenate([data[key] for _, data in pieces]) for key in shared}
    return tagged(glued([contents for contents, _ in pieces]), cell_data, surface=surface)


def _piece(vtk: VtkFile, piece: Element, surface: bool, cut: _Cut) -> _Piece | None:
    """Return a piece, unless it is empty, as that of an idle process is."""
    counts = {name: int(piece.get(f"NumberOf{name}", 0)) for name in ("Cells", *_SECTIONS)}
    sections = [name for name in (_SECTIONS if surface else ["Cells"]) if counts[name]]
    total = sum(counts[name] for name in sections)
    if total > _MOST_ENTRIES * limits.MAX_ELEMENTS:
        refuse_past_limit(total)
    if not total:
        return None
    array = _array(piece, "Points", "DataArray")
    width = int(array.get("NumberOfComponents", 3))
    points = vtk.values(array, width * int(piece.attrib["NumberOfPoints"])).reshape(-1, width)
    points = np.pad(points, ((0, 0), (0, max(3 - width, 0))))

    parts, origins, start = [], [], 0
    for name in sections:
        for kind, cells, nodes in _cells(vtk, piece, name, counts[name]):
            if nodes.min() < 0 or nodes.max() >= len(points):
                raise InputError("an element refers to a node that the file does not have")
            if (part := _part(kind, nodes, points, cut)) is not None:
                parts.append(part)
                origins.append(np.repeat(start + cells, len(part.nodes) // len(cells)))
        start += counts[name]
    if not parts:
        return None
    origin = np.concatenate(origins)
    cell_data = {
        field.get("Name", ""): vtk.values(field, total)[origin]
        for field in piece.iterfind("CellData/DataArray")
        if is_numeric(field) and int(field.get("NumberOfComponents") or 1) == 1
    }
    unit = array.findtext("InformationKey[@name='UNITS_LABEL']", "")
    return Contents(points, parts, unit), cell_data


def _array(piece: Element, section: str, path: str) -> Element:
    if (array := piece.find(f"{section}/{path}")) is None:
        raise miscounted(f"<{section}>")
    return array


def _cells(
    vtk: VtkFile, piece: Element, section: str, count: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each run of cells of one kind and size: VTK's number for it, the cells, their nodes."""

    def values(name: str, count: int) -> np.ndarray:
        array = _array(piece, section, f"DataArray[@Name='{name}']")
        return vtk.values(array, count).astype(np.int64)

    ends = values("offsets", count)
    sizes = np.diff(ends, prepend=0)
    if sizes.min() < 0:
        raise miscounted(f"<{section}>")
    kinds = values("types", count) if section == "Cells" else np.full(count, _SECTIONS[section])
    nodes = values("connectivity", int(ends[-1]))
    breaks = 1 + np.flatnonzero(np.diff(kinds) | np.diff(sizes))
    for cells in np.split(np.arange(count), breaks):
        if size := sizes[cells[0]]:
            yield int(kinds[cells[0]]), cells, nodes[ends[cells, None] + np.arange(-size, 0)]


def _part(kind: int, nodes: np.ndarray, points: np.ndarray, cut: _Cut) -> Part | None:
    """Return cells of one kind and size, cut into lines or triangles if they have no set size."""
    size = nodes.shape[1]
    if kind in (_EMPTY, _VERTEX, _VERTICES) or size < (3 if kind in (_POLYGON, _STRIP) else 2):
        return None
    if kind == _POLYLINE:
        return Part("line", np.dstack([nodes[:, :-1], nodes[:, 1:]]).reshape(-1, 2))
    if kind == _STRIP:
        return Part("triangle", strips_in_triangles(nodes).reshape(-1, 3))
    if kind == _POLYGON and size == 4:  # stays whole, since it may be the face of a hexahedron
        return Part("quad", nodes)
    if kind == _POLYGON:
        return Part("triangle", cut(points, nodes).reshape(-1, 3))
    if kind == _POLYHEDRON:
        raise InputError(
            "it has polyhedra, which pnsolve cannot read. Apply ParaView's filter Tetrahedralize, "
            "or convert an OpenFOAM case with foamToVTK -poly-decomp"
        )
    if kind == _LAGRANGE_HEXAHEDRON and size > 8:  # VTK has changed the order of their nodes
        raise unreadable_cells("VTK_LAGRANGE_HEXAHEDRON")
    part = part_of(_SHAPES.get(kind, f"number {kind}"), nodes)
    return replace(part, nodes=part.nodes[:, _CORNERS[kind]]) if kind in _CORNERS else part
