"""Distances along a 2D boundary."""

import numpy as np
from numpy.polynomial import legendre

from pnsolve.measurements.surfaces import face_vertices, surface
from pnsolve.scheme.elements.spaces import Spaces, per_spaces


@per_spaces
def arc_length(spaces: Spaces, name: str) -> tuple[np.ndarray, np.ndarray]:
    """For each point of a boundary, the connected piece it is on and the distance along it.

    A piece starts at its leftmost end (the lower, of two), and a loop at its leftmost vertex.
    Each side of an inner wall is a piece of its own, and those come last.
    """
    points, side = surface(spaces, name)
    piece, distance = np.full(len(points), -1), np.zeros(len(points))
    for which in (0, -1, 1):
        if (on := side == which).any():
            own, distance[on] = _along(spaces, points[on])
            piece[on] = own + piece.max() + 1
    return piece, distance


def _along(spaces: Spaces, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rule = spaces.tables.faces.rule
    row, cell = np.divmod(points, spaces.mesh.ne)
    face, point = np.divmod(row, len(rule.weights))
    ends = face_vertices(spaces)[face, cell]
    links: dict[int, set[int]] = {}
    for a, b in ends.tolist():
        links.setdefault(a, set()).add(b)
        links.setdefault(b, set()).add(a)
    xy = spaces.mesh.ngmesh.Coordinates()
    # Rounded, so that round-off does not decide which of two vertices is further left.
    rounded = np.round(xy / np.ptp(xy), 9).tolist()

    # For each face in the direction walked: its rank in the walk, and its piece. Ends sort before
    # vertices with two links, so only a loop starts at one of those. The higher way goes first.
    walked: dict[tuple[int, int], tuple[int, int]] = {}
    piece = 0
    for at in sorted(links, key=lambda v: (len(links[v]) == 2, rounded[v])):
        if not links[at]:
            continue
        while links[at]:
            ahead = max(links[at], key=lambda v: rounded[v][::-1])
            links[at].remove(ahead)
            links[ahead].remove(at)
            walked[at, ahead], at = (len(walked), piece), ahead
        piece += 1
    forward = np.array([(a, b) in walked for a, b in ends.tolist()])
    rank, pieces = np.array([walked.get((a, b)) or walked[b, a] for a, b in ends.tolist()]).T
    ds = np.zeros((len(walked), len(rule.weights)))
    ds[rank, point] = spaces.tables.faces.mesh_ds.ravel()[points]
    # A curved face is not evenly parametrised, so integrate the polynomial through its stretch.
    nodes = 2 * rule.points[:, 1] - 1
    stretch = legendre.legfit(nodes, (ds / rule.weights).T / 2, len(nodes) - 1)
    within = legendre.legval(nodes, legendre.legint(stretch, lbnd=-1))[rank, point]
    lengths = ds.sum(axis=1)
    before = (np.cumsum(lengths) - lengths)[rank]
    starts = np.full(piece, np.inf)
    np.minimum.at(starts, pieces, before)
    return pieces, before - starts[pieces] + np.where(forward, within, lengths[rank] - within)
