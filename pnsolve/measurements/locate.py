"""Finding the cells that hold given points, on faces, vertices and curved boundaries too.

NGSolve's own search returns one cell, which near a vertex may be a wrong one, and misses points
of a curved wall. Discontinuous fields need every cell that touches a point.
"""

from functools import lru_cache
from typing import NamedTuple

import ngsolve as ng
import numpy as np
from scipy.spatial import KDTree

from pnsolve.meshes.core.arrays import coordinates
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces

# How far outside a cell a point may lie, in diameters. A curved cell only approximates its wall.
STRAIGHT_MARGIN, CURVED_MARGIN = 1e-6, 2e-3
# Two generous filters come before that test: a ball round the cell, in distances from its centre
# to its farthest vertex, and the least barycentric coordinate in the cell with straight sides.
STRAIGHT_REACH, CURVED_REACH = 1.001, 1.5
STRAIGHT_LEAST, CURVED_LEAST = -1e-3, -1
BULGE_ROOM = 2  # a thin cell may bulge by many heights. It gets so many times what its samples show
THIN_LEAST = -2  # a cell that gets this much room is thin: it bulges by half a height
UNBENDING_STEPS = 8  # of Newton's method; a point that they do not reach fails the margin
REMEMBERED_SETS, REMEMBERED_POINTS = 32, 2000  # how many sets of points are kept, and how large


def in_cells(spaces: Spaces, cells: np.ndarray, barycentric: np.ndarray) -> np.ndarray:
    """NGSolve's mesh points for barycentric coordinates [..., vertex] in `cells`."""
    points = spaces.tables.cells.points[0][np.broadcast_to(cells, barycentric.shape[:-1])]
    for axis in range(spaces.dim):
        points["xyz"[axis]] = barycentric[..., axis]
    return points


class Located(NamedTuple):
    """Each pair of a point and a cell that touches it."""

    point: np.ndarray
    where: np.ndarray  # the point as NGSolve's mesh point in that cell
    touching: np.ndarray  # for each point, the number of its cells

    def values(self, field: ng.CoefficientFunction) -> np.ndarray:
        """[component, point]: the mean over a point's cells, and NaN outside the domain."""
        count = len(self.touching)
        sums = [np.bincount(self.point, part, count) for part in evaluate(field, self.where)]
        return np.array(sums) / np.where(self.touching > 0, self.touching, np.nan)


def locate(spaces: Spaces, points: np.ndarray) -> Located:
    """Locate points [point, axis]. Probes and cutlines that recur at each step are remembered."""
    finder = _Finder.of(spaces)
    points = np.ascontiguousarray(spaces.coordinates.in_mesh(points), dtype=float)
    if len(points) <= REMEMBERED_POINTS:
        return finder.remembered(points.tobytes())
    return finder.find(points)


class _Finder(PerSpaces):
    def __init__(self, spaces: Spaces) -> None:
        self.spaces, tables, d = spaces, spaces.tables, spaces.dim
        self.corners = tables.cells.corners.T  # [cell, vertex, axis]
        self.to_reference = np.linalg.inv(self.corners[:, :d] - self.corners[:, d:])
        self.curved = np.isin(np.arange(len(self.corners)), tables.cells.curved)
        self.least = np.where(self.curved, CURVED_LEAST, STRAIGHT_LEAST)
        if (bent := tables.cells.curved).size:
            samples = evaluate(coordinates(d), tables.faces.points[:, bent]).transpose(1, 2, 0)
            straight = self._straight(samples.reshape(-1, d), np.tile(bent, len(samples)))
            self.least[bent] += BULGE_ROOM * straight.reshape(len(samples), -1, d + 1).min((0, 2))
        self.centres = self.corners.mean(axis=1)
        self.reach = np.linalg.norm(self.corners - self.centres[:, None], axis=2).max(axis=1)
        self.reach *= np.where(self.curved, CURVED_REACH, STRAIGHT_REACH)
        # One tree for each size of cell, so that a graded mesh gives few candidates.
        sizes = np.ceil(np.log2(self.reach))
        groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self.trees = [(cells, KDTree(self.centres[cells])) for cells in groups]
        self.remembered = lru_cache(REMEMBERED_SETS)(
            lambda raw: self.find(np.frombuffer(raw).reshape(-1, d))
        )

    def _candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Squared distances to a very remote point would overflow.
        asked, found = KDTree(np.clip(points, -1e150, 1e150)), []
        for cells, tree in self.trees:
            near = asked.sparse_distance_matrix(
                tree, self.reach[cells].max(), output_type="ndarray"
            )
            # Each entry has a point i, a place j in `cells`, and their distance v.
            near = near[near["v"] <= self.reach[cells[near["j"]]]]
            found.append([near["i"], cells[near["j"]]])
        point, cell = np.concatenate(found, axis=1)
        return point, cell

    def _straight(self, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Return the barycentric coordinates of points, as if their cells had straight sides."""
        offset = points - self.corners[cells, self.spaces.dim]
        return _barycentric(np.einsum("ni,nim->nm", offset, self.to_reference[cells]))

    def find(self, points: np.ndarray) -> Located:
        spaces, d = self.spaces, self.spaces.dim
        point, cell = self._candidates(points)
        weights = self._straight(points[point], cell)
        close = weights.min(axis=1) > self.least[cell]
        point, cell, weights = point[close], cell[close], weights[close]
        bent = self.curved[cell]
        if bent.any():
            weights[bent] = self._unbend(points[point[bent]], cell[bent], weights[bent])

        where = in_cells(spaces, cell, clamped(weights))
        gap = np.linalg.norm(evaluate(coordinates(d), where).T - points[point], axis=1)
        size = spaces.tables.cells.diameter[cell]
        least = np.full(len(points), np.inf)
        np.minimum.at(least, point, gap)
        kept = gap <= np.where(bent, CURVED_MARGIN, STRAIGHT_MARGIN) * size
        # A cell within the margin does not count if another is much nearer, beyond round-off.
        kept &= gap <= 2 * least[point] + 1e-9 * size
        return Located(point[kept], where[kept], np.bincount(point[kept], minlength=len(points)))

    def _unbend(self, targets: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Invert the map of curved cells by Newton's method, which keeps inside most of them.

        In a thin, bent cell a step along the wall leaves the cell, and the next step comes back.
        """
        d, least = self.spaces.dim, self.least[cells, None]
        thin = least < THIN_LEAST
        for _ in range(UNBENDING_STEPS):
            weights = np.where(thin, np.clip(weights, least, 1 - least), clamped(weights))
            where = in_cells(self.spaces, cells, weights)
            miss = targets - evaluate(coordinates(d), where).T
            jacobian = evaluate(ng.specialcf.JacobianMatrix(d), where).T.reshape(-1, d, d)
            step = np.einsum("nmi,ni->nm", np.linalg.pinv(jacobian), miss)
            weights = _barycentric(weights[:, :d] + step)
        return weights


def _barycentric(reference: np.ndarray) -> np.ndarray:
    return np.column_stack([reference, 1 - reference.sum(axis=1)])


def clamped(barycentric: np.ndarray) -> np.ndarray:
    """Barycentric coordinates [..., vertex], moved into the simplex."""
    inside = np.maximum(barycentric, 0)
    return inside / inside.sum(axis=-1, keepdims=True)
