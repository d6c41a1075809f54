"""A velocity's values, gradients, jumps and lifted gradient, at all quadrature points at once.

Arrays end in [point, cell] and start with the components.

On a straight cell a velocity is a polynomial w, and one small matrix serves all cells. On a curved
cell it is P·w, where P is the Piola map relative to the straight cell's; only those cells pay.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.model.coordinates import Coordinates
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.bends import Bends
from pnsolve.scheme.elements.cells import CellTables
from pnsolve.scheme.elements.expansion import by_rows
from pnsolve.scheme.elements.faces import FaceTables
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.points import flat, of_cells
from pnsolve.scheme.elements.reference import Rule
from pnsolve.scheme.elements.topology import AT_RIGHT_ANGLES, Face, Topology


class Sampled(NamedTuple):
    value: np.ndarray  # [i, point, cell]
    gradient: np.ndarray  # [entry, point, cell] of ∂uᵢ/∂xⱼ; see `matrices`
    trace: np.ndarray  # [i, face point, cell]


class Shapes(NamedTuple):
    """The shape functions of each cell, as polynomials on the reference cell."""

    values: np.ndarray  # [cell, component, function, local unknown]
    dofs: np.ndarray  # [cell, local unknown]
    unknowns: int


class Tabulation:
    """A velocity space of order k at the points of a cell rule and a symmetric face rule.

    `bdm` has the shapes of BDM_k, which carry the normal flux. They are the velocity's own, unless
    it has `fluxes` of another degree, and perhaps `scalars` for a further component.

    `cells` and `faces` have the geometry, which any other field shares.
    """

    def __init__(
        self,
        mesh: ng.Mesh,
        k: int,
        topology: Topology,
        coordinates: Coordinates,
        cell_rule: Rule,
        face_rule: Rule,
        bdm: Shapes,
        fluxes: Shapes | None = None,
        scalars: Shapes | None = None,
    ) -> None:
        self.dim, self.topology = topology.dim, topology
        self.components, self.entries = coordinates.components, len(coordinates.entries)
        self.cells, self.faces = self._geometry(mesh, k, cell_rule, face_rule)

        self._mesh, self._shapes = mesh, (shapes := self._shape_basis(k))
        self._values = shapes.values(cell_rule.points)
        self._traces = shapes.values(reference.on_faces(face_rule.points))
        self._derivatives = self.cells.basis.fit(cell_rule) @ shapes.derivatives(cell_rule.points)

        self.dirichlet, self._exits = self.faces.on(Face.DIRICHLET), self.faces.on(*AT_RIGHT_ANGLES)
        self._exit_normal = flat(self.faces.normal)[: self.dim, self._exits]
        self._lifting_weight = self.faces.normal[: self.dim] * self.faces.ds_once

        # From the unknowns to the coefficients [i, function, cell] of BDM_k, and of w.
        self.bdm_expansion = self._expansion(bdm)
        self.expansion = self._expansion(fluxes) if fluxes else self.bdm_expansion
        if scalars:
            self.expansion = sp.vstack([self.expansion, self._expansion(scalars)], format="csr")
        self._collection = sp.csr_array(self.expansion.T)

    def _geometry(
        self, mesh: ng.Mesh, k: int, cell_rule: Rule, face_rule: Rule
    ) -> tuple[CellTables, FaceTables]:
        cells = CellTables(mesh, k, cell_rule, face_rule)
        return cells, FaceTables(mesh, k, self.topology, cells, face_rule)

    def _shape_basis(self, k: int) -> reference.Polynomials:
        return reference.Polynomials(self.dim, k)

    def _expansion(self, shapes: Shapes) -> sp.csr_array:
        values = shapes.values.transpose(1, 2, 0, 3)
        if len(values) > 1:
            piola = self.cells.jacobian / np.linalg.det(self.cells.jacobian)[:, None, None]
            values = np.einsum("eim,eman->iaen", piola, shapes.values, optimize=True)
        return by_rows(values, shapes.dofs, shapes.unknowns)

    def sample(self, u: np.ndarray) -> Sampled:
        """Evaluate the velocity with the unknowns u."""
        w = (self.expansion @ u).reshape(self.components, -1, self.topology.size)
        return self.sample_local(w)

    def sample_local(self, w: np.ndarray) -> Sampled:
        """Evaluate the velocity with the coefficients w[i, function, cell]."""
        value, gradient, trace = self._evaluate(w)
        return Sampled(value, gradient.reshape(-1, *self.cells.dx.shape), trace)

    def _evaluate(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, derivatives [i, j, point, cell] and traces. The Piola map leaves scalars be."""
        value, trace, d, cells = self._values @ w, self._traces @ w, self.dim, self.cells
        along_reference = self._derivatives @ w[:, None]
        gradient = cells.phi @ np.einsum("imae,mje->ijae", along_reference, cells.inverse)
        if bends := cells.bends:
            c = cells.curved
            plain, on_faces = of_cells(value[:d], c), of_cells(trace[:d], c)
            gradient[..., c] = bends.gradient(plain, of_cells(gradient, c))
            value[:d, :, c] = np.einsum("ilqe,lqe->iqe", bends.piola, plain)
            trace[:d, :, c] = np.einsum("ilqe,lqe->iqe", bends.piola_on_faces, on_faces)
        return value, gradient, trace

    @cached_property
    def traces(self) -> sp.csr_array:
        """The matrix from the unknowns to the trace. Few flows need it, or the next."""
        return self._matrix_of(lambda w: self.sample_local(w).trace)

    @cached_property
    def trace_gradients(self) -> sp.csr_array:
        """The matrix from the unknowns to ∇_h u, as [entry × face point × cell]."""
        cells, c = self.cells, self.cells.curved
        points = reference.on_faces(self.faces.rule.points)
        derivatives = self._shapes.derivatives(points)
        bends = Bends(self._mesh, c, cells.jacobian[c], points, points) if c.size else None

        def on_faces(w: np.ndarray) -> np.ndarray:
            gradient = np.einsum("impe,mje->ijpe", derivatives @ w[:, None], cells.inverse)
            if bends:
                plain = of_cells(self._traces @ w[: self.dim], c)
                gradient[..., c] = bends.gradient(plain, of_cells(gradient, c))
            return self._entries_on_faces(w, gradient)

        return self._matrix_of(on_faces)

    def _entries_on_faces(self, w: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """Return the gradient's entries, from the derivatives of what `_evaluate` samples."""
        return derivatives

    def _matrix_of(self, sample: Callable[[np.ndarray], np.ndarray]) -> sp.csr_array:
        """Return the matrix of a linear function of each cell's coefficients."""
        cells, count = self.topology.size, self.components * self._shapes.size
        units = np.eye(count).reshape(count, self.components, -1, 1)
        table = np.stack([sample(np.repeat(unit, cells, axis=2)).ravel() for unit in units], axis=1)
        columns = np.arange(len(table))[:, None] % cells + cells * np.arange(count)
        starts, shape = count * np.arange(len(table) + 1), (len(table), count * cells)
        return sp.csr_array((table.ravel(), columns.ravel(), starts), shape) @ self.expansion

    def test(
        self, value: np.ndarray, stress: np.ndarray, rough: np.ndarray | None, trace: np.ndarray
    ) -> np.ndarray:
        """The transpose of `sample`: Σ value·v + ∫ σ:∇v + Σ trace·v for each shape function v.

        σ is the polynomial with the coefficients `stress`, plus the values `rough` at the points.
        The other two carry their quadrature weights. `value` may be overwritten, and so may `trace`
        if any cell is curved.
        """
        cells, c, stress = self.cells, self.cells.curved, square(stress)[:, : self.dim]
        moments, on_curved = stress * cells.det, cells.phi @ of_cells(stress, c)
        if rough is not None:
            rough = square(rough)[:, : self.dim]
            moments += cells.phi.T @ (rough * cells.dx)
            on_curved += of_cells(rough, c)
        return self._collect(value, moments, on_curved * of_cells(cells.dx, c), trace)

    def _collect(
        self, value: np.ndarray, moments: np.ndarray, on_curved: np.ndarray, trace: np.ndarray
    ) -> np.ndarray:
        """The transpose of `_evaluate`, and of the expansion.

        What multiplies the derivatives comes as its moments, and on curved cells at the points.
        """
        d, cells = self.dim, self.cells
        if bends := cells.bends:
            c = cells.curved
            bent = np.einsum("ilqe,iqe->lqe", bends.piola, of_cells(value[:d], c))
            value[:d, :, c] = bent + np.einsum("jilqe,ijqe->lqe", bends.d_piola, on_curved[:d])
            on_curved[:d] = np.einsum("ilqe,ijqe->ljqe", bends.piola, on_curved[:d])
            moments[..., c] = cells.phi.T @ np.einsum("ljqe,mjqe->lmqe", on_curved, bends.chain)
            on_faces = of_cells(trace[:d], c)
            trace[:d, :, c] = np.einsum("ilqe,iqe->lqe", bends.piola_on_faces, on_faces)
        along_reference = np.einsum("ijae,mje->imae", moments, cells.inverse)
        w = (self._derivatives.transpose(0, 2, 1) @ along_reference).sum(axis=1)
        w += self._values.T @ value
        w += self._traces.T @ trace
        return self._collection @ w.ravel()

    def jump(self, trace: np.ndarray, there: np.ndarray | None = None) -> np.ndarray:
        """[u], for zero boundary data. The map is its own transpose."""
        here = flat(trace)
        if there is None:
            there = here.take(self.faces.across, axis=1, mode="clip")
        result = trace - there
        flat(result)[:, self.dirichlet] = here[:, self.dirichlet]
        if self._exits.size:
            u, n = here[: self.dim, self._exits], self._exit_normal
            flat(result)[: self.dim, self._exits] = u - (u * n).sum(axis=0) * n
        return result

    def lifted(self, gradient: np.ndarray, jump: np.ndarray) -> np.ndarray:
        """The coefficients [entry, function, cell] of G_h u = ∇_h u − R_h [u]."""
        result = self.cells.projected(gradient)
        moments = self.faces.phi.T @ (jump[:, None] * self._lifting_weight)
        square(result)[:, : self.dim] -= self.cells.solve_mass(moments)
        return result

    def face_liftings(self) -> np.ndarray:
        """[cell, face, j, function, point]: from [uᵢ] on a face to its share of −(R_h [u])ᵢⱼ."""
        # [face, point, j, cell]
        weights = self.faces.by_face(self._lifting_weight).transpose(1, 2, 0, 3)
        phi = self.faces.phi.reshape(*weights.shape[:2], 1, -1, 1)
        liftings = self.cells.solve_mass(-phi * weights[..., None, :])
        return np.ascontiguousarray(liftings.transpose(4, 0, 2, 3, 1))

    def against_lifting(self, stress: np.ndarray) -> np.ndarray:
        """What multiplies the trace of v in ∫ σ : R_h [v], from the coefficients of σ."""
        on_faces = self.faces.phi @ square(stress)[:, : self.dim]
        return self.jump(np.einsum("ijpe,jpe->ipe", on_faces, self._lifting_weight))
