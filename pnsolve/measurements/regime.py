"""Reynolds numbers: of the whole flow, and of each element and face (the paper's section 4.3).

    Re_T = ‖u‖∞,T h_T / μ_T       μ_T = the largest μ(γ̇) on T and its neighbours across faces
    Re_F = ‖u·n‖∞,F h_F / μ_F     μ_F = the largest of μ(γ̇) and μ(|[u]|/h_F) on F

Convection dominates where the number exceeds 1. For the power law μ is the paper's ν K̂. The
computed velocity stands in for the exact one, and each maximum is over quadrature points.
Without inertia, every number is zero.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve.model.attributes import documented
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.matrices import plus_transposed
from pnsolve.scheme.elements.points import evaluate

if TYPE_CHECKING:
    import pandas as pd


@documented(
    elements="A table with the centre, `h`, `reynolds` and `regime` of each element.",
    faces="A table with the centre, `h`, `reynolds` and `regime` of each face.",
)
class RegimeMap(NamedTuple):
    """A row for each element and each face: its centre, `h`, `reynolds` and `regime`."""

    elements: pd.DataFrame
    faces: pd.DataFrame


def _viscosity(result: Solution, rate: np.ndarray) -> np.ndarray:
    return result.flow.fluid.viscosity(np.hypot(rate, result.rate_floor)) + 0 * rate


def _shear_rate(result: Solution, gradient: np.ndarray) -> np.ndarray:
    if result.flow.fluid.stress == "strain":
        gradient = plus_transposed(gradient) * 0.5**0.5
    return np.linalg.norm(gradient, axis=0)


def reynolds(result: Solution) -> float:
    """U L / μ(U/L)."""
    speed, length = result.flow.scales or (result.state.speed, result.spaces.length)
    if not speed * length or not result.flow.inertia:
        return 0.0
    return (speed * length / result.flow.fluid.viscosity(np.array([speed / length]))).item()


def element_reynolds(result: Solution) -> np.ndarray:
    tables = result.spaces.tables
    u = tables.sample(result.state.velocity)
    speed = np.linalg.norm(np.concatenate([u.value, u.trace], axis=1), axis=0).max(axis=0)
    own = _viscosity(result, _shear_rate(result, u.gradient)).max(axis=0)
    around = np.maximum(own, own[result.spaces.topology.neighbour].max(axis=0))
    return result.flow.inertia * speed * tables.cells.diameter / around


def _face_reynolds(result: Solution) -> np.ndarray:
    """[face, cell]. Only interior faces count their jump."""
    tables = result.spaces.tables
    trace = tables.sample(result.state.velocity).trace
    gradient = evaluate(ng.Grad(result.velocity), tables.faces.points)
    jump = np.linalg.norm(tables.jump(trace), axis=0) / tables.faces.h
    viscosity = np.maximum(
        _viscosity(result, _shear_rate(result, gradient)),
        _viscosity(result, jump) * tables.faces.interior,
    )
    one_side = tables.faces.by_face(viscosity).max(axis=1)
    both_sides = np.maximum(one_side, one_side.ravel()[result.spaces.topology.across])
    flux = tables.faces.by_face(np.abs((trace * tables.faces.normal).sum(axis=0))).max(axis=1)
    return result.flow.inertia * flux * tables.faces.diameter / both_sides


def regime_map(result: Solution) -> RegimeMap:
    tables, d = result.spaces.tables, result.mesh.dim
    total = tables.cells.corners.sum(axis=1)
    _, once = np.unique(result.spaces.topology.face, return_index=True)
    middles = (total[:, None] - tables.cells.corners).reshape(d, -1)[:, once] / d
    return RegimeMap(
        _table(total / (d + 1), tables.cells.diameter, element_reynolds(result)),
        _table(middles, tables.faces.diameter.ravel()[once], _face_reynolds(result).ravel()[once]),
    )


def _table(centres: np.ndarray, h: np.ndarray, numbers: np.ndarray) -> pd.DataFrame:
    import pandas as pd

    regime = np.where(numbers > 1, "convection", "diffusion")
    place = dict(zip("xyz", centres, strict=False))
    return pd.DataFrame({**place, "h": h, "reynolds": numbers, "regime": regime})
