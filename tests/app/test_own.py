"""What a user brings to the page and takes from it: shapes, files, addresses and case files."""

import gzip
import io
import random
import runpy
import zipfile

import numpy as np
import pytest
import tomli_w

import pnsolve as pn
from pnsolve import limits, resources
from pnsolve.app.choices import shapes
from pnsolve.app.choices.links import Link, address, from_address
from pnsolve.app.choices.timing import Timing
from tests.app.conftest import ask

SMALL = {"h": 0.4, "k": 1, "steps": 2, "field": "pressure"}
SHIPPED = resources.shipped("geometries")


def drop(explorer, **files):
    for name, data in files.items():
        data = data.encode() if isinstance(data, str) else data
        for start, end in ((0, 10), (10, None)):
            if "error" in (answer := ask(explorer, "piece", data[start:end], name=name)):
                return answer["error"]
    ask(explorer, "files")
    explorer.wait(120)
    return explorer._ui.view.word


def shipped(*names):
    return {name: (SHIPPED / name).read_bytes() for name in names}


def check_download(explorer, folder):
    """The case file that the page gives must compute what the page shows."""
    result, answer = explorer.wait(120), ask(explorer, "file", kind="toml")
    if answer["name"].endswith(".zip"):
        zipfile.ZipFile(io.BytesIO(answer["data"])).extractall(folder)
    else:
        (folder / answer["name"]).write_bytes(answer["data"])
    case = pn.read_case((folder / answer["name"]).with_suffix(".toml"))
    again = (pn.solve_steady if case.steady else pn.solve)(case.flow, **case.options)
    assert again.t == result.t and again.flow.units == result.flow.units
    size = np.abs(result.state.velocity).max()
    assert again.state.velocity == pytest.approx(result.state.velocity, abs=1e-5 * size)
    return case


@pytest.mark.parametrize(
    ("name", "moves"),
    [
        ("hunchback", {"cavity_depth=": 0.5, "peak=": 0.2, "r": 2.2}),
        ("cavity", {"drive": 0.5, "law": "carreau"}),
        ("stenosis", {"narrowing=": 0.3, "nu": 1e-4}),
    ],
)
def test_a_named_case_downloads_with_its_changes(explore, tmp_path, name, moves):
    explorer, ui = explore(name, **SMALL | {"h": 0.002 if name == "stenosis" else 0.4})
    for key, value in moves.items():
        (ui.menus.law if key == "law" else ui.sliders[key]).value = value
    assert "on screen" in check_download(explorer, tmp_path).outputs.cutlines


def test_an_outline_is_read_off_a_mesh():
    found = shapes.drawn(pn.cases.cylinder(h=0.25).mesh)
    assert found["obstacles"] == {"cylinder": {"centre": [0.2, 0.2], "radius": 0.05}}
    assert sorted(found["outline"]) == [[0, 0], [0, 0.41], [2.2, 0], [2.2, 0.41]]
    assert shapes.drawn(pn.cases.stenosis(h=0.002).mesh) is None


def test_shapes_and_conditions_are_edited_and_reproduced(explore, tmp_path):
    explorer, ui = explore("hunchback", **SMALL, steady=True)
    ui.view.editing = True
    plain = explorer.wait(120).pressure_drop("inlet", "outlet")
    shape = ui.view.shape
    bodies = {"disc": {"centre": [0.6, 1.5], "radius": 0.2}}
    bodies["<i>$"] = {"corners": [[2.2, 0.9], [2.4, 1.4], [2.6, 0.9]]}
    ask(explorer, "shape", shape=shape | {"obstacles": bodies})
    result = explorer.wait(120)
    assert result.spaces.volume == pytest.approx(4 - np.pi * 0.04 - 0.064, rel=1e-4)
    assert (
        result.pressure_drop("inlet", "outlet") > 1.5 * plain
        and "<i>" not in ui.tabs.equations.value
    )
    ask(explorer, "condition", name="wall", kind="slip")
    assert explorer.wait(120).flow.boundaries["wall"] == pn.Slip()
    check_download(explorer, tmp_path)

    kept = ui.view.shape
    ask(
        explorer,
        "shape",
        shape=shape | {"obstacles": {"disc": {"centre": [0.5, 1.5], "radius": 0.6}}},
    )
    assert explorer.wait(120).flow.boundaries["wall"] == pn.Slip() and ui.view.shape == kept
    assert "cuts the fluid in two" in ui.view.word or "does not touch" in ui.view.word


