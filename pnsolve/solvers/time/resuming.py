"""Where a run goes on from, when it is given an earlier result of itself."""

import dataclasses

from pnsolve.runs.notes import OF_THE_END, Kind, without
from pnsolve.runs.periods import SAME_TIME, averaging_start
from pnsolve.runs.solution import Solution


def continued(start: Solution, period: float | None) -> Solution:
    """Return the result to take the next step from. `start` has the settings of the new run.

    If the last period of the new run has begun already, but its start was not noted, the run goes
    back to the start that was. It then takes those steps again, just as an unbroken run would.
    """
    notes = without(start.notes, *OF_THE_END)
    origin = start.state.origin
    if period is None or origin is None or not _has_passed_its_origin(start, period):
        return dataclasses.replace(start, notes=notes)
    state = dataclasses.replace(origin, origin=origin)
    notes = tuple(note for note in notes if note.kind != Kind.SPLIT_STEP or note.t <= origin.t)
    return dataclasses.replace(start, state=state, rows=start.rows[: origin.step + 1], notes=notes)


def _has_passed_its_origin(start: Solution, period: float) -> bool:
    """Tell whether the new run needs a state that lies between the stored origin and `start`."""
    settings, origin, sums = start.settings, start.state.origin, start.state.shear_sums
    assert origin is not None and settings.t_end is not None
    slack = SAME_TIME * period
    if settings.until_periodic:  # a run that had ended made no leap from its last period
        count = start.t / period
        return abs(start.t - period - origin.t) < slack and abs(count - round(count)) < SAME_TIME
    last, since = max(settings.t_end - period, 0.0), averaging_start(start.flow, settings)
    if origin.step < start.step:
        after_origin = start.rows[origin.step + 1]["t"]
        if after_origin - slack < last < start.t - slack:
            return True
    moved = sums is not None and abs(sums.since - since) > slack
    return moved and origin.t - slack < since < start.t - slack
