"""Every start of an explorer in JupyterLab ends with its picture, also on a busy machine."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.app.conftest import painted

STARTS = """\
import pnsolve as pn
start = globals().get("start", 0) + 1
explorer = pn.explore("cavity", h=0.2, k=1, nu=start, steps=4)
explorer"""
# The second view is of the same widget, and a cell that waits keeps the kernel from the browser.
WAITS = """\
other = pn.explore("cavity", h=0.3, k=1, nu=0.5)
display(other, other)
print("ended at step", other.wait(100).step)"""


@pytest.fixture(scope="module")
def tab(start, visit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("starts")
    blank = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    cells = [blank | {"id": f"c{i}", "source": text} for i, text in enumerate([STARTS, WAITS])]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": kernel, "cells": cells}
    (folder / "starts.ipynb").write_text(json.dumps(notebook))
    tab = visit(re.sub(r"/tree/.*\?", "/tree/starts.ipynb?", start("lab", str(folder))[0]))
    tab.page.get_by_text("(ipykernel) | Idle").wait_for()
    tab.starts = 0
    return tab


@pytest.fixture
def busy_machine():
    command = [sys.executable, "-c", "import time\nwhile time.process_time() < 900: pass"]
    burners = [subprocess.Popen(command) for _ in range(min(os.cpu_count() or 1, 2))]
    yield
    for burner in burners:
        burner.kill()
        burner.wait()


def run_cell(tab, index):
    tab.page.locator(".jp-CodeCell .cm-content").nth(index).click()
    tab.page.keyboard.press("Control+Enter")


@pytest.mark.parametrize("count", [3, pytest.param(40, marks=pytest.mark.long)])
def test_each_start_ends_with_its_picture(tab, busy_machine, count):
    for _ in range(count):
        run_cell(tab, 0)
        tab.starts += 1
        tab.shows(f"ν = {tab.starts},", "t = 10,")
        tab.page.locator(".pn-status").get_by_text("Finished").wait_for()
        assert painted(tab.canvas()) > 0.1
    assert not [error for error in tab.errors if "blob:" in error]


def test_a_cell_can_wait_for_an_explorer_that_has_two_views(tab):
    if not tab.starts:
        run_cell(tab, 0)
        tab.starts += 1
    run_cell(tab, 1)
    cell = tab.page.locator(".jp-CodeCell").nth(1)
    cell.get_by_text("ended at step 20").wait_for()
    cell.locator(".pn-slider-r .widget-readout").first.fill("2.5")
    tab.page.keyboard.press("Enter")
    for index in (0, 1):
        cell.locator(".pn-stage").nth(index).scroll_into_view_if_needed()
        ended = '.pn-stage[data-shows$="r = 2.5,  k = 1,  h = 0.3,  t = 10"]'
        cell.locator(ended).nth(index).wait_for()
