"""The readings over the picture: their error bars, Refine toward one, and their downloads."""

import json
import queue
import re
import runpy
import threading
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.app.drawing.digits import roughly, with_error
from pnsolve.app.page import readout
from pnsolve.app.running import idle, knowledge, runs
from pnsolve.cli.main import main
from tests.app.conftest import PATIENCE, ask, until

# Those of Schäfer and Turek's steady cylinder, as forces: the coefficients times U²D/2.
DRAG, LIFT = 5.57953523384 * 0.002, 0.010618948146 * 0.002
DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")


def pair(text):
    """Read "1.5 ± 0.1" or "(2 ± 3)×10⁻⁵"."""
    found = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\)×10(\S+))?", text.translate(DIGITS))
    return [float(f"{part}e{found[3] or 0}") for part in found.group(1, 2)]


def covers(text, true):
    value, error = pair(text)
    return abs(value - true) <= error * (1 + 1e-9)


def shown(ui, pane=-1):
    return {row["title"]: row["cells"][pane]["text"] for row in ui.view.charts["readings"]["rows"]}


def remark(ui):
    return ui.view.charts["readings"]["remark"]


def checked(explorer):
    """Ask for the bars as a browser does, and wait for them."""
    ask(explorer, "bars")
    until(lambda: explorer._ui.view.charts["readings"]["state"] != "due")
    return shown(explorer._ui)


@pytest.fixture(autouse=True)
def short_pause(monkeypatch):
    monkeypatch.setattr(idle, "PAUSE_SECONDS", 0.05)


def test_a_written_bar_covers_the_true_one_and_has_one_digit():
    random = np.random.default_rng(0)
    for value, error in random.normal(size=(3000, 2)) * 10.0 ** random.integers(-9, 9, (3000, 2)):
        middle, spread = pair(with_error(value, abs(error)))
        assert abs(middle - value) + abs(error) <= spread * (1 + 1e-9)
        assert spread <= 3 * max(abs(error), abs(value) / 1000)
        assert len(f"{spread:.12e}".partition("e")[0].rstrip("0.")) == 1


def test_numbers_end_where_their_knowledge_does():
    assert with_error(0.069512, 6.2e-4) == "0.0695 ± 0.0007"
    assert with_error(18734.0, 210.0) == "18,700 ± 300"
    assert with_error(-1.4361e-6, 1.1e-8) == "(-1.44 ± 0.02)×10⁻⁶"
    assert roughly(-1.7e-5, 3, whole=0.0112) == "≈ 0" and roughly(0.43, 3, whole=3.2) == "≈ 0.4"


def test_the_bars_of_a_steady_cylinder_cover_the_benchmark(explore):
    explorer, ui = explore("cylinder", steady=True)
    result = explorer.result
    assert shown(ui)["Lift"] == "≈ 0" and "provisional" in remark(ui) and "✓" not in ui.status.value
    read = checked(explorer)
    assert covers(read["Drag"], DRAG) and pair(read["Drag"])[1] < DRAG / 100
    assert covers(read["Lift"], LIFT) and "provisional" not in remark(ui)
    table = dict(ui.view.charts["history"]["table"])
    assert table["Force along y on cylinder"] == read["Lift"] and "±" in table["Dissipation"]
    assert explorer.result is result and result.goal is None


def test_both_flows_of_a_pin_get_the_bars_of_poiseuille_flow(explore):
    explorer, ui = explore("channel", r=2, h=0.4, nu=0.1)
    ui.player.pin.value = True
    ui.sliders["nu"].value = 0.2
    explorer.wait(PATIENCE)
    checked(explorer)
    for pane, nu in enumerate((0.1, 0.2)):
        exact = {"Pressure drop": 24 * nu, "Flow rate": 2 / 3, "Drag on walls": 24 * nu}
        exact["Mean wall shear"] = 4 * nu
        read = shown(ui, pane)
        assert read.keys() == exact.keys() and all(covers(read[t], exact[t]) for t in exact)


def test_a_move_of_the_time_slider_outlasts_a_frame_that_is_being_sent(explore):
    explorer, ui = explore("cavity", h=0.5, k=1, steps=3)
    mover = threading.Thread(target=setattr, args=(ui.player.time, "value", 1))
    with ui.lock:  # as the painter holds it
        mover.start()
        until(lambda: ui.player.time.value == 1)
        explorer._screen._report()
    mover.join()
    assert explorer.wait(PATIENCE).step == ui.player.time.value == 1


def test_the_end_of_a_run_gets_bars_and_other_steps_say_that_they_get_none(explore):
    explorer, ui = explore("hunchback", r=2, h=0.5, t_end=1, steps=3)
    finer = pn.solve(pn.cases.hunchback(r=2, h=0.25), t_end=1, steps=24, k=3, scheme="bdf2")
    assert covers(checked(explorer)["Pressure drop"], finer.pressure_drop("inlet", "outlet"))
    ui.player.time.value = 1
    explorer.wait(PATIENCE)
    assert "only the end of a run" in remark(ui) and shown(ui)["Flow rate"].startswith("≈")
    ui.player.endless.value = True
    until(lambda: "without end" in remark(ui))


def test_a_large_flow_says_that_it_gets_no_bars(explore, monkeypatch):
    monkeypatch.setattr(knowledge, "COMPARED_UNKNOWNS", 100)
    explorer, ui = explore("channel", r=2, h=0.4)
    assert checked(explorer)["Flow rate"] == "≈ 0.667" and "too large" in remark(ui)


