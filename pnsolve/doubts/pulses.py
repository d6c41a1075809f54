"""Pulses: a run that is not yet periodic, averages that mislead, and an inflow that only leaves."""

import re
from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.scene import Scene
from pnsolve.doubts.shear_errors import shear_errors
from pnsolve.model.boundaries import Inflow, NoSlip, Velocity, Windkessel, size_of, slip_lengths
from pnsolve.model.fields import number_at, period_of, varies
from pnsolve.solution.notes import AVERAGES, COARSE_FOR_SHEAR, NOT_PERIODIC
from pnsolve.solution.periods import averaging_start
from pnsolve.solution.schemes import SCHEMES
from pnsolve.solution.solution import Solution

_FAR = 0.03  # from the periodic flow, at the start of the last period
_BROKEN = 0.02  # of the averaged time: a part of a period that is left over or missing
_START_MATTERS = 0.05  # by how much the earlier periods may change the mean TAWSS
_COARSE = 0.06  # the estimated error in TAWSS or OSI. Near an inlet the true one may be a third
_BACKFLOW = 0.5  # what enters over what leaves, up to which an inflow runs backwards
_INFLOW_SAMPLES = 101
_MEANT_TO_LEAVE = re.compile(r"out|exit|suct|suck|drain|sink|extract|withdraw", re.IGNORECASE)


def not_periodic(scene: Scene) -> Iterator[str]:
    result, settings = scene.result, scene.result.settings
    if scene.pulse is None or result.status != "finished":
        return
    period = scene.pulse.period
    if settings.until_periodic:
        beats = result.state.beats
        size = f"may be {_percent(beats[-1].bound)}" if beats else "is an unknown way"
        yield (
            f"{NOT_PERIODIC}: the run reached its limit at t = {result.t:g}, after "
            f"{result.t / period:.0f} periods, and the last one {size} from the periodic flow, "
            f"where until_periodic is {settings.until_periodic:g}. Raise t_end, and steps with it. "
            "A flow that is unstable may never repeat"
        )
    elif (found := scene.distance(period)) is not None and max(found) > _FAR:
        parts = zip(found, ("the velocity", "a Windkessel's pressure"), strict=True)
        sizes = [f"{what} about {_percent(size)}" for size, what in parts if size > _FAR]
        stated = "" if scene.pulse.stated else f" with period={period:g}"
        yield (
            f"{NOT_PERIODIC}: its last period starts with {' and '.join(sizes)} from the periodic "
            f"flow. Use until_periodic=1e-3{stated}"
        )


def _percent(share: float) -> str:
    return "100% or more" if share > 0.995 else f"{100 * share:.2g}%"


def _has_shear(result: Solution) -> bool:
    boundaries = result.flow.boundaries
    held = any(isinstance(condition, NoSlip | Velocity) for condition in boundaries.values())
    return result.state.shear_sums is not None and (held or bool(slip_lengths(boundaries)))


def broken_average(scene: Scene) -> Iterator[str]:
    result, pulse = scene.result, scene.pulse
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
        yield (
            f"{AVERAGES} do not begin where they should: {covered} and not from t = {wanted:g}, "
            "for which the checkpoint kept no data. Run on for a whole period more"
        )
    elif abs(count - round(count)) > _BROKEN * count:
        cure = last_period
        if result.t < period:
            cure = "Run for whole periods, or use until_periodic"
        elif settings.average_from is not None:
            cure = f"Leave whole periods after average_from, as {result.t - period:g} does"
        yield f"{AVERAGES} cover a broken number of periods: {covered}. {cure}"
    elif settings.average_from is None and (share := _earlier_periods(result)) > _START_MATTERS:
        yield (
            f"{AVERAGES} include the start of the run: {covered}, which changes TAWSS by about "
            f"{_percent(share)}. {last_period}"
        )


def _earlier_periods(result: Solution) -> float:
    """Return by how much the mean TAWSS differs from that of the last period alone."""
    sums, origin = result.state.shear_sums, result.state.origin
    if not (sums and origin and origin.shear_sums and origin.shear_sums.since == sums.since):
        return 0.0
    whole, early = (each.size @ result.spaces.boundary.ds for each in (sums, origin.shear_sums))
    last = (whole - early) / (result.t - origin.t)
    return abs(whole / (result.t - sums.since) / last - 1) if last > 0 else 0.0


def coarse_for_shear(scene: Scene) -> Iterator[str]:
    result, settings = scene.result, scene.result.settings
    if scene.pulse is None or result.status == "steady" or not _has_shear(result):
        return
    errors = shear_errors(scene, scene.pulse)
    if errors is None or max(errors.tawss, errors.osi) <= _COARSE:
        return
    named = (("TAWSS", errors.tawss), ("OSI", errors.osi))
    sizes = " and ".join(f"{name} by about {_percent(e)}" for name, e in named if e > _COARSE)
    cure = "a smaller `adaptive`" if settings.adaptive else f"{errors.enough} steps a period"
    if SCHEMES[settings.scheme].order == 1:
        cure += ', or scheme="bdf2"'
    yield (
        f"{COARSE_FOR_SHEAR}: in a straight vessel with this pulse, they would change {sizes}. "
        f"Use {cure}"
    )


def inflow_leaves(scene: Scene) -> Iterator[str]:
    """Some programs count a flow that enters as negative, and their files are read as they are.

    A suction is taken as meant if another inflow feeds it, if its boundary is named for it, or if
    the user wrote its sign, as in a constant or a ramp, and no Windkessel is sucked on.
    """
    result, boundaries = scene.result, scene.result.flow.boundaries
    sizes = {n: size_of(c) for n, c in boundaries.items() if isinstance(c, Inflow)}
    sucked = any(isinstance(condition, Windkessel) for condition in boundaries.values())
    measured = [n for n, size in sizes.items() if period_of(size) or hasattr(size, "times")]
    pulsed = [n for n, size in sizes.items() if varies(size) and scene.pulse]
    suspects = [
        n for n in (sizes if sucked else measured + pulsed) if not _MEANT_TO_LEAVE.search(n)
    ]
    if not suspects:
        return
    rows = result.rows[: result.step + 1]
    run = [row["t"] for row in rows[:: len(rows) // _INFLOW_SAMPLES + 1]]
    for name, size in sizes.items():
        period = period_of(size)
        times = np.linspace(0, period, _INFLOW_SAMPLES).tolist() if period else run
        values = np.array([number_at("the inflow", size, t) for t in times])
        if values[values > 0].sum() > -_BACKFLOW * values[values < 0].sum():
            return
        if not values.any():
            suspects = [other for other in suspects if other != name]
    for name in dict.fromkeys(suspects):
        cure = "give its Waveform scale=-1" if varies(sizes[name]) else "change its sign"
        yield (
            f"the inflow on {name!r} takes fluid out: it is negative for all or most of the time, "
            f"so the flow runs backwards. If negative was to mean entering, {cure}"
        )
