"""Ducts with the other features: units, files, error bars, sweeps, notices and bad input."""

import json

import meshio
import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from benchmarks.duct_flows import annulus, friction, piercy, square
from pnsolve.cli.main import main
from tests.shapes import channel, slab

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
WALL, WATER = {"wall": pn.NoSlip()}, pn.Newtonian.from_datasheet(mu=1e-3, density=1000)
MUD = pn.HerschelBulkley.from_datasheet(K=0.5, n=0.6, yield_stress=8, density=1300)


def die(fluid=None, h=0.4, **drive):
    fluid = fluid or pn.PowerLaw(1, 1.5, stress="strain")
    return pn.Flow(square(h), fluid, WALL, duct=pn.Duct(**drive or {"flow_rate": 1}))


def test_numbers_go_in_and_out_in_si():
    mesh, walls = annulus(0.1, 0.05, 0.025, 0.03), dict.fromkeys(("hole", "pipe"), pn.NoSlip())
    rate = 0.01 / 1e-3 * piercy(0.1, 0.05, 0.025)
    for duct in (pn.Duct(pressure_gradient=0.01), pn.Duct(flow_rate=rate)):
        result = pn.solve_steady(pn.Flow(mesh, WATER, walls, duct=duct, units="SI"), 3)
        found = result.duct.flow_rate, result.duct.pressure_gradient
        assert found == pytest.approx((rate, 0.01), rel=1e-3)
    assert "m³/s" in repr(result.duct) and "Pa/m" in result._repr_html_()
    assert result.history.attrs["units"]["duct_flow_rate"] == "m³/s"
    assert result.flow.unit_system("force") == "N/m"


def test_error_bars_hold_and_refinement_reaches_its_goal():
    coarse = pn.solve_steady(die())
    exact = 5.72140 / friction(coarse, 0.5) * coarse.duct.pressure_gradient
    bar = pn.error_bar(coarse, lambda result: result.duct.pressure_gradient)
    assert abs(bar.value - exact) < bar.error < 20 * abs(bar.value - exact)
    refined = pn.refine(die(), "duct_pressure_gradient", 1e-4)
    assert abs(refined.goal.value - exact) < refined.goal.error < 1e-4 * exact


def test_picard_finds_the_same_flow():
    flow = pn.cases.annulus(h=0.04)
    newton, picard = (pn.solve_steady(flow, 1, method=method) for method in ("newton", "picard"))
    assert picard.duct.pressure_gradient == pytest.approx(newton.duct.pressure_gradient, rel=1e-6)


def test_a_run_is_stored_resumed_and_started_from(tmp_path):
    flow, file = pn.cases.annulus(h=0.04), tmp_path / "annulus.pnsolve"
    flow = flow.replace(duct=pn.Duct(flow_rate=lambda t: 0.01 * t))
    half = pn.solve(flow, 1, 0.3, 3, scheme="midpoint", checkpoint=file)
    loaded = pn.load(file)
    assert loaded.flow.boundaries == flow.boundaries and repr(loaded.duct) == repr(half.duct)
    assert loaded.probe((-0.08, 0)).velocity == pytest.approx(half.probe((-0.08, 0)).velocity)
    with pytest.raises(pn.InputError, match="the duct differs"):
        pn.solve(
            flow.replace(duct=pn.Duct(flow_rate=0.01)),
            1,
            0.6,
            6,
            scheme="midpoint",
            checkpoint=file,
        )
    resumed = pn.solve(flow, 1, 0.6, 6, scheme="midpoint", checkpoint=file)
    unbroken = pn.solve(flow, 1, 0.6, 6, scheme="midpoint")
    assert resumed.duct.pressure_gradient == pytest.approx(
        unbroken.duct.pressure_gradient, rel=1e-5
    )

    seen = []
    pn.solve(pn.cases.annulus(h=0.03).replace(initial=loaded), 2, 0.1, 1, callback=seen.append)
    assert seen[0].duct.flow_rate == pytest.approx(0.003, rel=0.02)
    with pytest.raises(pn.InputError, match="it is a duct, and this flow is plane"):
        flow.replace(duct=None, initial=loaded)


def test_a_pulse_runs_until_it_is_periodic():
    pulse = pn.Waveform(([0, 0.25, 0.5, 0.75], [1, 2, 1, 0]), period=1)
    flow = die(pn.Newtonian(0.05), pressure_gradient=pulse)
    result = pn.solve(flow, 2, steps=12, scheme="bdf2", until_periodic=1e-3)
    steady = pn.solve_steady(die(pn.Newtonian(0.05), pressure_gradient=1))
    assert result.status == "periodic"
    assert result.history.duct_flow_rate[-12:].mean() == pytest.approx(
        steady.duct.flow_rate, rel=2e-3
    )


def test_a_rising_gradient_starts_a_fluid_that_stood_still():
    flow = die(pn.Bingham(1, 1), h=0.25, pressure_gradient=lambda t: 4 * t)
    result = pn.solve(flow, 2, 2, 10)
    rates = result.history.duct_flow_rate
    assert rates[4] < 1e-5 * rates[10] and not any("split" in note for note in result.notes)
    steady = pn.solve_steady(flow.replace(duct=pn.Duct(pressure_gradient=8))).duct.flow_rate
    assert 0.9 * steady < rates[10] < steady


