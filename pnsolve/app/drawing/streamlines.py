"""Streamlines as line segments: contours of the stream function in 2D, traced paths in 3D."""

import math

import ngsolve as ngs
import numpy as np

from pnsolve.app.drawing.surface import CORNERS, Domain, Surface, subdivision
from pnsolve.plots.levels import missing_depths, room_for_lines

LINES = 16
MOST_EDDIES = 12
FAINTEST_EDDY = 1e-6  # of the stream function's range; below it lies solver noise
MOST_CORES = 600  # nodes that are examined for an eddy, in each sense of turning
# (elements, pieces of a side): the more elements, the fewer small triangles in each. Segments stay
# a few pixels long; shorter ones would only slow the browser.
PIECES = ((200, 7), (1000, 5), (10_000, 4), (math.inf, 2))
# An arrowhead's length is 1/70 of the height of a picture of this shape that the domain fits in.
PICTURE_ASPECT, ARROWS_HIGH = 2.4, 70
ARROW_SPACING = 12  # in lengths of an arrowhead
PATH_STEPS = 130  # each way from a seed; together they are as long as the domain's diameter
SEEDS = 28  # one for each streamline in 3D
TRIES_A_SEED = 40  # a point of the box may be outside the domain, or at rest
# The root of g⁴ = g + 1, which is to three dimensions what the golden ratio is to one.
GOLDEN_3D = 1.2207440846


def contours(domain: Domain, stream_function: ngs.CoefficientFunction) -> np.ndarray:
    """Return contours of ψ, with arrowheads along u = (∂ψ/∂y, −∂ψ/∂x), in the shape (n, 2, 3)."""
    surface = domain.surface()
    psi = surface.values(stream_function)
    if not np.ptp(psi) > 0:
        return np.empty((0, 2, 3))
    ends = level_lines(surface, psi, _levels(domain, psi))
    return np.concatenate([ends, _arrowheads(ends, domain)])


