"""Probes, cutlines and fields, against flows that the scheme reproduces exactly."""

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.measurements.locate import in_cells, locate
from pnsolve.meshes.core.arrays import coordinates
from pnsolve.meshes.geometry.build import generate
from pnsolve.runs.state import Settings
from pnsolve.solvers.time.stepping import march


@pytest.fixture(scope="module")
def poiseuille():
    """u = 4y(1 − y) and p = 0.8 (3 − x)."""
    return pn.solve_steady(pn.cases.channel(nu=0.1, r=2, h=0.4), k=2)


@pytest.fixture(scope="module")
def cylinder():
    return pn.solve_steady(pn.cases.cylinder(h=0.25), k=2)


@pytest.fixture(scope="module")
def sheared_ball():
    """u = (y + 2z, 3z, 0) in a curved ball, with a power-law fluid."""
    ball = occ.Sphere((0, 0, 0), 1)
    ball.faces.name = "wall"
    u = ng.CF((ng.y + 2 * ng.z, 3 * ng.z, 0))
    fluid = pn.PowerLaw(2, 1.5, stress="strain")
    flow = pn.Flow(generate(ball, 0.45, order=2), fluid, {"wall": pn.Velocity(u)}, initial=u)
    return next(march(flow, Settings(k=2, t_end=1)))


def test_probes_inside_and_on_sides_and_corners(poiseuille):
    inside = np.random.default_rng(0).random((20, 2)) * (3, 1)
    for x, y in [*inside, (0, 0), (3, 1), (3, 0.3), (1.234, 1), (0, 0.5)]:
        probe = poiseuille.probe((x, y))
        assert probe.point == (x, y)
        assert probe.velocity == pytest.approx([4 * y * (1 - y), 0], abs=1e-7)
        assert probe.pressure == pytest.approx(0.8 * (3 - x), abs=1e-6)


def test_every_point_of_the_true_circle_can_be_probed(cylinder):
    for angle in np.random.default_rng(1).random(60) * 2 * np.pi:
        normal = np.array([np.cos(angle), np.sin(angle)])
        assert abs(cylinder.probe(0.2 + 0.05 * normal).velocity @ normal) < 1e-5


@pytest.mark.parametrize(
    "point", [(0.2, 0.2), (0.2498, 0.2), (2.2001, 0.2), (1, -1e-5), (1e300, 0)]
)
def test_a_probe_outside_is_an_error(cylinder, point):
    with pytest.raises(pn.InputError, match="outside the domain"):
        cylinder.probe(point)


@pytest.mark.parametrize("point", [1, (1,), (1, 0.2, 0), "12", (1, np.nan), ("1", 0.2), None])
def test_a_probe_that_is_no_point(cylinder, point):
    with pytest.raises(pn.InputError, match="probe"):
        cylinder.probe(point)


def test_at_a_vertex_the_pressure_is_the_mean_of_its_cells(cylinder):
    mesh = cylinder.mesh
    for vertex in list(mesh.vertices)[::17]:
        values = []
        for cell in vertex.elements:
            corner = np.eye(3)[list(mesh[cell].vertices).index(vertex)]
            trafo = mesh.GetTrafo(cell)
            values.append(cylinder.pressure(trafo(*corner[:2])))
        assert cylinder.probe(vertex.point).pressure == pytest.approx(np.mean(values), abs=1e-10)


@pytest.mark.parametrize("name", ["cylinder", "sheared_ball"])
def test_a_point_is_found_in_the_cell_it_came_from(name, request):
    spaces, random = request.getfixturevalue(name).spaces, np.random.default_rng(2)
    cells = random.integers(spaces.mesh.ne, size=1500)
    weights = random.dirichlet([0.5] * (spaces.dim + 1), len(cells))
    points = coordinates(spaces.dim)(in_cells(spaces, cells, weights))
    found = locate(spaces, points)
    assert set(enumerate(cells)) <= set(zip(found.point, found.where["nr"], strict=True))
    assert pytest.approx(points, abs=1e-8) == found.values(coordinates(spaces.dim)).T


def test_cutline_columns(poiseuille):
    line = poiseuille.cutline((0, 0), (3, 1), n=31)
    assert line["s"].to_numpy() == pytest.approx(np.linspace(0, 10**0.5, 31))
    slope = 4 - 8 * line["y"]
    expected = {
        "u_x": 4 * line["y"] * (1 - line["y"]),
        "speed": 4 * line["y"] * (1 - line["y"]),
        "pressure": 0.8 * (3 - line["x"]),
        "vorticity": -slope,
        "shear_rate": slope.abs(),
        "viscosity": 0.1,
    }
    for name, values in expected.items():
        assert np.abs(line[name] - values).max(skipna=False) < 1e-6, name


def test_a_cutline_has_gaps_in_a_hole_and_beyond_the_ends(cylinder):
    line = cylinder.cutline((-0.101, 0.2), (0.499, 0.2), n=61)
    gap = (line["x"] < 0) | line["x"].between(0.15, 0.25)
    for name in ("u_x", "speed", "pressure", "viscosity"):
        assert (line[name].isna() == gap).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((5, 5), (6, 6)), "outside"),
        (((1, 0.1), (1, 0.1)), "different"),
        (((0, 0), (1, 0), 1), "at least 2"),
        (((0, 0), (1, 0), 10**9), "limit"),
    ],
)
def test_bad_cutlines(cylinder, arguments, message):
    with pytest.raises(pn.InputError, match=message):
        cylinder.cutline(*arguments)


def test_fields_in_3d(sheared_ball):
    at = sheared_ball.mesh(0.1, 0.2, 0.3)
    expected = {
        "velocity": (0.8, 0.9, 0),
        "u_y": 0.9,
        "speed": np.hypot(0.8, 0.9),
        "vorticity": (-3, 2, -1),
        "shear_rate": 14**0.5,
        "viscosity": 2 * 14**-0.25,
    }
    for name, value in expected.items():
        assert sheared_ball.field(name)(at) == pytest.approx(value, abs=0.02), name
    assert sheared_ball.probe((0, 0.6, 0.8)).velocity == pytest.approx((2.2, 2.4, 0), abs=0.05)
    line = sheared_ball.cutline((0, 0, -2), (0, 0, 2), n=10)
    assert (line["u_z"].isna() == (line["z"].abs() > 1)).all()
    with pytest.raises(pn.InputError, match="2D"):
        sheared_ball.vortices()


@pytest.mark.parametrize(("stress", "rate"), [("gradient", 2**0.5), ("strain", 0)])
def test_a_rigid_rotation_has_a_gradient_but_no_strain(stress, rate):
    flow = pn.cases.cavity(h=0.4, fluid=pn.Newtonian(1, stress=stress))
    result = next(march(flow.replace(initial=(-ng.y, ng.x)), Settings(t_end=1)))
    at = result.mesh(0.3, 0.4)
    assert result.field("shear_rate")(at) == pytest.approx(rate, abs=1e-8)
    assert result.field("vorticity")(at) == pytest.approx(2)


def test_fields_are_finite_at_rest():
    result = next(march(pn.cases.hunchback(h=0.5), Settings(t_end=1)))
    for name in ("speed", "vorticity", "shear_rate", "regime"):
        assert ng.Integrate(result.field(name), result.mesh) == 0
    assert 0 < ng.Integrate(result.field("viscosity"), result.mesh) < np.inf
    assert result.vortices() == []


def test_unknown_fields(poiseuille):
    with pytest.raises(pn.InputError, match="Did you mean 'vorticity'"):
        poiseuille.field("vorticty")
    with pytest.raises(pn.InputError, match="u_z"):
        poiseuille.field("u_z")
