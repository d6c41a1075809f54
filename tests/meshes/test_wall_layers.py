"""Rows of thin cells: the meshes themselves. tests/solvers/test_layered_flows.py solves on them."""

import math
import warnings

import ngsolve as ng
import numpy as np
import pytest
from netgen import csg, occ

import pnsolve as pn
from pnsolve.cases._outlines import polygon, rectangle
from pnsolve.meshes.core.arrays import bare_facets, groups_of, mapped, points_of, simplices
from pnsolve.meshes.core.folds import folds
from pnsolve.meshes.core.names import boundary_names, face_names, region
from pnsolve.meshes.core.periodic import identify
from pnsolve.meshes.core.simplex import lattice
from pnsolve.meshes.finer.bisection import bisected
from pnsolve.meshes.layers.rows import with_layers
from pnsolve.resources import shipped
from pnsolve.storage.mesh import pack_mesh, unpack_mesh
from tests import shapes

LEVELS = np.cumsum([0, 1, 1.2, 1.2**2, 1.2**3]) / (1 + 1.2 + 1.2**2 + 1.2**3)


def pipe(length=2.0):
    return rectangle(length, 1, "axis", "out", "wall", "in")


def disc(x, y, radius, name):
    face = occ.WorkPlane().Circle(x, y, radius).Face()
    face.edges.name = name
    return face


def solid(shape, name):
    shape.faces.name = name
    return shape


def cylinder():
    shape = occ.Cylinder((0, 0, 0), occ.X, 1, 1.5)
    return shapes.named(shape, shape.faces)


def measures(mesh):
    """The size and the first moments of each region and each named boundary."""
    moments = ng.CF((1, ng.x, ng.y, ng.z))
    parts = {name: region(mesh, name, inner=True) for name in face_names(mesh)}
    parts |= {("region", name): mesh.Materials(name) for name in mesh.GetMaterials()}
    return {
        name: np.array(ng.Integrate(moments, mesh, definedon=part, order=10))
        for name, part in parts.items()
    }


def assert_same_domain(plain, layered, tolerance=1e-11):
    """A cell that overlapped another, or was turned over, would add to the volume."""
    before, after = measures(plain), measures(layered)
    assert after.keys() == before.keys()
    for name, expected in before.items():
        assert after[name] == pytest.approx(expected, abs=tolerance * np.abs(expected).max()), name
    faces = [group.vertices for group in groups_of(layered, ng.BND)]
    assert not len(bare_facets(simplices(layered), faces))
    assert not len(folds(layered)[0])


def count_faces(mesh, name):
    return sum(len(group.vertices) for group in groups_of(mesh, ng.BND) if group.name == name)


def test_rows_are_level_and_grow_from_the_wall():
    plain, mesh = (pn.read_mesh(pipe(), 0.25, layers=layers) for layers in (None, {"wall": 4}))
    depths = 1 - points_of(mesh)[:, 1]
    assert np.unique(depths[depths < 0.41].round(9)) == pytest.approx(0.4 * LEVELS)
    assert mesh.ne == plain.ne + 2 * 4 * 8
    assert count_faces(mesh, "in") == count_faces(plain, "in") + 4
    assert_same_domain(plain, mesh)


def test_no_rows_leave_the_mesh_as_it_is():
    plain = pn.read_mesh(pipe(), 0.25)
    for layers in ({}, {"wall": 0}):
        assert np.array_equal(
            points_of(pn.read_mesh(pipe(), 0.25, layers=layers)), points_of(plain)
        )


def test_rows_keep_to_their_share_of_a_narrow_gap():
    slit = rectangle(4, 0.3, "wall", "out", "wall", "in")
    y = points_of(pn.read_mesh(slit, 0.25, layers={"wall": 4}))[:, 1]
    assert np.unique(y[y < 0.07].round(9)) == pytest.approx(0.21 * 0.3 * LEVELS)


def test_rows_follow_the_local_size():
    shape = polygon(
        ((0, 0), "fine"), ((2, 0), "wall"), ((9, 0), "out"), ((9, 9), "top"), ((0, 9), "in")
    )
    shape.edges["fine"].maxh = 0.1
    plain, mesh = (pn.read_mesh(shape, 1, layers={"fine": n, "wall": n}) for n in (0, 4))
    x, y = points_of(mesh)[plain.nv :].T
    first = [y[(np.abs(x - at) < 0.6) & (y > 0)].min() for at in (0.6, 8.4)]
    assert first == pytest.approx(1.6 * LEVELS[1] * np.array([0.1, 0.9]), rel=0.25)


