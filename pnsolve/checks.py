"""Checks of single arguments, each with a message that names the argument."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

from pnsolve.errors import InputError

# A misspelling has at most one slip in so many letters, as "rnu" has for "run", and at most so many
# slips. "viscosity" is four from "velocity", and "density" is four from "viscosity".
_LETTERS_A_SLIP, _MOST_SLIPS = 3, 3


def number(
    name: str, value: object, *, above: float | None = None, least: float | None = None
) -> float:
    """Return `value` as a finite float, greater than `above` and no less than `least`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if above is not None and result <= above:
        raise InputError(f"{name} must be greater than {above:g}, not {result:g}")
    if least is not None and result < least:
        raise InputError(f"{name} must be at least {least:g}, not {result:g}")
    return result


def whole(name: str, value: object, least: int, most: int) -> int:
    """Return `value` as an int between `least` and `most`."""
    result = number(name, value, least=least)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {result:g}")
    if result > most:
        raise InputError(f"{name} = {result:g} is past the limit of {most:,}")
    return int(result)


def flag(name: str, value: Any) -> bool:
    """Return `value` as True or False. A text such as "false" would count as true."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(
    what: str, value: object, options: Iterable[str], elsewhere: Mapping[str, str] | None = None
) -> str:
    """Return `value` if it is among `options`; otherwise name a near one and list them all.

    `elsewhere` has a sentence for each name that users may well ask for here, and in vain.
    """
    names = list(options)
    if isinstance(value, str) and value in names:
        return value
    word = _plain(str(value))
    advice = {_plain(name): sentence for name, sentence in (elsewhere or {}).items()}
    hint = ""
    if word in advice and word not in map(_plain, names):
        hint = f" {advice[word]}."
    elif (nearest := _nearest(word, names)) is not None:
        hint = f" Did you mean {nearest!r}?"
    raise InputError(f"unknown {what} {value!r}.{hint} Choose from {', '.join(map(repr, names))}.")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()


def _nearest(word: str, names: list[str]) -> str | None:
    """Return the name that a plain word misspells, or else the first that it is the start of."""
    slips = {
        name: _slips(word, plain)
        for name in names
        if abs(len(plain := _plain(name)) - len(word)) <= _MOST_SLIPS
    }
    near = [
        name
        for name, count in slips.items()
        if count <= min(max(len(word), len(_plain(name))) / _LETTERS_A_SLIP, _MOST_SLIPS)
    ]
    longer = (name for name in names if word and _plain(name).startswith(word))
    return min(near, key=slips.__getitem__) if near else next(longer, None)


def _slips(a: str, b: str) -> int:
    """Return how many letters must be added, dropped, changed or swapped to turn a into b."""
    rows = [list(range(len(b) + 1))]
    for i, letter in enumerate(a, start=1):
        above, row = rows[-1], [i]
        for j, other in enumerate(b, start=1):
            count = min(above[j] + 1, row[-1] + 1, above[j - 1] + (letter != other))
            if i > 1 and j > 1 and (letter, a[i - 2]) == (b[j - 2], other):
                count = min(count, rows[-2][j - 2] + 1)
            row.append(count)
        rows = [above, row]
    return rows[-1][-1]
