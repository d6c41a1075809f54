import math
from pathlib import Path

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.meshes.core.arrays import Group, MeshArrays, facets_of
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.inner import one_way
from pnsolve.meshes.core.survey import survey

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split")
DATA = Path(__file__).parent / "data"
PI = math.pi
TWO_ROOMS = """splinecurves2dv2
2
points
1 0 0
2 1 0
3 3 0
4 3 1
5 1 1
6 0 1
7 1 0.25
segments
1 0 2 1 2 -bcname=wall
2 0 2 2 3 -bcname=wall
2 0 2 3 4 -bcname=far
2 0 2 4 5 -bcname=wall
1 0 2 5 6 -bcname=wall
1 0 2 6 1 -bcname=near
2 1 2 7 2 -bcname=door
1 2 2 7 5 -bcname=door
materials
1 côté-1
2 hall
"""


def sizes(mesh, key="boundaries", unit=1.0):
    return {part["name"]: part["size"] / unit for part in survey(mesh)[key]}


def normal_sum(mesh, name):
    return ng.Integrate(ng.specialcf.normal(mesh.dim), mesh, definedon=mesh.Boundaries(name))


def inclusion(dim, inside="solid (1)", outside="fluid"):
    """A unit square or cube round a ball of radius 0.3."""
    if dim == 2:
        box, ball = occ.Rectangle(1, 1).Face(), occ.Circle((0.5, 0.5), 0.3).Face()
        box.edges.name = "wall"
    else:
        box, ball = occ.Box((0, 0, 0), (1, 1, 1)), occ.Sphere((0.5, 0.5, 0.5), 0.3)
        box.faces.name = "wall"
    fluid = box - ball
    if inside:
        for part, name in ((fluid, outside), (ball, inside)):
            (part.faces if dim == 2 else part.solids).name = name
    return occ.Glue([fluid, ball])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kind", ["shape", "vol", "step"])
def test_a_region_keeps_its_curved_shape_and_order(tmp_path, dim, kind):
    shape = source = inclusion(dim)
    options = {"h": 1.0}
    if kind == "step":
        shape.WriteStep(str(source := tmp_path / "a.step"))
    elif kind == "vol":
        pn.read_mesh(shape, h=0.5).ngmesh.Save(str(source := tmp_path / "a.vol"))
        options = {}
    whole = pn.read_mesh(source, scale=2, **options)
    fluid = pn.read_mesh(source, scale=2, regions="fluid", **options)
    ball, surface = (
        (PI * 0.6**2, 2 * PI * 0.6) if dim == 2 else (4 / 3 * PI * 0.6**3, 4 * PI * 0.36)
    )
    assert fluid.GetCurveOrder() == whole.GetCurveOrder() == 4
    assert sizes(fluid, "regions") == pytest.approx({"fluid": 2**dim - ball}, rel=1e-4)
    if kind != "shape":  # OCC's own tables make a second mesh of one shape differ
        assert survey(fluid)["size"] == pytest.approx(sizes(whole, "regions")["fluid"], rel=1e-12)
    faces = sizes(fluid)
    assert faces.pop("wall") == pytest.approx(2 * dim * 2 ** (dim - 1))
    assert list(faces.values()) == pytest.approx([surface], rel=1e-4)
    assert kind == "step" or list(faces) == ["solid (1)"]


@pytest.mark.parametrize("regions", ["fluid", ["fluid"], 5, ["5"], (np.int64(5), "fluid")])
def test_gmsh_regions_go_by_name_or_number(regions):
    whole = sizes(pn.read_mesh(DATA / "solid-region.msh"), "regions")
    mesh = pn.read_mesh(DATA / "solid-region.msh", regions=regions)
    assert sizes(mesh, "regions") == pytest.approx({"fluid": whole["fluid"]})
    assert sizes(mesh) == pytest.approx({"inlet": 1, "outlet": 1, "wall": 6 + 0.4 * PI}, rel=0.01)
    assert survey(mesh)["inner_faces"] == []


