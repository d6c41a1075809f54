import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest

import pnsolve as pn
from pnsolve.cli import launch
from pnsolve.cli.main import main
from pnsolve.resources import shipped
from pnsolve.solvers import solve as solving

SMALL = ["run", "hunchback", "--h", "0.5", "--k", "1"]
COMMAND = [sys.executable, "-c", "import sys; from pnsolve.cli.main import main; sys.exit(main())"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capfd):
    def run(*words):
        status = main([*map(str, words), "--json"])
        out, err = capfd.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


def test_the_command_gives_what_the_library_gives(run):
    flags = "--nu 0.05 --r 2.5 --t-end 1 --steps 3 --scheme bdf2 --probe 1.5,1.5 --probe 0,2"
    numbers = run(*SMALL, *flags.split(), "--out", "a/b")
    result = pn.solve(pn.cases.hunchback(0.05, 2.5, 0.5), 1, 1, 3, scheme="bdf2")
    probe = result.probe((1.5, 1.5))
    assert numbers["probes"][0] == {
        "point": [1.5, 1.5],
        "velocity": pytest.approx(probe.velocity.tolist()),
        "pressure": pytest.approx(probe.pressure),
    }
    assert pn.load("a/b/result.pnsolve").energy == pytest.approx(result.energy)
    assert "velocity" in meshio.read("a/b/fields.vtu").point_data
    assert pd.read_csv("a/b/history.csv")["probe1_p"].iloc[-1] == pytest.approx(probe.pressure)
    with open("a/b/summary.json") as file:
        assert json.load(file) == numbers


def test_standard_output_holds_the_object_and_nothing_else(run, monkeypatch):
    steady = solving.steady

    def chatty(*arguments, **options):
        os.write(1, b"as Netgen would")
        print("as a library would")
        return steady(*arguments, **options)

    monkeypatch.setattr(solving, "steady", chatty)
    assert run(*SMALL, "--steady")["t"] is None
    assert not os.listdir()


def test_the_summary_for_people_and_the_bar_in_a_terminal(capfd, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True, raising=False)
    assert main(["run", "manufactured", "--h=0.5", "--steps=2", "--errors", "--probe=0.5,0.5"]) == 0
    out, err = capfd.readouterr()
    assert "after 2 steps" in out and "velERR" in out and "at (0.5, 0.5)" in out
    assert "100%" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run hunchbak", "Did you mean 'hunchback'"),
        ("rnu hunchback", "Did you mean 'run'"),
        ("a.toml", "pnsolve run a.toml"),
        ("run", "required"),
        ("run none.toml", "no such file"),
        ("run a.msh", "is a mesh"),
        ("run hunchback --step 3", "Did you mean '--steps'"),
        ("run hunchback more", "unexpected argument"),
        ("run hunchback --r 1", "r must be greater than 1"),
        ("run hunchback --nu -1e-3", "nu must be greater than 0"),
        ("run hunchback --nu nan", "finite"),
        ("run hunchback --nu 0,1", "invalid number"),
        ("run hunchback --k 0", "k must be at least 1"),
        ("run hunchback --k 1.5", "whole"),
        ("run hunchback --k 50", "limit"),
        ("run hunchback --h 1e-6", "limit"),
        ("run hunchback --steps 1000000000", "limit"),
        ("run hunchback --scheme bdf", "Did you mean 'bdf2'"),
        ("run hunchback --steady --steps 3", "steady solve has no steps"),
        ("run hunchback --steady --checkpoint a", "this one is steady"),
        ("run hunchback --probe 0.5,0.5", "outside"),
        ("run hunchback --probe -1,1.5", "(-1, 1.5) is outside"),
        ("run hunchback --probe 1,1,1", "2 coordinates"),
        ("run hunchback --probe 1;1", "X,Y"),
        ("run hunchback --errors", "exact solution"),
        ("run hunchback --set peak", "NAME=NUMBER"),
        (f"run hunchback --out {os.devnull}/a", "cannot write"),
        ("mesh none.msh", "no such file"),
        ("mesh none.msh --out a.msh", "picture format"),
    ],
)
def test_bad_input_gets_one_line_and_no_solve(words, message, capfd, monkeypatch):
    monkeypatch.delattr(solving, "march")
    assert main(words.split()) == 2
    out, err = capfd.readouterr()
    assert not out and err.count("\n") == 1 and message in err


def test_a_failed_solve_keeps_the_last_good_state(capfd, monkeypatch):
    march = solving.march

    def failing(*arguments, **options):
        for result in march(*arguments, **options):
            yield result
            if result.step == 2:
                raise pn.SolveError("no luck.", result)

    monkeypatch.setattr(solving, "march", failing)
    assert main([*SMALL, "--out", "out", "--json"]) == 1
    out, err = capfd.readouterr()
    assert not out and err.count("\n") == 1 and "no luck. The last good state, at t = 1," in err
    assert pn.load("out/last-good.pnsolve").step == 2


