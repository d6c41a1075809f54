"""A boundary's form, on a channel of length 4 and height 1 whose flows are Poiseuille's."""

import dataclasses

import pytest

import pnsolve as pn
from pnsolve.app.choices import conditions
from pnsolve.model.boundaries import CONDITIONS
from tests.app.conftest import ask
from tests.app.files import SMALL, answer, channel, drop, form, give, rows
from tests.app.test_own import check_download

NU = 0.05  # that this mesh starts with
RESISTANCE = 12 * NU * 4  # the pressure drop over the flow rate


@pytest.fixture
def duct(explore):
    explorer, ui = explore("cavity", **SMALL)
    drop(explorer, **{"duct.msh": channel()})
    assert ui.player.steady.value
    return explorer


def test_two_pressures_drive_poiseuilles_flow(duct, tmp_path):
    give(duct, "right", "pressure", value="0,1")
    result = give(duct, "left", "pressure", value="0.34")
    assert result.flow_rate("right") == pytest.approx(0.24 / RESISTANCE) and not form(duct)
    check_download(duct, tmp_path)


def test_a_small_flow_rate_meets_a_windkessels_resistances(duct):
    give(duct, "right", "windkessel", proximal="3", distal="20", capacitance="1e-3")
    result = give(duct, "left", "inflow", by="flow_rate", flow_rate="0.01")
    assert result.probe((2, 0.5)).pressure == pytest.approx(0.01 * (23 + RESISTANCE / 2))


def test_a_slip_length_lets_more_through(duct):
    give(duct, "right", "pressure")
    for wall in ("floor", "roof"):
        give(duct, wall, "slip", length="0.1")
    result = give(duct, "left", "pressure", value="0.24")
    assert result.flow_rate("right") == pytest.approx(0.1 * (1 + 6 * 0.1), rel=1e-4)


def test_a_periodic_pair_is_joined_and_parted_as_one(duct):
    give(duct, "right", "pressure", value="2")
    give(duct, "left", "periodic", partner="right")
    result = give(duct, "roof", "velocity", value__0="0.3")
    assert result.probe((1, 0.25)).velocity == pytest.approx([0.075, 0], abs=1e-8)
    assert give(duct, "left", "no-slip").flow.boundaries["right"] == pn.Pressure(2)


def test_an_axis_makes_a_pipe_whose_wall_can_turn(duct):
    give(duct, "floor", "axis")
    for end in ("left", "right"):
        give(duct, end, "slip")
    result = give(duct, "roof", "velocity", value__0="0", value__2="0.1 * y")
    assert result.probe((2, 0.5)).velocity == pytest.approx([0, 0, 0.05], abs=1e-6)


@pytest.mark.filterwarnings("ignore::pnsolve.Notice")
def test_an_inflow_follows_a_formula_or_a_waveform(duct, tmp_path):
    ui = duct._ui
    give(duct, "right", "outflow")
    ui.look.field.value, ui.setup.t_end.value, ui.setup.dt.value = "pressure", "0.5", "0.25"
    result = give(duct, "left", "inflow", by="flow_rate", flow_rate="0.1 * t^2")
    assert result.flow_rate("right") == pytest.approx(0.025)
    rows(duct, about="condition", name="left")
    ask(duct, "piece", b"t,q\n0,0\n1,2\n2,4\n", name="duct.msh")
    name = ask(duct, "files", **{"for": "left"})["name"]
    assert name == "duct (2).msh"
    result = answer(duct, {"inflow.flow_rate": name, "inflow.flow_rate.scale": "0.01"})
    assert result.flow_rate("right") == pytest.approx(0.01)
    check_download(duct, tmp_path)


@pytest.mark.parametrize(
    ("kind", "values", "word"),
    [
        ("inflow", {"peak": "2 m/s"}, "Peak speed: in '2 m/s'"),
        ("inflow", {"peak": "1,050"}, "may mean 1050 or 1.050"),
        ("windkessel", {}, "Give the proximal resistance"),
        ("windkessel", {"proximal": "-1"}, "at least 0"),
        ("periodic", {"partner": "roof"}, "do not match"),
        ("no-slip", {"layers": "1.5"}, "whole number"),
    ],
)
def test_a_refused_value_keeps_the_form_and_the_flow(duct, kind, values, word):
    result = give(duct, "left", kind, **values)
    assert word in form(duct)["error"] and form(duct)["title"] == "left"
    assert result.flow.boundaries["left"] == pn.NoSlip()