def test_rows_in_a_disc_are_concentric_arcs():
    plain, mesh = (pn.read_mesh(disc(0, 0, 1, "wall"), 0.5, layers={"wall": n}) for n in (0, 4))
    edges = mapped(mesh, np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]) / 2, np.arange(mesh.ne))
    corners = np.linalg.norm(points_of(mesh), axis=1)[simplices(mesh)][plain.ne :]
    level = np.abs(corners - np.roll(corners, -1, axis=1)) < 1e-3
    radii = np.linalg.norm(edges[plain.ne :], axis=2)
    assert level.sum() == mesh.ne - plain.ne
    assert radii[level] == pytest.approx(corners[level], abs=1e-3)
    assert ng.Integrate(1, mesh, order=10) == pytest.approx(math.pi, rel=2e-6)


def contraction():
    corners = [(-2, 0), (2, 0), (2, 0.5), (0, 0.5), (0, 2), (-2, 2)]
    return polygon(*zip(corners, ["axis", "out", "land", "wall", "wall", "in"], strict=True))


def cube():
    box = solid(occ.Box((0, 0, 0), (1, 1, 1)), "side")
    box.faces.Max(occ.Z).name = "lid"
    return box


def quarter():
    return cylinder() * solid(occ.Box((-1, 0, 0), (3, 2, 2)), "plane")


@pytest.mark.parametrize(
    ("shape", "h", "layers", "tolerance"),
    [
        (contraction, 0.4, {"land": 4, "wall": 4}, 1e-11),
        (contraction, 0.4, {"land": 6, "wall": 2}, 1e-11),
        (contraction, 0.4, {"land": 4}, 1e-11),
        (lambda: pipe(3) - disc(1.5, 0, 0.6, "sphere"), 0.3, {"sphere": 4, "wall": 3}, 1e-11),
        (
            lambda: disc(0, 0, 1, "cup") - disc(0.47, 0, 0.5, "bob"),
            0.3,
            {"cup": 4, "bob": 4},
            1e-11,
        ),
        (lambda: disc(0, 0, 1, "wall"), 2, {"wall": 32}, 1e-11),
        (lambda: pipe() * disc(0, 0, 1.2, "arc"), 0.25, {"axis": 4}, 1e-7),
        (cube, 0.4, {"lid": 3}, 1e-11),
        (cube, 0.4, {"lid": 3, "side": 2}, 1e-11),
        (quarter, 0.6, {"wall": 3}, 1e-9),
        (quarter, 0.6, {"in": 2}, 1e-5),
        (quarter, 0.6, {"plane": 2}, 1e-5),
    ],
)
def test_the_domain_and_its_names_stay(shape, h, layers, tolerance):
    plain = pn.read_mesh(shape(), h)
    mesh = with_layers(plain, layers)
    assert mesh.ne > plain.ne
    assert_same_domain(plain, mesh, tolerance)


def test_every_face_of_a_pipe_in_3d_gets_all_its_rows():
    plain = pn.read_mesh(cylinder(), 0.7, order=3)
    mesh = with_layers(plain, {"wall": 4})
    assert mesh.ne == plain.ne + 3 * 4 * count_faces(plain, "wall")
    radii = np.linalg.norm(points_of(mesh)[plain.nv :, 1:], axis=1).reshape(-1, 4)
    assert 1 - radii == pytest.approx(np.tile(0.39 * LEVELS[:4], (len(radii), 1)), abs=0.03)
    assert_same_domain(plain, mesh)


@pytest.mark.filterwarnings("ignore:.*(layers do not fit|fold over)")
@pytest.mark.parametrize("seed", range(25))
def test_random_shapes_keep_their_domain(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 9)
    turns = (np.arange(count) + rng.uniform(0, 0.8, count)) / count
    corners = rng.uniform(0.6, 1.5, count) * np.exp(2j * np.pi * turns)
    shape = polygon(*(((z.real, z.imag), str(rng.choice(list("abc")))) for z in corners))
    for name in "ad":
        shape -= disc(*rng.uniform(-0.8, 0.8, 2), rng.uniform(0.05, 0.3), name)
    plain = pn.read_mesh(shape, rng.uniform(0.15, 0.5))
    first, *others = boundary_names(plain)
    layers = {first: 4} | {name: int(rng.integers(0, 7)) for name in others}
    assert_same_domain(plain, with_layers(plain, layers), 1e-5)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("axis", [0, 1])
def test_regions_and_inner_faces_stay(dim, axis):
    plain = shapes.halves(dim, axis, "cut")
    assert_same_domain(plain, with_layers(plain, {"wall": 2}))