def test_pictures_tables_and_exports_have_the_third_component_and_the_zones(tmp_path):
    result = pn.solve_steady(pn.cases.annulus(h=0.025, fluid=MUD, rpm=0).replace(units="SI"))
    for name in ("u_z", "vorticity", "zones", "wall_shear_stress"):
        assert result.plot(name).axes
    line = result.cutline((-0.108, 0), (-0.042, 0))
    assert line.u_z.max() > 1 and set(line.zones.dropna()) == {1, 2}
    result.export(tmp_path / "annulus.vtu")
    data = meshio.read(tmp_path / "annulus.vtu").point_data
    assert data["velocity"][:, 2].max() == pytest.approx(line.u_z.max(), rel=0.02)
    walls = sum(
        result.wall_shear_stress(name).eval("tau_z * weight").sum() for name in ("hole", "pipe")
    )
    area = np.pi * (0.108**2 - 0.0635**2)
    assert walls == pytest.approx(result.duct.pressure_gradient * area, rel=1e-3)
    assert list(pn.readings(result))[:3] == ["Pressure gradient", "Flow rate", "Torque on pipe"]


@pytest.mark.parametrize("k", [4, 5])
def test_shares_on_a_coarse_mesh_come_with_bounds_that_hold(k):
    """A plain solve on cells of 5 mm finds that 32% of the section has not yielded."""
    flow = pn.cases.annulus(h=0.03, fluid=MUD, rpm=0).replace(units="SI")
    assert pn.solve_steady(flow, k).duct.still_share > 0.05
    result = pn.solve_steady(flow.replace(duct=pn.Duct(pressure_gradient=500)), k)
    with pytest.warns(pn.Notice, match=r"between 1\d% and 4\d% of the section"):
        assert result.duct.still_share > 0.1


def test_the_error_bar_of_a_share_says_what_it_misses():
    result = pn.solve_steady(die(pn.Bingham(1, 1), pressure_gradient=8), 1)
    with pytest.warns(pn.Notice, match="share may be too small"):
        pn.error_bar(result, lambda r: r.duct.plug_share)


def test_a_sweep_varies_the_flow_rate():
    table = pn.sweep(
        die(), flow_rate=[1, 4], steady=True, measure="duct", workers=1, progress=False
    )
    low, high = table.duct_pressure_gradient
    assert high / low == pytest.approx(2, rel=1e-4) and list(table.duct_flow_rate) == pytest.approx(
        [1, 4]
    )


def test_a_case_file_gives_what_the_library_gives(tmp_path, capsys):
    (tmp_path / "well.toml").write_text(
        """
        case = { name = "annulus", h = 0.04 }
        duct = { pressure_gradient = "2 * 0.2" }
        boundaries.pipe = { type = "rotating", rate = -3, about = [0.02225, 0] }
        """
    )
    assert main(["run", str(tmp_path / "well.toml"), "--json", "--out", str(tmp_path)]) == 0
    flow = pn.cases.annulus(h=0.04, rpm=-90 / np.pi).replace(duct=pn.Duct(pressure_gradient=0.4))
    printed = json.loads(capsys.readouterr().out)["duct"]
    assert printed["flow_rate"] == pytest.approx(pn.solve_steady(flow).duct.flow_rate, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, None),
        ({"nu": 1e-5, "r": 2, "rpm": 0, "flow_rate": 0.03}, "probably turbulent"),
        ({"nu": 1e-4, "r": 2, "rpm": 120, "eccentricity": 0.1}, "probably unstable"),
        ({"nu": 1e-4, "r": 2, "rpm": 15, "eccentricity": 0.1}, None),
        ({"rpm": 0, "flow_rate": 0}, "nothing drives the flow"),
    ],
)
def test_what_a_real_duct_would_do_otherwise_is_said(change, words):
    notes = pn.solve_steady(pn.cases.annulus(**change)).notes
    assert [words in note for note in notes] == [True] * bool(words)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (pn.Duct, "either flow_rate or pressure_gradient"),
        (lambda: pn.Duct(flow_rate=1, pressure_gradient=1), "and not both"),
        (lambda: pn.Duct(flow_rate=np.nan), "flow_rate"),
        (lambda: pn.Rotating("fast"), "rate"),
        (lambda: pn.Rotating(1, about=3), "about must be a point"),
        (lambda: die().replace(duct=0.1), "duct must be Duct"),
        (lambda: die().replace(axisymmetric=True), "either a duct or a body of revolution"),
        (lambda: die().replace(boundaries={"wall": pn.Outflow()}), "a duct has only walls"),
        (lambda: die().replace(force=(1, 2, 3, 4)), "3 with that along the duct"),
        (
            lambda: die().replace(
                mesh=slab(), boundaries=dict.fromkeys(slab().GetBoundaries(), pn.NoSlip())
            ),
            "takes a 2D mesh",
        ),
        (
            lambda: pn.Flow(slab(), WATER, dict.fromkeys(slab().GetBoundaries(), pn.Rotating(1))),
            "plane of a 2D mesh",
        ),
        (
            lambda: die().replace(
                mesh=channel(), boundaries=WALL | {"in": pn.Periodic("out", flow_rate=1)}
            ),
            "only one direction",
        ),
        (lambda: pn.solve_steady(pn.cases.cavity(h=0.5), 1).duct, "has no duct"),
        (lambda: pn.solve(die(flow_rate=lambda t: ng.x), 1, 1, 1), "the flow rate at t = "),
    ],
)
def test_bad_input_names_its_cause(build, words):
    with pytest.raises(pn.InputError, match=words):
        build()
