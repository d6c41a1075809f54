"""The explorer in the kernel: what each control does to the run and to the frames."""

import dataclasses
import gc
import random
import runpy
import subprocess
import sys
import threading
import weakref

import ipywidgets
import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.app.choices.sources import Source
from pnsolve.app.drawing.frames import shown
from pnsolve.app.page.screen import Screen
from pnsolve.app.page.script import script
from pnsolve.app.running import kept, runs, size, stepper
from pnsolve.cases.catalogue import CASES
from pnsolve.model.laws import LAWS
from pnsolve.plots.scales import FIELDS
from tests.shapes import halves

SMALL = {"h": 0.4, "k": 1, "steps": 4}


def box(nu=0.1, h=0.3, speed=1.0):
    square = occ.WorkPlane().Rectangle(1, 1).Face()
    square.edges.name = "wall"
    square.edges.Max(occ.Y).name = "<b>lid</b>"
    mesh = ng.Mesh(occ.OCCGeometry(square, dim=2).GenerateMesh(maxh=h))
    walls = {"wall": pn.NoSlip(), "<b>lid</b>": pn.Velocity((speed, 0))}
    return pn.Flow(mesh, pn.PowerLaw(nu, 1.8), walls, name="box")


def same(result, other):
    return np.allclose(result.state.velocity, other.state.velocity, rtol=0, atol=1e-7)


def same_picture(result, other):
    norm = other.spaces.norm
    return norm(result.state.velocity - other.state.velocity) <= 1e-3 * norm(other.state.velocity)


def test_after_a_slider_every_frame_is_within_a_thousandth_and_the_page_says_so(explore):
    explorer, ui = explore("hunchback", h=0.4)
    assert explorer.result.settings.tol == 1e-7 and "iterated" not in ui.status.value
    ui.sliders["r"].value = 1.6
    explorer.wait(120)
    exact = []
    pn.solve(pn.cases.hunchback(r=1.6, h=0.4), callback=exact.append)
    assert all(
        same_picture(*pair) for pair in zip(explorer._screen.run.results, exact, strict=True)
    )
    assert explorer.result.iterations < exact[-1].iterations / 3
    assert "iterated to 0.03%" in ui.status.value


def live_widgets():
    gc.collect()
    return sum(isinstance(thing, ipywidgets.Widget) for thing in gc.get_objects())


def test_the_sliders_give_what_solve_gives(explore):
    explorer, ui = explore("hunchback", **SMALL)
    for name, value in {"nu": 0.05, "r": 2.5, "k": 2, "h": 0.3}.items():
        ui.sliders[name].value = value
    expected = pn.solve(pn.cases.hunchback(nu=0.05, r=2.5, h=0.3), k=2, steps=4)
    assert same_picture(explorer.wait(120), expected)
    unknowns = expected.velocity.space.ndof + expected.pressure.space.ndof
    assert "shear-thickening" in ui.facts.value and f">{unknowns:,}<" in ui.facts.value
    assert "step 4 of 4" in ui.status.value and "div u" in ui.status.value


def test_no_frame_is_shown_under_other_values(explore):
    explorer, ui = explore("hunchback", **SMALL)
    spaces, seen = explorer.result.spaces, []
    ui.view.observe(
        lambda _: seen.append(
            (explorer.result.flow.fluid.r, explorer._store.state.choice.values["r"])
        ),
        "picture",
    )
    chance = random.Random(0)
    for r in chance.sample(range(120, 300), 25):
        with ui.lock:
            ui.sliders["r"].value = r / 100
            assert ui.view.stale and explorer.result is None
        if chance.random() < 0.3:
            explorer.wait(120)
    assert explorer.wait(120).flow.fluid.r == r / 100 and not ui.view.stale
    assert len(seen) > 5 and all(drawn == wanted for drawn, wanted in seen)
    assert explorer.result.spaces is spaces