def test_a_slider_cancels_the_bars_and_wait_does_not_wait_for_them(explore, monkeypatch):
    started, ended, work_out = threading.Event(), queue.SimpleQueue(), readout.work_out

    def never_done_at_first(result, probes, poll):
        if started.is_set():
            return work_out(result, probes, poll)
        started.set()
        try:
            until(poll)
        except BaseException as reason:
            ended.put(reason)
            raise

    monkeypatch.setattr(readout, "work_out", never_done_at_first)
    explorer, ui = explore("channel", r=2, h=0.4, nu=0.1)
    assert not started.wait(0.3)  # no browser has asked
    ask(explorer, "bars")
    assert started.wait(PATIENCE) and explorer.wait(PATIENCE) and ended.empty()
    ui.sliders["nu"].value = 0.2
    assert isinstance(ended.get(timeout=PATIENCE), idle._Disturbed)
    explorer.wait(PATIENCE)
    assert covers(checked(explorer)["Pressure drop"], 4.8)


def test_idle_work_gives_way_to_a_cell_and_goes_on_after_it(monkeypatch):
    hooks, turns = {}, queue.SimpleQueue()
    shell = SimpleNamespace(events=SimpleNamespace(register=hooks.__setitem__))
    monkeypatch.setattr(idle, "get_ipython", lambda: shell)
    idler = idle.Idler()

    def job(poll):
        turns.put("began")
        try:
            until(poll)
        finally:
            turns.put("gave way")

    idler.offer("owner", job)
    for _ in range(2):
        with pytest.raises(queue.Empty):
            turns.get(timeout=0.2)
        hooks["post_run_cell"](None)
        assert turns.get(timeout=PATIENCE) == "began"
        hooks["pre_run_cell"](None)
        assert turns.get_nowait() == "gave way"


def test_the_force_on_a_lid_has_no_limit(explore):
    explorer, ui = explore("cavity", r=2.5, h=0.3, steady=True)
    assert shown(ui)["Force on lid"].startswith("no limit")
    read = checked(explorer)
    assert next(iter(read)) == "Kinetic energy" and "±" in read["Kinetic energy"]
    assert read["Force on lid"].startswith("no limit") and "no limit" in read["Mean wall shear"]
    assert "no limit" in dict(ui.view.charts["history"]["table"])["Force along x on wall"]


def test_refine_goes_toward_the_lift_and_gives_every_reading_its_bar(explore):
    explorer, ui = explore("cylinder", steady=True, k=4, h=0.3)
    ask(explorer, "refine", goal="Lift")
    result, read = explorer.wait(PATIENCE), shown(ui)
    assert result.force("cylinder")[1] == pytest.approx(LIFT, rel=1e-3)
    assert "Lift within 0.0" in ui.status.value and "goal=Lift" in ui.view.address
    assert all("±" in text for text in read.values())
    assert covers(read["Lift"], LIFT) and covers(read["Drag"], DRAG)


def test_a_refinement_that_was_stopped_can_be_asked_for_again(explore, monkeypatch):
    explorer, ui = explore("hunchback", r=2, h=0.5, steady=True)
    next_mesh = runs.Run._next_mesh
    with monkeypatch.context() as patch:
        patch.setattr(runs.Run, "_next_mesh", lambda run: (next_mesh(run), run.go(0)))
        ask(explorer, "refine", goal="Pressure drop")
        assert len(explorer.wait(PATIENCE).meshes) == 1 and "±" in shown(ui)["Mean wall shear"]
    ask(explorer, "refine", goal="Pressure drop")
    assert len(explorer.wait(PATIENCE).meshes) > 1 and not ui.notes.value


def test_an_unknown_goal_in_an_address_gets_a_word(explore):
    explorer, ui = explore("channel", r=2, h=0.4)
    ask(explorer, "address", text="#case=channel&refined=1&goal=<b>Lift")
    assert explorer.wait(PATIENCE).goal.name == "velocity"
    assert "no reading &#x27;&lt;b&gt;Lift" in ui.notes.value and "Flow rate" in ui.notes.value


@pytest.mark.parametrize("goal", [None, "Pressure drop"])
def test_the_downloads_print_the_readings_of_the_page(explore, goal, tmp_path, capfd, monkeypatch):
    explorer, ui = explore("hunchback", r=2, h=0.5, steps=2, obstacle=(0.6, 1.5, 0.15))
    if goal:
        ask(explorer, "refine", goal=goal)
    result, read = explorer.wait(PATIENCE), checked(explorer)
    for kind in ("py", "toml"):
        (tmp_path / f"flow.{kind}").write_bytes(ask(explorer, "file", kind=kind)["data"])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))
    capfd.readouterr()

    assert runpy.run_path("flow.py")["result"].mesh.ne == result.mesh.ne
    printed = dict(re.findall(r"(?m)^(.+): (\S+)", capfd.readouterr().out))
    assert main(["run", "flow.toml", "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert summary["elements"] == result.mesh.ne
    assert not goal or summary["goal"]["name"] == f"reading:{goal}"
    assert list(printed) == list(summary["readings"]) == list(read) and "Lift" in read
    for title, value in pn.readings(result).items():
        assert covers(read[title], value)
        assert float(printed[title]) == pytest.approx(value, rel=1e-4)
        assert summary["readings"][title]["value"] == pytest.approx(value, rel=1e-4)
