"""Netgen's 2D spline geometries: checked line by line, and written again as Netgen wants them.

Netgen's own parser reads past mistakes, and calls every boundary that has only a number "default".
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.geometry.build import estimate
from pnsolve.meshes.geometry.in2d_paths import (
    bspline_path,
    check_crossings,
    check_domains,
    path_through,
)

_KEYWORD = "splinecurves2dv2"
_FLAGS = ["maxh", "ref", "hpref", "hprefleft", "hprefright", "bc", "bcname", "copy", "name"]
_FLAGS += ["quad", "tensor", "layer"]
_LISTS = {"discretepoints": 4, "bsplinepoints": 5}  # words before a segment's own coordinates
_SAME_PLACE = 1e-9  # of the outline's size: the end of a list of coordinates is at such a point
_WORD = re.compile(r'(?:[^\s"#]|"[^"]*")+|#.*')


@dataclass
class Outline:
    """A checked geometry: Netgen's text for it, and what that text cannot carry."""

    text: str
    names: list[str]  # of the segments
    regions: list[str]  # the names of the domains
    portable: bool  # whether Netgen can hand the geometry from one process to another
    grading: float
    local_elements: float  # about how many elements the file's own -maxh flags ask for


@dataclass
class _Row:
    line: int
    words: list[str]
    flags: dict[str, str] = field(default_factory=dict)

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.line}: {message}")

    def real(self, word: str) -> float:
        try:
            return checks.number("it", float(word))
        except ValueError:
            raise self.error(f"{word[:30]!r} is not a number") from None

    def whole(self, word: str) -> int:
        if not (value := self.real(word)).is_integer() or not 0 <= value <= 10**6:
            raise self.error(f"{word[:30]!r} is not a whole number from 0 to 1,000,000")
        return int(value)

    @property
    def maxh(self) -> float:
        if (size := self.real(self.flags.get("maxh", "1e99"))) <= 0:
            raise self.error("-maxh must be greater than 0")
        return size

    def written(self, *words: object, scale: float) -> str:
        flags = self.flags | ({"maxh": repr(self.maxh * scale)} if "maxh" in self.flags else {})
        kept = (f"-{key}={value}".rstrip("=") for key, value in flags.items() if "name" not in key)
        return " ".join([*map(str, words), *kept])

    def point(self, x: str, y: str) -> complex:
        point = complex(self.real(x), self.real(y))
        if max(abs(point.real), abs(point.imag)) > 1e50:
            raise self.error("the coordinates are too large")
        return point

    @property
    def listed(self) -> str | None:
        """The kind of a segment that lists its own coordinates."""
        return self.words[2] if len(self.words) > 2 and self.words[2] in _LISTS else None

    @property
    def lacks_coordinates(self) -> bool:
        if self.listed is None:
            return False
        head = _LISTS[self.listed]
        return len(self.words) < head or len(self.words) < head + 2 * self.whole(self.words[3])


@dataclass
class _Segment:
    """A segment as Netgen gets it. A row that lists the corners of a polygon makes several."""

    kind: str
    through: list[int]  # the numbers of its points; of a B-spline, the two ends
    path: np.ndarray
    controls: list[complex] = field(default_factory=list)  # of a B-spline


def parse(text: str, scale: float = 1.0) -> Outline:
    """Check the text of an .in2d file, and multiply its lengths by `scale`."""
    grading, sections = _sections(text)
    points: dict[int, complex] = {}
    point_rows: dict[int, _Row] = {}
    for row in sections["points"]:
        if len(row.words) != 3:
            raise row.error("a point is its number, x and y")
        if (number := row.whole(row.words[0])) in points:
            raise row.error(f"there is a point {number} already")
        points[number], point_rows[number] = row.point(*row.words[1:]), row
    rows = sections["segments"]
    segments = [_listed(row, points) if row.listed else [_segment(row, points)] for row in rows]
    check_crossings(
        [
            (row.line, segment.path)
            for row, own in zip(rows, segments, strict=True)
            for segment in own
            if segment.kind != "4"  # an arc through three points is only roughly its path
        ]
    )
    areas = _areas(rows, segments)

    lines = [_KEYWORD, repr(grading), "points"]
    renumbered = {number: index for index, number in enumerate(points, start=1)}
    for number, point in points.items():
        words = renumbered[number], point.real * scale, point.imag * scale
        lines.append(point_rows.get(number, _Row(0, [])).written(*words, scale=scale))
    segment_lines, names = _written_segments(rows, segments, renumbered, scale)
    lines += ["segments", *segment_lines, "materials"]
    elements = sum(
        10 * estimate(float(np.abs(np.diff(segment.path)).sum()), 1, row.maxh)
        for row, own in zip(rows, segments, strict=True)
        for segment in own
    )
    materials = {row.whole(row.words[0]): row for row in sections["materials"]}
    regions = []
    for domain in sorted(areas):
        row = materials.get(domain, _Row(0, []))
        elements += estimate(areas[domain], 2, row.maxh)
        regions.append(" ".join(word.strip('"') for word in row.words[1:]) or "domain")
        lines.append(row.written(domain, "domain", scale=scale))
    portable = all(segment.kind in ("2", "3") for own in segments for segment in own)
    return Outline("\n".join(lines) + "\n\n", names, regions, portable, min(grading, 0.3), elements)


def _areas(rows: list[_Row], segments: list[list[_Segment]]) -> dict[int, float]:
    """Return the area of each domain, if their boundaries are in order."""
    ends: Counter[tuple[int, int]] = Counter()
    areas: dict[int, float] = {}
    for row, own in zip(rows, segments, strict=True):
        near = np.concatenate([segment.path for segment in own]) - segments[0][0].path[0]
        swept = float((near[:-1].conj() * near[1:]).imag.sum()) / 2
        for domain, sign in zip(map(row.whole, row.words[:2]), (1, -1), strict=True):
            if domain:
                ends[domain, own[0].through[0]] += sign
                ends[domain, own[-1].through[-1]] -= sign
                areas[domain] = areas.get(domain, 0) + sign * swept
    check_domains(ends, areas)
    return areas


