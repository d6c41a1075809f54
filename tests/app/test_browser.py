"""The explorer in Chromium, served by Voilà and by JupyterLab with the internet cut off."""

import io
import json
import re
import subprocess
import sys
import tomllib
import urllib.error
import urllib.parse
import urllib.request

import matplotlib
import meshio
import numpy as np
import pandas as pd
import psutil
import pytest
from PIL import Image

import pnsolve as pn
from pnsolve import resources
from tests.app.conftest import changed, painted

END = "t = 10,"
COARSE = "h=0.3&k=1&step=2.5"  # the address of the flow that the cell makes
CELL = 'import pnsolve as pn\npn.explore("hunchback", h=0.3, k=1, steps=4)'


@pytest.fixture(scope="module")
def voila(start):
    return start("--base-url", "/class/two/")


@pytest.fixture(scope="module")
def lab(start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    count = "import gc, ipywidgets\n"
    count += "widgets = [x for x in gc.get_objects() if isinstance(x, ipywidgets.Widget)]\n"
    count += "names = [type(x).__name__ for x in widgets if x.comm is not None]\n"
    count += "print(len(names), 'widgets in', names.count('Explorer'), 'explorers')"
    cells = [
        {"cell_type": "code", "id": f"c{i}", "source": source, "metadata": {}, "outputs": []}
        | {"execution_count": None}
        for i, source in enumerate([CELL, count, CELL.replace("k=1", "k=1, r=3")])
    ]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": kernel, "cells": cells}
    (folder / "mine.ipynb").write_text(json.dumps(notebook))
    return start("lab", str(folder), "--base-url", "/class/one")


def run_cell(tab, index):
    tab.page.locator(".jp-CodeCell .cm-content").nth(index).click()
    tab.page.keyboard.press("Control+Enter")


@pytest.fixture(scope="module")
def page_tab(voila, visit):
    # Over Jupyter's older protocol, as after a reconnection; JupyterLab covers the newer one.
    older = "WebSocket = class extends WebSocket { constructor(url) { super(url); } };"
    tab = visit(voila[0], script=older)
    tab.shows("ν = 0.01,  r = 1.5,  k = 2,", END)
    tab.go(COARSE)
    tab.shows("k = 1,  h = 0.3,", END)
    return tab


@pytest.fixture(scope="module")
def lab_tab(lab, visit):
    assert "/class/one/lab/tree/00-" in lab[0]
    tab = visit(re.sub(r"/tree/.*\?", "/tree/mine.ipynb?", lab[0]))
    tab.page.get_by_text("(ipykernel) | Idle").wait_for()
    run_cell(tab, 0)
    tab.shows("k = 1,  h = 0.3,", END)
    return tab


@pytest.fixture(params=["page_tab", "lab_tab"])
def tab(request):
    """Each kind of page in turn, on a coarse mesh."""
    yield from checked(request.getfixturevalue(request.param))


@pytest.fixture
def page(page_tab):
    yield from checked(page_tab)


def checked(tab):
    tab.settle(nu=0.01, r=1.5, k=1, h=0.3)
    yield tab
    assert not tab.outside
    # Our scripts, webgui among them, run from blobs. JupyterLab has complaints of its own.
    assert not [error for error in tab.errors if "blob:" in error or "/lab" not in tab.page.url]


def read_back(tab, image, colours, point):
    """Where the colour at a point of the hunchback lies on a colour map, from 0 to 1."""
    rows, columns = np.nonzero(image.min(axis=2) < 230)
    x = np.interp(point[0], [0, 3], [columns.min() + 1, columns.max() - 1])
    y = np.interp(point[1], [0, 2], [rows.max() - 1, rows.min() + 1])
    table = 255 * matplotlib.colormaps[colours](np.linspace(0, 1, 256))[:, :3]
    gaps = np.linalg.norm(table - image[round(y), round(x)], axis=1)
    assert gaps.min() < 8, f"the picture is not in {colours}"
    return gaps.argmin() / 255


def test_the_page_fits_the_screen_and_shows_a_flow(page):
    assert painted(page.canvas()) > 0.2
    for selector in (".pn-case", ".pn-slider-h", ".pn-curve svg", ".pn-bar", ".pn-status"):
        box = page.page.locator(selector).bounding_box()
        assert box["x"] + box["width"] <= 1366 and box["y"] + box["height"] <= 768, selector
    assert page.page.evaluate("document.documentElement.scrollHeight") <= 768


def test_each_slider_changes_the_canvas(tab):
    before = tab.canvas()
    assert painted(before) > 0.2
    for name, value in {"nu": 0.0003, "r": 2.63, "k": 2, "h": 0.45}.items():
        tab.settle(**{name: value})
        before, old = tab.canvas(), before
        assert painted(before) > 0.2 and changed(old, before) > 0.005, name


def test_a_burst_of_moves_ends_on_the_last(tab):
    tab.press("Pressure")  # a run that shows the speed is hurried, and its lines may move a pixel
    slider = tab.page.locator(".pn-slider-r")
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    tab.page.mouse.down()
    for share in (0.9, 0.05, 0.4):
        tab.page.mouse.move(track["x"] + share * track["width"], track["y"], steps=3)
    tab.page.mouse.up()
    last = slider.locator(".widget-readout").inner_text()
    assert 2 < float(last) < 2.5
    tab.shows(f"r = {last},", END)
    after_burst = tab.canvas()
    tab.settle(r=3)
    tab.settle(r=last)
    assert changed(after_burst, tab.canvas()) < 1e-3
    tab.press("Speed")
    tab.shows("speed")


def test_a_change_of_field_or_order_shows_the_right_field(tab):
    points = [(0.3, 1.5), (0.6, 1.15), (1.7, 1.3), (2.6, 1.8), (1.4, 0.4)]
    tab.page.get_by_label("Streamlines", exact=True).uncheck()
    fields = [("Pressure", "pressure", "cividis"), ("uy", "u_y", "coolwarm")]
    fields += [("Speed", "speed", "viridis")]
    for k in (1, 3):
        result = pn.solve(pn.cases.hunchback(h=0.3), k=k, steps=4)
        tab.settle(k=k)
        for button, name, colours in fields:
            tab.press(button)
            tab.shows({"u_y": "y-velocity"}.get(name, name))
            low, high = tab.bar()
            image, field = tab.canvas(), result.field(name)
            for point in points:
                # A pixel is too coarse to tell on which side of a face it lies.
                offsets = [(dx, dy) for dx in (-0.01, 0.01) for dy in (-0.01, 0.01)]
                near = [field(result.mesh(*np.add(point, offset))) for offset in offsets]
                wanted = np.clip((np.array(near) - low) / (high - low), 0, 1)
                found = read_back(tab, image, colours, point)
                assert wanted.min() - 0.03 < found < wanted.max() + 0.03, (k, name, point)
    tab.page.get_by_label("Streamlines", exact=True).check()


def test_the_camera_stays_put(page):
    def silhouette():
        return page.canvas().min(axis=2) < 250

    whole = silhouette()
    box = page.page.locator(".pn-overlay").first.bounding_box()
    page.drag((box["x"] + 40, box["y"] + 200), (box["x"] + 140, box["y"] + 240))
    page.page.mouse.wheel(0, -200)
    page.frames()
    moved = silhouette()
    assert (moved != whole).mean() > 0.1
    page.press("Viscosity")
    page.settle(k=2, h=0.4)
    page.shows("viscosity")
    assert (silhouette() != moved).mean() < 0.002
    page.press("Speed")
    page.press("Whole view")
    page.shows("speed")
    page.frames()
    assert (silhouette() != whole).mean() < 0.002


def test_pin_cutline_and_downloads(page, browser, tmp_path):
    first = page.canvas()
    box = page.page.locator(".pn-overlay").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    profile = page.page.locator(".pn-profile path")
    before = profile.get_attribute("d")
    width = np.ptp(np.nonzero(first.min(axis=2) < 230)[1])
    page.drag((x, y), (x + width / 3, y))
    page.page.locator(f'.pn-profile path:not([d="{before}"])').wait_for()
    page.press("Pin")
    page.settle(r=2.5)
    assert painted(page.canvas(0)) > 0.2 and changed(page.canvas(0), page.canvas(1)) > 0.02
    assert page.page.locator(".pn-profile .pn-legend").inner_text().count("r = ") == 2
    assert profile.count() == 2

    table = pd.read_csv(page.download("Cutline (CSV)"))
    assert np.allclose(table.x, 2.5, atol=0.03) and table.speed.isna().mean() == 0.5
    assert table.speed.max() > table.pinned_speed.max() > 0.2  # thickening sharpens the profile
    picture = np.asarray(Image.open(page.download("Picture (PNG)")).convert("RGB"), dtype=int)
    assert painted(picture) > 0.2 and picture.shape[1] >= 1920
    with Image.open(page.download("Animation (GIF)")) as film:
        assert film.n_frames == 5
    assert "velocity" in meshio.read(page.download("Fields (VTU)"), "vtu").point_data

    script = page.download("Python script").read_text(encoding="utf-8")
    (tmp_path / "run.py").write_text(
        script
        + "print(result.cutline(*LINE).speed.max())".replace(
            "*LINE", f"({table.x[0]}, 0), ({table.x[0]}, 2)"
        ),
        encoding="utf-8",
    )
    output = subprocess.run([sys.executable, tmp_path / "run.py"], capture_output=True, text=True)
    assert float(output.stdout.rstrip().rpartition("\n")[2] or "nan") == pytest.approx(
        table.speed.max(), rel=1e-3
    ), output.stderr

    alone = tmp_path / "view.html"
    alone.write_bytes(page.download("Stand-alone view (HTML)").read_bytes())
    assert "GNU LESSER GENERAL PUBLIC LICENSE" in alone.read_text(encoding="utf-8")
    copy = type(page)(browser, alone.as_uri())
    copy.shows("r = 2.5,", END)
    assert painted(copy.canvas(1)) > 0.2 and not copy.outside and not copy.errors
    copy.page.close()
    page.press("Unpin")


def test_three_dimensions(page):
    page.page.select_option(".pn-case select", label="Manufactured vortex in 3D")
    page.page.locator(".pn-share").wait_for()
    page.slide("k", 1)
    page.settle(h=0.45, end="t = 1,")

    def orange(image):
        return (np.abs(image - [237, 89, 41]).max(axis=2) < 12).sum()

    def redrawn(old):
        page.until(lambda: changed(old, page.canvas()) > 0.001)
        return page.canvas()

    traced = page.canvas()
    assert painted(traced) > 0.05 and orange(traced) > 500
    page.page.get_by_label("Streamlines", exact=True).uncheck()
    middle = redrawn(traced)
    assert orange(middle) == 0
    page.page.locator(".pn-share .noUi-handle").press("Home")
    wall = redrawn(middle)
    page.page.select_option(".pn-axis select", label="x")
    across = redrawn(wall)
    assert changed(middle, wall) > 0.05 and changed(wall, across) > 0.05
    box = page.page.locator(".pn-overlay").first.bounding_box()
    page.drag((box["x"] + 30, box["y"] + 100), (box["x"] + 130, box["y"] + 100))
    assert changed(across, redrawn(across)) > 0.02

    page.page.get_by_label("Streamlines", exact=True).check()
    page.page.select_option(".pn-case select", label="Hunchback channel")
    page.shows("k = 2,", END)
    assert painted(page.canvas()) > 0.2
    page.go(COARSE)
    page.shows("k = 1,  h = 0.3,", END)


def test_running_the_cell_again_leaks_nothing_and_two_explorers_coexist(lab_tab):
    page = lab_tab.page

    def count():
        prompt = page.locator(".jp-CodeCell").nth(1).locator(".jp-InputPrompt")
        before = prompt.inner_text()
        run_cell(lab_tab, 1)
        lab_tab.until(lambda: prompt.inner_text() not in (before, "[*]:"))
        return page.locator(".jp-CodeCell").nth(1).locator(".jp-OutputArea-output").inner_text()

    once = count()
    assert "in 1 explorers" in once
    for _ in range(3):
        run_cell(lab_tab, 0)
    assert count() == once
    run_cell(lab_tab, 2)
    for index, r in enumerate([1.5, 3]):
        page.locator(".pn-stage").nth(index).scroll_into_view_if_needed()
        page.locator(f'.pn-stage[data-shows$="r = {r},  k = 1,  h = 0.3,  t = 10"]').wait_for()
    assert page.locator(".pn-scene canvas").count() == 2
    assert painted(lab_tab.canvas(0)) > 0.2 and painted(lab_tab.canvas(1)) > 0.2
    assert not [error for error in lab_tab.errors if "blob:" in error]


def test_the_pointer_reads_a_value_and_tracers_move_on_a_finished_flow(page):
    exact = pn.solve(pn.cases.hunchback(h=0.3), k=1, steps=4).probe((0.8, 1.52)).velocity
    assert float(page.value_at((0.8, 1.52), (3, 2))) == pytest.approx(np.hypot(*exact), rel=0.02)
    tracers, seen = page.page.locator(".pn-tracers").first, set()
    page.page.get_by_label("Tracers").check()
    page.until(lambda: seen.add(tracers.evaluate("c => c.toDataURL()")) or len(seen) > 4)
    page.page.get_by_label("Tracers").uncheck()
    page.until(lambda: tracers.evaluate("c => c.width") == 0)


def test_a_zoomed_picture_keeps_off_its_caption(page):
    page.page.mouse.move(*page.pixel((1.2, 1.5), (3, 2)))
    page.page.mouse.wheel(0, -1200)
    page.until(lambda: painted(page.canvas()[:20]) > 0.5)
    shot = Image.open(io.BytesIO(page.page.locator(".pn-pane").first.screenshot())).convert("RGB")
    assert painted(np.asarray(shot, dtype=int)[:24]) < 0.03
    page.press("Whole view")


def test_the_dark_theme_is_followed(lab_tab):
    def choose(theme):
        for entry in ("Settings", "Theme", f"JupyterLab {theme}"):
            labels = lab_tab.page.locator(".lm-MenuBar-itemLabel, .lm-Menu-itemLabel")
            labels.get_by_text(entry, exact=True).click()

    choose("Dark")
    lab_tab.until(lambda: lab_tab.canvas()[0, 0].max() < 40)
    side = lab_tab.page.locator(".pn-side").first
    assert side.evaluate("e => getComputedStyle(e).backgroundColor") == "rgb(29, 33, 39)"
    assert lab_tab.page.locator(".pn-curve svg").first.get_attribute("fill") == "#a9b4bf"
    choose("Light")
    lab_tab.until(lambda: lab_tab.canvas()[0, 0].min() == 255)


def test_the_button_publishes_a_page(page, visit, tmp_path):
    page.page.locator(".pn-downloads summary").click()
    page.press("Page with sliders…")
    page.page.locator(".pn-dialog").get_by_label("Exponent r").fill("1,5 2")
    page.page.get_by_label("Error bars").check()
    with page.page.expect_download() as download:
        page.press("Compute")
    download.value.save_as(tmp_path / "page.html")
    copy = visit((tmp_path / "page.html").as_uri() + "#r=2")
    copy.shows("r = 2,  k = 1,  h = 0.3,", END)
    assert "±" in copy.page.locator(".pn-readings").inner_text()
    copy.page.close()
    page.press("Dismiss")


def test_what_is_drawn_survives_a_reload_that_ends_the_old_kernel(voila, visit):
    tab = visit(voila[0] + "#case=drawn&k=1&h=0.4&field=pressure")
    page, box = tab.page, (4, 1)

    def answered(text):
        tab.until(lambda: text in urllib.parse.unquote(page.url))
        tab.shows("pressure", "k = 1,", "steady")

    tab.shows("pressure", "k = 1,", "steady")
    tab.drag(tab.pixel((1, 0.48), box), tab.pixel((2, 0.48), box))
    answered('"centre":[2')
    tab.drag(tab.pixel((2.15, 0.48), box), tab.pixel((2.3, 0.48), box))
    tab.until(lambda: '"radius":0.15' not in urllib.parse.unquote(page.url))
    tab.press("Draw a polygon")
    for corner in [tab.pixel(point, box) for point in ((3, 0.3), (3.4, 0.5), (3, 0.7), (3, 0.3))]:
        page.mouse.click(*corner)
    answered('"corners"')
    page.get_by_label("Condition on polygon").click()
    page.get_by_label("Condition", exact=True).select_option("slip")
    tab.press("Apply")
    answered('"polygon":{"type":"slip"}')
    tab.press("Edit")
    tab.frames()
    before = tab.canvas()
    case = tomllib.loads(tab.download("Case file (TOML)").read_text(encoding="utf-8"))
    assert case["mesh"]["obstacles"]["disc"]["radius"] == pytest.approx(0.3, abs=0.03)

    kernel = page.evaluate(
        "JSON.parse(document.getElementById('jupyter-config-data').text).kernelId"
    )
    (process,) = [child for child in voila[1].children() if kernel in " ".join(child.cmdline())]
    page.reload()
    tab.shows("pressure", "k = 1,", "steady")
    tab.until(lambda: tab.canvas().shape == before.shape)
    assert changed(before, tab.canvas()) < 0.01
    tab.until(lambda: not process.is_running())

    files = page.evaluate_handle(
        """text => {
            const dropped = new DataTransfer();
            dropped.items.add(new File([text], "polymer.csv"));
            return dropped;
        }""",
        (resources.shipped("geometries") / "polymer.csv").read_text(encoding="utf-8"),
    )
    page.dispatch_event(".pn-side", "drop", {"dataTransfer": files})
    tab.shows("Carreau")
    assert not tab.errors and not tab.outside
    page.close()


def test_the_page_works_on_a_phone_and_says_when_its_server_is_gone(start, visit):
    link, server = start()
    tab = visit(link + "#k=1&h=0.4&endless=1", size=(390, 844), touch=True)
    tab.shows("k = 1,")
    page = tab.page
    for selector in (".pn-picture", ".pn-slider-nu", ".pn-slider-h", ".pn-run"):
        box = page.locator(selector).bounding_box()
        assert box["x"] + box["width"] <= 390 and box["y"] + box["height"] <= 844, selector
    track = page.locator(".pn-slider-r .noUi-base").bounding_box()
    page.touchscreen.tap(track["x"] + track["width"] / 2, track["y"] + 2)
    tab.shows("r = 2.")
    page.mouse.move(200, 820)
    page.mouse.wheel(0, 2000)
    tab.until(lambda: page.locator(".pn-curve").bounding_box()["y"] < 700)
    for process in [server, *server.children(recursive=True)]:
        process.kill()
    page.get_by_role("alert").get_by_text("lost its server").wait_for()
    assert page.locator(".pn-side").evaluate("e => e.inert")
    page.close()


@pytest.mark.parametrize("name", ["voila", "lab"])
def test_the_servers_listen_on_loopback_and_ask_for_the_token(name, request):
    link, server = request.getfixturevalue(name)
    listening = [c for c in server.net_connections() if c.status == psutil.CONN_LISTEN]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for address in (link.split("?")[0], link[:-4]):
        try:
            assert "/login" in direct.open(address).url
        except urllib.error.HTTPError as error:
            assert error.code == 403
