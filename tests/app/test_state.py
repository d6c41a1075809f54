"""One state: no control loses what another has set, and all can be undone."""

import random

import numpy as np
import pytest

import pnsolve as pn
from pnsolve import resources
from pnsolve.app.choices.typed import typed
from tests.app.conftest import ask
from tests.app.test_own import drop, shipped

SMALL = {"h": 0.4, "k": 1, "steady": True, "field": "pressure"}
POLYMER = resources.shipped("geometries") / "polymer.csv"


def reloaded(explore, ui):
    other, its = explore("channel", **SMALL)
    ask(other, "address", text="#" + ui.view.address)
    other.wait(120)
    return other, its


def shown(ui):
    """All that the controls show."""
    plain = (
        ui.menus.case,
        ui.menus.law,
        ui.player.steady,
        ui.setup.scheme,
        ui.setup.t_end,
        ui.look.field,
        ui.look.mesh,
        ui.player.pin,
        ui.setup.density,
    )
    sliders = {name: pytest.approx(each.value, rel=5e-3) for name, each in ui.sliders.items()}
    return [each.value for each in plain], sliders, ui.view.address, ui.view.cutline


@pytest.mark.parametrize("seed", range(3))
def test_any_changes_can_be_undone_and_redone(explore, monkeypatch, seed):
    monkeypatch.setattr("pnsolve.app.choices.state._ONE_MOVE_SECONDS", 0)
    explorer, ui = explore("hunchback", **SMALL, steps=2)
    chance = random.Random(seed)
    moves = [
        lambda: (ui.menus.law, chance.choice(["carreau", "cross", "power-law"])),
        lambda: (ui.sliders["nu"], ui.sliders["nu"].value * chance.choice([0.5, 2])),
        lambda: (ui.look.field, chance.choice(["speed", "viscosity"])),
        lambda: (ui.look.mesh, not ui.look.mesh.value),
        lambda: (ui.player.pin, not ui.player.pin.value),
        lambda: (ui.setup.t_end, chance.choice(["1", "2"])),
        lambda: (ui.setup.density, chance.choice(["900", "1200"])),
    ]
    seen = [shown(ui)]
    for move in chance.choices(moves, k=8):
        widget, value = move()
        if widget.value != value:
            widget.value = value
            explorer.wait(120)
            seen.append(shown(ui))
    last = explorer.result
    for way, expected in (("undo", seen[-2::-1]), ("redo", seen[1:])):
        for each in expected:
            ask(explorer, way)
            assert shown(ui) == each
        assert not ui.view.ways[way]
    assert explorer.wait(120).energy == pytest.approx(last.energy, rel=1e-2)


def test_a_drag_is_undone_as_one(explore, monkeypatch):
    monkeypatch.setattr("pnsolve.app.choices.state._ONE_MOVE_SECONDS", 600)
    explorer, ui = explore("hunchback", **SMALL, r=2)
    for r in (2.1, 2.2, 2.3):
        ui.sliders["r"].value = r
    ask(explorer, "undo")
    assert explorer.wait(120).flow.fluid.r == ui.sliders["r"].value == 2


def test_changes_during_slow_work_are_kept(explore):
    explorer, ui = explore("hunchback", **SMALL)
    with ui.lock:  # so that the density is still being set
        ui.setup.density.value = "1,050"
        ui.sliders["r"].value, ui.look.mesh.value = 2.2, True
    fluid = explorer.wait(120).flow.fluid
    assert (fluid.density, fluid.r, ui.look.mesh.value) == (1050, 2.2, True)
    assert "was read as 1050" in ui.view.word


@pytest.mark.filterwarnings("ignore:the cross fit is poor")
def test_a_law_that_is_picked_after_a_fit_is_fitted_too(explore):
    explorer, ui = explore("channel", **SMALL)
    drop(explorer, **shipped("polymer.csv"))
    ui.menus.law.value = "cross"
    expected = pn.fit(POLYMER, 1000, "cross").fluid
    assert explorer.wait(120).flow.fluid.datasheet == pytest.approx(expected.datasheet)
    assert "cross fit" in ui.view.word and "Fitted to polymer.csv" in ui.facts.value
    assert ui.sliders["nu"].value == pytest.approx(1000 * expected.nu_0)

    ui.setup.density.value = "1200"
    fluid = explorer.wait(120).flow.fluid
    assert fluid.datasheet == pytest.approx(expected.datasheet | {"density": 1200})
    assert ui.menus.law.value == "cross" and "Fitted to" in ui.facts.value

    other, its = reloaded(explore, ui)
    dots = [next(iter(each.tabs.curve.charts.values()))["series"][-1] for each in (ui, its)]
    assert dots[0]["dots"] and dots[1]["y"] == pytest.approx(dots[0]["y"], rel=1e-3)
    assert "Fitted to" in its.facts.value
    its.menus.law.value = "carreau"
    assert other.wait(120).flow.fluid.datasheet == pytest.approx(
        pn.fit(POLYMER, 1200, "carreau").fluid.datasheet, rel=1e-3
    )
    its.sliders["nu"].value *= 2
    assert not its.view.word and "No longer the fit" in its.facts.value
    its.setup.density.value = "900"
    other.wait(120)
    assert "No longer the fit" in its.facts.value