def test_the_script_of_a_pinned_drawing_computes_both_flows(explore, tmp_path, monkeypatch):
    explorer, ui = explore("hunchback", **SMALL, steady=True)
    ui.view.editing = True
    pinned = explorer.wait(120)
    ui.player.pin.value, ui.sliders["r"].value = True, 2.5
    live = explorer.wait(120)
    zipfile.ZipFile(io.BytesIO(ask(explorer, "file", kind="toml")["data"])).extractall(tmp_path)
    text = ask(explorer, "file", kind="py")["data"].decode()
    (tmp_path / "run.py").write_text(text.split("pinned.plot")[0], encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    again = runpy.run_path("run.py")
    assert again["pinned"].energy == pytest.approx(pinned.energy, rel=1e-5)
    assert again["result"].energy == pytest.approx(live.energy, rel=1e-5)
    assert live.energy != pytest.approx(pinned.energy, rel=1e-2)


def test_a_flow_that_becomes_a_drawing_keeps_its_penalty(explore, tmp_path):
    explorer, ui = explore(pn.cases.channel(h=0.5).replace(penalty=4), k=1)
    ui.view.editing = True
    assert check_download(explorer, tmp_path).flow.penalty == 4


def test_a_case_file_with_its_own_times_is_refused_and_leaves_the_flow(explore):
    explorer, _ = explore("channel", **SMALL)
    shown = explorer.wait(120)
    word = drop(explorer, **{"uneven.toml": 'case = "cavity"\n[time]\ntimes = [0.1, 0.3]'})
    assert "cannot follow a list of times" in word and explorer.wait(120).flow is shown.flow


def test_an_edit_that_loses_the_initial_state_says_so(explore):
    explorer, ui = explore("channel", **SMALL)
    ui.view.editing = True
    assert explorer.wait(120).flow.initial is None and "starts from rest" in ui.view.word


@pytest.mark.parametrize(
    ("case", "share", "word"),
    [("cylinder", 0.5, "is fixed"), ("cavity", 0.7, "only be halved"), ("cavity", 2, "halved")],
)
def test_a_finished_mesh_refuses_a_size_that_it_cannot_have(explore, case, share, word):
    explorer, ui = explore(getattr(pn.cases, case)(h=0.25), k=1, steps=1)
    cells = explorer.wait(120).mesh.ne
    ask(explorer, "address", text=f"h={share * ui.sliders['h'].value}")
    assert explorer.wait(120).mesh.ne == cells and word in ui.view.word


def test_a_flow_whose_scale_has_no_length_is_shown(explore):
    explorer, ui = explore(pn.cases.cavity(h=0.4).replace(scales=(1, 0)), k=1, steps=1)
    assert explorer.wait(120).step == 1 and "Newtonian" in ui.facts.value


@pytest.mark.filterwarnings("ignore:the fluid's law is extrapolated")
def test_a_mesh_gets_its_conditions_and_a_flow_curve_its_fit(explore, tmp_path):
    explorer, ui = explore("hunchback", **SMALL)
    assert "go by their names" in drop(explorer, **shipped("bifurcation.msh")) and ui.view.editing
    ask(explorer, "condition", name="upper outlet", kind="no-slip")
    result = explorer.wait(120)
    assert result.flow_rate("lower outlet") == pytest.approx(-result.flow_rate("inlet"))
    ui.setup.lengths.value = 1e-3
    assert explorer.wait(120).spaces.volume == pytest.approx(1e-6 * result.spaces.volume)
    ui.sliders["k"].value = 1
    assert "carreau fit to 21 points" in drop(explorer, **shipped("polymer.csv"))
    ui.setup.density.value = "1200"
    fluid = explorer.wait(120).flow.fluid
    assert fluid.datasheet["mu_0"] == pytest.approx(12, rel=0.02) and fluid.density == 1200
    law, points = ui.tabs.curve.charts["Flow curve: stress"]["series"]
    on_law = np.exp(np.interp(np.log(points["x"]), np.log(law["x"]), np.log(law["y"])))
    assert points["dots"] and on_law == pytest.approx(points["y"], rel=0.04)
    assert check_download(explorer, tmp_path).flow.units == "SI"
    assert from_address(ui.view.address).lacks_files


def test_a_case_file_brings_its_size_its_cutlines_and_its_probes(explore, tmp_path):
    explorer, ui = explore("hunchback", **SMALL)
    assert "The case file needs the file 'nozzle.in2d'" in drop(explorer, **shipped("nozzle.toml"))
    assert explorer.result.flow.name == "hunchback"
    drop(explorer, **shipped("nozzle.toml", "nozzle.in2d"))
    assert ui.sliders["h"].value == pytest.approx(1e-3)
    assert ui.view.cutline == [[0.02, -0.001], [0.02, 0.001]]
    table = dict(ui.view.charts["history"]["table"])
    speed = np.linalg.norm(explorer.result.probe((0.02, 0)).velocity)
    assert float(table["Speed at probe 2 (m/s)"].removeprefix("≈ ")) == pytest.approx(
        speed, rel=5e-3
    )
    check_download(explorer, tmp_path)


def test_nothing_from_the_browser_reaches_another_file(explore, tmp_path, monkeypatch):
    explorer, ui = explore("hunchback", **SMALL)
    (tmp_path / "secret.msh").write_bytes((SHIPPED / "bifurcation.msh").read_bytes())
    (tmp_path / "secret.csv").write_bytes((SHIPPED / "polymer.csv").read_bytes())
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path.as_posix(), "~", "../" * 9 + tmp_path.as_posix(), "."):
        for table in (
            {"mesh": f"{folder}/secret.msh"},
            {"mesh": {"file": "a.toml", "tags": f"{folder}/secret.msh"}},
            {"fluid": {"data": f"{folder}/secret.csv", "density": 1}},
            {"boundaries": {"inlet": {"type": "inflow", "peak": {"file": f"{folder}/secret.csv"}}}},
        ):
            document = {"case": "hunchback", **table}
            word = drop(explorer, **{"a.toml": tomli_w.dumps(document)})
            assert "needs the file 'secret." in word
        ask(explorer, "address", text=address(Link(design=document)))
        explorer.wait(120)
        assert "needs the file 'secret." in ui.view.word
    for name in ("../a.toml", "C:a.toml", "a\\b", "..", "NUL.txt", "a\n", "a" * 300):
        assert "cannot be the name of a file" in drop(explorer, **{name: "case = 'cavity'"})
    step = gzip.compress(b"ISO-10303-21;\n#1=DOCUMENT_FILE('../part.stp');")
    assert "refers to other files" in drop(explorer, **{"a.step.gz": step})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["secret.csv", "secret.msh"]


