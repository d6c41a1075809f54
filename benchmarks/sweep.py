"""A sweep's gain from a second core, and its memory over 200 runs.

python benchmarks/sweep.py
"""

import os
import time

import numpy as np
import psutil

import pnsolve as pn


def speed() -> list[tuple[str, str]]:
    """Time the same sweep with one worker and with two, their start included."""
    grid = {"r": np.linspace(1.5, 2.5, 8), "nu": [1e-2, 2e-2, 5e-2, 1e-1], "h": 0.1, "k": 2}
    pn.sweep("hunchback", h=0.5, progress=False)  # so that neither timing pays for imports here
    seconds, tables = [], []
    for workers in (1, 2):
        start = time.perf_counter()
        tables.append(pn.sweep("hunchback", workers=workers, progress=False, **grid))
        seconds.append(time.perf_counter() - start)
        assert (tables[-1]["status"] == "ok").all()
    gap = (tables[0]["energy"] / tables[1]["energy"] - 1).abs().max()
    return [
        (f"{len(tables[0])} hunchback runs, one worker", f"{seconds[0]:.1f} s"),
        ("the same, two workers", f"{seconds[1]:.1f} s"),
        ("speed-up", f"{seconds[0] / seconds[1]:.2f}"),
        ("largest relative difference in energy", f"{gap:.0e}"),
    ]


def memory() -> list[tuple[str, str]]:
    """Follow one worker and its parent through 200 runs, each on a new mesh: no cache can help."""

    def resident(result: pn.Result) -> dict[str, float]:
        processes = {"worker": os.getpid(), "parent": os.getppid()}
        return {
            name: psutil.Process(pid).memory_info().rss / 1e6 for name, pid in processes.items()
        }

    grid = {"h": np.linspace(0.25, 0.26, 200), "k": 2, "steps": 4}
    table = pn.sweep("hunchback", measure=resident, workers=1, progress=False, **grid)
    assert (table["status"] == "ok").all()
    return [
        (
            f"{name}'s memory after 20, 100 and 200 runs",
            ", ".join(f"{table[name][run - 1]:.0f}" for run in (20, 100, 200)) + " MB",
        )
        for name in ("worker", "parent")
    ]


if __name__ == "__main__":
    print("| sweep | measured |\n|---|---|")
    for part in (speed, memory):
        for what, value in part():
            print(f"| {what} | {value} |", flush=True)
