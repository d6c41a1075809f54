"""From plain arrays to a checked NGSolve mesh: what every reader and conversion ends with."""

import warnings
from dataclasses import replace

import netgen.meshing
import ngsolve
import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.meshes.core.arrays import (
    Bends,
    Group,
    MeshArrays,
    bare_facets,
    edges_of,
    facets_of,
    groups_of,
    is_simplicial,
    place,
    positions,
    refuse_infinite,
    refuse_past_limit,
    row_ids,
    simplices,
)
from pnsolve.meshes.core.curving import bends_in, bent, flattened, has_straight_faces, renumbered
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.folds import folds, refuse_inside_out
from pnsolve.meshes.core.inner import one_way
from pnsolve.meshes.core.solids import split_solids

UNTAGGED = "untagged"
# What is left of a folded cell's bends after each round of flattening: first a little less, then
# nothing. The last is repeated, since a cell that is made straight can fold its neighbour.
_FLATTENINGS = (0.8, 0.7, 0.5, *[0.0] * 20)


def assemble(arrays: MeshArrays, *, flatten_any_fold: bool = False) -> ngsolve.Mesh:
    """Return the mesh that `arrays` describe, made fit for the solver.

    Cells are split into simplices and oriented, as are faces, unused points and repeated elements
    go, and outer faces with no name become "untagged". A curved cell that folds along a side is
    flattened. One that folds well inside is refused, unless `flatten_any_fold`.
    """
    arrays = split_solids(arrays)
    points = arrays.points
    refuse_infinite(points)
    cells, materials, regions = _merge(_split_quadrilaterals(points, arrays.cells))
    refuse_past_limit(len(cells))
    cells = _oriented(points, cells)
    blocks = [Group(regions[i].name, cells[materials == i]) for i in np.unique(materials)]
    faces = _named_faces(points, cells, arrays.faces)

    used = np.unique(cells)
    number = np.zeros(len(points), dtype=np.int32)
    number[used] = np.arange(len(used))
    mesh = netgen.meshing.Mesh(dim=points.shape[1])
    mesh.AddPoints(np.ascontiguousarray(np.pad(points[used], ((0, 0), (0, 3 - mesh.dim)))))
    for dim, groups in ((mesh.dim, blocks), (mesh.dim - 1, faces)):
        for group in groups:
            index = mesh.AddRegion("unnamed", dim=dim)
            mesh.AddElements(dim, index, np.ascontiguousarray(number[group.vertices]))
    mesh = _curved(mesh, renumbered(bends_in(arrays), used), flatten_any_fold)
    for index, group in enumerate(blocks):
        mesh.SetMaterial(index + 1, group.name)
    for index, group in enumerate(faces):
        mesh.SetBCName(index, group.name)
    return ngsolve.Mesh(mesh)


def _curved(
    straight: netgen.meshing.Mesh, bends: Bends, flatten_any_fold: bool
) -> netgen.meshing.Mesh:
    """Bend a mesh as far as it goes without a fold."""
    if not bends.weights:
        return straight
    mesh = ngsolve.Mesh(bent(straight, bends))
    if not flatten_any_fold:
        refuse_inside_out(mesh)
    cells, places = folds(mesh)
    if len(cells):
        warnings.warn(
            f"{len(cells):,} curved element(s) fold over, the first at {place(places[0])}, and "
            "were flattened, so the shape is less exact there; a finer mesh may avoid that",
            Notice,
            3,
        )
    for share in _FLATTENINGS:
        if not len(cells):
            return mesh.ngmesh
        bends = flattened(bends, simplices(mesh)[cells], share)
        mesh = ngsolve.Mesh(bent(straight, bends))
        cells, places = folds(mesh)
    if len(cells):
        raise InputError(f"the curved elements at {place(places[0])} fold over; use order=1")
    return mesh.ngmesh


def repaired(mesh: ngsolve.Mesh) -> ngsolve.Mesh:
    """Return `mesh` itself if it is simplicial and every outer face has a name, else a copy."""
    if mesh.dim not in (2, 3):
        raise InputError(f"the mesh must be 2D or 3D, not {mesh.dim}D")
    if mesh.ne == 0:
        raise InputError(f"the {mesh.dim}D mesh has no {mesh.dim}D elements")
    if is_simplicial(mesh) and not has_straight_faces(mesh):
        faces = [group.vertices for group in groups_of(mesh, ngsolve.BND)]
        if not len(bare_facets(simplices(mesh), faces)):
            return mesh
    return assemble(extract(mesh))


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
            group = replace(group, vertices=np.where(first[:, None, None], *cuts).reshape(-1, 3))
        result.append(group)
    if count:
        warnings.warn(f"split {count:,} quadrilaterals into two triangles each", Notice, 2)
    return result


def _merge(groups: list[Group]) -> tuple[np.ndarray, np.ndarray, list[Group]]:
    """Return the elements of all groups, the index of each one's name, and a group of each name.

    An element that stands in several groups keeps the name of the smallest: a group of all walls
    must not hide the group of one wall.
    """
    named = {(group.name, group.number): group for group in groups}
    index = {key: number for number, key in enumerate(named)}
    rows = np.concatenate([group.vertices for group in groups]).astype(np.int64)
    tags = np.concatenate([np.full(len(g.vertices), index[g.name, g.number]) for g in groups])
    by_size = np.argsort(np.bincount(tags)[tags], kind="stable")
    _, first = np.unique(row_ids(rows)[0][by_size], return_index=True)
    keep = np.sort(by_size[first])
    return rows[keep], tags[keep], list(named.values())


def _oriented(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    volumes = _volumes(points, cells)
    flat = np.abs(volumes) < 1e-13
    if flat.any():
        where = place(points[cells[flat][0]].mean(axis=0))
        raise InputError(f"the mesh has {flat.sum():,} flat element(s), the first at {where}")
    cells = cells.copy()
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return cells


def _named_faces(points: np.ndarray, cells: np.ndarray, groups: list[Group]) -> list[Group]:
    """Return the outer faces by name, facing outward, and then the inner ones as given."""
    facets = facets_of(cells)
    (ids,) = row_ids(facets)
    sides = np.bincount(ids)[ids]
    # Two cells that lie on opposite sides of a facet run through it in opposite senses.
    pairs = edges_of(facets).reshape(len(facets), -1, 2)
    sense = np.prod(np.sign(pairs[..., 1] - pairs[..., 0]), axis=1)
    overlap = (sides > 2) | (np.abs(np.bincount(ids, sense))[ids] > 1)
    if overlap.any():
        where = place(points[facets[overlap][0]].mean(axis=0))
        raise InputError(f"elements of the mesh overlap at {where}")

    tags = np.full(len(facets), -1)
    names: list[str] = []
    inner_faces, inner_tags = facets[:0], tags[:0]
    if groups:
        faces, face_tags, named = _merge(groups)
        names = [group.name for group in named]
        found = positions(faces, facets)
        tags[found[found >= 0]] = face_tags[found >= 0]
        inner = (found >= 0) & (sides[found] == 2)
        inner_faces, inner_tags = faces[inner], face_tags[inner]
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
    result = [Group(name, facets[(tags == i) & (sides == 1)]) for i, name in enumerate(names)]
    result += [
        Group(names[tag], one_way(inner_faces[inner_tags == tag])) for tag in np.unique(inner_tags)
    ]
    return [group for group in result if len(group.vertices)]
