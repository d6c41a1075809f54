import json
import shutil
import tomllib
from pathlib import Path

import pytest
from netgen import occ

from pnsolve.casefile import read_case
from pnsolve.cli.main import main
from pnsolve.model.guessing import guess
from pnsolve.resources import shipped

DATA = Path(__file__).parents[1] / "meshes" / "data"


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main([*map(str, arguments)]) == 0
        return capfd.readouterr().out

    return run


def saved_starter(out):
    text = out[out.index("[mesh]") :]
    Path("a.toml").write_text(text, "utf-8")
    return tomllib.loads(text)


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("inflow", "inlet, in, Inlet_1, INFLOW, gasInlet, velocity-inlet, in2, flow in"),
        ("outflow", "outlet, out, exit, lower outlet, Outflow3, pressure_outlet"),
        ("slip", "symmetry, sym_x, Symmetry Plane, free-slip, slipWall"),
        ("no-slip", "inner, outer_wall, outer, inlet_wall, noSlip, no-slip, hole in plate, pin, 3"),
        ("no-slip", "inletOutlet, in-out, interface, spout, asymmetric"),
    ],
)
def test_conditions_are_guessed_from_whole_words(kind, names):
    assert {name: guess(name) for name in names.split(", ")} == dict.fromkeys(
        names.split(", "), kind
    )


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_the_starter_drives_a_flow_as_printed(command, scale):
    out = command("mesh", DATA / "channel.msh", "--scale", scale)
    case = saved_starter(out)
    assert case["fluid"]["stress"] == "strain" and out.count("# guessed") == 2
    numbers = json.loads(command("run", "a.toml", "--json", "--probe", f"0,{scale / 2}"))
    peak = case["boundaries"]["inlet"]["peak"]
    assert numbers["probes"][0]["velocity"][0] == pytest.approx(peak, rel=0.01)


def test_an_inlet_with_no_outlet_stays_closed(command):
    Path("a.msh").write_text((DATA / "channel.msh").read_text().replace("outlet", "end"))
    out = command("mesh", "a.msh")
    assert set(saved_starter(out)["boundaries"].values()) == {"no-slip"}
    assert "once there is an outflow" in out


def test_regions_and_inner_faces_are_listed(command):
    facts = json.loads(command("mesh", DATA / "solid-region.msh", "--json"))
    assert [region["name"] for region in facts["regions"]] == ["solid", "fluid"]
    assert sum(region["elements"] for region in facts["regions"]) == facts["elements"]
    assert [(b["name"], b["inner"]) for b in facts["boundaries"] + facts["inner_faces"]] == [
        *((name, False) for name in ("inlet", "outlet", "wall")),
        ("wall", True),
    ]
    out = command("mesh", DATA / "solid-region.msh")
    assert '# regions = ["solid", "fluid"]' in out and "inner: its condition holds" in out


def test_a_name_that_is_inner_only_is_a_comment(command):
    out = command("mesh", DATA / "ring-41.msh")
    assert '# "cut" = "no-slip"' in out and "cut" not in saved_starter(out)["boundaries"]


@pytest.mark.parametrize("regions", [["fluid"], ["solid", "fluid"], ["solid,fluid"]])
def test_chosen_regions_reach_the_case_file(command, regions):
    saved_starter(command("mesh", DATA / "solid-region.msh", "--regions", *regions))
    assert list(read_case("a.toml").flow.mesh.GetMaterials()) == ",".join(regions).split(",")


@pytest.mark.parametrize("regions", ['"fluid"', "5", '[5, "fluid"]'])
def test_a_case_file_takes_a_name_a_number_or_a_list(command, regions):
    saved_starter(command("mesh", DATA / "solid-region.msh", "--regions", "fluid"))
    Path("a.toml").write_text(Path("a.toml").read_text("utf-8").replace('["fluid"]', regions))
    assert read_case("a.toml").flow.mesh.GetMaterials() == ("fluid",)


def test_regions_are_drawn_in_3d(command):
    box, ball = occ.Box((0, 0, 0), (1, 1, 1)), occ.Sphere((0.5, 0.5, 0.5), 0.3)
    occ.Glue([box - ball, ball]).WriteStep("a.step")
    command("mesh", "a.step", "--h", 0.5, "--out", "a.svg")
    assert all(label in Path("a.svg").read_text() for label in ("7 (inner)", "2 (region)"))


@pytest.mark.parametrize("name", ["a.msh4", "a.geo", "a.VOL", "a.mesh", "a"])
def test_run_recognises_a_mesh(command, capfd, name):
    shutil.copy(shipped("geometries") / "bifurcation.msh", name)
    assert main(["run", name]) == 2
    assert f"`pnsolve mesh {name}`" in capfd.readouterr().err
