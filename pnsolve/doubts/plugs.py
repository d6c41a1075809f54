"""A fluid that thins strongly, and moves through a duct almost as a plug.

It shears in a thin layer at the wall. Its stress hardly grows with the shear rate, so a small error
in the force is a large one in the flow rate. And cells that lie askew to the wall make fast fluid
cross that layer, whose momentum then acts as a false friction.

The terms on faces show that something may be wrong, but not how much: with a yield stress, their
effect is anything from a fiftieth of the error to forty times it. So where they raise a suspicion,
a solve of the next degree measures the error. The thresholds were set on seeds 1, 2 and 7 of
benchmarks/plugs.py.
"""

import numpy as np

from pnsolve.doubts import face_terms
from pnsolve.doubts.evidence import Evidence, Gaps
from pnsolve.measurements.fields import yield_stress
from pnsolve.meshes.core.names import boundary_names
from pnsolve.model.boundaries import NoSlip, Pressure
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import has_plugs
from pnsolve.scheme.elements.topology import OPEN_ENDS, face_kinds
from pnsolve.scheme.evaluation.operands import dot
from pnsolve.scheme.terms import JumpPenalty
from pnsolve.scheme.terms.viscosity import ViscousStress

# The flow index n, in stress ∝ (shear rate)^n, below which a fluid moves much as a plug does: with
# no yield stress, and with one.
_THINNING, _YIELDING = 0.4, 0.7
# Below this index, cells may lock the plug while their faces dissipate next to nothing.
_NEARLY_PLASTIC = 0.1
# A suspicion is a share of the dissipation in the terms on faces, over the index, above this. The
# upwinding counts more, since it stands for momentum that is mixed across the layer.
_SUSPECT, _UPWIND_WEIGHT = 2.5e-3, 10
_TOUCHY = 0.02  # or an effect of the penalty on the velocity above this
_WORTH_SAYING = 0.055  # an error between the 2% that needs no notice and the 10% that does
# With no measurement: the error of the velocity over a term's effect on it, and that of the
# pressure drop over the shares that the penalty and the upwinding dissipate.
_PER_EFFECT, _PER_PENALTY, _PER_UPWIND = 3, 8, 100
# In a layer far thinner than its cells, a degree more removes only a part of the pressure drop's
# error. The penalty then tells more, up to this multiple of that part.
_PER_GAP = 3
_BY_INERTIA = 1e-3  # of the error: an upwinding that dissipates this much has a part in it
_ROWS = 4  # of thin cells, which bring such flows to about 2%


def is_plug_like(evidence: Evidence) -> bool:
    """Whether a fluid that thins strongly passes through the domain."""
    spaces = evidence.data.spaces
    if spaces.closed and not (spaces.periodic or evidence.data.drive):
        return False
    return _flow_index(evidence) < (_YIELDING if yield_stress(evidence.result) else _THINNING)


def thin_wall_layer(evidence: Evidence) -> str | None:
    """The cause and the likely size of such a flow's error, if that is worth a notice."""
    penalty = face_terms.power(evidence, evidence.at[JumpPenalty]) / evidence.dissipation
    upwind = sum(face_terms.power(evidence, term) for term in face_terms.upwinding(evidence))
    upwind /= evidence.dissipation
    index = _flow_index(evidence)
    is_smooth = index > _NEARLY_PLASTIC and penalty + _UPWIND_WEIGHT * upwind < _SUSPECT * index
    if is_smooth and not _is_touchy(evidence):
        return None
    if gaps := evidence.second_opinion and evidence.second_opinion():
        slow = min(_PER_PENALTY * penalty, _PER_GAP * gaps.pressure_drop)
        gaps = gaps._replace(pressure_drop=max(gaps.pressure_drop, slow))
    else:
        gaps = _guessed(evidence, penalty, upwind)
    if (error := max(gaps)) < _WORTH_SAYING:
        return None
    what = "the velocity and the flow rate" if error == gaps.velocity else "the pressure drop"
    size = f"about {error:.0%}" if error < 1 else "a factor of two or more"
    cause = "they are too thin for its cells"
    if upwind > _BY_INERTIA * min(error, 1):
        cause += ", and cells that lie askew to the flow mix the fast core's momentum into them"
    plugs = ", and a plug may be missing or too large" if yield_stress(evidence.result) else ""
    return f"{cause}, so {what} may be off by {size}{plugs}"


def _is_touchy(evidence: Evidence) -> bool:
    """Tell whether even a faint penalty moves the flow, as near a fold of its branch of states.

    Only a second solve can tell whether that matters.
    """
    if evidence.second_opinion is None or evidence.result.mesh.dim == 3:
        return False
    return face_terms.effect(evidence, evidence.at[JumpPenalty]) > _TOUCHY


def _flow_index(evidence: Evidence) -> float:
    """The mean of d ln(stress) / d ln(shear rate), weighted by the dissipation."""
    stress = evidence.at[ViscousStress].stress
    power = dot(stress.value, evidence.at.iterate.sampled.lifted) * evidence.at.tables.cells.dx
    slope = evidence.at.equation.fluid.slope(stress.rate)  # Picard's tangent has none
    return 1 + float(np.sum(slope * power) / power.sum())


def _guessed(evidence: Evidence, penalty: float, upwind: float) -> Gaps:
    terms = [evidence.at[JumpPenalty], *face_terms.upwinding(evidence)]
    velocity = _PER_EFFECT * max(face_terms.effect(evidence, term) for term in terms)
    pumped = evidence.given.fixed.any() or evidence.given.imposed_speed > 0
    return Gaps(velocity, pumped * (_PER_PENALTY * penalty + _PER_UPWIND * upwind))


def is_fast_plug(flow: Flow) -> bool:
    """Whether a yield-stress fluid with inertia passes through the domain."""
    is_open = any(kind in OPEN_ENDS for kind in face_kinds(flow).values())
    return flow.inertia and is_open and has_plugs(flow.fluid)


def fast_plug_advice(flow: Flow) -> str:
    """What to change in such a flow, if a solve of it fails."""
    advice = (
        "A fast plug shears in a thin layer, and needs cells that are aligned with the wall. "
        f"{wall_layers_advice(flow)}."
    )
    if any(isinstance(condition, Pressure) for condition in flow.boundaries.values()):
        advice += ' It also helps to give the inlet as Inflow(flow_rate=..., profile="developed").'
    return advice


def wall_names(flow: Flow) -> list[str]:
    """Return the outer walls at rest, which are those that can take rows of thin cells."""
    return [n for n in boundary_names(flow.mesh) if isinstance(flow.boundaries.get(n), NoSlip)]


def wall_layers_advice(flow: Flow) -> str:
    """A sentence that says how to give this flow's walls thin cells."""
    # A notice's subject ends at its last colon that a space follows.
    rows = ", ".join(f"{name!r}:{_ROWS}" for name in wall_names(flow) or ["wall"])
    return f"Give the walls thin cells, with read_mesh(..., layers={{{rows}}}) or more rows"