def test_a_solve_blocks_no_control_and_the_newest_value_cancels_it(explore):
    entered, release, calls = threading.Event(), threading.Event(), []

    def slow(peak=0.3):
        def inflow(t):
            calls.append(peak)
            if peak == 0.6 and t > 0:
                entered.set()
                release.wait(120)
            return peak

        return pn.cases.hunchback(h=0.4, peak=inflow)

    explorer, ui = explore(slow, k=1, steps=4)
    ui.sliders["peak="].value = 0.6
    assert entered.wait(120)
    overtaken = explorer._screen.run
    for value in (0.7, 0.8, 0.9):  # these return although the solver is stuck
        ui.sliders["peak="].value = value
    release.set()
    assert explorer.wait(120).t == 10
    assert set(calls) == {0.3, 0.6, 0.9}
    assert all(result.step == 0 for result in overtaken.results)


def test_reset_step_run_scrub_and_replay(explore):
    explorer, ui = explore("manufactured", **SMALL)
    end = explorer.result
    assert "error" in ui.status.value and ui.view.charts["profile"]["series"][-1]["dashed"]
    ui.player.reset.click()
    assert explorer.wait(120).step == 0 and "Paused" in ui.status.value
    for step in (1, 2):
        ui.player.step.click()
        assert explorer.wait(120).step == step == ui.player.time.value
    ui.player.time.value = 1
    assert explorer.wait(120).step == 1 and ui.view.picture["panes"][0]["caption"].endswith("0.25")
    ui.player.step.click()
    assert explorer.wait(120).step == 2 == len(explorer._screen.run.results) - 1
    ui.player.run.click()
    assert same(explorer.wait(120), end) and ui.player.run.description == "Replay"
    steps = []
    ui.view.observe(lambda _: steps.append(explorer.result.step), "picture")
    ui.player.run.click()
    explorer.wait(120)
    assert steps == [0, 1, 2, 3, 4] and ui.player.run.description == "Replay"


def test_pausing_inside_a_step_changes_nothing(explore):
    armed = []

    def inflow(t):
        if armed and t == 5:
            armed.pop().click()
        return 0.3

    flow = pn.cases.hunchback(h=0.4, peak=inflow)
    explorer, ui = explore(flow, k=1, steps=4, scheme="bdf2")
    unbroken = explorer.result
    ui.player.reset.click()
    armed.append(ui.player.run)
    ui.player.run.click()
    assert explorer.wait(120).step == 1 and ui.player.run.description == "Run"
    ui.player.run.click()
    assert same(explorer.wait(120), unbroken)


def test_a_rough_picture_stands_in_until_3d_is_solved(monkeypatch):
    seen, march = threading.Event(), stepper.march

    def held(flow, settings, *rest):
        assert seen.wait(120)
        return march(flow, settings, *rest)

    def publish(self, result, frame, publish=Screen._publish):
        publish(self, result, frame)
        rough = "A rough first look" in str(frame["picture"])
        pictures.append((result.k, rough, frame["charts"]["history"] is None))
        seen.set()

    pictures = []
    monkeypatch.setattr(stepper, "march", held)
    monkeypatch.setattr(Screen, "_publish", publish)
    explorer = pn.explore(pn.cases.manufactured3d(h=0.5), k=2, steps=1)
    result = explorer.wait(120)
    explorer.close()
    assert pictures[0] == (1, True, True) and pictures[-1] == (2, False, False)
    assert same(result, pn.solve(pn.cases.manufactured3d(h=0.5), 2, steps=1))


def test_a_3d_run_that_waits_for_a_click_has_a_rough_picture(explore, monkeypatch):
    monkeypatch.setitem(size.LIVE_UNKNOWNS, 3, 5000)
    explorer, ui = explore("hunchback3d")
    assert not ui.view.stale and "A rough first look" in ui.view.picture["panes"][0]["caption"]
    assert explorer.result is None and "11,160 unknowns" in ui.view.notice


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.dim == 3])
def test_a_3d_case_opens_on_its_rough_mesh(name):
    source = Source(name)
    flow, _ = source.rough(source.start)
    assert flow.mesh is source.flow.mesh and flow.mesh.ne < 250


