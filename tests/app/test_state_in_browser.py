"""Typed numbers, undo and redo, in Chromium."""

import pytest


@pytest.fixture(scope="module")
def tab(start, visit):
    tab = visit(start()[0] + "#h=0.3&k=1&steady=1")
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
