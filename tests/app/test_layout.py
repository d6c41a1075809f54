"""What is drawn fits the flow, and what is written fits its box: on a laptop and on a phone."""

import re
from urllib.parse import urlsplit

import numpy as np
import pytest

from pnsolve.app.browser.scripts import stage_script
from pnsolve.app.choices.sources import Source
from pnsolve.app.drawing import cutlines
from pnsolve.app.drawing.surface import Domain
from pnsolve.cases.catalogue import CASES
from pnsolve.cli.main import main
from tests.app.conftest import serve

SCREENS = {"laptop": {"size": (1280, 720)}, "phone": {"size": (360, 740), "touch": True}}
# Returns each text that reaches past the side of the window, or past a box that cuts it off.
CLIPPED = """() => {
    const found = [];
    const root = document.querySelector(".pn-frame") ?? document.querySelector("main");
    const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
    for (let text; (text = walker.nextNode()); ) {
        const parent = text.parentElement;
        const seen = parent.checkVisibility({ visibilityProperty: true });
        if (!seen || !text.data.trim() || parent.closest("select")) continue;
        const range = document.createRange();
        range.selectNodeContents(text);
        for (const line of range.getClientRects()) {
            const slack = 0.2 * line.height; // a line's box is taller than its letters
            let cut = line.left < -1 || line.right > document.documentElement.clientWidth + 1;
            let scrolls = false;
            for (let box = parent; box !== document.body; box = box.parentElement) {
                const [style, edge] = [getComputedStyle(box), box.getBoundingClientRect()];
                if (/^(contents|inline)$/.test(style.display) && box.tagName !== "svg") continue;
                scrolls ||= style.overflowY === "auto" && !box.closest(".pn-stage");
                const beside = line.left < edge.left - 1 || line.right > edge.right + 1;
                const beyond = line.top < edge.top - slack || line.bottom > edge.bottom + slack;
                cut ||= beside && style.overflowX !== "visible";
                cut ||= beyond && style.overflowY !== "visible" && !scrolls;
            }
            if (cut) found.push(text.data);
        }
    }
    return found;
}"""


@pytest.mark.parametrize(
    ("case", "dimensions", "ends"),
    [
        ("hunchback", {}, [[1.5, 0], [1.5, 2]]),
        ("hunchback", {"height": 2, "cavity_depth": 0.5}, [[1.5, 0], [1.5, 2.5]]),
        ("hunchback", {"cavity_start": 2, "cavity_width": 0.6}, [[2.3, 0], [2.3, 2]]),
        ("channel", {"length": 1, "height": 3}, [[0.5, 0], [0.5, 3]]),
    ],
)
def test_a_cases_cutline_follows_its_dimensions(explore, case, dimensions, ends):
    _, ui = explore(case, h=0.4, k=1, steady=True, **dimensions)
    assert np.array(ui.view.charts["cutline"])[:, :2] == pytest.approx(np.array(ends), abs=0.03)
    assert None not in ui.view.charts["profile"]["series"][0]["y"]


def test_at_its_usual_dimensions_each_case_keeps_its_cutline():
    for name, case in CASES.items():
        flow = (source := Source(name)).flow
        domain = Domain(flow.mesh, coordinates=flow.coordinates)
        line = np.array(cutlines.fitted(cutlines.of_case(source), [domain]))
        assert line == pytest.approx(np.array(case.cutline), abs=0.01 * domain.diameter), name


def test_the_frame_holds_a_pinned_flow_that_is_larger_and_a_users_cutline_stays(explore):
    explorer, ui = explore("hunchback", h=0.5, k=1, steady=True, height=2)
    ui.player.pin.value, ui.sliders["height="].value = True, 1
    explorer.wait(120)
    assert ui.view.picture["box"][1][1] == ui.view.charts["cutline"][1][1] == pytest.approx(3)
    ui.view.cutline = [[0.5, 1.2, 0], [0.5, 1.4, 0]]
    explorer.wait(120)
    assert ui.view.charts["cutline"] == ui.view.cutline


def test_a_pressure_whose_level_swings_fills_its_bar_at_every_step(explore, tmp_path):
    case = 'case = "channel"\n[mesh]\nh = 0.5\n[time]\nt_end = 1\nsteps = 4\n[boundaries]\n'
    case += 'inlet = { type = "pressure", value = "100 * t + 1" }\n'
    case += 'outlet = { type = "pressure", value = "100 * t" }\n'
    (tmp_path / "a.toml").write_text(case)
    explorer, ui = explore(tmp_path / "a.toml", r=2, field="pressure")
    ui.player.time.value = 1
    explorer.wait(120)
    scale = ui.view.picture["scale"]
    assert (scale["low"], scale["high"]) == pytest.approx((25, 26), abs=0.1)


def publish(folder, *arguments):
    main(["publish", *arguments, "--out", str(folder / "page.html"), "--workers", "1"])
    return (folder / "page.html").as_uri()


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    grid = ["--r", "1.5,2.5", "--h", "0.4", "--set", "height=1,2", "--error-bars"]
    return publish(tmp_path_factory.mktemp("page"), "hunchback", "--steady", *grid)


def drawn_height(tab, pane):
    """The pixels of the page that a pane's domain takes from top to bottom."""
    tab.frames()
    image = tab.canvas(pane)
    box = tab.page.locator(".pn-overlay").nth(pane).bounding_box()
    return np.ptp(np.nonzero(image.min(axis=2) < 230)[0]) * box["height"] / len(image)


