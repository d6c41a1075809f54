"""The blocks of numbers in a file, each with the text above it."""

import statistics
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from pnsolve.errors import InputError, Notice
from pnsolve.instruments import numerals
from pnsolve.instruments.cells import ERROR, Row, Sheet, ways_to_split
from pnsolve.instruments.numerals import Cell, text
from pnsolve.instruments.rows import MARK, MARKED_NUMBER, data_rows


@dataclass
class Table:
    """Rows of data, below the rows of text `above` them."""

    sheet: Sheet
    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)  # the indices of rows that follow an empty line
    marks: set[str] = field(default_factory=set)  # the decimal marks that the file proves
    set_apart: bool = False  # whether an empty line lies between it and the table before

    @cached_property
    def heading(self) -> list[list[str]]:
        return [[text(cell) for cell in row] for _, row in self.above]

    def headings(self) -> Iterator[list[list[str]]]:
        """Yield the heading, and then as it would be if its last rows had the data's delimiter."""
        yield self.heading
        filled = self.filled_columns()
        glue = {",": ", ", ";": "; "}.get(self.sheet.delimiter, " ")
        width = filled[-1] + 1 - filled[0]

        def recut(row: list[str]) -> list[list[str]]:
            if sum(map(bool, row)) == width:
                return [row]
            cuts = ways_to_split(glue.join(filter(None, row)), width)
            return [[""] * filled[0] + names for names in cuts]

        ways = [recut(row) for row in self.heading[-2:]]
        for upper in ways[0] if len(ways) == 2 else []:  # names over units
            yield from ([*self.heading[:-2], upper, lower] for lower in ways[1])
        for lower in ways[-1] if ways else []:
            yield [*self.heading[:-1], lower]

    def place(self, index: int = 0) -> str:
        """Say where a row is."""
        return self.sheet.place(self.rows[index][0])

    def cells(self, column: int) -> list[Cell]:
        return [row[column] if column < len(row) else "" for _, row in self.rows]

    def filled_columns(self) -> list[int]:
        return sorted({i for _, row in self.rows for i, cell in enumerate(row) if cell != ""})

    def numeric_columns(self) -> list[int]:
        return [i for i in self.filled_columns() if any(map(numerals.is_number, self.cells(i)))]

    def labels(self, column: int) -> list[str]:
        """Return a column as text. A label holds until the next, past empty and spoilt cells."""
        labels = [text(cell) for cell in self.cells(column)]
        for i in range(1, len(labels)):
            if not labels[i] or ERROR.fullmatch(labels[i]):
                labels[i] = labels[i - 1]
        return labels

    def struck_out(self, read: list[int]) -> np.ndarray:
        """Tell which rows a status or a mark on their number rules out, beside the columns read."""
        struck = np.zeros(len(self.rows), dtype=bool)
        numeric = self.numeric_columns()
        for column in set(self.filled_columns()) - set(read):
            mark = MARKED_NUMBER if column in numeric else MARK
            found = [isinstance(c, str) and bool(mark.fullmatch(c)) for c in self.cells(column)]
            struck |= found
        return struck

    def has_units(self, column: int) -> bool:
        """Tell whether a column has no plain number, but several with a unit after them."""
        cells = set(self.cells(column))
        return not any(map(numerals.is_number, cells)) and sum(map(numerals.has_unit, cells)) > 1

    def rough_numbers(self, column: int) -> np.ndarray:
        """Return a column that only guides the reading, and so deserves no error or notice."""
        mark = "," if self.marks == {","} else "."
        return np.array([numerals.value(cell, mark) for cell in self.cells(column)])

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


def tables_in(sheets: list[Sheet]) -> list[Table]:
    """Return the tables of a file's sheets, of which there is at least one."""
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
    after_gap = [i > 0 and filled[i] > filled[i - 1] + 1 for i in range(len(rows))]
    data = data_rows([row for _, row in rows], after_gap)
    tables: list[Table] = []
    above: list[Row] = []
    strays = []
    for i, (line, row) in enumerate(rows):
        if not data[i]:
            above.append(rows[i])
            if len(row) - row.count("") == sum(map(numerals.is_number, row)) >= 2:
                strays.append(line)
            continue
        if above or not tables:
            tables.append(Table(sheet, above, set_apart=after_gap[i - len(above)]))
            above = []
        elif after_gap[i]:
            tables[-1].gaps.append(len(tables[-1].rows))
        tables[-1].rows.append(rows[i])
    if tables:
        _pass_over(sheet, strays, "whose numbers line up with no others")
        commented = [line for line in sheet.commented if line > tables[0].rows[0][0]]
        _pass_over(sheet, commented, "which is commented out")
    return tables


def _pass_over(sheet: Sheet, lines: list[int], why: str) -> None:
    if lines:
        more = f", and {len(lines) - 1} more like it" if lines[1:] else ""
        warnings.warn(f"passed over {sheet.place(lines[0])}, {why}{more}", Notice, 3)
