"""Vortex centres: the extrema of the stream function inside the domain.

Extrema are found among lattice points and then refined. Only differences of ψ within a cell are
used, so periodic faces and the cut round a source need no care.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import ngsolve as ng
import numpy as np

from pnsolve.measurements.locate import clamped, in_cells
from pnsolve.meshes.core import simplex
from pnsolve.meshes.core.arrays import coordinates, row_ids
from pnsolve.model.attributes import documented
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.topology import Face

FAINTEST = 1e-6  # of the range of ψ; below it lies the solver's noise
TIE = 1e-4  # of that noise: two summits that differ by less are equally high
# A summit is sought on a lattice of this order that shrinks round its best point, in the end to
# 0.6³¹ ≈ 1e-7 of the cell. ψ is flat at a summit, so its height is then right to about 1e-14.
SEARCH_ORDER, ZOOMS = 9, 0.6 ** np.arange(32)


@documented(
    point="The centre of the closed streamlines.",
    strength="The flow rate that circles the centre, positive if anticlockwise.",
    stream_function="The value of the stream function at the centre.",
)
class Vortex(NamedTuple):
    """`strength` is the flow rate that circles the centre, positive if anticlockwise."""

    point: tuple[float, float]
    strength: float
    stream_function: float


class _Lattice(PerSpaces):
    """Points [cell, point] in every cell. Those that coincide are one node of a graph."""

    def __init__(self, spaces: Spaces) -> None:
        order, topology = spaces.k + 2, spaces.topology
        steps = simplex.splits(2, order)
        self.barycentric = steps / order
        self.points = in_cells(
            spaces,
            np.arange(topology.size)[:, None],
            np.broadcast_to(self.barycentric, (topology.size, *steps.shape)),
        )
        self.place = evaluate(coordinates(2), self.points).reshape(2, -1).T
        # A point is the mean of `order` vertices, some of them repeated.
        recipe = topology.vertex.T[:, [np.repeat(range(3), row) for row in steps]]
        self.node = row_ids(recipe.reshape(-1, order))[0]
        self.size = int(self.node.max()) + 1
        # [cell, point]: a point is on a face if it has no share of the vertex opposite.
        on_rim = (topology.kind != Face.INTERIOR).T @ (steps == 0).T
        self.rim = np.bincount(self.node, on_rim.ravel()) > 0

        # Neighbours in a cell differ by one step taken from one vertex and given to another.
        links = np.argwhere(np.abs(steps[:, None] - steps).sum(axis=2) == 2)
        links = (links + len(steps) * np.arange(topology.size)[:, None, None]).reshape(-1, 2)
        # Sorted by the tail's node, so that node n has the links first[n] to first[n + 1].
        self.tail, self.head = links[np.argsort(self.node[links[:, 0]], kind="stable")].T
        self.first = np.searchsorted(self.node[self.tail], np.arange(self.size + 1))


def find_vortices(spaces: Spaces, psi: ng.GridFunction) -> list[Vortex]:
    """The vortices of a stream function, the strongest first."""
    found = [vortex for sign in (1, -1) for vortex in _turning(spaces, psi, sign)]
    return sorted(found, key=lambda vortex: -abs(vortex.strength))


def _turning(spaces: Spaces, psi: ng.GridFunction, sign: int) -> Iterator[Vortex]:
    """The vortices at the maxima of sign·ψ."""
    lattice, height = _Lattice.of(spaces), sign * psi
    values = evaluate(height, lattice.points).ravel()
    noise = FAINTEST * np.ptp(values) or 1.0
    tail, head = lattice.node[lattice.tail], lattice.node[lattice.head]
    # In units of the noise, and rounded so that both cells of a link agree on whether it is level.
    fall = np.round((values[lattice.tail] - values[lattice.head]) / noise, 7)
    # A summit has no link that climbs. On a level link, the node with the lower number wins.
    beaten = (fall < 0) | (fall == 0) & (head < tail)
    summits = ~np.logical_or.reduceat(beaten, lattice.first[:-1]) & ~lattice.rim

    # A summit may be an artefact of the lattice, far down a ridge from the true centre. So each
    # climbs to its centre, and the node nearest to that is raised to the centre's height.
    centres, rises, size = {}, np.zeros(lattice.size), len(lattice.barycentric)
    for summit in np.flatnonzero(summits).tolist():
        if _prominence(lattice, fall, summit, enough=1) > 1:
            cell, point = divmod(lattice.tail[lattice.first[summit]], size)
            cell, top = _climb(spaces, height, cell, lattice.barycentric[point])
            nearest = cell * size + np.linalg.norm(lattice.barycentric - top, axis=1).argmin()
            node = int(lattice.node[nearest])
            if not lattice.rim[node]:
                centres[node] = in_cells(spaces, np.array([cell]), top[None])
                rises[node] = (height(centres[node]).item() - values[nearest]) / noise
    fall += rises[tail] - rises[head]
    for node, where in centres.items():
        if (depth := _prominence(lattice, fall, node)) > 1:
            x, y = evaluate(coordinates(2), where).ravel().tolist()
            yield Vortex((x, y), float(sign * noise * depth), psi(where).item())


def _prominence(lattice: _Lattice, fall: np.ndarray, summit: int, enough: float = np.inf) -> float:
    """How far ψ must fall from a summit before its contour no longer closes round it.

    That is when it meets the boundary, a higher summit or a periodic copy of itself.
    """
    targets = lattice.node[lattice.head]
    seen, front, deepest = {summit: (0.0, 0.0)}, [(0.0, summit)], 0.0
    while front:
        depth, node = heapq.heappop(front)
        deepest = max(deepest, depth)
        higher = depth < (TIE if node < summit else -TIE)  # the numbers settle a tie
        if higher or lattice.rim[node] or depth > enough:
            break
        links = slice(lattice.first[node], lattice.first[node + 1])
        moves = lattice.place[lattice.head[links]] - lattice.place[lattice.tail[links]]
        x, y = seen[node]
        for ahead, drop, (dx, dy) in zip(
            targets[links].tolist(), fall[links].tolist(), moves.tolist(), strict=True
        ):
            if ahead not in seen:
                seen[ahead] = (x + dx, y + dy)
                heapq.heappush(front, (depth + drop, ahead))
            elif abs(seen[ahead][0] - x - dx) + abs(seen[ahead][1] - y - dy) > abs(dx) + abs(dy):
                return deepest  # the same node at another place: the way led round a period
    return deepest


def _climb(
    spaces: Spaces, height: ng.CoefficientFunction, cell: int, start: np.ndarray
) -> tuple[int, np.ndarray]:
    """The cell and the barycentric coordinates of the maximum that lies uphill of a point."""
    vertex, offsets = spaces.topology.vertex.T, simplex.lattice(2, SEARCH_ORDER)
    level = height(in_cells(spaces, np.array([cell]), start[None])).item()
    while True:
        # The patch is the cells that share a vertex with this one. There, `shift` makes each
        # cell's ψ agree with this cell's, which undoes any jump across a cut or a period.
        same = vertex[:, :, None] == vertex[cell]
        patch = np.flatnonzero(same.any(axis=(1, 2)))
        theirs, ours = np.divmod(same[patch].reshape(-1, 9).argmax(axis=1), 3)
        shift = height(in_cells(spaces, np.array(cell), np.eye(3)[ours]))
        shift -= height(in_cells(spaces, patch, np.eye(3)[theirs]))

        rows, best = np.arange(len(patch)), np.full((len(patch), 3), 1 / 3)
        for zoom in ZOOMS:
            trial = clamped(best[:, None] + zoom * (offsets - 1 / 3))
            values = evaluate(height, in_cells(spaces, patch[:, None], trial))[0]
            best = trial[rows, values.argmax(axis=1)]
        tops = values.max(axis=1)
        winner = int((tops + shift[:, 0]).argmax())
        gain = tops[winner] + shift[winner, 0] - level
        level, moved = tops[winner], patch[winner] != cell
        cell, start = patch[winner], best[winner]
        if not moved or gain <= 1e-12 * np.abs(tops).max():
            return cell, start
