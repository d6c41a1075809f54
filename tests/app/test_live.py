"""Runs without end, the steps that the page picks, and what it reads off a flow."""

import base64
import time
from dataclasses import replace

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.app.choices.demos import DEMOS
from pnsolve.app.drawing import streamlines
from pnsolve.app.drawing.surface import Domain
from pnsolve.app.page import screen as page
from pnsolve.app.running import endless, runs, size
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.fields import fields_of
from tests.app.conftest import ask

SMALL = {"h": 0.4, "k": 1, "r": 2}


@pytest.fixture(autouse=True)
def unpaced(monkeypatch):
    monkeypatch.setattr(runs, "_LIVE_STEP_SECONDS", 0)


def more(explorer, steps):
    """Let a run without end take so many steps, and pause."""
    explorer._screen.run.go(steps)
    return explorer.wait(120)


def change(explorer, steps, widget, value):
    with explorer._ui.lock:
        widget.value = value
        explorer._screen.run.go(0)
    explorer.wait(120)
    return more(explorer, steps)


def test_a_run_without_end_is_the_run_that_solve_gives(explore, monkeypatch):
    monkeypatch.setattr(endless, "_STRETCH", 7)
    monkeypatch.setattr("pnsolve.app.running.kept.LIVE_STEPS", 25)
    explorer, ui = explore("hunchback", **SMALL, t_end=1, steps=4, tol=1e-9, scheme="bdf2")
    with ui.lock:
        ui.player.endless.value = True
        ui.player.reset.click()
    explorer.wait(120)
    result = more(explorer, 40)
    flow = pn.cases.hunchback(r=2, h=0.4)
    expected = pn.solve(flow, 1, 10, 40, scheme="bdf2", tol=1e-9)
    assert result.t == pytest.approx(10) and "Paused, step 40" in ui.status.value
    assert result.state.velocity == pytest.approx(expected.state.velocity, abs=1e-7)
    assert [kept.step for kept in explorer._screen.run.results] == list(range(16, 41))


@pytest.mark.parametrize(("name", "value"), [("nu", 0.02), ("h", 0.3), ("k", 2), ("length=", 3.5)])
def test_a_slider_changes_the_running_flow_and_does_not_stop_it(explore, name, value):
    explorer, ui = explore("hunchback", h=0.4, k=2 - (name == "k"), r=2)
    before = change(explorer, 2, ui.player.endless, True)
    assert before.t > 10  # it goes on from the finished run
    after = change(explorer, 1, ui.sliders[name], value)
    assert 0 < after.t - before.t < 1 and after.divergence < 1e-10 and not ui.view.stale
    assert explorer._screen.run.choice.values[name] == value
    # From rest, one step would leave the cavity without its eddy.
    eddy = [result.probe((1.5, 0.35)).velocity[0] for result in (before, after)]
    assert eddy[0] < 0 and eddy[1] == pytest.approx(eddy[0], rel=0.5)
    assert ui.view.charts["history"]["xRange"][0] < before.t


def test_a_velocity_crosses_to_another_mesh_and_degree():
    flows = [pn.cases.channel(r=2, h=h) for h in (0.4, 0.27)]
    old, new = pn.solve_steady(flows[0], 2), spaces_for(flows[1], 3)
    moved = fields_of(flows[1], new).transferred(old.state.fields, old.fields)
    gap = new.field(moved["velocity"]) - flows[1].exact.velocity
    assert ng.Integrate(gap * gap, new.mesh) ** 0.5 < 1e-3


def test_a_flow_that_nobody_watches_pauses(explore, monkeypatch):
    explorer, ui = explore("hunchback", **SMALL, steps=2)
    monkeypatch.setattr(page, "UNWATCHED_SECONDS", 0.2)
    ui.player.endless.value = True
    assert explorer.wait(120).t > 10 and "not on any screen" in ui.view.word


def test_the_page_shows_the_vortex_street_of_the_benchmark(explore):
    explorer, ui = explore("cylinder", peak=1.5, h=0.25, k=3, t_end=5)
    late = explorer._screen.run.results[-135:]
    t, lift = np.array([(result.t, 20 * result.force("cylinder")[1]) for result in late]).T
    rises = t[1:][(lift[:-1] < 0) & (lift[1:] >= 0)]
    assert 0.1 / np.diff(rises).mean() == pytest.approx(0.3018, rel=0.04)
    assert lift.max() == pytest.approx(0.987, rel=0.15) and "BDF2" in ui.status.value


def test_a_program_keeps_the_steps_of_a_wake_that_is_barely_unsteady(explore):
    explorer, ui = explore("cylinder", nu=4e-4, h=0.25, k=1)
    assert (explorer.result.t, explorer.result.step) == (8, 40)
    with ui.lock:
        ui.player.reset.click()
    assert explorer.wait(120).settings.steps == 800


def test_steps_that_smear_the_flow_are_shortened(explore):
    flow = pn.cases.hunchback(r=2, h=0.5, peak=lambda t: 0.3 * np.sin(3 * t))
    flow = flow.replace(
        boundaries=flow.boundaries
        | {"inlet": pn.Pressure(lambda t: np.sin(3 * t)), "outlet": pn.Pressure()}
    )
    with pytest.warns(pn.Notice) as said:
        pn.solve(flow, k=1)
    assert any("the time steps smear" in str(notice.message) for notice in said)
    explorer, _ = explore(flow, k=1)
    result, fine = explorer.result, pn.solve(flow, 1, steps=400, scheme="midpoint")
    assert not [note for note in result.notes if "time steps" in note]
    swing = 2 / 9  # of the flow rate, about: sin 3t drives a channel that is 3 long and 1 high
    assert abs(result.flow_rate("outlet") - fine.flow_rate("outlet")) < 0.02 * swing


