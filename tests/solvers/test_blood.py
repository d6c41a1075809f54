"""Pulses, Windkessels, Navier's slip and the mean wall shear, against exact solutions."""

import warnings
from math import pi

import meshio
import numpy as np
import pytest
from netgen import occ
from scipy import integrate, special

import pnsolve as pn
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements.spaces import spaces_for
from tests.shapes import channel, named, slab, tube

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")
ONE = pn.Newtonian(1.0)


@pytest.fixture
def part_of_a_beat():
    warnings.filterwarnings("ignore", "the (averages in time|time steps are too long for TAWSS)")


def duct(inlet, outlet=None, wall=None, fluid=ONE, **options):
    ends = {"in": inlet, "out": outlet or pn.Outflow(), "wall": wall or pn.NoSlip()}
    return pn.Flow(channel(1.0, 0.3), fluid, ends, **options)


def pulse(t):
    return 1 + np.sin(2 * pi * t)


def periodic(function):
    t = np.arange(400) / 400
    return pn.Waveform((t, function(t)), period=1)


def outlet_pressure(result):
    return result.probe((1, 0.5)).pressure


def test_a_uniform_inflow_is_level_up_to_the_walls():
    for inflow in (pn.Inflow(2, profile="uniform"), pn.Inflow(flow_rate=2, profile="uniform")):
        result = pn.solve_steady(duct(inflow, wall=pn.Slip()))
        assert list(result.cutline((0, 0), (0, 1), 9).u_x) == pytest.approx([2] * 9)
        assert pn.solve_steady(duct(inflow), 3).probe((0, 0.01)).velocity[0] == pytest.approx(2)


def womersley(radius, t, nu):
    """In a pipe of radius 1 whose flow rate is `pulse`."""
    k = np.sqrt(-2j * pi / nu)
    shape = (1 - special.jv(0, k * radius) / special.jv(0, k)) / pi
    shape /= 1 - 2 * special.jv(1, k) / (k * special.jv(0, k))
    return 2 / pi * (1 - radius**2) + (shape * np.exp(2j * pi * t)).imag


def inlet_error(flow, k, t, nu):
    spaces = spaces_for(flow, k)
    boundary, on = Data(flow, spaces, 10).boundary(t), spaces.boundary.named["in"]
    radius = np.linalg.norm(spaces.boundary.positions[1:, on], axis=0)
    return np.abs(boundary.velocity[0, on] - womersley(radius, t, nu)).max()


@pytest.mark.parametrize("nu", [3.0, 0.2, 0.03])
def test_womersleys_profile_in_a_pipe(nu):
    def pipe(rate):
        ends = {"in": pn.Inflow(flow_rate=rate, profile="womersley"), "out": pn.Pressure()}
        walls = {"wall": pn.NoSlip(), "axis": pn.Axis()}
        return pn.Flow(tube(h=0.2), pn.Newtonian(nu), ends | walls, axisymmetric=True)

    assert max(inlet_error(pipe(periodic(pulse)), 3, t, nu) for t in (0, 0.3, 7.6)) < 2e-4
    assert inlet_error(pipe(pulse), 3, 12.3, nu) < 2e-4  # once the start is forgotten


def test_womersleys_profile_on_a_3d_inlet():
    body = occ.Cylinder((0, 0, 0), occ.X, r=1, h=0.3)
    mesh = pn.read_mesh(named(body, body.faces), h=0.35)
    ends = {"in": pn.Inflow(flow_rate=periodic(pulse), profile="womersley"), "out": pn.Pressure()}
    assert (
        inlet_error(pn.Flow(mesh, pn.Newtonian(0.3), ends | {"wall": pn.NoSlip()}), 2, 0.4, 0.3)
        < 3e-3
    )


