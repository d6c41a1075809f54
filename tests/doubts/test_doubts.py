"""Each set-up that gives a wrong answer says so, and its right neighbour says nothing."""

import json
import math
import shutil
import warnings
from pathlib import Path

import ngsolve as ng
import pytest
from netgen import occ
from ngsolve import x, y, z
from scipy.optimize import brentq

import pnsolve as pn
from pnsolve.cases.catalogue import CASES
from pnsolve.cli.main import main
from pnsolve.runs.notes import OF_RESOLUTION
from tests.shapes import channel, halves, named, ring, slab

FAULTS = Path(__file__).parent / "faults"
pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")
TURNING = pn.Velocity((-y, x))


def doubted(flow, *words, **options):
    """Solve, and check that each of `words` is in one note, which was a warning too.

    The meshes are coarse, and test_resolution.py has the doubts about that.
    """
    solver = pn.solve if "t_end" in options else pn.solve_steady
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solver(flow, **options)
    assert tuple(str(warning.message) for warning in caught) == result.notes
    notes = [note for note in result.notes if note.kind not in OF_RESOLUTION]
    assert len(notes) == len(words), notes
    assert all(word in note for word, note in zip(words, notes, strict=True)), notes
    return result


def duct(inlet, outlet=None, nu=0.1, mesh=None, **options):
    mesh = mesh or channel()
    ends = {"in": inlet, "out": outlet or pn.Outflow(), "wall": pn.NoSlip()}
    ends |= {"side": pn.Slip()} if mesh.dim == 3 else {}
    return pn.Flow(mesh, pn.Newtonian(nu), ends, **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("02_solid_region", "regions="),
        ("03_pressure_driven", "Pressure(value)"),
        ("04_slip_polygon", "gmsh -order 2"),
        ("05_gravity_outlet", "not hydrostatic"),
        ("06_ramp_steady", "takes it at t = 0"),
    ],
)
def test_a_notice_stands_in_the_summary_and_the_stored_result(name, words, capfd, tmp_path):
    file = str(FAULTS / f"{name}.toml")
    assert main(["run", file]) == 0
    assert words in capfd.readouterr().out
    assert main(["run", file, "--json", "--out", str(tmp_path)]) == 0
    notes = json.loads(capfd.readouterr().out)["notes"]
    assert words in notes[-1] and pn.load(tmp_path / "result.pnsolve").notes == tuple(notes)


def test_a_notice_stands_in_its_own_row_of_a_sweep():
    table = pn.sweep(FAULTS / "03_pressure_driven.toml", nu=[0.01, 10], workers=1)
    assert ["Pressure" in note for note in table.notes] == [True, False]


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("03_pressure_driven", '"outflow", pressure', '"pressure", value', 2 / 3),
        ("05_gravity_outlet", '"outflow"', '{ type = "outflow", pressure = "-9.81 * y" }', 0.36),
    ],
)
def test_following_the_advice_gives_the_right_value(name, old, new, expected, tmp_path):
    shutil.copy(FAULTS / "channel.msh", tmp_path)
    (tmp_path / "case.toml").write_text((FAULTS / f"{name}.toml").read_text().replace(old, new))
    result = doubted(pn.read_case(tmp_path / "case.toml").flow)
    found = (
        result.probe((2.95, 0.9)).velocity[0] if "gravity" in name else result.flow_rate("outlet")
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [
        *(name for name in CASES if name not in ("cylinder3d", "pipe")),
        pytest.param("pipe", marks=pytest.mark.long),
    ],
)
def test_the_shipped_cases_say_nothing(name):
    case = CASES[name]
    flow = case.build()
    assert not (pn.solve_steady if case.steady else pn.solve)(flow, case.k).notes


def test_backflow_is_told_once_it_changes_the_flow_rate():
    slow = doubted(duct(pn.Outflow(24 * 0.1), nu=1))
    assert slow.flow_rate("out") == pytest.approx(0.1 * 2 / 3, rel=0.01)
    fast = doubted(duct(pn.Outflow(24), nu=1), "Pressure")
    assert fast.flow_rate("out") == pytest.approx(2 / 3, rel=0.03)
    doubted(duct(pn.Outflow(0.08), nu=0.01, mesh=slab()), "Pressure")


def test_backflow_in_a_pulse_is_told_once_and_only_when_fast():
    for peak, words in ((1.0, ["Pressure"]), (1e-3, [])):
        pulse = pn.Inflow(lambda t, peak=peak: peak * math.sin(t))
        doubted(duct(pulse, nu=0.01), *words, t_end=12, steps=30, period=2 * math.pi)


def test_a_swirl_that_a_pressure_holds_back():
    psi = ng.exp(-40 * ((x - 3) ** 2 + (y - 0.5) ** 2))
    flow = duct(pn.NoSlip(), pn.Pressure(), 1e-3, initial=(psi.Diff(y), -psi.Diff(x)))
    doubted(flow, "swirls back in through 'out'", t_end=0.02, steps=2)


