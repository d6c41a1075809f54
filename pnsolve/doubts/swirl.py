"""A flow in circles that would break up into Taylor vortices.

Circular flow solves the equations at any speed, so a steady solve finds it, and a run in time keeps
it for long. It is unstable where its angular momentum falls outward faster than viscosity can mend.
"""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import MATTERS, Evidence
from pnsolve.runs.notes import Note, doubt
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.terms.viscosity import ViscousStress

# Taylor's number at the onset, with the mean of Rayleigh's discriminant over the gap. It is 1708 in
# a narrow gap and 1730 at a radius ratio of ½. The margin is a tenth in the Reynolds number.
_ONSET = 1.2 * 1708


def taylor_vortices(evidence: Evidence) -> Iterator[Note]:
    spaces, u = evidence.data.spaces, evidence.at.iterate.sampled
    if len(u.value) == spaces.dim or not evidence.result.flow.inertia:
        return
    if np.abs(u.value[:2]).max() >= MATTERS * evidence.speed:  # it has broken up, or is stirred
        return
    # Rayleigh's discriminant is twice the angular velocity times the vorticity along the axis.
    gradient, tables = square(u.gradient), spaces.tables
    turning = -gradient[1, 2]
    discriminant = 2 * turning * (gradient[2, 1] + turning)
    dx = tables.cells.dx * (discriminant < 0)
    walls = spaces.boundary.ds[spaces.boundary.kind == Face.DIRICHLET].sum()
    if not dx.any() or not walls:
        return
    gap = 2 * dx.sum() / walls
    # A fluid that thins is softer to a disturbance than its viscosity says, so this is the least.
    viscosity = np.average(evidence.at[ViscousStress].stress.viscosity, weights=dx)
    number = -np.average(discriminant, weights=dx) * gap**4 / viscosity**2
    if number > _ONSET:
        yield doubt(
            "the circular flow is probably unstable",
            f"at its Taylor number of about {number:.2g} a "
            "real one breaks up into vortices, which raise the torque. To see them, solve in time "
            "from an initial velocity with a disturbance in it",
        )
