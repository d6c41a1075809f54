"""The element for bodies of revolution: its rates, its rivals and its cost.

    python -m benchmarks.axisymmetric [rates] [elements] [plane] [3d] [nozzle]

The exit status is 1 if a figure misses its mark. `nozzle` draws docs/images/fda_nozzle.png.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import x, y
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

import pnsolve as pn
from benchmarks import round_flows
from pnsolve.cases._die import BARREL, LAND
from pnsolve.cases._outlines import polygon, rectangle
from pnsolve.model.exact import derived_force
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements import spaces as spaces_module
from pnsolve.solvers.linear.plane.curls import divergence_free_basis

PSI = y * y * ng.sin(2 * x + 1) * ng.exp(-3 * y * y)
# Its shear rate is nowhere zero, so the stress is smooth at every r, as the paper's rates assume.
VELOCITY = (
    ng.CF(
        (
            PSI.Diff(y) / y + 24 * x,
            -PSI.Diff(x) / y - 12 * y,
            4 * y * ng.cos(2 * x) * ng.exp(-3 * y * y),
        )
    )
    / 10
)
EXACT = pn.Exact(VELOCITY, ng.sin(3 * x) * ng.cos(y))
SLACK = 0.25  # below a rate, as in the paper's own study
MOST_COST, LEAST_GAIN = 1.5, 100


def square(h: float) -> ng.Mesh:
    return pn.read_mesh(rectangle(1, 1, "axis", "wall", "wall", "wall"), h=h)


def manufactured(mesh: ng.Mesh, nu: float, r: float) -> pn.Flow:
    fluid, boundaries = pn.PowerLaw(nu, r), {"axis": pn.Axis(), "wall": pn.Velocity(VELOCITY)}
    flow = pn.Flow(mesh, fluid, boundaries, initial=VELOCITY, exact=EXACT, axisymmetric=True)
    return flow.replace(force=derived_force(EXACT, fluid, flow.coordinates))


def measured_rates(k: int, nu: float, r: float, sizes: tuple[float, ...]) -> np.ndarray:
    """Those of velERR and of the largest error on the axis, against 1/√cells."""
    errors, cells = [], []
    for h in sizes:
        result = pn.solve(manufactured(square(h), nu, r), k, 0.5, 2, tol=1e-10, errors=True)
        axis = result.cutline((0, 0), (1, 0), 400)
        miss = np.abs(axis.u_x - (2 * np.sin(2 * axis.x + 1) + 24 * axis.x) / 10).max()
        errors.append([result.errors.velocity, miss])
        cells.append(result.mesh.ne)
    return np.polyfit(-np.log(cells) / 2, np.log(errors), 1)[0]


def predicted_rates(k: int, nu: float, r: float) -> np.ndarray:
    """The paper's for velERR, where viscosity or convection dominates, and k on the axis."""
    return np.array([2 * k + 1 if nu < 1e-3 else min(r, 2) * k, k])


def rates() -> bool:
    print("| k | ν | r | velERR | on the axis |\n|--:|--:|--:|--:|--:|")
    passed = True
    for k in (1, 2, 3):
        for nu in (1, 1e-7):
            for r in (1.5, 2, 2.5):
                found = measured_rates(k, nu, r, (0.14, 0.1, 0.07, 0.05, 0.035)[: 6 - k])
                wanted = predicted_rates(k, nu, r)
                cells = (f"{a:.1f} ({b:.2g})" for a, b in zip(found, wanted, strict=True))
                print(f"| {k} | {nu:g} | {r:g} | {' | '.join(cells)} |", flush=True)
                passed &= bool((found > wanted - SLACK).all())
    return passed


