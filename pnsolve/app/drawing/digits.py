"""Numbers with no more digits than are known."""

import math

from pnsolve.app.running.words import number

MOST_DIGITS = 4  # of a value with an error bar
_PLAIN = range(-3, 6)  # the powers of ten that are written out
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_error(value: float, error: float) -> str:
    """Write "0.0112 ± 0.0003". The error has one digit, and covers the rounding of the value."""
    if not (value or error):
        return "0"
    place = _power(max(error, abs(value) / 10 ** (MOST_DIGITS - 1)))
    while True:
        units = round(value / 10.0**place)
        spread = max(math.ceil((error + abs(value - units * 10.0**place)) / 10.0**place), 1)
        if spread < 10:
            break
        place += 1
    power = place + len(str(abs(units))) - 1
    shift = 0 if power in _PLAIN else power
    decimals = max(shift - place, 0)
    pair = " ± ".join(f"{n * 10.0 ** (place - shift):,.{decimals}f}" for n in (units, spread))
    return f"({pair})×10{str(shift).translate(_RAISED)}" if shift else pair


def roughly(value: float, digits: int, whole: float = 0.0) -> str:
    """Write "≈ 0.0112". A small component of a vector ends at the second digit of the `whole`.

    Its error is in proportion to the whole, and may well turn its sign.
    """
    if not math.isfinite(value):
        return number(value)
    if abs(value) < whole / 2:
        value = round(value, 1 - _power(whole)) + 0.0
    return f"≈ {number(value, digits)}"


def _power(size: float) -> int:
    return math.floor(math.log10(size))
