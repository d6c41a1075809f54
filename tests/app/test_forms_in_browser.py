"""What is typed, dropped and drawn in Chromium: numbers, undo, files and forms."""

import itertools
import urllib.parse

import pandas as pd
import pytest

from tests.app.files import channel


@pytest.fixture(scope="module")
def tab(link, visit):
    tab = visit(link + "#h=0.3&k=1&steady=1")
    tab.shows("h = 0.3,", "steady")
    return tab


def test_a_typed_number_is_read_as_meant_or_gets_a_word(tab):
    word, readout = tab.page.locator(".pn-word"), tab.page.locator(".pn-slider-r .widget-readout")
    tab.slide("nu", "0,05")
    tab.shows("ν = 0.05,")
    word.get_by_text("“0,05” was read as 0.05").wait_for()
    tab.slide("r", "abc")
    word.get_by_text("must be a number").wait_for()
    assert float(readout.inner_text()) == 1.5
    tab.slide("r", "4.27")  # beyond the slider's end, and between its steps
    tab.shows("r = 4.27,")
    word.wait_for(state="hidden")
    assert float(readout.inner_text()) == 4.27 and not tab.errors


def test_undo_and_redo_by_the_keyboard_and_by_their_buttons(tab):
    for r in (2, 2.5):
        tab.slide("r", r)
        tab.shows(f"r = {r},")
    for keys, r in (("Control+z", 2), ("Control+Shift+z", 2.5), ("Meta+z", 2), ("Control+y", 2.5)):
        tab.page.keyboard.press(keys)
        tab.shows(f"r = {r},")
    assert tab.page.get_by_role("button", name="Redo").is_disabled()
    tab.press("Undo")
    tab.shows("r = 2,")
    tab.until(lambda: "r=2" in tab.page.url and "r=2.5" not in tab.page.url)
    assert float(tab.page.locator(".pn-slider-r .widget-readout").inner_text()) == 2


def test_the_address_holds_a_change_as_soon_as_the_picture_does(tab):
    tab.page.locator('.pn-readings[data-state="known"]').wait_for()  # so the page has been at rest
    tab.press("Pin")
    tab.page.locator(".pn-pane").nth(1).wait_for()
    assert "pinned." in tab.page.evaluate("location.hash")
    tab.press("Unpin")


def drop_files(tab, *paths):
    """Drop files as the desktop does, through the browser's own handling of drags."""
    box = tab.page.locator(".pn-picture").bounding_box()
    place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = tab.page.context.new_cdp_session(tab.page)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "data": data, **place})


def choose(tab, name, kind):
    tab.page.get_by_label(f"Condition on {name}", exact=True).click()
    tab.page.get_by_label("Condition", exact=True).select_option(kind)


def assert_apart(elements):
    for a, b in itertools.combinations([each.bounding_box() for each in elements.all()], 2):
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at]
            for at, size in (("x", "width"), ("y", "height"))
        )


def test_a_dropped_mesh_gets_its_regions_and_typed_pressures(tab, tmp_path):
    (mesh := tmp_path / "duct.msh").write_text(channel(solid=True))
    page = tab.page
    drop_files(tab, mesh)
    page.get_by_label("Region “steel”").uncheck()
    tab.press("Apply")
    page.get_by_label("Condition on steel").wait_for()
    choose(tab, "right", "pressure")
    tab.press("Apply")
    page.get_by_text("right: pressure").wait_for()

    choose(tab, "left", "pressure")
    box = page.get_by_role("textbox", name="Pressure", exact=True)
    box.fill("")
    box.press_sequentially("0.48 Pa")
    box.press("Enter")
    page.locator(".pn-form").get_by_text("numbers carry no units").wait_for()
    assert box.input_value() == "0.48 Pa"
    for key in ("End", "Backspace", "Backspace", "Enter"):
        box.press(key)
    page.get_by_text("left: pressure").wait_for()
    tab.shows("steady")
    # Poiseuille's peak is Δp H² / (8 ν L), and this mesh starts with ν = 0.1.
    across = pd.read_csv(tab.download("Cutline (CSV)"))
    assert across["speed"].max() == pytest.approx(0.15, rel=1e-3)
    assert not page.locator(".pn-form").count() and not tab.errors and not tab.outside


def test_labels_keep_apart_and_delete_removes_an_obstacle(tab):
    tab.go("case=drawn&k=1&steady=1&field=pressure")
    page = tab.page
    tab.shows("pressure", "k = 1,", "steady")
    places = [tab.pixel(point, (4, 1)) for point in ((1.26, 0.48), (1.52, 0.48))]
    for number, place in enumerate(places, start=2):
        tab.press("Add a disc")
        page.mouse.click(*place)
        page.get_by_label(f"Condition on disc {number}").wait_for()
    tab.frames()
    assert_apart(page.locator(".pn-label"))
    tab.until(lambda: "disc 3" in urllib.parse.unquote_plus(page.url))
    page.keyboard.press("Delete")
    tab.until(lambda: "disc 3" not in urllib.parse.unquote_plus(page.url))
    assert "disc 2" in urllib.parse.unquote_plus(page.url) and not tab.errors


def test_no_label_covers_the_advice_to_add_an_outlet(tab, tmp_path):
    tab.page.set_viewport_size({"width": 1280, "height": 720})
    (mesh := tmp_path / "duct.msh").write_text(channel())
    drop_files(tab, mesh)
    choose(tab, "left", "inflow")
    tab.press("Apply")
    tab.page.locator(".pn-notice").get_by_text("needs a way out").wait_for()
    tab.frames()
    assert_apart(tab.page.locator(".pn-label, .pn-notice"))
