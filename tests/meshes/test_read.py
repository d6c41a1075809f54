import gzip
import math
import random
from pathlib import Path

import ngsolve as ng
import pytest
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve import limits
from pnsolve.meshes.core.names import boundary_names
from pnsolve.meshes.core.survey import survey
from pnsolve.meshes.formats import isolated
from pnsolve.meshes.geometry import in2d, netgen_files
from pnsolve.meshes.geometry.build import generate
from pnsolve.resources import shipped

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
DATA = Path(__file__).parent / "data"
FOREIGN = Path(__file__).parents[3] / "shared" / "meshes"
PI = math.pi
RING = {"walls": 3 * PI, "entrée (côté) [1]": PI, "7": PI, "untagged": PI, "cut": 2}
RINGS = ["ring-22.msh", "ring-22-binary.msh", "ring-41.msh", "ring-41-binary-all.msh"]
NOZZLE = (shipped("geometries") / "nozzle.in2d").read_text()


def sizes(mesh, unit=1.0):
    return {part["name"]: part["size"] / unit for part in survey(mesh)["boundaries"]}


def written(path, data):
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


@pytest.mark.parametrize("name", RINGS)
@pytest.mark.parametrize("scale", [1, 1e-6])
def test_gmsh_formats_give_the_curved_ring_with_its_names(name, scale):
    with pytest.warns(pn.Notice, match="11 quadrilaterals"):
        mesh = pn.read_mesh(DATA / name, scale=scale)
    assert sizes(mesh, scale) == pytest.approx(RING, rel=5e-4)
    assert ng.Integrate(1, mesh) / scale**2 == pytest.approx(3 * PI, rel=5e-4)
    assert "cut" not in boundary_names(mesh)
    assert set(mesh.GetMaterials()) == {"all", "upper half"}


@pytest.mark.parametrize("name", ["ball-2.msh", "ball-3.msh"])
def test_higher_order_tetrahedra_are_curved(name):
    mesh = pn.read_mesh(DATA / name)
    assert sizes(mesh) == pytest.approx({"dome": PI / 2, "untagged": 3 * PI / 4}, rel=2e-3)
    assert ng.Integrate(1, mesh) == pytest.approx(PI / 6, rel=3e-3)
    assert ng.Integrate(1, pn.read_mesh(DATA / name, order=1)) < 0.95 * PI / 6


def test_a_flow_on_a_second_order_mesh_is_accurate_and_divergence_free():
    # Rigid rotation lies in the space only if the elements follow the circles.
    turn = pn.Velocity((-ng.y, ng.x))
    mesh = pn.read_mesh(DATA / "ring-41.msh")
    flow = pn.Flow(mesh, pn.Newtonian(1), dict.fromkeys(boundary_names(mesh), turn))
    result = pn.solve_steady(flow, k=3)
    assert result.divergence < 1e-12
    assert result.probe((1.4, 1.4)).velocity == pytest.approx((-1.4, 1.4), abs=1e-3)


