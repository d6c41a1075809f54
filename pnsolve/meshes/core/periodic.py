"""Periodic identifications between boundaries that are translates of each other."""

from collections.abc import Iterable
from copy import deepcopy

import netgen.meshing
import ngsolve
import numpy as np
from scipy.spatial import KDTree

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import edges_of, groups_of, pieces, points_of, row_ids, simplices
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.lengths import scales_of, with_scales


def identify(mesh: ngsolve.Mesh, pairs: Iterable[tuple[str, str]]) -> ngsolve.Mesh:
    """Return a mesh that is periodic between exactly these pairs of boundaries.

    That is `mesh` itself if it is so already, and otherwise a copy.
    """
    distinct = list({frozenset(pair): tuple(pair) for pair in pairs}.values())
    present = _identified(mesh)
    if not distinct and not present:
        return mesh
    matches = _matches(mesh, distinct)
    if present == {frozenset(pair) for match in matches for pair in match.tolist()}:
        return mesh

    copy = _unidentified_copy(mesh)
    for number, match in enumerate(_matches(copy, distinct), start=1):
        for first, second in (match + 1).tolist():
            copy.ngmesh.AddPointIdentification(
                netgen.meshing.PointId(first), netgen.meshing.PointId(second), number
            )
    # NGSolve reads the identifications when it wraps a Netgen mesh.
    return with_scales(ngsolve.Mesh(copy.ngmesh), scales_of(mesh))


def translation(mesh: ngsolve.Mesh, one: str, other: str) -> np.ndarray:
    """Return the vector that moves a periodic boundary on to its partner."""
    faces = {group.name: np.unique(group.vertices) for group in groups_of(mesh, ngsolve.BND)}
    points = points_of(mesh)
    return points[faces[other]].mean(axis=0) - points[faces[one]].mean(axis=0)


def _identified(mesh: ngsolve.Mesh) -> set[frozenset[int]]:
    return {frozenset(pair) for pair, _ in mesh.GetPeriodicNodePairs(ngsolve.VERTEX)}


def _unidentified_copy(mesh: ngsolve.Mesh) -> ngsolve.Mesh:
    if _identified(mesh):
        copy = ngsolve.Mesh(mesh.ngmesh.Copy())  # which drops identifications and curves
        if mesh.GetCurveOrder() > 1:
            copy.Curve(mesh.GetCurveOrder())
    else:
        copy = deepcopy(mesh)
    # A mesh that is deformed, or curved without its geometry at hand, loses its shape in a copy.
    weight = ngsolve.x**2 + ngsolve.y**2 + ngsolve.z**2
    before, after = (ngsolve.Integrate(weight, m, element_wise=True).NumPy() for m in (mesh, copy))
    return copy if np.allclose(before, after, rtol=1e-9, atol=0) else assemble(extract(mesh))


def _matches(mesh: ngsolve.Mesh, pairs: list[tuple[str, ...]]) -> list[np.ndarray]:
    """Return, for each pair of boundaries, the pairs of vertices that the translation joins."""
    points = points_of(mesh)
    faces = {group.name: group.vertices for group in groups_of(mesh, ngsolve.BND)}
    matches = []
    for pair in pairs:
        for name in pair:
            checks.choice("boundary", name, faces)
        if pair[0] == pair[1]:
            raise InputError(f"the boundary {pair[0]!r} cannot be periodic with itself")
        matches.append(matched(points, faces, *pair))
    if matches:
        _check_width(points, simplices(mesh), np.concatenate(matches))
    return matches


def matched(points: np.ndarray, faces: dict[str, np.ndarray], one: str, other: str) -> np.ndarray:
    """Return the pairs of vertices that a translation of one boundary on to the other joins."""

    def mismatch(reason: str) -> InputError:
        return InputError(
            f"the periodic boundaries {one!r} and {other!r} do not match: {reason}. One must be a "
            "translate of the other, node for node (Gmsh: Periodic Curve or Periodic Surface; "
            "Netgen: Identify, or -copy in an .in2d file)"
        )

    first, second = np.unique(faces[one]), np.unique(faces[other])
    if len(first) != len(second):
        raise mismatch(f"they have {len(first)} and {len(second)} nodes")
    shift = points[second].mean(axis=0) - points[first].mean(axis=0)
    distance, nearest = KDTree(points[second]).query(points[first] + shift)
    shortest = np.linalg.norm(np.diff(points[edges_of(faces[one])], axis=1), axis=2).min()
    if distance.max() > 1e-4 * shortest:
        raise mismatch(f"their nodes are up to {distance.max():.3g} apart after the shift")
    partner = np.zeros(len(points), dtype=np.int64)
    partner[first] = second[nearest]
    moved, there = row_ids(partner[faces[one]], faces[other])
    if set(moved.tolist()) != set(there.tolist()):
        raise mismatch("their nodes agree, but are joined into different faces")
    # All shifts point the same way, so that the corners of a doubly periodic box form no cycle.
    match = np.column_stack([first, second[nearest]])
    return match if shift[np.abs(shift).argmax()] > 0 else match[:, ::-1]


def _check_width(points: np.ndarray, cells: np.ndarray, match: np.ndarray) -> None:
    """Refuse a mesh in which two different edges join the same two identified vertices."""
    same = pieces(len(points), *match.T)
    edges = edges_of(cells)
    ends = same[edges]
    vectors = (points[edges[:, 1]] - points[edges[:, 0]]) * np.sign(np.diff(ends, axis=1))
    _, first, ids = np.unique(row_ids(ends)[0], return_index=True, return_inverse=True)
    apart = np.linalg.norm(vectors - vectors[first][ids], axis=1)
    if (apart >= 0.01 * np.linalg.norm(vectors, axis=1)).any():
        raise InputError(
            "the mesh is too coarse to be periodic: it needs at least three elements across "
            "the period. Choose a smaller h"
        )
