"""Which rows of a sheet are points, sound or spoilt, and which are text."""

import itertools
import re

from pnsolve.instruments import numerals, units
from pnsolve.instruments.numerals import Cell, text

# The words with which an instrument or a person strikes out a reading.
_STRUCK = (
    r"invalid\w*( point)?|ung(ü|ue?)ltig|non valide|excluded|rejected|outlier|"
    r"(over|under)[ -]?(load|range)|out of range|недействит\w*|выброс|перегрузка"
)
MARK = re.compile(rf"\W*(?:{_STRUCK})\W*", re.I)
MARKED_NUMBER = re.compile(rf"[-+]?[\d.,]+ ?(?:[(\[][^\W\d][^)\]]*[)\]]|(?:{_STRUCK}))", re.I)
# What stands where a number is missing, mistyped or marked, and so begins no title.
_NO_NUMBER = re.compile(
    r"[-+<>~]? ?\.?\d\S*|[-+]?inf\w*|n/?a|nan|null|none|#.*|\W+|err(or)?(:? ?\d+)?|e{4,}|"
    f"{MARK.pattern}|{MARKED_NUMBER.pattern}",
    re.I,
)
_NO_POINT = re.compile(r"total|sum|mean|average|.*:", re.I)  # before numbers that are none
# Before a number, such a word begins a title, as in "Sample,2".
TITLE_WORD = re.compile(
    r"(sample|test|run|step|sweep|series|curve|temp\w*|t|density)\b\W*(\w{0,2}|\d.*)\W*|.*:", re.I
)


def data_rows(rows: list[list[Cell]], after_gap: list[bool]) -> list[bool]:
    """Tell for each row whether it is a point. `after_gap` marks those below an empty line."""
    data = _by_neighbours(rows)
    _add_spoilt_ends(rows, data, after_gap)
    return data


def is_word(cell: Cell) -> bool:
    """Tell whether a cell is text, and no stand-in for a number."""
    return cell != "" and not numerals.is_number(cell) and not _NO_NUMBER.fullmatch(text(cell))


def _is_spoilt(cell: str) -> bool:
    return bool(re.fullmatch(r"#\D.*", cell) or MARKED_NUMBER.fullmatch(cell))


def is_point(row: list[Cell], numeric: set[int]) -> bool:
    """Tell whether a row has a number where a table has them, and no word of a title or a sum."""
    first = text(next(cell for cell in row if cell != ""))
    if _NO_POINT.fullmatch(first) or TITLE_WORD.fullmatch(first):
        return False
    numbers = {i for i, cell in enumerate(row) if numerals.is_number(cell)}
    return bool(numbers) and numbers <= numeric


def _by_neighbours(rows: list[list[Cell]]) -> list[bool]:
    """Two neighbours with numbers in the same two columns are data, and so are rows with holes."""
    numeric = [{i for i, cell in enumerate(row) if numerals.is_number(cell)} for row in rows]
    filled = [{i for i, cell in enumerate(row) if cell != ""} for row in rows]

    def is_title(row: int, beside: int) -> bool:
        first = min(filled[row])
        word = text(rows[row][first])
        if first in numeric[beside] - numeric[row]:
            return not _NO_NUMBER.fullmatch(word)
        return _NO_POINT.fullmatch(word) is not None and rows[beside][first : first + 1] != [word]

    def has_holes(row: int, beside: int) -> bool:
        below = row > beside or (row > 0 and numeric[row - 1] == numeric[beside])
        blank = below and all(_NO_NUMBER.fullmatch(text(rows[row][i])) for i in filled[row])
        return filled[row] <= filled[beside] and (blank or bool(numeric[row] & numeric[beside]))

    pairs = [(i, i - 1) for i in range(1, len(rows))]
    pairs += [(beside, row) for row, beside in reversed(pairs)]
    data = [False] * len(rows)
    for row, beside in pairs:
        if len(numeric[row] & numeric[beside]) >= 2:
            data[row] |= not is_title(row, beside) and not is_title(beside, row)
    whole = {row: row for row in range(len(rows)) if data[row]}  # the nearest row without holes
    for row, beside in pairs:
        if data[beside] and not data[row]:
            model = whole[row] = whole[beside]
            data[row] = has_holes(row, model) and not is_title(row, model)
    return data


def _add_spoilt_ends(rows: list[list[Cell]], data: list[bool], after_gap: list[bool]) -> None:
    """Count as data the spoilt points between a table's names and its numbers, and at its end."""
    edges = [i for i, is_data in enumerate(data) if is_data]
    for edge, step in itertools.product(edges, (-1, 1)):
        end = edge + step
        if not 0 <= end < len(rows) or data[end]:
            continue
        numeric = {i for i, cell in enumerate(rows[edge]) if numerals.is_number(cell)}
        while 0 <= end < len(rows) and not (data[end] or after_gap[max(end, end - step)]):
            cells = [text(cell) for cell in rows[end] if cell != ""]
            marked = any(_is_spoilt(cell) or MARK.fullmatch(cell) for cell in cells)
            marked = marked and not any(map(is_word, cells))
            one_word = step == 1 and len(set(cells)) == 1 < len(cells)  # in every column
            if not (marked or one_word or is_point(rows[end], numeric)):
                break
            end += step
        if step == 1:
            bounded = edge == edges[-1] or after_gap[end]
        else:
            words = [text(cell) for i, cell in enumerate(rows[end]) if i in numeric]
            names = [word for word in words if is_word(word) or units.is_unit(word)]
            bounded = end >= 0 and len(names) > 1 and not _NO_POINT.fullmatch(names[0])
        if bounded:
            for i in range(edge + step, end, step):
                data[i] = True
