import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
import pandas as pd
import psutil
import pytest
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*runs failed")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
CASE_FILE = """
mesh = "box.vol"
[fluid]
law = "power-law"
nu = 1
r = 2
[constants]
speed = 1
[boundaries]
left = { type = "velocity", value = ["speed", 0] }
right = "outflow"
top = "slip"
bottom = "slip"
[outputs]
flow_rates = ["right"]
"""


def sweep(*args, **options):
    return pn.sweep(
        *args, progress=False, **({} if "client" in options else {"workers": 1}) | options
    )


def troubled(n):
    if n == 1:
        raise ZeroDivisionError("on purpose")
    if n == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    if n == 3:
        os._exit(7)
    if n == 4:
        sys.exit("leaving")
    print("noise on standard output", flush=True)
    return {"square": n * n}


def test_a_run_that_never_ends_is_stopped_at_the_time_limit():
    def stuck(n):
        while n == 1:
            time.sleep(1)
        return {"square": n * n}

    table = sweep(stuck, n=[1, 2], time_limit=3)
    assert list(table.status) == ["failed", "ok"] and table.square[1] == 4
    assert table.reason[0] == "it took longer than the time limit of 3 s"
    assert "time_limit" not in table
    with pytest.raises(pn.InputError, match="time_limit"):
        sweep(stuck, n=[2], time_limit=0)


def test_a_function_keeps_its_own_time_limit():
    table = sweep(lambda time_limit: {"twice": 2 * time_limit}, time_limit=[1e-9, 2])
    assert list(table.twice) == [2e-9, 4]


def test_parallel_and_serial_rows_equal_direct_solves():
    def peak(result):
        return result.velocity(result.mesh(0.5, 1.5))[0]

    grid = {"r": np.array([1.5, 2.5]), "k": (1, 2), "h": 0.5, "steps": 2}
    measure = ["energy", "force:wall", peak, lambda result: {"r": result.flow.fluid.r}]
    serial = sweep("hunchback", measure=measure, **grid)
    parallel = sweep(pn.cases.hunchback, measure=measure, workers=2, **grid)
    assert " ".join(serial.columns) == (
        "r k h steps energy force:wall_x force:wall_y peak r_2 status reason notes iterations time"
    )
    pd.testing.assert_frame_equal(
        serial.drop(columns="time"), parallel.drop(columns="time"), rtol=1e-12
    )
    for _, row in serial.iterrows():
        result = pn.solve(pn.cases.hunchback(r=row["r"], h=0.5), k=row["k"], steps=2)
        assert (row["status"], row["iterations"]) == ("ok", result.iterations)
        expected = [result.energy, *result.force("wall"), peak(result)]
        assert list(row["energy":"peak"]) == pytest.approx(expected, rel=1e-10)


def test_a_flow_varies_its_fluid_and_keeps_a_refined_curved_mesh():
    mesh = pn.cases.hunchback(h=0.9, obstacle=(0.5, 1.5, 0.3)).mesh.ngmesh.Copy()
    mesh = ng.Mesh(mesh)
    mesh.Refine()
    mesh.Curve(3)
    flow = pn.cases.hunchback(mesh=mesh, fluid=pn.Carreau(1, 0.1, 1, 0.5))
    table = sweep(flow, [{"n": 0.7}, {"n": -1}], k=1, steady=True)
    expected = pn.solve_steady(flow.replace(fluid=pn.Carreau(1, 0.1, 1, 0.7)), k=1)
    assert table["energy"][0] == pytest.approx(expected.energy, rel=1e-8)
    assert table["reason"][1] == "n must be greater than 0, not -1"


def test_a_3d_flow():
    from netgen.occ import unit_cube

    mesh = ng.Mesh(unit_cube.GenerateMesh(maxh=0.6))

    def shear(rate):
        walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity((rate * ng.z, 0, 0)))
        return pn.Flow(mesh, pn.PowerLaw(1, 1.5), walls)

    table = sweep(shear, rate=[1, 2], k=1, measure={"at": "probe:0.3,0.3,0.25", "E": "energy"})
    assert list(table["at_u_x"]) == pytest.approx([0.25, 0.5], rel=1e-6)
    assert list(table["E"]) == pytest.approx([1 / 6, 4 / 6], rel=1e-6)


@posix
def test_failures_and_deaths_become_rows():
    with pytest.warns(pn.Notice, match="4 of 6 runs failed"):
        table = sweep(troubled, n=range(6), workers=2)
    assert list(table["status"]) == ["ok", *["failed"] * 4, "ok"]
    assert list(table["square"].dropna()) == [0, 25]
    for reason, words in zip(
        table["reason"][1:], ["on purpose", "signal 9", "code 7", "leaving"], strict=False
    ):
        assert words in reason


