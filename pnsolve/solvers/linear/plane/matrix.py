"""A tangent's matrix in the divergence-free basis: exact, or compact.

G_h w : G_h v couples neighbours of neighbours, through products of the liftings of two different
faces of a cell. The compact matrix leaves those products out, and weights each face's product with
itself a little more, as in Bassi and Rebay's second scheme. All else in it is exact.
"""

import numpy as np

from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.scheme.evaluation.operands import JUMP, LIFTED, ON_FACES, TRACE, VALUE, Operand, gram
from pnsolve.scheme.evaluation.tangent import Tangent
from pnsolve.solvers.linear.plane.patches import Patches, cells_first

_LIFTING_WEIGHT = 1.2  # that little more
_BATCH_ENTRIES = 200_000  # of the largest table in a batch of cells, so that it stays in the cache


def block_fields(patches: Patches, exact: bool) -> tuple[np.ndarray, np.ndarray]:
    """The test fields and the trial fields of each cell's block."""
    every = patches.around.reshape(len(patches.around), -1)
    return every if exact else patches.around[:, 0], every


def blocks(patches: Patches, tangent: Tangent, exact: bool) -> np.ndarray:
    """[cell, test field, trial field]: dense blocks whose sum is the matrix."""
    cells, _, width = patches.lifted.shape
    local = np.empty((cells, width, width))
    count = max(_BATCH_ENTRIES // patches.in_cells[0].size, 1)
    forms = _Forms(patches, tangent)
    for first in range(0, cells, count):
        give_way()
        batch = slice(first, first + count)
        forms.fill(batch, local[batch])
    return _exact(patches, local) if exact else _compact(patches, local)


def _exact(patches: Patches, local: np.ndarray) -> np.ndarray:
    """Between all fields of a cell and of its neighbours."""
    return patches.from_fields.mT @ (local @ patches.from_fields)


def _compact(patches: Patches, local: np.ndarray) -> np.ndarray:
    """A cell's own fields, against those and then its neighbours'."""
    near, (cells, _, jumps, n) = patches.near, patches.near.shape
    between = np.einsum("efafb->efab", local[:, n:, n:].reshape(cells, 3, jumps, 3, jumps))
    # Both cells of a face lift its jump.
    theirs = patches.from_neighbours(between)
    theirs = np.take_along_axis(theirs, patches.opposite[:, :, None] % jumps, axis=3)
    between = _LIFTING_WEIGHT * (between + theirs * patches.sign.mT)
    from_jumps = between.mT @ near + local[:, :n, n:].mT.reshape(near.shape)
    to_jumps = np.ascontiguousarray(local[:, n:, :n]).reshape(near.shape)

    tests = np.concatenate([from_jumps, near], axis=2)
    own = np.concatenate([near, to_jumps], axis=2)
    others = np.concatenate([patches.far, patches.from_neighbours(to_jumps)], axis=2)
    rows = np.empty((cells, n, 4, n))
    np.add(local[:, :n, :n], gram(tests, own), out=rows[:, :, 0])
    np.matmul(tests.mT, others, out=rows.swapaxes(1, 2)[:, 1:])
    return rows.reshape(cells, n, -1)


class _Forms:
    """The tangent on each cell, as a matrix over the cell's fields and then its jumps."""

    def __init__(self, patches: Patches, tangent: Tangent) -> None:
        self._patches, tables = patches, patches.tables

        def in_cells(test: Operand, trial: Operand) -> np.ndarray:
            return tangent.dense(test, trial) * tables.cells.dx

        # Maps hold the quadrature weights, and are [cell, point, test component, trial component].
        plain = [in_cells(VALUE, trial) for trial in patches.components]
        self._plain = _by_point(np.concatenate(plain, axis=1))
        self._mixed = {
            pair: _by_point(in_cells(*pair))
            for pair in ((VALUE, LIFTED), (LIFTED, VALUE))
            if pair in tangent.pairs
        }
        self._lifted = cells_first(in_cells(LIFTED, LIFTED))  # with the point last
        # On faces they are transposed, and the trial components are the trace's, then the jump's.
        of_jumps = np.einsum("ijpe,ajpe->aipe", tangent.dense(ON_FACES, JUMP), patches.directions)
        of_traces = tangent.dense(ON_FACES, TRACE).swapaxes(0, 1)
        self._on_faces = _by_point(np.concatenate([of_traces, of_jumps]) * tables.faces.ds)
        self._face_dyads = [
            [
                cells_first(part.transpose(1, 2, 0, 3)).reshape(tables.topology.size, 3, -1)
                for part in (dyad.left * tables.faces.by_face(tables.faces.ds), dyad.right)
            ]
            for dyad in tangent.face_dyads
        ]

    def fill(self, cells: slice, local: np.ndarray) -> None:
        patches = self._patches
        lifted, in_cells, traces = (
            table[cells] for table in (patches.lifted, patches.in_cells, patches.traces)
        )
        count, _, c, n = traces.shape
        np.matmul(lifted.mT, self._between_lifted(cells) @ lifted, out=local)

        value, on_faces = in_cells[:, :, :c], self._on_faces[cells] @ traces
        plain = gram(value, self._plain[cells] @ in_cells)
        plain += gram(on_faces[:, :, :c], traces)
        by_face = traces.reshape(count, 3, -1, n)
        for left, right in self._face_dyads:
            ends = np.stack([left[cells], right[cells]], axis=2) @ by_face
            plain += gram(ends[:, :, 0], ends[:, :, 1])
        local[:, :n, :n] += plain
        local[:, :n, n:] += on_faces[:, :, c:].reshape(count, -1, n).mT

        if self._mixed:
            phi = patches.tables.cells.phi
            G = (phi @ lifted.reshape(count, -1, phi.shape[1], lifted.shape[-1])).swapaxes(1, 2)
            if (VALUE, LIFTED) in self._mixed:
                local[:, :n] += gram(value, self._mixed[VALUE, LIFTED][cells] @ G)
            if (LIFTED, VALUE) in self._mixed:
                local[:, :, :n] += gram(G, self._mixed[LIFTED, VALUE][cells] @ value)

    def _between_lifted(self, cells: slice) -> np.ndarray:
        """The D of Gᵀ D G, between the coefficients of two lifted gradients."""
        size, products = self._patches.tables.cells.basis.size, self._patches.products
        D = self._lifted[cells].reshape(-1, len(products)) @ products
        m = self._patches.tables.entries
        return D.reshape(-1, m, m, size, size).swapaxes(2, 3).reshape(-1, m * size, m * size)


def _by_point(maps: np.ndarray) -> np.ndarray:
    """[row, column, point, cell] → [cell, point, row, column]"""
    return cells_first(maps.transpose(2, 0, 1, 3))
