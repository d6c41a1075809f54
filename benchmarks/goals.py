"""Ratios that have a goal: a slider move, two steady solves, and the second core.

    python -m benchmarks.goals [ROW ...] [--commit HASH] [--repeats N]

The two sides take turns, each in a fresh process, and the median of the pairs' ratios counts. The
exit status is 1 if one is short of its goal.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.release import ROOT, Row, Trees, run, show, unpack

AGAINST_RELEASE = {"slider": 5.0, "bingham": 2.0, "no-answer": 5.0}
ON_TWO_CORES = {"large-2d": 1.4, "large-3d": 1.4}


def seconds(tree: Path, workload: str, clock: str = "seconds", threads: int = 1) -> float:
    return float(run(tree, {"time": workload}, threads=threads).get(clock, np.nan))


def two_at_once(workload: str) -> float:
    """The time for each of two solves in two processes. No use of a second core can beat it."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(partial(seconds, ROOT, clock="wall"), [workload] * 2)) / 2


def compared(sides: list[Callable[[], float]], repeats: int) -> tuple[list[str], np.ndarray]:
    """The times of the first two sides, and how many times faster each later side is."""
    turns = np.array([[side() for side in sides] for _ in range(repeats)])
    times = [f"{time:.2f} s" for time in np.median(turns[:, :2], axis=0)]
    return times, np.median(turns[:, :1] / turns[:, 1:], axis=0)


def rows(trees: Trees, names: list[str], repeats: int) -> Iterator[Row]:
    for name in names:
        if name in AGAINST_RELEASE:
            times, (ratio,) = compared([partial(seconds, tree, name) for tree in trees], repeats)
            goal, limit = AGAINST_RELEASE[name], ""
        else:
            sides = [partial(seconds, ROOT, name, "wall", threads) for threads in (1, 2)]
            times, (ratio, most) = compared([*sides, partial(two_at_once, name)], repeats)
            goal, limit = ON_TWO_CORES[name], f" (this machine allows {most:.1f})"
        yield Row([name, *times, f"{ratio:.1f}{limit}", f"{goal:g}"], ratio >= goal)


def main() -> int:
    every = [*AGAINST_RELEASE, *ON_TWO_CORES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", help=f"of {', '.join(every)}; by default all")
    parser.add_argument("--commit", default="5d12439", help="the commit to compare with")
    parser.add_argument("--repeats", type=int, default=3, help="of each pair")
    args = parser.parse_args()
    if unknown := set(args.rows) - set(every):
        parser.error(f"there is no row {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as folder:
        trees = Trees(unpack(args.commit, Path(folder).resolve()), ROOT)
        head = ["work", "the release, or one core", "working tree", "times faster", "goal"]
        return 0 if show(head, rows(trees, args.rows or every, args.repeats)) else 1


if __name__ == "__main__":
    sys.exit(main())
