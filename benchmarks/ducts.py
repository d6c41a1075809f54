"""The pressure curve of a drilling annulus, beside a plain solve of its cross section.

    python -m benchmarks.ducts

pnsolve finds the gradient for 20 flow rates with the pipe at 120 rpm. The plain solve is given a
gradient and has no rotation. Times are CPU seconds on one thread, and include the mesh. The exit
status is 1 if a gradient is 1% off, or the curve costs more than 20 plain solves.
"""

import statistics
import sys
import time
import warnings

import ngsolve as ng
import numpy as np
from netgen import occ

import pnsolve as pn
from pnsolve.cases._annulus import HOLE, PIPE

K, N, YIELD_STRESS, DENSITY = 0.5, 0.6, 8.0, 1300.0
MUD = pn.HerschelBulkley.from_datasheet(K=K, n=N, yield_stress=YIELD_STRESS, density=DENSITY)
RATES = np.linspace(0.002, 0.04, 20)
PLAIN_SWEEPS, PLAIN_FLOOR = 200, 2e-3  # of Picard's method, and the shear rate that regularises


def plain(gradient: float) -> float:
    """Return the flow rate from continuous elements of degree 2, on cells of 5 mm."""
    section = occ.WorkPlane().Circle(0, 0, HOLE).Face()
    section -= occ.WorkPlane().Circle((HOLE - PIPE) / 2, 0, PIPE).Face()
    mesh = ng.Mesh(occ.OCCGeometry(section, dim=2).GenerateMesh(maxh=0.005))
    mesh.Curve(3)
    space = ng.H1(mesh, order=2, dirichlet=".*")
    (trial, test), speed = space.TnT(), ng.GridFunction(space)
    rate = ng.sqrt(ng.grad(speed) * ng.grad(speed) + PLAIN_FLOOR**2)
    viscosity = (K * rate ** (N - 1) + YIELD_STRESS / rate).Compile()
    friction = ng.BilinearForm(viscosity * ng.grad(trial) * ng.grad(test) * ng.dx)
    push = ng.LinearForm(gradient * test * ng.dx).Assemble()
    for _ in range(PLAIN_SWEEPS):
        inverse = friction.Assemble().mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        speed.vec.data = inverse * push.vec
    return float(ng.Integrate(speed, mesh))


def annulus(rate: float, h: float, rpm: float = 120) -> pn.Flow:
    return pn.cases.annulus(h=h, fluid=MUD, rpm=rpm, flow_rate=rate).replace(units="SI")


def curve() -> list[pn.Result]:
    """Each solve starts from rest, as a sweep's would."""
    return [pn.solve_steady(annulus(rate, h=0.03), 4, progress=False) for rate in RATES]


def error(result: pn.Result) -> float:
    """Return the relative error of the gradient, against k = 5 on cells of about half the size."""
    finer = annulus(result.duct.flow_rate, h=0.018).replace(initial=result)
    reference = pn.solve_steady(finer, 5, tol=1e-6, progress=False).duct.pressure_gradient
    return abs(result.duct.pressure_gradient / reference - 1)


def main() -> int:
    ng.SetNumThreads(1)
    warnings.simplefilter("ignore", pn.Notice)
    plain_times = []
    for work in ("plain", "curve", "plain", "plain"):
        start = time.process_time()
        if work == "plain":
            rate = plain(800)
            plain_times.append(time.process_time() - start)
        else:
            results = curve()
            seconds = time.process_time() - start
    cost = seconds / statistics.median(plain_times)
    worst, gradients = max(map(error, results)), [r.duct.pressure_gradient for r in results]
    still = annulus(rate, h=0.012, rpm=0)
    agreement = pn.solve_steady(still, 3, progress=False).duct.pressure_gradient / 800 - 1
    print(f"a plain solve: {statistics.median(plain_times):.2f} s")
    print(f"the curve: {seconds:.2f} s, or {cost:.1f} plain solves")
    print(f"its gradients: {gradients[0]:.0f} to {gradients[-1]:.0f} Pa/m")
    print(f"their largest error, against k = 5 on a finer mesh: {worst:.2%}")
    print(f"with no rotation, the gradient differs from the plain solve's by {agreement:.2%}")
    return int(worst > 0.01 or cost > len(RATES))


if __name__ == "__main__":
    sys.exit(main())
