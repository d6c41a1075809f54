import dataclasses
import json
import math
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import ngsolve as ng
import numpy as np
import pandas as pd
import pytest
from netgen import occ
from ngsolve import x, y, z
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve import limits
from pnsolve.runs.schemes import SCHEMES
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.storage.archive import FORMAT

FIXTURE = Path(__file__).parent / "format1.pnsolve"
ODD_NAME = "wall (é) |.*\n=2"


def duct(**changes):
    """Curved, with a function in every place that takes one."""
    shape = occ.Rectangle(2, 1).Face()
    shape.edges.name = ODD_NAME
    shape.edges.Min(occ.X).name, shape.edges.Max(occ.X).name = "in", "out"
    disc = occ.Circle((0.8, 0.45), 0.2).Face()
    disc.edges.name = "disc"
    mesh = ng.Mesh(occ.OCCGeometry(shape - disc, dim=2).GenerateMesh(maxh=0.5))
    mesh.Curve(4)
    boundaries = {
        "in": pn.Inflow(peak=lambda t: 1 + t),
        "out": pn.Outflow(pressure=lambda t: math.sin(t)),
        "disc": pn.Velocity(lambda t: (t * (0.45 - y), t * (x - 0.8))),
        ODD_NAME: pn.NoSlip(),
    }
    fluid = pn.CustomFluid(lambda rate: 0.02 + 0.1 / math.sqrt(1 + rate))
    return pn.Flow(mesh, fluid, boundaries, force=lambda t: (t * y, 0), scales=(1, 0.4)).replace(
        **changes
    )


def periodic():
    mesh = MakeStructured2DMesh(quads=False, nx=4, ny=4)
    boundaries = {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.NoSlip()}
    initial = (
        ng.sin(2 * ng.pi * x) * (1 - 2 * y),
        -2 * ng.pi * ng.cos(2 * ng.pi * x) * y * (1 - y),
    )
    return pn.Flow(mesh, pn.Bingham(0.1, 0.01), boundaries, force=(1, 0), initial=initial)


def pipe():
    shape = occ.Cylinder((0, 0, 0), occ.X, r=0.5, h=1)
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "in", "out"
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=1, curvaturesafety=1))
    mesh.Curve(3)
    inflow = pn.Velocity((0.25 - y * y - z * z, 0, 0))
    boundaries = {"in": inflow, "out": pn.Outflow(), "wall": pn.NoSlip()}
    return pn.Flow(mesh, pn.PowerLaw(0.1, 1.8), boundaries)


def assert_same(one, other, rtol):
    """Compare at points that are not the stored ones."""
    fields = [(r.velocity, r.pressure, ng.CF((x, y, z))) for r in (one, other)]
    for first, second in zip(*fields, strict=True):
        a, b = lattice.sample(first, one.mesh, 7), lattice.sample(second, other.mesh, 7)
        assert np.abs(a - b).max() <= rtol * np.abs(a).max()
    forces = [np.array([r.force(name) for name in r.spaces.boundary.named]) for r in (one, other)]
    assert np.abs(forces[0] - forces[1]).max() <= rtol * np.abs(forces[0]).max()
    assert one.step == other.step and one.t == pytest.approx(other.t, rel=rtol)


def rewritten(source, target, manifest=None, **arrays):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        content = json.loads(old.read("manifest.json"))
        new.writestr("manifest.json", json.dumps(content | (manifest or {})))
        for name in set(old.namelist()) - {"manifest.json"}:
            with new.open(name, "w") as member:
                array = np.load(old.open(name))
                np.save(member, arrays.get(name.removesuffix(".npy"), lambda a: a)(array))
    return target


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "run"
    record = {"=drag": lambda result: result.force("disc")}
    return pn.solve(duct(), k=2, t_end=0.3, steps=3, record=record, checkpoint=path), path