def test_tawss_and_osi_of_a_womersley_flow(tmp_path):
    nu, k = 0.5, np.sqrt(2j * pi / 0.5)
    wave = nu * k * np.tanh(k / 2) / (1 - 2 * np.tanh(k / 2) / k)
    t = np.arange(4000) / 4000
    shear = 6 * nu * 0.4 + (wave * np.exp(2j * pi * t)).imag
    tawss, osi = np.abs(shear).mean(), (1 - shear.mean() / np.abs(shear).mean()) / 2

    inflow = pn.Inflow(flow_rate=periodic(lambda t: pulse(t) - 0.6), profile="womersley")
    flow = duct(inflow, pn.Pressure(), fluid=pn.Newtonian(nu))
    result = pn.solve(flow, 3, 1.41, 70, scheme="bdf2")
    table = result.mean_wall_shear("wall")
    assert table.attrs["window"] == pytest.approx((0.41, 1.41))
    table = table[table.x > 0.2]
    assert np.abs(table.tawss / tawss - 1).max() < 0.01 and np.abs(table.osi - osi).max() < 0.005
    assert table.tau_x.mean() == pytest.approx(shear.mean(), rel=0.01)

    result.export(tmp_path / "f.vtu")
    grid = meshio.read(tmp_path / "f.vtu")
    felt = grid.point_data["tawss"] > 0
    assert set(grid.points[felt, 1].round(9)) == {0, 1}
    assert np.median(grid.point_data["osi"][felt]) == pytest.approx(osi, abs=0.005)
    now = 6 * nu * 0.4 + (wave * np.exp(2j * pi * 1.41)).imag
    assert np.median(grid.point_data["wall_shear_stress"][felt, 0]) == pytest.approx(now, abs=0.03)


def test_averages_need_a_run_in_time():
    flow = duct(pn.Inflow(1))
    with pytest.raises(pn.InputError, match="steady"):
        pn.solve_steady(flow).mean_wall_shear("wall")
    with pytest.raises(pn.InputError, match="before t_end"):
        pn.solve(flow, t_end=1, average_from=1)
    table = pn.solve(flow, 2, 4, 8, average_from=3).mean_wall_shear("wall")
    assert list(table.tawss) == pytest.approx([4] * len(table), rel=1e-4) and table.osi.max() < 1e-9


@pytest.mark.parametrize("method", ["newton", "picard"])
@pytest.mark.parametrize("resistance", [5.0, 1e7])
def test_a_resistance_is_in_series_with_the_duct(resistance, method):
    flow = duct(pn.Pressure(10), pn.Windkessel(resistance / 2, resistance / 2, 1.0, pressure=4))
    result = pn.solve_steady(flow, method=method)
    assert result.flow_rate("out") == pytest.approx(6 / (12 + resistance), rel=1e-6)
    assert result.force("out")[0] == pytest.approx(4 + 6 * resistance / (12 + resistance), rel=1e-6)


def test_a_windkessel_is_in_series_with_a_round_pipe():
    ends = {"inlet": pn.Pressure(3), "outlet": pn.Windkessel(20, 30, 0.001)}
    flow = pn.cases.round_pipe(nu=1, r=2, h=0.25, radius=0.5, length=2)
    flow = flow.replace(boundaries=dict(flow.boundaries) | ends)
    expected = 3 / (8 * 2 / (np.pi * 0.5**4) + 20 + 30)
    for result in (pn.solve_steady(flow), pn.solve(flow, t_end=4, steps=20)):
        assert result.flow_rate("outlet") == pytest.approx(expected, rel=1e-5)


def test_a_resistance_in_3d_and_between_slip_walls():
    ends = {"in": pn.Pressure(6), "out": pn.Windkessel(30), "wall": pn.NoSlip(), "side": pn.Slip()}
    assert pn.solve_steady(pn.Flow(slab(), ONE, ends)).flow_rate("out") == pytest.approx(1 / 7)
    free = duct(pn.Pressure(6), pn.Windkessel(30), pn.Slip())
    assert pn.solve_steady(free).flow_rate("out") == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("implicit-euler", 1), ("semi-implicit-euler", 1), ("midpoint", 2), ("bdf2", 2)],
)
def test_a_windkessel_follows_its_equation_at_the_schemes_order(scheme, order, part_of_a_beat):
    def rate(t):
        return np.sin(2 * t) ** 2

    ode = integrate.solve_ivp(lambda t, s: (rate(t) - s / 50) / 0.01, (0, 1), [0], rtol=1e-10)
    expected = 3 + 7 * rate(1) + ode.y[0, -1]
    flow = duct(pn.Inflow(flow_rate=rate), pn.Windkessel(7, 50, 0.01, 3), inertia=False)
    runs = (pn.solve(flow, 2, 1, steps, scheme=scheme) for steps in (16, 32))
    coarse, fine = (abs(result.force("out")[0] - expected) for result in runs)
    assert np.log2(coarse / fine) > order - 0.25 and fine < 0.02**order * 3 * expected