def swipe(tab, start, shift):
    session = tab.page.context.new_cdp_session(tab.page)
    points = [{"x": x, "y": y} for x, y in np.linspace(start, np.add(start, shift), 12)]
    kinds = ["touchStart"] + ["touchMove"] * (len(points) - 1)
    for kind, point in zip(kinds, points, strict=True):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    tab.frames()


@pytest.mark.parametrize("screen", SCREENS)
def test_no_text_of_the_explorer_is_clipped(link, visit, screen):
    tab = visit(link + "#k=1&h=0.4&nu=0.00001&step=2.5&scheme=bdf2", **SCREENS[screen])
    page = tab.page
    tab.shows("k = 1,", "t = 10,")
    assert page.evaluate(CLIPPED) == []
    tab.press("Pin")
    tab.settle(r=2.55, nu=0.0123)
    assert page.evaluate(CLIPPED) == []
    page.get_by_label("Steady", exact=True).check()
    tab.shows("steady")
    page.locator('.pn-readings[data-state="known"]').wait_for()
    assert page.evaluate(CLIPPED) == []
    assert min(drawn_height(tab, pane) for pane in (0, 1)) > 140
    for menu in ("Demos", "Download"):
        page.locator("summary", has_text=menu).click()
        assert page.evaluate(CLIPPED) == []
    page.close()


@pytest.mark.parametrize("screen", SCREENS)
def test_no_text_of_a_published_page_is_clipped(published, visit, screen):
    tab = visit(published, **SCREENS[screen])
    tab.shows("r = 1.5,")
    assert tab.page.evaluate(CLIPPED) == []
    tab.page.get_by_role("button", name="Pin").click()
    tab.page.get_by_label("Exponent r").press("End")
    tab.shows("r = 2.5,")
    assert tab.page.evaluate(CLIPPED) == []
    assert min(drawn_height(tab, pane) for pane in (0, 1)) > 140
    tab.page.add_style_tag(content=".pn-plot td { max-width: 1em; overflow: hidden; }")
    assert tab.page.evaluate(CLIPPED)  # so the check can fail
    tab.page.close()


def test_on_a_phone_a_swipe_scrolls_the_page_and_a_handle_is_still_dragged(published, visit):
    tab = visit(published, **SCREENS["phone"])
    tab.shows("r = 1.5,")
    line = tab.page.locator(".pn-profile path")
    before = line.get_attribute("d")
    swipe(tab, tab.pixel((1.5, 1.5), (3, 2)), (3, -100))
    tab.until(lambda: tab.page.evaluate("scrollY") > 50)
    assert line.get_attribute("d") == before and tab.page.get_by_text("Whole view").is_hidden()
    tab.page.reload()
    tab.shows("r = 1.5,")
    tab.page.evaluate("scrollTo(0, 0)")
    swipe(tab, tab.pixel((1.5, 0), (3, 2)), (0, -60))
    tab.until(lambda: line.get_attribute("d") != before)
    assert tab.page.evaluate("scrollY") == 0
    tab.page.close()


def test_a_published_page_follows_a_new_link_and_its_cutline_the_dimensions(published, visit):
    tab = visit(published)
    tab.shows("speed", "r = 1.5,")
    tab.page.goto(published + "#r=2.5&height=2&field=pressure")
    tab.shows("pressure", "r = 2.5,", "height = 2")
    assert tab.page.get_by_label("Exponent r").input_value() == "1"
    assert "3" in tab.page.locator('.pn-profile text[text-anchor="middle"]').all_text_contents()
    tab.page.goto(published + "#r=7")
    tab.shows("speed", "r = 1.5,")
    assert "r = 7" in tab.page.locator(".pn-word").inner_text()
    tab.page.close()


def test_a_thin_domain_is_stretched_and_says_so(tmp_path, visit):
    tab = visit(publish(tmp_path, "channel", "--r", "2", "--h", "0.5", "--set", "length=30"))
    tab.shows("steady")
    stretched = drawn_height(tab, 0)
    assert float(tab.value_at((15.3, 0.25), (30, 1))) == pytest.approx(0.75, abs=0.03)
    tab.page.get_by_role("button", name="y is stretched 5 times").click()
    assert stretched > 120 and stretched / drawn_height(tab, 0) == pytest.approx(5, rel=0.1)
    tab.page.close()


def test_labels_that_would_cover_each_other_move_apart(browser):
    page = browser.new_page()
    apart = re.search(r"^function apart\(.*?^}", stage_script(), re.DOTALL | re.MULTILINE)[0]
    labels = [{"x": 10 + 3 * i, "y": 8, "width": 90, "height": 20} for i in range(8)]
    centres = np.array(page.evaluate(f"(labels) => ({apart})(labels, 300, 200)", labels))
    gaps = np.abs(centres[:, None] - centres) / [90, 20]
    assert (gaps.max(axis=2) + np.eye(8) >= 1).all() and (centres >= [45, 10]).all()
    page.close()


def test_after_a_restart_a_reload_asks_for_the_new_link_and_keeps_the_flow(tmp_path, visit):
    with serve(tmp_path, "app", "--base-url", "/class") as (link, _):
        old = link.split("token=")[0] + "token=" + "0" * 48
        tab = visit(old + "#k=1&steady=1&field=pressure")
        page = tab.page
        assert urlsplit(page.url).path == "/class/login" and "assword" not in page.content()
        for pasted, answer in (("token=12", "not the whole link"), (old, "not the newest")):
            page.get_by_label("The new link").fill(pasted)
            page.get_by_role("button", name="Go on").click()
            page.get_by_role("alert").get_by_text(answer).wait_for()
        page.get_by_label("The new link").fill(link)
        page.get_by_role("button", name="Go on").click()
        tab.shows("pressure", "k = 1,", "steady")
        page.close()
