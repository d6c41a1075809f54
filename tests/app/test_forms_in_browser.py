"""Files dropped on the page, and its forms, in Chromium."""

import itertools
import urllib.parse

import pandas as pd
import pytest

from tests.app.files import channel


@pytest.fixture(scope="module")
def link(start):
    return start("app")[0]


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


def test_a_dropped_mesh_gets_its_regions_and_typed_pressures(link, visit, tmp_path):
    (mesh := tmp_path / "duct.msh").write_text(channel(solid=True))
    tab = visit(f"{link}#k=1&h=0.5&steady=1")
    page = tab.page
    tab.shows("k = 1,")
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


def test_labels_keep_apart_and_delete_removes_an_obstacle(link, visit):
    tab = visit(f"{link}#case=drawn&k=1&steady=1&field=pressure")
    page = tab.page
    tab.shows("pressure", "k = 1,", "steady")
    places = [tab.pixel(point, (4, 1)) for point in ((1.26, 0.48), (1.52, 0.48))]
    for number, place in enumerate(places, start=2):
        tab.press("Add a disc")
        page.mouse.click(*place)
        page.get_by_label(f"Condition on disc {number}").wait_for()
    tab.frames()
    boxes = [label.bounding_box() for label in page.locator(".pn-label").all()]
    for a, b in itertools.combinations(boxes, 2):
        assert any(
            a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at]
            for at, size in (("x", "width"), ("y", "height"))
        )
    tab.until(lambda: "disc 3" in urllib.parse.unquote_plus(page.url))
    page.keyboard.press("Delete")
    tab.until(lambda: "disc 3" not in urllib.parse.unquote_plus(page.url))
    assert "disc 2" in urllib.parse.unquote_plus(page.url) and not tab.errors
