"""The 2D preconditioner: the Jacobian on the divergence-free subspace, factorised.

The lifting makes a cell's terms depend on its three neighbours, so the local matrix is dense over
the basis fields of that patch. All of them come from batched products of tables.
"""

from typing import NamedTuple

import numpy as np
import pymetis
import scipy.sparse as sp

from pnsolve.scheme.equation import Linearisation, Stress
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import factorise
from pnsolve.solvers.curls import divergence_free_basis

_BATCH_ENTRIES = 30_000  # of local matrices built at once, so that they stay in the cache


class Patches:
    """The basis fields of each cell (`own`) and of its patch, tabulated as [cell, ..., field]."""

    def __init__(self, spaces: Spaces) -> None:
        self.tables = tables = spaces.tables
        self.basis = _dissected(divergence_free_basis(spaces), spaces)
        self.transposed = sp.csr_array(self.basis.T)
        cells, self.size = spaces.mesh.ne, self.basis.shape[1]
        local = (tables.expansion @ self.basis).tocoo()
        row, cell = np.divmod(local.row, cells)
        own = sp.csr_array((np.ones(len(cell)), (cell, local.col)), (cells, self.size))
        patch = sum((own[others] for others in spaces.topology.neighbour), own)
        own.sort_indices()
        patch.sort_indices()
        own_fields, patch_fields = _padded(own), _padded(patch)
        own.data = np.arange(own.nnz) - np.repeat(own.indptr[:-1], np.diff(own.indptr)) + 1.0

        def slot(cell: np.ndarray, field: np.ndarray) -> np.ndarray:
            """One more than a field's place among a cell's own; zero if it is not there."""
            cell, field = np.broadcast_arrays(cell, field)
            found = own[cell.ravel(), np.maximum(field, 0).ravel()].reshape(cell.shape)
            return np.where(field < 0, 0, found).astype(int)

        w = np.zeros((own_fields.shape[1] + 1, 2 * tables.basis.size, cells))
        w[slot(cell, local.col), row, cell] = local.data
        sampled = [tables.sample_local(field.reshape(2, -1, cells)) for field in w]
        value, gradient, trace = (np.array(part) for part in zip(*sampled, strict=True))

        every = np.arange(cells)
        here = slot(every, patch_fields.T)
        there = slot(spaces.topology.neighbour, patch_fields.T[:, None])
        traces = trace.swapaxes(0, 1).reshape(2, -1)
        points = np.arange(tables.ds.size).reshape(tables.ds.shape)
        self.jump = np.empty((cells, 2, len(points), len(here)))
        self.lifted = np.empty((cells, 4 * tables.basis.size, len(here)))
        for s, (mine, theirs) in enumerate(zip(here, there, strict=True)):
            near = traces.take(mine * points.size + points, axis=1)
            far = traces.take(tables.per_point(theirs) * points.size + tables.across, axis=1)
            jump = tables.jump(near, far)
            slope = np.moveaxis(gradient[mine, ..., every], 0, -1)
            self.jump[..., s] = jump.transpose(2, 0, 1)
            self.lifted[..., s] = tables.lifted(slope, jump).reshape(-1, cells).T
        # [cell, component, point, field]; the gradient has the direction before those.
        self.value = np.ascontiguousarray(value[1:].transpose(3, 1, 2, 0))
        self.trace = np.ascontiguousarray(trace[1:].transpose(3, 1, 2, 0))
        self.gradient = np.ascontiguousarray(gradient[1:].transpose(4, 2, 1, 3, 0))
        # [cell, own field, patch field]: one where they are the same field.
        self.embed = (here.T[:, None] == np.arange(1, len(w))[:, None]).astype(float)
        self._products = np.einsum("qa,qb->qab", tables.phi, tables.phi).reshape(
            len(tables.phi), -1
        )

        # Where each local entry goes. A padded field has zero tables, so it may stand for any.
        self._pattern = sp.csr_array(patch.T @ patch)
        self._pattern.sort_indices()
        self._pattern.data = np.arange(self._pattern.nnz, dtype=np.int32)
        fields = np.where(patch_fields < 0, patch_fields.max(axis=1)[:, None], patch_fields)
        fields = np.maximum(fields, 0).astype(np.int32)
        rows, columns = np.broadcast_arrays(fields[:, :, None], fields[:, None])
        self._place = self._pattern[rows.ravel(), columns.ravel()].reshape(cells, -1)

    def jacobian(self, at: Linearisation) -> sp.csr_array:
        """The matrix of `at.apply` in the divergence-free basis."""
        weights, data = _weights(at), np.zeros(self._pattern.nnz)
        count = max(_BATCH_ENTRIES // self._place.shape[1], 1)
        for first in range(0, len(self._place), count):
            cells = slice(first, first + count)
            local = self._local(cells, _Weights(*(part[cells] for part in weights)))
            np.add.at(data, self._place[cells].ravel(), local.ravel())
        return sp.csr_array(
            (data, self._pattern.indices, self._pattern.indptr), self._pattern.shape
        )

    def _local(self, cells: slice, weights: "_Weights") -> np.ndarray:
        """[cell, patch field, patch field]"""
        value, trace, embed = self.value[cells], self.trace[cells], self.embed[cells]
        inside = _applied(weights.value, value)
        inside += np.einsum("ejq,ejiqn->eiqn", weights.gradient, self.gradient[cells])
        face = _applied(weights.trace, trace)
        by_face = face.reshape(len(face), 2, 3, -1, face.shape[-1])
        gamma = np.einsum("eifq,eifqn->efn", weights.gamma, trace.reshape(by_face.shape))
        by_face += weights.gamma_term[..., None] * gamma[:, None, :, None]
        rows = (_product(value, inside) + _product(trace, face)) @ embed
        rows += _product(_applied(weights.jump, trace), self.jump[cells])

        G, n = self.lifted[cells], self.tables.basis.size
        D = (weights.shear.reshape(-1, len(self._products)) @ self._products).reshape(
            -1, 4, 4, n, n
        )
        D = D.swapaxes(2, 3).reshape(-1, 4 * n, 4 * n)
        return G.swapaxes(1, 2) @ (D @ G) + embed.swapaxes(1, 2) @ rows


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


def _dissected(basis: sp.csr_array, spaces: Spaces) -> sp.csr_array:
    """The basis in an order that keeps the factors sparse."""
    own = sp.csc_array(_rows_of(spaces.topology.dofs, basis.shape[0]) @ abs(basis))
    own.data[:] = 1
    # Fields that live on the same cells are ordered as one.
    support = np.random.default_rng(0).integers(2**32, size=own.shape[0]) @ own
    _, first, group = np.unique(support, return_index=True, return_inverse=True)
    own = sp.csr_array(own[:, first])
    patch = sum((own[others] for others in spaces.topology.neighbour), own)
    graph = sp.csr_array(patch.T @ patch)
    graph.setdiag(0)
    graph.eliminate_zeros()
    if not graph.nnz:
        return basis
    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, place = pymetis.nested_dissection(
        adjacency, vweights=np.bincount(group), options=pymetis.Options(niter=1)
    )
    return basis[:, np.argsort(np.array(place)[group], kind="stable")]


def _padded(pattern: sp.csr_array) -> np.ndarray:
    """The columns of each row, filled up with −1."""
    counts = np.diff(pattern.indptr)
    result = np.full((len(counts), max(counts.max(), 1)), -1)
    result[np.arange(result.shape[1]) < counts[:, None]] = pattern.indices
    return result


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

    cost = 9  # of a factorisation, in Krylov iterations
    patience = 12  # Krylov iterations in one solve

    def __init__(self, at: Linearisation) -> None:
        patches = at.equation.spaces.derived(Patches)
        self._basis, self._transposed = patches.basis, patches.transposed
        self._factors = None
        if patches.size:
            self._factors = factorise(patches.jacobian(at).T, "NATURAL")

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        if self._factors is None:  # the boundary data leave no freedom
            return np.zeros(len(residual))
        return self._basis @ self._factors.solve(self._transposed @ residual, trans="T")
