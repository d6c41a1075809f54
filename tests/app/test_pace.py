"""The browser sets the pace: no frame queues, none is lost, and a change acts on the one shown."""

import contextlib
import re

import numpy as np
import pytest

from pnsolve.app.drawing import charts
from pnsolve.app.page import audience
from pnsolve.app.running import runs
from tests.app.conftest import PATIENCE, ask, painted, until
from tests.app.throttle import Throttle

SMALL = {"h": 0.4, "k": 1, "r": 2, "steps": 2}
# Over Jupyter's older protocol messages are text. This counts frames, and can lose one.
WIRE = """
window.wire = { frames: 0, loses: null, lost: 0 };
WebSocket = class extends WebSocket {
    constructor(url) {
        super(url);
        this.addEventListener("message", (event) => {
            if (typeof event.data !== "string" || !event.data.includes('"panes"')) return;
            wire.frames++;
            if (!wire.loses || !event.data.includes(wire.loses)) return;
            Object.assign(wire, { loses: null, lost: wire.lost + 1 });
            event.stopImmediatePropagation();
        });
    }
};
"""


def runs_ahead(explorer, steps=10):
    """Wait until the solver is so many steps further."""
    run = explorer._screen.run
    until(lambda: run.results)
    goal = run.results[-1].step + steps
    until(lambda: run.results[-1].step >= goal)


def draw(explorer, *views):
    """Have views draw the last frame, wait for the next, and return the last one's result."""
    view, result = explorer._ui.view, explorer.result
    number = view.number
    for name in views:
        ask(explorer, "drawn", view=name, number=number)
    until(lambda: view.number > number)
    with explorer._ui.lock:
        return result


@pytest.fixture
def watched(explore, monkeypatch):
    """An endless run, whose first frame is on its way to the view "a"."""
    monkeypatch.setattr(audience, "PATIENCE_SECONDS", 10 * PATIENCE)
    monkeypatch.setattr(runs, "_LIVE_STEP_SECONDS", 0.02)
    explorer, ui = explore("hunchback", **SMALL)
    number = ask(explorer, "drawn", view="a", number=ui.view.number)["number"]
    ui.player.endless.value = True
    until(lambda: ui.view.number > number)
    with ui.lock:
        return explorer, ui


def test_nothing_is_sent_until_every_view_has_drawn_the_last_frame(watched):
    explorer, ui = watched
    before = ui.view.number, ui.status.value, ui.player.time.max
    ask(explorer, "drawn", view="b", number=ui.view.number - 1)
    ask(explorer, "drawn", view="a", number=ui.view.number)
    runs_ahead(explorer, 20)
    assert (ui.view.number, ui.status.value, ui.player.time.max) == before
    assert draw(explorer, "b").step + 20 <= explorer.result.step
    ask(explorer, "drawn", view="b", number=None)  # closed
    draw(explorer, "a")


def test_a_view_that_is_gone_without_a_word_holds_up_nothing(explore, monkeypatch):
    monkeypatch.setattr(audience, "PATIENCE_SECONDS", 0.1)
    explorer, ui = explore("hunchback", **SMALL)
    ask(explorer, "drawn", view="a", number=ui.view.number)
    for r in (1.5, 2.5, 3):
        ui.sliders["r"].value = r
        result = explorer.wait(PATIENCE)
        assert (result.flow.fluid.r, result.step) == (r, 2)


def test_a_hidden_view_gets_the_end_of_a_run_and_little_else(explore, monkeypatch):
    monkeypatch.setattr(audience, "PATIENCE_SECONDS", 10 * PATIENCE)
    monkeypatch.setattr("pnsolve.app.page.pacing.FRAME_SECONDS", 0)
    explorer, ui = explore("hunchback", **SMALL)
    number = ask(explorer, "drawn", view="a", number=ui.view.number)["number"]
    ask(explorer, "drawn", view="a", number=None)
    ui.setup.dt.value = "0.1"
    assert explorer.wait(PATIENCE).step == 100 and ui.view.number <= number + 3


