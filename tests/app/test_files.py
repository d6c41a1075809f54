"""Files that are opened in the page: what it asks about them, their units, and its advice."""

import ast
import io
import re
import zipfile
from pathlib import Path

import meshio
import numpy as np
import pytest
import tomli_w

import pnsolve as pn
from pnsolve import resources
from pnsolve.app.choices import documents, si
from pnsolve.app.choices.designs import Design
from pnsolve.app.running.advice import for_page
from tests.app.conftest import ask
from tests.app.files import SMALL, answer, channel, drop, form, give, rows, shipped
from tests.app.test_own import check_download

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.Notice")

# The stress is 3 √(shear rate).
CURVE = "".join(f"{i},{2**i},{3 * 2 ** (i / 2):.6g}\n" for i in range(1, 9))
WALLS = {"floor": "no-slip", "roof": "no-slip"}


@pytest.fixture
def page(explore):
    return explore("cavity", **SMALL)[0]


def case(**tables):
    """Return the files of a case in the channel."""
    ends = {"left": {"type": "inflow", "peak": 0.3}, "right": "outflow"}
    own = {"mesh": "duct.msh", "fluid": {"nu": 0.1, "r": 2}, "boundaries": WALLS | ends}
    return {"duct.toml": tomli_w.dumps(own | tables), "duct.msh": channel()}


def consistency(result):
    return result.flow.fluid.datasheet["K"]


def test_unknown_columns_are_asked_for_and_can_be_chosen_again(page):
    drop(page, **{"a.csv": f"no,x,y\n{CURVE}"})
    assert "cannot tell which columns" in form(page)["error"] and "=" not in form(page)["error"]
    assert [rows(page)["column.2"][part] for part in ("label", "note")] == ["x", "2 … 256"]
    answer(page, {"column.2": "shear_rate"})
    assert "Choose two" in form(page)["error"]
    result = answer(page, {"column.2": "shear_rate", "column.3": "stress"})
    assert consistency(result) == pytest.approx(3, rel=1e-4) and not form(page)
    assert rows(page, about="columns")["column.3"]["value"] == "stress"
    assert consistency(answer(page, {"unit.stress": "dyn/cm²"})) == pytest.approx(0.3, rel=1e-4)
    ask(page, "undo")
    assert rows(page, about="columns")["unit.stress"]["value"] == ""


def test_a_unit_that_was_guessed_is_asked_for(page):
    word = drop(page, **{"a.csv": f"no,shear rate,stress\n{CURVE}"})
    assert "lacks a unit" in word and "`" not in word
    assert consistency(answer(page, {"unit.stress": "kPa"})) == pytest.approx(3000, rel=1e-4)
    assert "lacks a unit, so took the shear rate in 1/s;" in page._ui.view.word


def test_the_columns_of_a_case_files_flow_curve_are_asked_for(page, tmp_path):
    drop(page, **case(fluid={"data": "a.csv", "density": 1000}), **{"a.csv": f"no,x,y\n{CURVE}"})
    result = answer(page, {"column.2": "shear_rate", "column.3": "stress"})
    assert consistency(result) == pytest.approx(3, rel=1e-4)
    check_download(page, tmp_path)


def test_regions_are_asked_for_and_can_be_chosen_again(page):
    drop(page, **{"a.msh": channel(solid=True)})
    give(page, "floor", "slip")
    rows(page, about="mesh")
    answer(page, {"region.steel": False, "region.fluid": False})
    assert "at least one" in form(page)["error"]
    result = answer(page, {"region.steel": False})
    assert result.spaces.volume == pytest.approx(4) and result.flow.boundaries["floor"] == pn.Slip()
    assert rows(page, about="mesh")["region.steel"]["value"] is False
    assert answer(page, {"region.steel": True}).spaces.volume == pytest.approx(8)