def test_the_rough_cylinder_has_the_boundaries_of_the_duct():
    mesh = Source("cylinder3d").flow.mesh
    areas = {"inlet": 0.41**2, "outlet": 0.41**2, "wall": 4.085, "cylinder": 0.1 * np.pi * 0.41}
    for name, area in areas.items():
        found = ng.Integrate(1, mesh, definedon=mesh.Boundaries(name))
        assert found == pytest.approx(area, rel=0.03)


def test_a_long_run_keeps_fewer_steps(explore, monkeypatch):
    monkeypatch.setattr(kept, "KEPT_STEPS", 20)
    explorer, ui = explore("hunchback", **SMALL | {"steps": 70, "r": 2})
    assert [result.step for result in explorer._screen.run.results] == [*range(0, 70, 4), 70]
    ui.player.time.value = 30
    assert explorer.wait(120).step == 32


def test_every_field_law_and_history_is_drawn(explore):
    explorer, ui = explore("hunchback", **SMALL | {"steps": 2})
    for _, name in ui.look.field.options:
        ui.look.field.value = name
        explorer.wait(120)
        assert (
            ui.view.picture["scale"]["label"].startswith(FIELDS[name].label) and not ui.view.notice
        )
    for title in ui.view.charts["history"]["options"]:
        ui.view.history = title
        explorer.wait(120)
        assert None not in ui.view.charts["history"]["series"][0]["y"]
    ui.sliders["nu"].value = 0.02
    for name, law in LAWS.items():
        ui.menus.law.value = name
        fluid = explorer.wait(120).flow.fluid
        assert type(fluid) is law and (getattr(fluid, "nu_0", None) or fluid.nu) == 0.02
        assert ("Newtonian" if name == "newtonian" else "shear-thinning") in ui.facts.value
    ui.menus.law.value = "herschel-bulkley"
    ui.sliders["yield_stress"].value = 0.004
    assert explorer.wait(120).flow.fluid == pn.HerschelBulkley(0.02, 1.5, 0.004, stress="gradient")


def test_a_new_range_reaches_the_browser_before_its_value(explore):
    explorer, ui = explore("hunchback", **SMALL)
    sent = []
    for slider in ui.sliders.values():
        slider._send = lambda message, buffers=None: sent.append(list(message["state"]))
    ui.menus.case.value = "round_pipe"
    explorer.wait(120)
    both = [names for names in sent if "value" in names and "min" in names]
    assert both and all(names[-1] == "value" for names in both)


def test_the_cutline_may_go_anywhere(explore):
    explorer, ui = explore("hunchback", field="u_x", **SMALL)
    ui.view.cutline = [[0.5, 1.9, 0], [2.5, 0.2, 0]]
    table = explorer.wait(120).cutline((0.5, 1.9), (2.5, 0.2))
    (line,) = ui.view.charts["profile"]["series"]
    assert np.allclose(np.array(line["y"], dtype=float), table.u_x, atol=1e-6, equal_nan=True)
    for ends in ([[5, 5, 0], [6, 6, 0]], [[1, 1, 0], [1, 1, 0]]):
        ui.view.cutline = ends
        explorer.wait(120)
        assert not ui.view.notice and not ui.view.stale


def test_a_pinned_run_goes_on_and_is_shown_at_the_same_time(explore):
    explorer, ui = explore("hunchback", **SMALL)
    with ui.lock:  # pinned before its first step
        ui.sliders["nu"].value = 0.02
        ui.player.pin.value = True
        ui.sliders["r"].value = 2.5
    explorer.wait(120)
    ui.player.time.value = 3
    explorer.wait(120)
    assert [pane["heading"] for pane in ui.view.picture["panes"]] == ["r = 1.5", "r = 2.5"]
    assert all(pane["caption"].endswith("t = 7.5") for pane in ui.view.picture["panes"])
    ui.player.pin.value = False
    explorer.wait(120)
    assert len(ui.view.picture["panes"]) == 1


