"""The numbers that the page shows of a result, each with what is known of its error."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from pnsolve.accuracy import reading as chosen
from pnsolve.accuracy.reading import SHARE, Reading, is_solved, limitless
from pnsolve.accuracy.reading import Point as Point
from pnsolve.app.drawing.digits import roughly, with_error
from pnsolve.app.running.knowledge import Outlook, known
from pnsolve.app.running.words import VISIBLE_TOL, number
from pnsolve.errors import InputError
from pnsolve.model.units import PER_DENSITY
from pnsolve.results.result import Result

TABLE_ROWS = 4  # for a steady flow
_OF_THE_SOLVE = {
    "Velocity error in L²": "l2_error",
    "‖div u‖": "divergence",
    "Nonlinear iterations": "iterations",
}
_CAUSES = {"mesh": "the mesh", "time_step": "the time step", "solver": "the iteration"}
_CAUSES["regularisation"] = "the fluid's regularisation"
_CHECKED = "± is the estimated error of the computation"
_OF_A_SHARE = "It has no error bar, and needs a finer mesh than the other readings"
_NOTHING = {"text": "–", "state": "none", "tip": ""}

_values: WeakKeyDictionary[Result, dict[str, float]] = WeakKeyDictionary()


def counterpart(result: Result, title: str, quantity: Reading) -> Reading | None:
    """Return this flow's own reading: a pinned one may have other boundaries than `quantity`'s."""
    return quantities(result).get(title, quantity if " at probe " in title else None)


def value(result: Result, title: str, own: Reading | None) -> float:
    """NaN where a result has none. Each frame asks again for those of all earlier steps."""
    values = _values.setdefault(result, {})
    if title not in values:
        try:
            values[title] = float(own.measure(result)) if own else math.nan
        except InputError:  # a probe may be outside it
            values[title] = math.nan
    return values[title]


def quantities(result: Result, probes: Sequence[Point] = ()) -> dict[str, Reading]:
    """In the order of the menu: those of the flow, and then those of the solve."""
    columns = {
        title: Reading(partial(_in_row, name), name, "")
        for title, name in _OF_THE_SOLVE.items()
        if name in result.rows[result.step]
    }
    return chosen.quantities(result.flow, result.spaces, probes) | columns


def _in_row(name: str, result: Result) -> float:
    return result.rows[result.step].get(name, math.nan)


def _digits(result: Result, kind: str) -> int:
    """Return how many the iteration has left right, of the three that are shown unchecked."""
    return 2 if result.settings.tol >= VISIBLE_TOL and kind not in ("speed", "flow_rate") else 3


def written(result: Result, amount: float, kind: str) -> str:
    """Write a field's value at a point, with any SI unit."""
    text, units = number(amount, _digits(result, kind)), result.flow.unit_system
    return units.after(text, kind) if units.si else text


def _cell(result: Result, title: str, reading: Reading | None) -> dict[str, str]:
    """Return a reading's `text`, a `tip` on it, and its `state`: known, rough or limitless."""
    if reading is None or not is_solved(result):
        return _NOTHING
    if not math.isfinite(amount := value(result, title, reading)):
        return _NOTHING
    if why := limitless(result, {title: reading}).get(title):
        text = f"no limit ({number(amount, 2)} here)"
        return {"text": text, "state": "limitless", "tip": f"{reading.meaning}. It has {why}."}
    if reading.kind == SHARE:  # two degrees on one mesh may agree on a share that is half off
        tip = f"{reading.meaning}. {_OF_A_SHARE}."
        return {"text": roughly(amount, 1), "state": "rough", "tip": tip}
    knowledge = known(result)
    bar = None if isinstance(knowledge, Outlook) else knowledge.get(title)
    if bar is None:
        whole = reading.whole(result) if reading.whole else 0.0
        text = roughly(amount, _digits(result, reading.kind), whole)
        return {"text": text, "state": "rough", "tip": f"{reading.meaning}. It is not checked."}
    if math.isinf(bar.error):
        tip = f"{reading.meaning}. The fluid stands still on this mesh, but should flow: Refine."
        return {"text": "no digit is known", "state": "rough", "tip": tip}
    said = [reading.meaning, f"Most of its error is due to {_CAUSES[bar.cause]}"]
    said += [caveat[0].upper() + caveat[1:].partition(". ")[0] for caveat in bar.caveats]
    return {"text": with_error(amount, bar.error), "state": "known", "tip": ". ".join(said) + "."}


def warning(result: Result, title: str, reading: Reading) -> str:
    """Return what to add under the history of a quantity."""
    return "; no limit as h falls" if limitless(result, {title: reading}) else ""


def _label(result: Result, title: str, reading: Reading) -> str:
    if reading.kind == SHARE:
        return f"{title} (share)"
    units = result.flow.unit_system
    return units.label(title, reading.kind) if units.si else title


def headline(results: list[Result]) -> dict[str, Any]:
    """Return the numbers over the picture. Each row has a cell for each pane."""
    each = [chosen.headline(result.flow, result.spaces) for result in results]
    rows = [
        {
            "title": title,
            "label": _label(results[-1], title, reading),
            "goal": reading.kind != SHARE,  # whether Refine offers it
            "cells": [
                _cell(result, title, own.get(title))
                for result, own in zip(results, each, strict=True)
            ],
        }
        for title, reading in each[-1].items()
    ]
    outlooks = [own for own in map(known, results) if isinstance(own, Outlook)]
    outlook = Outlook.DUE if Outlook.DUE in outlooks else outlooks[-1] if outlooks else None
    basis = "" if results[-1].flow.unit_system.si else PER_DENSITY
    return {"rows": rows, "basis": basis, **remark(outlook)}


def remark(outlook: Outlook | None) -> dict[str, str]:
    """Return what is said of all readings, which have their bars if there is no outlook."""
    if outlook is None:
        return {"state": "known", "remark": _CHECKED}
    return {"state": outlook.name.lower(), "remark": f"≈ is provisional: {outlook.value}"}


def table(results: list[Result], probes: Sequence[Point] = ()) -> dict[str, Any]:
    """Return the chart of a steady flow: the values at its probes, or else a few quantities."""
    each = [chosen.quantities(result.flow, result.spaces, probes) for result in results]
    titles = [title for title in each[-1] if " at probe " in title] or list(each[-1])[:TABLE_ROWS]
    rows = [
        [
            _label(results[-1], title, each[-1][title]),
            *(
                _cell(r, title, own.get(title))["text"]
                for r, own in zip(results, each, strict=True)
            ),
        ]
        for title in titles
    ]
    si = results[-1].flow.unit_system.si
    return {"title": "Steady state" if si else f"Steady state, {PER_DENSITY}", "table": rows}
