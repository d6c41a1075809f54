"""The pages of a workbook: .xlsx, .xls, and the HTML and XML that instruments save as .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from html.parser import HTMLParser
from typing import Any

from pnsolve import limits
from pnsolve.errors import InputError

Page = tuple[str, Iterable[Iterable[object]]]  # its name and its rows

# A compound document, as Excel has written since version 5, or the bare records of versions 2 to 4.
_XLS = re.compile(rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..[\x05\x10]\x00")
_SPREADSHEET_XML = "urn:schemas-microsoft-com:office:spreadsheet"
_CONVERT = "Save it as .xlsx or CSV, in Excel or with `soffice --convert-to xlsx FILE`"
_MOST_COLUMNS = 16_384  # as in Excel


def binary_pages(data: bytes) -> list[Page] | None:
    """Return the pages of an .xlsx or .xls workbook, or None if the file is neither."""
    if data.startswith(b"PK\x03\x04"):
        return _xlsx(data)
    return _xls(data) if _XLS.match(data) else None


def markup_pages(text: str) -> list[Page] | None:
    """Return the pages of an XML workbook or of a web page, or None if the text is neither."""
    if not text.lstrip().startswith("<"):
        return None
    if _SPREADSHEET_XML in text and re.search(r"<(\w+:)?Workbook\b", text):
        return _spreadsheet_xml(text)
    return _html(text) if re.search(r"<table\b", text, re.I) else None


def check_unpacked(size: int) -> None:
    limit = min(limits.MAX_TABLE_BYTES, limits.MAX_UNPACKED_BYTES)
    if size > limit:
        raise InputError(f"unpacked, the file is past the limit of {limit:,} bytes")


def check_cells(count: int) -> None:
    if count > limits.MAX_TABLE_CELLS:
        raise InputError(f"the file is past the limit of {limits.MAX_TABLE_CELLS:,} cells")


@contextmanager
def _parsing(refusal: Callable[[Exception], str]) -> Iterator[None]:
    """Turn whatever a library's parser raises into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and charts
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(refusal(error)) from None


def _xlsx(data: bytes) -> list[Page]:
    import openpyxl

    pages: list[Page] = []
    count = 0
    with _parsing(lambda e: f"cannot read it as an .xlsx workbook ({e}); save it as .xlsx or CSV"):
        check_unpacked(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs state them wrongly
            rows = []
            for row in page.values:
                check_cells(count := count + len(row) + 1)
                rows.append(row)
            pages.append((page.title, rows))
    return pages


def _xls(data: bytes) -> list[Page]:
    try:
        import xlrd
    except ImportError:
        raise InputError(
            "this is an old .xls workbook, or one with a password. Reading .xls needs xlrd: "
            f'pip install "pnsolve[xls]", or uv sync --extra xls. Or else: {_CONVERT}'
        ) from None

    def content(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code, which is no reading
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    pages: list[Page] = []
    count = 0
    with _parsing(lambda e: f"this workbook is damaged or has a password ({e}). {_CONVERT}"):
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ragged_rows=True, on_demand=True
        )
        for page in book:
            check_cells(count := count + sum(page.row_len(i) + 1 for i in range(page.nrows)))
            pages.append((page.name, [list(map(content, row)) for row in page.get_rows()]))
    return pages


def _spreadsheet_xml(text: str) -> list[Page]:
    """Read Excel 2003's XML, in which a row or a cell states its index after a gap."""
    from defusedxml.ElementTree import fromstring

    own = f"{{{_SPREADSHEET_XML}}}"
    pages: list[Page] = []
    count = 0

    def pad(items: list[Any], element: Any, filler: object) -> None:
        nonlocal count
        gap = max(int(element.get(f"{own}Index", 0)) - 1 - len(items), 0)
        check_cells(count := count + gap + 1)
        items += [filler] * gap

    with _parsing(lambda e: f"cannot read it as an XML workbook ({e}). {_CONVERT}"):
        for sheet in fromstring(text.lstrip()).iter(f"{own}Worksheet"):
            rows: list[list[object]] = []
            for row in sheet.iter(f"{own}Row"):
                pad(rows, row, [])
                cells: list[object] = []
                rows.append(cells)
                for cell in row.iter(f"{own}Cell"):
                    pad(cells, cell, None)
                    data = cell.find(f"{own}Data")
                    words = "" if data is None else "".join(data.itertext())
                    is_number = words and data.get(f"{own}Type") == "Number"
                    merged = min(int(cell.get(f"{own}MergeAcross", 0)), _MOST_COLUMNS)
                    count += max(merged, 0)
                    cells += [float(words) if is_number else words, *[None] * merged]
            pages.append((sheet.get(f"{own}Name", "Sheet"), rows))
    return pages


def _html(text: str) -> list[Page]:
    parser = _Html()
    with _parsing(lambda e: f"cannot read it as a web page ({e}). {_CONVERT}"):
        parser.feed(text)
        parser.close()
    return [("", parser.rows)]


class _Html(HTMLParser):
    """Collects the rows of all tables. Each paragraph between them becomes a row of one cell."""

    _BLOCKS = re.compile(r"p|div|h\d|caption|table|tr|br")

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._column: int | None = None  # of the open cell, in the last row
        self._in_cell = self._hidden = False
        self._spans: dict[int, int] = {}  # for a column, the number of rows that a tall cell fills
        self._count = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._hidden = tag in ("style", "script", "title", "xml") or self._hidden
        if tag in ("table", "tr"):
            self._column, self._in_cell = None, False
            if tag == "table":
                self._spans = {}
            self._add_row()
        elif tag in ("td", "th"):
            self._add_cell(*(_span(dict(attrs).get(name)) for name in ("colspan", "rowspan")))
        elif tag == "sup":
            self.handle_data("^")
        elif self._BLOCKS.fullmatch(tag):
            self._break()

    def handle_endtag(self, tag: str) -> None:
        if tag in ("style", "script", "title", "xml"):
            self._hidden = False
        elif tag in ("td", "th", "tr", "table"):
            self._column, self._in_cell = None, False
        elif self._BLOCKS.fullmatch(tag):
            self._break()

    def handle_data(self, data: str) -> None:
        if self._hidden or (self._column is None and not data.strip()):
            return
        if self._column is None:
            self._add_row()
            self.rows[-1].append("")
            self._column = 0
        self.rows[-1][self._column] += data

    def _break(self) -> None:
        if self._in_cell:
            self.handle_data(" ")
        else:
            self._column = None

    def _add_row(self) -> None:
        check_cells(self._count + len(self.rows))
        self.rows.append([])

    def _add_cell(self, width: int, height: int) -> None:
        if not self.rows:
            self._add_row()
        row = self.rows[-1]
        before = len(row)
        while self._spans.get(len(row), 0) >= len(self.rows):
            row.append("")
        self._column, self._in_cell = len(row), True
        self._spans |= dict.fromkeys(range(len(row), len(row) + width), len(self.rows) + height - 1)
        row += [""] * width
        self._count += len(row) - before
        check_cells(self._count)


def _span(attribute: str | None) -> int:
    match = re.fullmatch(r"\s*([1-9]\d{0,4})\s*", attribute or "")
    return min(int(match[1]), _MOST_COLUMNS) if match else 1
