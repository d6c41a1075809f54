"""Open boundaries that do more to the flow than let it pass."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import MATTERS, Evidence
from pnsolve.meshes.core.arrays import centres, coordinates
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.topology import AT_RIGHT_ANGLES, OPEN_ENDS, Face
from pnsolve.scheme.terms.backflow import Backflow

_LIKE_GRAVITY = 0.1  # the share of a force that its fit by gravity and a rotation may leave over
# A head Δp across an end of width W stirs the fluid at about Δp W / (this · μ).
_STIRRING_FRICTION = 100
_ROUND_OFF = 1e-9  # of the kinetic energy that passes, for a uniform stream that dissipates none
_ALONG = 0.1  # of the flow's speed: a slower stream along an open boundary is not worth a notice


def backflow(evidence: Evidence) -> Iterator[Note]:
    for name in _held_back(evidence, Face.OPEN, Face.NORMAL_EXIT):
        if not _unbalanced_head(evidence, name):  # that is the cause then, and has its own notice
            yield doubt(
                f"fluid enters through the Outflow {name!r}",
                "its pressure acts there as the total "
                "pressure p + ½|u|², which holds the fluid back. For a static pressure use "
                'Pressure(value), or type = "pressure" in a case file; or move it downstream',
            )


def held_back_at_pressure(evidence: Evidence) -> Iterator[Note]:
    for name in _held_back(evidence, Face.PRESSURE):
        if not _unbalanced_head(evidence, name):
            yield doubt(
                f"fluid swirls back in through {name!r}",
                "it is held back there to keep the flow "
                "stable, so the pressure is not the static one given. Move that end further away",
            )


def _held_back(evidence: Evidence, *kinds: Face) -> Iterator[str]:
    """The boundaries at which the backflow term takes a share of the flow's power that matters."""
    if Backflow not in evidence.at or not (term := evidence.at[Backflow]).points.size:
        return
    result, spaces = evidence.result, evidence.data.spaces
    state, power = result.state, evidence.dissipation
    if state.past:  # what it takes to change the velocity, over a few steps
        t, before = state.past[-1]
        rate = spaces.norm(state.velocity - before[VELOCITY]) / (state.t - t)
        power += rate * spaces.norm(state.velocity) * spaces.volume
    power += _ROUND_OFF * state.speed**3 * spaces.volume / spaces.length
    taken = np.zeros(len(spaces.boundary.index))
    taken[np.searchsorted(spaces.boundary.index, term.points)] = term.power()
    for name, on in spaces.boundary.named.items():
        if spaces.kinds[name] in kinds and taken[on].sum() > MATTERS * power:
            yield name


def level_under_gravity(evidence: Evidence) -> Iterator[Note]:
    for name, kind in evidence.data.spaces.kinds.items():
        if kind in OPEN_ENDS and (head := _unbalanced_head(evidence, name)):
            swirls = np.ptp(_centrifugal_head(evidence, name)) > head / 2
            head *= evidence.data.density
            if swirls:
                yield doubt(
                    f"the pressure on {name!r} does not hold the swirl",
                    f"that needs about "
                    f"{head:.3g} more at its rim, so fluid is driven out there and in near the "
                    "axis. Let that pressure rise with the radius, or move the end further away",
                )
                continue
            yield doubt(
                f"the pressure on {name!r} is not hydrostatic",
                f"the force leaves a difference of "
                f"{head:.3g} across it, which drives fluid out at one side and in at the other. "
                "Let that pressure vary as the force requires, such as "
                f"{-9.81 * evidence.data.density:.4g} * y under gravity",
            )


