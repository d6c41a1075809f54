"""Refined meshes conform, keep their domain and their names, and leave the old mesh alone."""

from pathlib import Path

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import pnsolve as pn
from pnsolve.meshes.core.arrays import facets_of, mapped, points_of, row_ids, simplices
from pnsolve.meshes.core.inner import face_table
from pnsolve.meshes.core.periodic import identify
from pnsolve.meshes.finer.bisection import bisected
from pnsolve.meshes.finer.true_shape import true_shape
from pnsolve.resources import shipped
from pnsolve.scheme.elements import reference

DATA = Path(__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings("ignore:split 11 quadrilaterals")
SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
MESHES = {
    "curved": lambda: pn.cases.cylinder(h=0.25).mesh,
    "plate": lambda: pn.read_mesh(DATA / "baffle.msh"),
    "second order": lambda: pn.read_mesh(DATA / "ring-41.msh"),
    "ball": lambda: pn.read_mesh(occ.Sphere((0, 0, 0), 1), h=2),
    "periodic": lambda: identify(MakeStructured2DMesh(quads=False, nx=3, ny=3), SIDES[:2]),
    "periodic 3D": lambda: identify(MakeStructured3DMesh(hexes=False, nx=3, ny=3, nz=3), SIDES),
}


def measures(mesh):
    """Moments of each region and each boundary."""
    weight = 2 + ng.x + ng.y**2
    parts = (ng.Integrate(weight, mesh, k, order=16, region_wise=True) for k in (ng.VOL, ng.BND))
    return [value for part in parts for value in part]


@pytest.mark.parametrize("name", MESHES)
def test_random_refinements(name):
    rng, first = np.random.default_rng(1), MESHES[name]()
    mesh, before = first, (points_of(first), measures(first))
    for _ in range(3):
        cuts = (rng.random(mesh.ne) < 0.1) * rng.integers(1, 4, mesh.ne)
        finer = bisected(mesh, cuts)
        assert (np.bincount(finer.parents) >= 2**cuts).all()
        on_faces = reference.on_faces(rng.dirichlet(np.ones(mesh.dim), 2))
        there = mapped(mesh, on_faces @ finer.corners, finer.parents)
        here = mapped(finer.mesh, on_faces, np.arange(finer.mesh.ne))
        assert np.abs(here - there).max() < 1e-11
        mesh = finer.mesh

    faces, _, inner = face_table(mesh)
    facets, outer = row_ids(facets_of(simplices(mesh)), faces[~inner])
    assert set(np.flatnonzero(np.bincount(facets) == 1)) == set(outer)  # no hanging node
    assert mesh.GetBoundaries() == first.GetBoundaries()
    assert measures(mesh) == pytest.approx(before[1], rel=1e-8)
    assert np.array_equal(points_of(first), before[0]) and measures(first) == before[1]
    if "periodic" in name:
        assert identify(mesh, SIDES[: mesh.dim]) is mesh


@pytest.mark.parametrize("dim", [2, 3])
def test_cells_keep_their_shape_down_to_a_corner(dim):
    def flattest(mesh):
        corners = points_of(mesh)[simplices(mesh)]
        sides = corners[:, 1:] - corners[:, :1]
        return (np.abs(np.linalg.det(sides)) / np.abs(sides).max(axis=(1, 2)) ** dim).min()

    mesh = (pn.cases.manufactured if dim == 2 else pn.cases.manufactured3d)(h=0.5).mesh
    first = flattest(mesh)
    mesh = bisected(mesh, np.zeros(mesh.ne, int), toward={0: 12 * dim}).mesh
    assert np.sort(np.linalg.norm(points_of(mesh) - points_of(mesh)[0], axis=1))[1] < 2.0**-12
    assert flattest(mesh) > first / 10 and mesh.ne < 12 * 30 * dim**dim


def test_walls_follow_the_geometry_that_the_mesh_came_from():
    mesh = pn.read_mesh(occ.WorkPlane().Circle(0, 0, 1).Face(), h=1, order=2)
    errors = [
        abs(ng.Integrate(1, m, order=14) - np.pi)
        for m in (mesh, bisected(true_shape(mesh), np.full(mesh.ne, 2)).mesh)
    ]
    assert errors[0] > 1e-4 and errors[1] < 1e-7 and mesh.GetCurveOrder() == 2


def test_a_mesh_without_its_geometry_is_its_own_true_shape(tmp_path):
    pn.solve_steady(pn.cases.cylinder(h=0.25), 1).save(tmp_path / "run")
    pn.read_mesh(shipped("geometries") / "nozzle.in2d")  # the last geometry that Netgen saw
    for mesh in (pn.load(tmp_path / "run").mesh, MESHES["second order"]()):
        assert true_shape(mesh) is mesh
