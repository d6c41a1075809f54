"""Answers that are at rest, or steady, only because of when or how the flow was asked for."""

from collections.abc import Iterator

import numpy as np

from pnsolve.doubts.evidence import MATTERS, Evidence
from pnsolve.runs.notes import Kind, Note, doubt
from pnsolve.scheme.boundaries.signals import Signal, signals

# A steady flow has no time scale to go by. The ratio of these times is irrational, so that no
# period hides between them.
_ANY_TIMES = np.geomspace(1e-6, 1e6, 24)
_LATER_TIMES = 23  # spread over what is left of a run; a prime, for the same reason
_BETWEEN = (0.47, 0.21, 0.79)  # of a step, where the data are looked at, and likewise uneven
_MOST_NUMBERS, _MOST_FIELDS = 600, 40  # which bound the cost of that
_MISSED = 0.15  # of the data's largest value


def nothing_drives(evidence: Evidence) -> Iterator[Note]:
    result = evidence.result
    # A force that the pressure balances has an answer: the pressure.
    balanced_force = result.flow.force is not None and np.ptp(result.state.pressure) > 0
    if result.state.speed or balanced_force:
        return
    advice = "Give it an Inflow, a moving wall, a force or a difference in pressure"
    if result.flow.drive:
        advice = "Give it a flow rate or a pressure gradient other than zero"
    if result.flow.initial is not None and result.settings.t_end is None:
        advice += ", or solve in time to see its initial velocity decay"
    yield doubt(
        "nothing drives the flow",
        f"the fluid is at rest everywhere. {advice}",
    )


def data_move_on(evidence: Evidence) -> Iterator[Note]:
    result = evidence.result
    if result.status != "steady":
        return
    t, t_end = result.t, result.settings.t_end
    later = _ANY_TIMES if t_end is None else np.linspace(t, t_end, _LATER_TIMES + 1)[1:]
    for signal in signals(result.flow, evidence.data.spaces):
        if not _changes(signal, t, later):
            continue
        if t_end is None:
            yield doubt(
                f"{signal.what} changes with time",
                "a steady solve takes it at t = 0. Give a "
                "constant, or solve in time (in a case file, add a [time] table)",
            )
        else:
            yield doubt(
                f"{signal.what} changes later",
                f"the run stopped as steady at t = {t:g}, before it does. Leave out until_steady",
            )


def missed_between_steps(evidence: Evidence) -> Iterator[Note]:
    """A pulse between two steps leaves no trace in the answer, so the data are asked."""
    result = evidence.result
    if result.settings.t_end is None:
        return
    times = np.array([row["t"] for row in result.rows[: result.step + 1]])
    for signal in signals(result.flow, evidence.data.spaces):
        given = signal.thinned().at
        most = _MOST_NUMBERS if signal.dim == 1 else _MOST_FIELDS
        if result.step * len(_BETWEEN) > 2 * most:  # so many steps miss little
            continue
        shares = _BETWEEN[: max(most // result.step, 1)]
        try:
            with np.errstate(all="ignore"):
                seen = np.array([given(t) for t in times.tolist()])
                between = [[given(t) for t in _inside(times, s).tolist()] for s in shares]
        except Exception:  # a user's function may be defined for some times only
            continue
        # A jump in the data stays between its two sides, and a pulse goes beyond them.
        low, high = np.minimum(seen[:-1], seen[1:]), np.maximum(seen[:-1], seen[1:])
        beyond = np.maximum(between - high, low - between).max(axis=0).reshape(result.step, -1)
        if beyond.max() > _MISSED * max(np.abs(between).max(), np.abs(seen).max()):
            yield doubt(
                f"the time steps miss a peak of {signal.what}",
                f"it lies between them, after "
                f"t = {times[beyond.max(axis=1).argmax()]:g}. Use more steps",
                Kind.LONG_STEPS,
            )


def _inside(times: np.ndarray, share: float) -> np.ndarray:
    return times[:-1] + share * np.diff(times)


def _changes(signal: Signal, now: float, later: np.ndarray) -> bool:
    present = signal.at(now)
    for t in later.tolist():
        try:
            with np.errstate(all="ignore"):
                if np.abs(signal.at(t) - present).max() > MATTERS * np.abs(present).max():
                    return True
        except Exception:  # a user's function may be defined for some times only
            continue
    return False
