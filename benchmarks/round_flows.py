"""Bodies of revolution against exact and published values: rows of `benchmarks.validation`."""

import math

import ngsolve as ng
import numpy as np
from netgen import occ

import pnsolve as pn
from benchmarks.rows import Benchmark, Row
from pnsolve.cases._outlines import rectangle
from pnsolve.cases._taylor_couette import WAVELENGTH
from pnsolve.meshes.geometry.build import generate

# The speed on the nozzle's axis in m/s, at these x in mm. The mean and the standard deviation are
# over the laboratories' PIV sets in OSEL-DAM/CFD-and-Blood-Damage-Benchmarks (public domain).
NOZZLE_X = (-88, -20, -8, 0, 8, 16, 24, 32, 60, 80)
NOZZLE_MEASURED = (0.087, 0.680, 0.733, 0.728, 0.726, 0.703, 0.667, 0.638, 0.537, 0.459)
NOZZLE_SPREAD = (0.004, 0.023, 0.030, 0.022, 0.019, 0.022, 0.011, 0.011, 0.057, 0.041)
NOZZLE_TAYLOR_HOOD = (0.0921, 0.676, 0.727, 0.749, 0.733, 0.714, 0.691, 0.666, 0.570, 0.505)


def pipe(h: float, k: int) -> list[Row]:
    """A pressure drives it, so that the inlet does not give the answer away."""
    rows = []
    for r in (1.3, 1.5, 3.0):
        flow = pn.cases.round_pipe(r=r, h=h, length=1)
        drop = flow.exact.pressure(flow.mesh(0, 0.25))
        ends = {"inlet": pn.Pressure(drop), "outlet": pn.Pressure(0)}
        result = pn.solve_steady(flow.replace(boundaries={**flow.boundaries, **ends}), k)
        line, axis = result.cutline((0.5, 0), (0.5, 0.5)), result.cutline((0, 0), (1, 0))
        misses = (line.u_x - (1 - (2 * line.y) ** (r / (r - 1))), axis.u_x - 1)
        for where, miss in zip(("across", "on the axis"), misses, strict=True):
            rows.append(Row(f"r = {r:g}, worst error {where}", abs(miss).max(), 0, 0.002, False))
    return rows


def sphere(h: float, k: int) -> list[Row]:
    def drag(nu: float, r: float, inertia: bool) -> float:
        flow = pn.cases.sphere(nu, r, h).replace(inertia=inertia)
        return pn.solve_steady(flow, k).force("sphere")[0]

    return [
        Row("creeping, drag over Stokes's", drag(1, 2, False) / (3 * math.pi), 5.94737, 0.002),
        Row("creeping, r = 1.5, drag", drag(1, 1.5, False), 25.8961, 0.002),
        Row("ν = 0.02, r = 1.5, drag", drag(0.02, 1.5, True), 0.7310, 0.002),
    ]


def shell(h: float, order: int = 4) -> ng.Mesh:
    """Between the "ball" of radius 0.5 and the "shell" of radius 1."""
    outer, inner = (occ.WorkPlane().Circle(0, 0, radius).Face() for radius in (1, 0.5))
    upper = occ.WorkPlane().MoveTo(-2, 0).Rectangle(4, 2).Face()
    outer.edges.name, inner.edges.name, upper.edges.name = "shell", "ball", "axis"
    return pn.read_mesh((outer - inner) * upper, h=h, order=order)


def spinning_ball(h: float, k: int) -> list[Row]:
    boundaries = {"ball": pn.Velocity((0, 0, ng.y)), "shell": pn.NoSlip(), "axis": pn.Axis()}
    rows = []
    for r, torque, speed in ((2, -0.0211620, 0.035472), (1.5, -0.014802, 0.01521)):
        fluid = pn.PowerLaw(0.005, r, stress="strain")
        result = pn.solve_steady(pn.Flow(shell(h), fluid, boundaries, axisymmetric=True), k)
        rows.append(Row(f"r = {r:g}, torque", result.torque("ball"), torque, 0.002))
        rows.append(Row(f"r = {r:g}, radial speed", result.probe((0, 0.75)).velocity[1], speed))
    return rows


def taylor_onset(h: float, k: int) -> list[Row]:
    """Where the growth rate of a faint disturbance, taken on both sides, passes through zero."""
    numbers, rates = (66.0, 70.0), []
    for reynolds in numbers:
        flow = pn.cases.taylor_couette(1 / reynolds, h=h, length=WAVELENGTH, perturbation=1e-3)
        record = {"radial": lambda result: result.probe((0, 1.5)).velocity[1]}
        history = pn.solve(flow, k, 60, 12, tol=1e-9, record=record).history
        *_, before, last = np.diff(history.radial)
        rates.append(1 - before / last)  # the rate times Δt, for implicit Euler
    return [Row("Re at the onset", float(np.interp(0, rates, numbers)), 68.19, 0.01)]


def entrance(h: float, k: int) -> list[Row]:
    """A uniform stream enters a pipe of diameter 1. Near Re = 10, Durst's formula is off."""
    rows = []
    ends = {"inlet": pn.Velocity((1, 0)), "outlet": pn.Outflow()}
    for reynolds, tolerance in ((1, 0.03), (10, None), (100, 0.03)):
        expected = (0.619**1.6 + (0.0567 * reynolds) ** 1.6) ** (1 / 1.6)
        length = math.ceil(1.5 * expected) + 1
        shape = rectangle(length, 0.5, "axis", "outlet", "wall", "inlet")
        mesh = generate(shape, h, sizes=[((0, 0.5), h / 100)])
        boundaries = ends | {"wall": pn.NoSlip(), "axis": pn.Axis()}
        flow = pn.Flow(mesh, pn.Newtonian(1 / reynolds), boundaries, axisymmetric=True)
        axis = pn.solve_steady(flow, k).cutline((0, 0), (length, 0), 4000)
        found = axis.x[(axis.u_x >= 1.98).idxmax()]
        rows.append(Row(f"Re = {reynolds}, length to 99%", found, expected, tolerance))
    return rows


def nozzle(h: float, k: int) -> list[Row]:
    result = pn.solve_steady(pn.cases.fda_nozzle(h=h), k)
    return [
        Row(f"speed at x = {x} mm", result.probe((x / 1000, 0)).velocity[0], speed, 0.02)
        for x, speed in zip(NOZZLE_X, NOZZLE_TAYLOR_HOOD, strict=True)
    ]


BENCHMARKS = {
    "round-pipe": Benchmark(pipe, {"h": 0.05, "k": 3}, {"h": 0.1, "k": 3}),
    "sphere": Benchmark(sphere, {"h": 0.15, "k": 4}, {"h": 0.35, "k": 3}),
    "spinning-ball": Benchmark(spinning_ball, {"h": 0.06, "k": 4}, {"h": 0.12, "k": 3}),
    "taylor-onset": Benchmark(taylor_onset, {"h": 0.15, "k": 4}, {"h": 0.3, "k": 3}),
    "entrance": Benchmark(entrance, {"h": 0.1, "k": 4}, {"h": 0.25, "k": 3}),
    "fda-nozzle": Benchmark(nozzle, {"h": 0.007, "k": 3}, {"h": 0.012, "k": 2}),
}
