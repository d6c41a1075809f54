"""How much sooner the explorer shows its first picture than an earlier commit did.

    python -m benchmarks.first_picture [page] [3d] [--commit HASH] [--repeats N]

page: from the command `pnsolve`, and from a reload, until Chromium has drawn a computed flow. The
      browser is open already, with an empty cache. The reload comes once the server is idle.
3d:   from `pn.explore(case)` until the kernel has the first frame of a computed flow, which may be
      a rough one, on one thread. Imports do not count, and Run is pressed at once if it is needed.

The two trees take turns, in fresh processes with compiled bytecode, as after an installation.
The exit status is 1 if a ratio of medians is short of its goal.
"""

import argparse
import compileall
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np
import psutil

from benchmarks.release import ROOT, Row, Trees, show, unpack
from pnsolve.cases.catalogue import CASES
from pnsolve.sweeps.workers import ONE_THREAD
from tests.app.conftest import PATIENCE, Tab, chromium, serve

START_GOAL, RELOAD_GOAL, GOAL_3D = 1.5, 3.0, 5.0
# The earlier tree would need minutes for some cases. Past this ratio it is not waited for.
DECISIVE_RATIO = 2 * GOAL_3D
# A server is idle after so long at so little of a core. It starts a spare kernel sooner than that.
IDLE_SECONDS, IDLE_SHARE = 4.0, 0.05

# It prints the seconds to the first frame, or "inf" at the time limit. Both trees have these names.
FIRST_FRAME = """
import os, sys, time
import pnsolve.app

case, limit = sys.argv[1], float(sys.argv[2])
started = time.perf_counter()
explorer = pnsolve.app.explore(case)
ui = explorer._ui
while (seconds := time.perf_counter() - started) < limit:
    with ui.lock:
        if not ui.view.stale and not ui.view.picture["panes"][-1]["caption"].endswith("t = 0"):
            break
        if explorer._screen.run.failure:
            sys.exit(explorer._screen.run.failure)
        if explorer._screen.run.too_large:
            explorer._screen.run.go(confirmed=True)
    time.sleep(0.01)
print(seconds if seconds < limit else "inf", flush=True)
os._exit(0)  # without waiting for the solver
"""


def installed(commit: str, folder: Path) -> Trees:
    """Copy both trees into `folder`, and compile them."""
    trees = Trees(folder / "earlier", folder / "today")
    trees.earlier.mkdir()
    unpack(commit, trees.earlier)
    shutil.copytree(ROOT / "pnsolve", trees.today / "pnsolve")
    compileall.compile_dir(folder, quiet=1)
    return trees


def wait_until_idle(server: psutil.Process) -> None:
    def cpu_seconds() -> float:
        family = [server, *server.children(recursive=True)]
        return sum(sum(process.cpu_times()[:2]) for process in family)

    before, now = -math.inf, cpu_seconds()
    while now - before > IDLE_SHARE * IDLE_SECONDS:
        time.sleep(IDLE_SECONDS)
        before, now = now, cpu_seconds()


def wait_until_drawn(tab: Tab) -> None:
    tab.shows("t = ")
    # Reading the canvas waits for the graphics process, which draws behind the page's back.
    tab.page.evaluate("document.querySelector('.pn-scene canvas').toDataURL().length")


def start_and_reload(tree: Path) -> tuple[float, float]:
    """Return the seconds to the first picture, from the command and from a reload."""
    with (
        chromium() as browser,
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, PYTHONPATH=str(tree)),
    ):
        started = time.perf_counter()
        with serve(Path(folder)) as (link, server):
            tab = Tab(browser, link, watched=False)
            wait_until_drawn(tab)
            start = time.perf_counter() - started
            tab.shows("t = 10,")
            wait_until_idle(server)
            started = time.perf_counter()
            tab.page.reload()
            wait_until_drawn(tab)
            reload = time.perf_counter() - started
            if not np.ptp(tab.canvas(), axis=2).any():
                sys.exit(f"the picture of {tree} has no colour")
            return start, reload


def first_frame(tree: Path, case: str, limit: float) -> float:
    command = [sys.executable, "-P", "-c", FIRST_FRAME, case, str(limit)]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(tree)}
    return float(subprocess.check_output(command, env=environment))


def row(work: str, earlier: float, today: float, goal: float, cut_short: bool = False) -> Row:
    over, ratio = "over " * cut_short, earlier / today
    cells = [work, f"{over}{earlier:.2f} s", f"{today:.2f} s", f"{over}{ratio:.1f}", f"{goal:g}"]
    return Row(cells, ratio >= goal)


def page_rows(trees: Trees, repeats: int) -> Iterator[Row]:
    pairs = [[start_and_reload(tree) for tree in trees] for _ in range(repeats)]
    (start_earlier, reload_earlier), (start, reload) = np.median(pairs, axis=0)
    yield row("from `pnsolve`", start_earlier, start, START_GOAL)
    yield row("from a reload", reload_earlier, reload, RELOAD_GOAL)


def rows_3d(trees: Trees, repeats: int) -> Iterator[Row]:
    for name in sorted(name for name, case in CASES.items() if case.dim == 3):
        earlier, today, cut_short = [], [], False
        for _ in range(repeats):
            today.append(first_frame(trees.today, name, PATIENCE))
            limit = min(DECISIVE_RATIO * today[-1], PATIENCE)
            seconds = first_frame(trees.earlier, name, limit)
            earlier.append(min(seconds, limit))
            cut_short |= seconds > limit
        yield row(f"`{name}`", median(earlier), median(today), GOAL_3D, cut_short)


def main() -> int:
    parts = {"page": page_rows, "3d": rows_3d}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="page or 3d; by default both")
    parser.add_argument("--commit", default="5d12439", help="the commit to compare with")
    parser.add_argument("--repeats", type=int, default=3, help="of each pair; the median counts")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    if args.repeats < 1:
        parser.error("--repeats must be at least 1")

    with tempfile.TemporaryDirectory() as folder:
        trees = installed(args.commit, Path(folder).resolve())
        rows = (row for part in args.parts or parts for row in parts[part](trees, args.repeats))
        head = ["first picture", args.commit, "working tree", "times sooner", "goal"]
        return 0 if show(head, rows) else 1


if __name__ == "__main__":
    sys.exit(main())
