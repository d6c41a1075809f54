"""The 2D preconditioner: the Jacobian on the divergence-free subspace, factorised.

The lifting makes a cell's terms depend on its three neighbours, so the local matrix is dense over
the basis fields of that patch. All of them come from batched products of tables.
"""

import numpy as np
import pymetis
import scipy.sparse as sp

from pnsolve.scheme.equation import Linearisation, Stress
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import factorise
from pnsolve.scheme.tabulation import flat
from pnsolve.solvers.curls import divergence_free_basis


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
        self.jump = np.empty((cells, len(points), 2, len(here)))
        self.lifted = np.empty((cells, 4 * tables.basis.size, len(here)))
        for s, (mine, theirs) in enumerate(zip(here, there, strict=True)):
            near = traces.take(mine * points.size + points, axis=1)
            far = traces.take(tables.per_point(theirs) * points.size + tables.across, axis=1)
            jump = tables.jump(near, far)
            slope = np.moveaxis(gradient[mine, ..., every], 0, -1)
            self.jump[..., s] = jump.transpose(2, 1, 0)
            self.lifted[..., s] = tables.lifted(slope, jump).reshape(-1, cells).T
        self.value = np.ascontiguousarray(value[1:].transpose(3, 2, 1, 0))
        self.trace = np.ascontiguousarray(trace[1:].transpose(3, 2, 1, 0))
        self.gradient = np.ascontiguousarray(gradient[1:].transpose(4, 3, 2, 1, 0))
        self.flux = np.einsum("ipe,epin->epn", tables.normal, self.trace)
        # [cell, patch field, own field]: one where they are the same field.
        self.embed = (here.T[:, :, None] == np.arange(1, len(w))).astype(float)
        # A padded field has zero tables, so it may stand for any field.
        fields = np.maximum(patch_fields, 0).astype(np.int32)
        self._columns = np.repeat(fields, fields.shape[1], axis=0).ravel()
        self._gather = sp.csr_array(_rows_of(fields.reshape(-1, 1), max(self.size, 1)).T)

    def jacobian(self, at: Linearisation) -> sp.csr_array:
        """The matrix of `at.apply` in the divergence-free basis."""
        local = self._viscous(at)
        own_rows = self._across_faces(at)
        own_rows += self._within_cells(at) @ self.embed.swapaxes(1, 2)
        local += self.embed @ own_rows
        rows = np.arange(0, local.size + 1, local.shape[2], dtype=np.int32)
        stacked = sp.csr_array((local.ravel(), self._columns, rows), (len(rows) - 1, self.size))
        return self._gather @ stacked

    def _viscous(self, at: Linearisation) -> np.ndarray:
        """Gᵀ D G"""
        tables, n = self.tables, self.tables.basis.size
        tangent = _tangent(at.bulk) * tables.dx
        if at.symmetric:
            tangent = tangent + tangent[:, [0, 2, 1, 3]]
        products = (tables.phi[:, :, None] * tables.phi[:, None]).reshape(-1, n * n)
        D = (tangent.swapaxes(2, 3) @ products).reshape(4, 4, -1, n, n)
        D = D.transpose(2, 0, 3, 1, 4).reshape(-1, 4 * n, 4 * n)
        return self.lifted.swapaxes(1, 2) @ (D @ self.lifted)

    def _within_cells(self, at: Linearisation) -> np.ndarray:
        """The terms that join a cell's own fields."""
        tables, equation = self.tables, at.equation
        reaction = equation.mass * np.eye(2)[..., None, None]
        if at.wind_moves:
            reaction = reaction + equation.inertia * at.sampled.gradient
        inside = _cells_first(reaction * tables.dx) @ self.value
        along = _cells_first((at.wind * tables.dx)[None])
        inside += (along @ self.gradient.reshape(*along.shape[:2], 2, -1)).reshape(inside.shape)

        backflow = np.zeros((1, *tables.ds.shape))
        flat(backflow)[:, tables.open] = at.backflow
        on_faces = np.eye(2)[..., None, None] * backflow
        if at.wind_moves:
            on_faces += at.drift[:, None] * tables.normal
        face = _cells_first(on_faces * tables.ds) @ self.trace
        if at.wind_moves:
            flux = self.flux.reshape(len(face), 3, -1, face.shape[-1])
            gamma = at.d_gamma.transpose(2, 0, 1)[:, :, None] @ flux
            jump = (at.jump * tables.ds).T.reshape(len(face), 3, -1, 1)
            face += (jump * gamma).reshape(face.shape)
        return _product(self.value, inside) + _product(self.trace, face)

    def _across_faces(self, at: Linearisation) -> np.ndarray:
        """The terms that join a cell's own fields to the jumps of its patch."""
        tables = self.tables
        tangent = _tangent(at.penalty) / tables.h + np.eye(2)[..., None, None] * at.upwind
        tested = _cells_first((tangent * tables.ds).swapaxes(0, 1)) @ self.trace
        return _product(tested, self.jump)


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


def _cells_first(array: np.ndarray) -> np.ndarray:
    """[a, b, point, cell] → [cell, point, a, b]"""
    return np.ascontiguousarray(array.transpose(3, 2, 0, 1))


def _product(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Σ over points and components of two tables [cell, point, component, field]."""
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
            transpose = patches.jacobian(at).T
            transpose.has_canonical_format = True  # SuperLU takes the rows in any order
            self._factors = factorise(transpose, "NATURAL")

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        if self._factors is None:  # the boundary data leave no freedom
            return np.zeros(len(residual))
        return self._basis @ self._factors.solve(self._transposed @ residual, trans="T")
