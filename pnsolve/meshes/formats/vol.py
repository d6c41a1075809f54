"""Netgen's .vol text, checked before Netgen sees it.

Netgen skips the words that it does not know and reads past the end of a section, so a damaged file
would load as some other mesh, often a straight one. It also keeps blanks at the end of a name.
"""

import difflib
import re
import warnings
from dataclasses import dataclass

import numpy as np

from pnsolve.errors import InputError, Notice

# Sections of a count and then rows, by the numbers in a row. None leaves that to the first row.
_TABLES = {
    "points": 3,
    "edgesegments": 4,
    "edgesegmentsgi": 6,
    "edgesegmentsgi2": 12,
    "edgesegmentsgi3": None,
    "facedescriptors": None,
    "pointelements": 2,
    "identifications": 3,
    "identificationtypes": 1,
    "face_colours": 4,
    "face_transparencies": 2,
    "singular_points": 2,
    "singular_edge_left": 2,
    "singular_edge_right": 2,
    "singular_face_inside": 2,
    "singular_face_outside": 2,
}
# Sections of elements: how many numbers precede an element's count of nodes, and follow for each.
_ELEMENTS = {
    "surfaceelements": (4, 1),
    "surfaceelementsgi": (4, 2),
    "surfaceelementsuv": (4, 3),
    "volumeelements": (1, 1),
}
_NAMES = ("materials", "bcnames", "cd2names", "cd3names", "edgedescriptors")
_SINGLES = {"mesh3d": 0, "dimension": 1, "geomtype": 1}
_KEYWORDS = (*_TABLES, *_ELEMENTS, *_NAMES, *_SINGLES, "identificationnames", "curvedelements")
_ARCHIVE = re.compile(r"TextOutArchive\n(\d{1,12})")


@dataclass
class _Section:
    keyword: str
    line: int
    rows: list[str]

    def damaged(self, fault: str) -> InputError:
        return InputError(
            f"Netgen's mesh is damaged or cut short: {self.keyword[:30]!r}, from line "
            f"{self.line}, {fault}"
        )

    def numbers(self, words: list[str] | None = None) -> np.ndarray:
        try:
            values = np.array(" ".join(self.rows).split() if words is None else words, dtype=float)
        except ValueError:
            raise self.damaged("holds something that is not a number") from None
        return values

    def expect(self, agrees: object) -> None:
        if not agrees:
            raise self.damaged("does not hold what it announces")


def checked(text: str) -> str:
    """Return the text of a .vol file as Netgen should read it, or say where it is damaged."""
    # Blanks that were added to every line are taken off the geometry too, which has its own.
    if padding := re.search(r"mesh3d([ \t]+)\n", text):
        text = text.replace(f"{padding[1]}\n", "\n")
    end = re.search(r"^[ \t]*endmesh\b", text, re.MULTILINE)
    sections = _sections(text[: end.start()] if end else text)
    for section in sections:
        _check(section)
    _check_whole({section.keyword: section for section in sections})
    if not end:
        warnings.warn(
            "the file has no 'endmesh' line. If it is cut short, it has lost what Netgen writes "
            "last: the names, and the shape of curved elements",
            Notice,
            2,
        )
    lines = [line for section in sections for line in (section.keyword, *section.rows)]
    return "\n".join([*lines, "endmesh", _geometry(text[end.end() :]) if end else ""])


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("#"):
            continue
        word, *rest = line.split(None, 1)
        current = sections[-1].keyword if sections else ""
        # These two sections have rows that start with a letter.
        is_row = current == "identificationnames" or (
            current == "curvedelements" and len(word) == 1
        )
        if word in _KEYWORDS or (sections and word[0].isalpha() and not is_row):
            sections.append(_Section(word, number, rest))
        elif sections:
            sections[-1].rows.append(line)
    return [section for section in sections if _is_known(section)]


def _is_known(section: _Section) -> bool:
    if section.keyword in _KEYWORDS:
        return True
    if difflib.get_close_matches(section.keyword, [*_KEYWORDS, "endmesh"], cutoff=0.7):
        raise section.damaged("is no section that Netgen knows")
    warnings.warn(
        f"skipped the unknown section {section.keyword[:30]!r} at line {section.line}; if the "
        "file is damaged there, the mesh may have lost names or curved elements",
        Notice,
        3,
    )
    return False