def test_a_wavy_periodic_channel_stays_periodic():
    corners = [(0, 0), (0.7, 0.3), (2, 0), (2, 1), (0, 1)]
    shape = polygon(*zip(corners, ["wall", "wall", "out", "wall", "in"], strict=True))
    shape.edges["in"][0].Identify(shape.edges["out"][0], "x", occ.IdentificationType.PERIODIC)
    mesh = identify(pn.read_mesh(shape, 0.2, layers={"wall": 4}), [("in", "out")])
    assert len(mesh.GetPeriodicNodePairs(ng.VERTEX)) == 6 + 2 * 4


def test_a_doubly_periodic_box_stays_periodic():
    box = solid(occ.Box((0, 0, 0), (1, 1, 1)), "wall")
    for axis, (low, high) in ((occ.X, "ab"), (occ.Y, "cd")):
        box.faces.Min(axis).name, box.faces.Max(axis).name = low, high
        box.faces.Min(axis).Identify(box.faces.Max(axis), low, occ.IdentificationType.PERIODIC)
    plain, mesh = (pn.read_mesh(box, 0.25, layers={"wall": n}) for n in (0, 2))
    before, after = (
        len(identify(each, ["ab", "cd"]).GetPeriodicNodePairs(ng.VERTEX)) for each in (plain, mesh)
    )
    assert after == before + 2 * 2 * 2 * 5  # periods, walls, rows, and columns along an edge


def test_layers_come_after_scale_and_new_names():
    square = occ.WorkPlane().Rectangle(1000, 1000).Face()
    options = {"scale": 1e-3, "boundaries": {"floor": lambda x, y: y < 1e-9}, "split_angle": 40}
    mesh = pn.read_mesh(square, 0.125, layers={"floor": 4, "face 2": 4}, **options)
    y = points_of(mesh)[:, 1]
    for depths in (y, 1 - y):
        assert np.unique(depths[depths < 0.21].round(9)) == pytest.approx(0.2 * LEVELS)


@pytest.mark.parametrize("name", ["nozzle.in2d", "bifurcation.msh"])
def test_files_take_layers(name, same_process):
    plain, mesh = (pn.read_mesh(shipped("geometries") / name, layers={"wall": n}) for n in (0, 3))
    assert mesh.ne == plain.ne + 2 * 3 * count_faces(plain, "wall")
    assert_same_domain(plain, mesh)


def test_a_csg_ball_takes_layers():
    geometry = csg.CSGeometry()
    geometry.Add(csg.Sphere(csg.Pnt(0, 0, 0), 1).bc("wall"))
    mesh = pn.read_mesh(geometry, 0.8, order=3, layers={"wall": 2})
    assert ng.Integrate(1, mesh, order=8) == pytest.approx(4 * math.pi / 3, rel=2e-3)
    assert not len(folds(mesh)[0])


def test_curved_rows_are_stored_and_bisected_whole():
    mesh = with_layers(shapes.ring(h=0.4), {"cup": 6, "bob": 6})
    samples, cells = lattice(2, 5), np.arange(mesh.ne)
    loaded = unpack_mesh(*pack_mesh(mesh))
    assert mapped(loaded, samples, cells) == pytest.approx(mapped(mesh, samples, cells), abs=1e-12)
    cuts = np.random.default_rng(0).integers(0, 4, mesh.ne)
    assert_same_domain(mesh, bisected(mesh, cuts).mesh, 1e-9)


def test_a_wall_with_no_room_for_rows_gets_a_notice():
    corners = [(0, 0), (1, 0), (1.1, 0), (2, 0), (2, 1), (0, 1)]
    shape = polygon(*zip(corners, ["floor", "patch", "floor", "out", "top", "in"], strict=True))
    with pytest.warns(pn.Notice, match=r"1 of the 1 faces of 'patch', the first at \(1.05, 0\)"):
        pn.read_mesh(shape, 0.3, layers={"patch": 4})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pn.read_mesh(shape, 0.3, layers={"patch": 4, "floor": 4})


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ({"wal": 4}, "unknown boundary for layers 'wal'. Did you mean 'wall'?"),
        ({"wal": 0}, "unknown boundary"),
        ({"wall": -1}, "layers on 'wall'"),
        ({"wall": 2.5}, "whole number"),
        ({"wall": "four"}, "layers on 'wall'"),
        ({"wall": True}, "layers on 'wall'"),
        ({"wall": 33}, "past the limit of 32"),
        (4, "such as layers="),
        (["wall"], "such as layers="),
    ],
)
def test_bad_layers_are_refused(layers, message):
    with pytest.raises(pn.InputError, match=message):
        pn.read_mesh(pipe(), 0.5, layers=layers)


def test_inner_faces_are_refused():
    with pytest.raises(pn.InputError, match="'cut' lies inside"):
        with_layers(shapes.halves(2, 0, "cut"), {"cut": 2})
