"""One solve or one timing for release.py, which runs this file with two versions of pnsolve.

So it uses the public interface only, and imports no other benchmark.
"""

import inspect
import json
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.meshes import MakeStructured3DMesh

import pnsolve as pn

Work = Callable[[], object]

# To either side of the defaults, r = 1.5 and ν = 0.01, and back.
SLIDER_MOVES = [("r", r) for r in (1.6, 1.5, 1.4, 1.5)] + [
    ("nu", nu) for nu in (0.02, 0.01, 0.005, 0.01)
]


def windkessels(fluid: pn.Fluid | None = None, h: float = 0.3) -> pn.Flow:
    """A pulse through a junction whose two outlets store pressure."""
    stem = occ.WorkPlane().MoveTo(2, 1).Rectangle(1, 2).Face()
    shape = (occ.WorkPlane().Rectangle(5, 1).Face() + stem).UnifySameDomain()
    edges = shape.edges
    edges.name = "wall"
    edges.Min(occ.X).name, edges.Max(occ.X).name, edges.Max(occ.Y).name = "left", "right", "in"
    ends = {
        "in": pn.Inflow(flow_rate=lambda t: 1 + 0.8 * np.sin(2 * np.pi * t)),
        "left": pn.Windkessel(1, 10, 0.05),
        "right": pn.Windkessel(0, 20, 0.02),
        "wall": pn.NoSlip(),
    }
    fluid = fluid or pn.Carreau(0.1, 0.01, 1, 0.5)
    return pn.Flow(pn.read_mesh(shape, h=h), fluid, ends, t_end=2, steps=40)