def test_a_loaded_result_measures_the_same(stored):
    result, path = stored
    loaded = pn.load(path)
    assert_same(result, loaded, 1e-12)
    pd.testing.assert_frame_equal(result.history, loaded.history, check_exact=True)
    assert loaded.settings == result.settings and loaded.status == "finished"
    assert loaded.mesh.GetBoundaries() == result.mesh.GetBoundaries()
    assert ng.Integrate(ng.div(loaded.velocity) ** 2, loaded.mesh) < 1e-24
    before, after = (ng.Integrate(1, r.mesh.Boundaries("disc")) for r in (result, loaded))
    assert after == pytest.approx(before, rel=1e-13)
    for name in ("speed", "vorticity", "shear_rate", "viscosity", "regime"):
        a, b = (lattice.sample(r.field(name), r.mesh, 3) for r in (result, loaded))
        assert np.abs(a - b).max() <= 1e-6 * np.abs(a).max()
    for measure in (
        lambda r: r.flow_rate("out"),
        lambda r: r.pressure_drop("in", "out"),
        lambda r: r.probe((0.8, 0.652)).velocity,
        lambda r: r.wall_shear_stress("disc"),
        lambda r: r.cutline((0, 0.8), (2, 0.8), 9)[["u_x", "pressure"]],
        lambda r: (r.dissipation, r.reynolds, r.energy, r.iterations),
    ):
        np.testing.assert_allclose(measure(loaded), measure(result), rtol=1e-6, atol=1e-11)


def test_a_loaded_result_can_be_saved_again_but_not_solved_without_its_functions(stored, tmp_path):
    loaded = pn.load(stored[1])
    loaded.save(tmp_path / "again")
    again = pn.solve(duct(), k=2, t_end=0.3, steps=3, checkpoint=tmp_path / "again")
    assert_same(stored[0], again, 1e-12)
    with pytest.raises(pn.InputError, match="was a function"):
        pn.solve(loaded.flow, t_end=1)


@pytest.mark.parametrize(("build", "k"), [(periodic, 3), (pipe, 2)])
def test_periodic_and_curved_3d_flows_survive(build, k, tmp_path):
    result = pn.solve(build(), k=k, t_end=0.1, steps=1)
    result.save(tmp_path / "a.pnsolve")
    loaded = pn.load(tmp_path / "a.pnsolve")
    assert_same(result, loaded, 1e-11)
    assert loaded.flow.fluid == result.flow.fluid
    assert loaded.spaces.free.sum() == result.spaces.free.sum()


def test_a_steady_flow_of_plain_numbers_can_be_solved_again(tmp_path):
    result = pn.solve_steady(pn.cases.hunchback(h=0.5, obstacle=(0.5, 1.5, 0.2)), k=1)
    result.save(tmp_path / "steady")
    assert_same(result, pn.solve_steady(pn.load(tmp_path / "steady").flow, k=1), 1e-6)


def test_a_file_opens_after_a_change_of_numbering_and_quadrature(stored, tmp_path, monkeypatch):
    result, path = stored
    new = np.random.default_rng(0).permutation(result.mesh.nv)
    renumbered = rewritten(
        path,
        tmp_path / "renumbered",
        points=lambda points: points[np.argsort(new)],
        cells=lambda cells: new[cells],
        faces=lambda faces: new[faces],
    )
    tabulate = Spaces._tabulate
    monkeypatch.setattr(Spaces, "_tabulate", lambda self, c, f: tabulate(self, c, f + 4))
    loaded = pn.load(renumbered)
    assert loaded.state.traction.shape != result.state.traction.shape
    assert not np.allclose(loaded.state.velocity, result.state.velocity)
    assert_same(result, loaded, 1e-11)


def test_the_format_1_fixture_opens():
    """Never write this file again. It holds `duct()` as the fixture `stored` solves it."""
    result = pn.load(FIXTURE)
    assert (result.k, result.step, result.mesh.GetCurveOrder()) == (2, 3, 4)
    assert result.flow_rate("out") == pytest.approx(2 / 3 * 1.3, rel=1e-10)
    assert result.flow.fluid.viscosity(3.0) == pytest.approx(0.07, rel=1e-8)
    last = result.history.iloc[-1]
    assert result.force("disc") == pytest.approx([last["=drag_x"], last["=drag_y"]], rel=1e-10)
    energy = ng.Integrate(result.velocity * result.velocity, result.mesh, order=12) / 2
    assert energy == pytest.approx(last["energy"], rel=1e-6)
    with np.load(FIXTURE, allow_pickle=False) as arrays:
        pressure = lattice.sample(result.pressure, result.mesh, 2)
        np.testing.assert_allclose(pressure, arrays["pressure"], atol=1e-10)