def _nearest_curl(mesh: ng.Mesh, k: int, kind: str) -> ng.CoefficientFunction:
    """The field curl ψ / y of one kind that is nearest to the flow, in the fluid's L² norm."""
    space = ng.H1(mesh, order=k + 1, dirichlet="" if kind == "y²φ" else "axis")

    def velocity(f: ng.CoefficientFunction) -> ng.CoefficientFunction:
        slope = ng.grad(f)
        if kind == "y²φ":
            return ng.CF((2 * f + y * slope[1], -y * slope[0]))
        return ng.CF((slope[1], -slope[0])) / y

    (trial, test), dx = space.TnT(), ng.dx(bonus_intorder=6)
    form = y * velocity(trial) * velocity(test) * dx
    if kind == "ψ = O(y²)":
        flat = ng.grad(trial) * ng.grad(test)
        at_axis = ng.IfPos(1e-12 - y, 1e7, 0) * flat
        points = [(i / (k + 1), 0) for i in range(k + 2)]
        points += [*(p[::-1] for p in points), *((p[0], 1 - p[0]) for p in points)]
        form += at_axis * ng.dx(intrules={ng.TRIG: ng.IntegrationRule(points, [1] * len(points))})
    psi = ng.GridFunction(space)
    load = ng.LinearForm(y * VELOCITY[:2] * velocity(test) * dx).Assemble()
    psi.vec.data = ng.BilinearForm(form).Assemble().mat.Inverse(space.FreeDofs()) * load.vec
    return velocity(psi)


def _nearest_of_ours(mesh: ng.Mesh, k: int) -> ng.CoefficientFunction:
    boundaries = {"axis": pn.Axis(), "wall": pn.Outflow()}
    flow = pn.Flow(mesh, pn.Newtonian(1), boundaries, VELOCITY[:2], axisymmetric=True)
    spaces = spaces_module.spaces_for(flow, k)
    data, basis = Data(flow, spaces), divergence_free_basis(spaces)
    load = data.load(0.0, data.boundary(0.0))
    return spaces.field(basis @ spsolve((basis.T @ spaces.mass @ basis).tocsc(), load @ basis))[:2]


def elements(h: float = 0.05) -> bool:
    print("| space | k | L² error | largest at y = 1e-4 | at y = 0.02 |\n|---|--:|--:|--:|--:|")
    mesh, along = square(h), np.linspace(0, 1, 4001)
    for kind in ("ψ = 0 on the axis", "ψ = O(y²)", "y²φ", "ours"):
        for k in (1, 2, 3):
            u = _nearest_of_ours(mesh, k) if kind == "ours" else _nearest_curl(mesh, k, kind)
            miss = ng.Norm(u - VELOCITY[:2])
            errors = [ng.Integrate(y * miss**2, mesh, order=14) ** 0.5]
            errors += [miss(mesh(along, radius + 0 * along)).max() for radius in (1e-4, 0.02)]
            print(f"| {kind} | {k} | {' | '.join(f'{error:.0e}' for error in errors)} |")

    sides = (((0, 0), "axis"), ((1, 0), "out"), ((1, 0.2), "wall"), ((0, 1), "in"))
    cone = pn.read_mesh(polygon(*sides), h=h)
    phi = ng.GridFunction(ng.H1(cone, order=3))
    phi.Set(1 / y**2)
    slope, s = ng.grad(phi), along[1:-1]
    leak = ((2 * phi + y * slope[1]) * 0.8 - y * slope[0]) / np.hypot(0.8, 1) * y**2 / 2
    largest = np.abs(leak(cone(s, 1 - 0.8 * s - 1e-9))).max()
    print(f"\ny²φ at k = 2 crosses the wall of a cone at {largest:.0e} of the mean speed.")
    return True


def _timed(flow: pn.Flow, solve: Callable[[pn.Flow], pn.Result]) -> tuple[float, pn.Result]:
    """The CPU time of a first solve on its mesh."""
    spaces_module._cache.clear()
    began = time.process_time()
    result = solve(flow)
    return time.process_time() - began, result


def plane(repeats: int = 7) -> bool:
    print("| flow | k | CPU | over the plane flow's | iterations | the plane flow's |")
    print("|---|--:|--:|--:|--:|--:|")
    runs = [("round_pipe", 2, {}), ("die", 1, {}), ("die", 2, {}), ("die", 3, {"h": 0.08})]
    runs += [("sphere", 2, {"nu": 0.1}), ("round_stenosis", 2, {})]
    passed = True
    for name, k, arguments in runs:
        flow = getattr(pn.cases, name)(**arguments)
        flat = flow.replace(axisymmetric=False, boundaries={**flow.boundaries, "axis": pn.Slip()})
        solve = partial(pn.solve if "stenosis" in name else pn.solve_steady, k=k)
        pairs = [(_timed(flow, solve), _timed(flat, solve)) for _ in range(repeats)]
        ratio = np.median([own[0] / other[0] for own, other in pairs])
        (seconds, own), (_, other) = pairs[-1]
        counts = f"{own.iterations} | {other.iterations}"
        print(f"| `{name}` | {k} | {seconds:.2f} s | {ratio:.2f} | {counts} |", flush=True)
        passed &= bool(ratio <= MOST_COST)
    return passed