def test_of_two_meshes_one_can_be_the_tags_of_the_other(page, tmp_path):
    (tmp_path / "a.msh").write_text(channel())
    whole = meshio.read(tmp_path / "a.msh")
    for name, kind in (("cells", "triangle"), ("mf", "line")):
        tags = {"tags": [whole.get_cell_data("gmsh:physical", kind)]}
        part = meshio.Mesh(whole.points, [(kind, whole.get_cells_type(kind))], cell_data=tags)
        part.write(tmp_path / f"{name}.vtu")
    drop(page, **{path.name: path.read_bytes() for path in tmp_path.glob("*.vtu")})
    assert page.result.flow.name == "cavity"
    assert sorted(answer(page, {"file": "cells.vtu"}).flow.boundaries) == ["1", "2", "3", "4"]
    rows(page, about="mesh")
    assert "1" not in answer(page, {"tags.mf.vtu": False}).flow.boundaries
    assert "tags.mf.vtu" in rows(page, about="mesh")


def test_a_geometry_that_the_mesher_gives_up_on_is_asked_for_a_size(page, monkeypatch):
    def read_mesh(*file, **options):
        if "h" not in options:
            raise pn.InputError("Netgen could not mesh the geometry; check it, or try a smaller h")
        return pn.read_mesh(*file, **options)

    monkeypatch.setattr("pnsolve.casefile.mesh.read_mesh", read_mesh)
    drop(page, **shipped("nozzle.in2d"))
    assert "smaller h" in form(page)["error"]
    assert answer(page, {"h": "2,5"}).flow.name == "nozzle" and not form(page)
    assert page._ui.sliders["h"].value == pytest.approx(2.5)


def test_the_nozzle_is_in_pascals_in_the_page_and_as_it_was_in_a_program(page):
    path = resources.shipped("geometries") / "nozzle.toml"
    plain = pn.solve_steady(pn.read_case(path).flow).pressure_drop("inlet", "outlet")
    assert "in SI" in drop(page, **shipped("nozzle.toml", "nozzle.in2d"))
    in_page = page.result.pressure_drop("inlet", "outlet")
    assert in_page == pytest.approx(1000 * plain, rel=1e-4) == pytest.approx(369, abs=1)
    assert si.for_command(str(path)).start.flow.units == "SI"


def test_pressures_forces_and_windkessels_are_converted_so_that_the_flow_stays(tmp_path):
    bed = {
        "proximal": 1,
        "distal": "2 + 1",
        "capacitance": 0.1,
        "initial": 0.2,
        "pressure": "0.1*t",
    }
    ends = {"left": {"type": "Pressure", "value": {"file": "p.csv"}}}
    ends["right"] = {"type": "windkessel", **bed}
    files = case(
        boundaries=WALLS | ends, force=["t * y", 0], fluid={"K": 80, "n": 1, "density": 800}
    )
    for name, text in (files | {"p.csv": "t,p\n0,1\n1,2\n2,3\n"}).items():
        (tmp_path / name).write_text(text)
    design = Design.from_file(tmp_path / "duct.toml")
    converted, word = si.in_si(design)
    plain, in_si = (pn.solve(each.start.flow, t_end=0.4, steps=2) for each in (design, converted))
    assert in_si.state.velocity == pytest.approx(plain.state.velocity, abs=1e-9)
    assert in_si.probe((3, 0.5)).pressure == pytest.approx(800 * plain.probe((3, 0.5)).pressure)
    assert "the pressures and the force" in word


def test_a_density_leaves_a_named_case_with_a_force_as_it_was(explore):
    explorer, ui = explore("manufactured", k=1, h=0.4, steps=1, field="pressure")
    before = explorer.wait(120)
    ui.setup.density.value = "800"
    after = explorer.wait(120)
    assert after.flow.units == "SI" and after.energy == pytest.approx(800 * before.energy, rel=1e-4)


