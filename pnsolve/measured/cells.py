"""A text file or a workbook as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pnsolve import limits
from pnsolve.errors import InputError
from pnsolve.measured.numerals import Cell, is_number
from pnsolve.meshes.files import decode, read_bytes

# The rarer a delimiter is inside a cell, the earlier it comes.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 2000  # enough to pass an instrument's preamble
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_COMMENT = re.compile(r"^[ \t]*(?:#+|%+ |//) *")
_HEADING_WORDS = re.compile(
    r'"[^"]*"|(?:shear )?[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])?|[(\[][^)\]]{0,40}[)\]]', re.I
)
_TYPOGRAPHY = str.maketrans("−–．’\u202f\u2009", "--.'  ", "\u200b\ufeff")

Row = tuple[int, list[Cell]]  # with the number of its line


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, which has a delimiter, or of a worksheet, which has a name."""

    rows: list[Row]
    name: str = ""
    delimiter: str = ""

    def place(self, line: int) -> str:
        return f"row {line} of sheet {self.name!r}" if self.name else f"line {line}"


def read_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of a file, whose kind is told by its contents."""
    data = read_bytes(path, min(limits.MAX_TABLE_BYTES, limits.MAX_FILE_BYTES))
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(
            "this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV, "
            "in Excel or with `soffice --convert-to xlsx FILE`"
        )
    _check_unpacked(len(data))
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data)
    text = decode(data)
    if "\0" in text:
        raise InputError("this is neither text nor a workbook; export the data as CSV or .xlsx")
    try:
        return [_text(text)]
    except csv.Error as error:
        raise InputError(f"the text is not a table: {error}") from None


def _check_unpacked(size: int) -> None:
    limit = min(limits.MAX_TABLE_BYTES, limits.MAX_UNPACKED_BYTES)
    if size > limit:
        raise InputError(f"unpacked, the file is past the limit of {limit:,} bytes")


def _check_cells(count: int) -> None:
    if count > limits.MAX_TABLE_CELLS:
        raise InputError(f"the file is past the limit of {limits.MAX_TABLE_CELLS:,} cells")


def _cell(content: object) -> Cell:
    if isinstance(content, int | float) and not isinstance(content, bool):
        return float(content)
    if content is None:
        return ""
    text = " ".join(str(content).translate(_TYPOGRAPHY).split())
    return re.sub(r"""^="(.*)"$|^'(?=[-\d])""", r"\1", text)  # how spreadsheets mark text


def _workbook(data: bytes) -> list[Sheet]:
    import openpyxl

    sheets, count = [], 0
    try:
        _check_unpacked(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist))
        with warnings.catch_warnings(action="ignore"):  # about styles and charts
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs state them wrongly
                rows = []
                for line, row in enumerate(page.values, 1):
                    count += len(row) + 1
                    _check_cells(count)
                    rows.append((line, [_cell(content) for content in row]))
                sheets.append(Sheet(rows, name=page.title))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"cannot read it as an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None
    return sheets


def _text(text: str) -> Sheet:
    _check_cells(text.count("\n") + max(map(text.count, "\t;|,")))
    lines = [_uncommented(line) for line in text.split("\n")]
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1]
    scores = {d: sum(_has_numbers(row, d) for _, row in _split(sample, d)) for d in _DELIMITERS}
    if not any(scores.values()):  # there is no table, but its cells may show why
        scores = {d: sum(d in line for line in sample if d != " ") for d in _DELIMITERS}
    # A wrong delimiter may find a few more rows than the right one, in the titles.
    delimiter = next(d for d in _DELIMITERS if 2 * scores[d] >= max(scores.values()))
    return Sheet(list(_split(lines, delimiter)), delimiter=delimiter)


def _uncommented(line: str) -> str:
    """A comment may hold the columns' names, but a point that is commented out is gone."""
    if re.fullmatch("sep=.", line):  # a hint for Excel
        return ""
    rest = _COMMENT.sub("", line)
    if rest == line or rest[:1] in "\t;|,":  # "#" also heads a column of point numbers
        return line
    return "" if re.match(r"[-+.]?\d", rest) else rest


def _has_numbers(row: list[Cell], delimiter: str) -> bool:
    numbers = sum(map(is_number, row))
    if delimiter == " " and (2 * numbers < len(row) or "," in row):
        return False
    return numbers >= 2


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        yield from reversed(list(_split_at_spaces(lines)))
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [_cell(content) for content in row]


def _split_at_spaces(lines: list[str]) -> Iterator[Row]:
    """Go from the last line up, because a heading must have as many names as the rows below."""
    width = 0
    for number, line in reversed(list(enumerate(lines, 1))):
        row = [_cell(word.strip('"')) for word in line.split()]
        if row and (is_number(row[0]) or _has_numbers(row, " ")):
            width = len(row)
        elif row:
            ways = (re.split(r"\s{2,}", line.strip()), _HEADING_WORDS.findall(line), line.split())
            words = next((way for way in ways if len(way) == width), [line])
            row = [_cell(word.strip('"')) for word in words]
        yield number, row
