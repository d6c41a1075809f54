"""Netgen under Windows's code pages and launchers, and with no room for temporary files."""

import errno
import math
import subprocess
import sys
from pathlib import Path

import netgen.meshing
import ngsolve as ng
import psutil
import pytest

import pnsolve as pn
from pnsolve.meshes.formats import isolated
from pnsolve.resources import shipped
from tests import disks

RING = Path(__file__).parent / "data" / "ring-41.msh"
pytestmark = pytest.mark.filterwarnings("ignore:split 11 quadrilaterals")


def test_a_user_name_with_an_umlaut(tmp_path, monkeypatch):
    load = netgen.meshing.Mesh.Load
    result = pn.solve(pn.cases.hunchback(h=0.5, obstacle=(0.5, 1.5, 0.25)), k=1, steps=1)
    home = disks.temporary_folder(monkeypatch, tmp_path / "Jürgen")
    monkeypatch.setattr(
        netgen.meshing.Mesh, "Load", lambda mesh, name: load(mesh, name.encode().decode("cp1252"))
    )
    result.save(home / "r")
    area = ng.Integrate(1, pn.load(home / "r").mesh)
    assert area == pytest.approx(4 - math.pi / 16, rel=1e-4)
    assert pn.read_mesh(RING).GetCurveOrder() == 2


def test_a_temporary_file_that_netgen_cut_short(monkeypatch):
    monkeypatch.setattr(
        netgen.meshing.Mesh, "Save", lambda _, name: Path(name).write_text("mesh3d")
    )
    with pytest.raises(pn.InputError, match="disk is full.*TMPDIR"):
        pn.read_mesh(RING)


def test_a_full_temporary_folder_is_not_blamed_on_the_file(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(pn.InputError, match="Make room"):
        pn.read_mesh(shipped("geometries") / "nozzle.in2d")


def test_the_watchdog_sees_through_a_launcher(tmp_path):
    busy = "import os, time; print(os.getpid(), flush=True)\nwhile time.process_time() < 20: pass"
    launcher = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {busy!r}])"
    with subprocess.Popen([sys.executable, "-c", launcher], stdout=subprocess.PIPE) as child:
        worker = psutil.Process(int(child.stdout.readline()))
        with pytest.raises(pn.InputError, match="does not come to an end"):
            isolated._watch(child, tmp_path, 0.5)
        assert worker.is_running()
        isolated._end(child)
        assert child.stdout.read() == b""  # which ends once both are gone
