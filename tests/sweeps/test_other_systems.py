"""Sweeps on failing disks, in shared folders, on Windows and on clusters that change."""

import os
import queue
import site
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest

import pnsolve as pn
from pnsolve import machine
from pnsolve.sweeps import cluster, engine, fingerprint, sharing, workers
from tests import disks


def sweep(function=lambda n: n * n, **options):
    return pn.sweep(function, **{"progress": False, "workers": 1} | options)


def test_a_full_disk_costs_no_row(tmp_path, monkeypatch):
    disks.fill(monkeypatch)
    with pytest.warns(pn.Notice) as said:
        table = sweep(n=range(3), out=tmp_path)
    assert list(table["value"]) == [0, 1, 4]
    assert ["goes on" in str(w.message) for w in said] == [True, False, False]
    assert "3 of its rows again" in str(said[1].message) and "table.csv" in str(said[2].message)


def test_a_measure_that_cannot_save_costs_no_other_measure(tmp_path):
    (tmp_path / "file").touch()
    measure = [lambda result: result.save(tmp_path / "file/r"), "energy"]
    with pytest.warns(pn.Notice, match="runs failed.*cannot write"):
        table = sweep("hunchback", h=0.5, k=1, steps=1, measure=measure)
    assert table["energy"][0] > 0


def test_rows_that_had_to_wait_are_written_later(tmp_path, monkeypatch):
    failures = [True, True]
    disks.fill(monkeypatch, lambda: failures and failures.pop())
    with pytest.warns(pn.Notice, match="goes on") as said:
        first = sweep(n=range(3), out=tmp_path)
    assert len(said) == 1 and first.equals(sweep(n=range(3), out=tmp_path))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_log_on_a_full_disk_costs_no_row():
    script = "import pnsolve as pn; print(list(pn.sweep(lambda n: print(n) or n, n=[7]).value))"
    with open("/dev/full", "w") as log:
        done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=log)
    assert done.stdout == b"[7]\n"


@pytest.mark.parametrize("second", [[0, 1], [1, 2]])
def test_two_sweeps_on_one_folder_share_their_rows_and_keep_their_tables(second, tmp_path):
    def work(n):
        (tmp_path / f"run-{n}-{os.getpid()}").touch()
        while not (tmp_path / "go").exists():
            time.sleep(0.01)
        return n * n

    def wait_for(pattern, count):
        limit = time.monotonic() + 60
        while len(list(tmp_path.glob(pattern))) < count and time.monotonic() < limit:
            time.sleep(0.01)

    out = tmp_path / "out"
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(2) as threads:
        tables = [threads.submit(sweep, work, n=[0, 1], out=out)]
        wait_for("run-*", 1)
        tables.append(threads.submit(sweep, work, n=second, out=out))
        wait_for("out/.sweeps/*.runs", 2)
        (tmp_path / "go").touch()
    assert [list(t.result()["value"]) for t in tables] == [[0, 1], [n * n for n in second]]
    assert len(list(tmp_path.glob("run-*"))) == len({0, 1, *second})
    assert list(pd.read_csv(out / "table.csv").n) == [0, 1]
    others = [list(pd.read_csv(file).n) for file in out.glob("table-*.csv")]
    assert others == ([second] if second != [0, 1] else [])


def test_runs_are_free_once_their_sweep_is_gone_or_where_nothing_locks(tmp_path, monkeypatch):
    with closing(sharing.Share(tmp_path, "ab")) as second:
        first = sharing.Share(tmp_path, "ab")
        assert (first.take("a"), second.take("ab")) == ({"a"}, {"b"})
        first._file.close()  # as the system does after kill -9
        assert second.take("a") == {"a"}

    def unsupported(file):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(sharing, "_lock", unsupported)
    assert sharing.Share(tmp_path, "ab").take("ab") == {"a", "b"}
    assert os.listdir(tmp_path / ".sweeps") == ["turn"]


def test_code_in_a_windows_environments_folder_is_the_users(tmp_path, monkeypatch):
    libraries = tmp_path / "Lib" / "site-packages"
    monkeypatch.setattr(site, "getsitepackages", lambda: [str(tmp_path), str(libraries)])
    monkeypatch.setattr(fingerprint, "_library_folders", fingerprint._library_folders.__wrapped__)
    assert fingerprint.is_installed(str(libraries / "numpy.py"))
    assert not fingerprint.is_installed(str(tmp_path / "flows.py"))


def test_a_function_may_print_what_the_code_page_lacks(monkeypatch, capfd):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert list(sweep(lambda n: print("ν") or n, n=[1])["status"]) == ["ok"]
    assert "\\u03bd" in capfd.readouterr().err


def test_progress_bars_leave_multiprocessing_alone():
    """From Python 3.14 on, each worker that had solved would be said to have leaked a semaphore."""
    script = (
        "import multiprocessing, pnsolve as pn\n"
        "pn.solve(pn.cases.cavity(h=0.5), k=1, steps=1)\n"
        "pn.sweep('cavity', h=0.5, k=1, steps=1)\n"
        "print(multiprocessing.get_start_method(allow_none=True))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "None\n" and "leaked" not in done.stderr


def test_stop_is_seen_during_a_run_although_it_ends_no_wait(monkeypatch):
    class Deaf(queue.SimpleQueue):
        """As on Windows: the interrupt is raised only once a wait has ended by itself."""

        def get(self, block=True, timeout=None):
            if block and timeout is None:
                return super().get()
            time.sleep(timeout or 0)
            raise KeyboardInterrupt

    monkeypatch.setattr(workers, "queue", type("", (), {"SimpleQueue": Deaf, "Empty": queue.Empty}))
    with pytest.warns(pn.Notice, match="after 0 of 1"):
        assert list(sweep(lambda n: time.sleep(20) or n, n=[1])["status"]) == ["interrupted"]


@pytest.mark.parametrize(("gigabytes", "count"), [("100", 16), ("1", 3), ("0.1", 1)])
def test_the_default_number_of_workers_fits_the_memory(gigabytes, count, monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 16)
    monkeypatch.setenv("PNSOLVE_MEMORY_GB", gigabytes)
    assert workers.default_workers() == count


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "inproc://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client
    for sweep in list(cluster._pools):  # this cluster's workers are threads of the test
        cluster._close(sweep)


def test_rows_of_another_pnsolve_say_so_and_are_not_reused(client, tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "solver_digest", lambda: "the client's own version")
    options = {"n": [2], "client": client, "workers": None, "out": tmp_path}
    with pytest.warns(pn.Notice, match="Install the same versions"):
        first, second = sweep(**options), sweep(**options)
    assert first["value"][0] == 4 and "never reused" in first["notes"][0]
    assert first["time"][0] != second["time"][0]


def test_a_cluster_without_workers_is_reported_and_waited_for(client, monkeypatch):
    said = []

    def show(message, category, *_):
        if category is pn.Notice:
            said.append(str(message))
            client.cluster.scale(1)

    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.2)
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.01)
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        table = sweep(n=[2], client=client, workers=None)
    assert table["value"][0] == 4 and "has no workers" in said[0]


def test_the_rows_so_far_outlive_the_scheduler(client, monkeypatch):
    def vetted_and_closed(row):
        client.close()
        return row

    monkeypatch.setattr(cluster, "WINDOW", 2)
    monkeypatch.setattr(engine, "_vetted", vetted_and_closed)
    with pytest.warns(pn.Notice, match="runs failed"):
        table = sweep(n=range(4), client=client, workers=None)
    assert sorted(table["status"]) == ["failed"] * 3 + ["ok"]
