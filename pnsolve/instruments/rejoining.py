"""Tables that a row of text has cut in two."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pnsolve.errors import Notice
from pnsolve.instruments import units
from pnsolve.instruments.rows import TITLE_WORD, is_point, is_word
from pnsolve.instruments.tables import Table

_TREND_ROWS = 3  # on each side of an interruption, which show where the data are heading


def rejoined(tables: list[Table], key: Callable[[Table], int | None]) -> list[Table]:
    """Join the tables that only a remark, a spoilt row or a repeated heading has cut apart.

    `key` finds the column whose numbers must run on across the cut: the time, or the shear rate.
    """
    whole: list[Table] = []
    column = None
    for before, table in zip([None, *tables], tables, strict=False):
        if before is None or column is None or not _runs_on(whole[-1], before, table, column):
            whole.append(replace(table, rows=list(table.rows), gaps=list(table.gaps)))
            column = key(table) if len(tables) > 1 else None
            continue
        first = whole[-1]
        for (line, _), row in zip(table.above, table.heading, strict=True):
            if row not in first.heading:
                words = " ".join(filter(None, row))[:60]
                message = f"passed over {table.sheet.place(line)}, {words!r}, amid a table's rows"
                warnings.warn(f"{message}; a title needs an empty row above it", Notice, 2)
        first.gaps += [len(first.rows) + gap for gap in table.gaps]
        first.rows += table.rows
    return whole


def _runs_on(whole: Table, first: Table, second: Table, column: int) -> bool:
    """Tell whether the text between two tables only interrupts `whole`, which ends in `first`."""
    heading, numeric = whole.heading, first.numeric_columns()
    set_apart = second.set_apart and len(first.gaps) < len(first.rows) - 1  # or double spaced
    if second.sheet is not first.sheet or set_apart or second.numeric_columns() != numeric:
        return False
    new = [row for row in second.heading if row not in heading]
    if 0 < len(new) < len(second.heading):  # a new title over the same names
        return False
    names = {cell.lower() for row in heading for cell in row}
    for row in new:
        words = {cell for i, cell in enumerate(row) if i in numeric and is_word(cell)}
        is_heading = any(units.ends_in_unit(word) or word.lower() in names for word in words)
        if is_heading or TITLE_WORD.fullmatch(next(filter(None, row))):
            return False
    sides = first.rough_numbers(column), second.rough_numbers(column)
    before, after = (side[np.isfinite(side)] for side in sides)
    if not (len(before) and len(after)):
        return False
    if after[0] == before[0] != before[-1]:
        return False
    before, after = before[-_TREND_ROWS:], after[:_TREND_ROWS]
    directions = np.sign(np.diff([*before, *after]))
    if abs(directions.sum()) == len(directions):
        return True
    # A row with a reading is a point, even at a turn or in a hold, unless the numbers start over.
    within = min(np.ptp(before), np.ptp(after))
    spoilt = bool(new) and all(is_point(list(row), set(numeric)) for row in new)
    return spoilt and abs(after[0] - before[-1]) <= _TREND_ROWS * within
