"""STL, IGES and BREP."""

import gzip
import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from tests.meshes.blocks import CUBE, SIDES, ascii_stl, binary_stl, iges, sizes, tube

pytestmark = pytest.mark.usefixtures("same_process")
SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1.0)])
QUADS = np.array(CUBE, dtype=float)[SIDES,]
BOX = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)  # not all turned the same way


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "a").write_bytes(data)
        return pn.read_mesh(tmp_path / "a", **options)

    return read


@pytest.mark.parametrize(
    "data",
    [ascii_stl(a=BOX), ascii_stl(a=BOX).upper(), gzip.compress(binary_stl(BOX))],
    ids=["text", "capitals", "gzipped binary"],
)
def test_a_closed_surface_is_filled(read, data):
    mesh = read(data, h=1e-3, scale=2e-3, split_angle=40)
    assert sizes(mesh) == pytest.approx({f"face {n}": 4e-6 for n in range(1, 7)})
    assert ng.Integrate(1, mesh) == pytest.approx(8e-9)


def test_open_ends_are_capped_and_carry_a_flow(read):
    turns = np.linspace(0, 2 * math.pi, 24, endpoint=False)
    wall = tube(np.column_stack([np.cos(turns), np.sin(turns)]), 2)
    wall[..., :2] *= 1 - wall[..., 2:] / 10
    mesh, area = read(binary_stl(wall), h=1), 12 * math.sin(math.pi / 12)
    found = sizes(mesh)
    assert list(found) == ["end 1", "end 2", "wall"]
    assert [found["end 1"], found["end 2"]] == pytest.approx([area, 0.64 * area], rel=5e-3)
    ends = {"end 1": pn.Velocity((0, 0, 1)), "end 2": pn.Outflow(), "wall": pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(nu=1), ends), k=1)
    assert ng.Integrate(result.velocity[2], mesh) == pytest.approx(2 * area, rel=2e-2)


@pytest.mark.parametrize(
    ("outlines", "area"),
    [
        ([[(0, 0), (4, 0), (4, 1), (1, 1), (1, 1.3), (2, 1.3), (2, 3), (0, 3)]], 7.7),
        ([3 * SQUARE, SQUARE + 1], 8),
    ],
)
def test_an_end_may_be_concave_or_have_a_hole(read, outlines, area):
    mesh = read(ascii_stl(a=np.concatenate([tube(np.array(o), 2) for o in outlines])), h=2)
    assert [sizes(mesh)["end 1"], ng.Integrate(1, mesh)] == pytest.approx([area, 2 * area])


def test_a_shell_inside_another_is_a_body_and_solids_give_names(read):
    mesh = read(ascii_stl(inlet=3 * BOX[:2], walls=3 * BOX[2:], body=BOX + 1), h=2)
    assert sizes(mesh) == pytest.approx({"inlet": 9, "walls": 45, "body": 6})
    assert ng.Integrate(1, mesh) == pytest.approx(26)


def test_a_hole_in_a_flat_wall_keeps_its_outline(read):
    with pytest.warns(pn.Notice, match="keeps the file's triangles"):
        assert sizes(read(binary_stl(BOX[1:]))) == pytest.approx({"end 1": 0.5, "wall": 5.5})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ascii_stl(a=BOX)[:-200], "cut short"),
        (ascii_stl(a=BOX).replace(b"vertex 1.0", b"vertex x", 1), "damaged"),
        (binary_stl(BOX * np.nan), "not finite"),
        (binary_stl(np.concatenate([BOX, BOX + (1, 1, 0)])), "more than two triangles"),
        (binary_stl(tube(SQUARE, 1)[:2]), "no volume"),
    ],
    ids=range(5),
)
def test_a_bad_surface_is_refused(read, data, message):
    with pytest.raises(pn.InputError, match=message):
        read(data)


def test_too_small_an_h_is_refused(read):
    with pytest.raises(pn.InputError, match="past the limit"):
        read(binary_stl(BOX), h=1e-4)


def test_the_loose_faces_of_iges_are_sewn_into_a_solid(read):
    mesh = read(iges(QUADS * (1, 2, 3)), h=2)
    assert sorted(sizes(mesh).values()) == pytest.approx([2, 2, 3, 3, 6, 6])
    assert ng.Integrate(1, mesh) == pytest.approx(6)
    assert read(iges(QUADS[4:5]), h=1).dim == 2
    with pytest.raises(pn.InputError, match="enclose no solid"):
        read(iges(QUADS[1:]))
    with pytest.raises(pn.InputError, match="cut short"):
        read(iges(QUADS)[:-400])


def test_brep_loads_curved(read, tmp_path):
    occ.Cylinder((0, 0, 0), occ.Z, 1, 2).WriteBrep(str(tmp_path / "a.brep"))
    data = (tmp_path / "a.brep").read_bytes().replace(b"\n", b" \n")
    assert ng.Integrate(1, read(data, h=1)) == pytest.approx(2 * math.pi, rel=1e-4)
    with pytest.raises(pn.InputError, match="cut short"):
        read(data[:-60])


def test_loose_faces_may_close_on_themselves_and_leave_a_cavity(read, tmp_path):
    ball = occ.Sphere((0, 0, 0), 1)
    for shape in (ball, occ.Box((-2, -2, -2), (2, 2, 2)) - ball):
        occ.Compound(list(shape.faces)).WriteBrep(str(tmp_path / "a.brep"))
        mesh = read((tmp_path / "a.brep").read_bytes(), h=2)
        assert ng.Integrate(1, mesh) == pytest.approx(shape.mass, rel=1e-3)