def interrupt_after(step):
    def callback(result):
        if result.step == step:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize("adaptive", [None, 3e-3])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_resumed_run_equals_an_unbroken_one(scheme, adaptive, tmp_path):
    flow, path = pn.cases.manufactured(nu=0.1, h=0.4), tmp_path / "checkpoint"
    options = {"t_end": 0.5, "steps": 5, "scheme": scheme, "adaptive": adaptive, "tol": 1e-11}
    unbroken = pn.solve(flow, errors=True, **options)
    with pytest.warns(pn.Notice, match="interrupted"):
        first = pn.solve(flow, errors=True, checkpoint=path, callback=interrupt_after(3), **options)
    assert (first.status, first.step, pn.load(path).step) == ("interrupted", 3, 3)
    seen = []
    resumed = pn.solve(flow, errors=True, checkpoint=path, callback=seen.append, **options)
    assert seen[0].step == 3
    assert_same(unbroken, resumed, 1e-7)
    errors = dataclasses.astuple(unbroken.errors)
    assert dataclasses.astuple(resumed.errors) == pytest.approx(errors, rel=1e-7)
    np.testing.assert_allclose(resumed.history["energy"], unbroken.history["energy"], rtol=1e-7)


@pytest.mark.parametrize(("build", "k"), [(duct, 2), (pipe, 1)])
def test_a_finished_run_can_be_extended(build, k, tmp_path):
    options = {"k": k, "scheme": "bdf2", "tol": 1e-10}
    pn.solve(build(), t_end=0.2, steps=2, checkpoint=tmp_path / "c", **options)
    longer = pn.solve(build(), t_end=0.3, steps=3, checkpoint=tmp_path / "c", **options)
    assert_same(pn.solve(build(), t_end=0.3, steps=3, **options), longer, 1e-7)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("signal", ["SIGINT", "SIGKILL"])
