"""Netgen's 2D spline geometries: checked line by line, and written again as Netgen wants them.

Netgen's own parser reads past mistakes, and calls every boundary that has only a number "default".
"""

import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.meshes.build import estimate

_KEYWORD = "splinecurves2dv2"
_FLAGS = ["maxh", "ref", "hpref", "hprefleft", "hprefright", "bc", "bcname", "copy", "name"]
_FLAGS += ["quad", "tensor", "layer"]
_MOST_PIECES = 5000  # that are compared in pairs
_WORD = re.compile(r'(?:[^\s"#]|"[^"]*")+|#.*')


@dataclass
class Outline:
    """A checked geometry: Netgen's text for it, and what that text cannot carry."""

    text: str
    names: list[str]  # of the segments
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


def parse(text: str, scale: float = 1.0) -> Outline:
    """Check the text of an .in2d file, and multiply its lengths by `scale`."""
    grading, sections = _sections(text)
    points: dict[int, complex] = {}
    lines = [_KEYWORD, repr(grading), "points"]
    for row in sections["points"]:
        if len(row.words) != 3:
            raise row.error("a point is its number, x and y")
        if (number := row.whole(row.words[0])) in points:
            raise row.error(f"there is a point {number} already")
        point = points[number] = complex(*map(row.real, row.words[1:]))
        if max(abs(point.real), abs(point.imag)) > 1e50:
            raise row.error("the coordinates are too large")
        lines.append(row.written(len(points), point.real * scale, point.imag * scale, scale=scale))

    lines.append("segments")
    renumbered = {number: index for index, number in enumerate(points, start=1)}
    names: list[str] = []
    ends: Counter[tuple[int, int]] = Counter()
    areas: dict[int, float] = {}
    paths: dict[int, np.ndarray] = {}
    elements = 0.0
    for index, row in enumerate(sections["segments"], start=1):
        left, right, kind, through = _segment(row, points, index)
        path = _path([points[number] for number in through], kind)
        if kind != 4:  # an arc through three points is only roughly its path
            paths[row.line] = path
        near = path - next(iter(points.values()))
        swept = float((near[:-1].conj() * near[1:]).imag.sum()) / 2
        for domain, sign in ((left, 1), (right, -1)):
            if domain:
                ends[domain, through[0]] += sign
                ends[domain, through[-1]] -= sign
                areas[domain] = areas.get(domain, 0) + sign * swept
        elements += 10 * estimate(float(np.abs(np.diff(path)).sum()), 1, row.maxh)
        name = row.flags.get("bcname") or str(row.whole(row.flags.get("bc", str(index))))
        names.append(name)
        row.flags["bc"] = str(index)
        lines.append(row.written(left, right, kind, *map(renumbered.get, through), scale=scale))
    _check_crossings(paths)
    _check_domains(ends, areas)

    lines.append("materials")
    materials = {row.whole(row.words[0]): row for row in sections["materials"]}
    for domain in sorted(areas):
        row = materials.get(domain, _Row(0, []))
        elements += estimate(areas[domain], 2, row.maxh)
        name = re.sub(r"[^A-Za-z0-9_]", "_", "_".join(row.words[1:]))[:60] or "domain"
        lines.append(row.written(domain, name, scale=scale))
    return Outline("\n".join(lines) + "\n\n", names, min(grading, 0.3), elements)


def _sections(text: str) -> tuple[float, dict[str, list[_Row]]]:
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        row = _Row(number, [])
        for word in _WORD.findall(line):
            if re.match("-[A-Za-z]", word) and row.words:
                key, _, value = word[1:].partition("=")
                try:
                    row.flags[checks.choice("flag", key, _FLAGS)] = value.strip('"')
                except InputError as error:
                    raise row.error(str(error)) from None
            elif not word.startswith("#"):
                row.words.append(word)
        if row.words:
            rows.append(row)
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


def _segment(row: _Row, points: dict[int, complex], index: int) -> tuple[int, int, int, list[int]]:
    numbers = [row.whole(word) for word in row.words]
    if len(numbers) < 3 or (numbers[2], len(numbers)) not in ((2, 5), (3, 6), (4, 6)):
        raise row.error(
            "a segment is its left and right domain, then 2 and two points (a line) "
            "or 3 and three points (a curve)"
        )
    left, right, kind, *through = numbers
    for number in through:
        if number not in points:
            raise row.error(f"there is no point {number}")
    if len({points[number] for number in through}) < len(through):
        raise row.error("the segment passes through the same place twice")
    if "copy" in row.flags and not 1 <= row.whole(row.flags["copy"]) < index:
        raise row.error("-copy must be the number of an earlier segment")
    return left, right, kind, through


def _path(through: list[complex], kind: int) -> np.ndarray:
    """Return points along a segment. Kind 3 is a rational quadratic, weighted to give circles."""
    if kind != 3:
        return np.array(through)
    start, control, end = through
    weight = 2**0.5 * abs(end - start) / math.hypot(abs(control - start), abs(end - control))
    t = np.linspace(0, 1, 17)
    shares = np.array([(1 - t) ** 2, weight * t * (1 - t), t**2])
    return through @ shares / shares.sum(axis=0)


def _check_crossings(paths: dict[int, np.ndarray]) -> None:
    """Refuse segments that clearly cross, on which Netgen would never end."""
    lines = [line for line, path in paths.items() for _ in path[1:]]
    if not 0 < len(lines) <= _MOST_PIECES:
        return
    starts = np.concatenate([path[:-1] for path in paths.values()])
    sides = np.concatenate([np.diff(path) for path in paths.values()])
    with np.errstate(all="ignore"):
        for index, line in enumerate(lines):
            # In these coordinates the piece runs from 0 to 1 on the real axis.
            start, side = (
                (starts[:index] - starts[index]) / sides[index],
                sides[:index] / sides[index],
            )
            along = -start.imag / side.imag
            at = start.real + along * side.real
            inside = np.maximum(abs(along - 0.5), abs(at - 0.5)) < 0.5 - 1e-6
            crossed = inside & (abs(side.imag) > 0.2 * abs(side))
            if crossed.any():
                raise InputError(
                    f"the segments on lines {lines[crossed.argmax()]} and {line} cross"
                )


def _check_domains(ends: Counter[tuple[int, int]], areas: dict[int, float]) -> None:
    for (domain, point), balance in ends.items():
        if balance:
            raise InputError(
                f"the boundary of domain {domain} is not closed at point {point}: a segment is "
                "missing there, or has its left and right domain the wrong way round"
            )
    if not areas or sorted(areas) != list(range(1, len(areas) + 1)):
        raise InputError("the segments must enclose domains numbered 1, 2, ... with no gap")
    for domain, area in areas.items():
        if not 0 < area < math.inf:
            raise InputError(
                f"domain {domain} lies outside its boundary; swap the left and right domains"
            )
