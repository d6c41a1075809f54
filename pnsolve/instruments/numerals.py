"""Numbers as people write them: with a decimal point or comma, and perhaps in thousands."""

import math
import re
from collections.abc import Iterable

Cell = str | float  # a workbook's numbers are numbers already

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_WITH_MARK = {
    ".": re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"
    ),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"),
}
_IN_THOUSANDS_OR_NOT = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LEDGER_NEGATIVE = re.compile(r"\(([.,]?\d.*)\)|([.,]?\d.*)-")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)(?: 1/s| ?[^\W\d]\S*(?: s)?)")


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return isinstance(cell, float) or any(form.fullmatch(cell) for form in _WITH_MARK.values())


def text(cell: Cell) -> str:
    """Return a cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def has_unit(cell: Cell) -> bool:
    """Tell whether a cell is a number with a word after it, such as 12.5 mPa s."""
    match = None if is_number(cell) else _WITH_UNIT.fullmatch(str(cell))
    return match is not None and is_number(match[1])


def minus_first(cell: Cell) -> Cell:
    """Return -1.5 for (1.5) and 1.5-, which spreadsheets may write. Any other cell is kept."""
    match = _LEDGER_NEGATIVE.fullmatch(cell) if isinstance(cell, str) else None
    if match and is_number(negative := f"-{match[1] or match[2]}"):
        return negative
    return cell


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether a cell, like 1,234, is two different numbers with the two decimal marks."""
    return isinstance(cell, str) and _IN_THOUSANDS_OR_NOT.fullmatch(cell) is not None


def own_mark(cell: Cell) -> str:
    """Return the decimal mark that a cell proves, or nothing."""
    if isinstance(cell, float) or is_ambiguous(cell):
        return ""
    marks = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(cell)]
    if len(marks) == 2 and not re.search("[.,]", cell):
        return ""
    return max(marks, key=cell.__contains__, default="")  # 1.234E+02 is not in thousands


def proven_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks that these cells prove."""
    return set(map(own_mark, cells)) - {""}


def value(cell: Cell, mark: str) -> float:
    """Return a cell's number, or NaN. `mark` settles a cell that is ambiguous."""
    if isinstance(cell, float):
        return cell
    if not is_number(cell):
        return math.nan
    mark = own_mark(cell) or mark
    digits = re.sub("[ ',]" if mark == "." else "[ '.]", "", cell)
    return float(digits.replace(",", ".").lower().replace("d", "e"))
