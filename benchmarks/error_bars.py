"""Error bars against known values, refinement against uniform meshes, and the self-check's cost.

    python -m benchmarks.error_bars [bars] [uniform] [check] [--only PATTERN ...]

The exit status is 1 if a figure misses its target.
"""

import argparse
import fnmatch
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

import pnsolve as pn
from benchmarks import known
from benchmarks.known import PROBLEMS, Known
from pnsolve.accuracy.goals import as_goal
from pnsolve.cases._outlines import polygon
from pnsolve.cases.catalogue import CASES
from pnsolve.doubts import Watch
from pnsolve.meshes.finer.bisection import bisected
from pnsolve.scheme.elements.size import unknowns

COVERED, WORST_MISS, MEDIAN = 0.95, 3, 10
ACCURACY, FASTER = 1e-4, 10
CHECK_SHARE = 0.05
UNIFORM_SECONDS = 10  # after a solve this long, the finer ones are extrapolated


class Judged(NamedTuple):
    error: float  # relative
    ratio: float  # of the bar to the error


class Outcome(NamedTuple):
    bar: Judged
    refined: Judged | None = None
    cells: tuple[int, int] = (0, 0)
    reached: bool = True
    seconds: float = 0.0


def judged(problem: Known, value: float, bar: float) -> Judged:
    """Within the doubt of a published value, the error counts as that doubt."""
    error = max(abs(value - problem.value), problem.doubt)
    return Judged(error / abs(problem.value), bar / error if error else math.inf)


def outcome(problem: Known) -> Outcome:
    """The bar of a plain solve at k = 2, and then `refine` with no setting touched."""
    flow = problem.flow
    with warnings.catch_warnings(action="ignore", category=pn.Notice):
        solver = partial(pn.solve, **problem.in_time) if problem.in_time else pn.solve_steady
        bar = judged(problem, *pn.error_bar(solver(flow, progress=False), problem.goal))
        if problem.in_time:
            return Outcome(bar)
        began = time.process_time()
        result = pn.refine(flow, problem.goal, problem.accuracy, progress=False)
    refined, seconds = judged(problem, *result.goal), time.process_time() - began
    reached = max(refined.error, result.goal.error / abs(result.goal.value)) <= problem.accuracy
    return Outcome(bar, refined, (flow.mesh.ne, result.mesh.ne), reached, seconds)


def verdict(ratios: Sequence[float]) -> tuple[str, bool]:
    covered, worst, median = np.mean(np.array(ratios) >= 1), min(ratios), np.median(ratios)
    words = (
        f"{len(ratios)} bars cover the error in {covered:.0%}. Over the error, the least is "
        f"{worst:.2g} and the median {median:.2g}."
    )
    return words, bool(covered >= COVERED and worst >= 1 / WORST_MISS and median <= MEDIAN)


def bars(names: list[str]) -> bool:
    print("| problem | error | bar/error | asked | cells | error | bar/error | CPU |")
    print("|---" * 8 + "|")
    found = []
    for name in names:
        problem = PROBLEMS[name]()
        found.append(own := outcome(problem))
        cells = [name, f"{own.bar.error:.0e}", f"{own.bar.ratio:.1f}"]
        if own.refined:
            cells += [f"{problem.accuracy:.0e}{'' if own.reached else ' **missed**'}"]
            cells += ["{:,} → {:,}".format(*own.cells), f"{own.refined.error:.0e}"]
            cells += [f"{own.refined.ratio:.1f}", f"{own.seconds:.1f} s"]
        print(f"| {' | '.join(cells + [''] * (8 - len(cells)))} |", flush=True)
    passed = all(own.reached for own in found)
    for what, ratios in (
        ("error_bar", [own.bar.ratio for own in found]),
        ("refine", [own.refined.ratio for own in found if own.refined]),
    ):
        if ratios:
            words, good = verdict(ratios)
            print(f"\n`{what}`: {words}")
            passed &= good
    return passed


def contraction() -> Known:
    """Half of a plane 4:1 contraction, in creeping flow. Its value is a finer refinement's."""
    corners = [(-8, 0), (4, 0), (4, 1), (0, 1), (0, 4), (-8, 4)]
    names = ["middle", "outlet", "wall", "wall", "wall", "inlet"]
    mesh = pn.read_mesh(polygon(*zip(corners, names, strict=True)), h=1)
    ends = {"inlet": pn.Pressure(1), "outlet": pn.Pressure(0)}
    walls = {"middle": pn.Slip(), "wall": pn.NoSlip()}
    flow = pn.Flow(mesh, pn.Newtonian(1), ends | walls, inertia=False)
    value = pn.refine(flow, "flow_rate:outlet", ACCURACY / 100, progress=False).goal.value
    return Known(flow, "flow_rate:outlet", value)