def answer(
    case: str,
    arguments: dict[str, float] | None = None,
    bingham: list[float] | None = None,
    steady: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Solve a case. The Euclidean norm of a field's array is its norm in L², nearly."""
    build = windkessels if case == "windkessels" else getattr(pn.cases, case, None)
    if build is None:
        return {}
    fluid = pn.Bingham(*bingham) if bingham else None
    flow = build(fluid=fluid, **arguments or {})
    solver = pn.solve_steady if steady else pn.solve
    result, mesh = solver(flow, progress=False, **options), flow.mesh

    rule = ng.IntegrationRule(ng.TRIG if mesh.dim == 2 else ng.TET, 2 * result.k)
    points = mesh.MapToAllElements(rule, ng.VOL)
    volumes = np.array(ng.Integrate(1, mesh, element_wise=True))
    roots = np.sqrt(np.abs(np.outer(volumes, rule.weights))).reshape(-1, 1)
    walls = [name for name, c in flow.boundaries.items() if not isinstance(c, pn.Periodic)]
    return {
        "tol": options.get("tol", inspect.signature(solver).parameters["tol"].default),
        "velocity": roots * result.velocity(points),
        "pressure": roots * result.pressure(points),
        "forces": np.array([result.force(name) for name in sorted(walls)]),
    }


def in_time(case: str, k: int, steps: int, **arguments: float) -> Work:
    flow = getattr(pn.cases, case)(**arguments)
    return partial(pn.solve, flow, k, steps=steps, progress=False)


def steady(case: str, k: int, **arguments: float) -> Work:
    flow = getattr(pn.cases, case)(**arguments)
    return partial(pn.solve_steady, flow, k, tol=1e-6, progress=False)


def cube(n: int, k: int, steps: int, **options: Any) -> Work:
    mesh = MakeStructured3DMesh(hexes=False, nx=n, ny=n, nz=n)
    flow = pn.cases.manufactured3d(1, 1.5, mesh=mesh)
    return partial(pn.solve, flow, k, 0.1 * steps, steps, progress=False, **options)


def shedding() -> Work:
    flow, record = pn.cases.cylinder(peak=1.5), {"force": lambda r: r.force("cylinder")}
    return partial(pn.solve, flow, 3, 0.3, 30, scheme="bdf2", record=record, progress=False)


def new_fluids() -> Work:
    """What a slider of the explorer asks of the solver: the mesh's operators are there already."""
    flow = pn.cases.hunchback()
    pn.solve(flow, steps=1, progress=False)
    fluids = [pn.PowerLaw(nu, r) for nu, r in ((0.01, 1.6), (0.01, 2.5), (0.001, 1.5))]
    return lambda: [pn.solve(flow.replace(fluid=fluid), progress=False) for fluid in fluids]


def explorer() -> Work:
    """From the call to the last frame, on all of the explorer's threads."""

    def watch(**start: Any) -> None:
        widget = pn.explore("hunchback", **start)
        if widget.wait().status != "finished":
            raise RuntimeError("the explorer's run did not finish")
        widget.close()

    watch(h=0.5, steps=1)  # for its imports
    return watch


def slider() -> float:
    """The mean seconds from a move on the default hunchback to its last frame."""
    widget = pn.explore("hunchback")
    widget.wait()
    began = time.perf_counter()
    for name, value in SLIDER_MOVES:
        widget._ui.sliders[name].value = value
        if widget.wait().status != "finished":
            raise RuntimeError("the explorer's run did not finish")
    seconds = (time.perf_counter() - began) / len(SLIDER_MOVES)
    widget.close()
    return seconds


def no_answer() -> Work:
    """Behind the step, this flow sheds vortices."""
    solve = partial(pn.solve_steady, pn.cases.step(nu=5e-4, r=1.2, h=0.5), progress=False)

    def fail() -> None:
        with suppress(pn.SolveError):
            solve()
            raise RuntimeError("there is an answer after all")

    return fail


# Each builds its mesh, which is not timed, and returns the work.
WORKLOADS: dict[str, Callable[[], Work]] = {
    # As in speed.py.
    "test1": partial(in_time, "manufactured", 1, 20, h=0.033),
    "test2-r1.5": partial(in_time, "hunchback", 1, 20, r=1.5, h=0.069),
    "test2-r2.5": partial(in_time, "hunchback", 1, 20, r=2.5, h=0.069),
    "steady-cavity": partial(steady, "cavity", 4, r=1.5, h=0.1),
    "steady-cylinder": partial(steady, "cylinder", 3, r=1.5, h=0.063),
    # As in scaling.py, with 5,000 and 1,500 triangles.
    "scaling-k1": partial(in_time, "manufactured", 1, 20, h=0.0215),
    "scaling-k3": partial(in_time, "manufactured", 3, 20, h=0.0392),
    # As in three_d.py.
    "3d-scaling": partial(cube, 6, 1, 5),
    "3d-rates": partial(cube, 3, 2, 2, scheme="midpoint", tol=1e-6, errors=True),
    "3d-pipe": partial(steady, "pipe", 2, h=0.25),
    # Whole jobs. The first three are as in validation.py and explorer.py.
    "shedding": shedding,
    "new-fluids": new_fluids,
    "explorer": explorer,
    "pulse": lambda: partial(pn.solve, windkessels(h=0.15), scheme="bdf2", progress=False),
    "refine": lambda: partial(pn.refine, pn.cases.cylinder(), "force:cylinder", progress=False),
}
FOR_GOALS: dict[str, Callable[[], Work]] = {
    "bingham": lambda: partial(
        pn.solve_steady, pn.cases.cavity(fluid=pn.Bingham(0.01, 0.1)), progress=False
    ),
    "no-answer": no_answer,
    "large-2d": partial(steady, "cavity", 2, r=1.5, h=0.02),
    "large-3d": partial(cube, 8, 2, 1, tol=1e-6),
}


def timed(workload: str) -> dict[str, float]:
    """CPU seconds and wall time, with all set-up but the imports and the mesh."""
    pn.solve(pn.cases.manufactured(h=0.5), 1, steps=1, progress=False)
    if workload == "slider":
        return {"seconds": slider()}
    work = (WORKLOADS | FOR_GOALS)[workload]()
    cpu, wall = time.process_time(), time.perf_counter()
    work()
    return {"seconds": time.process_time() - cpu, "wall": time.perf_counter() - wall}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the mesh does not resolve")  # some are coarse on purpose
    task, out = json.loads(sys.argv[1]), sys.argv[2]
    found = answer(**task["answer"]) if "answer" in task else timed(task["time"])
    np.savez(out, package=pn.__file__, **found)
