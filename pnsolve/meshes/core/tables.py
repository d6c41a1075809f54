"""A simplicial mesh as tables that keep every number, and back."""

from dataclasses import dataclass

import netgen.meshing
import ngsolve
import numpy as np

from pnsolve.meshes.core.arrays import Bends, mapped, points_of, simplices
from pnsolve.meshes.core.bends import ROUND_OFF, bends_through
from pnsolve.meshes.core.curving import bent
from pnsolve.meshes.core.simplex import lattice


@dataclass(frozen=True)
class MeshTables:
    """All that the solver knows of a mesh. docs/storage.md describes each array."""

    regions: list[str]
    boundaries: list[str]
    order: int
    points: np.ndarray
    cells: np.ndarray
    cell_regions: np.ndarray
    faces: np.ndarray
    face_regions: np.ndarray
    periodic: np.ndarray
    curved_cells: np.ndarray
    curved_points: np.ndarray


def tables_of(mesh: ngsolve.Mesh) -> MeshTables:
    """Return the tables of `mesh`, with its cells, faces and vertices in their order."""
    dim, everywhere = mesh.dim, np.arange(mesh.ne)
    cells, points = simplices(mesh), points_of(mesh)
    faces = [[vertex.nr for vertex in face.vertices] for face in mesh.Elements(ngsolve.BND)]
    # Second-order elements are curved even where the mesh reports order 1.
    order = max(mesh.GetCurveOrder(), 2)
    if mesh.deformation is not None:
        order = max(order, mesh.deformation.space.globalorder)
        points[cells] = mapped(mesh, np.eye(dim + 1), everywhere)
    nodes = mapped(mesh, lattice(dim, order), everywhere)
    curved = bulging(points, cells, nodes, order)
    return MeshTables(
        regions=list(mesh.GetMaterials()),
        boundaries=list(mesh.GetBoundaries()),
        order=order if len(curved) else 1,
        points=points,
        cells=cells,
        cell_regions=_regions(mesh, ngsolve.VOL),
        faces=np.array(faces, dtype=np.int64).reshape(-1, dim),
        face_regions=_regions(mesh, ngsolve.BND),
        periodic=_periodic_pairs(mesh),
        curved_cells=curved,
        curved_points=nodes[curved],
    )


def bulging(points: np.ndarray, cells: np.ndarray, nodes: np.ndarray, order: int) -> np.ndarray:
    """Return the cells whose lattice points `nodes` are not those of a straight cell."""
    bulge = nodes - lattice(points.shape[1], order) @ points[cells]
    return np.flatnonzero(np.abs(bulge).max(axis=(1, 2)) > ROUND_OFF * np.abs(points).max())


def _regions(mesh: ngsolve.Mesh, kind: ngsolve.comp.VorB) -> np.ndarray:
    return np.array([element.index for element in mesh.Elements(kind)], dtype=np.int64)


def _periodic_pairs(mesh: ngsolve.Mesh) -> np.ndarray:
    pairs = [
        (*pair, group)
        for pair, group in mesh.GetPeriodicNodePairs(ngsolve.VERTEX)
        if max(pair) < mesh.nv
    ]
    return np.array(sorted(pairs), dtype=np.int64).reshape(-1, 3)


def mesh_from(tables: MeshTables) -> ngsolve.Mesh:
    """Return the mesh that the tables describe. Netgen crashes on a number out of range."""
    if not len(tables.curved_cells):
        return bent_mesh(tables, Bends(1, {}))
    cells = tables.cells[tables.curved_cells]
    return bent_mesh(tables, bends_through(cells, tables.curved_points, tables.order))


def bent_mesh(tables: MeshTables, bends: Bends) -> ngsolve.Mesh:
    """Return the mesh of the tables, with these bends in place of their curves."""
    mesh = bent(_straight_mesh(tables), bends)
    for index, name in enumerate(tables.regions):
        mesh.SetMaterial(index + 1, name)
    for index, name in enumerate(tables.boundaries):
        mesh.SetBCName(index, name)
    for first, second, group in tables.periodic.tolist():
        mesh.AddPointIdentification(first + 1, second + 1, group + 1)
    return ngsolve.Mesh(mesh)


def _straight_mesh(tables: MeshTables) -> netgen.meshing.Mesh:
    """Return a Netgen mesh of the cells and the faces, its regions not yet named."""
    dim = tables.points.shape[1]
    mesh = netgen.meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(tables.points, ((0, 0), (0, 3 - dim))))
    for own, vertices, regions, names in (
        (dim, tables.cells, tables.cell_regions, tables.regions),
        (dim - 1, tables.faces, tables.face_regions, tables.boundaries),
    ):
        for _ in names:
            mesh.AddRegion("unnamed", dim=own)
        # One call a run of equal regions keeps the elements in their order.
        starts = np.flatnonzero(np.diff(regions, prepend=-1))
        for start, run in zip(starts, np.split(vertices, starts[1:]), strict=False):
            data = np.ascontiguousarray(run, dtype=np.int32)
            mesh.AddElements(dim=own, index=int(regions[start]) + 1, data=data, base=0)
    return mesh