def test_an_inlet_before_its_outlet_says_what_is_missing(duct):
    give(duct, "left", "inflow", peak="0.3")
    ui = duct._ui
    assert "Waiting for an outlet" in ui.status.value and "needs a way out" in ui.view.notice
    assert give(duct, "right", "outflow").flow_rate("right") == pytest.approx(0.2)


def test_a_wall_and_back_restores_the_inlet_as_its_slider_left_it(explore):
    explorer, ui = explore("die", k=1, h=0.25, steady=True)
    ui.view.editing = True
    explorer.wait(120)
    ui.sliders["drive"].value = 0.1
    before = explorer.wait(120)
    give(explorer, "inlet", "no-slip")
    after = give(explorer, "inlet", "inflow")
    assert after.flow.boundaries["inlet"] == before.flow.boundaries["inlet"]
    assert after.flow_rate("outlet") == pytest.approx(0.1)


@pytest.mark.parametrize(("name", "h"), [("hunchback", 0.4), ("stenosis", 0.002)])
def test_the_reynolds_number_follows_the_inlet(explore, name, h):
    explorer, ui = explore(name, k=1, h=h, r=2, steady=True)
    first = explorer.wait(120)
    ui.view.editing = True
    slower = f"{first.flow.boundaries['inlet'].peak / 10:g}"
    assert give(explorer, "inlet", "inflow", peak=slower).reynolds == pytest.approx(
        first.reynolds / 10
    )
    assert give(explorer, "inlet", "no-slip").reynolds == 0
    assert give(explorer, "inlet", "inflow").reynolds == pytest.approx(first.reynolds / 10)


def test_a_named_case_gets_back_a_condition_that_is_code(explore):
    explorer, ui = explore("vortex_breakdown", k=1, h=0.4, nu=0.1, steady=True)
    before = explorer.wait(120).energy
    ui.view.editing = True
    assert give(explorer, "lid", "no-slip").energy == 0
    assert give(explorer, "lid", "own").energy == pytest.approx(before, rel=1e-4)


def test_a_wall_takes_layers_and_loses_them(duct):
    assert give(duct, "floor", "no-slip", layers="3").mesh.ne > 32 + 2 * 8 * 2
    assert give(duct, "floor", "outflow").mesh.ne == 32


def test_a_halved_mesh_takes_edits_and_can_be_made_coarse_again(duct, tmp_path):
    slider = duct._ui.sliders["h"]
    slider.value /= 2
    give(duct, "right", "pressure")
    assert give(duct, "left", "pressure", value="1").mesh.ne == 4 * 32
    check_download(duct, tmp_path)
    duct._ui.sliders["h"].value *= 2
    assert duct.wait(120).mesh.ne == 32


def test_the_form_has_every_key_of_every_condition_with_its_unit(duct, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Porous:
        wall_porosity: float = 0.5

    monkeypatch.setitem(CONDITIONS, "porous", Porous)
    duct._ui.setup.density.value = "1000"
    duct.wait(120)
    state = duct._store.state
    found = {r["key"]: r for r in conditions.form_of(state, state.source.flow, "left")["rows"]}
    kinds = [kind for kind in CONDITIONS if kind != "rotating"]  # which is for a round wall
    assert [kind for kind, _ in found["kind"]["options"]] == kinds
    for kind in kinds:
        for field in dataclasses.fields(CONDITIONS[kind]):
            assert {f"{kind}.{field.name}", f"{kind}.{field.name}.0"} & found.keys()
    keys = ("pressure.value", "inflow.flow_rate", "windkessel.distal", "windkessel.capacitance")
    assert [found[key]["unit"] for key in keys] == ["Pa", "m²/s", "Pa·s/m²", "m²/Pa"]
    assert found["porous.wall_porosity"]["value"] == "0.5"
