"""The limits of containers and batch jobs are seen."""

import os

import pytest

import pnsolve as pn
from pnsolve import machine

V1 = "5:memory:/slurm/uid_1/job_2/step_0\n3:cpu,cpuacct:/slurm/job_2\n1:name=systemd:/"


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/", {"memory.max": "1000", "cpu.max": "150000 100000"}, 2),
        (
            "0::/slurm/job/step",
            {
                "slurm/job/step/memory.max": "max",
                "slurm/job/memory.max": "1000",
                "slurm/memory.max": "2000",
                "slurm/other/memory.max": "10",
                "slurm/job/cpu.max": "max 100000",
                "slurm/cpu.max": "300000 100000",
            },
            3,
        ),
        (
            V1,
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                "memory/slurm/uid_1/job_2/memory.limit_in_bytes": "1000",
                "cpu,cpuacct/slurm/job_2/cpu.cfs_quota_us": "50000",
                "cpu,cpuacct/slurm/job_2/cpu.cfs_period_us": "100000",
            },
            1,
        ),
        (  # a container sees its own group at the top
            V1,
            {
                "memory/memory.limit_in_bytes": "1000",
                "cpu/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_period_us": "100000",
            },
            64,
        ),
    ],
)
def test_control_groups(own, files, cores, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.memory_available(), machine.cores()) == (1000, cores)


def test_the_refusal_names_its_override(monkeypatch):
    flow = pn.cases.hunchback(h=0.5)
    for text, words in [
        ("1e-6", "set PNSOLVE_MEMORY_GB"),
        ("8GB", "not '8GB'"),
        ("nan", "above 0"),
    ]:
        monkeypatch.setenv("PNSOLVE_MEMORY_GB", text)
        with pytest.raises(pn.InputError, match=words):
            pn.solve(flow, k=1, steps=1)
    monkeypatch.setenv("PNSOLVE_MEMORY_GB", "inf")
    monkeypatch.setattr(machine, "_numbers", lambda file: [1000])
    assert pn.solve(flow, k=1, steps=1).status == "finished"
