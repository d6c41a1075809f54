"""Pulses: a run that is not yet periodic, averages that mislead, and an inflow that only leaves."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from pnsolve.doubts.evidence import Evidence
from pnsolve.doubts.shear_errors import shear_errors
from pnsolve.errors import LinearSolveError
from pnsolve.model.boundaries import Inflow, NoSlip, Velocity, Windkessel, size_of, slip_lengths
from pnsolve.model.fields import number_at, period_of, varies
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.runs.periods import averaging_start
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.solution import Solution

# A run is not yet periodic if its last period starts this far from the periodic flow.
_FAR = 0.03
# An average is broken if a part of a period, left over or missing, is this share of its time.
_BROKEN = 0.02
# The periods before the last one are worth a notice if they change the mean TAWSS by this share.
_START_MATTERS = 0.05
# The steps are too long above this estimated error in TAWSS or OSI. It is well over 2%, because
# near an inlet the true error may be a third of the estimate.
_COARSE = 0.06
# An inflow runs backwards if what enters is at most this share of what leaves.
_BACKFLOW = 0.5
_INFLOW_SAMPLES = 101
_MEANT_TO_LEAVE = re.compile(r"out|exit|suct|suck|drain|sink|extract|withdraw", re.IGNORECASE)


def not_periodic(evidence: Evidence) -> Iterator[Note]:
    """Say so if the last period of a finished pulse is still far from the periodic flow."""
    result, settings = evidence.result, evidence.result.settings
    if evidence.pulse is None or result.status != "finished":
        return
    period = evidence.pulse.period
    if settings.until_periodic:
        beats = result.state.beats
        size = f"may be {_about(beats[-1].bound)}" if beats else "is an unknown way"
        yield doubt(
            "the flow is not yet periodic",
            f"the run reached its limit at t = {result.t:g}, after "
            f"{result.t / period:.0f} periods, and the last one {size} from the periodic flow, "
            f"where until_periodic is {settings.until_periodic:g}. Raise t_end, and steps with it. "
            "A flow that is unstable may never repeat",
            Kind.NOT_PERIODIC,
        )
        return
    try:
        found = evidence.distance(period) or {}
    except LinearSolveError as failure:
        yield doubt(
            "the flow may not be periodic yet",
            f"that could not be judged, since {failure}",
            Kind.NOT_PERIODIC,
        )
        return
    if sizes := [f"{what} {_about(size)}" for what, size in found.items() if size > _FAR]:
        stated = "" if evidence.pulse.stated else f" with period={period:g}"
        yield doubt(
            "the flow is not yet periodic",
            f"its last period starts with {' and '.join(sizes)} from the periodic "
            f"flow. Use until_periodic=1e-3{stated}",
            Kind.NOT_PERIODIC,
        )


def _about(share: float) -> str:
    return "100% or more" if share > 0.995 else f"about {100 * share:.2g}%"


def _has_shear(result: Solution) -> bool:
    boundaries = result.flow.boundaries
    held = any(isinstance(condition, NoSlip | Velocity) for condition in boundaries.values())
    return result.state.shear_sums is not None and (held or bool(slip_lengths(boundaries)))


def broken_average(evidence: Evidence) -> Iterator[Note]:
    """Say so if TAWSS and OSI cover a part of a period, or a start that changes them."""
    result, pulse = evidence.result, evidence.pulse
    if pulse is None or result.status != "finished" or not _has_shear(result):
        return
    assert result.state.shear_sums is not None
    settings, since, period = result.settings, result.state.shear_sums.since, pulse.period
    if settings.until_periodic:
        return
    count, wanted = (result.t - since) / period, averaging_start(result.flow, settings)
    covered = f"TAWSS and OSI cover {count:.3g} periods of {period:g}, from t = {since:g}"
    last_period = f"Give period={period:g}, to average over the last one"
    if abs(since - wanted) > 1e-6 * period:
        yield doubt(
            "the averages in time do not begin where they should",
            f"{covered} and not from t = {wanted:g}, "
            "for which the checkpoint kept no data. Run on for a whole period more",
            Kind.BROKEN_AVERAGE,
        )
    elif abs(count - round(count)) > _BROKEN * count:
        cure = last_period
        if result.t < period:
            cure = "Run for whole periods, or use until_periodic"
        elif settings.average_from is not None:
            cure = f"Leave whole periods after average_from, as {result.t - period:g} does"
        yield doubt(
            "the averages in time cover a broken number of periods",
            f"{covered}. {cure}",
            Kind.BROKEN_AVERAGE,
        )
    elif settings.average_from is None and (share := _earlier_periods(result)) > _START_MATTERS:
        yield doubt(
            "the averages in time include the start of the run",
            f"{covered}, which changes TAWSS by {_about(share)}. {last_period}",
            Kind.BROKEN_AVERAGE,
        )


def _earlier_periods(result: Solution) -> float:
    """Return by how much the mean TAWSS differs from that of the last period alone."""
    sums, origin = result.state.shear_sums, result.state.origin
    if not (sums and origin and origin.shear_sums and origin.shear_sums.since == sums.since):
        return 0.0
    whole, early = (each.size @ result.spaces.boundary.ds for each in (sums, origin.shear_sums))
    last = (whole - early) / (result.t - origin.t)
    return abs(whole / (result.t - sums.since) / last - 1) if last > 0 else 0.0


def coarse_for_shear(evidence: Evidence) -> Iterator[Note]:
    """Say so if a period has too few steps for TAWSS or OSI, and how many would do."""
    result, settings = evidence.result, evidence.result.settings
    if evidence.pulse is None or result.status == "steady" or not _has_shear(result):
        return
    errors = shear_errors(evidence, evidence.pulse)
    if errors is None or max(errors.tawss, errors.osi) <= _COARSE:
        return
    named = (("TAWSS", errors.tawss), ("OSI", errors.osi))
    sizes = " and ".join(f"{name} by {_about(e)}" for name, e in named if e > _COARSE)
    cure = "a smaller `adaptive`" if settings.adaptive else f"{errors.enough} steps a period"
    if SCHEMES[settings.scheme].order == 1:
        cure += ', or scheme="bdf2"'
    yield doubt(
        "the time steps are too long for TAWSS and OSI",
        f"in a straight vessel with this pulse, they would change {sizes}. Use {cure}",
        Kind.LONG_STEPS_FOR_SHEAR,
    )


def inflow_leaves(evidence: Evidence) -> Iterator[Note]:
    """Say so if every inflow takes fluid out, unless that looks meant.

    Some programs count a flow that enters as negative, and their files are read as they are.
    """
    boundaries = evidence.result.flow.boundaries
    sizes = {n: size_of(c) for n, c in boundaries.items() if isinstance(c, Inflow)}
    suspects = [name for name, size in sizes.items() if _may_have_wrong_sign(evidence, name, size)]
    if not suspects:
        return
    courses = {name: _course(size, evidence.result) for name, size in sizes.items()}
    if any(_feeds(course) for course in courses.values()):
        return
    for name in (name for name in suspects if courses[name].any()):
        cure = "give its Waveform scale=-1" if varies(sizes[name]) else "change its sign"
        yield doubt(
            f"the inflow on {name!r} takes fluid out",
            f"it is negative for all or most of the time, "
            f"so the flow runs backwards. If negative was to mean entering, {cure}",
        )


def _may_have_wrong_sign(evidence: Evidence, name: str, size: Any) -> bool:
    """Tell whether a suction at this inflow would be a surprise to its user.

    It would not if the boundary is named for it. Nor would it if the user wrote its sign, as in a
    constant or a ramp, unless it sucks on a Windkessel.
    """
    if _MEANT_TO_LEAVE.search(name):
        return False
    conditions = evidence.result.flow.boundaries.values()
    sucked = any(isinstance(condition, Windkessel) for condition in conditions)
    measured = bool(period_of(size)) or hasattr(size, "times")
    return sucked or measured or (varies(size) and evidence.pulse is not None)


def _course(size: Any, result: Solution) -> np.ndarray:
    """Return an inflow's values over the period that it states, or else over the run."""
    if period := period_of(size):
        times = np.linspace(0, period, _INFLOW_SAMPLES).tolist()
    else:
        rows = result.rows[: result.step + 1]
        times = [row["t"] for row in rows[:: len(rows) // _INFLOW_SAMPLES + 1]]
    return np.array([number_at("the inflow", size, t) for t in times])


def _feeds(course: np.ndarray) -> bool:
    entering, leaving = course[course > 0].sum(), -course[course < 0].sum()
    return bool(entering > _BACKFLOW * leaving)
