"""The divergence-free basis, tabulated on each cell."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.evaluation.operands import GRADIENT, VALUE
from pnsolve.solvers.linear.plane.curls import divergence_free_basis


class Patches(PerSpaces):
    """Tables are [cell, ..., field], over the n fields that live on a cell.

    A cell with fewer fields has zero tables for the rest, which may add to any entry.

    A cell feels its neighbours only through the jumps on its faces. Those have no normal part, so
    they are listed as [face point, direction], along the face and round any axis.
    """

    def __init__(self, spaces: Spaces) -> None:
        self.tables = tables = spaces.tables
        self.basis = divergence_free_basis(spaces)
        self.size = self.basis.shape[1]
        c, entries = tables.components, tables.entries
        self.components = {VALUE: slice(0, c), GRADIENT: slice(c, c + entries)}  # of `in_cells`
        if self.size:
            give_way()
            self.own, fields, coefficients = self._by_cell(spaces.mesh.ne)
            # [cell, itself or a neighbour, field]
            self.around = fields[np.vstack([np.arange(len(fields)), spaces.topology.neighbour]).T]
            self._orient()
            self._tabulate(coefficients)

    def _by_cell(self, cells: int) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
        """Which fields live on each cell, as ones and as a list, and their coefficients.

        Those are [field, i × function, cell].
        """
        local = (self.tables.expansion @ self.basis).tocoo()
        row, cell = np.divmod(local.row, cells)
        own = sp.csr_array((np.ones(len(cell)), (cell, local.col)), (cells, self.size))
        own.sort_indices()
        counts = np.diff(own.indptr)
        # Each entry becomes the field's place in its cell, counted from 1.
        own.data = np.arange(own.nnz) - np.repeat(own.indptr[:-1], counts) + 1
        w = np.zeros((counts.max(), local.shape[0] // cells, cells))
        w[own[cell, local.col] - 1, row, cell] = local.data
        own.data[:] = 1
        fields = np.zeros((cells, len(w)), dtype=np.int32)
        fields[np.arange(len(w)) < counts[:, None]] = own.indices
        return own, fields, w

    def _orient(self) -> None:
        """The directions of the jumps, and how the two sides of a face list them."""
        tables = self.tables
        (points, cells), count = tables.faces.ds.shape, tables.components - 1
        self.directions = np.zeros(
            (count, *tables.faces.normal.shape)
        )  # [direction, i, point, cell]
        self.directions[0, :2] = -tables.faces.normal[1], tables.faces.normal[0]
        self.directions[1:, 2:] = 1
        # A jump is `sign` times the neighbour's, which lies at `opposite` in [cell × jump].
        point, cell = np.divmod(tables.faces.across.T, cells)
        self.opposite = (count * (cell * points + point))[..., None] + np.arange(count)
        self.opposite = self.opposite.reshape(cells, 3, -1)
        # The neighbour's jump is the negative of ours, and so is its direction along the face.
        self.sign = (tables.faces.interior.T[..., None] * [1, -1][:count]).reshape(cells, 3, -1, 1)

    def from_neighbours(self, table: np.ndarray) -> np.ndarray:
        """For each jump of [cell, face, jump, column], the row that the neighbour has for it."""
        return table.reshape(-1, table.shape[-1])[self.opposite] * self.sign

    @cached_property
    def from_fields(self) -> np.ndarray:
        """[cell, its field and then its jump, field of the cell and then of each neighbour]"""
        cells, _, jumps, n = self.near.shape
        spread = np.zeros((cells, n + 3 * jumps, 4, n))
        spread[:, :n, 0] = np.eye(n)
        spread[:, n:, 0] = self.near.reshape(cells, -1, n)
        for face in range(3):
            spread[:, n + face * jumps : n + (face + 1) * jumps, 1 + face] = self.far[:, face]
        return spread.reshape(cells, -1, 4 * n)

    def _tabulate(self, w: np.ndarray) -> None:
        tables, (n, _, cells) = self.tables, w.shape
        c, entries, (points, size) = tables.components, tables.entries, tables.cells.phi.shape
        face_points, count = len(tables.faces.ds), len(self.directions)
        in_cells = np.empty((points, c + entries, n, cells))
        traces, near = (np.empty((face_points, rows, n, cells)) for rows in (c, count))
        slope = np.empty((entries, size, n, cells))
        for field, coefficients in enumerate(w):
            give_way()
            value, gradient, trace = tables.sample_local(coefficients.reshape(c, -1, cells))
            in_cells[:, :c, field], in_cells[:, c:, field] = (
                value.swapaxes(0, 1),
                gradient.swapaxes(0, 1),
            )
            traces[:, :, field] = trace.swapaxes(0, 1)
            share = tables.jump(trace, trace * (1 - tables.faces.interior))
            near[:, :, field] = np.einsum("aipe,ipe->pae", self.directions, share)
            slope[:, :, field] = tables.cells.projected(gradient)

        # [cell, point, component, field]
        self.in_cells, self.traces = cells_first(in_cells), cells_first(traces)
        # [cell, face, jump, field]: the shares in the jumps, of its own fields and the neighbours'.
        self.near = cells_first(near).reshape(cells, 3, -1, n)
        self.far = self.from_neighbours(self.near)

        # The coefficients of G_h: [cell, entry × function, field and then jump].
        lifted = np.zeros((cells, entries, size, n + face_points * count))
        lifted[..., :n] = cells_first(slope)
        liftings = tables.face_liftings().transpose(0, 2, 3, 1, 4).reshape(cells, 2, size, -1)
        for a, i in np.argwhere(self.directions.any(axis=(2, 3))):
            # A jump has no share in the derivatives round an axis.
            direction = self.directions[a, i].T[:, None, None]
            lifted[:, c * i : c * i + 2, :, n + a :: count] = liftings * direction
        self.lifted = lifted.reshape(cells, entries * size, -1)
        self.products = np.einsum("qa,qb->qab", tables.cells.phi, tables.cells.phi).reshape(
            points, -1
        )


_TILE = 64  # rows of a transpose, so that it reads from the cache


def cells_first(table: np.ndarray) -> np.ndarray:
    """A copy of [..., cell] as [cell, ...]."""
    give_way()
    rows = table.reshape(-1, table.shape[-1])
    result = np.empty(rows.shape[::-1])
    for first in range(0, len(rows), _TILE):
        result[:, first : first + _TILE] = rows[first : first + _TILE].T
    return result.reshape(-1, *table.shape[:-1])