def test_each_core_gets_one_worker_with_one_thread(tmp_path):
    from pnsolve.sweeps.workers import default_workers

    count = min(default_workers(), 2)

    def threads(n):
        import threadpoolctl

        (tmp_path / str(os.getpid())).touch()
        limit = time.monotonic() + 60
        while len(list(tmp_path.iterdir())) < count and time.monotonic() < limit:
            time.sleep(0.01)
        most = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        with ng.TaskManager():
            return {"pid": os.getpid(), "blas": most, "ngsolve": ng.ngsglobals.numthreads}

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "8")
        patch.setenv("OPENBLAS_NUM_THREADS", "8")
        table = sweep(threads, n=range(count), workers=None)
    assert table["pid"].nunique() == count and not any(map(psutil.pid_exists, table["pid"]))
    assert set(table["blas"]) == set(table["ngsolve"]) == {1}


def test_only_missing_rows_and_rows_of_changed_files_are_computed(tmp_path):
    log, factor = tmp_path / "log", tmp_path / "factor.txt"
    factor.write_text("2")

    def scaled(name):
        with open(log, "a") as file:
            file.write(Path(name).name)
        if name.endswith("x"):
            raise pn.SolveError("no convergence")
        return {"value": int(Path(name).read_text()) * int(factor.read_text())}

    def run(names):
        log.write_text("")
        table = sweep(scaled, name=[str(tmp_path / name) for name in names], out=tmp_path / "out")
        return log.read_text(), list(table["value"].fillna(0))

    for name, number in (("a", 1), ("b", 2)):
        (tmp_path / name).write_text(str(number))
    assert run("abcx") == ("abcx", [2, 4, 0, 0])
    (tmp_path / "c").write_text("3")
    (tmp_path / "a").write_text("5")
    with (tmp_path / "out" / "rows.jsonl").open("a") as file:
        file.write('\n{"format": 1, "key": "cut sho')
    assert run("xcba") == ("ca", [0, 6, 4, 10])
    assert run("abc") == ("", [10, 4, 6])
    factor.write_text("3")
    assert run("ab") == ("ab", [15, 6])
    assert list(pd.read_csv(tmp_path / "out" / "table.csv")["value"]) == [15, 6]


def test_a_case_file_and_its_mesh_are_inputs(tmp_path):
    def run():
        table = sweep(tmp_path / "box.toml", speed=[2], nu=100, k=1, out=tmp_path)
        assert list(table["reason"]) == [""]
        return table.iloc[0]

    MakeStructured2DMesh(quads=False, nx=2, ny=2).ngmesh.Save(str(tmp_path / "box.vol"))
    (tmp_path / "box.toml").write_text(CASE_FILE)
    first = run()
    assert first["flow_rate:right"] == pytest.approx(2) and run()["time"] == first["time"]
    (tmp_path / "box.toml").write_text(CASE_FILE.replace('"speed"', '"3 * speed"'))
    assert run()["flow_rate:right"] == pytest.approx(6)
    MakeStructured2DMesh(quads=False, nx=3, ny=3).ngmesh.Save(str(tmp_path / "box.vol"))
    assert run()["unknowns"] > first["unknowns"]


SCRIPT = """
import functools, os, pathlib, signal, time
import pnsolve as pn
from pnsolve.cli.main import main
from ngsolve import x
signal.signal(signal.SIGINT, signal.default_int_handler)
field = x * x

@functools.cache
def slope():
    import ngsolve as ng
    return ng.Integrate(field.Diff(ng.x), ng.Mesh(ng.unit_square.GenerateMesh(maxh=1)))

def work(n):
    with open("log", "a") as log:
        log.write(str(n))
    if n == 2 and not os.path.exists("waiting"):
        pathlib.Path("pid").write_text(str(os.getpid()))
        os.rename("pid", "waiting")
        time.sleep(100)
    return n * slope()

print(pn.sweep(work, n=range(4), out="out", workers=1).to_json())
"""


