"""A mesh as plain arrays and names, and back. docs/storage.md describes each array."""

import itertools
from collections.abc import Mapping
from functools import cache
from typing import Any

import netgen.meshing
import ngsolve as ng
import numpy as np

from pnsolve import limits
from pnsolve.meshes.arrays import facets_of, points_of, row_ids, simplices
from pnsolve.meshes.curving import Weights, curved_copy
from pnsolve.scheme import lattice, reference

STRAIGHT = 1e-13  # of the mesh's largest coordinate: a smaller bulge is round-off
MAX_CURVE_ORDER = 20  # a file that claims more is taken for damaged


def pack_mesh(mesh: ng.Mesh) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the names and the arrays that describe `mesh`."""
    dim = mesh.dim
    cells, points = simplices(mesh), points_of(mesh)
    faces = [[vertex.nr for vertex in face.vertices] for face in mesh.Elements(ng.BND)]
    # Second-order elements are curved even where the mesh reports order 1.
    order = max(mesh.GetCurveOrder(), 2)
    if mesh.deformation is not None:
        order = max(order, mesh.deformation.space.globalorder)
        # The moved vertices. The lattice of order 1 lists an element's last vertex first.
        points[cells[:, ::-1]] = lattice.positions(mesh, 1)
    nodes = lattice.positions(mesh, order)
    bulge = nodes - reference.lattice(dim, order) @ points[cells]
    curved = np.flatnonzero(np.abs(bulge).max(axis=(1, 2)) > STRAIGHT * np.abs(points).max())
    names = {
        "regions": list(mesh.GetMaterials()),
        "boundaries": list(mesh.GetBoundaries()),
        "order": order if len(curved) else 1,
    }
    return names, {
        "points": points,
        "cells": cells,
        "cell_regions": _regions(mesh, ng.VOL),
        "faces": np.array(faces, dtype=np.int64).reshape(-1, dim),
        "face_regions": _regions(mesh, ng.BND),
        "periodic": _periodic_pairs(mesh),
        "curved_cells": curved,
        "curved_points": nodes[curved],
    }


def _regions(mesh: ng.Mesh, kind: ng.comp.VorB) -> np.ndarray:
    return np.array([element.index for element in mesh.Elements(kind)], dtype=np.int64)


def _periodic_pairs(mesh: ng.Mesh) -> np.ndarray:
    pairs = [
        (*pair, group)
        for pair, group in mesh.GetPeriodicNodePairs(ng.VERTEX)
        if max(pair) < mesh.nv
    ]
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 3)


def unpack_mesh(names: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> ng.Mesh:
    """Return the mesh that `pack_mesh` described. Raise ValueError if there can be none."""
    _check(names, arrays)
    points, cells = arrays["points"], arrays["cells"]
    mesh = _straight_mesh(
        points,
        [(cells, arrays["cell_regions"]), (arrays["faces"], arrays["face_regions"])],
        [len(names["regions"]), len(names["boundaries"])],
    )
    if len(arrays["curved_cells"]):
        nodes, order = arrays["curved_points"], names["order"]
        weights = _curve_weights(cells[arrays["curved_cells"]], nodes, order)
        mesh = curved_copy(mesh, order, weights)
    for index, name in enumerate(names["regions"]):
        mesh.SetMaterial(index + 1, name)
    for index, name in enumerate(names["boundaries"]):
        mesh.SetBCName(index, name)
        if mesh.dim == 2:
            # NGSolve keeps a segment straight unless it lies on a numbered edge of a geometry.
            mesh.EdgeDescriptor(index + 1).edgenr = index + 1
    for first, second, group in arrays["periodic"].tolist():
        mesh.AddPointIdentification(first + 1, second + 1, group + 1)
    return ng.Mesh(mesh)


def _check(names: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Netgen trusts its input, and crashes on a number out of range."""
    points, cells, faces = arrays["points"], arrays["cells"], arrays["faces"]
    count, dim = points.shape
    curved, periodic, order = arrays["curved_cells"], arrays["periodic"], names["order"]
    if not (
        dim in (2, 3) and 0 < len(cells) <= limits.MAX_ELEMENTS and 1 <= order <= MAX_CURVE_ORDER
    ):
        raise ValueError("the mesh has an impossible size")
    for what, array, shape, bound in (
        ("cells", cells, (len(cells), dim + 1), count),
        ("faces", faces, (len(faces), dim), count),
        ("cell_regions", arrays["cell_regions"], (len(cells),), len(names["regions"])),
        ("face_regions", arrays["face_regions"], (len(faces),), len(names["boundaries"])),
        ("periodic", periodic, (len(periodic), 3), count),
        ("curved_cells", curved, (len(curved),), len(cells)),
    ):
        if (
            array.shape != shape
            or array.dtype.kind != "i"
            or ((array < 0) | (array >= bound)).any()
        ):
            raise ValueError(f"the mesh's {what} do not fit the rest of it")
    if not np.isfinite(points).all() or not np.isfinite(arrays["curved_points"]).all():
        raise ValueError("a point of the mesh is not finite")
    if not np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]).all():
        raise ValueError("an element of the mesh is flat")
    named, facets = row_ids(faces, facets_of(cells))
    if not np.isin(named, facets).all():
        raise ValueError("a boundary face belongs to no element")


