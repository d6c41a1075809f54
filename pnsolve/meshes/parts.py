"""From what meshio has read to named cells and faces."""

import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pnsolve.errors import InputError, Notice
from pnsolve.meshes import plane
from pnsolve.meshes.arrays import (
    Group,
    MeshArrays,
    facets_of,
    place,
    positions,
    refuse_infinite,
    row_ids,
)

_TRIANGLE = [(0, 1), (1, 2), (2, 0)]
_QUAD = [(0, 1), (1, 2), (2, 3), (3, 0)]
_TOP = [(4, 5), (5, 6), (6, 7), (7, 4)]
# By meshio's name: dimension, corners, and the edges whose midpoints follow them.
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
_ALIASES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}
# The nodes of complete second-order cells, where those are more than corners and midpoints.
_COMPLETE = {"quad": 9, "pyramid": 14, "wedge": 18, "hexahedron": 27}
# What programs call the cell data that holds tags, the surest first, and what is never a tag.
_TAGS = (
    "physical",
    "name_to_read|medit:ref|entityids|tag|marker|boundar|facet|region|domain|mat",
    "^f$",  # DOLFIN's name for a mesh function, which it writes as reals in VTU and in XDMF as text
)
_NO_TAGS = "original|global|ghost|partition|rank|proc"
_MOST_TAGS = 10_000  # more are the cells' own numbers
_SAME_POINT = 1e-6  # of the mesh's extent: one of two files may be in single precision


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


def part_of(block: Any) -> Part:
    """Return one of meshio's blocks of cells, if it is of first or second order."""
    shape = block.type.lower().removeprefix("vtk_lagrange_").rstrip("0123456789")
    shape = _ALIASES.get(shape, shape)
    if shape in SHAPES:
        nodes, (_, corners, edges) = np.asarray(block.data), SHAPES[shape]
        # VTK has changed its mind about the order of these nodes.
        unsure = block.type == "VTK_LAGRANGE_HEXAHEDRON"
        counts = (corners,) if unsure else (corners, corners + len(edges), _COMPLETE.get(shape))
        if nodes.ndim == 2 and nodes.shape[1] in counts:
            return Part(shape, nodes.astype(np.int64))
    raise InputError(
        f"it has cells of the kind {block.type}, which pnsolve cannot read. Save it with cells of "
        "first or second order, or apply ParaView's filter Tetrahedralize"
    )


def by_tag(part: Part, tags: np.ndarray, names: Mapping[int, str]) -> Iterator[Part]:
    """Yield the elements of each tag, called by its name or its number. Tag 0 is no tag."""
    values = np.unique(tags := np.ravel(tags))
    if len(values) > _MOST_TAGS:
        raise InputError(f"it has {len(values):,} different tags, past the limit of {_MOST_TAGS:,}")
    for value in values:
        tag = int(value)
        name = names.get(tag) or (str(tag) if tag else None)
        yield Part(part.shape, part.nodes[tags == value], name, tag)


def tagged(mesh: Any, names: Mapping[int, str] | None = None) -> Contents:
    """Return the contents of a meshio mesh whose cell data may hold tags."""
    key = _tag_key(mesh.cell_data)
    parts: list[Part] = []
    for index, part in enumerate(map(part_of, mesh.cells)):
        stored = {
            int(value[0]): name
            for name, value in mesh.field_data.items()
            if np.shape(value) == (2,) and value[1] == part.dim
        }
        parts += by_tag(part, mesh.cell_data[key][index], names or stored) if key else [part]
    return Contents(mesh.points, parts)


def _tag_key(cell_data: Mapping[str, list[np.ndarray]]) -> str | None:
    """Return the name of the cell data that holds the tags."""
    ranks = {}
    for key, blocks in cell_data.items():
        values = np.concatenate([np.ravel(block) for block in blocks])
        if len(values) != sum(map(len, blocks)) or re.search(_NO_TAGS, key.lower()):
            continue
        rank = next((i for i, words in enumerate(_TAGS) if re.search(words, key.lower())), None)
        if values.dtype.kind in "iu":
            if rank is not None or len(np.unique(values)) <= _MOST_TAGS:
                ranks[key] = len(_TAGS) if rank is None else rank
        elif rank is not None and np.isfinite(values).all() and (values == values.round()).all():
            ranks[key] = rank
    best = [key for key in ranks if ranks[key] == min(ranks.values())]
    if len(best) > 1:
        others = ", ".join(map(repr, best[1:]))
        warnings.warn(f"took the tags from the cell data {best[0]!r}, not {others}", Notice, 2)
    return best[0] if best else None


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
    return Contents(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), parts)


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
    return Contents(mesh.points, mesh.parts + parts)


def arrays_of(contents: Contents) -> MeshArrays:
    """Return the parts of the highest dimension as cells, and those of the next as faces."""
    dim = max((part.dim for part in contents.parts), default=0)
    if dim < 2 or not len(contents.points):
        raise InputError(
            "the file has no 2D or 3D cells. If it holds the facets of a mesh, read that mesh, "
            "and give this file as its tags"
        )
    contents = _welded(contents, dim)
    cells = [part for part in contents.parts if part.dim == dim]
    points = contents.points
    if dim == 2:
        cure = "mesh the volume, or save the surface as STL, which pnsolve fills"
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
    return MeshArrays(points, regions, _without_background(groups, regions, dim), *curves)


def _welded(contents: Contents, dim: int) -> Contents:
    """Join the cells of a file that gives each its own points, as one for discontinuous fields."""
    nodes = np.concatenate([part.nodes.ravel() for part in contents.parts if part.dim == dim])
    if np.bincount(nodes).max() > 1:
        return contents
    points = contents.points
    pairs = KDTree(points).query_pairs(1e-9 * np.ptp(points, axis=0).max(), output_type="ndarray")
    first = np.arange(len(points))
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    return Contents(points, [replace(part, nodes=first[part.nodes]) for part in contents.parts])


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
