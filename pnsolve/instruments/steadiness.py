"""Tests that are no flow curve, although they have shear rates and stresses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_SAME_RATE = 0.1  # rates within this share of each other are one setting of the instrument
_SAME_STRESS = 0.03  # and so are stresses within this share
_FEWEST_HELD = 5  # fewer points at one setting are a repeated reading, and no hold
_FEWEST_RATES = 3  # that show the shape of a curve
_FEWEST_IN_ANY_ORDER = 4  # a test of recovery has three steps
_MOSTLY = 0.8  # of a creep test's points are at its stress: the rest are its start
_IN_ORDER = 0.8  # a rank correlation above this shows a stress that follows the rate
_REVERSALS = 3  # a sweep both ways reverses twice at most
_WARMING = 3.0  # kelvins, which change a liquid's viscosity by some 5 to 10%


class Fault(NamedTuple):
    """A reason not to trust a fit. A `certain` one means that the data are no flow curve."""

    words: str
    certain: bool


def _is_hold(rate: np.ndarray) -> bool:
    """Tell whether most of these positive rates are one and the same."""
    return len(rate) > 0 and 2 * _held(np.log(rate), _SAME_RATE).sum() > len(rate)


def are_steps(rates: list[np.ndarray]) -> bool:
    """Tell whether tests are the steps of one flow curve: each holds one rate, and they differ."""
    if len(rates) < _FEWEST_RATES or not all(map(_is_hold, rates)):
        return False
    levels = np.log([np.median(rate) for rate in rates])
    # A few rates that go up and down are a test of recovery.
    in_order = len(set(np.diff(levels) > 0)) == 1
    return _settings(levels) >= (_FEWEST_RATES if in_order else _FEWEST_IN_ANY_ORDER)


def faults(
    rate: np.ndarray, stress: np.ndarray, attrs: dict[Any, Any], one_rate_will_do: bool
) -> Iterator[Fault]:
    """Yield each sign that these points are not the steady stress of one fluid at many rates."""
    if attrs.get("reversals", 0) >= _REVERSALS:
        words = f"the shear rate changes sign {attrs['reversals']} times, as in an oscillation"
        yield Fault(f"{words} or at rest", certain=True)
    elif not one_rate_will_do and (
        fault := _one_rate(np.log(rate), stress) or _one_stress(rate, stress)
    ):
        yield fault
    if attrs.get("warming", 0) > _WARMING:
        words = f"the temperature changes by {attrs['warming']:.3g} K during the test"
        yield Fault(f"{words}, and the fit takes its effect for that of the rate", certain=False)


def _one_rate(logs: np.ndarray, stress: np.ndarray) -> Fault | None:
    count, span = len(logs), np.ptp(logs)
    tests = "as in a pre-shear, a time sweep or a temperature ramp"
    # The points of a narrow sweep are close too, but are spread evenly over its range.
    held = _held(logs, min(_SAME_RATE, span / 5))
    if held.sum() >= _FEWEST_HELD and 2 * held.sum() > count:
        few = _settings(logs[~held]) < _FEWEST_RATES or span < np.log(10)
        level = np.exp(np.median(logs[held]))
        words = f"{held.sum()} of the {count} points are at one shear rate, {level:.3g} 1/s"
        return Fault(f"{words}, {tests}", certain=bool(few))
    steps = np.diff(logs)
    turns = np.count_nonzero(np.diff(steps[steps != 0] > 0))
    if (
        count >= 2 * _FEWEST_HELD
        and span < np.log(2)
        and 3 * turns > count
        and not _follows(stress, logs)
    ):
        level = np.exp(np.median(logs))
        return Fault(f"the shear rate only wavers about {level:.3g} 1/s, {tests}", certain=True)
    if count >= 2 * _FEWEST_HELD and span > np.log(2) and _settings(logs) < _FEWEST_RATES:
        return Fault("the points are at only two shear rates, which many laws meet", certain=False)
    return None


def _one_stress(rate: np.ndarray, stress: np.ndarray) -> Fault | None:
    held = _held(np.log(stress), _SAME_STRESS)
    if held.sum() < max(_FEWEST_HELD, _MOSTLY * len(rate)):
        return None
    level = np.median(stress[held])
    # On a yield stress's plateau the stress still follows the rate, or leaves it at the fast end.
    if stress[rate.argmax()] > level * (1 + _SAME_STRESS) or _follows(stress[held], rate[held]):
        return None
    words = f"the stress stays at {level:.3g} Pa while the shear rate changes"
    return Fault(f"{words}, as in a creep test or a temperature ramp", certain=True)


def _follows(stress: np.ndarray, rate: np.ndarray) -> bool:
    from scipy.stats import spearmanr

    return bool(np.ptp(stress) and np.ptp(rate) and spearmanr(stress, rate)[0] > _IN_ORDER)


def _held(logs: np.ndarray, width: float) -> np.ndarray:
    """Mark the largest set of points that lie within this width."""
    ordered = np.sort(logs)
    counts = np.searchsorted(ordered, ordered + width, side="right") - np.arange(len(logs))
    low = ordered[counts.argmax()]
    return (logs >= low) & (logs <= low + width)


def _settings(logs: np.ndarray) -> int:
    """Count the rates that differ by more than an instrument's scatter."""
    count, last = 0, -np.inf
    for value in np.sort(logs):
        if value > last + _SAME_RATE:
            count, last = count + 1, value
    return count
