"""The CPU time for one period of the vortex street 2D-2, beside an earlier commit and a peer.

    python -m benchmarks.shedding [--commit HASH] [--r R ...]

Each contender tries a grid of settings, and its fastest counts among those with the Strouhal number
within 1% and the lift's amplitude within 5%. Those are then timed again, in turns. The exit
status is 1 if a ratio is short of its goal.
"""

import argparse
import itertools
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import pnsolve as pn
from benchmarks import street
from benchmarks.imex import shed_imex
from benchmarks.release import ROOT, Row, Trees, run, show, unpack

Found = dict[str, Any]
Options = dict[str, Any]

GOAL, GOAL_IMEX, REPEATS = 5.0, 1.0, 3
ALLOWED = {"strouhal": 0.01, "amplitude": 0.05}
REFERENCES = {
    2.0: {"strouhal": 0.3018, "amplitude": (0.987 + 1.021) / 2},  # FeatFlow's extremes of the lift
    # Ours at h = 0.1, k = 5 and dt = 0.00625. h = 0.063, k = 4 and twice the step agree to 0.1%.
    1.5: {"strouhal": 0.3428, "amplitude": 2.392},
}


def grid(meshes: list[tuple[float, int]], steps: list[float]) -> list[Options]:
    """BDF2 needs twice the steps for this accuracy, so only the midpoint rule is tried."""
    return [
        {"h": h, "k": k, "dt": dt, "tol": tol, "scheme": "midpoint"}
        for (h, k), dt, tol in itertools.product(meshes, steps, (1e-2, 3e-3, 1e-3))
    ]


# Coarser meshes and longer steps than these miss the accuracy.
GRIDS = {
    2.0: grid([(0.25, 3), (0.4, 4)], [0.024, 0.02, 0.015]),
    1.5: grid([(0.1, 4), (0.16, 5)], [0.015]),
}
IMEX_GRID = [
    {"h": h, "order": order, "dt": dt}
    for h, order in ((0.25, 3), (0.16, 3), (0.4, 4), (0.25, 4), (0.4, 5))
    for dt in (1e-3, 8e-4, 7e-4)
]


def best(
    shed: Callable[[Options], Found], tried: list[Options], reference: Found
) -> Options | None:
    passed = []
    for options in tried:
        found = {name: float(value) for name, value in shed(options).items() if name != "package"}
        print(" ", options, found, file=sys.stderr, flush=True)
        if found and all(abs(found[n] / reference[n] - 1) <= most for n, most in ALLOWED.items()):
            passed.append((found["seconds"], options))
    return min(passed, key=lambda pair: pair[0], default=(0, None))[1]


def rows(trees: Trees, r: float, folder: Path) -> Iterator[Row]:
    start = str(folder / "start.npy")
    np.save(start, street.developed(r))

    def in_tree(tree: Path, options: Options) -> Found:
        return run(tree, {"start": start, "r": r, **options}, "street.py")

    contenders = {
        "ours": (partial(in_tree, trees.today), GRIDS[r]),
        "the release": (partial(in_tree, trees.earlier), GRIDS[r]),
    }
    if r == 2:
        contenders["Taylor–Hood"] = (lambda options: shed_imex(start, **options), IMEX_GRID)
    chosen = {name: best(shed, tried, REFERENCES[r]) for name, (shed, tried) in contenders.items()}
    if missing := [name for name, options in chosen.items() if options is None]:
        yield Row([f"{r:g}", missing[0], "never accurate enough", "", "", ""], False)
        return
    turns = [
        {name: float(contenders[name][0](options)["seconds"]) for name, options in chosen.items()}
        for _ in range(REPEATS)
    ]

    def cell(name: str) -> str:
        settings = ", ".join(f"{n} {x:g}" for n, x in chosen[name].items() if n != "scheme")
        return f"{median(turn[name] for turn in turns):.3f} s ({settings})"

    for peer in list(chosen)[1:]:
        ratio = median(turn[peer] / turn["ours"] for turn in turns)
        goal = GOAL if peer == "the release" else GOAL_IMEX
        cells = [f"{r:g}", peer, cell(peer), cell("ours"), f"{ratio:.1f}", f"{goal:g}"]
        yield Row(cells, ratio >= goal)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--commit", default="5d12439", help="the commit to compare with")
    parser.add_argument("--r", type=float, nargs="+", choices=GRIDS, default=list(GRIDS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", pn.Notice)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        folder = Path(name).resolve()
        trees = Trees(unpack(args.commit, folder), ROOT)
        found = (row for r in args.r for row in rows(trees, r, folder))
        head = ["r", "peer", "its period", "ours", "times faster", "goal"]
        return 0 if show(head, found) else 1


if __name__ == "__main__":
    sys.exit(main())
