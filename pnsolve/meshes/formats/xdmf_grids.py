"""The cells, points and tags of a file that `xdmf.single_grids` has written."""

import math
import re
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.formats import hdf5
from pnsolve.meshes.formats.markup import numbers_in, parsed
from pnsolve.meshes.formats.parts import (
    FACE_SHAPES,
    SHAPES,
    Contents,
    Part,
    checked,
    glued,
    joined,
    miscounted,
    part_of,
    unreadable_cells,
)
from pnsolve.meshes.formats.tags import tagged

# Shapes by the start of XDMF's names for them, such as Tetrahedron and Tet_10.
_SHAPES = {shape[:3]: shape for shape in SHAPES} | {"edg": "line"}
# The kinds of cell in a mixed topology: the shape, and how many nodes it has.
_MIXED = {
    4: ("triangle", 3),
    5: ("quad", 4),
    6: ("tetra", 4),
    7: ("pyramid", 5),
    8: ("wedge", 6),
    9: ("hexahedron", 8),
    34: ("line", 3),
    35: ("quad", 9),
    36: ("triangle", 6),
    37: ("quad", 8),
    38: ("tetra", 10),
    39: ("pyramid", 13),
    40: ("wedge", 15),
    41: ("wedge", 18),
    48: ("hexahedron", 20),
    50: ("hexahedron", 27),
}
# The kinds that state their count of nodes, and their numbers in a mixed topology.
_COUNTED = {"polyvertex": 1, "polyline": 2, "polygon": 3}
_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i1", "uchar": "u1", "short": "i2"}


def read_xdmf(file: Path) -> Contents:
    """Return a grid, or the grids of a collection: pieces of one mesh, and tags of their faces."""
    grids = [_grid(grid) for grid in parsed(file.read_text(encoding="utf-8"))]
    first, *others = [grid for grid in grids if any(len(p.nodes) for p in grid.parts)] or grids
    chunks = [first]
    tags: list[Contents] = []
    for grid in others:
        alike = grid.parts[0].dim == first.parts[0].dim
        is_piece = alike and not np.array_equal(grid.points, first.points)
        (chunks if is_piece else tags).append(grid)
    mesh = checked(glued(chunks))
    for grid in tags:
        mesh = joined(mesh, checked(grid)) if len(mesh.points) else _both(mesh, grid)
    return mesh


def _both(one: Contents, other: Contents) -> Contents:
    return Contents(one.points, one.parts + other.parts)


def _grid(grid: Element) -> Contents:
    parts = _parts(grid.findall("Topology")[0])
    geometry = grid.find("Geometry")
    contents = Contents(np.empty((0, 3)), parts)
    if geometry is not None:
        contents = Contents(_points(geometry), parts, geometry.get("Units", ""))
    fields = {f.get("Name") or "tags": _values(f[0], f.tag) for f in grid.findall("Attribute")}
    names: dict[int, dict[int, str]] = {}
    for entry in grid.findall("map"):
        names.setdefault(int(entry.attrib["dim"]), {})[int(entry.text or 0)] = entry.attrib["key"]
    return tagged(contents, fields, names)


def _kind(element: Element, default: str) -> str:
    return (element.get(f"{element.tag}Type") or element.get("Type") or default).strip().lower()


def _points(geometry: Element) -> np.ndarray:
    kind, items = _kind(geometry, "xyz"), [_values(item, "Geometry") for item in geometry]
    if kind in ("x_y", "x_y_z"):
        if len(items) != len(kind.split("_")) or len({item.size for item in items}) > 1:
            raise miscounted("Geometry")
        return np.column_stack([item.ravel() for item in items])
    if kind not in ("xy", "xyz"):
        raise InputError(f"its Geometry is of the type {kind[:20]}. Save it from ParaView as .vtu")
    in_rows = items[0].ndim > 1 and items[0].shape[-1] in (2, 3)
    return _rows(items[0], items[0].shape[-1] if in_rows else len(kind), "Geometry")


def _rows(values: np.ndarray, width: int, owner: str) -> np.ndarray:
    if values.size % width:
        raise miscounted(owner)
    return values.reshape(-1, width)


def _parts(topology: Element) -> list[Part]:
    kind, values = _kind(topology, ""), _values(topology[0], "Topology").astype(np.int64)
    base = int(topology.get("BaseOffset", 0))
    if kind == "mixed":
        return _mixed(values.ravel(), base)
    if kind in _COUNTED:
        size = int(topology.get("NodesPerElement", 0)) or _COUNTED[kind]
        shape = _counted_shape(_COUNTED[kind], size)
    elif kind[:3] in _SHAPES:
        shape = _SHAPES[kind[:3]]
        size = int(re.sub(r"\D", "", kind) or SHAPES[shape][1])
    else:
        raise unreadable_cells(kind)
    if (order := topology.get("Order", "").split()) != sorted(order, key=int):
        raise InputError("its cells have an Order of their own. Save it from ParaView as .vtu")
    return [part_of(shape, _rows(values, size, "Topology") - base)]


def _counted_shape(kind: int, size: int) -> str:
    shape = {1: "vertex", **FACE_SHAPES}.get(size)
    if shape is None or SHAPES[shape][0] != kind - 1:
        raise unreadable_cells(f"{list(_COUNTED)[kind - 1]} with {size} nodes")
    return shape


def _mixed(values: np.ndarray, base: int) -> list[Part]:
    """Return the runs of like cells in a list where each has its kind, maybe a size, and nodes."""
    cells = []
    words, at = [*values.tolist(), 0], 0
    while at < len(values):
        if (kind := words[at]) in _COUNTED.values():
            at += 1
            shape, size = _counted_shape(kind, words[at]), words[at]
        elif kind in _MIXED:
            shape, size = _MIXED[kind]
        else:
            raise unreadable_cells(f"number {kind}")
        cells.append(((shape, size), at + 1))
        at += 1 + size
    if at > len(values):
        raise miscounted("Topology")
    return [
        part_of(shape, values[np.add.outer([start for _, start in run], np.arange(size))] - base)
        for (shape, size), run in groupby(cells, key=lambda cell: cell[0])
    ]


def _values(item: Element, owner: str) -> np.ndarray:
    storage, text = item.attrib["Format"], item.text or ""
    if storage == "HDF":
        name, _, inside = text.partition(":")
        with hdf5.opened(Path(name)) as heavy:
            return hdf5.values_of(heavy[inside])
    shape = [int(word) for word in item.get("Dimensions", "").split()]
    code = _TYPES[(item.get("DataType") or item.get("NumberType") or "Float").strip().lower()]
    if storage == "XML":
        values = numbers_in(text, code != "f", owner)
    else:
        order = ">" if item.get("Endian") == "Big" else "<"
        dtype = order + code + (item.get("Precision", "4") if len(code) == 1 else "")
        count = min(math.prod(shape), Path(text).stat().st_size)
        values = np.fromfile(text, dtype, count, offset=int(item.get("Seek", 0)))
    if values.size != math.prod(shape):
        raise miscounted(owner)
    return values.reshape(shape)