def uniform_seconds(problem: Known, k: int) -> tuple[float, int, bool]:
    """The time of halving the mesh until it is fine enough, its unknowns, and if it was run.

    It is told the true error, so it pays for no estimate. Beyond the last mesh, the time is taken
    to grow only as the unknowns do, and the error to fall as it did between the last two.
    """
    flow, runs = problem.flow, []
    while True:
        began = time.process_time()
        result = pn.solve_steady(flow, k, tol=ACCURACY / 100, progress=False)
        seconds = time.process_time() - began
        error = abs(as_goal(problem.goal).values(result)[0] / problem.value - 1)
        runs.append((seconds, unknowns(flow, k), error))
        if len(runs) > 2 and (error <= ACCURACY or seconds > UNIFORM_SECONDS):
            break
        flow = flow.replace(mesh=bisected(flow.mesh, np.full(flow.mesh.ne, flow.mesh.dim)).mesh)
    (_, fewer, larger), (_, count, error) = runs[-2:]
    seconds = sum(run[0] for run in runs)
    more = (error / ACCURACY) ** (math.log(count / fewer) / math.log(larger / error))
    return seconds * more, round(count * more), error <= ACCURACY


def uniform() -> bool:
    print("| flow | k | `refine`: unknowns | error | CPU | uniform: unknowns | CPU | ratio |")
    print("|---" * 8 + "|")
    passed = True
    flows = {"L-shape, probe": partial(known.l_shape, "probe"), "4:1 contraction": contraction}
    for name, build in flows.items():
        problem = build()
        began = time.process_time()
        result = pn.refine(problem.flow, problem.goal, ACCURACY, progress=False)
        own, error = time.process_time() - began, abs(result.goal.value / problem.value - 1)
        seconds, count, measured = uniform_seconds(problem, result.k)
        how = "" if measured else ", extrapolated"
        print(
            f"| {name} | {result.k} | {unknowns(result.flow, result.k):,} | {error:.0e} | "
            f"{own:.1f} s | {count:,} | {seconds:.0f} s{how} | {seconds / own:.0f} |",
            flush=True,
        )
        passed &= error <= ACCURACY and seconds >= FASTER * own
    return passed


def _solves() -> Iterator[tuple[str, Callable[[], object]]]:
    for name, case in CASES.items():
        if name != "cylinder3d":
            yield name, partial(pn.solve_steady if case.steady else pn.solve, case.build())
    yield "cavity, steady", partial(pn.solve_steady, pn.cases.cavity())
    yield "cylinder, steady, r = 1.5", partial(pn.solve_steady, pn.cases.cylinder(r=1.5))
    yield (
        "slit, Bingham, plug 95%",
        partial(pn.solve_steady, PROBLEMS["slit, Bingham, plug 95%"]().flow),
    )


def check() -> bool:
    """All checks of a run count, those of its set-up too."""
    print("| solve | CPU | of it in checks |\n|---|---|---|")
    review, spent, passed = Watch.review, [0.0], True

    def timed(*arguments: object) -> object:
        began = time.process_time()
        result = review(*arguments)  # type: ignore[arg-type]
        spent[0] += time.process_time() - began
        return result

    for name, solve in _solves():
        spent[0], began = 0.0, time.process_time()
        with mock.patch.object(Watch, "review", timed), warnings.catch_warnings(action="ignore"):
            solve()
        whole = time.process_time() - began
        print(f"| {name} | {whole:.2f} s | {spent[0] / whole:.1%} |", flush=True)
        passed &= spent[0] <= CHECK_SHARE * whole
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", help="bars, uniform or check; by default all")
    parser.add_argument("--only", nargs="+", default=["*"], help="rows of bars, such as 'slit*'")
    args = parser.parse_args()
    names = [name for name in PROBLEMS if any(fnmatch.fnmatch(name, p) for p in args.only)]
    tables = {"bars": partial(bars, names), "uniform": uniform, "check": check}
    if unknown := set(args.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    if not names:
        parser.error("no problem matches --only")
    passed = True
    for table in args.tables or tables:
        passed &= tables[table]()
        print()
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