def test_data_that_turn_bad_in_the_run_keep_the_last_good_state(capfd, tmp_path):
    inlet = 'inlet = { type = "inflow", peak = "0.1 * sqrt(1.2 - t)" }'
    (tmp_path / "a.toml").write_text(f'case = "hunchback"\n[boundaries]\n{inlet}')
    assert main(["run", "a.toml", *SMALL[2:], "--out", "out"]) == 2
    assert "t = 1.5 must be finite" in capfd.readouterr().err
    assert pn.load("out/last-good.pnsolve").t == 1


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_reports_the_last_step_and_a_checkpoint_resumes(run):
    words = [*SMALL, "--steps", "200", "--checkpoint", "state"]
    with subprocess.Popen(
        [*COMMAND, *words, "--json", "--out", "out"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        while not os.path.exists("state") and child.poll() is None:
            time.sleep(0.005)
        child.send_signal(signal.SIGINT)
        numbers = json.loads(child.communicate(timeout=120)[0])
    assert (child.returncode, numbers["status"]) == (130, "interrupted")
    assert pn.load("out/result.pnsolve").step == numbers["steps"] < 200
    assert run(*words)["energy"] == pytest.approx(run(*words[:-2])["energy"], rel=1e-6)


def test_version_and_help_load_no_numerics():
    check = "import atexit, sys; atexit.register(lambda: print('ngsolve' in sys.modules)); "
    done = subprocess.run([*COMMAND[:2], check + COMMAND[2], "--version"], capture_output=True)
    assert done.stdout.decode().split() == ["pnsolve", pn.__version__, "False"]


def test_no_command_opens_the_app(monkeypatch):
    monkeypatch.setattr(launch, "_app", lambda args: args.port or 7)
    assert (main([]), main(["--port", "8866"])) == (7, 8866)


def test_mesh_lists_draws_and_prints_a_case_file_that_runs(run, capfd, tmp_path):
    text = (shipped("geometries") / "bifurcation.msh").read_text()
    (tmp_path / "a b.msh").write_text(text.replace('"wall"', '"$\\x{$ "é" \x1b[2J"'), "utf-8")
    assert main(["mesh", "a b.msh"]) == 0
    out = capfd.readouterr().out
    assert "467 triangles" in out and "lower outlet" in out and "\x1b" not in out
    assert (tmp_path / "a b-boundaries.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "a.toml").write_text(out[out.index("[mesh]") :], "utf-8")
    assert '$\\x{$ "é" \x1b[2J' in run("run", "a.toml", "--k", 1)["forces"]


def test_mesh_draws_in_3d(run):
    ball = Path(__file__).parents[1] / "meshes/data/ball-2.msh"
    shutil.copy(ball, "ball.msh")
    numbers = run("mesh", "ball.msh", "--scale", 2, "--out", "ball.svg")
    assert numbers["boundaries"][0]["size"] == pytest.approx(2 * np.pi, rel=2e-3)
    assert os.path.getsize("ball.svg") > 5000


def example(name):
    return shipped("geometries") / f"{name}.toml"


def test_every_example_has_its_test():
    assert all(
        f"test_example_{path.stem}" in globals() for path in example("").parent.glob("*.toml")
    )


@pytest.mark.parametrize("name", ["pillars", "bifurcation", "obstacle"])
def test_the_other_examples_at_their_defaults_give_no_notice(name, run):
    assert not run("run", example(name))["notes"]


def test_example_nozzle(run):
    numbers = run("run", example("nozzle"))
    slit, r = pd.read_csv("nozzle-results/cutline-slit.csv"), 1.6
    peak = 2e-4 / 2e-3 * (2 * r - 1) / r
    exact = peak * (1 - np.abs(slit["y"] / 1e-3) ** (r / (r - 1)))
    assert np.abs(slit["u_x"] - exact).max() < 0.02 * peak
    assert numbers["flow_rates"]["outlet"] == pytest.approx(2e-4) and not numbers["notes"]


def test_example_pillars(run):
    # In a periodic cell the pillar bears the whole driving force.
    force = run("run", example("pillars"), "--set", "angle=0.5")["forces"]["pillar"]
    total = 2e6 / 1000 * (100**2 - np.pi * 25**2) * 1e-12
    assert force == pytest.approx([total * np.cos(0.5), total * np.sin(0.5)], rel=1e-4)


def test_example_bifurcation(run):
    numbers = run("run", example("bifurcation"), "--k", 1, "--steps", 8)
    history = pd.read_csv("bifurcation-results/history.csv").iloc[1:]
    peaks = pd.read_csv(example("heartbeat").with_suffix(".csv"), comment="#").speed
    inflow = 2 / 3 * 0.006 * np.tile(peaks[[8, 16, 24, 0]], 2)
    assert list(-history["flow_rate_inlet [m2/s]"]) == pytest.approx(inflow)
    units = pn.load("bifurcation-results/result.pnsolve").history.attrs["units"]
    assert units["flow_rate_inlet"] == "m²/s"
    outflow = history.filter(like="outlet").sum(axis=1)
    assert list(outflow) == pytest.approx(inflow)
    assert numbers["averaged_since"] == 0.8 and numbers["wall_shear"]["wall"]["tawss"] > 0
    assert Path("bifurcation-results/series.pvd").is_file()


def test_example_rheometer(run):
    numbers = run("run", example("rheometer"), "--out", "out")
    # The power law's torque between the two cylinders. The cone and the corner add to it.
    rate = 2 * 10 / 0.6 / (1 - (10 / 12) ** (2 / 0.6))
    cylinders = 2 * np.pi * 0.01**2 * 0.025 * 0.8 * rate**0.6
    assert 1 < numbers["torques"]["cup"] / cylinders < 1.4 and not numbers["notes"]
    assert numbers["torques"]["bob"] == pytest.approx(-numbers["torques"]["cup"])
    assert "tetra" in meshio.read("out/fields.vtu").cells_dict


def test_example_obstacle(run):
    numbers = run("run", example("obstacle"), "--k", 1, "--h", 0.4)
    drag, lift = numbers["forces"]["obstacle"]
    assert drag > 10 * abs(lift)
    assert numbers["probes"][0]["velocity"][1] < -0.05


def test_example_elbow(run):
    numbers = run("run", example("elbow"))
    mean = 3e-5 / (np.pi * 0.01**2)
    assert numbers["flow_rates"]["outlet"] == pytest.approx(3e-5, rel=1e-6) and not numbers["notes"]
    assert (
        1.8 * mean < numbers["probes"][0]["velocity"][0] < 2 * mean
    )  # between developed and parabolic
