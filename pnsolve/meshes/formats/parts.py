"""From the elements that a file lists to named cells and faces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pnsolve.errors import InputError
from pnsolve.meshes.core import plane
from pnsolve.meshes.core.arrays import (
    Group,
    MeshArrays,
    facets_of,
    pieces,
    place,
    positions,
    refuse_infinite,
    row_ids,
)

_TRIANGLE = [(0, 1), (1, 2), (2, 0)]
_QUAD = [(0, 1), (1, 2), (2, 3), (3, 0)]
_TOP = [(4, 5), (5, 6), (6, 7), (7, 4)]
# By shape: dimension, corners, and the edges whose midpoints follow them, in VTK's order.
SHAPES: dict[str, tuple[int, int, list[tuple[int, int]]]] = {
    "vertex": (0, 1, []),
    "line": (1, 2, [(0, 1)]),
    "triangle": (2, 3, _TRIANGLE),
    "quad": (2, 4, _QUAD),
    "tetra": (3, 4, [*_TRIANGLE, (0, 3), (1, 3), (2, 3)]),
    "pyramid": (3, 5, [*_QUAD, (0, 4), (1, 4), (2, 4), (3, 4)]),
    "wedge": (3, 6, [*_TRIANGLE, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]),
    "hexahedron": (3, 8, [*_QUAD, *_TOP, (0, 4), (1, 5), (2, 6), (3, 7)]),
}
FACE_SHAPES = {2: "line", 3: "triangle", 4: "quad"}
# The nodes of complete second-order cells, where those are more than corners and midpoints.
_COMPLETE = {
    "triangle": (7,),
    "quad": (9,),
    "tetra": (11, 14, 15),
    "pyramid": (14, 18, 19),
    "wedge": (16, 18, 20, 21),
    "hexahedron": (27,),
}
_SAME_POINT = 1e-6  # of the mesh's extent: one of two files may be in single precision
_TWIN = 1e-9  # of the mesh's extent, for two copies of a point that one program has written


@dataclass(frozen=True)
class Part:
    """Elements of one shape, with their name if they have one."""

    shape: str
    nodes: np.ndarray
    name: str | None = None
    number: int | None = None

    @property
    def dim(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : SHAPES[self.shape][1]]


@dataclass(frozen=True)
class Contents:
    """What a file holds. With no points, its parts refer to those of another file."""

    points: np.ndarray
    parts: list[Part]
    unit: str = ""  # of length, as the file spells it


def part_of(shape: str, nodes: np.ndarray) -> Part:
    """Return elements of a shape, a row of nodes each, if they are of first or second order."""
    if shape not in SHAPES:
        raise unreadable_cells(shape)
    _, corners, edges = SHAPES[shape]
    if nodes.shape[1] not in (corners, corners + len(edges), *_COMPLETE.get(shape, ())):
        raise unreadable_cells(f"{shape} with {nodes.shape[1]} nodes")
    return Part(shape, nodes.astype(np.int64))


def parts_of(mesh: Any) -> list[Part]:
    """Return the blocks of cells that meshio has read."""
    return [part_of(block.type.rstrip("0123456789"), block.data) for block in mesh.cells]


def unreadable_cells(kind: str) -> InputError:
    """Return the error for a file with cells of this kind."""
    return InputError(
        f"it has cells of the kind {kind[:40]}, which pnsolve cannot read. Save it with cells of "
        "first or second order, or apply ParaView's filter Tetrahedralize"
    )


def miscounted(section: str) -> InputError:
    """Return the error for a section of a file that holds more or less than it should."""
    return InputError(f"it is damaged or cut short: {section} does not hold what it announces")


def checked(contents: Contents) -> Contents:
    """Return the contents with three coordinates a point, and refuse what is out of range."""
    points = np.asarray(contents.points, dtype=float)
    parts = [part for part in contents.parts if len(part.nodes)]
    if not len(points):
        return Contents(np.empty((0, 3)), parts)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError("its points must have two or three coordinates")
    refuse_infinite(points)
    _refuse_missing_nodes(parts, len(points))
    return Contents(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), parts, contents.unit)


def _refuse_missing_nodes(parts: list[Part], count: int) -> None:
    if any(part.nodes.min() < 0 or part.nodes.max() >= count for part in parts):
        raise InputError("an element refers to a node that the file does not have")


def joined(mesh: Contents, other: Contents) -> Contents:
    """Return a mesh with the tagged elements of another file or grid, matched by place."""
    parts = [part for part in other.parts if part.name is not None]
    if len(other.points) and not np.array_equal(other.points, mesh.points):
        gaps, nearest = KDTree(mesh.points).query(other.points)
        far = gaps > _SAME_POINT * np.ptp(mesh.points, axis=0).max()
        for part in other.parts:
            if len(strays := part.nodes[far[part.nodes]]):
                where = place(other.points[strays[0]])
                raise InputError(f"it belongs to another mesh: this one has no node at {where}")
        parts = [replace(part, nodes=nearest[part.nodes]) for part in parts]
    _refuse_missing_nodes(parts, len(mesh.points))
    return replace(mesh, parts=mesh.parts + parts)


def glued(chunks: Sequence[Contents]) -> Contents:
    """Return one mesh from the pieces that a parallel program has written, their parts in order.

    Points of different pieces that coincide become one. Within a piece they stay apart, since
    there they are the two sides of a slit.
    """
    if len(chunks) == 1:
        return chunks[0]
    single = any(chunk.points.dtype.itemsize == 4 for chunk in chunks)
    chunks = [_welded(checked(chunk)) for chunk in chunks]
    points = np.concatenate([chunk.points for chunk in chunks])
    counts = [len(chunk.points) for chunk in chunks]
    owner = np.repeat(np.arange(len(chunks)), counts)
    round_off = np.spacing(np.float32(np.abs(points).max())) if single else 0.0
    gap = max(_TWIN * np.ptp(points, axis=0).max(), float(round_off))
    pairs = KDTree(points).query_pairs(gap, p=np.inf, output_type="ndarray")
    labels = pieces(len(points), *pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]].T)
    parts = [
        replace(part, nodes=labels[start + part.nodes].astype(np.int64))
        for chunk, start in zip(chunks, np.cumsum([0, *counts]), strict=False)
        for part in chunk.parts
    ]
    return Contents(points[np.unique(labels, return_index=True)[1]], parts, chunks[0].unit)


def arrays_of(contents: Contents) -> MeshArrays:
    """Return the parts of the highest dimension as cells, and those of the next as faces."""
    dim = max((part.dim for part in contents.parts), default=0)
    if dim < 2 or not len(contents.points):
        raise InputError(
            "the file has no 2D or 3D cells. If it holds the facets of a mesh, read that mesh, "
            "and give this file as its tags"
        )
    contents = _welded(contents)
    cells = [part for part in contents.parts if part.dim == dim]
    points = contents.points
    if dim == 2:
        cure = "mesh the volume, or save the surface as STL or VTP, which pnsolve fills"
        points = plane.flattened(points, [part.nodes for part in cells], cure)
    regions = _regions(cells)
    faces = [p for p in contents.parts if p.dim == dim - 1]
    groups = [Group(part.name, part.corners) for part in faces if part.name is not None]
    edges, middles = [], []
    for part in cells:
        _, corners, pairs = SHAPES[part.shape]
        if part.nodes.shape[1] > corners:
            edges.append(part.nodes[:, pairs].reshape(-1, 2))
            middles.append(points[part.nodes[:, corners : corners + len(pairs)].ravel()])
    curves = (np.concatenate(edges), np.concatenate(middles)) if edges else ()
    arrays = MeshArrays(points, regions, _without_background(groups, regions, dim), *curves)
    return replace(arrays, unit=contents.unit)


def _welded(contents: Contents) -> Contents:
    """Join the cells of a file that gives each its own points, as one for discontinuous fields."""
    dim = max(part.dim for part in contents.parts)
    nodes = np.concatenate([part.nodes.ravel() for part in contents.parts if part.dim == dim])
    if np.bincount(nodes).max() > 1:
        return contents
    points = contents.points
    pairs = KDTree(points).query_pairs(_TWIN * np.ptp(points, axis=0).max(), output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    parts = [replace(part, nodes=first[part.nodes]) for part in contents.parts]
    return replace(contents, parts=parts)


def _regions(cells: list[Part]) -> list[Group]:
    """Return the named cells, and then those that stand in no named part."""
    named = [Group(p.name, p.corners, p.number) for p in cells if p.name is not None]
    rest = []
    for shape in dict.fromkeys(part.shape for part in cells if part.name is None):
        own = np.concatenate([p.corners for p in cells if p.shape == shape and p.name is None])
        alike = [group.vertices for group in named if group.vertices.shape[1] == own.shape[1]]
        own = own[positions(own, np.concatenate([own[:0], *alike])) < 0]
        rest += [Group("domain", own, 0)] if len(own) else []
    return named + rest


def _without_background(faces: list[Group], cells: list[Group], dim: int) -> list[Group]:
    """Drop from the inner faces a tag that most of them have: FEniCS tags every facet."""
    if any(group.vertices.shape[1] != dim + 1 for group in cells):
        return faces
    simplices = np.concatenate([group.vertices for group in cells])
    facets = facets_of(simplices[np.unique(row_ids(simplices)[0], return_index=True)[1]])
    (ids,) = row_ids(facets)
    inner = facets[np.bincount(ids)[ids] == 2]  # each twice
    result = []
    for group in faces:
        if group.vertices.shape[1] != dim:
            raise InputError(f"the faces of {group.name!r} do not fit the mesh's cells")
        if 4 * len(group.vertices) > len(inner) > 2:
            inside = positions(group.vertices, inner) >= 0
            if 4 * inside.sum() > len(inner):
                group = replace(group, vertices=group.vertices[~inside])
        result += [group] if len(group.vertices) else []
    return result
