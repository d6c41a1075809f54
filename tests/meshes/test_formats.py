import gzip
import math
import random
import warnings
from pathlib import Path

import meshio
import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.casefile import read_case
from pnsolve.meshes.core.survey import survey
from pnsolve.meshes.formats import vol

pytestmark = pytest.mark.filterwarnings(
    "error::pnsolve.errors.Notice",
    "ignore:split",
    "ignore:read elements of order 3",
    "ignore:line 2 is not UTF-8",
)
DATA = Path(__file__).parent / "data"
PI = math.pi
CHANNEL = {"inlet": 1, "outlet": 1, "wall": 6}
BSPLINE = (DATA / "bspline.in2d").read_text()


def sizes(mesh):
    return {part["name"]: part["size"] for part in survey(mesh)["boundaries"]}


def area(mesh):
    return ng.Integrate(1, mesh, order=8)


def written(path, data):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def test_old_gmsh_formats_load():
    assert sizes(pn.read_mesh(DATA / "channel-40.msh")) == pytest.approx(CHANNEL)
    assert sizes(pn.read_mesh(DATA / "channel-1.msh")) == pytest.approx({"1": 1, "2": 1, "3": 6})


@pytest.mark.parametrize("path", sorted(DATA.glob("*-parametric.msh")), ids=lambda path: path.stem)
def test_parametric_nodes_and_incomplete_elements_load(path):
    expected = PI / 6 if "ball" in path.name else 3 * PI
    assert area(pn.read_mesh(path)) == pytest.approx(expected, rel=3e-3)


def test_names_that_no_element_has_get_a_notice():
    with pytest.warns(pn.Notice, match="'inlet', 'outlet', 'wall'.* no element.*save all.*curves"):
        assert list(sizes(pn.read_mesh(DATA / "channel-22-all.msh"))) == list("1234")


@pytest.mark.parametrize("name", ["a.msh4", "a", "a.vol", "a.step", "a.msh.gz"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_content_decides_the_format(tmp_path, name, pack):
    path = written(tmp_path / name, pack((DATA / "channel.msh").read_bytes()))
    assert sizes(pn.read_mesh(path)) == pytest.approx(CHANNEL)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ('(0 "grid")\n(2 2)', "Fluent"),
        ("# vtk DataFile Version 3.0\nmesh\nASCII\nDATASET UNSTRUCTURED_GRID", "meshio convert"),
        ('<VTKFile type="vtkMultiBlockDataSet">', "no single unstructured grid"),
        ("FoamFile\n{", "OpenFOAM.*foamToVTK -poly-decomp"),
        ("    -1\n  2411\n", "universal.*gmsh"),
        ("ply\nformat ascii 1.0", "PLY.*STL"),
        ("h = 1;\nPoint(1) = {0, 0, 0};", "Gmsh script.*gmsh -2"),
        ("4 2 4\n0 0 1\n", "FreeFEM.*cut short"),
        ("splinecurves2d\n2\n4\n", "older format"),
        ("hello", "pnsolve reads"),
    ],
)
def test_another_programs_file_is_named(tmp_path, data, message):
    with pytest.raises(pn.InputError, match=message):
        pn.read_mesh(written(tmp_path / "a.dat", data))


def test_freefem_meshes_load_with_their_labels(tmp_path):
    square = "4 2 4\n0 0 1\n1 0 1\n1 1 1\n0 1 1\n1 2 3 0\n1 3 4 0\n1 2 1\n2 3 2\n3 4 1\n4 1 3\n"
    corner = "4 1 1\n0 0 0 1\n1 0 0 1\n0 1 0 1\n0 0 1 1\n1 2 3 4 0\n1 2 3 7\n"
    flat, solid = (pn.read_mesh(written(tmp_path / "a.msh", text)) for text in (square, corner))
    assert sizes(flat) == pytest.approx({"1": 2, "2": 1, "3": 1})
    assert sizes(solid) == pytest.approx({"7": 0.5, "untagged": 1 + 3**0.5 / 2})


@pytest.mark.parametrize("scale", [1, 2])
def test_netgens_solid_geometry_loads_with_its_names(tmp_path, scale):
    text = """algebraic3d
    solid pipe = cylinder (0, 0, 0; 1, 0, 0; 0.5) -bcname=wall;
    solid start = plane (0, 0, 0; -1, 0, 0) -bc=7;
    solid end = plane (1, 0, 0; 1, 0, 0) -bc=3;
    solid all = pipe and start and end;
    tlo all;"""
    mesh = pn.read_mesh(written(tmp_path / "a.geo", text), h=0.4 * scale, scale=scale)
    expected = {"wall": PI * scale**2, "7": PI / 4 * scale**2, "3": PI / 4 * scale**2}
    assert sizes(mesh) == pytest.approx(expected, rel=1e-4)


