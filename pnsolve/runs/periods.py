"""The period of a run, and what follows from it: its steps, its limit and its averages."""

import dataclasses
import math

from pnsolve.errors import InputError
from pnsolve.model.flow import Flow, common_period, periods_of
from pnsolve.runs.state import Settings

# These hold for a run until periodic, unless `t_end` and `steps` say otherwise.
MOST_PERIODS = 30
STEPS_A_PERIOD = 100
# If a period gets fewer steps than this, `steps` was surely meant for each period.
_FEWEST_STEPS = 4
# `tol` is at most this share of `until_periodic`, so that its noise is no change between periods.
_TOL_SHARE = 1e-3
# Two times are the same if they differ by less than this share of a period.
SAME_TIME = 1e-9


def averaging_start(flow: Flow, settings: Settings) -> float:
    """Return `average_from`, or else the start of the last period that is stated, or else 0."""
    if settings.average_from is not None:
        return settings.average_from
    period = settings.period or max(periods_of(flow), default=math.inf)
    return max((settings.t_end or 0) - period, 0.0)


def in_whole_periods(flow: Flow, given: Settings, steps: float | None) -> Settings:
    """Return the settings of a run until periodic, with a whole number of steps in each period.

    `steps` counts those up to `t_end` if that is given, and otherwise those of one period.
    """
    assert given.until_periodic is not None
    period = given.period or common_period(periods_of(flow))
    if period is None:
        lack = "share none" if periods_of(flow) else "state none, as a Waveform would"
        raise InputError(f"until_periodic needs a period, and the flow's data {lack}: give period")
    count, each = MOST_PERIODS, steps or STEPS_A_PERIOD
    if given.t_end is not None:
        count = int(given.t_end / period + SAME_TIME)
        each = steps * period / given.t_end if steps else each
    if count < 2:
        raise InputError(
            f"t_end = {given.t_end:g} is the limit of a run until periodic, which needs at least "
            f"two periods of {period:g}. Raise it, or leave it out"
        )
    if each < _FEWEST_STEPS:
        advice = "Without t_end, steps counts those of one period" if given.t_end else "Use more"
        raise InputError(f"steps = {steps:g} leaves a period only {each:.3g} steps. {advice}")
    return dataclasses.replace(
        given,
        t_end=count * period,
        steps=count * math.ceil(each * (1 - SAME_TIME)),
        period=period,
        tol=min(given.tol, _TOL_SHARE * given.until_periodic),
    )