def test_sliders_of_a_flow_in_si_are_in_pascals(explore):
    explorer, ui = explore("hunchback", **SMALL, nu=0.01)
    ui.setup.density.value = "1000"
    explorer.wait(120)
    ui.menus.law.value = "bingham"
    ask(explorer, "typed", name="yield_stress", text="2,5")
    fluid = explorer.wait(120).flow.fluid
    assert fluid.datasheet["yield_stress"] == pytest.approx(2.5) and fluid.nu == 0.01
    assert ui.sliders["nu"].value == 10 and "Pa·s" in ui.sliders["nu"].description
    assert "μ = 10 Pa·s,  τ = 2.5 Pa" in ui.view.picture["panes"][0]["caption"]


def test_a_typed_number_may_lie_beyond_a_slider_but_not_beyond_sense(explore):
    explorer, ui = explore("hunchback", **SMALL)
    ask(explorer, "typed", name="peak", text="0.001")
    assert explorer.wait(120).flow.boundaries["inlet"].peak == ui.sliders["peak="].value == 0.001
    for name, text, words in (
        ("r", "0.5", "greater than 1"),
        ("k", "x", "number"),
        ("nu", "1,050", "1050"),
    ):
        before = explorer.wait(120)
        ask(explorer, "typed", name=name, text=text)
        assert words in ui.view.word and explorer.wait(120) is before


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,050", 0.05), ("1,5", 1.5), ("−2e-3", -2e-3), ("1,050.5", 1050.5), ("1,000,000", 1e6)],
)
def test_typed_numbers(text, value):
    assert typed(text, "it").value == value


def test_a_refined_and_pinned_flow_survives_a_reload(explore):
    explorer, ui = explore("channel", **SMALL)
    ui.sliders["k"].value = 3
    ask(explorer, "refine", goal="")
    fine = explorer.wait(120)
    ui.player.pin.value, ui.sliders["r"].value = True, 2.0
    other, _ = reloaded(explore, ui)
    assert other._screen.pinned.results[-1].mesh.ne == fine.mesh.ne > other.result.mesh.ne


def test_your_own_shape_comes_back_as_it_was_left(explore):
    explorer, ui = explore("hunchback", **SMALL)
    ui.menus.case.value = "drawn"
    ask(explorer, "typed", name="k", text="1")
    explorer.wait(120)
    ask(explorer, "shape", shape=ui.view.shape | {"obstacles": {}})
    assert explorer.wait(120).spaces.volume == pytest.approx(4)
    for case in ("channel", "drawn"):
        ui.menus.case.value = case
        explorer.wait(120)
    assert explorer.result.spaces.volume == pytest.approx(4) and ui.view.editing
    for _ in range(3):
        ask(explorer, "undo")
    assert explorer.wait(120).spaces.volume == pytest.approx(4 - np.pi * 0.15**2, rel=1e-3)


def test_an_echo_of_the_first_flows_sliders_leaves_the_flow_of_an_address_alone(explore):
    explorer, ui = explore("hunchback", **SMALL)
    with ui.lock:  # so that the address is still being opened, as it is while a page loads
        ask(explorer, "address", text="#case=channel&nu=0.3&r=2&h=0.5")
        for name in ("nu", "r", "h"):
            ui.sliders[name].set_state({"value": ui.sliders[name].value * (1 - 1e-13)})
    fluid = explorer.wait(120).flow.fluid
    assert (fluid.nu, fluid.r, ui.sliders["h"].value) == (0.3, 2, 0.5)


def test_a_late_echo_of_a_slider_is_no_move(explore):
    explorer, ui = explore("hunchback", **SMALL)
    ask(explorer, "address", text="#case=cavity&k=1&h=0.4&steady=1")
    explorer.wait(120)
    for echo, r in ((1.5, 2), (2, 2), (1.5, 1.5)):  # the last is the user's
        ui.sliders["r"].set_state({"value": echo - 5e-14})
        assert explorer.wait(120).flow.fluid.r == r


@pytest.mark.parametrize("case", ["manufactured", "channel", "cavity", "taylor_couette"])
def test_a_density_changes_the_units_and_not_the_motion(explore, case):
    explorer, ui = explore(case, **SMALL)
    before = explorer.result
    ui.setup.density.value = "1200"
    after = explorer.wait(120)
    assert after.energy == pytest.approx(before.energy * (1200 if after.flow.units else 1))
    assert after.flow.units or "cannot" in ui.view.word
