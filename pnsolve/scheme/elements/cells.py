"""The cells of a mesh at their quadrature points, and the polynomials of degree k on them."""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.meshes.core import arrays
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.bends import Bends
from pnsolve.scheme.elements.points import evaluate, mesh_points, of_cells
from pnsolve.scheme.elements.reference import Rule


class CellTables:
    """Arrays end in [point, cell], or in [cell]. `dx` has the quadrature weights.

    Every cell is first tabulated as if it were straight. Only the `curved` ones have `bends`.
    """

    def __init__(self, mesh: ng.Mesh, k: int, rule: Rule, face_rule: Rule) -> None:
        d, position = mesh.dim, arrays.coordinates(mesh.dim)
        self.rule, self.points = rule, mesh_points(mesh, rule.points)
        self.basis = reference.Polynomials(d, k)
        self.phi, self._fit = self.basis.values(rule.points), self.basis.fit(rule)

        self.corners = evaluate(position, mesh_points(mesh, np.eye(d + 1)))  # [i, vertex, cell]
        self.jacobian = (self.corners[:, :d] - self.corners[:, d:]).transpose(2, 0, 1)
        self.det = np.abs(np.linalg.det(self.jacobian))
        self.diameter = self.edge_lengths().max(axis=(0, 1))
        if not (self.det > 1e-12 * self.diameter**d).all():
            raise InputError("the mesh has a cell with no area or volume")
        # [m, j, cell] = ∂x̂ₘ/∂xⱼ
        self.inverse = np.ascontiguousarray(np.linalg.inv(self.jacobian).transpose(1, 2, 0))
        self.dx = np.outer(rule.weights, self.det)

        affine = np.einsum("qv,ive->iqe", rule.points, self.corners)
        bend = np.abs(evaluate(position, self.points) - affine).max(axis=(0, 1))
        # Round-off, from the size of the cell and from its distance to the origin.
        noise = 1e-11 * self.diameter + 1e-14 * np.abs(self.corners).max()
        self.curved = c = np.flatnonzero(bend > noise)
        self.bends = None
        if c.size:
            on_faces = reference.on_faces(face_rule.points)
            self.bends = Bends(mesh, c, self.jacobian[c], rule.points, on_faces)
            self.dx[:, c] = rule.weights[:, None] * self.bends.det
        self._inverse_mass = self._inverse_masses(self.dx[:, c])

    def edge_lengths(self) -> np.ndarray:
        """[vertex, vertex, cell]"""
        return np.linalg.norm(self.corners[:, :, None] - self.corners[:, None], axis=0)

    def _inverse_masses(self, dx: np.ndarray) -> np.ndarray:
        mass = np.einsum("qa,qb,qe->eab", self.phi, self.phi, dx, optimize=True)
        return np.ascontiguousarray(np.linalg.inv(mass).transpose(1, 2, 0))

    def solve_mass(self, moments: np.ndarray) -> np.ndarray:
        """The coefficients [..., function, cell] of the polynomials with these moments."""
        result = moments / self.det
        if (c := self.curved).size:
            result[..., c] = np.einsum("abe,...be->...ae", self._inverse_mass, of_cells(moments, c))
        return result

    def projected(self, values: np.ndarray) -> np.ndarray:
        """The coefficients [..., function, cell] of the polynomials nearest to these values."""
        result = self._fit @ values
        if (c := self.curved).size:
            moments = self.phi.T @ (of_cells(values, c) * of_cells(self.dx, c))
            result[..., c] = np.einsum("abe,...be->...ae", self._inverse_mass, moments)
        return result