def _straight_mesh(
    points: np.ndarray, elements: list[tuple[np.ndarray, np.ndarray]], region_counts: list[int]
) -> netgen.meshing.Mesh:
    """Return a Netgen mesh of the given cells and then faces, its regions not yet named."""
    dim = points.shape[1]
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, ((0, 0), (0, 3 - dim))))
    for own, (vertices, regions), count in zip(
        (dim, dim - 1), elements, region_counts, strict=False
    ):
        for _ in range(count):
            mesh.AddRegion("unnamed", dim=own)
        # One call a run of equal regions keeps the elements in their order.
        starts = np.flatnonzero(np.diff(regions, prepend=-1))
        for start, run in zip(starts, np.split(vertices, starts[1:]), strict=False):
            data = np.ascontiguousarray(run, dtype=np.int32)
            mesh.AddElements(dim=own, index=int(regions[start]) + 1, data=data, base=0)
    return mesh


def _curve_weights(cells: np.ndarray, nodes: np.ndarray, order: int) -> Weights:
    """Return the coefficients with which the cells pass through their lattice points `nodes`."""
    dim = nodes.shape[2]
    splits = reference.splits(dim, order)
    number = {tuple(split): index for index, split in enumerate(splits.tolist())}
    on_triangle = reference.splits(2, order)
    corners = [on_triangle[:, corner].argmax() for corner in range(3)]
    fit = np.linalg.pinv(_shape_functions(order))
    noise = STRAIGHT * np.abs(nodes).max()
    weights: Weights = {}
    for cell, own_nodes in zip(cells, nodes, strict=True):
        # Each triangle of the cell, its vertices in rising order, is fitted on its own points.
        for triangle in itertools.combinations(np.argsort(cell), 3):
            on_cell = np.zeros((len(on_triangle), dim + 1), dtype=int)
            on_cell[:, triangle] = on_triangle
            points = own_nodes[[number[tuple(split)] for split in on_cell.tolist()]]
            bulge = points - (on_triangle / order) @ points[corners]
            for key, part in _by_owner(cell[list(triangle)].tolist(), fit @ bulge, order).items():
                if part.size and np.abs(part).max() > noise:
                    weights[key] = np.pad(part, ((0, 0), (0, 3 - dim)))
    return weights


def _by_owner(vertices: list[int], rows: np.ndarray, order: int) -> Weights:
    """Share a triangle's coefficients among its three edges and its inside."""
    owners = [*itertools.combinations(vertices, 2), tuple(vertices)]
    # Each edge has order − 1 rows, and the inside has the rest.
    return dict(zip(owners, np.split(rows, (order - 1) * np.arange(1, 4)), strict=True))


@cache
def _shape_functions(order: int) -> np.ndarray:
    """Return Netgen's higher shape functions on a triangle's lattice: (point, function).

    They are read off a triangle bent by one of them at a time, so nothing here depends on which
    polynomials Netgen has chosen.
    """
    count = len(reference.splits(2, order)) - 3
    corners = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])
    flat = reference.lattice(2, order)[:, 0]
    columns = []
    for function in range(count):
        triangle = _straight_mesh(corners, [(np.array([[0, 1, 2]]), np.array([0]))], [1])
        rows = np.zeros((count, 3))
        rows[function, 0] = 1
        bent = ng.Mesh(curved_copy(triangle, order, _by_owner([0, 1, 2], rows, order)))
        columns.append(lattice.positions(bent, order)[0, :, 0] - flat)
    return np.transpose(columns)
