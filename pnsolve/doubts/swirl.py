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
# A flow along the duct, and a pipe that is off centre, delay it to up to about twice the speed.
_HELD_OFF = 4


def taylor_vortices(evidence: Evidence) -> Iterator[Note]:
    spaces, u = evidence.data.spaces, evidence.at.iterate.sampled
    flow, gradient = evidence.result.flow, square(u.gradient)
    if len(u.value) == spaces.dim or not flow.inertia:
        return
    # Rayleigh's discriminant is twice the angular velocity times the vorticity along the axis.
    if flow.duct:
        turning, vorticity = (
            _turning(u.value[:2], gradient[:2, :2]),
            gradient[1, 0] - gradient[0, 1],
        )
        onset = _ONSET * _HELD_OFF
        cure = "They vary along the duct, so they need a body of revolution or a 3D mesh"
    elif np.abs(u.value[:2]).max() < MATTERS * evidence.speed:
        turning, vorticity, onset = -gradient[1, 2], gradient[2, 1] - gradient[1, 2], _ONSET
        cure = "To see them, solve in time from an initial velocity with a disturbance in it"
    else:  # it has broken up, or is stirred
        return
    if (number := _taylor_number(evidence, 2 * turning * vorticity)) > onset:
        yield doubt(
            "the circular flow is probably unstable",
            f"at its Taylor number of about {number:.2g} a real one breaks up into vortices, which "
            f"raise the torque. {cure}",
        )


def _turning(u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Return the rate at which the direction of a plane flow turns along its path."""
    acceleration = np.einsum("ijqe,jqe->iqe", gradient, u)
    squares = (u**2).sum(axis=0)
    across = u[0] * acceleration[1] - u[1] * acceleration[0]
    return across / (squares + MATTERS**2 * (squares.max() or 1.0))


def _taylor_number(evidence: Evidence, discriminant: np.ndarray) -> float:
    spaces = evidence.data.spaces
    dx = spaces.tables.cells.dx * (discriminant < 0)
    walls = spaces.boundary.ds[spaces.boundary.kind == Face.DIRICHLET].sum()
    if not dx.any() or not walls:
        return 0.0
    gap = 2 * dx.sum() / walls
    # A fluid that thins is softer to a disturbance than its viscosity says, so this is the least.
    viscosity = np.average(evidence.at[ViscousStress].stress.viscosity, weights=dx)
    return float(-np.average(discriminant, weights=dx) * gap**4 / viscosity**2)
