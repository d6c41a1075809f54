"""pnsolve against published benchmarks. Prints the table that docs/validation.md sums up.

    python -m benchmarks.validation [NAME ...] [--quick]

The exit status is 1 if a figure misses its tolerance.
"""

import argparse
import math
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import pnsolve as pn
from benchmarks import round_flows
from benchmarks.rows import Benchmark, Row

FRONT, BACK, DIAMETER = (0.15, 0.2), (0.25, 0.2), 0.1


def cavity_extrema(result: pn.Result) -> list[float]:
    u = result.cutline((0.5, 0), (0.5, 1), 2001)["u_x"]
    v = result.cutline((0, 0.5), (1, 0.5), 2001)["u_y"]
    return [u.min(), v.max(), v.min()]


def cavity(nu: float, r: float, references: tuple[float, ...], h: float, k: int) -> list[Row]:
    result = pn.solve_steady(pn.cases.cavity(nu, r, h), k)
    figures = zip(("u min", "v max", "v min"), cavity_extrema(result), references, strict=True)
    rows = [Row(*figure, 0.002) for figure in figures]
    if nu == 1e-3:
        vortex = result.vortices()[0]
        rows.append(Row("ψ min", vortex.stream_function, -0.1189366, 0.002))
        rows += _centre(vortex.point, (0.5308, 0.5652), None)
    return rows


def _centre(point: Any, reference: tuple[float, float], tolerance: float | None) -> list[Row]:
    pairs = zip("xy", point, reference, strict=True)
    return [Row(f"vortex {axis}", *pair, tolerance, relative=False) for axis, *pair in pairs]


def bingham(number: float, centre: tuple[float, float], h: float, k: int) -> list[Row]:
    """Re = 100, and the Bingham number τ L / (μ U)."""
    flow = pn.cases.cavity(h=h, fluid=pn.Bingham(0.01, yield_stress=0.01 * number))
    return _centre(pn.solve_steady(flow, k).vortices()[0].point, centre, 0.02)


def coefficients(result: pn.Result, mean: float) -> np.ndarray:
    """The drag and lift coefficients for a mean inflow."""
    return 2 * result.force("cylinder") / (mean**2 * DIAMETER)


def steady_cylinder(
    r: float, references: tuple[tuple[Any, ...], ...], h: float, k: int
) -> list[Row]:
    result = pn.solve_steady(pn.cases.cylinder(r=r, h=h), k)
    values = (*coefficients(result, 0.2), result.pressure_drop(FRONT, BACK))
    figures = zip(("drag", "lift", "Δp"), values, references, strict=True)
    return [Row(name, value, *reference) for name, value, reference in figures]