@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_script_without_a_guard_goes_on_after_a_signal(stop, tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    command = [sys.executable, "study.py"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as first:
        while not (tmp_path / "waiting").exists():
            assert first.poll() is None
            time.sleep(0.02)
        worker = psutil.Process(int((tmp_path / "waiting").read_text()))
        first.send_signal(getattr(signal, stop))
        output = first.communicate(timeout=30)[0]
    limit = time.monotonic() + 30
    with contextlib.suppress(psutil.NoSuchProcess):
        while worker.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < limit
            time.sleep(0.02)
    if stop == "SIGINT":
        assert list(json.loads(output)["status"].values()) == ["ok"] * 2 + ["interrupted"] * 2

    (tmp_path / "study.py").write_text("# An edit that changes no input.\n" + SCRIPT)
    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert list(json.loads(second.stdout)["value"].values()) == pytest.approx([0, 1, 2, 3])
    assert (tmp_path / "log").read_text() == "012" + "23"
    assert "4/4" in second.stderr


def test_a_function_of_a_notebook(tmp_path):
    import nbclient
    import nbformat

    call = "print(pn.sweep(f, n=[1, 2], out='out', workers=1)[['value', 'time']].to_json())"
    cells = [
        "import pnsolve as pn\nclass Scale:\n    def of(self, n):\n        return factor * n",
        "factor = 2\ndef f(n):\n    return Scale().of(n)",
        *(call, call, "factor = 3", call),
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=120)
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    first, again, changed = (json.loads(o.text) for o in outputs if o.get("name") == "stdout")
    assert first == again and first["value"] == {"0": 2, "1": 4}
    assert changed["value"] == {"0": 3, "1": 6}


@posix
def test_a_dask_cluster_gives_the_same_rows_and_survives_deaths(tmp_path):
    distributed = pytest.importorskip("distributed")

    def fatal(n):
        if n == 3 and not (tmp_path / "done").exists():
            (tmp_path / "done").touch()
            os.kill(os.getppid(), signal.SIGKILL)  # the Dask worker of this test's cluster
            time.sleep(60)
        if n == 2:
            os._exit(7)
        return pn.cases.hunchback(r=1.5 + n / 4, h=0.5)

    options = {"n": range(4), "k": 1, "steps": 2, "measure": "energy"}
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        table = sweep(fatal, client=client, out=tmp_path / "out", **options)
        assert list(client.run(lambda: len(psutil.Process().children())).values()) == [0]
        command = ["sweep", "hunchback", "--r", "1.5", "--h", "0.5", "--k", "1", "--steps", "2"]
        command += ["--scheduler", cluster.scheduler_address, "--out", str(tmp_path / "cli")]
        assert main(command) == 0
    assert pd.read_csv(tmp_path / "cli/table.csv").energy[0] == pytest.approx(table["energy"][0])
    assert list(table["status"]) == ["ok", "ok", "failed", "ok"]
    for n in (0, 1, 3):
        result = pn.solve(pn.cases.hunchback(r=1.5 + n / 4, h=0.5), k=1, steps=2)
        assert table["energy"][n] == pytest.approx(result.energy, rel=1e-10)


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        ("hunchbak", {}, "Did you mean 'hunchback'"),
        ("missing.toml", {}, "no case file"),
        (3, {}, "a sweep takes"),
        ("hunchback", {"nuu": [1]}, "Did you mean 'nu'"),
        ("hunchback", {"r": []}, "r has no values"),
        ("hunchback", {"r": range(10**12)}, "past the limit"),
        ("hunchback", {"r": range(2000), "nu": range(2000)}, "4,000,000 runs is past the limit"),
        ("hunchback", {"runs": [1.5]}, "must be a dict"),
        ("hunchback", {"runs": [{"r": 2}], "r": [3]}, "both"),
        ("hunchback", {"measure": "enrgy"}, "Did you mean 'energy'"),
        ("hunchback", {"measure": "probe:1"}, "probe:X,Y"),
        ("hunchback", {"measure": "force"}, "force:BOUNDARY"),
        ("hunchback", {"workers": 0}, "workers must be at least 1"),
        ("hunchback", {"client": "tcp"}, "client must be"),
        ("hunchback", {"out": __file__}, "cannot write"),
        (troubled, {}, "missing a required argument: 'n'"),
        (lambda time: time, {"time": [1]}, "cannot be called 'time'"),
        (lambda lock: 1, {"lock": threading.Lock()}, "cannot be sent"),
    ],
)
def test_bad_input_is_refused_before_any_run(case, options, words):
    with pytest.raises(pn.InputError, match=words):
        sweep(case, **options)


def test_errors_against_the_exact_solution_of_another_fluid_get_a_note():
    flow = pn.cases.channel(r=2, h=0.5)
    table = pn.sweep(flow, r=[2, 3], steady=True, measure="errors", workers=1)
    assert ["Flow as it was given" in notes for notes in table["notes"]] == [False, True]
    assert table["error_l2"][0] < 1e-8 < 1e-3 < table["error_l2"][1]
    assert "as it was given" not in pn.sweep(flow, r=[3], steady=True, workers=1)["notes"][0]


def test_a_tolerance_that_refining_ignores_gets_a_note():
    table = pn.sweep("channel", r=2, h=0.5, goal="velocity", tol=[1e-3], workers=1)
    assert "tol has no effect" in table["notes"][0]
