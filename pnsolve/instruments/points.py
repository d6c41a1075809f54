"""The usable points of one flow curve."""

from typing import TYPE_CHECKING

import numpy as np

from pnsolve.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# How far the stress may be from viscosity × rate: exports round each to two or three digits.
_AGREEMENT = 0.1
_CLEARLY = 0.2  # of the largest rate: a smaller one may have its sign from noise


def flow_curve(values: dict[str, np.ndarray]) -> "pd.DataFrame":
    """Return the points at which two or three quantities, in SI, are all positive numbers.

    `attrs` counts the points that are `dropped`, `inconsistent` or `restarts`. Its `noise` is the
    largest negative stress at the slow end, which shows what the instrument cannot resolve.
    `reversals` counts the rate's changes of sign, and `warming` is the range of any "temperature".
    """
    import pandas as pd

    rate, stress, viscosity = (values.get(kind) for kind in ("shear_rate", "stress", "viscosity"))
    missing = np.full(len(next(iter(values.values()))), np.nan)
    rate, stress, viscosity = (missing if v is None else v for v in (rate, stress, viscosity))
    with np.errstate(all="ignore"):
        rate = rate if "shear_rate" in values else stress / viscosity
        stress = np.where(np.isnan(stress), viscosity * rate, stress)
        viscosity = np.where(np.isnan(viscosity), stress / rate, viscosity)
    curve = pd.DataFrame({"shear_rate": rate, "stress": stress, "viscosity": viscosity})
    usable = ((curve > 0) & np.isfinite(curve)).all(axis=1).to_numpy()
    curve = curve[usable].reset_index(drop=True)
    temperature = values.get("temperature", missing)[usable]
    temperature = temperature[np.isfinite(temperature)]
    ratio = curve.stress / (curve.viscosity * curve.shear_rate)
    if len(curve) and abs(ratio.median() - 1) > _AGREEMENT:
        raise InputError(
            f"the stress is {ratio.median():.3g} times viscosity × shear rate, so a unit or a "
            "column is wrong. State the units, or state the columns and leave one out"
        )
    slow = (rate > 0) & (rate < curve.shear_rate.median()) & (stress < 0) & np.isfinite(stress)
    curve.attrs = {
        "dropped": len(rate) - len(curve),
        "inconsistent": int((abs(ratio - 1) > 2 * _AGREEMENT).sum()),
        "restarts": _restarts(curve.shear_rate.to_numpy()),
        "noise": float(np.max(-stress[slow], initial=0)),
        "reversals": _reversals(rate[np.isfinite(rate)]),
        "warming": float(np.ptp(temperature)) if len(temperature) else 0.0,
    }
    return curve


def _reversals(rate: np.ndarray) -> int:
    clear = rate[abs(rate) > _CLEARLY * np.max(abs(rate), initial=0)]
    return int(np.count_nonzero(np.diff(np.sign(clear))))


def _restarts(rate: np.ndarray) -> int:
    """Count the jumps back across most of the range, in rates that otherwise go one way."""
    steps = np.diff(np.log(rate))
    back = steps[steps * np.sign(steps).sum() < 0]
    regular = 0 < 3 * len(back) < len(steps) and (abs(back) > np.ptp(np.log(rate)) / 2).all()
    return len(back) if regular else 0


def remarks(curves: "dict[str, pd.DataFrame]") -> list[str]:
    """Say what was wrong with the points of these curves."""
    words = {
        "dropped": "dropped {} with a value that is missing, zero or negative, or marked invalid",
        "inconsistent": "the stress is not viscosity × shear rate at {}; a fit uses the viscosity",
        "restarts": "the shear rate starts over at {}; an empty row there would separate the tests",
    }
    said = []
    for fault, sentence in words.items():
        counts = {name: c.attrs[fault] for name, c in curves.items() if c.attrs[fault]}
        if total := sum(counts.values()):
            each = listing([f"{count} in {name!r}" for name, count in counts.items()])
            where = f" ({each})" if len(curves) > 1 else ""
            said.append(sentence.format(f"{total} point{'s' * (total > 1)}") + where)
    return said


def listing(items: list[str], most: int = 20) -> str:
    """Join the first few of what may be hundreds."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if items[most:] else "")
