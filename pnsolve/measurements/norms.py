"""The errors of the paper's section 5.

    velERR = ‖e(t_N)‖² + Σₙ Δt (ν ‖e‖_{1,r,h}^max(r,2) + Σ_F γ_F ‖[e]‖²_F),   e = u − u_h
    preERR = Σₙ Δt ‖p − p_h‖²_{L^r'}
    ‖e‖_{1,r,h}^r = ‖∇_h e‖^r_{L^r} + Σ_F h_F^(1−r) ‖[e]‖^r_{L^r(F)}

The last sum runs over all faces. On the boundary, [e] is the part of e that the condition
prescribes. The sum with γ_F runs over the interior faces, as the upwinding does.

A steady solution counts as one step of length 1. A fluid with no ν and r of its own is measured
with r = 2 and its viscosity at the flow's shear scale.
"""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.attributes import documented
from pnsolve.model.fields import field_at
from pnsolve.model.flow import Flow
from pnsolve.model.units import pressures
from pnsolve.runs.solution import Solution
from pnsolve.runs.state import State
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import function

ERROR_COLUMNS = ("velocity_error", "pressure_error", "l2_error", "velocity_error_all_faces")


@documented(
    velocity="The paper's velERR, which is a squared norm, summed over the steps.",
    pressure="The paper's preERR, which is a squared norm, summed over the steps.",
    l2="‖u − u_h‖ in L² at the last step, not squared.",
    velocity_all_faces="Another name for `velocity`.",
)
@dataclass(frozen=True, repr=False)
class Errors:
    """The errors of a run against its exact solution."""

    _pressure_unit = ""  # no field: programs take the fields for the four numbers

    velocity: float
    pressure: float
    l2: float
    velocity_all_faces: float

    def __repr__(self) -> str:
        basis = f"; {pressures(self._pressure_unit)}" if self._pressure_unit else ""
        numbers = ", ".join(f"{name}={value!r}" for name, value in asdict(self).items())
        return f"Errors({numbers}{basis})"


class StepErrors(NamedTuple):
    """One step's terms in the sums of velERR and preERR, and its L² error."""

    velocity: float
    pressure: float
    l2: float


def errors(result: Solution) -> Errors:
    """The errors of a run up to its last step."""
    if not result.settings.errors:
        raise InputError("errors were not measured: solve with errors=True")
    row = result.rows[result.step]
    found = Errors(*(row[name] for name in ERROR_COLUMNS))
    object.__setattr__(found, "_pressure_unit", result.flow.unit_system("pressure"))
    return found


def step_errors(flow: Flow, spaces: Spaces, state: State, gamma: np.ndarray) -> StepErrors:
    """Measure a state against the exact solution. `gamma` is γ_F, as [face, cell]."""
    assert flow.exact is not None
    tables, coordinates = spaces.fine_tables, spaces.coordinates
    r = getattr(flow.fluid, "r", 2.0)
    nu = getattr(flow.fluid, "nu", None) or flow.fluid.viscosity(state.speed / spaces.length)
    u = coordinates.vector("the exact velocity", flow.exact.velocity, state.t)
    p = field_at("the exact pressure", flow.exact.pressure, state.t, 1)

    discrete = tables.sample(state.velocity)
    value = evaluate(u.Compile(), tables.cells.points) - coordinates.padded(discrete.value)
    slope = evaluate(coordinates.gradient(u).Compile(), tables.cells.points).copy()
    slope[coordinates.entries] -= discrete.gradient
    slope = np.linalg.norm(slope, axis=0)
    jump = coordinates.padded(tables.jump(discrete.trace))
    on_walls = tables.faces.points[np.unravel_index(tables.dirichlet, tables.faces.ds.shape)]
    flat(jump)[:, tables.dirichlet] -= evaluate(u, on_walls)
    jump = np.linalg.norm(jump, axis=0)

    ds = tables.faces.ds_once
    cells, faces = np.vdot(slope**r, tables.cells.dx), tables.faces.h ** (1 - r) * jump**r * ds
    upwind = np.vdot(tables.faces.per_point(gamma) * tables.faces.interior * jump**2, ds)

    q = evaluate(p - function(spaces.pressure, state.pressure), tables.cells.points)[0]
    if spaces.closed:
        q = q - np.vdot(q, tables.cells.dx) / tables.cells.dx.sum()
    dual, largest = r / (r - 1), np.abs(q).max() or 1.0
    return StepErrors(
        velocity=float(nu * (cells + faces.sum()) ** (max(r, 2) / r) + upwind),
        pressure=float(
            largest**2 * np.vdot(np.abs(q / largest) ** dual, tables.cells.dx) ** (2 / dual)
        ),
        l2=float(np.sqrt(np.vdot((value**2).sum(axis=0), tables.cells.dx))),
    )
