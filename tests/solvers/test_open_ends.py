"""`Pressure`, and pressures that vary in space."""

import warnings

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import x, y

import pnsolve as pn
from tests.shapes import channel, named, slab

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")
both_laws = pytest.mark.parametrize("stress", ["gradient", "strain"])


@pytest.fixture
def coarse_on_purpose():
    warnings.filterwarnings("ignore", "the mesh does not resolve|the time steps|the averages")


def between(mesh, fluid, high, low=0.0, **options):
    ends = {"in": pn.Pressure(high), "out": pn.Pressure(low), "wall": pn.NoSlip()}
    return pn.Flow(
        mesh,
        fluid,
        ends | ({"side": pn.Slip()} if "side" in mesh.GetBoundaries() else {}),
        **options,
    )


@both_laws
@pytest.mark.parametrize("reynolds", [1, 100, 1000, -1000])
def test_poiseuille_flow_between_two_pressures(reynolds, stress):
    flow = between(channel(), pn.Newtonian(1 / abs(reynolds), stress=stress), 5 + 24 / reynolds, 5)
    assert pn.solve_steady(flow).flow_rate("out") == pytest.approx(np.sign(reynolds) * 2 / 3)


@pytest.mark.parametrize("r", [1.5, 2.5])
def test_power_law_flow_between_two_pressures_at_re_1000(r):
    e = r / (r - 1)
    flow = between(channel(), pn.PowerLaw(1e-3, r, stress="strain"), 6e-3 * (2 * e) ** (r - 1))
    assert pn.solve_steady(flow, k=3).flow_rate("out") == pytest.approx(e / (e + 1), rel=5e-3)


@pytest.mark.parametrize(("method", "nu"), [("newton", 1e-3), ("picard", 0.1)])
def test_in_3d(method, nu):
    flow = between(slab(0.7), pn.Newtonian(nu), 8 * nu)
    assert pn.solve_steady(flow, method=method).flow_rate("out") == pytest.approx(2 / 3, rel=1e-5)


@pytest.mark.long
def test_a_round_pipe_at_re_1000():
    pipe = occ.Cylinder((0, 0, 0), occ.X, r=0.5, h=1)
    flow = between(pn.read_mesh(named(pipe, pipe.faces), h=0.45), pn.Newtonian(1e-3), 0.016)
    assert pn.solve_steady(flow, k=3).flow_rate("out") == pytest.approx(np.pi / 8, rel=5e-3)


def test_a_profile_that_runs_both_ways_passes():
    """Couette flow against the pressure, with no net flow."""
    face = named(face := occ.WorkPlane().Rectangle(3, 1).Face(), face.edges)
    face.edges.Max(occ.Y).name = "belt"
    ends = {"in": pn.Pressure(0), "out": pn.Pressure(0.18), "wall": pn.NoSlip()}
    flow = pn.Flow(
        pn.read_mesh(face, h=0.3), pn.Newtonian(0.01), ends | {"belt": pn.Velocity((1, 0))}
    )
    assert pn.solve_steady(flow).probe((0, 1 / 3)).velocity == pytest.approx([-1 / 3, 0], abs=1e-6)


@both_laws
@pytest.mark.parametrize("inlet", ["velocity", "pressure"])
def test_womersley_flow_at_the_speed_of_blood(inlet, stress):
    nu, half, period, gradient = 3.3e-6, 3e-3, 0.9, 2.0
    omega = 2 * np.pi / period
    rate, core = np.sqrt(1j * omega / nu), gradient / (1j * omega)
    face = named(face := occ.WorkPlane().MoveTo(0, -3).Rectangle(12, 6).Face(), face.edges)
    face.edges["wall"].maxh = 0.6
    profile = core * (1 - (ng.exp(rate * y) + ng.exp(-rate * y)) / (2 * np.cosh(rate * half)))
    exact = {
        "tau": nu * core * rate * np.tanh(rate * half),
        "q": 2 * core * (half - np.tanh(rate * half) / rate),
    }

    def velocity(t):
        return ng.CF(((profile * np.exp(1j * omega * t)).real, 0))

    mesh = pn.read_mesh(face, h=1.2e-3, scale=1e-3)
    fluid = pn.Newtonian(nu, stress=stress)
    flow = between(mesh, fluid, lambda t: 0.012 * gradient * np.cos(omega * t), initial=velocity(0))
    if inlet == "velocity":
        flow = flow.replace(boundaries=flow.boundaries | {"in": pn.Velocity(velocity)})
    record = {
        "tau": lambda r: r.wall_shear_stress("wall").query("0.005 < x < 0.007").tau_x.mean(),
        "q": lambda r: r.flow_rate("out"),
    }
    history = pn.solve(flow, 3, period, 50, scheme="bdf2", record=record).history[2:]
    for name, amplitude in exact.items():
        expected = (amplitude * np.exp(1j * omega * history.t.values)).real
        assert history[name].values == pytest.approx(expected, abs=0.02 * abs(amplitude))


