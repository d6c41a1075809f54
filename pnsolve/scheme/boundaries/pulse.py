"""Whether a run is driven by a pulse, also where its data do not say so."""

from typing import NamedTuple

import numpy as np

from pnsolve.model.fields import period_of
from pnsolve.model.flow import Flow, common_period
from pnsolve.scheme.boundaries.signals import Signal, found_period, repeats, signals, turns
from pnsolve.scheme.elements.spaces import Spaces

# Where a period is sought, in shares of the run: its last part, in case the periods are many or
# the pulse ramps up; all of it; and beyond it, in case it is shorter than two periods.
_SPANS = ((0.9, 1.0), (0.4, 1.0), (0.0, 1.0), (0.5, 3.0), (0.0, 8.0))
# A value counts as zero below this share of the signal's largest one.
_NONE = 1e-2


class Pulse(NamedTuple):
    """The data that drive a run, and the period with which they repeat."""

    period: float
    stated: bool  # by a Waveform or by `period=`, and not just found
    signals: list[Signal]


def pulse_of(flow: Flow, spaces: Spaces, t_end: float, period: float | None) -> Pulse | None:
    """Return the pulse of a run, or None if any of its data go on changing without a period."""
    own = [signal.thinned() for signal in signals(flow, spaces)]
    if period:
        return Pulse(period, True, own)
    stated = [found for signal in own if (found := period_of(signal.value))]
    if flow.exact and not stated:  # a study of the scheme, whatever its data do
        return None
    periods = list(stated)
    for signal in (signal for signal in own if not period_of(signal.value)):
        if found := _period(signal, t_end):
            periods.append(found)
        elif not stated and not repeats(signal, t_end / 2, t_end / 4, t_end / 4):
            return None
    if not periods:
        return None
    common = common_period(periods) or max(periods)
    return Pulse(common, common in stated, own)


def _period(signal: Signal, t_end: float) -> float | None:
    """Return the period of a signal that states none, if it is a pulse."""
    if not turns(signal, 0.0, t_end) and _starts_from_nothing(signal, t_end):
        return None  # a ramp, even if it is the first rise of a sine
    for start, end in _SPANS:
        if period := found_period(signal, start * t_end, end * t_end):
            return None if period > t_end and _is_one_push(signal, period) else period
    return None


def _starts_from_nothing(signal: Signal, span: float) -> bool:
    values = signal.sampled(np.linspace(0, span, 7))
    return values is None or bool(np.abs(values[0]).max() <= _NONE * np.abs(values).max())


def _is_one_push(signal: Signal, period: float) -> bool:
    """Tell whether it is a plain sine, half of which often starts a flow and stops it again."""
    values = signal.sampled(period * np.arange(16) / 16)
    if values is None or not _starts_from_nothing(signal, period):
        return False
    return bool(np.abs(values.mean(axis=0)).max() <= _NONE * np.abs(values).max())
