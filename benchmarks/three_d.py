"""Accuracy and cost in three dimensions, as Markdown tables.

    python -m benchmarks.three_d [rates] [pipe] [cylinder] [scaling] [--most CELLS]

`scaling` solves each mesh in a process of its own, on one thread; its last needs about 10 GB.
"""

import argparse
import itertools
import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured3DMesh
from threadpoolctl import threadpool_limits

import pnsolve as pn
from pnsolve.model.exact import separable_force
from pnsolve.solvers.linear.memory import memory_needed
from pnsolve.studies.convergence import predicted_rate

DRAG, LIFT = 6.18533, 0.009401  # 3D-1Z, Braack and Richter 2006
CUBES = ((5, 6, 6), (8, 8, 8), (12, 12, 12), (20, 20, 21))  # six tetrahedra each

Rows = Iterator[tuple[object, ...]]


@cache
def cube(nx: int, ny: int, nz: int) -> ng.Mesh:
    return MakeStructured3DMesh(hexes=False, nx=nx, ny=ny, nz=nz)


def wave(nu: float, r: float, mesh: ng.Mesh) -> pn.Flow:
    """A third of a wavelength across the cube, so that coarse meshes show the final rates."""
    a, b = 2 * ng.x - 1, 2 * ng.y - 1
    swirl = (2 * ng.sin(b) * ng.cos(ng.z - 0.5), -2 * ng.sin(a) * ng.cos(ng.z))
    u, p = ng.CF((*swirl, ng.cos(a) * ng.cos(b) - 0.5)), ng.sin(a) * ng.cos(b) * ng.z
    fluid = pn.PowerLaw(nu, r)
    exact = pn.Exact(lambda t: math.exp(t / 10) * u, lambda t: math.exp(t / 10) * p)
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity(exact.velocity))
    return pn.Flow(mesh, fluid, walls, separable_force(u, p, 0.1, fluid), initial=u, exact=exact)


def rate(
    case: Callable[..., pn.Flow], nu: float, r: float, k: int, sizes: tuple[int, int]
) -> float:
    """Of velERR, after two midpoint steps to t = 0.1."""
    flows = (case(nu, r, mesh=cube(n, n, n)) for n in sizes)
    coarse, fine = (
        pn.solve(flow, k, 0.1, 2, scheme="midpoint", tol=1e-6, errors=True).errors for flow in flows
    )
    return math.log(coarse.velocity / fine.velocity, sizes[1] / sizes[0])


def rates() -> Rows:
    """Between cubes cut into 6 n³ tetrahedra, for two values of n."""
    yield "k", "ν", "r", "paper", "wave", "manufactured3d"
    for k, sizes in ((1, (6, 8)), (2, (4, 5))):
        for nu, r in itertools.product((1, 1e-5), (1.5, 2, 2.5)):
            paper = predicted_rate(r, k, "diffusion" if nu == 1 else "convection")
            found = (rate(case, nu, r, k, sizes) for case in (wave, pn.cases.manufactured3d))
            yield k, f"{nu:g}", r, f"{paper:g}", *(f"{value:.2f}" for value in found)


def pipe() -> Rows:
    """The default pipe at k = 2: the largest error on two diameters, relative to the peak."""
    yield "r", "cells", "profile error", "L² error", "pressure drop error"
    for r in (1.5, 2, 2.5):
        flow = pn.cases.pipe(r=r)
        result = pn.solve_steady(flow, 2, errors=True)
        worst, power = 0.0, r / (r - 1)
        for y, z in ((0.499, 0), (0, 0.499)):
            line = result.cutline((1, -y, -z), (1, y, z))
            exact = 1 - (2 * np.hypot(line.y, line.z)) ** power
            worst = max(worst, np.abs((line.u_x - exact).to_numpy()).max())
        l2 = result.errors.l2 / math.sqrt(2 * result.energy)
        drop = result.pressure_drop("inlet", "outlet") / (8 * 0.1 * (2 * power) ** (r - 1)) - 1
        yield r, flow.mesh.ne, f"{worst:.2%}", f"{l2:.2%}", f"{drop:+.2%}"


def cylinder() -> Rows:
    """3D-1Z on the default mesh, at k = 2."""
    yield "cells", "drag", "error", "lift", "reference lift"
    flow = pn.cases.cylinder3d()
    drag, lift, _ = pn.solve_steady(flow, 2).force("cylinder") * 2 / (0.2**2 * 0.1 * 0.41)
    yield flow.mesh.ne, f"{drag:.4f}", f"{drag / DRAG - 1:+.2%}", f"{lift:.4f}", LIFT


def _timed(cubes: tuple[int, int, int]) -> tuple[object, ...]:
    flow = pn.cases.manufactured3d(1, 1.5, mesh=cube(*cubes))
    clock = [time.process_time()]
    with threadpool_limits(1):
        result = pn.solve(flow, 1, 0.5, 5, callback=lambda _: clock.append(time.process_time()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    steps = result.history[1:]
    return (
        f"{flow.mesh.ne:,}",
        f"{(clock[-1] - clock[0]) / 5:.1f}",
        f"{(clock[-1] - clock[-5]) / 4:.1f}",
        f"{steps.iterations.mean():.1f}",
        f"{steps.krylov_iterations.mean():.1f}",
        steps.factorisations.sum(),
        f"{peak / (1e9 if sys.platform == 'darwin' else 1e9 / 1024):.2f}",
        f"{memory_needed(3, flow.mesh.ne, 1) / 1e9:.2f}",
        f"{steps.divergence.max():.0e}",
    )


def scaling(most: float = math.inf) -> Rows:
    """Five steps of 0.1 of the manufactured vortex at r = 1.5, ν = 1 and k = 1."""
    yield (
        *("cells", "CPU s a step, with set-up", "CPU s a later step", "nonlinear its a step"),
        *("GMRES its a step", "factorisations", "peak GB", "estimate GB", "‖div u‖"),
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        yield from pool.imap(_timed, [c for c in CUBES if 6 * math.prod(c) <= most])
        pool.close()
        pool.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="rates, pipe, cylinder or scaling; default all")
    parser.add_argument("--most", type=float, default=math.inf, help="cells in the scaling table")
    args = parser.parse_args()
    tables = {
        "rates": rates(),
        "pipe": pipe(),
        "cylinder": cylinder(),
        "scaling": scaling(args.most),
    }
    if unknown := set(args.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()!r}")
    # A child inherits the peak memory of its parent, so scaling goes first.
    for name in sorted(args.tables or tables, key=lambda name: name != "scaling"):
        print(f"\n### {name}\n")
        for number, row in enumerate(tables[name]):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if not number:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main()
