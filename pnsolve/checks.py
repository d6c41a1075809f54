"""Checks of single arguments, each with a message that names the argument."""

import difflib
import math
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any

from pnsolve.errors import InputError

_ALIKE = 0.65  # "rnu" is 0.67 like "run", and "temperature" is 0.63 like "pressure"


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


def choice(what: str, value: object, options: Iterable[str]) -> str:
    """Return `value` if it is among `options`; otherwise name the nearest and list them all."""
    names = list(options)
    if isinstance(value, str) and value in names:
        return value
    word = str(value)
    longer = [name for name in names if word and name.lower().startswith(word.lower())]
    nearest = difflib.get_close_matches(word, names, n=1, cutoff=_ALIKE) or longer
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"unknown {what} {value!r}.{hint} Choose from {', '.join(map(repr, names))}.")
