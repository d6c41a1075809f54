"""From plain arrays to a checked NGSolve mesh: what every reader and conversion ends with."""

import warnings

import netgen.meshing
import ngsolve
import numpy as np

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.arrays import (
    Group,
    MeshArrays,
    edges_of,
    extract,
    facets_of,
    groups_of,
    is_simplicial,
    row_ids,
    simplices,
)

UNTAGGED = "untagged"
# The edges whose midpoints follow the vertices of a second-order element, in Netgen's order.
_MIDPOINT_ORDER = {
    2: [(0, 1)],
    3: [(1, 2), (0, 2), (0, 1)],
    4: [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)],
}


def assemble(arrays: MeshArrays) -> ngsolve.Mesh:
    """Return the mesh that `arrays` describe, made fit for the solver.

    Quadrilaterals are split, cells and faces are oriented, unused points and repeated elements
    go, and outer faces with no name become "untagged".
    """
    points = arrays.points
    cells, materials, material_names = _merge(_split_quadrilaterals(points, arrays.cells))
    if len(cells) > limits.MAX_ELEMENTS:
        raise InputError(
            f"the mesh has {len(cells):,} elements, past the limit of {limits.MAX_ELEMENTS:,}"
        )
    if not np.isfinite(points[cells]).all() or np.abs(points[cells]).max() > 1e50:
        raise InputError("the mesh has a node whose coordinates are not finite")
    cells = _oriented(points, cells)
    faces = _named_faces(points, cells, arrays.faces)

    used = np.unique(cells)
    number = np.zeros(len(points), dtype=np.int64)
    number[used] = np.arange(len(used))
    mesh = netgen.meshing.Mesh(dim=points.shape[1])
    _add_points(mesh, points[used])
    edges, midpoints = _curved_edges(arrays, cells)
    if len(edges):
        _add_points(mesh, midpoints)

    blocks = [Group(name, cells[materials == i]) for i, name in enumerate(material_names)]
    for group in (*blocks, *faces):
        nodes = number[group.vertices]
        if len(edges):
            local = group.vertices[:, _MIDPOINT_ORDER[nodes.shape[1]]].reshape(-1, 2)
            middle = _positions(local, edges).reshape(len(nodes), -1)
            nodes = np.hstack([nodes, len(used) + middle])
        if len(nodes):
            _add_elements(mesh, group, nodes)
    result = ngsolve.Mesh(mesh)
    if len(edges):
        result.Curve(2)
    return result


def repaired(mesh: ngsolve.Mesh) -> ngsolve.Mesh:
    """Return `mesh` itself if it is simplicial and every outer face has a name, else a copy."""
    if mesh.dim not in (2, 3):
        raise InputError(f"the mesh must be 2D or 3D, not {mesh.dim}D")
    if mesh.ne == 0:
        raise InputError(f"the {mesh.dim}D mesh has no {mesh.dim}D elements")
    if is_simplicial(mesh):
        faces = [group.vertices for group in groups_of(mesh, ngsolve.BND)]
        if faces:
            facets, named = row_ids(facets_of(simplices(mesh)), np.concatenate(faces))
            if np.isin(facets[np.bincount(facets)[facets] == 1], named).all():
                return mesh
    return assemble(extract(mesh))


def _add_points(mesh: netgen.meshing.Mesh, points: np.ndarray) -> None:
    mesh.AddPoints(np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1])))))


def _add_elements(mesh: netgen.meshing.Mesh, group: Group, nodes: np.ndarray) -> None:
    dim = group.vertices.shape[1] - 1
    index = mesh.AddRegion(group.name, dim=dim)
    if nodes.shape[1] == dim + 1:
        mesh.AddElements(dim=dim, index=index, data=np.ascontiguousarray(nodes, dtype=np.int32))
        return
    element = (netgen.meshing.Element1D, netgen.meshing.Element2D, netgen.meshing.Element3D)
    for row in (nodes + 1).tolist():
        vertices = [netgen.meshing.PointId(node) for node in row]
        mesh.Add(element[dim - 1](index=index, vertices=vertices))


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{value:.6g}' for value in point)})"