def test_large_settings_wait_for_a_click(explore, monkeypatch):
    explorer, ui = explore("hunchback", **SMALL | {"steps": 1})
    with ui.lock:
        ui.sliders["h"].value, ui.sliders["k"].value = 0.04, 4
    assert explorer.wait(120) is None and "Press Run" in ui.view.notice
    assert explorer._screen.run.flow is None  # not even meshed
    monkeypatch.setitem(size.LIVE_UNKNOWNS, 2, 100)
    with ui.lock:
        ui.sliders["h"].value, ui.sliders["k"].value = 0.3, 1
    assert explorer.wait(120) is None and "Press Run" in ui.view.notice
    ui.player.run.click()
    assert explorer.wait(120).t == 10 and not ui.view.notice


def test_a_failure_is_shown_and_the_explorer_goes_on(explore):
    def fragile(peak=0.3):
        if peak > 1:
            raise ZeroDivisionError("too fast")
        return pn.cases.hunchback(h=0.4, peak=lambda t: peak if t < 6 or peak < 0.5 else np.nan)

    explorer, ui = explore(fragile, k=1, steps=4)
    ui.sliders["peak="].value = 2
    assert explorer.wait(120) is None and ui.view.notice == "ZeroDivisionError: too fast"
    ui.sliders["peak="].value = 0.6
    assert explorer.wait(120).t == 5 and "t = 7.5" in ui.view.notice and "Failed" in ui.status.value
    ui.sliders["peak="].value = 0.2
    assert explorer.wait(120).t == 10 and not ui.view.notice


def test_a_function_gets_sliders_and_keeps_its_operators(explore):
    explorer, ui = explore(box, k=1, steps=2)
    spaces = explorer.result.spaces
    assert list(ui.sliders) == ["nu", "r", "k", "h", "speed="] and explorer.result.t == 2
    for name, value in {"nu": 0.5, "r": 2.2, "speed=": 2.0}.items():
        ui.sliders[name].value = value
    flow = box(speed=2.0).replace(fluid=pn.PowerLaw(0.5, 2.2))
    assert explorer.wait(120).spaces is spaces
    assert same_picture(explorer.result, pn.solve(flow, k=1, t_end=2, steps=2))


def test_a_flow_is_refined_and_left_as_it_was(explore):
    flow = box().replace(fluid=pn.CustomFluid(lambda rate: 0.1 + 1 / (1 + rate)))
    count = flow.mesh.ne
    explorer, ui = explore(flow, k=1, steady=True)
    assert list(ui.sliders) == ["k", "h", "drive"] and "shear-thinning" in ui.facts.value
    ui.sliders["h"].value /= 2
    assert explorer.wait(120).mesh.ne == 4 * count == 4 * flow.mesh.ne
    ui.menus.law.value = "newtonian"
    assert isinstance(explorer.wait(120).flow.fluid, pn.Newtonian)
    ui.menus.case.value = "channel"
    assert explorer.wait(120).flow.name == "channel" and ui.player.steady.value
    ui.menus.case.value = ""
    assert explorer.wait(120).flow is flow


def test_a_case_file_keeps_its_solver_options(explore, tmp_path):
    file = tmp_path / "my case.toml"
    file.write_text('case = "hunchback"\n[mesh]\nh = 0.4\n[time]\nsteps = 2\nscheme = "bdf2"\n')
    explorer, ui = explore(file, k=1, r=2.5)
    expected = pn.solve(pn.cases.hunchback(r=2.5, h=0.4), k=1, steps=2, scheme="bdf2")
    assert same(explorer.result, expected) and ui.sliders["r"].value == 2.5
    ui.sliders["h"].value = 0.25
    result = explorer.wait(120)
    assert result.mesh is pn.cases.hunchback(h=0.25).mesh
    text = script([(explorer._screen.run, result)], "speed", np.eye(2))
    (tmp_path / "run.py").write_text(text.split("result.plot")[0], encoding="utf-8")
    assert same_picture(runpy.run_path(str(tmp_path / "run.py"))["result"], result)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.dim == 2])