def _check(section: _Section) -> None:
    keyword, rows = section.keyword, section.rows
    if keyword in _SINGLES:
        section.expect(len(section.numbers()) == _SINGLES[keyword])
    elif keyword == "curvedelements":
        _check_curves(section)
    elif keyword in _NAMES:
        section.expect(rows and section.numbers([rows[0]])[0] == len(rows) - 1)
        if keyword != "edgedescriptors":
            numbers = section.numbers([row.split()[0] for row in rows[1:]])
            section.expect(len(set(numbers)) == len(numbers) and (numbers >= 1).all())
    elif keyword in _TABLES:
        numbers = section.numbers()
        width = _TABLES[keyword] or (len(rows[1].split()) if len(rows) > 1 else 1)
        section.expect(len(numbers) and numbers[0] * width == len(numbers) - 1)
    elif keyword in _ELEMENTS:
        _element_nodes(section)
    else:
        section.expect(rows and rows[0].split()[0].isdecimal())
        # Its last name may be followed by a damaged keyword, whose numbers would pass as names.
        section.expect(len(rows) <= 1 + int(rows[0].split()[0][:9]))


def _element_nodes(section: _Section) -> list[float]:
    """Return the node numbers of all elements in a section."""
    before, each = _ELEMENTS[section.keyword]
    numbers = section.numbers().tolist()
    nodes: list[float] = []
    at, count = 1, 0
    while at + before < len(numbers):
        own = numbers[at + before]
        section.expect(own.is_integer() and own >= 0)
        start = at + before + 1
        own = int(own) or 3  # Netgen takes no count for a triangle
        nodes += numbers[start : start + own]
        at, count = start + own * each, count + 1
    section.expect(at == len(numbers) and count == numbers[0])
    return nodes


def _check_whole(sections: dict[str, _Section]) -> None:
    if "points" not in sections or not sections.keys() & _ELEMENTS.keys():
        raise InputError("Netgen's mesh is damaged or cut short: it has no points or no elements")
    count = float(sections["points"].rows[0].split()[0])
    for keyword in sections.keys() & _ELEMENTS.keys():
        nodes = np.array(_element_nodes(sections[keyword]))
        if not ((nodes >= 1) & (nodes <= count) & (nodes == np.round(nodes))).all():
            raise sections[keyword].damaged("refers to a point that the file does not have")


def _check_curves(section: _Section) -> None:
    """Check seven lists, each after its length, and then the order and two flags."""
    words = " ".join(section.rows).split()
    section.expect(words[-2:] in (["f", "t"], ["t", "t"], ["f", "f"], ["t", "f"]))
    numbers, lists = section.numbers(words[:-2]), []
    for width in (1, 1, 1, 1, 3, 3, 1):
        section.expect(len(numbers) and 0 <= numbers[0] * width < len(numbers))
        end = 1 + int(numbers[0]) * width
        lists.append(numbers[1:end].reshape(-1, width))
        numbers = numbers[end:]
    section.expect(len(numbers) == 1)
    edge_orders, face_orders, edge_starts, face_starts = (own.ravel() for own in lists[:4])
    is_rational, is_curved = (word == "t" for word in words[-2:])
    for orders, starts, rows in (
        (edge_orders, edge_starts, lists[4]),
        (face_orders, face_starts, lists[5]),
    ):
        section.expect(len(starts) == len(orders) + 1 and starts[0] == 0)
        section.expect(starts[-1] <= len(rows))  # Netgen leaves spare rows for straight edges
        section.expect(((orders >= 1) & (orders <= numbers[0])).all() and np.isfinite(rows).all())
        section.expect(is_curved or not len(rows))
    section.expect(np.array_equal(np.diff(edge_starts), edge_orders - 1))
    on_triangle, on_quadrilateral = (
        (face_orders - 1) * (face_orders - 2) / 2,
        (face_orders - 1) ** 2,
    )
    counts = np.diff(face_starts)
    section.expect(((counts == on_triangle) | (counts == on_quadrilateral)).all())
    section.expect(not is_rational or len(lists[6]) == len(edge_orders))


def _geometry(tail: str) -> str:
    """Return the geometry that follows the mesh, unless it is not as long as it says."""
    archive = _ARCHIVE.search(tail)
    if archive is None:
        intact = not tail.strip() or "csgsurfaces" in tail
    else:
        stored, announced = tail[archive.end() :], int(archive[1])
        intact = len(stored.rstrip().encode()) <= announced <= len(stored.encode()) + 1
    if intact:
        return tail
    warnings.warn(
        "the geometry after 'endmesh' is damaged or cut short, and was left out. The mesh keeps "
        "its shape, but cannot be curved further",
        Notice,
        3,
    )
    return ""
