"""A mesh that plainly does not resolve the flow.

The terms on faces vanish for the true flow, so an answer that depends on them is wrong. A corner
makes them large in a few cells, and moves the velocity too little to count. The thresholds were set
on some sixty flows, where the change from k to k + 1 was about four times a term's effect.
"""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts import face_terms, plugs
from pnsolve.doubts.evidence import Evidence
from pnsolve.measurements.fields import creeps, yield_stress
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Term
from pnsolve.scheme.terms import JumpPenalty

# The share of the velocity that a term accounts for. The error is about four times that.
_PENALTY_EFFECT, _UPWIND_EFFECT = 0.018, 0.025
# A term that dissipates less than this share of what the fluid does is not worth a linear solve.
_PENALTY_POWER, _THINNING_PENALTY_POWER, _UPWIND_POWER = 0.02, 1.5e-3, 5e-3
# Short steps each feel little of the upwinding. It adds up if it rivals the viscosity, and takes
# this share of the kinetic energy while the fluid crosses the domain.
_RIVAL, _ENERGY_LOST = 0.12, 0.012
# Long steps each feel a part of it. If so many of them carry the fluid across the domain, their
# effects are added up. An eddy that then drifts to the wrong place has an error of ten times this.
_ADDED_STEPS, _ADDED_EFFECT = 16, 0.009
# In a steady duct, an upwinding that dissipates this share is worth a solve of the next degree.
# The error is about twice the gap to that solve.
_EDDY_POWER, _EDDY_GAP = 3e-3, 0.04
# From this factor on, a penalty may have closed the jumps so far that it has no effect left to
# measure. The flow is locked if the next degree then changes the velocity by this share.
_LARGE_PENALTY, _LOCKED_GAP = 100, 0.04
_SLIP = 0.15  # the median slip along a wall, over its own speed or the flow's mean speed
_YIELDED_WALL = 0.2  # the share of the walls on which the stress has passed the yield stress


def thin_layers(evidence: Evidence) -> Iterator[Note]:
    result = evidence.result
    finer = "a finer mesh or a higher k" + ", or pn.refine" * (result.settings.t_end is None)
    advice = f"Use {finer}"

    def thin_cells() -> str:
        return f"{plugs.wall_layers_advice(result.flow)}, or use {finer}"

    if creeps(result):
        if is_locked(result) and not may_stand_still(result):
            yield doubt(
                "the mesh does not resolve the layer in which the fluid yields",
                f"it stands still, although the "
                f"stress on the walls is above the yield stress. {thin_cells()}",
                Kind.COARSE_MESH,
            )
        return
    if not result.dissipation > 0:
        return
    plug_like = plugs.is_plug_like(evidence)
    layers = f"the layers in which the fluid {'yields' if yield_stress(result) else 'shears'}"
    if plug_like and (found := plugs.thin_wall_layer(evidence)):
        yield doubt(
            f"the mesh does not resolve {layers}",
            f"{found}. {thin_cells()}",
            Kind.COARSE_MESH,
        )
    elif any(_damps(evidence, term) for term in face_terms.upwinding(evidence)):
        yield doubt(
            "the mesh does not resolve a wake or a boundary layer",
            f"the upwinding damps it, as a larger "
            f"viscosity would, so the velocity may be off by 10% or more. {advice}",
            Kind.COARSE_MESH,
        )
    elif not plug_like and _stiffens(evidence):
        yield doubt(
            f"the mesh does not resolve {layers}",
            f"they are too thin for its cells, so the velocity may be off by 10% or more. {advice}",
            Kind.COARSE_MESH,
        )
    elif _penalty_may_lock(evidence):
        yield doubt(
            "the mesh does not resolve the flow with so large a penalty",
            f"few velocities of this degree have no jumps, so the velocity may be off by 10% or "
            f"more. {advice}, or a smaller penalty",
            Kind.COARSE_MESH,
        )
    elif name := _slipping_wall(evidence):
        yield doubt(
            f"the mesh does not resolve the boundary layer on {name!r}",
            f"the fluid slips along that wall, so the stress on it is uncertain. {advice}",
            Kind.COARSE_MESH,
        )