@pytest.mark.parametrize("end", [pn.Outflow, pn.Pressure])
def test_gravity_across_an_outlet(end):
    doubted(duct(pn.Inflow(1), end(), force=(0, -9.81)), "not hydrostatic")
    doubted(duct(pn.Inflow(1), end(), force=lambda t: (t, -9.81)), "not hydro", t_end=1, steps=3)
    doubted(duct(pn.Inflow(1), end(9.81 * y), force=(0, -9.81)), "not hydrostatic")
    doubted(duct(pn.Inflow(1), end(), mesh=slab(), force=(0, 0, -9.81)), "not hydrostatic")
    doubted(duct(pn.Inflow(1), end(), force=(-9.81, 0)))  # an upright channel
    doubted(duct(pn.Inflow(1), end(), force=(0, -1e-3)))
    doubted(duct(pn.Inflow(1), end(y * y), force=(2 * x, 2 * y)))


def test_a_stream_along_an_open_boundary():
    def far_field(side):
        ends = {"in": pn.Velocity((1, 0)), "out": pn.Outflow(), "wall": side}
        return pn.Flow(channel(), pn.Newtonian(0.01), ends)

    doubted(far_field(pn.Outflow(traction_free=True)))
    with pytest.warns(pn.Notice, match="runs along the open boundary 'wall'"):
        pn.solve_steady(far_field(pn.Outflow()))


def test_slip_on_a_polygon_and_on_a_circle():
    walls = {"bob": TURNING, "cup": pn.Slip()}
    doubted(pn.Flow(ring(order=1), pn.Newtonian(1), walls), "'cup' is curved and its elements")
    for order in (2, 4):
        result = doubted(pn.Flow(ring(order), pn.Newtonian(1), walls))
        assert result.probe((0.75, 0)).velocity[1] == pytest.approx(0.75, rel=5e-3)
    doubted(
        pn.Flow(ring(), pn.PowerLaw(1, 2), walls), "gradient law is not a real fluid's on 'cup'"
    )


def test_slip_in_a_faceted_pipe():
    pipe = occ.Cylinder((0, 0, 0), occ.X, r=0.5, h=1)
    ends = {"in": pn.Velocity((1, 0, 0)), "out": pn.Outflow(), "wall": pn.Slip()}
    for order, words in ((1, ["elements are straight"]), (3, [])):
        mesh = pn.read_mesh(named(pipe, pipe.faces), h=0.45, order=order)
        doubted(pn.Flow(mesh, pn.Newtonian(1), ends), *words, k=1)


@pytest.mark.parametrize("dim", [2, 3])
def test_slip_on_a_ramp_with_true_corners_says_nothing(dim):
    outline = occ.WorkPlane()
    for corner in ((1, 0), (2, 0.3), (3, 0.3), (3, 1), (0, 1)):
        outline.LineTo(*corner)
    shape = outline.Close().Face()
    shape = shape if dim == 2 else shape.Extrude(0.5 * occ.Z)
    mesh = pn.read_mesh(named(shape, shape.edges if dim == 2 else shape.faces), h=0.45)
    ends = {"in": pn.Inflow(1), "out": pn.Outflow(), "wall": pn.Slip()}
    doubted(pn.Flow(mesh, pn.Newtonian(1), ends), k=1)


@pytest.mark.parametrize("fluid", [pn.Newtonian(1), pn.PowerLaw(1, 2)], ids=str)
def test_the_torque_in_couette_flow(fluid):
    result = doubted(pn.Flow(ring(), fluid, {"bob": TURNING, "cup": pn.NoSlip()}), k=3)
    exact = 4 * math.pi / 3
    assert (result.torque("bob"), result.torque("cup")) == pytest.approx((-exact, exact), rel=1e-4)
    shear = result.wall_shear_stress("bob")
    assert shear.magnitude @ shear.weight / 2 == pytest.approx(exact, rel=1e-3)


def test_the_torque_of_a_power_law_needs_the_strain_law():
    walls, r = {"bob": TURNING, "cup": pn.NoSlip()}, 1.5
    doubted(pn.Flow(ring(), pn.PowerLaw(1, r), walls), 'stress="strain"')
    real = doubted(pn.Flow(ring(), pn.PowerLaw(1, r, stress="strain"), walls), k=3)
    rate = 2 / (r - 1) / (1 - 0.5 ** (2 / (r - 1)))
    assert real.torque("bob") == pytest.approx(-math.pi / 2 * rate ** (r - 1), rel=1e-3)
    doubted(pn.cases.cavity(fluid=pn.PowerLaw(0.1, r), h=0.3))  # a flat lid does not turn


@pytest.mark.parametrize("stress", ["gradient", "strain"])
def test_the_torque_on_a_ball(stress):
    shell, ball = (occ.Sphere((0, 0, 0), radius) for radius in (1, 0.5))
    shell.faces.name, ball.faces.name = "shell", "ball"
    walls = {"shell": pn.NoSlip(), "ball": pn.Velocity((0, -z, y))}
    mesh = pn.read_mesh(shell - ball, h=0.6)
    result = doubted(pn.Flow(mesh, pn.Newtonian(1, stress=stress), walls, inertia=False), k=2)
    assert result.torque("ball") == pytest.approx([-8 * math.pi / 7, 0, 0], abs=0.1)