def die_in_3d(h: float, edge: float) -> pn.Flow:
    """The default `die`, with cells of size `edge` on the re-entrant edge."""
    barrel = occ.Cylinder((-BARREL, 0, 0), occ.X, r=1, h=BARREL)
    land = occ.Cylinder((0, 0, 0), occ.X, r=0.25, h=LAND)
    land.faces.maxh, land.edges.Min(occ.X).maxh = h / 3, edge
    shape = barrel + land
    shape.faces.name = "wall"
    shape.faces.Min(occ.X).name, shape.faces.Max(occ.X).name = "inlet", "outlet"
    flow = pn.cases.die()
    boundaries = {name: kind for name, kind in flow.boundaries.items() if name != "axis"}
    return pn.Flow(pn.read_mesh(shape, h=h), flow.fluid, boundaries)


def three_d() -> bool:
    """The error is the larger of those in the pressure drop and in the speed at the die's mouth."""

    def figures(result: pn.Result) -> np.ndarray:
        speed = result.probe((0, 0, 0)[: result.mesh.dim]).velocity[0]
        return np.array([result.pressure_drop("inlet", "outlet"), speed])

    truth = figures(pn.solve_steady(pn.cases.die(h=0.04), 4))
    print(
        "| solve | cells | k | pressure drop | speed | error | CPU |\n|---|--:|--:|--:|--:|--:|--:|"
    )
    print(f"| reference | | 4 | {truth[0]:.5g} | {truth[1]:.5g} | | |")

    def row(name: str, flow: pn.Flow, k: int) -> tuple[float, float]:
        seconds, result = _timed(flow, partial(pn.solve_steady, k=k))
        drop, speed = found = figures(result)
        error = np.abs(found / truth - 1).max()
        numbers = f"{drop:.5g} | {speed:.5g} | {error:.2%} | {seconds:.2f} s"
        print(f"| {name} | {flow.mesh.ne:,} | {k} | {numbers} |", flush=True)
        return error, seconds

    flat = [row("axisymmetric", pn.cases.die(h=h), 2) for h in (0.5, 0.3, 0.2)]
    gains = []
    for h, edge in ((0.6, 0.1), (0.4, 0.05)):
        error, seconds = row("3D", die_in_3d(h, edge), 2)
        gains.append(seconds / min((own for miss, own in flat if miss <= error), default=np.inf))
    print(
        "\nAt no larger an error, 3D takes",
        " and ".join(f"{g:.0f}" for g in gains),
        "times as long.",
    )
    return bool(gains[-1] >= LEAST_GAIN)


def nozzle() -> bool:
    import matplotlib.pyplot as plt

    axis = pn.solve_steady(pn.cases.fda_nozzle()).cutline((-0.1, 0), (0.1, 0), 1000)
    figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
    ax.plot(1000 * axis.x, axis.u_x, label="pnsolve, default mesh")
    at = round_flows.NOZZLE_X
    ax.plot(at, round_flows.NOZZLE_TAYLOR_HOOD, "x", color="k", label="Taylor–Hood")
    measured = round_flows.NOZZLE_MEASURED, round_flows.NOZZLE_SPREAD
    ax.errorbar(at, *measured, fmt="o", ms=4, capsize=3, label="measured, ± one deviation")
    ax.set(xlabel="x (mm)", ylabel="speed on the axis (m/s)", ylim=(0, None))
    ax.legend(frameon=False, loc="lower right")
    figure.savefig(Path(__file__).parents[1] / "docs/images/fda_nozzle.png", dpi=100)
    return True


PARTS = {"rates": rates, "elements": elements, "plane": plane, "3d": three_d, "nozzle": nozzle}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.axisymmetric")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or list(PARTS)
    for name in set(parts) - set(PARTS):
        parser.error(f"unknown part {name!r}; choose from {', '.join(PARTS)}")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=pn.Notice):
        passed = [PARTS[name]() for name in parts]
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