def test_the_end_the_step_the_scheme_and_the_speed_can_be_set(explore):
    explorer, ui = explore("cavity", h=0.4, k=1, steps=2, field="pressure")
    ui.setup.t_end.value, ui.setup.scheme.value, ui.setup.dt.value = "1", "midpoint", "0,25"
    assert "“0,25” was read as 0.25" in ui.view.word
    ui.sliders["drive"].value = 2
    flow = pn.cases.cavity(h=0.4)
    flow = flow.replace(boundaries=flow.boundaries | {"lid": pn.Velocity((2, 0))})
    expected = pn.solve(flow, 1, 1, 4, scheme="midpoint")
    assert explorer.wait(120).state.velocity == pytest.approx(expected.state.velocity, abs=1e-6)
    assert ">200<" in ui.facts.value
    ui.setup.dt.value = "soon"
    assert "must be a number" in ui.view.word and explorer.wait(120).step == 4
    assert ui.setup.dt.value == "0.25"  # a refused text leaves the state as it was
    ui.setup.dt.value = "1e-9"
    assert explorer.wait(120) is None and "longer step" in ui.view.notice


def test_values_and_marks_are_those_of_poiseuille_flow(explore):
    explorer, ui = explore("channel", r=2, h=0.4, nu=0.1)
    assert ask(explorer, "value", pane=0, point=[1, 0.25, 0])["text"] == "0.75"
    assert ask(explorer, "value", pane=0, point=[1, 2, 0])["text"] == ""
    marks = {mark["name"]: mark for mark in ui.view.picture["panes"][0]["marks"]}
    assert [marks[name]["passage"] for name in ("inlet", "outlet", "wall")] == ["in", "out", ""]
    assert (
        "∂" not in ui.tabs.equations.value
        and "developed inflow, peak = 1" in ui.tabs.equations.value
    )


def test_both_eddies_behind_the_cylinder_are_drawn():
    result = pn.solve_steady(pn.cases.cylinder())
    ends = streamlines.contours(Domain(result.mesh), result.stream_function)[..., :2]
    cores = [vortex.point for vortex in result.vortices()[:2]]
    assert cores[0][1] != pytest.approx(cores[1][1], abs=0.02)
    for core in cores:
        spokes = (ends - core) @ [1, 1j]
        near = np.abs(spokes).max(axis=1) < 0.02
        assert abs(np.angle(spokes[near, 1] / spokes[near, 0]).sum()) > 0.95 * 2 * np.pi


def test_vorticity_is_drawn_without_jumps_and_a_plug_leaves_the_colours_to_the_rest(explore):
    explorer, ui = explore("cavity", h=0.25, steady=True, field="vorticity")
    shot = explorer._screen.painter._shots[-1]
    numbers, values = shot.domain.lattice[0], shot.values(explorer._screen.look)
    shared = np.empty(numbers.max() + 1)
    shared[numbers] = values
    assert shared[numbers] == pytest.approx(values, abs=1e-8)
    ui.menus.law.value, ui.look.field.value = "bingham", "viscosity"
    fluid, scale = explorer.wait(120).flow.fluid, ui.view.picture["scale"]
    assert fluid.nu < scale["low"] < 2 * fluid.nu and scale["high"] < 100 * fluid.nu


def test_a_new_case_never_stands_on_the_old_domain(explore, monkeypatch):
    explorer, ui = explore("hunchback", **SMALL, steps=1)
    monkeypatch.setitem(size.LIVE_UNKNOWNS, 2, 10)
    with ui.lock:
        ui.menus.case.value = "step"
        assert ui.view.picture == {}
    assert explorer.wait(120) is None and ui.view.picture["box"][1][0] == 15
    assert base64.b64decode(ui.view.picture["panes"][0]["outline"])


def test_every_case_runs_at_its_defaults_without_a_click():
    for name, case in pn.cases.catalogue.CASES.items():
        assert runs.unknowns(case.build(), case.k) <= size.LIVE_UNKNOWNS[case.dim], name


@pytest.mark.parametrize("name", DEMOS)
def test_a_demonstration_opens_on_a_moving_fluid(explore, monkeypatch, name):
    if name == "breakdown":  # which takes long on its own mesh
        coarse = replace(DEMOS[name].link, values={"h": 0.14})
        monkeypatch.setitem(DEMOS, name, DEMOS[name]._replace(link=coarse))
    explorer, ui = explore("hunchback", **SMALL, steps=1)
    ask(explorer, "demo", name=name)
    deadline = time.monotonic() + 120
    while explorer._screen.held or not explorer.result:
        assert time.monotonic() < deadline and not explorer._screen.run.failure
        time.sleep(0.01)
    assert ui.view.word == DEMOS[name].text and ui.view.word.count(". ") == 1
    has_tracers = "motion" in ui.view.picture["panes"][-1]
    assert explorer.result.energy > 0 and has_tracers == (name != "mud")  # which flows along z
    assert ui.view.history in ("", ui.view.charts["history"]["title"])


def test_what_the_demonstrations_promise():
    def reverses(nu):
        flow = pn.cases.vortex_breakdown(nu=nu, h=0.14)
        return pn.solve_steady(flow).cutline((0.05, 0), (1.4, 0)).u_x.min() < 0

    def plug(stress):
        flow = pn.cases.channel(h=0.3, fluid=pn.Bingham(0.1, stress))
        return 1 - pn.solve_steady(flow, 3).cutline((1.5, 0), (1.5, 1)).yielded.mean()

    assert reverses(1 / 1500) and not reverses(0.001)
    assert 0.2 < plug(0.3) < plug(0.9)