def test_a_torque_is_about_its_point():
    result = doubted(duct(pn.Inflow(1)))
    assert result.torque("wall", about=(0, 0.5)) == pytest.approx(0, abs=1e-6)
    assert result.torque("wall") == pytest.approx(-0.5 * 2.4)
    with pytest.raises(pn.InputError, match="about must be a point"):
        result.torque("wall", about=(0, 0, 0))


def test_a_flow_that_nothing_drives():
    doubted(duct(pn.NoSlip()), "nothing drives")
    doubted(duct(pn.Pressure(3), pn.Pressure(3)), "nothing drives", t_end=1, steps=2)
    stirred = duct(pn.NoSlip(), initial=(y * (1 - y) * ng.sin(3 * x), x))
    assert doubted(stirred, "solve in time to see its initial velocity decay").energy == 0
    doubted(duct(pn.NoSlip(), pn.NoSlip(), force=(0, -1)))  # its answer is the pressure
    doubted(duct(pn.Inflow(lambda t: float(t > 0.5))), t_end=1, steps=4)


def test_data_that_change_with_time_in_a_steady_solve():
    doubted(duct(pn.Inflow(lambda t: min(t / 0.1, 1))), "nothing drives", "inflow on 'in' changes")
    doubted(duct(pn.Pressure(lambda t: 1 + math.sin(2 * math.pi * t))), "pressure on 'in' changes")
    doubted(duct(pn.Velocity(lambda t: (y * (1 - y) * math.exp(t), 0))), "velocity on 'in' changes")
    doubted(duct(pn.Inflow(1), force=lambda t: (t, 0)), "the force changes")
    doubted(duct(pn.Inflow(lambda t: 1.0)))


def test_a_run_that_stops_as_steady_before_its_data_change():
    options = {"t_end": 50, "steps": 50, "until_steady": 1e-3}
    doubted(duct(pn.Inflow(lambda t: 1 + (t > 40)), nu=1), "changes later", **options)
    assert doubted(duct(pn.Inflow(lambda t: 1 - math.exp(-t)), nu=1), **options).status == "steady"


def test_what_is_called_solid_and_is_not():
    doubted(duct(pn.Inflow(1), mesh=halves(2, 1, "thin plate")), "through the inner faces")
    doubted(duct(pn.Inflow(1), mesh=halves(2, 1, "section")))
    doubted(duct(pn.Inflow(1), mesh=halves(2, 0, "out")), "holds on its outer faces only")
    mesh = halves(2, 0, "interface", h=0.41)
    mesh.ngmesh.SetMaterial(2, "Solid_1")
    doubted(duct(pn.Inflow(1), mesh=mesh), "runs through the region 'Solid_1'")


@pytest.mark.parametrize("scheme", ["implicit-euler", "bdf2", "midpoint"])
@pytest.mark.parametrize(
    "fluid",
    [pn.Bingham(1, 10), pn.HerschelBulkley(1, 1.5, 5), pn.PowerLaw(1, 1.2), pn.Newtonian(100)],
    ids=lambda fluid: type(fluid).__name__,
)
@pytest.mark.long
def test_a_fluid_that_has_stopped_stays_stopped_until_it_is_stirred(fluid, scheme):
    flow = pn.cases.cavity(fluid=fluid, h=0.4)
    lid = pn.Velocity(lambda t: (float(t < 0.025 or t > 1.465), 0))
    flow = flow.replace(boundaries={"wall": pn.NoSlip(), "lid": lid})
    words = ["midpoint rule swings"] if scheme == "midpoint" else []
    energy = doubted(flow, *words, k=1, t_end=1.5, steps=150, scheme=scheme).history.energy.values
    assert energy[50:146].max() < (1e-4 if words else 1e-20) * energy[2]
    assert energy[-4:].max() > energy[2] / 2


def test_the_midpoint_rule_is_left_alone_in_a_flow_that_swings_slowly():
    doubted(
        duct(pn.Pressure(math.sin), pn.Pressure()),
        t_end=20,
        steps=40,
        scheme="midpoint",
        period=2 * math.pi,
    )


def test_the_pressure_drop_of_developed_bingham_flow():
    """In the plug, p alone is off by about the yield stress, which is 6% of this drop."""
    nu, tau = 0.1, 2.0
    gradient = brentq(lambda G: G / (12 * nu) * (1 - 3 * tau / G + 4 * (tau / G) ** 3) - 1, 4, 100)
    flow = duct(pn.Inflow(flow_rate=1, profile="developed"), mesh=channel(5, 0.125))
    result = doubted(flow.replace(fluid=pn.Bingham(nu, tau)))
    assert result.pressure_drop("in", "out") == pytest.approx(5 * gradient, rel=0.01)
    with pytest.warns(pn.Notice, match="is in a plug"):
        result.pressure_drop((0, 0.5), (5, 0.5))