def test_a_signal_in_the_middle_of_a_step_keeps_the_step_before(signal, tmp_path):
    script = f"""
import os, signal, pnsolve as pn, pnsolve.solvers.writes
pnsolve.solvers.writes.CHECKPOINT_SECONDS = 0
signal.signal(signal.SIGINT, signal.default_int_handler)
seen = []
def force(t):
    if t > 1.2 and seen:
        os.kill(os.getpid(), signal.{signal})
    return (0, 0)
pn.solve(pn.cases.hunchback(h=0.5).replace(force=force), k=1, t_end=2, steps=4, checkpoint="c",
         tol=1e-10, callback=seen.append)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, timeout=120)
    kept = pn.load(tmp_path / "c")
    assert (kept.t, kept.status) == (1.0, "interrupted")
    flow = pn.cases.hunchback(h=0.5).replace(force=lambda t: (0, 0))
    resumed = pn.solve(flow, k=1, t_end=2, steps=4, checkpoint=tmp_path / "c", tol=1e-10)
    assert_same(pn.solve(flow, k=1, t_end=2, steps=4, tol=1e-10), resumed, 1e-7)


@pytest.mark.parametrize(
    ("changes", "options", "words"),
    [
        ({}, {"k": 1}, "k is 2 there and 1 here"),
        ({}, {"steps": 6}, "time step is 0.1 there and 0.05 here"),
        ({}, {"t_end": 0.2, "steps": 2}, "past t_end"),
        ({}, {"scheme": "bdf2"}, "scheme"),
        ({}, {"tol": 1e-10}, "tol"),
        ({"fluid": pn.Newtonian(1)}, {}, "law"),
        ({"fluid": pn.CustomFluid(lambda rate: 0.1)}, {}, "viscosity function"),
        ({"force": lambda t: (t * y * 1.000001, 0)}, {}, "the force differs"),
        ({"initial": (1, 0)}, {}, "initial velocity"),
        ({"in": pn.Inflow(peak=lambda t: 1 + 2 * t)}, {}, "condition on 'in'"),
        ({"disc": pn.Velocity(lambda t: (t * (y - 0.45), t * (0.8 - x)))}, {}, "on 'disc'"),
        ({"disc": pn.Slip()}, {}, "on 'disc'"),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused_and_kept(stored, changes, options, words):
    result, path = stored
    before, flow = path.read_bytes(), result.flow
    if changes.keys() & flow.boundaries.keys():
        changes = {"boundaries": flow.boundaries | changes}
    options = {"t_end": 0.3, "steps": 3} | options
    with pytest.raises(pn.InputError, match=f"another problem: .*{words}"):
        pn.solve(flow.replace(**changes), checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_checkpoint_refuses_another_mesh_and_never_overwrites_a_foreign_file(stored, tmp_path):
    with pytest.raises(pn.InputError, match="the mesh differs"):
        pn.solve(pn.cases.hunchback(h=0.5), checkpoint=stored[1])
    (tmp_path / "thesis.tex").write_text("three years")
    with pytest.raises(pn.InputError, match="not a result"):
        pn.solve(stored[0].flow, t_end=1, checkpoint=tmp_path / "thesis.tex")
    assert (tmp_path / "thesis.tex").read_text() == "three years"


def test_a_failed_write_leaves_the_old_file(stored, tmp_path, monkeypatch):
    def full(*args, **kwargs):
        raise OSError(28, "No space left on device")

    (tmp_path / "run").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(pn.InputError, match="No space left"):
        stored[0].save(tmp_path / "run")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("run", "old")]


def test_truncated_and_corrupted_files_get_a_message(stored, tmp_path):
    data, bad, rng = stored[1].read_bytes(), tmp_path / "bad", random.Random(0)
    for length in (0, 3, 100, len(data) // 2, len(data) - 1):
        bad.write_bytes(data[:length])
        with pytest.raises(pn.InputError, match="truncated"):
            pn.load(bad)
    for _ in range(40):
        flipped = bytearray(data)
        flipped[rng.choice([rng.randrange(len(data)), -rng.randrange(1, 2000)])] ^= 0xFF
        bad.write_bytes(flipped)
        try:
            loaded = pn.load(bad)
        except pn.InputError:
            continue
        assert_same(stored[0], loaded, 1e-12)  # the byte was of no account, such as a date


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"manifest": {"format": FORMAT + 1}}, "newer pnsolve"),
        ({"manifest": {"format": 1, "state": {}}}, "damaged"),
        ({"manifest": {"kind": "other"}}, "not a result"),
        ({"manifest": {"state": {}}}, "damaged"),
        ({"cells": lambda cells: cells + 1}, "damaged"),
        ({"cells": lambda cells: cells * 0}, "damaged"),
        ({"points": lambda points: points * np.nan}, "damaged"),
        ({"faces": lambda faces: faces.T.reshape(-1, 2)}, "damaged"),
        ({"velocity": lambda values: values[1:]}, "damaged"),
        ({"pressure": lambda values: values * np.nan}, "damaged"),
        ({"pressure": lambda values: values.astype(object)}, "not an array of numbers"),
    ],
)
def test_wrong_content_gets_a_message(stored, tmp_path, changes, words):
    with pytest.raises(pn.InputError, match=words):
        pn.load(rewritten(stored[1], tmp_path / "bad", **changes))


def test_missing_and_oversized_files_get_a_message(stored, tmp_path, monkeypatch):
    with pytest.raises(pn.InputError, match="no stored result"):
        pn.load(tmp_path / "nothing")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", stored[1].stat().st_size)
    with pytest.raises(pn.InputError, match="unpacked.*past the limit"):
        pn.load(stored[1])


def test_no_field_of_a_flow_or_a_state_is_forgotten(stored):
    manifest = json.loads(zipfile.ZipFile(stored[1]).read("manifest.json"))
    result, loaded = stored[0], pn.load(stored[1])
    stated = {*manifest["flow"], "mesh", "exact", "coordinates"} - {"components"}
    assert vars(result.flow).keys() == stated
    assert loaded.flow.scales == (1, 0.4)
    for name, value in vars(result.state).items():
        if name in ("fields", "past"):
            for (t, own), (s, read) in zip(result.state.history, loaded.state.history, strict=True):
                assert t == s and own.keys() == read.keys()
                assert all(np.allclose(own[key], read[key], rtol=0, atol=1e-11) for key in own)
        elif name == "shear_sums":
            assert all(map(np.array_equal, value, getattr(loaded.state, name)))
        else:
            assert getattr(loaded.state, name) == pytest.approx(value, abs=1e-10)


def test_the_manifest_names_the_versions(stored):
    manifest = json.loads(zipfile.ZipFile(stored[1]).read("manifest.json"))
    assert manifest["versions"]["pnsolve"] == pn.__version__
    assert manifest["versions"]["numpy"] == np.__version__
