"""A wake that would shed vortices, in a solve that cannot show them.

Such a solve settles on the steady wake, which is an answer of the equations but unstable. Nothing
in it is rough, so this check goes by what is known of blunt bodies.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.model.boundaries import NoSlip
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.runs.schemes import SCHEMES
from pnsolve.scheme.boundaries.moving_walls import is_closed
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.operands import dot

# By dimension, a Reynolds number well above the onset, which is 47 for a free cylinder, more
# between near walls, and 270 for a sphere.
SHEDDING = {2: 100, 3: 350}
_FASTEST_OVER_STREAM = 1.4  # beside a cylinder at these Reynolds numbers
_STROUHAL = 0.2
_BLUNT = 0.5  # the least drag coefficient
_WIDEST = 0.45  # of the domain across the stream; nearer walls keep a wake steady for longer
_STEPS_A_PERIOD = {1: 60, 2: 10}  # by the scheme's order: longer steps damp the shedding
_ADVISED_STEPS = 40  # a period, which leaves room for the roughness of its estimate
_BESIDE = 1.5  # sizes of a body, within which the stream passes it fastest
_FACING = 0.1  # of its outline: the least area that a blunt body turns to and from the stream
_SIDES = 16
_PERIODS = 3  # that a run must last for shedding to be missed
_ROUND_OFF = 1e-6  # of the terms that add up to a body's volume


class _Wake(NamedTuple):
    name: str
    reynolds: float
    period: float


def no_shedding(evidence: Evidence) -> Iterator[Note]:
    result = evidence.result
    settings, wake = result.settings, max(_wakes(evidence), key=lambda w: w.reynolds, default=None)
    if wake is None or wake.reynolds < SHEDDING[result.flow.coordinates.dim]:
        return
    real = (
        f"the stream that passes it has a Reynolds number of about {wake.reynolds:.0f}, "
        "at which a real wake sheds vortices"
    )
    remedy = f'scheme="bdf2" and steps of {wake.period / _ADVISED_STEPS:.1g} or less'
    if result.flow.axisymmetric:
        yield doubt(
            f"the wake of {wake.name!r} is probably not axisymmetric",
            f"{real}, to one side and then another. To see them, solve in 3D",
        )
        return
    if settings.t_end is None:
        yield doubt(
            f"the steady wake of {wake.name!r} is probably unstable",
            f"{real}. To see them, solve in time with {remedy}",
        )
        return
    order, dt = SCHEMES[settings.scheme].order, result.rows[result.step]["dt"]
    if settings.times:  # the last may be a short one, so each counts for as long as it lasts
        dt = sum(row["dt"] ** 2 for row in result.rows[1 : result.step + 1]) / result.t
    if dt * _STEPS_A_PERIOD[order] > wake.period and result.t > _PERIODS * wake.period:
        yield doubt(
            f"the time steps smear the shedding behind {wake.name!r}",
            f"{real}, one pair in about "
            f"{wake.period:.1g}, and steps of {dt:.2g} damp them. Use {remedy}",
            Kind.LONG_STEPS,
        )


def _wakes(evidence: Evidence) -> Iterator[_Wake]:
    flow, spaces = evidence.result.flow, evidence.data.spaces
    boundary, tables = spaces.boundary, spaces.tables
    for name, on in bodies(spaces) if flow.inertia and not (flow.extra or flow.duct) else ():
        force = flow.coordinates.resultant(evidence.result.state.traction[:, on] @ boundary.ds[on])
        force /= evidence.data.density
        if not isinstance(flow.boundaries[name], NoSlip) or not force.any():
            continue
        # The directions across the force, and the body's least extent along any of them.
        across = np.linalg.svd(force[None])[2][1:]
        outline = across @ _all_round(spaces, boundary.positions[:, on])
        axes = np.linalg.svd(outline - outline.mean(axis=1, keepdims=True), full_matrices=False)[0]
        extents = np.ptp(axes.T @ outline, axis=1)
        width, narrowest = extents.min(), (axes.T @ across)[extents.argmin()]
        if not 0 < width < _WIDEST * np.ptp(narrowest @ _all_round(spaces, tables.cells.corners)):
            continue
        facing = force @ spaces.coordinates.padded(boundary.normal[:, on]) / np.linalg.norm(force)
        if np.abs(facing) @ boundary.ds[on] < _FACING * extents.prod():  # a rod along the stream
            continue
        centre = boundary.positions[:, on].mean(axis=1)
        distance = np.linalg.norm(tables.cells.corners - centre[:, None, None], axis=0).min(axis=0)
        u = evidence.at.iterate.sampled.value[
            ..., distance < _BESIDE * extents.max() + distance.min()
        ]
        speed = np.sqrt(dot(u, u).max()) / _FASTEST_OVER_STREAM
        if speed and np.linalg.norm(force) > _BLUNT * speed**2 / 2 * extents.prod():
            viscosity = flow.fluid.viscosity(np.array([speed / width]))[0]
            yield _Wake(name, speed * width / viscosity, width / (_STROUHAL * speed))


def _all_round(spaces: Spaces, points: np.ndarray) -> np.ndarray:
    """[axis, point]: these points of the mesh, on every side of a body of revolution."""
    return flat(spaces.coordinates.copies(points, _SIDES))


@per_spaces
def bodies(spaces: Spaces) -> list[tuple[str, np.ndarray]]:
    """The pieces of wall that the fluid surrounds: their names, and their points."""
    boundary, topology = spaces.boundary, spaces.topology
    piece = spaces.tables.faces.per_point(topology.connected(Face.DIRICHLET)).ravel()[
        boundary.index
    ]
    found = []
    for number in np.unique(piece[piece >= 0]):
        on = piece == number
        areas = boundary.normal[:, on] * boundary.ds[on]
        centre = spaces.coordinates.resultant(boundary.positions[:, on].mean(axis=1))
        areas, offsets = areas[: spaces.dim], boundary.positions[:, on] - centre[: spaces.dim, None]
        # Normals point out of the fluid, so into a body. A plate has no volume.
        solid = np.vdot(areas, offsets) <= _ROUND_OFF * np.abs(areas * offsets).sum()
        if solid and is_closed(spaces, on):
            found.append((next(n for n, own in boundary.named.items() if own[on][0]), on))
    return found