@both_laws
@pytest.mark.usefixtures("coarse_on_purpose")
def test_a_vortex_on_the_end_cannot_feed_itself(stress):
    psi = ng.exp(-40 * ((x - 1.9) ** 2 + (y - 0.5) ** 2))
    ends = {"in": pn.NoSlip(), "out": pn.Pressure(0), "wall": pn.NoSlip()}
    flow = pn.Flow(
        channel(2, 0.2), pn.Newtonian(1e-6, stress=stress), ends, None, (psi.Diff(y), -psi.Diff(x))
    )
    with pytest.warns(pn.Notice, match="swirls back"):
        assert (np.diff(pn.solve(flow, 2, 1.0, 40).history.energy) < 0).all()


def test_a_stream_carries_a_strong_vortex_out():
    psi = 0.5 * ng.exp(-40 * ((x - 1.5) ** 2 + (y - 0.5) ** 2))
    ends = {"in": pn.Velocity((0.5, 0)), "out": pn.Pressure(0), "wall": pn.Slip()}
    flow = pn.Flow(
        channel(2, 0.2), pn.Newtonian(1e-5), ends, None, (0.5 + psi.Diff(y), -psi.Diff(x))
    )
    least = {"least": lambda r: r.cutline((2, 0), (2, 1), 20).u_x.min()}
    history = pn.solve(flow, 2, 5, 80, scheme="bdf2", record=least).history
    assert history.least.min() < -0.2
    assert history.energy.max() == history.energy[0]
    assert history.energy.iloc[-1] == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize("end", [pn.Outflow, pn.Pressure])
@pytest.mark.parametrize("in_time", [False, True])
def test_a_hydrostatic_outlet_leaves_the_profile_alone(end, in_time, tmp_path):
    head = (lambda t: t - 9.81 * y) if in_time else -9.81 * y
    ends = {"in": pn.Inflow(1), "out": end(head), "wall": pn.NoSlip()}
    flow = pn.Flow(channel(), pn.Newtonian(0.1), ends, (0, -9.81), (4 * y * (1 - y), 0))
    result = pn.solve(flow, t_end=1, steps=2) if in_time else pn.solve_steady(flow)
    result.save(tmp_path / "level")
    for probe in (r.probe((2.95, 0.9)) for r in (result, pn.load(tmp_path / "level"))):
        assert probe.velocity == pytest.approx([0.36, 0], abs=1e-6)
        assert probe.pressure == pytest.approx(in_time + 0.04 - 9.81 * 0.9)


@pytest.mark.usefixtures("coarse_on_purpose")
def test_a_checkpoint_remembers_how_the_flow_has_fallen(tmp_path):
    flow = between(channel(2, 0.4), pn.Newtonian(1e-3), lambda t: 4 * np.cos(t))
    pn.solve(flow, 2, 3.0, 15, checkpoint=tmp_path / "pulse")
    resumed = pn.solve(flow, 2, 4.0, 20, checkpoint=tmp_path / "pulse")
    unbroken = pn.solve(flow, 2, 4.0, 20)
    assert resumed.energy == pytest.approx(unbroken.energy)
    assert np.ravel(resumed.state.memory) == pytest.approx(np.ravel(unbroken.state.memory))
    other = flow.replace(boundaries=flow.boundaries | {"out": pn.Pressure(y)})
    with pytest.raises(pn.InputError, match="condition on 'out' differs"):
        pn.solve(other, 2, 4.0, 20, checkpoint=tmp_path / "pulse")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("3", "must be a number"),
        (ng.CF((x, y)), "1 component"),
        (1j * y, "real"),
        (ng.log(y - 0.5), "not finite"),
        (lambda t: None, "at t = 0 must be a number"),
    ],
)
def test_a_bad_pressure_is_refused(value, message):
    with pytest.raises(pn.InputError, match=message):
        pn.solve_steady(between(channel(), pn.Newtonian(1), value))
