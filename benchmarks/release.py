"""The working tree beside an earlier commit: the same answers, and no slower.

    python -m benchmarks.release [answers] [times] [--commit HASH] [--only PATTERN ...]

Each run is a process of its own with one thread. The two trees are timed at the same moment, so
that a machine whose speed drifts treats them alike. The exit status is 1 if an answer differs
beyond the solver's tolerance, or a workload is more than 10% slower.
"""

import argparse
import fnmatch
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.workloads import WORKLOADS
from pnsolve.cases.catalogue import CASES
from pnsolve.sweeps.workers import ONE_THREAD

ROOT = Path(__file__).resolve().parent.parent
SLOWEST = 1.10
# In multiples of the solve's `tol`, with room to spare. Against runs at tol = 1e-10, seven of the
# 2D flows were off by up to 3 tol in the velocity, 84 in the pressure and 18 in the forces.
ALLOWED = {"velocity": 100, "pressure": 1000, "forces": 1000}


class Row(NamedTuple):
    cells: list[str]
    passed: bool


class Trees(NamedTuple):
    earlier: Path
    today: Path


def unpack(commit: str, folder: Path) -> Path:
    archive = folder / "earlier.zip"
    if subprocess.run(["git", "archive", "-o", archive, commit, "pnsolve"], cwd=ROOT).returncode:
        sys.exit(f"git cannot unpack {commit}; run this in a clone that has its history")
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return folder


def run(
    tree: Path, task: dict[str, Any], script: str = "workloads.py", threads: int = 1
) -> dict[str, np.ndarray]:
    """What the script finds with the pnsolve of `tree`. Nothing, if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "found.npz")
        command = [sys.executable, "-P", ROOT / "benchmarks" / script, json.dumps(task), out]
        environment = (
            os.environ | dict.fromkeys(ONE_THREAD, str(threads)) | {"PYTHONPATH": str(tree)}
        )
        if subprocess.run(command, env=environment, cwd=folder, stdout=sys.stderr).returncode:
            return {}
        with np.load(out) as found:
            if not Path(found["package"].item()).is_relative_to(tree):
                sys.exit(f"the run for {tree} imported {found['package']}")
            return dict(found)


def problems() -> dict[str, dict[str, Any]]:
    """The keywords of `workloads.answer`, by name."""
    found: dict[str, dict[str, Any]] = {}
    for name, case in CASES.items():
        found[name] = {"case": name, "k": case.k}
        if case.steady:
            found[f"{name}-steady"] = {"case": name, "k": case.k, "steady": True}
    for name in ("cavity", "cylinder", "step"):  # Newtonian by default
        found[f"{name}-r1.5"] = {"case": name, "arguments": {"r": 1.5}}
    found["cavity-r1.5-steady"] = {"case": "cavity", "arguments": {"r": 1.5}, "steady": True}
    found["cavity-bingham-steady"] = {"case": "cavity", "bingham": [0.01, 0.01], "steady": True}
    small = {"case": "hunchback", "arguments": {"h": 0.35}, "k": 1}
    found["hunchback-picard"] = small | {"steps": 4, "method": "picard"}
    for name, options in {
        "bdf2": {"scheme": "bdf2"},
        "midpoint": {"scheme": "midpoint"},
        "adaptive": {"scheme": "bdf2", "adaptive": 1e-2},
        "steady": {"steady": True},
    }.items():
        found[f"windkessels-{name}"] = {"case": "windkessels", **options}
    return found


def difference(earlier: np.ndarray, today: np.ndarray) -> float:
    """Relative, in the Euclidean norm. Infinite if the meshes differ."""
    if earlier.shape != today.shape:
        return np.inf
    return float(np.linalg.norm(today - earlier) / (np.linalg.norm(earlier) or 1.0))


def answers(trees: Trees, chosen: dict[str, dict[str, Any]]) -> Iterator[Row]:
    for name, problem in chosen.items():
        earlier, today = (run(tree, {"answer": problem}) for tree in trees)
        if not earlier or not today:
            yield Row([name, "failed", "", "", ""], False)
        elif "velocity" not in earlier:
            yield Row([name, "a new case", "", "", ""], True)
        else:
            tol = earlier["tol"].item()
            gaps = {what: difference(earlier[what], today[what]) for what in ALLOWED}
            passed = all(gaps[what] <= ALLOWED[what] * tol for what in ALLOWED)
            yield Row([name, f"{tol:.0e}", *(f"{gap:.0e}" for gap in gaps.values())], passed)


def times(trees: Trees, chosen: list[str], repeats: int) -> Iterator[Row]:
    for name in chosen:
        with ThreadPoolExecutor(len(trees)) as pool:
            timed = partial(run, task={"time": name})
            pairs = [list(pool.map(timed, trees)) for _ in range(repeats)]
        seconds = np.array([[found.get("seconds", np.nan) for found in pair] for pair in pairs])
        earlier, today = np.median(seconds, axis=0)  # NaN if any run failed
        ratio = np.median(seconds[:, 1] / seconds[:, 0])
        yield Row([name, f"{earlier:.2f} s", f"{today:.2f} s", f"{ratio:.2f}"], ratio <= SLOWEST)


def show(head: list[str], rows: Iterator[Row]) -> bool:
    """Print a Markdown table as its rows arrive, and return whether all passed."""
    print(f"| {' | '.join(head)} | verdict |\n{'|---' * (len(head) + 1)}|", flush=True)
    passed = True
    for row in rows:
        print(f"| {' | '.join(row.cells)} | {'ok' if row.passed else '**fails**'} |", flush=True)
        passed = passed and row.passed
    print()
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"answers: {' '.join(problems())}\n\ntimes: {' '.join(WORKLOADS)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("tables", nargs="*", help="answers or times; by default both")
    parser.add_argument("--commit", default="dc56915", help="the commit to compare with")
    parser.add_argument("--only", nargs="+", default=["*"], help="rows, such as 'cavity*'")
    parser.add_argument("--repeats", type=int, default=5, help="of each pair; the median counts")
    args = parser.parse_args()
    names = {"answers": list(problems()), "times": list(WORKLOADS)}
    if unknown := set(args.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()!r}")
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")
    rows = [(table, name) for table in args.tables or names for name in names[table]]
    for pattern in args.only:
        if not any(fnmatch.fnmatch(name, pattern) for _, name in rows):
            parser.error(f"no row matches {pattern!r}; --help lists them")
    rows = [row for row in rows if any(fnmatch.fnmatch(row[1], p) for p in args.only)]

    passed = True
    with tempfile.TemporaryDirectory() as folder:
        trees = Trees(unpack(args.commit, Path(folder).resolve()), ROOT)
        if solved := {name: problems()[name] for table, name in rows if table == "answers"}:
            passed &= show(["flow", "tol", *ALLOWED], answers(trees, solved))
        if timed := [name for table, name in rows if table == "times"]:
            head = ["workload", args.commit, "working tree", "ratio"]
            passed &= show(head, times(trees, timed, args.repeats))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