def test_the_sliders_of_each_case_start_at_its_defaults(name):
    source = Source(name)
    sliders = source.sliders(source.start.law, 1.0)
    assert {name: slider.value for name, slider in sliders.items()} == source.start.values
    assert source.make(source.start).fluid == CASES[name].build().fluid


@pytest.mark.parametrize("what", ["hunchback", "stenosis", "function", "flow"])
def test_the_script_reproduces_the_screen(explore, what, tmp_path):
    flow = box()
    explorer, ui = explore({"function": box, "flow": flow}.get(what, what), k=1, steps=3)
    ui.sliders["nu"].value *= 2
    ui.sliders["h"].value *= 0.5 if what == "flow" else 1.5
    if what == "hunchback":
        ui.menus.law.value = "carreau"
    explorer.wait(120)
    ui.player.time.value = 0 if what == "function" else 2
    result, look = explorer.wait(120), explorer._screen.look
    text = script(
        shown(explorer._screen.run, result, None), "speed", explorer._screen.painter.cutline(look)
    )
    # Only the computation runs here; a browser test runs a whole script.
    (tmp_path / "run.py").write_text(text.split("result.plot")[0], encoding="utf-8")
    again = runpy.run_path(str(tmp_path / "run.py"), {"flow": flow})["result"]
    assert again.t == pytest.approx(result.t) and same_picture(again, result)


@pytest.mark.parametrize(
    ("flow", "start", "message"),
    [
        ("hunchbak", {}, "Did you mean 'hunchback'"),
        ("hunchback", {"r": 1}, "r must be greater than 1"),
        ("hunchback", {"k": 0}, "k must be"),
        ("hunchback", {"mu": 1}, "unknown parameter 'mu'"),
        ("hunchback", {"field": "u_z"}, "unknown field"),
        (3, {}, "not int"),
        (lambda: 3, {}, "must return a Flow"),
        (lambda width: 3, {}, "starting value for width"),
    ],
)
def test_bad_input_is_refused_in_the_cell(flow, start, message):
    with pytest.raises(pn.InputError, match=message):
        pn.explore(flow, **start)


def test_changes_and_closed_explorers_leave_nothing_behind(explore):
    before = live_widgets()
    explorer = pn.explore("hunchback", **SMALL | {"steps": 1})
    ui, chance, past = explorer._ui, random.Random(1), weakref.WeakSet()
    for law in LAWS:
        ui.menus.law.value = law
    ui.menus.law.value = "power-law"
    widgets = live_widgets()
    for change in range(200):
        ui.sliders["r"].value = chance.uniform(1.5, 2.5)
        ui.look.field.value = chance.choice(ui.look.field.options)[1]
        ui.player.pin.value = chance.random() < 0.5
        past.add(explorer._screen.run)
        if change % 20 == 0:
            explorer.wait(120)
    explorer.wait(120)
    assert live_widgets() == widgets and len(past) <= 2
    explorer.close()
    del explorer, ui
    assert live_widgets() == before and not past


def test_python_exits_in_the_middle_of_a_run():
    program = "import pnsolve as pn, time\ne = pn.explore(steps=100000, h=0.4, k=1)\n"
    program += "while e.result is None: time.sleep(0.01)\nprint(e)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_notice_stands_on_the_page_as_text_until_its_cause_goes(explore):
    def stirred(speed=0.0):
        flow = box()
        lid = pn.Velocity(lambda t: (speed * (1 + t), 0))
        return flow.replace(boundaries={"wall": pn.NoSlip(), "<b>lid</b>": lid})

    explorer, ui = explore(stirred, speed=1.0, k=1, steady=True)
    assert "&lt;b&gt;lid&lt;/b&gt;" in ui.notes.value and "changes with time" in ui.notes.value
    ui.player.steady.value = False
    explorer.wait(120)
    assert ui.notes.value == ""


def test_the_status_line_judges_the_mesh(explore):
    explorer, ui = explore("hunchback", steps=4)
    assert "⚠" not in ui.status.value
    ui.sliders["nu"].value = 1e-6
    (note,) = explorer.wait(120).notes
    assert "⚠ the mesh does not resolve" in ui.status.value and note[-30:] in ui.status.value


