"""One run of the vortex street 2D-2 for shedding.py, which runs this file with two trees.

So it uses the public interface only, and imports no other benchmark.
"""

import json
import sys
import time
import warnings
from typing import Any

import ngsolve as ng
import numpy as np
from scipy.interpolate import CubicSpline

import pnsolve as pn

DIAMETER, LIFT_PER_FORCE = 0.1, 20
START_H, START_K = 0.16, 3
SECONDS = 6.0  # of flow. The first half forgets the start, and the second is measured


def street(r: float, h: float) -> pn.Flow:
    """The Reynolds number is 100 at any r, by the viscosity at the shear rate Ū/D = 10."""
    return pn.cases.cylinder(nu=1e-3 * 10 ** (2 - r), r=r, h=h, peak=1.5)


def developed(r: float) -> np.ndarray:
    """The unknowns of a street that sheds already. Every run starts from it."""
    result = pn.solve(street(r, START_H), START_K, 6.0, 400, scheme="midpoint", tol=1e-4)
    return result.velocity.vec.FV().NumPy().copy()


def started(path: str) -> ng.GridFunction:
    velocity = ng.GridFunction(ng.HDiv(street(2, START_H).mesh, order=START_K))
    velocity.vec.FV().NumPy()[:] = np.load(path)
    return velocity


def measured(times: Any, forces: Any, clock: Any) -> dict[str, float]:
    """From the lift and the CPU clock at each step. The last step, which settles, is left out."""
    late = slice(len(times) // 2, -1)
    times, lift, clock = (np.array(values)[late] for values in (times, forces, clock))
    if not np.isfinite(lift).all():
        return {}
    curve = CubicSpline(times, LIFT_PER_FORCE * (lift - lift.mean()))
    rises = [t for t in curve.roots(extrapolate=False) if curve(t, 1) > 0]
    if len(rises) < 3:
        return {}
    period = (rises[-1] - rises[0]) / (len(rises) - 1)
    swings = [np.ptp(curve(np.linspace(a, b, 200))) for a, b in zip(rises, rises[1:], strict=False)]
    return {
        "strouhal": DIAMETER / period,
        "amplitude": float(np.mean(swings)) / 2,
        "seconds": period * (clock[-1] - clock[0]) / (times[-1] - times[0]),
    }


def shed(start: str, r: float, h: float, k: int, dt: float, **options: Any) -> dict[str, float]:
    flow, clock = street(r, h).replace(initial=started(start)), []
    try:
        history = pn.solve(
            flow,
            k,
            SECONDS,
            round(SECONDS / dt),
            record={"force": lambda result: result.force("cylinder")},
            callback=lambda _: clock.append(time.process_time()),
            progress=False,
            **options,
        ).history
    except pn.SolveError:
        return {}
    return measured(history["t"], history["force_y"], clock)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pn.Notice)  # some runs are coarse on purpose
    np.savez(sys.argv[2], package=pn.__file__, **shed(**json.loads(sys.argv[1])))