def test_pause_goes_back_to_the_frame_on_screen_and_a_second_one_changes_nothing(watched):
    explorer, ui = watched
    number = ui.view.number
    runs_ahead(explorer)
    seen = draw(explorer, "a")
    assert explorer.result.step > seen.step
    for _ in range(2):
        assert ask(explorer, "play", on=False, number=number)["skipped"] == number + 1
    draw(explorer, "a")
    ask(explorer, "drawn", view="a", number=ui.view.number)
    assert explorer.wait(PATIENCE) is seen and ui.player.time.value == seen.step
    assert ui.player.run.description == "Run"
    ui.player.step.click()
    assert explorer.wait(PATIENCE).step == seen.step + 1


def test_a_slider_takes_over_the_flow_on_screen_and_not_the_solvers(watched):
    explorer, ui = watched
    seen = explorer.result
    for r in (1.9, 1.8):  # the first of these runs never reaches the screen
        runs_ahead(explorer)
        ui.sliders["r"].value = r
        run = explorer._screen.run
        assert run.kept.origin is seen and run.kept.earlier[-1] is seen
    until(lambda run=run: run.results)
    assert run.results[0].step == seen.step + 1


def test_a_long_history_is_sent_as_few_points_with_every_peak():
    values = np.sin(np.linspace(0, 60, 5000)) * np.linspace(1, 2, 5000)
    kept = charts._outline(values)
    peaks = np.flatnonzero(np.diff(np.sign(np.diff(values)))) + 1
    assert len(kept) <= charts.HISTORY_POINTS and {0, *peaks, 4999} <= set(kept)


@pytest.fixture(scope="module")
def throttle(link):
    with contextlib.closing(Throttle(link)) as throttle:
        yield throttle


@pytest.fixture(scope="module")
def tab(throttle, visit):
    tab = visit(throttle.link + "#k=1&h=0.4&steady=1", script=WIRE)
    tab.shows("k = 1,", "steady")
    return tab


def test_a_view_that_missed_its_frame_asks_for_it_again(tab):
    tab.page.evaluate("wire.loses = 'r = 2.5'")
    tab.settle(r=2.5, end="steady")
    assert tab.page.evaluate("wire.lost") == 1 and painted(tab.canvas()) > 0.2


@pytest.mark.parametrize("frames", [4, pytest.param(150, marks=pytest.mark.long)])
def test_behind_a_slow_link_pause_shows_within_two_frames(tab, throttle, frames):
    tab.go("case=cylinder&peak=1.5&k=2&endless=1&field=vorticity&tracers=1")
    page = tab.page
    tab.shows("vorticity", "peak = 1.5")
    throttle.bits_a_second = 2e6
    page.evaluate("wire.frames = 0")
    page.wait_for_function(f"wire.frames >= {frames}", timeout=3000 * PATIENCE)
    seen = page.evaluate(
        """() => {
            wire.frames = 0;
            for (const _ of [1, 2]) document.querySelector(".pn-run").click();
            const stage = document.querySelector(".pn-stage");
            window.shown = new Set([stage.dataset.shows]);
            const note = () => shown.add(stage.dataset.shows);
            new MutationObserver(note).observe(stage, { attributes: true });
            return stage.dataset.shows;
        }"""
    )
    page.locator(".pn-status").get_by_text("Paused").wait_for()
    assert page.evaluate("wire.frames") <= 2
    assert page.locator(".pn-run").inner_text() == "Run"
    # The answer about the value under the pointer follows whatever is still on its way.
    page.locator(".pn-overlay").hover()
    page.locator(".pn-value").wait_for()
    assert page.evaluate("[...shown]") == [seen]
    tab.press("Run")
    page.wait_for_function("shown.size > 2")
    times = [float(re.search(r"t = (\S+)", label)[1]) for label in page.evaluate("[...shown]")]
    assert times == sorted(times) and not tab.errors
    throttle.bits_a_second = None