def may_stand_still(result: Solution) -> bool:
    """Whether the walls of a duct could bear its pressure gradient without yielding."""
    if result.flow.duct is None or result.flow.duct.pressure_gradient is None:
        return False
    boundary = result.spaces.boundary
    on = boundary.kind == Face.DIRICHLET
    borne = abs(result.state.traction[2, on] @ boundary.ds[on])
    return bool(borne < yield_stress(result) * boundary.ds[on].sum())


def is_locked(result: Solution) -> bool:
    """Whether a fluid that creeps should flow. The forces on walls balance on any mesh."""
    boundary, traction = result.spaces.boundary, result.state.traction
    on = boundary.kind == Face.DIRICHLET
    if not creeps(result) or not on.any():
        return False
    shear = boundary.shear(traction)
    tables = result.spaces.tables
    on_faces = tables.faces.by_face(tables.faces.scatter(boundary.index, shear * boundary.ds)).sum(
        axis=2
    )
    areas = tables.faces.by_face(tables.faces.scatter(boundary.index, on * boundary.ds)).sum(axis=1)
    stress = yield_stress(result)
    yielded = np.linalg.norm(on_faces, axis=0) > stress * areas
    return bool(areas[yielded].sum() > _YIELDED_WALL * areas.sum())


def _damps(evidence: Evidence, upwinding: Term) -> bool:
    result, spaces = evidence.result, evidence.data.spaces
    power = face_terms.power(evidence, upwinding)
    crossing = min(spaces.length / evidence.mean_speed, result.t or np.inf)
    lost = power * crossing / (evidence.mean_speed**2 * spaces.volume)
    if power > _RIVAL * evidence.dissipation and lost > _ENERGY_LOST:
        return True
    if power <= _UPWIND_POWER * evidence.dissipation:
        return _eddy_is_misplaced(evidence, power)
    steps = min(result.step, _ADDED_STEPS)
    if steps > evidence.at.equation.mass * spaces.length / evidence.mean_speed > 0:
        return face_terms.effect(evidence, upwinding, steps) > _ADDED_EFFECT
    return face_terms.effect(evidence, upwinding) > _UPWIND_EFFECT or _eddy_is_misplaced(
        evidence, power
    )


def _eddy_is_misplaced(evidence: Evidence, power: float) -> bool:
    """Tell whether the next degree changes a steady flow through a duct by much.

    A long eddy there ends where faint forces put it, which no term's effect foretells.
    """
    if evidence.result.settings.t_end is not None or evidence.data.spaces.closed:
        return False
    if power <= _EDDY_POWER * evidence.dissipation or evidence.second_opinion is None:
        return False
    gaps = evidence.second_opinion()
    return gaps is not None and gaps.velocity > _EDDY_GAP


def _stiffens(evidence: Evidence) -> bool:
    penalty = evidence.at[JumpPenalty]
    least = _THINNING_PENALTY_POWER if np.any(penalty.stress.slope < 0) else _PENALTY_POWER
    if face_terms.power(evidence, penalty) <= least * evidence.dissipation:
        return False
    return face_terms.effect(evidence, penalty) > _PENALTY_EFFECT


def _penalty_may_lock(evidence: Evidence) -> bool:
    """Ask the next degree. Without its answer, doubt a large penalty below the mesh's dimension.

    An `extra` between neighbouring cells may be a penalty of any size.
    """
    result, own = evidence.result, evidence.data.extra_on_faces
    large = result.flow.penalty >= _LARGE_PENALTY
    if not (large or (own and any(patch.joined for patch in own.patches))):
        return False
    if gaps := evidence.second_opinion and evidence.second_opinion():
        return gaps.velocity > _LOCKED_GAP
    return large and result.k < result.mesh.dim


def _slipping_wall(evidence: Evidence) -> str | None:
    """The wall that slips most, if most of it does. A corner makes only a few faces slip."""
    boundary = evidence.data.spaces.boundary
    slip = np.linalg.norm(flat(evidence.at.iterate.sampled.jump)[:, boundary.index], axis=0)
    slip /= np.maximum(np.linalg.norm(evidence.given.velocity, axis=0), evidence.mean_speed)
    typical = {
        name: np.quantile(slip[on], 0.5, weights=boundary.ds[on], method="inverted_cdf")
        for name, named in boundary.named.items()
        if (on := named & (boundary.kind == Face.DIRICHLET)).any()
    }
    worst = max(typical, key=typical.__getitem__, default=None)
    return worst if worst and typical[worst] > _SLIP else None