def test_files_obey_the_limits_and_are_named_as_the_user_names_them(explore, monkeypatch):
    explorer, _ = explore("hunchback", **SMALL)
    assert "limit" in drop(explorer, **{"a.toml": "#" * (limits.MAX_CASE_FILE_BYTES + 1)})
    assert drop(explorer, **{"a.msh": "this is not a mesh"}).startswith("a.msh: ")
    assert "pnsolve-" not in drop(explorer, **{"a.csv": "nor is this a flow curve"})
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100)
    assert "past the limit of 100 bytes" in drop(explorer, **{"a.msh": "x" * 60, "b.h5": "x" * 60})


def test_an_address_restores_all_of_the_state(explore):
    explorer, ui = explore("hunchback", **SMALL)
    ui.menus.case.value = "drawn"
    explorer.wait(120)
    ui.sliders["k"].value, ui.sliders["h"].value, ui.player.pin.value = 1, 0.4, True
    ui.menus.law.value = "carreau"
    ui.sliders["drive"].value, ui.setup.t_end.value, ui.setup.dt.value = 0.5, "1", "0.5"
    ui.look.tracers.value, ui.view.cutline = True, [[1.0, 0.0, 0.0], [2.0, 1.0, 0.0]]
    result = explorer.wait(120)
    other, its = explore("cavity", **SMALL)
    ask(other, "address", text="#" + ui.view.address)
    assert other.wait(120).state.velocity == pytest.approx(result.state.velocity, abs=1e-6)
    assert other._screen.look == explorer._screen.look and its.view.address == ui.view.address
    captions = [[pane["caption"] for pane in u.view.picture["panes"]] for u in (ui, its)]
    assert captions[0] == captions[1] and len(captions[0]) == 2


def test_any_state_survives_its_address():
    chance = random.Random(0)
    for _ in range(50):
        names = chance.sample(["nu", "k", "step=", "mesh=", "drive"], 3)
        values = {name: chance.uniform(0, 10) ** 9 for name in names}
        timing = Timing(chance.choice([None, 0.1]), None, chance.choice([None, "bdf2"]), True)
        design = chance.choice([None, {"name": "a&b=#c+%41 é"}])
        state = Link("x", design, values=values, timing=timing, look={"mesh": False}, pinned=Link())
        assert from_address(address(state)) == state


@pytest.mark.parametrize(
    "text",
    [
        "case=nope",
        "r=two",
        "r=nan",
        "k=99",
        "h=0",
        "h=1e-300",
        "nope=1",
        "law=x",
        "demo=x",
        "step=-1",
    ]
    + ["design={", "design={}", "design=[1]", "cutline=[[1],[2]]", "axis=7", "pinned.r=x"],
)
def test_a_bad_address_gets_a_word_and_leaves_the_flow(explore, text):
    explorer, ui = explore("hunchback", **SMALL)
    answer = ask(explorer, "address", text=text)
    assert explorer.wait(120).flow.name == "hunchback"
    said = answer.get("error") or ui.view.word
    assert said and "Error" not in said
