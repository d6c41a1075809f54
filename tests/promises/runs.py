"""The small runs that a release stores, and what is measured on them.

Stored files depend on these flows, so add a run rather than change one.
"""

import math
import warnings

import ngsolve as ng
import numpy as np
from ngsolve import x, y
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import pnsolve as pn

TOL = 1e-10
STOPPED_AT = 2
IN_TIME = {"t_end": 0.4, "steps": 4}


def square():
    return MakeStructured2DMesh(quads=False, nx=3, ny=3)


def vortex():
    """An exact solution, with functions of t as its force."""
    return pn.cases.manufactured(nu=0.1, r=1.5, mesh=square())


def obstacle():
    """A named case on its own mesh, which is curved. All its data are numbers."""
    return pn.cases.hunchback(r=2.5, h=0.6, obstacle=(0.5, 1.5, 0.2))


def pulse():
    """A custom fluid, with a function in every place that takes one."""
    boundaries = {
        "left": pn.Inflow(peak=lambda t: 1 + t),
        "right": pn.Outflow(pressure=math.sin),
        "top": pn.Velocity(lambda t: (t * x * (1 - x), 0)),
        "bottom": pn.NoSlip(),
    }
    fluid = pn.CustomFluid(lambda rate: 0.02 + 0.1 / np.sqrt(1 + rate))
    initial = (4 * y * (1 - y), 0)
    return pn.Flow(square(), fluid, boundaries, lambda t: (t * y, 0), initial, scales=(1, 1))


def periodic():
    boundaries = {"left": pn.Periodic("right"), "top": pn.Slip(), "bottom": pn.NoSlip()}
    force = (1, ng.sin(2 * ng.pi * x))
    return pn.Flow(square(), pn.Carreau(0.2, 0.01, 1, 0.5), boundaries, force, safeguard=1e-3)


def box():
    mesh = MakeStructured3DMesh(hexes=False, nx=2, ny=2, nz=2)
    return pn.cases.manufactured3d(nu=0.1, r=1.8, mesh=mesh)


def vessel():
    """A body of revolution in SI, with a measured pulse and a Windkessel."""
    beat = pn.Waveform(([0, 0.1, 0.2], [2e-7, 4e-7, -1e-7]), period=0.3)
    flow = pn.cases.round_stenosis(fluid=pn.material("blood"), h=3e-3)
    ends = {
        "inlet": pn.Inflow(flow_rate=beat, profile="womersley"),
        "outlet": pn.Windkessel(1e9, 1e10, 3e-11),
    }
    return flow.replace(boundaries=flow.boundaries | ends, units="SI")


STEADY = {"steady-curved": (obstacle, {"k": 1}), "steady-errors": (vortex, {"errors": True})}
CHECKPOINTS = {
    "euler-curved": (obstacle, {"k": 1}),
    "bdf2-errors": (vortex, {"scheme": "bdf2", "errors": True}),
    "midpoint-functions": (
        pulse,
        {"scheme": "midpoint", "record": {"drag": lambda result: result.force("bottom")}},
    ),
    "semi-implicit-periodic": (periodic, {"scheme": "semi-implicit-euler"}),
    "adaptive": (vortex, {"k": 1, "scheme": "bdf2", "adaptive": 0.05}),
    "bdf2-3d-errors": (box, {"k": 1, "scheme": "bdf2", "errors": True}),
    "bdf2-windkessel": (vessel, {"scheme": "bdf2"}),
}


def steady(name):
    build, options = STEADY[name]
    return pn.solve_steady(build(), tol=TOL, **options)


def in_time(name, **more):
    build, options = CHECKPOINTS[name]
    return pn.solve(build(), tol=TOL, **IN_TIME, **options, **more)


def interrupted(name, checkpoint):
    def stop(result):
        if result.step == STOPPED_AT:
            raise KeyboardInterrupt

    with warnings.catch_warnings(action="ignore", category=pn.Notice):
        return in_time(name, checkpoint=checkpoint, callback=stop)


def sweep(folder):
    """Every option of the solver, and every measure that has a name."""
    named = "energy dissipation reynolds t unknowns elements errors force:wall probe:0.4,0.3"
    measures = [*named.split(), "flow_rate:wall", "pressure_drop:wall,wall", "divergence"]
    measures.append(lambda result: {"error_velocity_all_faces": result.errors.velocity_all_faces})
    options = {"k": 1, "t_end": 0.2, "steps": 2, "scheme": "bdf2", "method": "newton", "tol": TOL}
    options |= {"adaptive": None, "until_steady": None, "errors": True, "steady": False}
    options |= {"measure": measures, "out": folder, "workers": 1, "progress": False}
    return pn.sweep("manufactured", r=[1.5, 2], h=0.4, **options)


def case_file(path):
    """What a case file states, and what two short steps at k = 1 or its steady state give."""
    case = pn.read_case(path)
    if case.steady:
        result = pn.solve_steady(case.flow, **case.options | {"k": 1, "tol": TOL})
    else:
        t_end = 2 * case.options["t_end"] / case.options["steps"]
        brief = {"k": 1, "t_end": t_end, "steps": 2, "tol": TOL}
        result = pn.solve(case.flow, **case.options | brief)
    stated = {
        "steady": case.steady,
        "options": case.options,
        "probes": [list(point) for point in case.outputs.probes],
        "forces": list(case.outputs.forces),
        "flow_rates": list(case.outputs.flow_rates),
        "cutlines": list(case.outputs.cutlines),
        "series": case.outputs.series,
    }
    return stated, measure(result)


def measure(result):
    """Lists of numbers by name. Those in one list have one unit, and so share a scale."""
    mesh, conditions = result.mesh, result.flow.boundaries
    walls = sorted(name for name in conditions if not isinstance(conditions[name], pn.Periodic))
    # Three cells' centres: on a face, which cells meet there would be a matter of round-off.
    cells = [mesh[ng.ElementId(ng.VOL, mesh.ne * quarter // 4)] for quarter in (1, 2, 3)]
    centres = [np.mean([mesh[v].point for v in cell.vertices], axis=0) for cell in cells]
    found = {
        "step, k, elements": [result.step, result.k, mesh.ne],
        "t": result.t,
        "volume": ng.Integrate(1, mesh),
        "reynolds": result.reynolds,
        "forces": [result.force(name) for name in walls],
        "shear": [result.wall_shear_stress(name).pipe(_integral) for name in walls],
        "probed velocity": [result.probe(point).velocity for point in centres],
        "probed pressure": [result.probe(point).pressure for point in centres],
    }
    for name in ("speed", "u_x", "u_y", "pressure", "vorticity", "shear_rate", "viscosity"):
        field = result.field(name)
        found[f"{name}²"] = ng.Integrate(ng.InnerProduct(field, field), mesh)
    # The other columns are round-off, or count the solver's work, which may change.
    for name in result.history.filter(regex="^(t|energy|dissipation|drag_.*|.*_error.*)$"):
        found[f"history.{name}"] = result.history[name]
    if "l2_error" in result.history:
        for name in ("velocity", "pressure", "l2", "velocity_all_faces"):
            found[f"errors.{name}"] = getattr(result.errors, name)
    return {name: np.ravel(values).tolist() for name, values in found.items()}


def _integral(shear):
    return shear.magnitude @ shear.weight
