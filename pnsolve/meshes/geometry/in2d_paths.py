"""The paths of an .in2d outline's segments, as complex numbers, and the checks on them."""

import math
from collections import Counter

import numpy as np

from pnsolve.errors import InputError

_MOST_PIECES = 5000  # that are compared in pairs
_PIECES_A_SPAN = 4  # of a B-spline: enough to tell its area and whether it crosses another


def bspline_path(controls: list[complex], order: int) -> np.ndarray:
    """Return points along Netgen's B-spline, which has even knots and ends at its end points."""
    spans = len(controls) - order + 1
    knots = np.clip(np.arange(1 - order, len(controls) + 1), 0, spans)
    from scipy.interpolate import BSpline  # which is slow to import

    spline = BSpline(knots, np.array(controls), order - 1)
    return spline(np.linspace(0, spans, _PIECES_A_SPAN * spans + 1))


def path_through(through: list[complex], kind: int) -> np.ndarray:
    """Return points along a segment. Kind 3 is a rational quadratic, weighted to give circles."""
    if kind != 3:
        return np.array(through)
    start, control, end = through
    weight = 2**0.5 * abs(end - start) / math.hypot(abs(control - start), abs(end - control))
    t = np.linspace(0, 1, 17)
    shares = np.array([(1 - t) ** 2, weight * t * (1 - t), t**2])
    return through @ shares / shares.sum(axis=0)


def check_crossings(paths: list[tuple[int, np.ndarray]]) -> None:
    """Refuse segments that clearly cross, on which Netgen would never end. Each has its line."""
    lines = [line for line, path in paths for _ in path[1:]]
    if not 0 < len(lines) <= _MOST_PIECES:
        return
    starts = np.concatenate([path[:-1] for _, path in paths])
    sides = np.concatenate([np.diff(path) for _, path in paths])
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


def check_domains(ends: Counter[tuple[int, int]], areas: dict[int, float]) -> None:
    """Refuse domains whose boundary is open or runs the wrong way round."""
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
