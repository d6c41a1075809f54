"""Numbers as people type them."""

import math
import re
from typing import NamedTuple

from pnsolve.errors import InputError

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


class Typed(NamedTuple):
    value: float
    word: str  # how it was read, if that needs saying


def typed(text: str, what: str, large: bool = False) -> Typed:
    """Return the number in a text, which may have a decimal comma or groups of thousands.

    "1,050" may be either. It is refused, unless the quantity is known to be `large`.
    """
    text = text.strip()
    plain = text.replace("−", "-")
    if not _GROUPED.fullmatch(plain):
        plain = plain.replace(",", ".")
    elif large or "." in plain or plain.count(",") > 1:
        plain = plain.replace(",", "")
    else:
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise InputError(f"“{text}” may mean {whole} or {decimal}: type one of these for {what}")
    try:
        value = float(plain)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number, not “{text[:40]}”")
    return Typed(value, f"“{text}” was read as {value:.12g}." if "," in text else "")


def positive(text: str, what: str, large: bool = False) -> Typed:
    """Return a typed number that must be above 0."""
    number = typed(text, what, large)
    if number.value <= 0:
        raise InputError(f"{what} must be a number above 0, not “{text.strip()[:40]}”")
    return number
