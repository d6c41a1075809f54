"""pnsolve beside each of its peers, in one run, on one thread, in CPU seconds.

python -m benchmarks.speed [plain] [taylor-hood] [openfoam] [--foam SCRIPT] [--plot FILE]

Each time includes all set-up but the mesh. The OpenFOAM peer is a script that takes --n and --cells
and prints one JSON object with cpu_seconds, u_min, v_max and v_min.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from threadpoolctl import threadpool_limits

import pnsolve as pn
from benchmarks.plain import solve_plain
from benchmarks.taylor_hood import force_on, solve_taylor_hood
from pnsolve.checks import choice
from pnsolve.scheme.elements import spaces

# Re = 100 and 2D-1 at r = 1.5, from Taylor–Hood of order 5.
CAVITY, DRAG = np.array([-0.12357, 0.08385, -0.15136]), 3.02387
ERRORS = (5e-3, 2e-3, 1e-3, 5e-4, 2e-4, 1e-4)
TOLS = (1e-2, 1e-3, 1e-4)  # each method may take any
TURNS = 3  # in which the two fastest runs are timed again


class Point(NamedTuple):
    label: str
    error: float
    seconds: float
    work: Callable[[], Any]


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The answer and the least CPU time, with nothing kept from one repeat to the next."""
    best = np.inf
    for _ in range(repeats):
        spaces._cache.clear()
        began = time.process_time()
        answer = work()
        best = min(best, time.process_time() - began)
    return answer, best


def plain() -> Iterator[str]:
    yield "| flow, k = 1, 20 steps | triangles | plain | sweeps | pnsolve | ratio | difference |"
    yield "|---|---|---|---|---|---|---|"
    parabola = ng.CF((1.2 * (ng.y - 1) * (2 - ng.y), 0))
    for flow in (
        pn.cases.manufactured(h=0.0625),
        pn.cases.manufactured(h=0.033),
        pn.cases.hunchback(r=1.5, h=0.069),
        pn.cases.hunchback(r=2.5, h=0.069),
    ):
        result, ours = timed(partial(pn.solve, flow, 1, steps=20, progress=False), repeats=3)
        problem = (flow.mesh, 1, flow.fluid.nu, flow.fluid.r, flow.t_end, 20)
        data = {"force": flow.force, "initial": flow.initial, "tol": result.settings.tol}
        data["inflow"] = parabola if flow.name == "hunchback" else None
        floor = flow.fluid.regularisation * result.state.speed / result.spaces.length
        (z, sweeps), theirs = timed(partial(solve_plain, *problem, floor=floor, **data))
        gap, size = (ng.Integrate(v * v, flow.mesh) for v in (z - result.velocity, z))
        yield (
            f"| {flow.name}, r = {flow.fluid.r} | {flow.mesh.ne:,} | {theirs:.1f} s | {sweeps} | "
            f"{ours:.2f} s | {theirs / ours:.0f} | {(gap / size) ** 0.5:.0e} |"
        )


def cavity_error(velocity: ng.GridFunction) -> float:
    """The largest relative error of the three extrema on the centre lines."""
    s, mesh = np.linspace(0.001, 0.999, 2000), velocity.space.mesh
    middle = np.full(len(s), 0.5)
    u, v = velocity(mesh(middle, s))[:, 0], velocity(mesh(s, middle))[:, 1]
    return float(np.abs(np.array([u.min(), v.max(), v.min()]) / CAVITY - 1).max())


def drag_error(force: float) -> float:
    return abs(2 * force / (0.2**2 * 0.1) / DRAG - 1)


def ours(name: str, k: int, h: float, tol: float) -> Point:
    flow = getattr(pn.cases, name)(r=1.5, h=h)
    work = partial(pn.solve_steady, flow, k, tol=tol, progress=False)
    result, seconds = timed(work)
    if name == "cavity":
        error = cavity_error(result.velocity)
    else:
        error = drag_error(result.force("cylinder")[0])
    return Point(f"k = {k}, {flow.mesh.ne} triangles", error, seconds, work)


def theirs(name: str, order: int, h: float, tol: float) -> Point:
    flow = getattr(pn.cases, name)(r=1.5, h=h)
    inflow = ng.CF((1.2 * ng.y * (0.41 - ng.y) / 0.41**2, 0))
    setting = ("wall|cylinder", ("inlet", inflow), False)
    if name == "cavity":
        setting = ("wall", ("lid", ng.CF((1, 0))), True)
    work = partial(solve_taylor_hood, flow.mesh, order, flow.fluid.nu, 1.5, *setting, tol)
    (state, residual), seconds = timed(work)
    if name == "cavity":
        error = cavity_error(state.components[0])
    else:
        error = drag_error(force_on(state, residual, "cylinder"))
    return Point(f"order {order}, {flow.mesh.ne} triangles", error, seconds, work)


