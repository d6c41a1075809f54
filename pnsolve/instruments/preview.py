"""The columns of a flow curve's file, for a user who is asked what they hold."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pnsolve.errors import InputError, Notice
from pnsolve.instruments import columns, viscometer
from pnsolve.instruments.cells import read_sheets
from pnsolve.instruments.numerals import text
from pnsolve.instruments.tables import Table, tables_in

_HEADING_ROWS = 2  # a name, and perhaps a unit under it


class Preview(NamedTuple):
    """A column's heading, its first and last cell, and the quantity that the reader finds in it."""

    heading: str
    cells: tuple[str, str]
    quantity: str


def previews(path: Path) -> list[Preview]:
    """Return the columns of the file's main table, in the order in which `columns` states them."""
    with warnings.catch_warnings(action="ignore", category=Notice):  # reading it gives them
        tables = tables_in([viscometer.upright(sheet) for sheet in read_sheets(path)])
    table = max(tables, key=lambda table: (bool(_quantities(table)), len(table.rows)))
    quantities, filled = _quantities(table), table.filled_columns()
    headings = [row for row in table.heading[-_HEADING_ROWS:] if sum(map(bool, row)) > 1]
    found = []
    for index in range(filled[0], filled[-1] + 1):
        heading = " ".join(row[index] for row in headings if index < len(row)).strip()
        cells = [text(cell) for cell in table.cells(index)]
        found.append(Preview(heading, (cells[0], cells[-1]), quantities.get(index, "")))
    return found


def _quantities(table: Table) -> dict[int, str]:
    with suppress(InputError):
        if layout := columns.find_in(table):
            return {own.index: kind for test in layout.tests for kind, own in test.items()}
    return {}
