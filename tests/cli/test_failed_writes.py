"""The commands print what they computed, write what they can, and exit with 3."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import pnsolve as pn
from pnsolve.cli.main import main
from pnsolve.studies import paper
from tests import disks

RUN = ["run", "hunchback", "--h", "0.5", "--k", "2", "--steps", "2", "--json"]
COMMAND = [sys.executable, "-c", "import sys; from pnsolve.cli.main import main; sys.exit(main())"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and RLIMIT_FSIZE")


@pytest.fixture(autouse=True)
def spare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return disks.temporary_folder(monkeypatch, tmp_path / "temporary")


def test_run_writes_the_other_files_and_keeps_the_failed_ones_elsewhere(spare, capfd, monkeypatch):
    os.makedirs("out/result.pnsolve")
    disks.lock(monkeypatch, "history.csv")
    assert main([*RUN, "--out", "out"]) == 3
    out, err = capfd.readouterr()
    numbers = json.loads(out)
    assert numbers == json.loads(Path("out/summary.json").read_text())
    files = [Path(file) for file in numbers["files"]]
    assert [f.name for f in files[1:]] == ["fields.vtu", "history.rescued.csv", "summary.json"]
    assert files[0].is_relative_to(spare) and pn.load(files[0]).energy == numbers["energy"]
    assert err.count("cannot write") == 2 and str(files[0]) in err


@pytest.mark.parametrize("option", ["--out", "--checkpoint"])
def test_run_prints_its_summary_when_every_disk_is_full(option, spare, capfd, monkeypatch):
    disks.fill(monkeypatch)
    assert main([*RUN, option, "out"]) == 3
    out, err = capfd.readouterr()
    assert (json.loads(out)["status"], json.loads(out)["files"]) == ("finished", [])
    assert "No space" in err and not list(spare.iterdir())


def test_a_failed_solve_keeps_its_message_when_its_state_cannot_be_kept(capfd, monkeypatch):
    inlet = 'inlet = { type = "inflow", peak = "0.1 * sqrt(1.2 - t)" }'
    Path("a.toml").write_text(f'case = "hunchback"\n[boundaries]\n{inlet}')
    disks.fill(monkeypatch)
    assert main(["run", "a.toml", *RUN[2:6], "--out", "out"]) == 2
    last = capfd.readouterr().err.splitlines()[-1]
    assert "must be finite" in last and "could not be written" in last


@linux
def test_run_with_writes_that_really_fail_half_way_and_a_full_log(spare):
    import resource

    with open("/dev/full", "w") as log:
        done = subprocess.run(
            [*COMMAND, *RUN, "--out", "out", "--checkpoint", "c"],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
            env=os.environ | {"TMPDIR": str(spare), "PYTHONDONTWRITEBYTECODE": "1"},
            stdout=subprocess.PIPE,
            stderr=log,
        )
    assert json.loads(done.stdout)["status"] == "finished" and done.returncode == 3
    assert sorted(os.listdir("out")) == ["history.csv", "summary.json"]


@linux
def test_standard_output_on_a_full_disk():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *RUN, "--out", "out"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 3 and done.stderr.count(b"\n") == 1
    assert pn.load("out/result.pnsolve").step == 2


def test_a_protected_folder_is_refused_at_the_first_try(capfd, monkeypatch):
    """On Windows `tempfile` takes the refusal for a name that is in use, and tries the next."""
    tries = []

    def refusing(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "_mkstemp_inner", None)
        patch.setattr(os, "open", refusing)
        assert main([*RUN, "--out", "out"]) == 2
    assert len(tries) == 1 and "cannot write to out: Access is denied" in capfd.readouterr().err


def test_sweep_prints_its_table(capfd, monkeypatch):
    disks.lock(monkeypatch, "table.csv")
    assert main(["sweep", *RUN[1:], "--out", "out"]) == 3
    out, err = capfd.readouterr()
    assert json.loads(out)[0]["status"] == "ok" and "table.rescued.csv" in err


@pytest.mark.long
def test_reproduce_prints_its_report_when_nothing_can_be_written(capfd, monkeypatch):
    monkeypatch.setattr(paper, "QUICK", paper.Meshes((0.349, 0.149), 0.4, ()))
    monkeypatch.setattr(paper, "ROBUSTNESS_VISCOSITIES", (1.0, 1e-4, 1e-7))
    os.mkdir("out")
    Path("out/results").touch()  # so that the workers cannot write either
    disks.fill(monkeypatch)
    assert main(["reproduce", "--quick", "--paper-only", "--out", "out", "--workers", "1"]) == 3
    out, err = capfd.readouterr()
    assert "agrees" in out and "report.md: No space" in err


def test_publish_keeps_its_page_if_the_file_is_locked(capfd, monkeypatch):
    disks.lock(monkeypatch, "page.html")
    assert main(["publish", "cavity", "--steady", "--h", "0.4", "--workers", "1"]) == 3
    assert "page.rescued.html" in capfd.readouterr().err
    assert "</html>" in Path("page.rescued.html").read_text(encoding="utf-8")
