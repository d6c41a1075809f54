"""The vertices, cells and faces of the rows."""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from pnsolve.meshes.core.arrays import edges_of
from pnsolve.meshes.core.tables import MeshTables
from pnsolve.meshes.layers.thickness import heights
from pnsolve.meshes.layers.walls import Walls


class Stacks:
    """The mesh with its rows, apart from where its vertices lie.

    Each vertex of a wall becomes a column. The old vertex is its top, so the old cells stay.
    """

    def __init__(self, walls: Walls, rows: np.ndarray) -> None:
        self._walls, self._rows, count = walls, rows, len(rows)
        self._turns = _turns(walls)
        below_top = np.arange(rows.max() + 1) < rows[:, None]
        feet, levels = np.nonzero(below_top)
        self._columns = np.repeat(np.arange(count)[:, None], below_top.shape[1], axis=1)
        self._columns[below_top] = count + np.arange(len(feet))
        # For each vertex, the old one that it comes from, and its share of that one's displacement.
        self.origins = np.append(np.arange(count), feet)
        self.shares = np.append((rows > 0) | (walls.rows == 0), heights(rows[feet], levels))

        # The new cells, and the face of the wall that each stands on.
        self.cells, self.bases = self._stacked(walls.cells[walls.faces.cells], walls.apexes)
        others, apexes, _ = walls.ends()
        ends, owners = self._stacked(walls.others.vertices[others], apexes)
        # The other faces, old and new, and which of the old ones each is or carries on.
        self.others = np.concatenate([walls.others.vertices, ends])
        self.carried = np.append(np.arange(len(walls.others)), others[owners])

    def tables(self, points: np.ndarray) -> MeshTables:
        """Return the tables of the whole mesh, with straight cells."""
        walls, old = self._walls, self._walls.tables
        tags = walls.tags[self.carried]
        faces = np.concatenate([self._columns[walls.faces.vertices, 0], self.others[tags >= 0]])
        tags = np.append(old.face_regions[walls.is_wall], tags[tags >= 0])
        by_tag = np.argsort(tags, kind="stable")
        regions = old.cell_regions[walls.faces.cells[self.bases]]
        return replace(
            old,
            points=points,
            cells=np.concatenate([old.cells, self.cells]),
            cell_regions=np.append(old.cell_regions, regions),
            faces=faces[by_tag],
            face_regions=tags[by_tag],
            periodic=old.periodic[:0],  # a periodic flow finds its pairs again
            curved_cells=old.curved_cells[:0],
            curved_points=old.curved_points[:0],
        )

    def _stacked(self, simplices: np.ndarray, apexes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fill the columns under the side of each simplex that lacks its apex.

        The side climbs from the wall, one corner and one level at a time, and each step sweeps out
        a new simplex, oriented as the old one. All sides take their steps in one order, so
        neighbours conform, even where their columns differ in height. Return the new simplices,
        and the old one above each.
        """
        count, width = simplices.shape
        is_foot = np.arange(width) != apexes[:, None]
        feet = simplices[is_foot].reshape(count, width - 1)
        most = self._columns.shape[1] - 1
        corners, levels = np.divmod(np.arange((width - 1) * most), most)
        climbers = feet[:, corners]
        rows = self._rows[climbers]
        when = np.where(levels < rows, (levels + 0.5) / np.maximum(rows, 1), np.inf)
        order = np.lexsort((self._turns[climbers], when))
        moves = corners[order][..., None] == np.arange(width - 1)
        before = np.cumsum(moves, axis=1) - moves
        owners, steps = np.nonzero(np.isfinite(np.take_along_axis(when, order, axis=1)))
        moves, before = moves[owners, steps], before[owners, steps]
        new = np.empty((len(owners), width), dtype=np.int64)
        new[is_foot[owners]] = self._columns[feet[owners], before].ravel()
        new[~is_foot[owners]] = self._columns[feet[owners][moves], before[moves] + 1]
        return new, owners


def _turns(walls: Walls) -> np.ndarray:
    """Return the turn of each column within a level. Neighbours differ, and periodic twins agree.

    In 2D the turns alternate, and so do the diagonals. Diagonals that all lean one way would favour
    one direction of flow, and double the error of a fast plug.
    """
    beside: dict[int, set[int]] = defaultdict(set)
    for one, other in walls.twins[edges_of(walls.faces.vertices)].tolist():
        beside[one].add(other)
        beside[other].add(one)
    turns = np.full(len(walls.points), -1)
    for start in sorted(beside):
        waiting = deque([start])
        while waiting:
            if turns[column := waiting.popleft()] < 0:
                taken = {turns[other] for other in beside[column]}
                turns[column] = min(set(range(len(taken) + 1)) - taken)
                waiting += sorted(beside[column])
    return turns[walls.twins]