LADDERS = {"cavity": (0.4, 0.25, 0.16, 0.1, 0.063, 0.04), "cylinder": (0.4, 0.25, 0.16, 0.1, 0.063)}


def cheapest(ladders: list[list[Point]], error: float) -> Point | None:
    """The fastest run within the error, all finer meshes at its order being within it too."""
    safe = (
        point
        for ladder in ladders
        for i, point in enumerate(ladder)
        if all(finer.error <= error for finer in ladder[i:])
    )
    return min(safe, key=lambda point: point.seconds, default=None)


@cache
def compared(peer: Point | None, own: Point | None) -> str:
    """Three cells of the table: the median times, and the median of the turns' ratios."""
    if peer is None or own is None:
        cells = [f"{p.seconds:.2f} s ({p.label})" if p else "not reached" for p in (peer, own)]
        return " | ".join([*cells, ""])
    turns = np.array([[timed(point.work)[1] for point in (peer, own)] for _ in range(TURNS)])
    a, b = np.median(turns, axis=0)
    ratio = np.median(turns[:, 0] / turns[:, 1])
    return f"{a:.2f} s ({peer.label}) | {b:.2f} s ({own.label}) | {ratio:.1f}"


def taylor_hood(plot: Path | None) -> Iterator[str]:
    yield "| flow, r = 1.5 | error | Taylor–Hood | pnsolve | ratio |"
    yield "|---|---|---|---|---|"
    runs = {}
    for name, sizes in LADDERS.items():
        settings = [(order, tol) for tol in TOLS for order in (2, 3, 4, 5)]
        runs[name] = {
            method: [[solve(name, order, h, tol) for h in sizes] for order, tol in settings]
            for method, solve in (("Taylor–Hood", theirs), ("pnsolve", ours))
        }
        for error in ERRORS:
            best = [cheapest(ladders, error) for ladders in runs[name].values()]
            yield f"| {name} | {error:.2%} | {compared(*best)} |"
    if plot:
        draw(runs, plot)


def draw(runs: dict[str, dict[str, list[list[Point]]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    measured = {"cavity": "extrema on the centre lines", "cylinder": "drag"}
    for axes, (name, methods) in zip(figure.subplots(1, 2), runs.items(), strict=True):
        for (method, ladders), colour in zip(methods.items(), ("C1", "C0"), strict=True):
            for ladder, marker in zip(ladders[-4:], "os^D", strict=True):
                labels, errors, seconds, _ = zip(*ladder, strict=True)
                label = f"{method}, {labels[0].split(',')[0]}"
                axes.loglog(seconds, errors, marker=marker, color=colour, lw=1, label=label)
        axes.set(xlabel="CPU seconds", ylabel=f"relative error of the {measured[name]}")
        axes.set_title(f"{name}, r = 1.5")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=100)


def openfoam(script: Path) -> Iterator[str]:
    if not script.is_file():
        yield f"OpenFOAM: skipped, since there is no script at {script}; give one with --foam."
        return
    command = [sys.executable, str(script), "--n", "0.5", "--cells", "256"]
    peer = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    error = np.abs(np.array([peer["u_min"], peer["v_max"], peer["v_min"]]) / CAVITY - 1).max()
    point = ours("cavity", 3, 0.1, 1e-6)
    yield "| cavity, Re = 100, r = 1.5 | error of the extrema | CPU | ratio |"
    yield "|---|---|---|---|"
    yield f"| OpenFOAM, 256² cells | {error:.2%} | {peer['cpu_seconds']:.1f} s | |"
    ratio = peer["cpu_seconds"] / point.seconds
    yield f"| pnsolve, {point.label} | {point.error:.2%} | {point.seconds:.2f} s | {ratio:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", nargs="*", help="plain, taylor-hood, openfoam; by default all")
    parser.add_argument("--foam", type=Path, default=Path("../shared/peers/foam_cavity.py"))
    parser.add_argument("--plot", type=Path, help="where to draw error against time")
    args = parser.parse_args()
    tables = {
        "plain": plain(),
        "taylor-hood": taylor_hood(args.plot),
        "openfoam": openfoam(args.foam),
    }
    with threadpool_limits(1):
        pn.solve(pn.cases.manufactured(h=0.5), 1, steps=1)  # imports are not part of a solve
        for name in args.peers or tables:
            for line in tables[choice("peer", name, tables)]:
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