def _positions(rows: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return where each of `rows` first stands in `table`, or -1."""
    wanted, present = row_ids(rows, table)
    where = np.full(len(rows) + len(table), -1)
    where[present[::-1]] = np.arange(len(table))[::-1]
    return where[wanted]


def _volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return each simplex's signed volume over that of a cube on its longest edge, roughly."""
    sides = points[cells[:, :-1]] - points[cells[:, -1:]]
    size = np.abs(sides).max(axis=(1, 2), keepdims=True)
    return np.linalg.det(sides / np.where(size > 0, size, 1))


def _split_quadrilaterals(points: np.ndarray, groups: list[Group]) -> list[Group]:
    """Cut each quadrilateral along its shorter diagonal, or the one that lies inside it."""
    result, count = [], 0
    for group in groups:
        quads = group.vertices
        if points.shape[1] == 2 and quads.shape[1] == 4:
            count += len(quads)
            cuts = [quads[:, [[0, 1, 2], [0, 2, 3]]], quads[:, [[1, 2, 3], [1, 3, 0]]]]
            cost = []
            for cut in cuts:
                inside = _volumes(points, cut[:, 0]) * _volumes(points, cut[:, 1]) > 1e-24
                length = np.linalg.norm(points[cut[:, 0, 0]] - points[cut[:, 0, 2]], axis=1)
                cost.append(np.where(inside, length, np.inf))
            first = cost[0] <= cost[1] * (1 + 1e-6)
            group = Group(group.name, np.where(first[:, None, None], *cuts).reshape(-1, 3))
        result.append(group)
    if count:
        warnings.warn(f"split {count:,} quadrilaterals into two triangles each", Notice, 2)
    return result


def _merge(groups: list[Group]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the elements of all groups, the index of each one's name, and the names.

    An element that stands in several groups keeps the name of the smallest: a group of all walls
    must not hide the group of one wall.
    """
    names = list(dict.fromkeys(group.name for group in groups))
    rows = np.concatenate([group.vertices for group in groups]).astype(np.int64)
    tags = np.concatenate([np.full(len(g.vertices), names.index(g.name)) for g in groups])
    by_size = np.argsort(np.bincount(tags)[tags], kind="stable")
    _, first = np.unique(row_ids(rows)[0][by_size], return_index=True)
    keep = np.sort(by_size[first])
    return rows[keep], tags[keep], names


def _oriented(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    volumes = _volumes(points, cells)
    flat = np.abs(volumes) < 1e-13
    if flat.any():
        where = _place(points[cells[flat][0]].mean(axis=0))
        raise InputError(f"the mesh has {flat.sum():,} flat element(s), the first at {where}")
    cells = cells.copy()
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return cells


def _named_faces(points: np.ndarray, cells: np.ndarray, groups: list[Group]) -> list[Group]:
    """Return the outer faces by name, facing outward, and then the named inner ones."""
    facets = facets_of(cells)
    (ids,) = row_ids(facets)
    sides = np.bincount(ids)[ids]
    # Two cells that lie on opposite sides of a facet run through it in opposite senses.
    pairs = edges_of(facets).reshape(len(facets), -1, 2)
    sense = np.prod(np.sign(pairs[..., 1] - pairs[..., 0]), axis=1)
    overlap = (sides > 2) | (np.abs(np.bincount(ids, sense))[ids] > 1)
    if overlap.any():
        where = _place(points[facets[overlap][0]].mean(axis=0))
        raise InputError(f"elements of the mesh overlap at {where}")

    tags, names = np.full(len(facets), -1), []
    if groups:
        faces, face_tags, names = _merge(groups)
        found = _positions(faces, facets)
        tags[found[found >= 0]] = face_tags[found >= 0]
        for index in sorted(set(range(len(names))) - set(tags.tolist())):
            warnings.warn(
                f"left out the boundary {names[index]!r}: "
                "its faces belong to other boundaries, or to no element",
                Notice,
                2,
            )
    if UNTAGGED not in names:
        names.append(UNTAGGED)
    tags[(tags < 0) & (sides == 1)] = names.index(UNTAGGED)
    return [
        Group(name, facets[chosen])
        for count in (1, 2)
        for index, name in enumerate(names)
        if (chosen := (tags == index) & (sides == count)).any()
    ]


def _curved_edges(arrays: MeshArrays, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all edges with their midpoints, or none if every edge is straight."""
    nothing = np.empty((0, 2), dtype=np.int64), np.empty((0, arrays.points.shape[1]))
    if arrays.edges is None or arrays.midpoints is None:
        return nothing
    edges = edges_of(cells)
    edges = edges[np.unique(row_ids(edges)[0], return_index=True)[1]]
    ends = arrays.points[edges]
    straight = ends.mean(axis=1)
    found = _positions(edges, arrays.edges)
    midpoints = np.where(found[:, None] >= 0, arrays.midpoints[found], straight)
    if not np.isfinite(midpoints).all():
        raise InputError("the mesh has a node whose coordinates are not finite")
    bulge = np.linalg.norm(midpoints - straight, axis=1)
    bent = bulge > 1e-9 * np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return (edges, np.where(bent[:, None], midpoints, straight)) if bent.any() else nothing