def test_lengths_keep_the_steps_and_move_the_places(page):
    mesh = {"file": "duct.msh", "boundaries": {"gate": "x > 3.9"}}
    ends = {"left": {"type": "inflow", "peak": 0.3}, "gate": "outflow"}
    timed = {"time": {"t_end": 0.8, "steps": 2}, "outputs": {"probes": [[3, 0.5]]}}
    drop(page, **case(mesh=mesh, boundaries=WALLS | ends, **timed))
    page._ui.setup.lengths.value = 0.01
    result = page.wait(120)
    assert (result.t, result.step) == (0.8, 2) and result.flow_rate("gate") == pytest.approx(0.002)
    assert np.ravel(page._store.state.source.design.document["outputs"]["probes"]) == pytest.approx(
        [0.03, 0.005]
    )


def test_a_files_mesh_stays_under_edit_until_it_is_dragged(page):
    drop(page, **case(time={"t_end": 0.8, "steps": 2}))
    page._ui.view.editing = True
    assert page.wait(120).mesh.ne == 32
    disc = {"disc": {"centre": [2, 0.5], "radius": 0.2}}
    ask(page, "shape", shape=page._ui.view.shape | {"obstacles": disc})
    result = page.wait(120)
    assert result.spaces.volume == pytest.approx(4 - np.pi * 0.04, rel=1e-4) and result.t == 0.8


def test_missing_files_are_named_together_and_can_follow(page, tmp_path):
    files = case(fluid={"data": "b/a.csv", "density": 1000})
    (tmp_path / "a.toml").write_text(files["duct.toml"])
    with pytest.raises(pn.InputError, match="'duct.msh' and 'b/a.csv' are missing"):
        pn.read_case(tmp_path / "a.toml")
    assert "files 'duct.msh' and 'a.csv'" in drop(page, **{"duct.toml": files["duct.toml"]})
    assert "file 'a.csv'" in drop(page, **{"duct.msh": files["duct.msh"]})
    drop(page, **{"a.csv": f"no,shear rate,stress\n{CURVE}"})
    assert page.result.flow.name == "duct" and consistency(page.result) == pytest.approx(3, 1e-4)


def test_the_pieces_of_two_drops_do_not_mix(page):
    sets = {1: case(name="first"), 2: case(name="second", fluid={"nu": 0.2, "r": 2})}
    for name in sets[1]:
        for which, files in sets.items():
            ask(page, "piece", files[name].encode(), name=name, drop=which)
    for which, nu in ((1, 0.1), (2, 0.2)):
        ask(page, "files", drop=which)
        assert page.wait(120).flow.fluid.nu == nu


def test_a_download_has_the_files_of_both_flows(tmp_path):
    designs = []
    for name in ("a.msh", "b.msh"):
        (tmp_path / name).write_text(channel())
        (tmp_path / "a.toml").write_text(case(mesh=name)["duct.toml"])
        designs.append(Design.from_file(tmp_path / "a.toml"))
    _, data = documents.packed({"x.toml": designs[0].document}, *designs)
    assert zipfile.ZipFile(io.BytesIO(data)).namelist() == ["x.toml", "a.msh", "b.msh"]


def _sentences(path):
    """Yield the texts in a module that are no docstrings, with 1 for each value in them."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    inner = {id(n.value) for n in nodes if isinstance(n, ast.Expr)}
    inner |= {id(part) for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
    for node in (node for node in nodes if id(node) not in inner):
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "1" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_no_doubt_advises_python_in_the_page():
    code = re.compile(r"`|\w=\S|\w\(|pn\.|\b[a-z]+_[a-z]+\b")
    modules = (Path(pn.__file__).parent / "doubts").glob("*.py")
    texts = [text for path in modules for text in _sentences(path) if " " in text.strip()]
    # A text with a capital may follow a full stop, and " with period=" goes with its sentence.
    advising = [f"a doubt. {t}" for t in texts if code.search(t) and not t.startswith(" with")]
    assert len(advising) > 20
    assert [for_page(text) for text in advising if code.search(for_page(text))] == []
