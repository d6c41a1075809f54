"""The row that a step adds to a result's history."""

import dataclasses
from typing import Any

import numpy as np

from pnsolve.measurements import duct
from pnsolve.measurements.norms import ERROR_COLUMNS, step_errors
from pnsolve.model.carried import PRESSURE_GRADIENT
from pnsolve.runs.state import State
from pnsolve.scheme.elements.matrices import trace_of
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Iterate
from pnsolve.scheme.terms.upwinding import reinforced_weights
from pnsolve.scheme.terms.viscosity import ViscousStress
from pnsolve.solvers.nonlinear.problem import STEADY, Problem, Stage
from pnsolve.solvers.nonlinear.work import COUNTS

COLUMNS = (
    *("t", "dt", "energy", "dissipation", "divergence", *COUNTS, "safeguarded", *ERROR_COLUMNS),
    *(duct.FLOW_RATE, duct.PRESSURE_GRADIENT),
)


def record(
    problem: Problem, state: State, stage: Stage | None, dt: float
) -> tuple[State, dict[str, Any]]:
    """Return the state with its errors added up, and the history's row for a step of length dt."""
    spaces = problem.spaces
    if stage is not None and np.may_share_memory(stage.at.x, state.velocity):
        viscous = stage.at[ViscousStress]
    else:
        viscous = _viscous(problem, state)
    sampled = viscous.at.sampled
    gamma = np.zeros(spaces.topology.kind.shape)
    safeguarded = 0
    if stage is not None:
        # The errors take the paper's γ_F whatever the upwinding, so that they can be compared.
        gamma = reinforced_weights(stage.at.iterate)
        raised = (stage.at.iterate.peak_wind < gamma) & (spaces.topology.kind == Face.INTERIOR)
        safeguarded = int(raised.sum()) // 2 if problem.flow.upwinding == "reinforced" else 0
    energy = float(np.vdot((sampled.value**2).sum(axis=0), spaces.tables.cells.dx)) / 2
    divergence = float(np.vdot(trace_of(sampled.gradient) ** 2, spaces.tables.cells.dx)) ** 0.5
    dissipation = viscous.dissipation() if state.velocity.any() else 0.0
    row: dict[str, Any] = {
        "t": state.t,
        "dt": dt,
        "energy": problem.data.density * energy,
        "dissipation": problem.data.density * dissipation,
        "divergence": divergence,
        **problem.work.newly_done(),
        "safeguarded": safeguarded,
    }
    if problem.data.drive:
        row |= _along_the_drive(problem, state)
    if problem.settings.errors:
        new = step_errors(problem.flow, spaces, state, gamma)
        terms = (new.velocity, new.pressure)
        sums = tuple(old + dt * term for old, term in zip(state.error_sums, terms, strict=True))
        state = dataclasses.replace(state, error_sums=sums)
        velocity_error = new.l2**2 + sums[0]
        errors = (velocity_error, sums[1], new.l2, velocity_error)
        row.update(zip(ERROR_COLUMNS, errors, strict=True))
    return state, row


def _viscous(problem: Problem, state: State) -> ViscousStress:
    x = problem.fields.join(state.fields)
    equation = problem.equation(problem.data.boundary(state.t), 0 * x, STEADY, state.speed)
    return ViscousStress(Iterate(equation, x))


def _along_the_drive(problem: Problem, state: State) -> dict[str, float]:
    data = problem.data
    if PRESSURE_GRADIENT in state.fields:
        gradient = data.density * float(state.fields[PRESSURE_GRADIENT][0])
    else:
        gradient = data.pressure_gradient(state.t)
    rate = float(data.flow_rate @ state.velocity)
    return {duct.FLOW_RATE: rate, duct.PRESSURE_GRADIENT: gradient}