def _unbalanced_head(evidence: Evidence, name: str) -> float:
    """By how much an end's pressure misses the force's potential, if that stirs the fluid."""
    flow, spaces = evidence.result.flow, evidence.data.spaces
    swirls = flow.inertia and spaces.coordinates.components > spaces.dim
    if (flow.force is None and not swirls) or not evidence.speed:
        return 0.0
    boundary, on = spaces.boundary, spaces.boundary.named[name]
    potential = 0.0 if flow.force is None else _potential(evidence, boundary.positions[:, on])
    crossing = np.abs((evidence.on_boundary * boundary.normal).sum(axis=0)[on]).max()
    if potential is None or crossing <= MATTERS * evidence.speed:
        return 0.0
    # Separate ends under one name may well stand at different heads.
    miss = potential + _centrifugal_head(evidence, name) - evidence.given.pressure[on]
    piece = _end_of_points(spaces)[on]
    head = max(np.ptp(miss[piece == number]) for number in np.unique(piece))
    width = boundary.ds[on].sum() ** (1 / (spaces.coordinates.dim - 1))
    viscosity = flow.fluid.viscosity(np.array([evidence.speed / width]))[0]
    resistance = _STIRRING_FRICTION * viscosity / width + flow.inertia * evidence.speed
    return float(head) if head / resistance > MATTERS * evidence.speed else 0.0


def _centrifugal_head(evidence: Evidence, name: str) -> np.ndarray:
    """∫ u_θ²/y dy, up to each point of an end: the pressure that keeps a swirl on its circles."""
    spaces, on = evidence.data.spaces, evidence.data.spaces.boundary.named[name]
    swirl, y = evidence.on_boundary[spaces.dim :, on], spaces.boundary.positions[1, on]
    head, order = np.zeros(len(y)), np.argsort(y)
    if len(swirl) and evidence.result.flow.inertia:
        pull = (swirl[0] ** 2 / y)[order]
        head[order[1:]] = np.cumsum((pull[1:] + pull[:-1]) / 2 * np.diff(y[order]))
    return head


@per_spaces
def _end_of_points(spaces: Spaces) -> np.ndarray:
    """For each point of the boundary, the open end that it is on."""
    of_face = spaces.topology.connected(*OPEN_ENDS)
    return spaces.tables.faces.per_point(of_face).ravel()[spaces.boundary.index]


def _potential(evidence: Evidence, points: np.ndarray) -> np.ndarray | None:
    """φ at these points, if the force is about the ∇φ of a quadratic, as gravity is."""
    flow, cells = evidence.result.flow, centres(evidence.result.mesh)
    force = evaluate(flow.coordinates.vector("the force", flow.force, evidence.result.t), cells)
    force = force[: len(points)] / evidence.data.density
    x = evaluate(coordinates(len(points)), cells)
    middle, mean = x.mean(axis=1, keepdims=True), force.mean(axis=1, keepdims=True)
    x, points = x - middle, points - middle
    slope = np.linalg.lstsq(x.T, (force - mean).T)[0]
    slope = (slope + slope.T) / 2
    if not np.linalg.norm(force - mean - slope @ x) <= _LIKE_GRAVITY * np.linalg.norm(force):
        return None
    return ((mean + slope @ points / 2) * points).sum(axis=0)


def runs_along(evidence: Evidence) -> Iterator[Note]:
    """An end that fluid must cross at right angles is a wall to a stream that runs along it."""
    spaces, boundary = evidence.data.spaces, evidence.data.spaces.boundary
    for name, on in boundary.named.items():
        if spaces.kinds[name] not in AT_RIGHT_ANGLES or _unbalanced_head(evidence, name):
            continue
        # The velocity in the cells next to each point. Swirl passes freely.
        u = evidence.at.iterate.sampled.value[: spaces.dim, :, boundary.index[on] % spaces.mesh.ne]
        normal, ds = (
            boundary.normal[: spaces.dim, None, on],
            boundary.ds[on] / boundary.ds[on].sum(),
        )
        across = (u * normal).sum(axis=0)
        drift = np.linalg.norm((u - across * normal).mean(axis=1) @ ds)
        if drift > max(np.abs(across).mean(axis=0) @ ds, _ALONG * evidence.speed):
            yield doubt(
                f"the flow runs along the open boundary {name!r}",
                "fluid can cross it only at right "
                "angles, so it drags as a wall would. For a far field use "
                "Outflow(traction_free=True), or Slip()",
            )
