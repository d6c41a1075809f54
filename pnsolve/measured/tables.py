"""The blocks of numbers in a file, each with the text above it."""

import re
import statistics
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.measured import numerals
from pnsolve.measured.cells import Row, Sheet, read_sheets
from pnsolve.measured.numerals import Cell

# What stands where a number is missing or mistyped, and so begins no title.
_NO_NUMBER = re.compile(r"[-+<>~]? ?\.?\d\S*|[-+]?inf\w*|n/?a|nan|null|none|#.*|\W+", re.I)
_NO_POINT = re.compile(r"total|sum|mean|average|.*:", re.I)  # before numbers that are none


@dataclass
class Table:
    """Rows of data. `gaps` are the indices of those that follow an empty line."""

    sheet: Sheet
    heading: list[list[str]]
    rows: list[Row] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)  # the decimal marks that the file proves

    def place(self, index: int = 0) -> str:
        """Say where a row is."""
        return self.sheet.place(self.rows[index][0])

    def cells(self, column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for _, row in self.rows]

    def filled_columns(self) -> list[int]:
        return sorted({i for _, row in self.rows for i, cell in enumerate(row) if cell != ""})

    def has_units(self, column: int) -> bool:
        """Tell whether a column has no plain number, but several with a unit after them."""
        cells = set(self.cells(column))
        return not any(map(numerals.is_number, cells)) and sum(map(numerals.has_unit, cells)) > 1

    def numbers(self, column: int) -> np.ndarray:
        """Return a column, with NaN where it has no number."""
        cells = [numerals.minus_first(cell) for cell in self.cells(column)]
        if self.has_units(column):
            index = [*map(numerals.has_unit, cells)].index(True)
            raise _unit_in_cell(self.place(index), cells[index])
        doubtful = {str(c)[-4]: i for i, c in enumerate(cells) if numerals.is_ambiguous(c)}
        mark = "," if self.marks == {","} else "."
        for sign, index in doubtful.items():
            found = f"{self.place(index)} has {cells[index]}"
            if len(self.marks) == 2 or (not self.marks and sign == ","):
                raise InputError(
                    f"{found}, and the other numbers do not tell whether {sign!r} marks decimals "
                    "or thousands. Save the numbers with decimal points, and no marks of thousands"
                )
            if sign != mark or (not self.marks and self.sheet.delimiter == ";"):
                read = numerals.value(cells[index], mark)
                warnings.warn(f"{found}, which was read as {read:g}", Notice, 2)
        return np.array([numerals.value(cell, mark) for cell in cells])

    def check_width(self, names: list[str] | None) -> None:
        """Refuse a row with more numbers than names, as when a delimiter cuts a number in two."""
        if not self.sheet.delimiter:
            return
        width = len(names) if names else statistics.mode(len(row) for _, row in self.rows)
        for index, (_, row) in enumerate(self.rows):
            if any(map(numerals.is_number, row[width:])):
                raise InputError(
                    f"{self.place(index)} has {len(row)} cells, but the table has {width} columns. "
                    f"Is a name missing, or is there a {self.sheet.delimiter!r} inside a number?"
                )


def _unit_in_cell(place: str, cell: Cell) -> InputError:
    return InputError(
        f"{place} has {cell!r}, which is no plain number. Move the unit to the column's heading"
    )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_tables(path: Path) -> list[Table]:
    """Return a file's tables, of which there is at least one."""
    sheets = read_sheets(path)
    tables = [table for sheet in sheets for table in _tables(sheet)]
    if not tables:
        for sheet in sheets:
            for line, row in sheet.rows:
                with_units = list(filter(numerals.has_unit, row))
                if with_units and len(with_units) + sum(map(numerals.is_number, row)) >= 2:
                    raise _unit_in_cell(sheet.place(line), with_units[0])
        raise InputError("found no table with at least two rows and two columns of numbers")
    marks = numerals.proven_marks(c for table in tables for _, row in table.rows for c in row)
    for table in tables:
        table.marks = marks
    return tables


def _tables(sheet: Sheet) -> list[Table]:
    filled = [i for i, (_, row) in enumerate(sheet.rows) if any(cell != "" for cell in row)]
    rows = [sheet.rows[i] for i in filled]
    tables: list[Table] = []
    heading: list[list[str]] = []
    strays = []
    for i, is_data in enumerate(_data_rows([row for _, row in rows])):
        if not is_data:
            line, row = rows[i]
            heading.append([text(cell) for cell in row])
            if len(row) - row.count("") == sum(map(numerals.is_number, row)) >= 2:
                strays.append(line)
            continue
        if heading or not tables:
            tables.append(Table(sheet, heading))
            heading = []
        elif filled[i] > filled[i - 1] + 1:
            tables[-1].gaps.append(len(tables[-1].rows))
        tables[-1].rows.append(rows[i])
    if strays and tables:
        more = f", and {len(strays) - 1} more like it" if strays[1:] else ""
        message = f"passed over {sheet.place(strays[0])}, whose numbers line up with no others"
        warnings.warn(message + more, Notice, 2)
    return tables


def text(cell: Cell) -> str:
    """Return a cell as it would be typed."""
    return cell if isinstance(cell, str) else f"{cell:.12g}"


def _data_rows(rows: list[list[Cell]]) -> list[bool]:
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
        blank = row > beside and all(_NO_NUMBER.fullmatch(text(rows[row][i])) for i in filled[row])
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