def test_boundaries_of_a_dropped_region_go_without_a_notice():
    assert list(sizes(pn.read_mesh(DATA / "solid-region.msh", regions="solid"))) == ["wall"]


def test_a_cell_in_several_groups_is_kept_by_any_of_them():
    ring, half = (pn.read_mesh(DATA / "ring-41.msh", regions=r) for r in ("all", "upper half"))
    assert sizes(ring, "regions") == pytest.approx({"all": 3 * PI}, rel=5e-4)
    expected = {"walls": 2 * PI, "entrée (côté) [1]": PI, "cut": 2}
    assert sizes(half) == pytest.approx(expected, rel=5e-4)
    assert not any(part["inner"] for part in survey(half)["boundaries"])


def test_regions_with_no_name_go_by_number():
    assert list(sizes(pn.read_mesh(inclusion(2, None), h=0.3), "regions")) == ["1", "2"]
    mesh = pn.read_mesh(inclusion(2, None), h=0.3, regions=2)
    assert sizes(mesh, "regions") == pytest.approx({"2": PI * 0.09}, rel=1e-5)
    assert sizes(mesh) == pytest.approx({"region 1": 0.6 * PI}, rel=1e-5)


def test_a_new_boundary_does_not_join_an_old_one_of_the_regions_name():
    mesh = pn.read_mesh(inclusion(2, "wall"), h=0.3, regions="fluid")
    assert sizes(mesh) == pytest.approx({"wall": 4, "region wall": 0.6 * PI}, rel=1e-5)


def test_an_outline_has_literal_regions_and_an_inner_name_that_faces_one_way(tmp_path):
    (path := tmp_path / "a.in2d").write_text(TWO_ROOMS, "utf-8")
    assert sizes(pn.read_mesh(path, h=0.1, regions="côté-1")) == pytest.approx(
        {"wall": 2, "near": 1, "door": 1}
    )
    assert list(normal_sum(pn.read_mesh(path, h=0.1), "door")) == pytest.approx([1, 0])


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("fluit", "Did you mean 'fluid'.*'solid', 'fluid'"),
        ("fl.*", "unknown region"),
        ([99], "unknown region '99'"),
        ([], "empty"),
        (1.5, "names or whole numbers"),
        ([True], "names or whole numbers"),
    ],
)
def test_a_wrong_region_is_refused(regions, message):
    with pytest.raises(pn.InputError, match=message):
        pn.read_mesh(DATA / "solid-region.msh", regions=regions)


def test_a_name_with_outer_and_inner_faces_shows_both():
    mesh = pn.read_mesh(DATA / "baffle.msh")
    assert sizes(mesh) == pytest.approx({"inlet": 1, "outlet": 1, "wall": 6})
    assert sizes(mesh, "inner_faces") == pytest.approx({"wall": 0.6})


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_an_inner_face_keeps_the_side_that_it_was_given(dim, sign):
    points = np.vstack([np.zeros(dim), np.eye(dim)[1:], np.eye(dim)[0], -np.eye(dim)[0]])
    face = np.arange(dim)
    cells = Group("a", np.array([[*face, dim], [*face, dim + 1]]))
    mesh = assemble(MeshArrays(points, [cells], [Group("cut", face[None, ::sign])]))
    assert normal_sum(mesh, "cut")[0] == pytest.approx(sign / (dim - 1))


@pytest.mark.parametrize(
    "faces", [np.array([[0, 1], [1, 2], [2, 3], [3, 4]]), facets_of(np.array([[0, 1, 2, 3]]))]
)
def test_a_surface_faces_as_most_of_it_does_or_else_as_its_first_face(faces):
    for turned in ([0], [2], [1, 3]):
        given = faces.copy()
        given[turned] = given[turned, ::-1]
        assert np.array_equal(one_way(given), faces)
        assert np.array_equal(one_way(given[:, ::-1]), faces[:, ::-1])
