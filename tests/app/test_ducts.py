"""Ducts, walls that turn and periodic flows at a given rate, in the explorer."""

import math
import runpy

import numpy as np
import pytest

import pnsolve as pn
from pnsolve.app.choices import guesses
from pnsolve.app.choices.changes import demonstration
from pnsolve.app.choices.opening import of_link
from pnsolve.app.choices.sources import Source
from pnsolve.app.drawing.zones import smoothed
from pnsolve.app.publishing.page import publish
from pnsolve.app.running.advice import explain
from tests.app.conftest import ask
from tests.app.files import SMALL, channel, drop, form, give, rows
from tests.app.test_own import check_download

NU = 0.05  # that the channel's mesh starts with
# Q μ / G of a rectangle of 4 by 1, from Boussinesq's series.
CONDUCTANCE = (1 - 48 / math.pi**5 * sum(math.tanh(2 * math.pi * n) / n**5 for n in (1, 3, 5))) / 3


@pytest.fixture
def page(explore):
    """This is an explorer with the mesh of a channel, whose boundaries are all walls."""
    explorer, _ = explore("cavity", **SMALL)
    drop(explorer, **{"box.msh": channel()})
    return explorer


def setup(explorer, **entries):
    for name, value in entries.items():
        getattr(explorer._ui.setup, name).value = value
        result = explorer.wait(120)
    return result


def test_the_mud_stands_still_until_the_pipe_turns(explore):
    explorer, ui = explore("cavity", **SMALL)
    ask(explorer, "demo", name="mud")
    still, painter = explorer.wait(120), explorer._screen.painter
    assert not ui.view.notice and not ui.notes.value and still.flow.units == "SI"
    labels = [slider.description for slider in ui._sliders.front.children]
    assert labels[:3] == ["Eccentricity", "Rotation, rpm", "Flow rate, m³/s"]
    said = [painter.value(0, "zones", [x, 0]) for x in (0.099, -0.104, -0.072)]
    assert said == ["stands still", "shears", "moves as a plug"]
    assert set(ui.view.charts["profile"]["series"][0]["y"]) - {None} == {0, 1, 2}
    labels = [row["label"] for row in ui.view.charts["readings"]["rows"]]
    assert labels[:2] == ["Pressure gradient (Pa/m)", "Flow rate (m³/s)"]
    share = ui.view.charts["readings"]["rows"][-1]["cells"][0]
    assert share["text"] == f"≈ {still.duct.plug_share:.1g}" and "no error bar" in share["tip"]

    ui.sliders["rpm="].value = 60
    turning = explorer.wait(120)
    assert still.duct.still_share > 0.1 and turning.duct.still_share == 0
    assert ui.view.picture["panes"][0]["motion"] and "ω = 6.28" in ui.tabs.equations.value


def test_the_annulus_keeps_only_the_sliders_that_still_act(explore, tmp_path):
    explorer, ui = explore("annulus", h=0.04, r=2, nu=0.01)
    first = explorer.result.duct.pressure_gradient
    assert [way for _, way in ui.setup.duct.options] == ["flow_rate", "pressure_gradient"]
    result = setup(explorer, duct="pressure_gradient")
    assert result.duct.pressure_gradient == pytest.approx(first, rel=5e-3)
    assert "flow_rate=" not in ui.sliders and "drive" in ui.sliders
    assert setup(explorer, duct="flow_rate", along="0.02").duct.flow_rate == pytest.approx(0.02)
    assert ui.sliders["flow_rate="].value == pytest.approx(0.02)
    centre = rows(explorer, about="condition", name="pipe")["rotating.about.0"]["value"]
    assert float(centre) == pytest.approx(0.02225)
    give(explorer, "pipe", "no-slip")
    assert "rpm=" not in ui.sliders and "eccentricity=" in ui.sliders
    check_download(explorer, tmp_path)


def test_a_mesh_becomes_a_duct_and_gets_its_ends_back(page, tmp_path):
    ui = page._ui
    give(page, "right", "outflow")
    plane = give(page, "left", "inflow", peak="0.3").flow.boundaries
    result = setup(page, duct="pressure_gradient", along="0,1")
    assert set(result.flow.boundaries.values()) == {pn.NoSlip()}
    assert result.duct.flow_rate == pytest.approx(CONDUCTANCE * 0.1 / NU, rel=5e-3)
    assert not ui.view.picture["panes"][0]["streamlines"] and "G = 0.1" in ui.tabs.equations.value
    ui.sliders["drive"].value = 0.2
    assert page.wait(120).duct.flow_rate == pytest.approx(2 * result.duct.flow_rate)
    assert "pressure gradient = 0.2," in ui.view.picture["panes"][0]["caption"]
    assert ui.setup.along.value == "0.2"
    check_download(page, tmp_path)

    dense = setup(page, density="1000")
    assert dense.duct.pressure_gradient == pytest.approx(200) and "gradient" in ui.view.word
    assert dense.duct.flow_rate == pytest.approx(2 * result.duct.flow_rate)
    assert setup(page, duct="").flow.boundaries == plane
    ask(page, "undo")
    assert page.wait(120).flow.duct == pn.Duct(pressure_gradient=200)


