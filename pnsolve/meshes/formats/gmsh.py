"""Gmsh meshes: from a file's nodes, elements and physical groups to named cells and faces."""

import math
import warnings
from dataclasses import replace
from itertools import groupby

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core import plane
from pnsolve.meshes.core.arrays import Group, MeshArrays, refuse_infinite
from pnsolve.meshes.formats.gmsh_sections import Block, Contents, read_sections

_ENTITIES = {1: "curves", 2: "surfaces", 3: "volumes"}


def read_gmsh(data: bytes) -> MeshArrays:
    """Return the mesh in the contents of a Gmsh file."""
    contents = read_sections(data)
    dim = max((block.type.shape.dim for block in contents.blocks), default=0)
    if dim < 2:
        raise InputError(
            "the file has no triangles or tetrahedra. Gmsh saves only the elements of physical "
            "groups: add a Physical Surface, or in 3D a Physical Volume"
        )
    blocks = _with_point_indices(contents)
    cells, faces = ([b for b in blocks if b.type.shape.dim == d] for d in (dim, dim - 1))
    if all(block.type.shape.corners == dim + 1 for block in cells) and any(
        block.type.shape.corners != dim for block in faces
    ):
        raise InputError("the mesh has quadrilateral faces, but only tetrahedra")
    refuse_infinite(contents.points)
    points = contents.points
    if dim == 2:
        cure = "mesh the volume and add a Physical Volume"
        points = plane.flattened(points, [block.nodes for block in cells], cure)
    _report_unused_names(contents, dim)
    return MeshArrays(
        points,
        _groups(cells, contents.names, are_cells=True),
        _groups(faces, contents.names, are_cells=False),
        *_midpoints(points, cells),
    )


def _with_point_indices(contents: Contents) -> list[Block]:
    """Return the blocks with positions among the points in place of the file's node numbers."""
    numbers, where = np.unique(contents.node_numbers, return_index=True)
    if len(numbers) < len(contents.node_numbers):
        raise InputError("the file is damaged: two nodes have the same number")
    blocks = []
    for block in contents.blocks:
        found = np.searchsorted(numbers, block.nodes)
        if (found == len(numbers)).any() or (numbers[found] != block.nodes).any():
            raise InputError("an element refers to a node that the file does not have")
        blocks.append(replace(block, nodes=where[found]))
    return blocks


def _report_unused_names(contents: Contents, dim: int) -> None:
    """Warn of the names of boundaries and regions that no element has."""
    used = {(b.type.shape.dim, abs(tag)) for b in contents.blocks for tag in b.physicals}
    unused = [
        repr(name)
        for key, name in contents.names.items()
        if name and key not in used and key[0] in (dim - 1, dim)
    ]
    if not unused:
        return
    cause = "their physical groups are empty"
    if not used:
        cause = (
            'Gmsh drops the groups when it writes format 2.2 with "save all". The numbers shown '
            f"are those of {_ENTITIES[dim - 1]} and {_ENTITIES[dim]}, not of groups. Save it as "
            "4.1, or with Mesh.SaveAll = 0"
        )
    warnings.warn(f"the names {', '.join(unused)} belong to no element: {cause}", Notice, 3)


def _groups(
    blocks: list[Block], names: dict[tuple[int, int], str], *, are_cells: bool
) -> list[Group]:
    """Return the elements of one dimension by physical group, or by entity if none is in one."""
    grouped = any(block.physicals for block in blocks)
    parts: list[tuple[int, Group]] = []
    for block in blocks:
        shape = block.type.shape
        corners = block.nodes[:, : shape.corners]
        for signed in (block.physicals or [0]) if grouped else [abs(block.entity)]:
            tag = abs(signed)
            name = (grouped and names.get((shape.dim, tag))) or (str(tag) if tag else "domain")
            if are_cells:
                parts.append((tag, Group(name, corners, tag)))
            elif tag:
                parts.append((tag, Group(name, corners[:, ::-1] if signed < 0 else corners)))
    return _joined([group for _, group in sorted(parts, key=lambda part: part[0])])


def _joined(groups: list[Group]) -> list[Group]:
    """Join neighbours in the list that are alike, since a file may have a block an element."""
    runs = groupby(groups, key=lambda group: (group.name, group.number, group.vertices.shape[1]))
    return [
        Group(name, np.concatenate([group.vertices for group in run]), number)
        for (name, number, _), run in runs
    ]


def _midpoints(
    points: np.ndarray, blocks: list[Block]
) -> tuple[np.ndarray, np.ndarray] | tuple[()]:
    """Return the edges of all higher-order cells and the points halfway along them."""
    edges, midpoints = [], []
    for block in blocks:
        degree, shape = block.type.degree, block.type.shape
        nodes = range(degree + 1)
        weights = [math.prod((degree / 2 - j) / (i - j) for j in nodes if j != i) for i in nodes]
        for number, (a, b) in enumerate(shape.edges if degree > 1 else []):
            first = shape.corners + number * (degree - 1)
            along = block.nodes[:, [a, *range(first, first + degree - 1), b]]
            edges.append(block.nodes[:, [a, b]])
            midpoints.append(np.einsum("j,ejd->ed", weights, points[along]))
    if (degree := max(block.type.degree for block in blocks)) > 2:
        warnings.warn(f"read elements of order {degree} as second-order elements", Notice, 2)
    return (np.concatenate(edges), np.concatenate(midpoints)) if edges else ()
