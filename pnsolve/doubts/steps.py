"""What a time scheme does that the flow does not."""

import math
from collections.abc import Iterator
from itertools import pairwise

from pnsolve.doubts.evidence import Evidence
from pnsolve.model.carried import VELOCITY
from pnsolve.model.fields import varies
from pnsolve.model.flow import data_of
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import State
from pnsolve.scheme.elements.spaces import Spaces

_OPPOSED = -0.9  # the cosine between two changes in the velocity that undo each other
_FAINTEST = 1e-3  # of the flow's speed
SMEARED = 0.06  # the error that the steps cause, over the velocity
_STABLE_GROWTH = 1 + math.sqrt(2)  # of a step of BDF2 over the one before
# BDF2 may magnify an error by this factor unremarked. So one step may be four times the last, as
# where a fine start ends, which the next equal step undoes by damping that error threefold.
_MAGNIFIED = 2
_STEPS_RECALLED = 100  # over which that factor is taken, so that a long run stays cheap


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


def grow_too_fast(evidence: Evidence) -> Iterator[Note]:
    """Say so if the user's steps make BDF2 magnify its errors.

    A step that is ω times the last carries on ω²/(1 + 2ω) times the last change in an error.
    """
    result, settings = evidence.result, evidence.result.settings
    if not settings.times or SCHEMES[settings.scheme].depth == 1:
        return
    rows = result.rows[max(result.step - _STEPS_RECALLED, 1) : result.step + 1]
    ratios = [later["dt"] / earlier["dt"] for earlier, later in pairwise(rows)]
    if not ratios or ratios[-1] <= _STABLE_GROWTH:
        return
    magnified = 1.0
    for ratio in ratios:
        magnified = max(magnified, 1) * ratio**2 / (1 + 2 * ratio)
    if magnified > _MAGNIFIED:
        yield doubt(
            "the time steps grow too fast for BDF2",
            f"the one that ends at t = {result.t:g} is {ratios[-1]:.3g} times the one before, and "
            "BDF2 is stable only while steps grow by less than 1 + √2. Earlier errors may have "
            f"grown {magnified:.2g}-fold there. Let the steps grow more slowly, or use "
            'scheme="midpoint"',
            Kind.GROWING_STEPS,
        )


def smeared(evidence: Evidence) -> Iterator[Note]:
    """Constant data start a flow suddenly, and the steps' error in that start dies away."""
    result, settings = evidence.result, evidence.result.settings
    if settings.t_end is None or settings.adaptive:
        return
    driven = any(map(varies, data_of(result.flow)))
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
