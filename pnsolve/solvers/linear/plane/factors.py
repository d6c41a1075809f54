"""The 2D preconditioner: a compact Jacobian on the divergence-free subspace, factorised.

The lifting makes the viscous term couple neighbours of neighbours, through products of the liftings
of two different faces of a cell. Those products are left out here, and each face's product with
itself is weighted a little more, as in Bassi and Rebay's second scheme. The factors then take
half the time, and serve as well as exact ones that are a step old. All other terms are exact.
Where the viscosity varies by orders of magnitude within a cell they do not serve, and the exact
matrix takes their place.
"""

from typing import NamedTuple

import numpy as np
import pymetis
import scipy.sparse as sp

from pnsolve.scheme.equation import Linearisation, Stress
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import factorise
from pnsolve.solvers.linear.plane.curls import divergence_free_basis

_LIFTING_WEIGHT = 1.2
_BATCH_ENTRIES = 60_000  # of the largest table in one batch of cells, so that it stays in the cache


class Patches:
    """The basis fields of each cell and of its neighbours, tabulated as [cell, ..., field]."""

    def __init__(self, spaces: Spaces) -> None:
        self.tables = tables = spaces.tables
        self.basis = _dissected(divergence_free_basis(spaces), spaces)
        self.transposed = sp.csr_array(self.basis.T)
        cells, self.size = spaces.mesh.ne, self.basis.shape[1]
        if not self.size:
            return
        local = (tables.expansion @ self.basis).tocoo()
        row, cell = np.divmod(local.row, cells)
        own = sp.csr_array((np.ones(len(cell)), (cell, local.col)), (cells, self.size))
        own.sort_indices()
        counts = np.diff(own.indptr)
        own.data = np.arange(own.nnz) - np.repeat(own.indptr[:-1], counts) + 1
        w = np.zeros((counts.max(), 2 * tables.basis.size, cells))
        w[own[cell, local.col] - 1, row, cell] = local.data
        self._tabulate(w)

        # A cell with fewer fields has zero tables for the rest, which may add to any entry.
        fields = np.zeros((cells, len(w)), dtype=np.int32)
        fields[np.arange(len(w)) < counts[:, None]] = own.indices
        self._pattern = _couplings(own, spaces)
        self._pattern.sort_indices()
        self._pattern.data = np.arange(self._pattern.nnz, dtype=np.int32)
        self._around = fields[np.vstack([np.arange(cells), spaces.topology.neighbour]).T]
        rows, columns = np.broadcast_arrays(fields[:, None, :, None], self._around[:, :, None])
        self._place = self._pattern[rows.ravel(), columns.ravel()].astype(np.intp)
        face, other = np.divmod(spaces.topology.across.T, cells)
        self._across = (other, face)

    def _tabulate(self, w: np.ndarray) -> None:
        """Sample the fields with the coefficients w[field, i × function, cell]."""
        tables, (n, _, cells) = self.tables, w.shape
        sampled = [tables.sample_local(field.reshape(2, -1, cells)) for field in w]
        value, gradient, trace = (np.array(part) for part in zip(*sampled, strict=True))
        # A field's share of the jumps on the cell's faces, and that of the neighbours' fields.
        there = trace.reshape(n, 2, -1).take(tables.across, axis=2)
        near = np.array([tables.jump(t, t * (1 - tables.interior)) for t in trace])
        far = -there * tables.interior

        slope = np.array([tables.lifted(g, 0 * trace[0]) for g in gradient])
        lifted = np.array([tables.face_liftings(jump) for jump in (*near, *far)])
        lifted *= _LIFTING_WEIGHT**0.5
        lifted[:n] += slope[:, None] / _LIFTING_WEIGHT**0.5

        def stored(table: np.ndarray, *shape: int) -> np.ndarray:
            return np.ascontiguousarray(table.swapaxes(0, -1)).reshape(cells, *shape, len(table))

        points, size = tables.phi.shape
        self.value, self.trace = stored(value, 2, points), stored(trace, 2, -1)
        self.gradient = stored(gradient, 2, 2, points)
        self.slope, self.lifted = stored(slope, 4 * size), stored(lifted, 3, 4 * size)
        self.near = stored(near, 2, -1)
        self.far = stored(tables.by_face(far).swapaxes(1, 2), 3, -1)
        self._products = np.einsum("qa,qb->qab", tables.phi, tables.phi).reshape(points, -1)

    def matrix(self, at: Linearisation, exact: bool) -> sp.csr_array:
        """The matrix of `at.apply` in the divergence-free basis, or its compact relative."""
        weights, (cells, _, n) = _weights(at), self.slope.shape
        # A cell's rows, against its own fields and then those of each neighbour.
        rows = np.empty((cells, 4, n, n))
        beyond = np.empty((cells, 4 * n, 4 * n) if exact else (cells, 3, n, 2 * n))
        count = max(_BATCH_ENTRIES // self.lifted[0].size, 1)
        for first in range(0, cells, count):
            batch = slice(first, first + count)
            part = _Weights(*(array[batch] for array in weights))
            self._transport(batch, part, rows[batch])
            D = self._moments(part.shear)
            beyond[batch] = self._whole(batch, D) if exact else self._compact(batch, D, rows[batch])
        if not exact:
            beyond = beyond[self._across]
            rows[:, 0] += beyond[..., n:].sum(axis=1)
            rows[:, 1:] += beyond[..., :n]
        pattern = self._pattern
        data = np.bincount(self._place, rows.ravel(), pattern.nnz)
        matrix = sp.csr_array((data, pattern.indices, pattern.indptr), pattern.shape)
        if exact:
            gather = _rows_of(self._around.reshape(-1, 1), self.size)
            blocks = sp.bsr_array((beyond, np.arange(cells), np.arange(cells + 1))).tocsr()
            matrix = matrix + sp.csr_array(gather.T) @ (blocks @ gather)
        return matrix

    def _transport(self, cells: slice, weights: "_Weights", rows: np.ndarray) -> None:
        """Fill the rows with every term but ∫ σ : G_h v."""
        value, trace, n = self.value[cells], self.trace[cells], rows.shape[-1]
        inside = _applied(weights.value, value)
        inside += np.einsum("ejq,eijqn->eiqn", weights.gradient, self.gradient[cells])
        face = _applied(weights.trace, trace)
        by_face = face.reshape(len(face), 2, 3, -1, n)
        gamma = np.einsum("eifq,eifqn->efn", weights.gamma, trace.reshape(by_face.shape))
        by_face += weights.gamma_term[..., None] * gamma[:, None, :, None]
        tested = _applied(weights.jump, trace)
        rows[:, 0] = _product(value, inside) + _product(trace, face)
        rows[:, 0] += _product(tested, self.near[cells])
        tested = tested.reshape(by_face.shape).swapaxes(1, 2).reshape(len(face), 3, -1, n)
        rows[:, 1:] = tested.swapaxes(2, 3) @ self.far[cells]

    def _moments(self, tangent: np.ndarray) -> np.ndarray:
        """The D of Gᵀ D G, between the coefficients of two lifted gradients."""
        size = self.tables.basis.size
        D = tangent.reshape(-1, len(self._products)) @ self._products
        return D.reshape(-1, 4, 4, size, size).swapaxes(2, 3).reshape(-1, 4 * size, 4 * size)

    def _compact(self, cells: slice, D: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Add each cell's ∫ σ : G_h v to its own rows, and return what goes to its neighbours'."""
        slope, lifted, n = self.slope[cells], self.lifted[cells], rows.shape[-1]
        pairs = lifted.swapaxes(2, 3) @ (D[:, None] @ lifted)
        rows[:, 0] += (1 - 3 / _LIFTING_WEIGHT) * (slope.swapaxes(1, 2) @ (D @ slope))
        rows[:, 0] += pairs[:, :, :n, :n].sum(axis=1)
        rows[:, 1:] += pairs[:, :, :n, n:]
        return pairs[:, :, n:]

    def _whole(self, cells: slice, D: np.ndarray) -> np.ndarray:
        """Each cell's ∫ σ : G_h v, between all fields of the cell and of its neighbours."""
        slope, n = self.slope[cells], self.slope.shape[-1]
        lifted = self.lifted[cells] / _LIFTING_WEIGHT**0.5
        own = lifted[..., :n].sum(axis=1) + (1 - 3 / _LIFTING_WEIGHT) * slope
        G = np.concatenate([own, *lifted[..., n:].swapaxes(0, 1)], axis=2)
        return G.swapaxes(1, 2) @ (D @ G)


class _Weights(NamedTuple):
    """What multiplies each table in the Jacobian, as [cell, components, point]."""

    shear: np.ndarray  # G_h w against G_h v
    value: np.ndarray  # w against v
    gradient: np.ndarray  # ∇w against v
    trace: np.ndarray  # w against v, on faces
    jump: np.ndarray  # v against [w]
    gamma: np.ndarray  # w on a face gives the change in γ_F,
    gamma_term: np.ndarray  # which multiplies this against v


def _weights(at: Linearisation) -> _Weights:
    tables, equation, identity = at.tables, at.equation, np.eye(2)[..., None, None]
    shear = _tangent(at.bulk) * tables.dx
    if at.symmetric:
        shear = shear + shear[:, [0, 2, 1, 3]]
    jump = _tangent(at.penalty) / tables.h + identity * at.upwind
    backflow = np.zeros(tables.ds.shape)
    backflow.ravel()[tables.open] = at.backflow
    moves = float(at.wind_moves)
    value = equation.mass * identity + moves * equation.inertia * at.sampled.gradient
    trace = identity * backflow + moves * at.drift[:, None] * tables.normal
    parts = (
        shear,
        value * tables.dx,
        at.wind * tables.dx,
        trace * tables.ds,
        jump.swapaxes(0, 1) * tables.ds,
        moves * at.d_gamma * tables.by_face(tables.normal),
        tables.by_face(at.jump * tables.ds),
    )
    return _Weights(*(np.ascontiguousarray(np.moveaxis(part, -1, 0)) for part in parts))


def _rows_of(columns: np.ndarray, width: int) -> sp.csr_array:
    """The matrix with ones in these columns of each row."""
    rows = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    return sp.csr_array((np.ones(columns.size), columns.ravel(), rows), (len(columns), width))


def _couplings(own: sp.csr_array, spaces: Spaces) -> sp.csr_array:
    """Which fields meet in a cell or across a face. `own` is [cell, field]."""
    return sp.csr_array(own.T @ sum((own[others] for others in spaces.topology.neighbour), own))


def _dissected(basis: sp.csr_array, spaces: Spaces) -> sp.csr_array:
    """The basis in an order that keeps the factors sparse."""
    own = sp.csc_array(_rows_of(spaces.topology.dofs, basis.shape[0]) @ abs(basis))
    own.data[:] = 1
    # Fields that live on the same cells are ordered as one.
    support = np.random.default_rng(0).integers(2**32, size=own.shape[0]) @ own
    _, first, group = np.unique(support, return_index=True, return_inverse=True)
    graph = _couplings(sp.csr_array(own[:, first]), spaces)
    graph.setdiag(0)
    graph.eliminate_zeros()
    if not graph.nnz:
        return basis
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, place = pymetis.nested_dissection(
        adjacency, vweights=np.bincount(group), options=pymetis.Options(niter=1)
    )
    return basis[:, np.argsort(np.array(place)[group], kind="stable")]


def _tangent(stress: Stress) -> np.ndarray:
    """∂σₐ/∂S_b as [a, b, point, cell]."""
    result = stress.direction[:, None] * stress.S
    for a in range(len(result)):
        result[a, a] += stress.viscosity
    return result


def _applied(matrices: np.ndarray, table: np.ndarray) -> np.ndarray:
    """A 2 × 2 matrix at each point, times a table."""
    return np.einsum("eijq,ejqn->eiqn", matrices, table)


def _product(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Σ over points and components of two tables [cell, component, point, field]."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.swapaxes(1, 2) @ trial


class PlaneFactors:
    """Maps a momentum residual to the divergence-free velocity that answers it."""

    cost = 8  # of a factorisation, in Krylov iterations
    patience = 10  # Krylov iterations in one solve

    def __init__(self, at: Linearisation, exact: bool) -> None:
        patches = at.equation.spaces.derived(Patches)
        self._basis, self._transposed = patches.basis, patches.transposed
        self._factors = None
        if patches.size:
            # The basis is ordered for the compact matrix.
            ordering = "MMD_AT_PLUS_A" if exact else "NATURAL"
            self._factors = factorise(patches.matrix(at, exact).T, ordering)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        if self._factors is None:  # the boundary data leave no freedom
            return np.zeros(len(residual))
        return self._basis @ self._factors.solve(self._transposed @ residual, trans="T")
