"""The 3D preconditioner: the Jacobian in hybrid form, condensed onto the faces and factorised.

A div-div term stands in for the pressure. Projections before and after remove what it lets
through, so iterates are divergence-free to round-off however inexact the factors are.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from pnsolve.machine import memory_available
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.solvers.linear.hybrid.cells import CellMatrices, Strengths
from pnsolve.solvers.linear.hybrid.dissection import Dissection
from pnsolve.solvers.linear.hybrid.frontal import Frontal, spread
from pnsolve.solvers.linear.hybrid.size import fitted

_SINGLE_CONTRAST = 1e4  # which leaves three of single precision's seven digits to the soft cells
# In Krylov iterations, each of which reads the factors once: what the cell matrices cost, and how
# many operations of the elimination take as long as reading one entry.
_CELLS_COST, _OPERATIONS_PER_ENTRY = 20, 35
# A penalty on the gradient's jump that resists more than this share of the viscosity costs GMRES
# hundreds of iterations, and is worth the larger factors with ĝ.
_STRONG_SLOPES = 0.1
_BATCH_ENTRIES = 200_000  # of cell matrices built at once; their tables then stay in the cache


class Numbering(PerSpaces):
    """Where a cell's unknowns go. Each face has `width` of them: those of u·n, then those of û.

    So many `slopes` follow them, for ĝ.
    """

    def __init__(self, spaces: Spaces, slopes: int = 0) -> None:
        topology = spaces.topology
        self.dissection = Dissection(topology.face)
        bdm, normal = topology.dofs.shape[1], math.comb(spaces.k + 2, 2)
        tangential = 2 * normal
        self.width = normal + tangential + slopes
        # NGSolve lists the four fluxes, the higher moments face by face, and then the interior.
        faces = np.arange(4)[:, None]
        moments = np.hstack([faces, 4 + spread(faces, normal - 1)])
        hybrid = bdm + spread(faces, tangential), bdm + 4 * tangential + spread(faces, slopes)
        on_faces = np.hstack([moments, *hybrid]).ravel()
        self.order = np.concatenate([on_faces, np.arange(4 * normal, bdm)])

        self.inner = topology.dofs[:, 4 * normal :]
        self.outer = spread(self.dissection.face, self.width)
        # The velocity unknown, and the unknown of the factors, of each moment of u·n.
        self.velocity, first = np.unique(topology.dofs[:, moments], return_index=True)
        self.condensed = self.outer[:, on_faces < bdm].ravel()[first]
        interior = topology.kind.T == Face.INTERIOR
        joined = [np.repeat(interior, count, axis=1) for count in (tangential, slopes)]
        self.free = np.hstack([spaces.free[topology.dofs], *joined])[:, self.order]

        self.batches: list[list[np.ndarray]] = [[]]
        for leaf in self.dissection.leaves:
            if sum(map(len, self.batches[-1])) * len(self.order) ** 2 > _BATCH_ENTRIES:
                self.batches.append([])
            self.batches[-1].append(leaf)


def _slopes(spaces: Spaces, strengths: Strengths) -> int:
    """Return the number of unknowns of ĝ on a face. It has none unless it is needed and fits."""
    if not (strengths.of_slopes > _STRONG_SLOPES * strengths.two.mean(axis=0)).any():
        return 0
    plain, count = Numbering.of(spaces, 0), 9 * math.comb(spaces.k + 1, 2)
    entries = plain.dissection.entries * (plain.width + count) ** 2
    return count if fitted(spaces.mesh.ne, spaces.k) + 16 * entries < memory_available() else 0


def _precision(spaces: Spaces, strengths: Strengths, entries: int) -> type:
    """Single, unless the forces of stiff cells would drown those of the rest and there is room."""
    # The tangent's size for the shortest wave: where it is soft, and where it is stiffest.
    area = spaces.tables.cells.diameter.min() ** 2
    soft = np.percentile(strengths.two, 10) + strengths.none.min() * area
    stiffest = strengths.two.max() + strengths.on_faces.max() + strengths.none.max() * area
    if stiffest < _SINGLE_CONTRAST * soft:
        return np.float32
    needed = fitted(spaces.mesh.ne, spaces.k) + 4 * entries
    return np.float64 if needed < memory_available() else np.float32


class HybridFactors:
    """Maps a momentum residual to about the divergence-free velocity that answers it."""

    patience = 40  # Krylov iterations in one solve
    exact = False

    def __init__(self, at: Linearisation, poll: Callable[[], None] | None = None) -> None:
        self._spaces = spaces = at.equation.spaces
        strengths = Strengths.of(at)
        slopes = _slopes(spaces, strengths)
        self._numbering = numbering = Numbering.of(spaces, slopes)
        dissection, width = numbering.dissection, numbering.width
        operations = dissection.operations * width / dissection.entries
        self.cost = _CELLS_COST + int(operations / _OPERATIONS_PER_ENTRY)
        cells, inner = numbering.inner.shape
        outer = numbering.outer.shape[1]
        dtype = _precision(spaces, strengths, dissection.entries * width**2)
        entries = dissection.entries * width**2 + cells * inner * (2 * outer + inner)
        self.size = entries * np.dtype(dtype).itemsize
        self._forward: np.ndarray = np.empty((cells, outer + inner, inner), dtype)
        self._backward: np.ndarray = np.empty((cells, inner, outer), dtype)
        # Single precision holds the factors of a matrix that has no unit and entries near one.
        area = spaces.length**2
        self._unit = np.ones(len(numbering.order))
        self._unit[numbering.order < spaces.topology.dofs.shape[1]] = area
        self._unit[numbering.order >= len(numbering.order) - 4 * slopes] = 1 / spaces.length
        typical = np.median(strengths.two) + spaces.length * strengths.one.max()
        self._size = (typical + np.median(strengths.none) * area) * spaces.length
        condensed = self._condensed(CellMatrices(at, strengths, slopes))
        try:
            self._faces = Frontal(dissection, width, condensed, dtype, poll)
        except np.linalg.LinAlgError as error:
            raise RuntimeError("the hybrid matrix is singular") from error

    def _condensed(self, matrices: CellMatrices) -> Iterator[np.ndarray]:
        """Eliminate the unknowns inside each cell, and yield the matrices leaf by leaf."""
        numbering = self._numbering
        order, n = numbering.order, numbering.outer.shape[1]
        for leaves in numbering.batches:
            cells = np.concatenate(leaves)
            free = numbering.free[cells]
            scale = free * self._unit / np.sqrt(self._size)
            K = matrices(cells)[:, order[:, None], order] * scale[:, None] * scale[:, :, None]
            np.einsum("eii->ei", K)[~free] = 1
            inverse = np.linalg.inv(K[:, n:, n:])
            self._backward[cells] = right = np.linalg.solve(K[:, n:, n:], K[:, n:, :n])
            self._forward[cells] = np.concatenate([K[:, :n, n:] @ inverse, inverse], axis=1)
            condensed = K[:, :n, :n] - K[:, :n, n:] @ right
            yield from np.split(
                condensed, np.cumsum([len(leaf) for leaf in leaves[:-1]], dtype=int)
            )

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        spaces, numbering = self._spaces, self._numbering
        r = spaces.split(residual)[1] * spaces.free
        size, n = np.abs(r).max() or 1.0, numbering.outer.shape[1]
        r = (r / size).astype(self._forward.dtype)
        to_faces, inverse, from_faces = self._forward[:, :n], self._forward[:, n:], self._backward
        if transposed:
            to_faces, inverse, from_faces = from_faces.mT, inverse.mT, to_faces.mT

        inside = r[numbering.inner][..., None]
        b = -np.bincount(numbering.outer.ravel(), (to_faces @ inside).ravel())
        b[numbering.condensed] += r[numbering.velocity]
        x = self._faces.solve_transposed(b) if transposed else self._faces.solve(b)
        u = np.zeros(len(r))
        u[numbering.velocity] = x[numbering.condensed]
        u[numbering.inner] = (inverse @ inside - from_faces @ x[numbering.outer][..., None])[..., 0]
        return spaces.solenoidal(u * (size * spaces.length**4 / self._size))