def test_refine_shows_each_mesh_and_its_script_repeats_it(explore, tmp_path):
    explorer, ui = explore("hunchback", r=2, h=0.5, steps=2)
    captions = []
    ui.view.observe(lambda change: captions.append(change.new["panes"][0]["caption"]), "picture")
    ui.player.refine.click()
    result = explorer.wait(120)
    expected = pn.refine(pn.cases.hunchback(r=2, h=0.5), k=2)
    assert same(result, expected) and ui.player.steady.value and ui.look.mesh.value
    assert len(set(captions)) > 1 and f"refined to {result.mesh.ne:,} cells" in captions[-1]
    assert "velocity within 0.0" in ui.status.value
    path = tmp_path / "script.py"
    path.write_text(
        script([(explorer._screen.run, result)], "speed", np.eye(2) + 1), encoding="utf-8"
    )
    assert same(runpy.run_path(str(path))["result"], expected)
    ui.sliders["r"].value = 2.5
    assert explorer.wait(120).goal is None


def test_stop_keeps_the_last_mesh(explore, monkeypatch):
    explorer, ui = explore("hunchback", r=2, h=0.5, k=1, steady=True)
    next_mesh = runs.Run._next_mesh

    def stopping(run):
        next_mesh(run)
        run.go(0)

    monkeypatch.setattr(runs.Run, "_next_mesh", stopping)
    ui.player.refine.click()
    assert len(explorer.wait(120).refinements) == 1 and "since it was stopped" in ui.notes.value


def test_a_yield_stress_brings_its_field_and_its_surface(explore):
    explorer, ui = explore("channel", h=0.3)
    assert (
        "Yielded" not in dict(ui.look.field.options)
        and not ui.view.picture["panes"][0]["yieldSurface"]
    )
    ui.menus.law.value = "bingham"
    ui.look.field.value = "yielded"
    explorer.wait(120)
    assert ui.view.picture["scale"]["classes"] == ["a plug", "yielded"]
    assert ui.view.picture["panes"][0]["yieldSurface"] and not ui.view.notice


def test_the_mesh_slider_keeps_a_plate(explore):
    ends = {"in": pn.Inflow(1), "out": pn.Outflow(), "wall": pn.NoSlip(), "plate": pn.NoSlip()}
    mesh = ng.Mesh(halves(2, 1, "plate").ngmesh.Copy())  # which is not curved
    explorer, ui = explore(pn.Flow(mesh, pn.Newtonian(1), ends), steady=True)
    before = explorer.result.force("plate")[0]
    ui.sliders["h"].value /= 2
    result = explorer.wait(120)
    assert result.mesh.ne == 4 * mesh.ne and ui.view.picture["panes"][0]["plates"]
    assert result.force("plate")[0] == pytest.approx(before, rel=0.03)


@pytest.mark.parametrize(("power", "tighter"), [(-0.2, False), (0.2, True)])
def test_a_hurried_run_is_solved_closer_if_a_users_own_law_thickens(power, tighter):
    class Own(pn.Fluid):
        def viscosity(self, shear_rate):
            return 0.01 * (1 + shear_rate**2) ** power

    source = Source(pn.cases.hunchback(h=0.5, fluid=Own()))
    hurried = dataclasses.replace(source.start, hurried=True)
    assert (source.solving.settings(hurried, source.flow).tol < 1e-4) == tighter


def test_a_quick_run_shows_only_its_end(explore, monkeypatch):
    monkeypatch.setattr("pnsolve.app.page.pacing.QUICK_SECONDS", 600)
    explorer, ui = explore("hunchback", h=0.4, k=1)
    explorer.wait(120)
    steps = []
    ui.view.observe(lambda _: steps.append(explorer.result.step), "picture")
    ui.sliders["r"].value = 1.8
    assert explorer.wait(120).status == "finished" and steps == [20]