@pytest.mark.parametrize("name", ["ring-22.msh", "ring-41.msh"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_change_nothing(tmp_path, name, encoding):
    text = (DATA / name).read_text(encoding="utf-8").replace("\n", " \r\n\r\n")
    mesh = pn.read_mesh(written(tmp_path / "Ring.MSH", text.encode(encoding)))
    assert sizes(mesh) == sizes(pn.read_mesh(DATA / name))


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="the third-party meshes are not at hand")
@pytest.mark.parametrize(
    ("name", "elements", "names"),
    [
        ("firedrake_cylinder.step", None, "1 2 3"),
        ("firedrake_stokes-control.msh", 746, "1 2 3 4 5"),
        ("gridap_elasticFlag.msh", 2231, "inlet outlet noSlip fixed cylinder"),
        ("netgen_lense.in2d", None, "1"),
        ("netgen_squarehole.in2d", None, "1 2"),
        ("ngsolve_cube.vol.gz", 724, "back bottom front left right top"),
        ("petsc_square_bin_physnames.msh", 242, "bottom rightside top leftside"),
        ("pyfr_inc-cylinder.msh", 3231 + 2 * 196, "wall inlet outlet"),
        ("skfem_box.msh", 1105, "front back top untagged"),
        ("skfem_quadratic_tri.msh", 119, "1"),
    ],
)
def test_meshes_made_for_other_solvers_load_with_their_names(name, elements, names):
    mesh = pn.read_mesh(FOREIGN / name)
    assert sorted(boundary_names(mesh)) == sorted(names.split())
    assert elements in (None, mesh.ne)


def test_a_vol_file_keeps_its_curves_and_names(tmp_path):
    disc = occ.Circle((0, 0), 1).Face()
    disc.edges.name = "côté (1)"
    generate(disc, 0.5, order=4).ngmesh.Save(str(tmp_path / "disc.vol.gz"))
    assert sizes(pn.read_mesh(tmp_path / "disc.vol.gz")) == pytest.approx({"côté (1)": 2 * PI})


def test_six_node_triangles_in_a_vol_file_get_curved_boundaries(tmp_path):
    mesh = generate(occ.Circle((0, 0), 1).Face(), 0.5).ngmesh
    mesh.SecondOrder()
    mesh.Save(str(tmp_path / "disc.vol"))
    loaded = netgen_files.read_vol(str(tmp_path / "disc.vol"), None, 1.0)
    assert sizes(loaded) == pytest.approx({"default": 2 * PI}, rel=1e-4)


def test_a_spline_outline_is_curved_at_any_scale():
    mesh = pn.read_mesh(shipped("geometries") / "pillars.in2d", h=2e-5, scale=1e-6)
    assert sizes(mesh, 1e-6)["pillar"] == pytest.approx(50 * PI, rel=1e-6)


def test_a_flat_step_face_gives_a_2d_mesh_with_numbered_edges(tmp_path):
    (occ.Rectangle(4, 2).Face() - occ.Circle((2, 1), 0.5).Face()).WriteStep(str(tmp_path / "a.stp"))
    lengths = sizes(pn.read_mesh(tmp_path / "a.stp", h=0.5))
    assert sorted(lengths) == list("12345")
    assert sorted(lengths.values()) == pytest.approx([2, 2, PI, 4, 4], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.msh", " \n", "empty"),
        ("a.geo", "Point(1) = {0, 0, 0};", "gmsh -2"),
        ("a.msh", "(0 a Fluent mesh)", "no Gmsh mesh"),
        ("a.msh", "$MeshFormat\n3 0 8\n$EndMeshFormat\n", "save it as 4.1 or 2.2"),
        ("a.msh", (DATA / "ring-41.msh").read_bytes()[:-50], "cut short"),
        ("a.vol", "hello", "no Netgen mesh"),
        ("a.vol.gz", "not packed", "cannot read"),
        ("a.vol.gz", gzip.compress(b"mesh3d" * 100)[:-9], "cannot read"),
        ("a.step", "ISO-10303-21;\nHEADER;", "cut short"),
        ("a.step", "ISO-10303-21;\nnonsense\nEND-ISO-10303-21;", "Netgen|no solid"),
        ("a.in2d", NOZZLE.replace("1 0  2   1  2 ", "0 1  2   1  2 "), "not closed at point 1"),
        ("a.in2d", NOZZLE.replace("1 0  ", "0 1  "), "swap the left and right"),
        ("a.in2d", NOZZLE.replace("12  1  ", "12  99  "), "line 34: there is no point 99"),
        ("a.in2d", NOZZLE.replace("7    24   1", "7    24   -3"), "lines 28 and 30 cross"),
        ("a.in2d", NOZZLE.replace("maxh", "mah"), "Did you mean 'maxh'"),
        ("a.in2d", NOZZLE.replace("=0.5", "=1e-9"), "past the limit"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_file_gets_a_message_that_names_it(tmp_path, name, data, message):
    with pytest.raises(pn.InputError, match=f"{name}: .*({message})"):
        pn.read_mesh(written(tmp_path / name, data))


def test_sizes_past_the_limits_are_refused(tmp_path, monkeypatch):
    with pytest.raises(pn.InputError, match="past the limit"):
        pn.read_mesh(shipped("geometries") / "elbow.step", h=1e-6)
    with pytest.raises(pn.InputError, match="no effect"):
        pn.read_mesh(DATA / "ring-41.msh", h=0.1)
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(pn.InputError, match="past the limit of 5,000"):
        pn.read_mesh(DATA / "ring-41.msh")
    with pytest.raises(pn.InputError, match="unpacked.*50,000"):
        pn.read_mesh(written(tmp_path / "a.vol.gz", gzip.compress(b"0" * 10**6)))


def test_a_file_that_crashes_netgen_gets_a_message(tmp_path):
    path = tmp_path / "a.vol"
    MakeStructured2DMesh(False, 1, 1).ngmesh.Save(str(path))
    assert " 3 1 2 3" in path.read_text()
    data = path.read_bytes().replace(b" 3 1 2 3", b" 3 1 2 99999999")
    with pytest.raises(pn.InputError, match="^Netgen|^the reader crashed"):
        isolated.run(netgen_files.read_vol, "a.vol", data, None, 1.0)


def test_a_reader_that_does_not_end_is_stopped(monkeypatch):
    monkeypatch.setattr(isolated, "BASE_SECONDS", 0.1)
    with pytest.raises(pn.InputError, match="does not come to an end"):
        isolated.run(netgen_files.read_in2d, "a.in2d", *_fine_nozzle())


def _fine_nozzle():
    outline = in2d.parse(NOZZLE)
    return outline.text.encode(), outline, 0.02, 1


def damaged(data, chance):
    start = chance.randrange(len(data))
    end = start + chance.choice([0, 1, 1, 4, 40])
    words = [b"", b"\n", b"-1", b" 0 ", b"9" * 11, b"nan", b"1e308", chance.randbytes(end - start)]
    return data[:start] + chance.choice(words) + data[end:]


@pytest.mark.parametrize("name", [*RINGS, "ball-2.msh"])
def test_a_damaged_gmsh_file_gives_a_mesh_or_a_message(tmp_path, name):
    chance, data, refused = random.Random(name), (DATA / name).read_bytes(), 0
    for _ in range(60):
        try:
            mesh = pn.read_mesh(written(tmp_path / name, damaged(data, chance)))
        except pn.InputError:
            refused += 1
        else:
            assert 0 < ng.Integrate(1, mesh) < math.inf
    assert refused > 20


def test_a_damaged_outline_gives_a_geometry_or_a_message():
    chance, refused = random.Random(0), 0
    for _ in range(1000):
        try:
            assert in2d.parse(damaged(NOZZLE.encode(), chance).decode("latin-1")).names
        except pn.InputError:
            refused += 1
    assert refused > 300