@pytest.mark.parametrize("scheme", ["implicit-euler", "bdf2"])
@pytest.mark.parametrize("dt", [1e-2, 1, 1e3])
def test_a_stiff_windkessel_is_stable_at_any_step(scheme, dt):
    flow = duct(pn.Pressure(1), pn.Windkessel(1e4, 1e5, 1e-7))
    record = {"rate": lambda result: result.flow_rate("out")}
    rates = pn.solve(flow, 2, 12 * dt, 12, scheme=scheme, record=record).history.rate
    assert rates.abs().max() < 1e-4 and rates.iloc[-1] == pytest.approx(1 / 110_012, rel=1e-3)


def test_a_run_is_not_steady_while_its_windkessel_fills():
    flow = duct(pn.Inflow(flow_rate=1), pn.Windkessel(0, 10, 1))
    result = pn.solve(flow, 2, 200, 200, until_steady=1e-2)
    assert result.status == "steady" and outlet_pressure(result) == pytest.approx(10, rel=1e-2)
    adaptive = pn.solve(flow, 2, 10, 10, scheme="bdf2", adaptive=1e-4)
    assert outlet_pressure(adaptive) == pytest.approx(10 * (1 - np.exp(-1)), rel=2e-3)


@pytest.mark.parametrize("scheme", ["midpoint", "bdf2"])
def test_a_checkpoint_carries_the_windkessel_and_the_averages(scheme, tmp_path, part_of_a_beat):
    inflow = pn.Inflow(flow_rate=pulse, profile="womersley")
    flow = duct(inflow, pn.Windkessel(2, 20, 0.05), pn.Slip(0.01))
    options = {"scheme": scheme, "tol": 1e-10, "average_from": 0.1}
    pn.solve(flow, 2, 0.3, 3, checkpoint=tmp_path / "c", **options)
    resumed = pn.solve(flow, 2, 0.6, 6, checkpoint=tmp_path / "c", **options)
    unbroken = pn.solve(flow, 2, 0.6, 6, **options)
    assert outlet_pressure(resumed) == pytest.approx(outlet_pressure(unbroken), rel=1e-6)
    one, other = (
        list(r.mean_wall_shear("wall").tawss) for r in (pn.load(tmp_path / "c"), unbroken)
    )
    assert one == pytest.approx(other, rel=1e-5)
    changed = flow.replace(boundaries={**flow.boundaries, "out": pn.Windkessel(2, 20, 0.06)})
    with pytest.raises(pn.InputError, match="'out' differs"):
        pn.solve(changed, 2, 0.7, 7, checkpoint=tmp_path / "c", **options)


@pytest.mark.parametrize("length", [0, 1e-9, 0.01, 1, 1e3])
def test_naviers_slip_in_a_channel(length):
    result = pn.solve_steady(duct(pn.Pressure(2), pn.Pressure(), pn.Slip(length), inertia=False))
    assert result.probe((0.5, 0)).velocity[0] == pytest.approx(length, abs=1e-7 * (1 + length))
    assert result.flow_rate("out") == pytest.approx(1 / 6 + length, rel=1e-6)
    assert result.wall_shear_stress("wall").tau_x.mean() == pytest.approx(1, rel=1e-5)


def test_a_thinning_fluid_slips_by_its_shear_rate_and_enters_developed():
    # With the stress 2y and the rate 4y², u = 4/3 (1 − y³) + 4ℓ.
    inflow = pn.Inflow(4 / 3 + 0.4, profile="developed")
    walls = {"in": inflow, "out": pn.Outflow(), "wall": pn.Slip(0.1), "axis": pn.Axis()}
    flow = pn.Flow(tube(), pn.PowerLaw(1, 1.5, stress="strain"), walls, axisymmetric=True)
    result = pn.solve_steady(flow, 3)
    assert result.probe((0.1, 1)).velocity[0] == pytest.approx(0.4, rel=1e-4)
    assert result.pressure_drop("in", "out") == pytest.approx(8, rel=1e-4)


def test_naviers_slip_in_3d():
    walls = {"in": pn.Inflow(0.35), "out": pn.Outflow(), "wall": pn.Slip(0.1), "side": pn.Slip()}
    result = pn.solve_steady(pn.Flow(slab(), ONE, walls))
    assert result.probe((0.2, 0, 0.5)).velocity[0] == pytest.approx(0.1, rel=1e-5)
    assert result.pressure_drop("in", "out") == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pn.Slip(-1), "slip length"),
        (lambda: pn.Windkessel(-1), "proximal"),
        (lambda: pn.Windkessel(1, capacitance=2), "distal"),
        (lambda: pn.Inflow(1, profile="womersly"), "Did you mean 'womersley'"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(pn.InputError, match=message):
        make()
