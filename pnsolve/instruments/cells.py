"""A text file or a workbook as rows of cells."""

import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pnsolve import limits
from pnsolve.errors import InputError, Notice
from pnsolve.instruments import workbooks
from pnsolve.instruments.numerals import Cell, is_number
from pnsolve.meshes.formats.files import decode, is_legacy, read_bytes

# The rarer a delimiter is inside a cell, the earlier it comes.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLE_LINES = 2000  # enough to pass an instrument's preamble
_COMMENT = re.compile(r"^[ \t]*(?:#+|%+ |//) *")
# A spreadsheet's error, such as #DIV/0!, #N/A or #ЗНАЧ!, begins like a comment and is none.
ERROR = re.compile(r"[ \t]*#(?:[^\sa-z,;|]+[!?]|\w/\w|NV|#{2,}(?= +[-+.]?\d))(?![^\s,;|])")
_HEADING_WORDS = re.compile(
    r'"[^"]*"|(?:shear )?[^\s(\[]+(?: ?[(\[][^)\]]{0,40}[)\]])?|[(\[][^)\]]{0,40}[)\]]', re.I
)
_SPACED_CELLS = re.compile(r"[-+]?[\d.]+ +\([^\W\d][^)]{0,40}\)|\S+")  # "8 (invalid)" is one
_TYPOGRAPHY = str.maketrans("−–．’\u202f\u2009", "--.'  ", "\u200b\ufeff")

Row = tuple[int, list[Cell]]  # with the number of its line


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, which has a delimiter, or of a worksheet, which has a name."""

    rows: list[Row]
    name: str = ""
    delimiter: str = ""
    commented: list[int] = field(default_factory=list)  # the lines of points that are comments

    def place(self, line: int) -> str:
        if self.delimiter:
            return f"line {line}"
        return f"row {line}" + f" of sheet {self.name!r}" * bool(self.name)


def read_sheets(path: Path) -> list[Sheet]:
    """Return the sheets of a file, whose kind is told by its contents."""
    data = read_bytes(path, min(limits.MAX_TABLE_BYTES, limits.MAX_FILE_BYTES))
    workbooks.check_unpacked(len(data))
    pages = workbooks.binary_pages(data)
    if pages is None:
        text = _decode(data)
        if "\0" in text:
            raise InputError("this is neither text nor a workbook; export the data as CSV or .xlsx")
        if (pages := workbooks.markup_pages(text)) is None:
            try:
                return [_text(text)]
            except csv.Error as error:
                raise InputError(f"the text is not a table: {error}") from None
    return [
        Sheet([(line, list(map(_cell, row))) for line, row in enumerate(rows, 1)], name)
        for name, rows in pages
    ]


def _decode(data: bytes) -> str:
    """Return a file's text, in which a code page may be the Western or the Cyrillic one."""
    if not (is_legacy(data) and _is_cyrillic(data)):
        return decode(data)
    warnings.warn(
        "the file is not UTF-8, so it was read as Windows-1251 (Cyrillic); "
        "save it as UTF-8 if a name looks wrong",
        Notice,
        2,
    )
    return decode(data.decode("cp1251", errors="replace").encode())


def _is_cyrillic(data: bytes) -> bool:
    """Cyrillic words are wholly beyond ASCII, where Western ones have an accent here and there."""
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):  # damaged UTF-16
        return False
    letters = sum(map(len, re.findall(rb"[\xc0-\xff]+", data)))
    # Alone, only the symbols of the second, the litre and the metre count: à is a French word.
    words = re.findall(
        rb"(?<![a-zA-Z\xc0-\xff])(?:[\xc0-\xff]{2,}|[\xf1\xeb\xec](?![a-zA-Z]))", data
    )
    in_words = sum(map(len, words))
    return 2 * in_words > letters


def _cell(content: object) -> Cell:
    if isinstance(content, int | float) and not isinstance(content, bool):
        return float(content)
    if content is None:
        return ""
    text = " ".join(str(content).translate(_TYPOGRAPHY).split())
    return re.sub(r"""^="(.*)"$|^'(?=[-\d])""", r"\1", text)  # how spreadsheets mark text


def _text(text: str) -> Sheet:
    workbooks.check_cells(text.count("\n") + max(map(text.count, "\t;|,")))
    written = text.split("\n")
    lines = list(map(_uncommented, written))
    sample = lines[:: len(lines) // _SAMPLE_LINES + 1]
    scores = {d: sum(_has_numbers(row, d) for _, row in _split(sample, d)) for d in _DELIMITERS}
    if not any(scores.values()):  # there is no table, but its cells may show why
        scores = {d: sum(d in line for line in sample if d != " ") for d in _DELIMITERS}
    # A wrong delimiter may find a few more rows than the right one, in the titles.
    delimiter = next(d for d in _DELIMITERS if 2 * scores[d] >= max(scores.values()))
    gone = {i: old for i, old in enumerate(written, 1) if old and not lines[i - 1]}
    points = [
        i
        for i, old in gone.items()
        if _has_numbers(next(_split([_COMMENT.sub("", old)], delimiter))[1], delimiter)
    ]
    rows = [row for row in _split(lines, delimiter) if row[0] not in gone]
    return Sheet(rows, delimiter=delimiter, commented=points)


def _uncommented(line: str) -> str:
    """A comment may hold the columns' names, but a point that is commented out is gone."""
    if re.fullmatch(r"sep=.|```\w*", line):  # a hint for Excel, or the fence of a pasted table
        return ""
    rest = _COMMENT.sub("", line)
    # "#" also heads a column of point numbers.
    if rest == line or rest[:1] in "\t;|," or ERROR.match(line):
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
        row = [_cell(word.strip('"')) for word in _SPACED_CELLS.findall(line)]
        if row and (is_number(row[0]) or _has_numbers(row, " ")):
            width = len(row)
        elif row:
            ways = (re.split(r"\s{2,}", line.strip()), _HEADING_WORDS.findall(line), line.split())
            is_one_name = len(ways[1]) == 1  # "time (ms)" is not two
            words = next((way for way in ways if len(way) == width and not is_one_name), [line])
            row = [_cell(word.strip('"')) for word in words]
        yield number, row


def ways_to_split(line: str, width: int) -> list[list[str]]:
    """Return the ways to cut a heading into `width` names, if it lacks the rows' delimiter."""
    ways = [
        re.split(r"\s*[,;|]\s*", line),
        re.split(r"(?<=[)\]])[\s,;|]*(?=[^\s,;|])", line),
        re.split(r",? and ", line),
        [name.strip(" ,;") for name in re.findall(r"\S.*? in \S+(?: per \S+)?|\S.*", line)],
        _HEADING_WORDS.findall(line),
        line.split(maxsplit=width - 1),
    ]
    return [way for way in ways if len(way) == width <= len(_HEADING_WORDS.findall(line))]
