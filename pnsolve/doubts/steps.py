"""What a time scheme does that the flow does not."""

from collections.abc import Iterator
from itertools import pairwise

from pnsolve.doubts.evidence import Evidence
from pnsolve.model.carried import VELOCITY
from pnsolve.model.fields import varies
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import State
from pnsolve.scheme.elements.spaces import Spaces

_OPPOSED = -0.9  # the cosine between two changes in the velocity that undo each other
_FAINTEST = 1e-3  # of the flow's speed
SMEARED = 0.06  # the error that the steps cause, over the velocity


def rings(state: State, spaces: Spaces) -> bool:
    """Whether each of the last steps undid the one before.

    The midpoint rule reflects whatever should die within a step, as a plug's motion does.
    """
    if len(state.past) < 3 or state.stage is None:
        return False
    velocities = [values[VELOCITY] for _, values in state.history[:4]]
    changes = [new - old for new, old in pairwise(velocities)]
    for later, earlier in pairwise(changes):
        overlap = later @ (spaces.mass @ earlier) / spaces.volume
        if overlap >= 0 or overlap > _OPPOSED * spaces.norm(later) * spaces.norm(earlier):
            return False
    return spaces.norm(changes[0]) > _FAINTEST * state.speed


def midpoint_rings(evidence: Evidence) -> Iterator[Note]:
    if rings(evidence.result.state, evidence.data.spaces):
        yield doubt(
            "the midpoint rule swings from step to step",
            f"it does so up to t = {evidence.result.t:g}, "
            "and a step of implicit Euler then damps it. The flow changes within one step there, "
            'so use scheme="bdf2" or more steps',
            Kind.RINGING,
        )


def smeared(evidence: Evidence) -> Iterator[Note]:
    """Constant data start a flow suddenly, and the steps' error in that start dies away."""
    result, settings = evidence.result, evidence.result.settings
    if settings.t_end is None or settings.adaptive:
        return
    driven = evidence.data.boundary_varies or varies(result.flow.force)
    if (driven or result.t > settings.t_end / 2) and (error := evidence.step_error()) > SMEARED:
        first_order = SCHEMES[settings.scheme].order == 1
        remedy = 'scheme="bdf2" or more steps' if first_order else "more steps"
        what = " or ".join(dict.fromkeys(f.quantity for f in evidence.data.fields.values()))
        yield doubt(
            "the time steps smear the flow",
            f"near t = {result.t:g} they change {what} by "
            f"about {min(error, 1):.0%}. Use {remedy}, or let `adaptive` choose them",
            Kind.LONG_STEPS,
        )
