"""Flows on meshes with rows of thin cells, against exact answers."""

import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from scipy.integrate import quad
from scipy.optimize import brentq

import pnsolve as pn
from pnsolve.casefile import read_case
from pnsolve.cases._outlines import polygon, rectangle
from pnsolve.cli.main import main
from pnsolve.meshes.core.arrays import points_of
from pnsolve.meshes.finer.bisection import bisected
from pnsolve.meshes.layers.rows import with_layers
from pnsolve.resources import shipped
from tests import shapes

YIELD_STRESS, K, LENGTH = 10.0, 0.5, 4.0


def mud(round_pipe, pressure_driven, n, plug, reynolds):
    """A duct of radius 1 with four cells across that, its exact flow rate and its wall stress."""
    stress = YIELD_STRESS / plug
    power, area = (2, math.pi) if round_pipe else (1, 2)
    moment = quad(lambda y: y**power * ((stress * y - YIELD_STRESS) / K) ** (1 / n), plug, 1)[0]
    rate, density = area * moment, reynolds * stress / (8 * moment**2)
    fluid = pn.HerschelBulkley.from_datasheet(K=K, n=n, yield_stress=YIELD_STRESS, density=density)
    ends = {"in": pn.Inflow(flow_rate=rate, profile="developed"), "out": pn.Outflow()}
    if pressure_driven:
        ends = {"in": pn.Pressure(power * stress * LENGTH), "out": pn.Pressure(0)}
    ends |= {"wall": pn.NoSlip()} | ({"axis": pn.Axis()} if round_pipe else {})
    height, bottom = (1, "axis") if round_pipe else (2, "wall")
    shape = rectangle(LENGTH, height, bottom, "out", "wall", "in")
    mesh = pn.read_mesh(shape, h=0.25, layers={"wall": 4})
    return pn.Flow(mesh, fluid, ends, axisymmetric=round_pipe, units="SI"), rate, stress


@pytest.mark.parametrize(
    "problem",
    [
        (True, True, 0.6, 0.77, 600),
        (True, False, 0.85, 0.8, 900),
        (False, True, 1.0, 0.7, 1100),
        (False, False, 0.5, 0.65, 400),
    ],
)
def test_a_fast_plug_has_its_flow_rate_and_a_smooth_wall_shear(problem):
    flow, rate, stress = mud(*problem)
    result = pn.solve_steady(flow)
    shear = result.wall_shear_stress("wall")
    assert result.flow_rate("out") == pytest.approx(rate, rel=0.02)
    assert shear[shear.x > 1].magnitude.to_numpy() == pytest.approx(stress, rel=0.02)
    if problem[1]:  # the wall carries the whole pressure drop
        wall_area = LENGTH * (2 * math.pi if problem[0] else 2)
        assert result.force("wall")[0] == pytest.approx(stress * wall_area, rel=2e-3)


@pytest.mark.parametrize("walls", [["land"], ["land", "wall"]])
def test_a_capillary_has_the_wall_shear_of_rabinowitsch(walls):
    radius, barrel = 0.5e-3, 7.5e-3
    corners = [(-15e-3, 0), (5e-3, 0), (5e-3, radius), (0, radius), (0, barrel), (-15e-3, barrel)]
    shape = polygon(*zip(corners, ["axis", "out", "land", "wall", "wall", "in"], strict=True))
    shape.edges["land"].maxh = 0.25e-3
    melt = pn.Cross.from_datasheet(mu_0=8000, mu_inf=0, relaxation_time=0.3, m=0.7, density=750)
    inflow = pn.Inflow(flow_rate=math.pi * radius**3 / 4 * 1000, profile="developed")
    ends = {"axis": pn.Axis(), "in": inflow, "out": pn.Outflow()}
    ends |= {"land": pn.NoSlip(), "wall": pn.NoSlip()}
    mesh = pn.read_mesh(shape, h=1e-3, layers=dict.fromkeys(walls, 4))
    result = pn.solve_steady(pn.Flow(mesh, melt, ends, axisymmetric=True, units="SI"))

    def stress(rate):
        return 8000 * rate / (1 + (0.3 * rate) ** 0.7)

    def apparent_rate(at_wall):
        return 4 / 3 * quad(lambda rate: 1 - (stress(rate) / stress(at_wall)) ** 3, 0, at_wall)[0]

    exact = stress(brentq(lambda rate: apparent_rate(rate) - 1000, 1000, 5000))
    shear = result.wall_shear_stress("land")
    assert shear[shear.x > 1.5e-3].magnitude.to_numpy() == pytest.approx(exact, rel=0.005)


def couette(rows=3):
    mesh = with_layers(shapes.ring(h=0.4), {"bob": rows, "cup": rows})
    ends = {"bob": pn.Velocity((-ng.y, ng.x)), "cup": pn.NoSlip()}
    return pn.Flow(mesh, pn.PowerLaw(1, 2, stress="strain"), ends)


def test_curved_rows_work_with_storage_error_bars_and_refinement(tmp_path):
    def torque(result):
        return -result.torque("bob")

    exact, result = 4 * math.pi / 3, pn.solve_steady(couette())
    result.save(tmp_path / "couette.npz")
    assert torque(pn.load(tmp_path / "couette.npz")) == pytest.approx(torque(result), rel=1e-10)
    value, error = pn.error_bar(result, torque)
    assert abs(value - exact) < error < 0.01 * exact
    refined = pn.refine(couette(), torque, accuracy=error / exact / 2, k=2)
    assert refined.mesh.ne > result.mesh.ne
    assert abs(refined.goal.value - exact) < refined.goal.error


