"""A start from stored pressures, and from a result."""

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from tests.shapes import channel, slab, tube
from tests.solvers.pulsing import charging, duct, outlet_pressure, tee

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


def first_state(flow, k=2):
    seen = []
    pn.solve(flow, k, 1e-3, 1, callback=seen.append)
    return seen[0]


def test_an_initial_pressure_drains_in_the_flows_units():
    full = pn.Windkessel(2e7, 2e8, 1e-8, initial=12000)
    flow = tee(full, full)
    flow = flow.replace(boundaries={**flow.boundaries, "in": pn.NoSlip()})
    result = pn.solve(flow, 1, 1, 20, scheme="midpoint")
    assert result.probe((5e-3, 1e-3)).pressure == pytest.approx(12000 * np.exp(-0.5), rel=1e-3)
    with pytest.raises(pn.InputError, match="without a capacitance"):
        pn.Windkessel(1, initial=3)


def test_a_full_windkessel_alone_drives_a_flow():
    # The channel's resistance is 1200, so the pressure falls at the rate (1/1200 + 1/600) / 0.005.
    flow = duct(pn.Pressure(), pn.Windkessel(0, 600, 0.005, initial=2), nu=100)
    result = pn.solve(flow, 2, 4, 40, scheme="bdf2")
    assert result.flow_rate("in") == pytest.approx(2 * np.exp(-0.5 * 4) / 1200, rel=3e-3)


def test_a_run_from_a_result_goes_on_as_one_run_would(tmp_path):
    flow = charging(nu=0.05)
    pn.solve(flow, 2, 1, 5).save(tmp_path / "first")
    whole = pn.solve(flow, 2, 1.4, 7)
    second = pn.solve(flow.replace(initial=pn.load(tmp_path / "first")), 2, 0.4, 2)
    assert outlet_pressure(second) == pytest.approx(outlet_pressure(whole), rel=1e-6)
    assert second.energy == pytest.approx(whole.energy, rel=1e-6)


@pytest.mark.parametrize(("k", "h"), [(2, 0.5), (3, 0.5), (1, 0.5), (3, 0.3)])
def test_a_steady_result_fills_the_windkessel_on_any_mesh(k, h):
    flow = charging(1.0)
    started = flow.replace(mesh=channel(1.0, h), initial=pn.solve_steady(flow))
    start = first_state(started, k)
    assert start.energy == pytest.approx(0.6, rel=1e-3 if k > 1 else 0.05)
    assert start.divergence < 1e-9
    assert outlet_pressure(pn.solve(started, k, 0.1, 1)) == pytest.approx(11, rel=1e-6)


def test_a_start_in_3d_and_with_swirl():
    ends = {"in": pn.Pressure(6), "out": pn.Pressure(), "wall": pn.NoSlip(), "side": pn.Slip()}
    flow = pn.Flow(slab(), pn.Newtonian(1), ends)
    steady = pn.solve_steady(flow)
    assert first_state(flow.replace(initial=steady)).energy == pytest.approx(steady.energy)

    ends = {"in": pn.Slip(), "out": pn.Slip(), "wall": pn.NoSlip(), "axis": pn.Axis()}
    still = pn.Flow(tube(), pn.Newtonian(1), ends, axisymmetric=True)
    turning = still.replace(boundaries=ends | {"wall": pn.Velocity((0, 0, ng.y))})
    spun = pn.solve_steady(turning)
    for mesh in (still.mesh, tube(h=0.35)):
        start = first_state(still.replace(mesh=mesh, initial=spun))
        assert start.probe((0.3, 0.5)).velocity[2] == pytest.approx(0.5, rel=2e-3)
    assert first_state(turning.replace(initial=pn.solve_steady(still))).energy == 0


def test_a_result_of_another_domain_is_refused():
    result = pn.solve_steady(duct(pn.Inflow(1)))
    with pytest.raises(pn.InputError, match="another domain: it reaches from"):
        result.flow.replace(mesh=channel(3.0, 0.5), initial=result)
    with pytest.raises(pn.InputError, match="it is plane, and this flow is a body of revolution"):
        pn.cases.round_pipe(h=0.5).replace(initial=result)


def test_the_start_survives_storage_checkpoints_and_error_bars(tmp_path):
    flow, path = charging(1.0), tmp_path / "c"
    started = flow.replace(mesh=channel(1.0, 0.4), initial=pn.solve_steady(flow))
    pn.solve(started, 2, 0.2, 2, checkpoint=path)
    loaded = pn.load(path)
    value, error = pn.error_bar(loaded, outlet_pressure)
    assert value == pytest.approx(11) and error < 1e-3
    for same in (loaded.flow, started):
        assert pn.solve(same, 2, 0.3, 3, checkpoint=path).step == 3
    with pytest.raises(pn.InputError, match="initial velocity differs"):
        pn.solve(
            started.replace(initial=pn.solve_steady(charging(2.0))), 2, 0.3, 3, checkpoint=path
        )
    assert pn.refine(started, "energy", 1e-2, 2).goal.value == pytest.approx(0.6)