def test_a_mesh_in_another_plane_loads_with_a_notice(tmp_path):
    with pytest.warns(pn.Notice, match="x is the original x, and y is the original z"):
        mesh = pn.read_mesh(DATA / "channel-xz.msh")
    assert sizes(mesh) == pytest.approx(CHANNEL)
    assert ng.Integrate(ng.x * ng.y, mesh) == pytest.approx(2.25)

    points = np.array([[0, 0, 1], [3, 0, 5], [0, 2, 1.0]])
    tilted = meshio.Mesh(points, [("triangle", [[0, 1, 2]])])
    meshio.gmsh.write(tmp_path / "a.msh", tilted, "4.0", binary=True)
    with pytest.warns(pn.Notice, match="distance along"):
        assert sizes(pn.read_mesh(tmp_path / "a.msh")) == pytest.approx({"untagged": 7 + 29**0.5})


def test_a_shape_in_another_plane_loads_with_a_notice():
    face = occ.WorkPlane(occ.Axes((1, 5, 2), n=occ.Y, h=occ.X)).Circle(1).Face()
    face.edges.name = "rim"
    with pytest.warns(pn.Notice, match="y is the original z"):
        mesh = pn.read_mesh(face, h=0.5)
    assert sizes(mesh) == pytest.approx({"rim": 2 * PI})
    assert list(ng.Integrate(ng.CF((ng.x, ng.y)), mesh)) == pytest.approx([PI, 2 * PI], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (BSPLINE, 2.72),
        (BSPLINE.replace("bsplinepoints 5 2", "discretepoints 5"), 2.72),
        # A parabola that dips by half as much as its middle point.
        (BSPLINE.replace("5 2\n3 1\n2.2 1", "3 3 3 1").replace("0.8 1\n", ""), 3 - 2 / 3 * 3 * 0.2),
    ],
)
def test_outlines_that_list_their_points_load(tmp_path, text, expected):
    mesh = pn.read_mesh(written(tmp_path / "a.in2d", text), h=0.5, scale=2)
    assert area(mesh) == pytest.approx(4 * expected, rel=1e-7)
    assert list(sizes(mesh)) == ["1", "2", "3"]


def test_blanks_after_a_name_are_no_part_of_it():
    mesh = pn.read_mesh(DATA / "trailing-spaces.vol", regions="fluid")
    assert sizes(mesh) == pytest.approx(CHANNEL)


@pytest.fixture(scope="module", params=[2, 3])
def curved(request, tmp_path_factory):
    """The text of a curved .vol file, and its mesh's size."""
    shape = occ.Circle((0, 0), 1).Face() if request.param == 2 else occ.Sphere((0, 0, 0), 1)
    mesh, path = pn.read_mesh(shape, h=1), tmp_path_factory.mktemp("vol") / "a.vol"
    mesh.ngmesh.Save(str(path))
    return path.read_text(), area(mesh)


def test_a_curved_vol_file_keeps_its_shape_when_padded_or_scaled(tmp_path, curved):
    text, size = curved
    mesh = pn.read_mesh(written(tmp_path / "a.vol", text.replace("\n", " \t\r\n")), scale=2)
    assert (mesh.GetCurveOrder(), area(mesh)) == (4, pytest.approx(size * 2**mesh.dim, rel=1e-8))


def test_a_vol_file_with_no_geometry_is_not_straightened_by_an_order(tmp_path, curved):
    text, size = curved
    with pytest.warns(pn.Notice, match="geometry .* cut short"):
        mesh = pn.read_mesh(written(tmp_path / "a.vol", text[:-100]), order=5)
    assert area(mesh) == pytest.approx(size, rel=1e-8)


def test_a_vol_file_saved_after_refining_keeps_its_curves(tmp_path):
    mesh = occ.OCCGeometry(occ.Circle((0, 0), 1).Face(), dim=2).GenerateMesh(maxh=0.5)
    mesh.Refine()
    ng.Mesh(mesh).Curve(4)
    mesh.Save(str(tmp_path / "a.vol"))
    assert area(pn.read_mesh(tmp_path / "a.vol")) == pytest.approx(PI)


def test_no_cut_or_lost_line_changes_a_vol_file_in_silence(curved):
    text, chance = curved[0], random.Random(0)
    lines = text[: text.index("endmesh")].split("\n")
    tail = text[text.index("endmesh") :]
    keywords = [i for i, line in enumerate(lines) if line[:1].isalpha()]
    filled = [i for i, line in enumerate(lines) if line.strip() and line[0] != "#"]
    variants = [text[: chance.randrange(len(text) - len(tail))] for _ in range(40)]
    for at in keywords[1:] + chance.sample(filled[1:], 40):
        before, line, after = lines[:at], lines[at], lines[at + 1 :]
        variants.append("\n".join(before))
        for changed in ([], [line, line], ["x" + line]):
            variants.append("\n".join(before + changed + after) + tail)
    for variant in variants:
        with warnings.catch_warnings(action="error"), pytest.raises((pn.InputError, pn.Notice)):
            vol.checked(variant)


@pytest.mark.parametrize(("name", "encoding"), [("表", "cp932"), ("功能", "big5"), ("淺", "gbk")])
def test_a_case_file_in_a_code_page_is_not_blamed_on_a_backslash(tmp_path, name, encoding):
    data = f'case = "cavity"\nname = "{name}"\n'.encode(encoding)
    assert b"\\" in data
    with pytest.raises(pn.InputError, match="line 2 is not UTF-8.*cp932.*Save") as caught:
        read_case(written(tmp_path / "a.toml", data))
    assert "\\" not in str(caught.value).partition("a.toml")[2]