@pytest.mark.parametrize("rows", [4, 16])
def test_a_cutline_finds_every_point_in_thin_curved_rows(rows):
    result = pn.solve_steady(couette(rows))
    for angle in np.linspace(0, 6, 7):
        ray = np.array([math.cos(angle), math.sin(angle)])
        line = result.cutline(0.5 * ray, ray, 201)
        radius = 0.5 + line.s.to_numpy()
        assert line.speed.to_numpy() == pytest.approx((1 / radius - radius) / 3, abs=0.01)


def test_curved_rows_can_be_cut_anywhere():
    flow = couette(6)
    cuts = np.random.default_rng(0).random(flow.mesh.ne) < 0.1
    result = pn.solve_steady(flow.replace(mesh=bisected(flow.mesh, cuts.astype(int)).mesh))
    assert -result.torque("bob") == pytest.approx(4 * math.pi / 3, rel=1e-3)


@pytest.mark.parametrize(("name", "h"), [("round_pipe", 0.125), ("channel", 0.3)])
def test_a_named_duct_is_more_accurate_on_fewer_cells(name, h):
    build = getattr(pn.cases, name)
    flows = build(nu=0.01, r=1.2), build(nu=0.01, r=1.2, h=h, layers=4)
    plain, layered = (pn.solve_steady(flow, errors=True) for flow in flows)
    assert layered.mesh.ne < plain.mesh.ne
    assert layered.errors.l2 < plain.errors.l2 / 2


@pytest.mark.parametrize("name", ["round_pipe", "channel", "die", "sphere", "round_stenosis"])
def test_named_cases_keep_their_layered_mesh(name):
    build = getattr(pn.cases, name)
    assert build(layers=2).mesh is build(layers=2, nu=2e-4).mesh
    assert build(layers=2).mesh.ne > build().mesh.ne
    assert build(layers=0).mesh is build().mesh
    with pytest.raises(pn.InputError, match="layers must be"):
        build(layers={"wall": 2})
    with pytest.raises(pn.InputError, match="the case's own mesh"):
        build(layers=2, mesh=build().mesh)


OUTLINE = """
[constants]
rows = 4
[mesh]
outline = [[0, 0], [2, 0], [2, 1], [0, 1]]
sides = ["wall", "out", "wall", "in"]
h = 0.25
layers = {wall = "rows"}
[fluid]
nu = 1
r = 2
[boundaries]
in = {type = "inflow", peak = 1}
out = "outflow"
wall = "no-slip"
[outputs]
forces = ["wall"]
"""


def test_a_case_file_states_layers(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text(OUTLINE)
    mesh = read_case(path).flow.mesh
    y = points_of(mesh)[:, 1]
    assert len(np.unique(y[y < 0.211].round(9))) == 5
    assert read_case(path).flow.mesh is mesh
    for wrong, message in (("4", "layers = {wall = 4}"), ("{wal = 4}", "mesh.layers: unknown")):
        path.write_text(OUTLINE.replace('{wall = "rows"}', wrong))
        with pytest.raises(pn.InputError, match=message):
            read_case(path)


def test_case_files_and_sweeps_give_a_named_case_layers(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('case = {name = "channel", layers = 3}')
    assert read_case(path).flow.mesh is pn.cases.channel(layers=3).mesh
    path.write_text('case = "channel"\nmesh.layers = {wall = 3}')
    assert read_case(path).flow.mesh is pn.cases.channel(layers=3).mesh
    path.write_text('case = "channel"\nmesh.layers = 3')
    with pytest.raises(pn.InputError, match=r"takes its layers in \[case\]"):
        read_case(path)
    options = {"measure": "errors", "workers": 1, "progress": False}
    plain, layered = pn.sweep("round_pipe", layers=[0, 4], h=0.2, **options).error_l2
    assert layered < plain / 5


def test_a_periodic_channel_with_rows_has_poiseuilles_flow_rate():
    shape = rectangle(1, 1, "wall", "out", "wall", "in")
    shape.edges["in"][0].Identify(shape.edges["out"][0], "x", occ.IdentificationType.PERIODIC)
    mesh = pn.read_mesh(shape, 0.25, layers={"wall": 4})
    ends = {"wall": pn.NoSlip(), "in": pn.Periodic("out")}
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), ends, force=(12, 0)))
    assert result.flow_rate("out") == pytest.approx(1)


def test_the_mesh_command_passes_layers_on_to_its_case_file(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    file = shipped("geometries") / "bifurcation.msh"
    assert main(["mesh", str(file), "--layers", "wall=3"]) == 0
    out = capfd.readouterr().out
    (tmp_path / "a.toml").write_text(out[out.index("[mesh]") :], "utf-8")
    cells = pn.read_mesh(file, layers={"wall": 3}).ne
    assert f"{cells:,} triangles" in out
    assert read_case("a.toml").flow.mesh.ne == cells > pn.read_mesh(file).ne
    assert main(["mesh", str(file), "--layers", "wall"]) != 0
    assert "NAME=ROWS" in capfd.readouterr().err
