"""A failed write costs no computed result."""

import io
import json
import os
import subprocess
import sys
import warnings
import zipfile
from xml.etree import ElementTree

import pandas as pd
import pytest

import pnsolve as pn
from pnsolve.solvers import writes
from pnsolve.storage.collection import Collection
from pnsolve.storage.export import write_csv
from tests import disks

TABLE = pd.DataFrame({"a": [1]})


def solve(**options):
    return pn.solve(pn.cases.hunchback(h=0.5), k=2, t_end=4, steps=4, **options)


def times(path):
    return [float(e.get("timestep")) for e in ElementTree.parse(path).iter("DataSet")]


def names(folder):
    return sorted(file.name for file in folder.iterdir())


@pytest.fixture
def steps(monkeypatch):
    """A list of the steps so far, and the `record` that fills it. Each step is saved."""
    monkeypatch.setattr(writes, "CHECKPOINT_SECONDS", -1)
    seen = []
    return seen, {"step_seen": lambda result: seen.append(result.step) or 0}


@pytest.mark.parametrize("first", [0, 2])
def test_a_run_outlives_a_full_disk(first, steps, tmp_path, monkeypatch):
    seen, record = steps
    disks.fill(monkeypatch, lambda: seen[-1] >= first)
    with pytest.warns(pn.Notice) as said:
        result = solve(checkpoint=tmp_path / "c", record=record)
    assert (result.status, result.energy) == ("finished", solve().energy)
    assert len(said) == 2 and {warning.filename for warning in said} == {__file__}
    assert "not updated to t = 4" in result.notes[0] and "No space" in result.notes[0]
    assert [pn.load(file).step for file in tmp_path.iterdir()] == ([1] if first else [])


def test_a_checkpoint_that_was_locked_for_a_while_leaves_no_trace(steps, tmp_path, monkeypatch):
    seen, record = steps
    disks.lock(monkeypatch, "c", lambda: seen[-1] in (1, 2))
    with pytest.warns(pn.Notice, match="open in another program.*goes on"):
        result = solve(checkpoint=tmp_path / "c", record=record)
    assert (result.notes, names(tmp_path), pn.load(tmp_path / "c").step) == ((), ["c"], 4)


def test_a_path_that_will_never_do_is_refused_before_the_first_step(steps, tmp_path):
    seen, record = steps
    (tmp_path / "file").touch()
    for options in (
        {"checkpoint": tmp_path / "file/c"},
        {"callback": pn.TimeSeries(tmp_path / "file/s")},
    ):
        with pytest.raises(pn.InputError, match="cannot write"):
            solve(record=record, **options)
    assert seen == [0, 0]


def test_a_time_series_goes_on_after_a_gap(steps, tmp_path, monkeypatch):
    seen, record = steps
    disks.fill(monkeypatch, lambda: seen[-1] in (1, 2))
    with pytest.warns(pn.Notice):
        result = solve(callback=pn.TimeSeries(tmp_path / "s"), record=record)
    assert result.step == 4 and "2 of the steps is incomplete, first at t = 1" in result.notes[0]
    assert times(tmp_path / "s.pvd") == [0, 3, 4]


def test_a_callbacks_own_error_has_the_result_and_no_failed_save_hides_it(tmp_path, monkeypatch):
    def callback(result):
        if result.step == 2:
            raise OSError("the user's own file")

    disks.fill(monkeypatch)
    with pytest.warns(pn.Notice), pytest.raises(OSError, match="own file") as caught:
        solve(callback=callback, checkpoint=tmp_path / "c")
    assert caught.value.result.step == 2


def test_a_brief_lock_is_waited_out_and_a_lasting_one_keeps_both_files(tmp_path, monkeypatch):
    refusals = [True, True]
    disks.lock(monkeypatch, "t.csv", lambda: refusals and refusals.pop())
    write_csv(TABLE, tmp_path / "t.csv")
    assert names(tmp_path) == ["t.csv"]
    refusals += [True] * 10
    with pytest.raises(pn.InputError, match="open in another program.*t.rescued.csv"):
        write_csv(TABLE + 1, tmp_path / "t.csv")
    assert [pd.read_csv(tmp_path / name).a[0] for name in names(tmp_path)] == [1, 2]


def test_the_index_of_a_series_grows_in_place_and_stays_valid(tmp_path, monkeypatch):
    path, full = tmp_path / "s.pvd", []
    collection = Collection(path)
    collection.add(0.0, "0")
    disks.fill(monkeypatch, lambda: full)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", None)
        collection.add(1.0, 'é"<')
        full.append(True)
        with pytest.raises(pn.InputError, match="No space"):
            collection.add(2.0, "2")
        assert times(path) == [0, 1]
        full.clear()
        collection.add(3.0, "3")
    assert times(path) == [0, 1, 2, 3]
    collection.add(0.5, "earlier")
    assert times(path) == [0, 0.5, 1, 2, 3]
    path.unlink()
    collection.add(4.0, "4")
    assert times(path) == [0, 0.5, 1, 2, 3, 4]


def test_what_a_killed_writer_left_is_removed_and_a_live_ones_is_not(tmp_path):
    script = """
import pathlib, sys
from pnsolve.storage.files import replacing
with replacing(pathlib.Path("x")) as temporary:
    temporary.touch()
    print(temporary.name, flush=True)
    sys.stdin.read()
"""
    old, foreign, users = f".{'a' * 16}.part", f".{'0' * 8}-1-{'b' * 16}.part", "film.part"
    for name in (old, foreign, users):
        (tmp_path / name).touch()
    for name in (old, users):
        os.utime(tmp_path / name, (0, 0))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as child:
        part = child.stdout.readline().strip()
        write_csv(TABLE, tmp_path / "t.csv")
        assert part in names(tmp_path)
        child.kill()
        child.wait()
    write_csv(TABLE, tmp_path / "t.csv")
    assert names(tmp_path) == [foreign, users, "t.csv"]


@pytest.mark.parametrize("number", ["NaN", "1e999", "-1.0", '"nan"'])
@pytest.mark.parametrize("key", ["t", "speed", "next_dt", "past_times", "error_sums"])
def test_a_stored_number_that_cannot_be_is_refused(key, number, tmp_path):
    solve().save(tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        manifest = json.loads(good.read("manifest.json"))
        manifest["state"][key] = ["?"] if key.endswith("s") else "?"
        bad.writestr("manifest.json", json.dumps(manifest).replace('"?"', number))
        for name in set(good.namelist()) - {"manifest.json"}:
            bad.writestr(name, good.read(name))
    with pytest.raises(pn.InputError, match="damaged"):
        pn.load(tmp_path / "bad")


@pytest.mark.parametrize(("name", "start"), [("nu", b"nu"), ("ν", b"\xef\xbb\xbf\xce\xbd")])
def test_csv_has_a_byte_order_mark_where_excel_needs_one(name, start, tmp_path):
    buffer = io.BytesIO()
    for target in (tmp_path / "t.csv", buffer):
        write_csv(pd.DataFrame({name: [1]}), target)
    assert (tmp_path / "t.csv").read_bytes() == buffer.getvalue() == start + b"\r\n1\r\n"
    assert list(pd.read_csv(tmp_path / "t.csv")) == [name]


def test_a_healthy_disk_gives_no_notice(tmp_path):
    with warnings.catch_warnings(action="error", category=pn.Notice):
        result = solve(checkpoint=tmp_path / "c", callback=pn.TimeSeries(tmp_path / "s"))
    assert (result.notes, names(tmp_path)) == ((), ["c", "s.pvd", "s_steps"])