def level_lines(surface: Surface, psi: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Return segments on which nodal values ψ are at one of the rising `levels`."""
    weights, triangles = subdivision(next(n for most, n in PIECES if len(psi) < most))
    fine = psi @ weights.T

    # One segment for each small triangle and each level between its least and greatest value.
    values = fine[:, triangles].reshape(-1, 3)
    above = np.searchsorted(levels, fine)[:, triangles].reshape(-1, 3).T
    first = np.minimum.reduce(list(above))
    count = np.maximum.reduce(list(above)) - first
    crossed = np.repeat(np.arange(len(values)), count)
    nth = np.arange(len(crossed)) - (np.cumsum(count) - count)[crossed]  # within its triangle
    level = levels[first[crossed] + nth]
    element, small = np.divmod(crossed, len(triangles))
    # With the corners sorted by ψ, a segment starts on the side from the low one to the high one,
    # and ends on the side from the middle one to whichever lies across the level.
    order = np.argsort(values[crossed], axis=1)
    nodes = np.take_along_axis(triangles[small], order, axis=1)
    low, middle, high = (weights[nodes] @ surface.points[element]).transpose(1, 0, 2)
    f_low, f_middle, f_high = (fine[element[:, None], nodes] - level[:, None]).T[..., None]
    start = low + f_low / (f_low - f_high) * (high - low)
    far, f_far = np.where(f_middle > 0, low, high), np.where(f_middle > 0, f_low, f_high)
    end = middle + f_middle / (f_middle - f_far) * (far - middle)
    ends = np.stack([start, end], axis=1)
    backwards = np.cross(end - start, high - start)[:, 2] < 0  # ψ grows to the left of the flow
    ends[backwards] = ends[backwards, ::-1]
    return ends


def _levels(domain: Domain, psi: np.ndarray) -> np.ndarray:
    """Choose levels with equal areas between them, and more inside any eddy that those miss.

    Even steps in ψ would show nothing of a vortex a thousand times weaker than the main flow.
    """
    weights, triangles = subdivision(3)
    means = psi @ weights[triangles].mean(axis=1).T
    width, height, _ = domain.box[1] - domain.box[0]
    gaps = LINES + 1 if width < 3 * height else 2 * LINES // 3 + 1  # a long domain is drawn low
    room = room_for_lines(width, height)
    gaps = max(round(gaps * room / domain.halves), 2)
    areas, shares = np.repeat(domain.volumes, len(triangles)), np.arange(1, gaps) / gaps
    levels = np.quantile(means.ravel(), shares, weights=areas, method="inverted_cdf")

    elements, facing = domain.rim
    # (element, node) at both ends of each boundary side: the corners that do not face it.
    rim = elements[:, None], np.array(CORNERS)[(facing[:, None] + [1, 2]) % 3]
    points = domain.surface().points
    rim_values, rim_points = psi[rim].ravel(), points[rim].reshape(-1, 3)
    noise = FAINTEST_EDDY * np.ptp(psi)
    # A level at a wall's own value would trace the round-off in fluid at rest. Each vertex counts
    # twice, so more than four repeats are three or more vertices: a wall, along which ψ is level.
    wall_values, repeats = np.unique(np.round(rim_values / noise), return_counts=True)
    offsets = np.abs(levels[:, None] / noise - wall_values[repeats > 4])
    levels = levels[(offsets > 1).all(axis=1)]

    eddies, (numbers, small) = [], domain.lattice
    shared = np.empty(numbers.max() + 1)
    shared[numbers] = psi
    for sign in (1, -1):
        # An eddy's core is a node that tops all those next to it. An eddy may fill few elements.
        around = np.full(len(shared), -np.inf)
        highest = np.maximum.reduce(list((sign * shared)[small.T]))
        np.maximum.at(around, small.ravel(), np.repeat(highest, small.shape[1]))
        for element, node in np.argwhere((sign * shared >= around)[numbers])[:MOST_CORES]:
            distances = np.linalg.norm(rim_points - points[element, node], axis=1)
            wall, core = rim_values[np.argmin(distances)], shared[numbers[element, node]]
            resolved = distances.min() ** 2 > domain.volumes[element]
            if resolved and sign * (core - wall) > noise:
                eddies.append((abs(core - wall), wall, core))
    for _, wall, core in sorted(set(eddies), reverse=True)[: math.ceil(MOST_EDDIES * room**2)]:
        depth = (levels - wall) / (core - wall)
        levels = np.append(levels, wall + missing_depths(depth) * (core - wall))
    return np.unique(levels) + 1e-6 * noise  # off any nodal value, where a contour would break


def _arrowheads(ends: np.ndarray, domain: Domain) -> np.ndarray:
    """Return a chevron on the segment nearest the middle of each cell of a coarse grid."""
    ends = ends[np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > 1e-9 * domain.diameter]
    width, height, _ = domain.box[1] - domain.box[0]
    size = max(width / PICTURE_ASPECT, height) / ARROWS_HIGH
    place = (ends.mean(axis=1) - domain.box[0])[:, :2] / (ARROW_SPACING * size)
    cell = np.floor(place)
    nearest = np.argsort(np.linalg.norm(place - cell - 0.5, axis=1))
    label = cell @ [1, 1000]  # one number a cell, since a row has far fewer than 1000
    _, first = np.unique(label[nearest], return_index=True)
    chosen = ends[nearest[first]]
    along = chosen[:, 1] - chosen[:, 0]
    along *= size / np.linalg.norm(along, axis=1, keepdims=True)
    across = 0.5 * np.cross(along, [0, 0, 1])
    tip = chosen.mean(axis=1)
    return np.concatenate([np.stack([tip, tip - along + s * across], axis=1) for s in (1, -1)])


def paths(domain: Domain, velocity: ngs.CoefficientFunction) -> np.ndarray:
    """Trace streamlines both ways from fixed seeds by the midpoint rule, in the shape (n, 2, 3)."""
    # An additive recurrence fills the box evenly and gives the same seeds in every frame.
    stride = GOLDEN_3D ** -np.arange(1.0, 4.0)
    spread = (0.5 + np.arange(1, TRIES_A_SEED * SEEDS)[:, None] * stride) % 1
    candidates = domain.box[0] + spread * (domain.box[1] - domain.box[0])
    speed = np.linalg.norm(domain.sample(velocity, candidates), axis=1)
    still = 1e-6 * np.max(speed, initial=0, where=np.isfinite(speed))
    points = np.tile(candidates[speed > still][:SEEDS], (2, 1))
    step = np.repeat([1.0, -1.0], len(points) // 2)[:, None] * domain.diameter / PATH_STEPS

    def direction(at: np.ndarray) -> np.ndarray:
        u = domain.sample(velocity, at)
        norm = np.linalg.norm(u, axis=1, keepdims=True)
        return u / np.where(norm > still, norm, np.nan)

    pieces = [np.empty((0, 2, 3))]
    for _ in range(PATH_STEPS):
        if not len(points):
            break
        first = direction(points)
        second = direction(points + 0.5 * step * np.nan_to_num(first))
        alive = (first * second).sum(axis=1) > 0  # false outside, at rest and at a dead end
        ahead = points + step * second
        pieces.append(np.stack([points, ahead], axis=1)[alive])
        points, step = ahead[alive], step[alive]
    return np.concatenate(pieces)