def _written_segments(
    rows: list[_Row], segments: list[list[_Segment]], renumbered: dict[int, int], scale: float
) -> tuple[list[str], list[str]]:
    """Return Netgen's line for each segment, and each one's name."""
    lines: list[str] = []
    names: list[str] = []
    starts = []
    for index, (row, own) in enumerate(zip(rows, segments, strict=True), start=1):
        name = row.flags.get("bcname") or str(row.whole(row.flags.get("bc", str(index))))
        starts.append(len(lines) + 1)
        copied = row.whole(row.flags["copy"]) if "copy" in row.flags else None
        if copied is not None and not (
            0 < copied < index and len(segments[copied - 1]) == len(own)
        ):
            raise row.error("-copy must be the number of an earlier segment of the same shape")
        for offset, segment in enumerate(own):
            names.append(name)
            row.flags["bc"] = str(len(names))
            if copied is not None:
                row.flags["copy"] = str(starts[copied - 1] + offset)
            words: list[object] = [renumbered[number] for number in segment.through]
            if segment.controls:
                words = [len(segment.controls), row.whole(row.words[4])]
                words += [scale * x for point in segment.controls for x in (point.real, point.imag)]
            domains = map(row.whole, row.words[:2])
            lines.append(row.written(*domains, segment.kind, *words, scale=scale))
    return lines, names


def _sections(text: str) -> tuple[float, dict[str, list[_Row]]]:
    rows: list[_Row] = []
    for number, line in enumerate(text.split("\n"), start=1):
        row = _Row(number, [])
        for word in _WORD.findall(line):
            if re.match("-[A-Za-z]", word) and (row.words or rows):
                key, _, value = word[1:].partition("=")
                try:
                    row.flags[checks.choice("flag", key, _FLAGS)] = value.strip('"')
                except InputError as error:
                    raise row.error(str(error)) from None
            elif not word.startswith("#"):
                row.words.append(word)
        # A list of coordinates may run over several lines, and flags may stand on their own.
        if rows and (not row.words or (rows[-1].lacks_coordinates and not row.words[0].isalpha())):
            rows[-1].words += row.words
            rows[-1].flags |= row.flags
        elif row.words:
            rows.append(row)
    if rows and rows[0].words[0] in ("splinecurves2d", "splinecurves2dnew"):
        raise InputError(
            f"this is Netgen's older format {rows[0].words[0]!r}; write it as {_KEYWORD!r}, "
            "or mesh it in Netgen and save a .vol file"
        )
    if len(rows) < 2 or rows[0].words != [_KEYWORD]:
        raise InputError(f"an .in2d file starts with the line {_KEYWORD!r}, and then the grading")
    if (grading := rows[1].real(rows[1].words[0])) <= 0:
        raise rows[1].error("the grading must be greater than 0")

    sections: dict[str, list[_Row]] = {"points": [], "segments": [], "materials": []}
    current = None
    for row in rows[2:]:
        if row.words[0] in sections:
            current = sections[row.words[0]]
        elif current is None:
            raise row.error("expected 'points', 'segments' or 'materials'")
        else:
            current.append(row)
    return grading, sections


def _segment(row: _Row, points: dict[int, complex]) -> _Segment:
    numbers = [row.whole(word) for word in row.words]
    if len(numbers) < 3 or (numbers[2], len(numbers)) not in ((2, 5), (3, 6), (4, 6)):
        raise row.error(
            "a segment is its left and right domain, then 2 and two points (a line) "
            "or 3 and three points (a curve), or bsplinepoints or discretepoints"
        )
    _, _, kind, *through = numbers
    for number in through:
        if number not in points:
            raise row.error(f"there is no point {number}")
    if len({points[number] for number in through}) < len(through):
        raise row.error("the segment passes through the same place twice")
    return _Segment(str(kind), through, path_through([points[number] for number in through], kind))


def _listed(row: _Row, points: dict[int, complex]) -> list[_Segment]:
    """Return the segments of a row that lists its coordinates, adding to `points` as needed."""
    kind = row.words[2]
    words = row.words[_LISTS[kind] :]
    if row.lacks_coordinates or len(words) != 2 * row.whole(row.words[3]):
        raise row.error(f"{kind} is not followed by as many pairs of coordinates as it announces")
    controls = [row.point(x, y) for x, y in zip(words[::2], words[1::2], strict=True)]
    order = row.whole(row.words[4]) if kind == "bsplinepoints" else 2
    if not 2 <= order <= min(4, len(controls)):
        raise row.error(f"{kind} needs an order from 2 to 4, and at least that many points")
    size = max(abs(point - controls[0]) for point in (*controls, *points.values()))

    def number_at(place: complex) -> int:
        near = (n for n, point in points.items() if abs(point - place) <= _SAME_PLACE * size)
        number = next(near, max(points, default=0) + 1)
        points.setdefault(number, place)
        return number

    if order > 2:
        ends = [number_at(controls[0]), number_at(controls[-1])]
        controls[0], controls[-1] = (points[end] for end in ends)
        return [_Segment(kind, ends, bspline_path(controls, order), controls)]
    # Netgen would put no nodes at the corners of a polygon, and so round them off.
    sides = [[a, b] for a, b in pairwise(map(number_at, controls)) if a != b]
    if not sides:
        raise row.error("the segment has no length")
    return [_Segment("2", side, np.array([points[end] for end in side])) for side in sides]
