"""The readings in Chromium: their bars move nothing, no number is cut off, and Refine's menu."""

import pytest

from pnsolve.cli.main import main
from tests.app.test_readings import DRAG, covers

SIZES = ({"width": 375, "height": 700}, {"width": 1280, "height": 720})
# The numbers that reach past the screen, their own tile, or a box that hides what overflows.
CLIPPED = """() => [...document.querySelectorAll(".pn-reading > *, .pn-remark > *, .pn-plot td")]
    .filter((node) => {
        const range = document.createRange();
        range.selectNodeContents(node);
        const own = range.getBoundingClientRect();
        for (let box = node.parentNode; box.matches("body *"); box = box.parentNode) {
            const { overflow, display } = getComputedStyle(box);
            if (display === "contents" || (overflow === "visible" && !box.matches(".pn-reading"))) continue;
            const room = box.getBoundingClientRect();
            const below = box.closest(".pn-stage") && own.bottom > room.bottom + 2;
            if (own.right > room.right + 1 || own.left < room.left - 1 || below) return true;
        }
        return own.right > innerWidth;
    }).map((node) => node.textContent)"""  # noqa: E501


def cells(tab, title):
    return tab.page.locator(f'.pn-reading[data-title="{title}"] > div').all_inner_texts()


def await_state(tab, state):
    tab.page.wait_for_selector(f'.pn-readings[data-state="{state}"]')


def assert_nothing_is_clipped(tab):
    for size in SIZES:
        tab.page.set_viewport_size(size)
        tab.frames()
        tab.frames()
        assert tab.page.evaluate(CLIPPED) == []


@pytest.mark.long
def test_bars_arrive_in_place_and_refine_takes_a_reading(start, visit):
    link, _ = start("app", "cylinder")
    tab = visit(link + "#case=cylinder&steady=1", size=(1280, 720))
    page = tab.page
    tab.shows("steady")
    tab.press("Pin")
    for size, r in zip(SIZES, (1.7, 1.6), strict=True):
        page.set_viewport_size(size)
        tab.slide("r", r)
        tab.shows(f"r = {r},")
        await_state(tab, "due")
        assert cells(tab, "Drag")[1].startswith("≈")
        before = page.locator(".pn-picture").bounding_box()
        await_state(tab, "known")
        assert page.locator(".pn-picture").bounding_box() == before
    assert covers(cells(tab, "Drag")[0], DRAG)
    assert_nothing_is_clipped(tab)

    tab.press("Refine")
    tab.press("Drag")
    page.get_by_text("Drag within 0.0").wait_for()
    tab.until(lambda: "goal=Drag" in page.url)
    assert "±" in cells(tab, "Lift")[1] and not tab.errors
    page.close()


@pytest.mark.parametrize("bars", [False, True])
def test_a_published_page_has_bars_if_asked_and_cuts_off_no_number(tmp_path, visit, bars):
    out = tmp_path / "page.html"
    flows = ["cylinder", "--steady", "--r", "2,2.2", "--h", "0.15", "--workers", "1"]
    assert main(["publish", *flows, "--out", str(out), *["--error-bars"] * bars]) == 0
    tab = visit(out.as_uri())
    tab.shows("r = 2,")
    tab.page.get_by_role("button", name="Pin").click()
    tab.page.get_by_label("Exponent r").press("End")
    tab.shows("r = 2.2,")
    pinned, live = cells(tab, "Drag")
    if bars:
        assert covers(pinned, DRAG) and not covers(live, DRAG)
    else:
        assert pinned.startswith("≈") and tab.page.get_by_text("without error bars").is_visible()
    assert_nothing_is_clipped(tab)
    assert not tab.errors
    tab.page.close()
