"""`pnsolve publish`, and its page in a browser that has no server to ask."""

import numpy as np
import pytest

import pnsolve as pn
from pnsolve.app.browser import standalone
from pnsolve.cli.main import main
from tests.app.conftest import changed, painted

PHONE = {"size": (390, 844), "touch": True}


def publish(folder, *arguments, status=0):
    out = folder / "page.html"
    assert main(["publish", *arguments, "--out", str(out), "--workers", "1"]) == status
    return out


@pytest.fixture(scope="module")
def in_time(tmp_path_factory):
    arguments = ["hunchback", "--r", "1.5,2.5", "--h", "0.3", "--t-end", "2", "--frames", "4"]
    return publish(tmp_path_factory.mktemp("page"), *arguments).as_uri()


def test_the_sliders_fields_cutline_and_comparison_work_in_time(in_time, visit):
    tab = visit(in_time)
    page = tab.page
    tab.shows("r = 1.5,", "t = 2,")
    first = tab.canvas()
    page.get_by_label("Exponent r").press("End")
    tab.shows("r = 2.5,")
    assert painted(first) > 0.2 and changed(first, tab.canvas()) > 0.02
    result = pn.solve(pn.cases.hunchback(r=2.5, h=0.3), t_end=2)
    for button, label, name in (("Pressure", "pressure", "pressure"), ("ux", "x-velocity", "u_x")):
        page.get_by_role("button", name=button, exact=True).click()
        tab.shows(label)
        exact = result.field(name)(result.mesh(0.8, 1.52))
        assert float(tab.value_at((0.8, 1.52), (3, 2))) == pytest.approx(exact, rel=0.02)

    line = page.locator(".pn-profile path")
    before = line.get_attribute("d")
    tab.drag(tab.pixel((1.5, 1), (3, 2)), tab.pixel((2.5, 1), (3, 2)))
    tab.until(lambda: line.get_attribute("d") != before)
    page.get_by_role("button", name="Pin").click()
    page.get_by_label("Exponent r").press("Home")
    page.get_by_label("Time", exact=True).press("Home")
    tab.shows("r = 1.5,", "t = 0.5,")
    assert line.count() == 2 and changed(tab.canvas(0), tab.canvas(1)) > 0.01
    page.get_by_role("button", name="Play").click()
    tab.shows("t = 1.5,")
    assert not tab.outside and not tab.errors
    page.close()


def test_tracers_keep_to_the_speed_of_the_fluid(tmp_path, visit):
    page = publish(tmp_path, *["round_pipe", "--r", "2", "--h", "0.2"])
    text = page.read_text(encoding="utf-8").replace(
        "\nreadAddress();", "\nreadAddress(); window.stage = stage;"
    )
    page.write_text(text, encoding="utf-8")
    tab = visit(page.as_uri())
    tab.page.get_by_label("Tracers").check()
    tab.page.wait_for_function("stage.panes[0]?.tracers.particles.some((p) => p.tail.length > 1)")
    pairs = tab.page.evaluate(
        """() => {
            const { tracers } = stage.panes[0];
            return tracers.particles.map(({ point }) => [point, tracers.moved(point, 0.2, 0.01)]);
        }"""
    )
    start, end = np.array([pair for pair in pairs if pair[1]]).swapaxes(0, 1)
    assert len(start) > 300 and start[:, 1].min() < -0.4
    assert end[:, 0] - start[:, 0] == pytest.approx(0.2 * (1 - 4 * start[:, 1] ** 2), abs=1e-3)
    assert end[:, 1] == pytest.approx(start[:, 1], abs=1e-3)
    tab.page.close()


def test_the_page_works_on_a_phone(in_time, visit):
    tab = visit(in_time + "#r=2.5", **PHONE)
    tab.shows("r = 2.5,")
    slider = tab.page.get_by_label("Exponent r").bounding_box()
    assert tab.page.evaluate("document.documentElement.scrollWidth") <= 390
    assert slider["y"] < 600 and painted(tab.canvas()) > 0.2
    tab.page.touchscreen.tap(slider["x"] + 5, slider["y"] + slider["height"] / 2)
    tab.shows("r = 1.5,")
    tab.page.close()


def test_a_failed_flow_stands_in_its_pane_and_a_users_text_stays_text(tmp_path, visit, capsys):
    name = "</script><img src=x>"
    case = f'name = "{name}"\ncase = "cavity"\n[constants]\nu = 1\n[mesh]\nh = 0.4\n'
    case += '[boundaries]\nlid = { type = "velocity", value = ["1 / u", 0] }'
    (tmp_path / "a.toml").write_text(case)
    page = publish(tmp_path, str(tmp_path / "a.toml"), "--steady", "--set", "u=0,1", status=1)
    assert "failed at u = 0" in capsys.readouterr().err
    tab = visit(page.as_uri())
    tab.shows("steady")
    assert tab.page.locator("h1").inner_text() == name and not tab.page.locator("img").count()
    tab.page.get_by_label("U", exact=True).press("Home")
    tab.page.locator(".pn-notice").get_by_text("finite").wait_for()

    # Once it is pinned, the failure stands in its own pane.
    tab.page.get_by_role("button", name="Pin").click()
    tab.page.get_by_label("U", exact=True).press("End")
    tab.shows("steady")
    failed, good = tab.page.locator(".pn-failure").all_inner_texts()
    assert "finite" in failed and not good and tab.page.locator(".pn-notice").is_hidden()
    assert painted(tab.canvas(0)) < 0.01 < 0.2 < painted(tab.canvas(1)) and not tab.errors
    tab.page.close()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("hunchbak", "Did you mean"),
        ("hunchback --r 0.5,2", "r must be"),
        ("hunchback --r two", "must be numbers"),
        ("hunchback --k 1.5", "whole"),
        ("hunchback --set depth=1", "cavity_depth"),
        ("hunchback --field yielded", "unknown field"),
        ("hunchback --frames 0", "frames"),
        ("hunchback --out missing/a.html", "folder that exists"),
        ("hunchback --steady --t-end 1", "no t_end"),
        ("hunchback --steady --dt 1", "no dt"),
        ("hunchback --dt 0", "dt must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_solve(arguments, message, capsys):
    assert main(["publish", *arguments.split()]) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("--frames 30", "a flow has 20 frames, not 30"),
        ("--frames 30 --dt 0.25", ""),
        ("--frames 30 --steady", "a steady flow has one frame"),
        ("--steady", ""),
    ],
)
def test_fewer_frames_than_were_asked_for_get_a_word(arguments, word, tmp_path, capsys):
    publish(tmp_path, "hunchback", "--h", "0.5", "--k", "1", "--r", "2", *arguments.split())
    said = capsys.readouterr().err
    assert word in said and bool(word) == bool(said)


def test_45_steady_flows_fit_in_10_megabytes(tmp_path, capsys):
    """Flows on one mesh take about equal room, so a ninth of them shows it."""
    size = publish(tmp_path, "hunchback", "--steady", "--r", "1.2,1.6,2,2.4,3").stat().st_size
    empty = len(standalone.page("", {}, ()).encode())
    assert empty < size and empty + 9 * (size - empty) < 10e6
    assert "5 flows" in capsys.readouterr().out