def peaks(t: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The times and heights of the local maxima of a signal, between its samples too."""
    curve = CubicSpline(t, values)
    times = curve.derivative().roots(extrapolate=False)
    times = times[curve(times, 2) < 0]
    return times, curve(times)


def _follow(flow: pn.Flow, k: int, t_end: float, dt: float) -> pn.Result:
    record = {"c": partial(coefficients, mean=1.0)}
    steps = round(t_end / dt)
    return pn.solve(flow, k, t_end, steps, scheme="midpoint", tol=1e-6, record=record)


def shedding(h: float, k: int, dt: float, settle: float) -> list[Row]:
    """2D-2. A coarse run from rest starts the shedding; `settle` later, the last period counts."""
    flow = pn.cases.cylinder(h=h, peak=1.5)
    start = pn.solve(flow, 2, 4.0, 200, scheme="bdf2", tol=1e-5)
    history = _follow(flow.replace(initial=start.velocity), k, settle, dt).history.iloc[10:]
    times, lifts = peaks(history["t"], history["c_y"])
    times, lifts = times[lifts > 0], lifts[lifts > 0]
    when, drags = peaks(history["t"], history["c_x"])
    period = times[-1] - times[-2]
    return [
        Row("drag max", drags[when > settle - 1.1 * period].max(), 3.227, 0.02),
        Row("lift max", lifts[-1], 0.987, 0.02),
        Row("Strouhal", DIAMETER / period, 0.3018, 0.02),
        Row("lift max, a period earlier", lifts[-2], 0.987),
    ]


def pulse(h: float, k: int, dt: float, t_end: float = 8.0) -> list[Row]:
    """2D-3: the inflow rises from rest and falls back in eight units of time.

    A shorter run gives the figures that it reaches.
    """
    flow = pn.cases.cylinder(h=h, peak=lambda t: 1.5 * math.sin(math.pi * t / 8))
    result = _follow(flow, k, t_end, dt)
    history, rows = result.history, []
    for name, column, height, time in (
        ("drag", "c_x", 2.950921575, 3.93625),
        ("lift", "c_y", 0.47795, 5.693125),
    ):
        if time > t_end:
            return rows
        times, heights = peaks(history["t"], history[column])
        rows.append(Row(f"{name} max", heights.max(), height, 0.02))
        rows.append(Row(f"time of {name} max", times[heights.argmax()], time, 0.02))
    return [*rows, Row("Δp at t = 8", result.pressure_drop(FRONT, BACK), -0.1116)]


def reversed_flow(result: pn.Result, wall: str) -> tuple[float, float]:
    """The ends of the longest stretch of a level wall that the fluid pulls upstream."""
    table = result.wall_shear_stress(wall)
    x, tau = table["x"].to_numpy(), table["tau_x"].to_numpy()
    at = np.flatnonzero(np.diff(tau < 0))
    zeros = np.r_[x[0], x[at] - tau[at] * np.diff(x)[at] / np.diff(tau)[at], x[-1]]
    longest = (np.diff(zeros) * (tau[np.r_[0, at + 1]] < 0)).argmax()
    return zeros[longest], zeros[longest + 1]


def step(h: float, k: int, length: float) -> list[Row]:
    result = pn.solve_steady(pn.cases.step(1 / 800, h=h, length=length), k)
    start, end = reversed_flow(result, "top")
    return [
        Row("lower eddy ends", reversed_flow(result, "bottom")[1], 6.10, 0.02),
        Row("upper eddy starts", start, 4.85, 0.02),
        Row("upper eddy ends", end, 10.48, 0.02),
    ]


def default_mesh(name: str, exponents: int, fine_h: float, fine_k: int) -> list[Row]:
    """The default mesh at k = 3 against a fine solution: the worst figure for each r."""
    case, rows = getattr(pn.cases, name), []
    for r in np.linspace(1.5, 2.5, exponents):
        results = pn.solve_steady(case(r=r), 3), pn.solve_steady(case(r=r, h=fine_h), fine_k)
        if name == "cavity":
            figures = zip(("u min", "v max", "v min"), *map(cavity_extrema, results), strict=True)
        else:
            figures = zip(["drag"], *(coefficients(x, 0.2)[:1] for x in results), strict=True)
        each = [Row(f"{what}, r = {r:g}", *pair, 0.005) for what, *pair in figures]
        rows.append(max(each, key=lambda row: row.deviation))
    return rows


BENCHMARKS = {
    # Botella and Peyret (1998)
    "cavity-100": Benchmark(
        partial(cavity, 1e-2, 2.0, (-0.2140424, 0.1795728, -0.2538030)),
        {"h": 0.06, "k": 4},
        {"h": 0.1, "k": 3},
    ),
    "cavity-1000": Benchmark(
        partial(cavity, 1e-3, 2.0, (-0.3885698, 0.3769447, -0.5270771)),
        {"h": 0.05, "k": 4},
        {"h": 0.08, "k": 4},
    ),
    # Taylor–Hood elements of order 5
    "cavity-thinning": Benchmark(
        partial(cavity, 1e-2, 1.5, (-0.12357, 0.08385, -0.15136)),
        {"h": 0.05, "k": 4},
        {"h": 0.1, "k": 4},
    ),
    # Syrakos, Georgiou and Alexandrou (2014)
    "bingham-1": Benchmark(
        partial(bingham, 1, (0.63, 0.79)), {"h": 0.05, "k": 3}, {"h": 0.1, "k": 2}
    ),
    "bingham-10": Benchmark(
        partial(bingham, 10, (0.53, 0.87)), {"h": 0.05, "k": 3}, {"h": 0.1, "k": 2}
    ),
    # Schäfer and Turek's (1996) problems: FeatFlow's values, and John's (2004) for 2D-3
    "2D-1": Benchmark(
        partial(steady_cylinder, 2.0, ((5.57953523, 2e-4), (0.01061895, 0.01), (0.11752017,))),
        {"h": 0.06, "k": 4},
        {"h": 0.1, "k": 3},
    ),
    # Taylor–Hood elements of order 5
    "cylinder-thinning": Benchmark(
        partial(steady_cylinder, 1.5, ((3.0239, 0.003), (-0.0145,), (0.0943,))),
        {"h": 0.05, "k": 4},
        {"h": 0.1, "k": 4},
    ),
    "2D-2": Benchmark(
        shedding,
        {"h": 0.1, "k": 5, "dt": 0.005, "settle": 3.0},
        {"h": 0.13, "k": 3, "dt": 0.01, "settle": 1.5},
        unresolved=("lift max",),
    ),
    "2D-3": Benchmark(
        pulse, {"h": 0.1, "k": 5, "dt": 0.005}, {"h": 0.13, "k": 3, "dt": 0.05, "t_end": 4.5}
    ),
    # Gartling (1990)
    "step": Benchmark(step, {"h": 0.25, "k": 4, "length": 30}, {"h": 0.25, "k": 3, "length": 15}),
    "default-cavity": Benchmark(
        partial(default_mesh, "cavity"),
        {"exponents": 11, "fine_h": 0.05, "fine_k": 4},
        {"exponents": 2, "fine_h": 0.08, "fine_k": 4},
    ),
    "default-cylinder": Benchmark(
        partial(default_mesh, "cylinder"),
        {"exponents": 11, "fine_h": 0.06, "fine_k": 4},
        {"exponents": 2, "fine_h": 0.09, "fine_k": 4},
    ),
    **round_flows.BENCHMARKS,
}


def table(names: list[str], quick: bool) -> Iterator[tuple[str, bool]]:
    """Each line of the table, and whether it is within its tolerance."""
    yield "| benchmark | quantity | pnsolve | reference | off by | allowed | |", True
    yield "|---|---|--:|--:|--:|--:|---|", True
    for name in names:
        benchmark = BENCHMARKS[name]
        resolution = benchmark.quick if quick else benchmark.full
        label = f"`{name}` ({', '.join(f'{key} {value}' for key, value in resolution.items())})"
        for row in benchmark.rows(quick):
            factor, unit = (100, "%") if row.relative else (1, "")
            allowed, verdict = "", ""
            if row.tolerance is not None:
                allowed, verdict = (
                    f"{factor * row.tolerance:g}{unit}",
                    "ok" if row.passed else "MISS",
                )
            numbers = f"{row.value:.6g} | {row.reference:.7g} | {factor * row.deviation:.4f}{unit}"
            yield f"| {label} | {row.quantity} | {numbers} | {allowed} | {verdict} |", row.passed
            label = ""


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.validation", description="Check published benchmarks."
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--quick", action="store_true", help="use the tests' coarser resolutions")
    arguments = parser.parse_args(argv)
    for name in set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmark {name!r}; choose from {', '.join(BENCHMARKS)}")
    passed = True
    for line, good in table(arguments.names or list(BENCHMARKS), arguments.quick):
        print(line, flush=True)
        passed &= good
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