def test_a_duct_offers_only_walls_and_one_may_slide_along_it(page):
    setup(page, duct="pressure_gradient")
    found = rows(page, about="condition", name="roof")
    kinds = [kind for kind, _ in found["kind"]["options"]]
    assert kinds == ["no-slip", "slip", "velocity", "periodic"]
    assert "periodic.flow_rate" not in found
    give(page, "left", "periodic", partner="right")
    give(page, "roof", "velocity", value__2="2")
    assert setup(page, along="0").duct.flow_rate == pytest.approx(4)
    assert setup(page, along="2 Pa").flow.duct.pressure_gradient == 0
    assert page._ui.view.word.startswith("Pressure gradient: ")
    assert setup(page, duct="").flow.boundaries["roof"] == pn.Velocity((0, 0))


def test_a_drawn_duct_is_in_the_address_and_its_disc_turns_wherever_it_is(explore):
    explorer, ui = explore("cavity", **SMALL)
    ask(explorer, "address", text="case=drawn&h=0.5&k=1&r=2&nu=0.5")
    explorer.wait(120)
    ui.player.pin.value = True
    setup(explorer, duct="flow_rate")
    assert "Now walls: inlet, outlet." in ui.view.word
    assert give(explorer, "disc", "rotating", rate="2").flow.boundaries["disc"].about == (1, 0.48)
    disc = {"centre": [2, 0.5], "radius": 0.15}
    ask(explorer, "shape", shape=ui.view.shape | {"obstacles": {"disc": disc}})
    flow = explorer.wait(120).flow
    assert flow.boundaries["disc"] == pn.Rotating(2, (2, 0.5))

    ui.look.field.value = "u_z"  # which the pinned flow lacks
    explorer.wait(120)
    ask(explorer, "address", text=ui.view.address)
    again = explorer.wait(120).flow
    assert again is not flow and (again.duct, again.boundaries) == (flow.duct, flow.boundaries)
    assert len(ui.view.picture["panes"]) == 2 and not ui.view.notice


@pytest.mark.filterwarnings("ignore::pnsolve.Notice")
def test_a_periodic_pair_takes_a_flow_rate_from_either_side(page, tmp_path):
    result = give(page, "left", "periodic", partner="right", flow_rate="0.1")
    assert result.duct.pressure_gradient == pytest.approx(12 * NU * 0.1)
    page._ui.sliders["drive"].value = 0.2
    assert guesses.speed(page.wait(120).flow) == pytest.approx(0.2)
    check_download(page, tmp_path)
    assert rows(page, about="condition", name="right")["periodic.flow_rate"]["value"] == "-0.2"
    result = give(page, "right", "periodic")
    assert result.probe((2, 0.5)).velocity == pytest.approx([0.3, 0], abs=1e-8) and not form(page)
    ask(page, "typed", name="drive", text="0")
    assert check_download(page, tmp_path).flow.boundaries["right"].flow_rate == 0


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_duct_from_python_runs_until_it_has_started_and_has_a_script(explore, tmp_path):
    (tmp_path / "box.msh").write_text(channel())
    mesh = pn.read_mesh(tmp_path / "box.msh")
    walls = dict.fromkeys(["left", "right", "floor", "roof"], pn.NoSlip())
    flow = pn.Flow(mesh, pn.Newtonian(NU), walls, duct=pn.Duct(pressure_gradient=0.01))
    explorer, ui = explore(flow, field="u_z")
    ui.sliders["drive"].value = 0.02
    result = explorer.wait(120)
    assert result.t and result.duct.flow_rate == pytest.approx(CONDUCTANCE * 0.02 / NU, rel=0.02)
    (tmp_path / "script.py").write_bytes(ask(explorer, "file", kind="py")["data"])
    again = runpy.run_path(str(tmp_path / "script.py"), {"flow": flow})["result"]
    assert again.duct.flow_rate == pytest.approx(result.duct.flow_rate)


def test_the_refusals_of_a_duct_advise_no_code():
    flow = pn.cases.annulus(h=0.04)
    turning = {"boundaries": flow.boundaries, "duct": None, "axisymmetric": True}
    open_end = {"boundaries": flow.boundaries | {"hole": pn.Outflow()}}
    for change in (turning, open_end, {"axisymmetric": True}):
        with pytest.raises(pn.InputError) as refusal:
            flow.replace(**change)
        assert "(" not in explain(refusal.value) and "_" not in explain(refusal.value)


def test_each_node_is_drawn_in_the_colour_of_its_zone():
    zones = np.array([[0, 0, 1, 1], [2, 1, 1, 2], [1, 1, 1, 1]])
    yielding = np.array([[0.1, 0.52, 0.51, 9], [0.49, 0.6, 0.51, 0], [0.51, 0.6, 1, 2]])
    assert np.array_equal(np.floor(1.5 * smoothed(zones, yielding)), zones)


def test_a_published_page_tells_the_three_zones_apart(tmp_path, visit):
    state = of_link(Source("cavity", h=0.5), demonstration("mud")).state
    page = publish(state.source, state.choice, {"rpm": [0]}, {"field": "zones"}, workers=1)
    (tmp_path / "page.html").write_text(page.text, encoding="utf-8")
    tab = visit((tmp_path / "page.html").as_uri())
    tab.shows("rpm = 0,")
    above = 0.108 + 0.015  # the cutline, which would take the pointer
    said = [tab.value_at((0.108 + x, above), (0.216, 0.216)) for x in (0.099, -0.1, -0.072)]
    assert said == ["stands still", "shears", "moves as a plug"]
    tab.page.get_by_text("shears (1), moves as a plug (2)").wait_for()
    assert not tab.errors
    tab.page.close()
