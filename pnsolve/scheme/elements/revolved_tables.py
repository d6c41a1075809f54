"""The tables of a body of revolution.

With ρ = 2πy, the velocity is w/ρ in the half plane, where w is a flux of degree k + 1, and ρω round
the axis, where ω has degree k. Both are sampled as in the plane. ρ is in every weight, and G_h is
the projection with that weight.
"""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.revolution import ON_AXIS
from pnsolve.scheme.elements.cells import CellTables
from pnsolve.scheme.elements.faces import FaceTables
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.reference import Polynomials, Rule
from pnsolve.scheme.elements.tabulation import Sampled, Tabulation

# The axis has no area. This share of the largest ρ is as good as none, and can be divided by.
_NO_AREA = 1e-40
_ACROSS_THE_AXIS = "a curved cell of the mesh bulges across the axis y = 0: refine the mesh there"


class _RevolvedCells(CellTables):
    """With ρ in the weights, no cell's basis is orthogonal."""

    def __init__(self, mesh: ng.Mesh, k: int, rule: Rule, face_rule: Rule) -> None:
        super().__init__(mesh, k, rule, face_rule)
        self.y = evaluate(ng.y, self.points)[0]
        if self.y.min() <= 0:
            raise InputError(_ACROSS_THE_AXIS)
        self.dx *= 2 * np.pi * self.y
        self._inverse_mass = self._inverse_masses(self.dx)

    def solve_mass(self, moments: np.ndarray) -> np.ndarray:
        return np.einsum("abe,...be->...ae", self._inverse_mass, moments)

    def projected(self, values: np.ndarray) -> np.ndarray:
        return self.solve_mass(self.phi.T @ (values * self.dx))


class RevolvedTabulation(Tabulation):
    def _shape_basis(self, k: int) -> Polynomials:
        return Polynomials(2, k + 1)

    def _geometry(
        self, mesh: ng.Mesh, k: int, cell_rule: Rule, face_rule: Rule
    ) -> tuple[CellTables, FaceTables]:
        cells = _RevolvedCells(mesh, k, cell_rule, face_rule)
        faces = FaceTables(mesh, k, self.topology, cells, face_rule)
        y, y_face = cells.y, evaluate(ng.y, faces.points)[0]
        faces.on_axis = faces.by_face(y_face).max(axis=1) <= ON_AXIS * cells.corners[1].max()
        on_axis = faces.per_point(faces.on_axis)
        if (y_face[~on_axis] <= 0).any():
            raise InputError(_ACROSS_THE_AXIS)
        rho, rho_face = 2 * np.pi * y, 2 * np.pi * np.where(on_axis, _NO_AREA * y.max(), y_face)
        faces.ds = rho_face * faces.mesh_ds
        faces.normal = np.pad(faces.normal, ((0, self.components - 2), (0, 0), (0, 0)))

        # What turns the sampled polynomials into velocities, and its logarithmic derivative in y.
        self._powers = powers = np.array([-1, -1, 1])[: self.components, None, None]
        self._factor, self._face_factor = rho**powers, rho_face**powers * ~on_axis
        self._over_y = 1 / y
        self._growth = powers * self._over_y
        return cells, faces

    def sample_local(self, w: np.ndarray) -> Sampled:
        value, in_plane, trace = self._evaluate(w)
        value *= self._factor
        trace *= self._face_factor
        return Sampled(value, self._entries(value, in_plane, self._factor, self._over_y), trace)

    def _entries_on_faces(self, w: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        over_y = 2 * np.pi * self._face_factor[0]
        return self._entries(self.sample_local(w).trace, derivatives, self._face_factor, over_y)

    def _entries(
        self, value: np.ndarray, in_plane: np.ndarray, factor: np.ndarray, over_y: np.ndarray
    ) -> np.ndarray:
        """Return a velocity's gradient, from its value and the derivatives of its polynomials."""
        entries = np.zeros((self.entries, *over_y.shape))
        gradient = square(entries)
        np.multiply(in_plane, factor[:, None], out=gradient[:, :2])
        turning = over_y * value
        gradient[:, 1] += self._powers * turning
        # Round the axis, the frame turns.
        entries[-1] = turning[1]
        if self.components == 3:
            gradient[1, 2] = -turning[2]
        return entries

    def test(
        self, value: np.ndarray, stress: np.ndarray, rough: np.ndarray | None, trace: np.ndarray
    ) -> np.ndarray:
        cells = self.cells
        entries = cells.phi @ stress
        if rough is not None:
            entries += rough
        entries *= cells.dx
        gradient = square(entries)
        value += self._growth * gradient[:, 1]
        value[1] += self._over_y * entries[-1]
        if self.components == 3:
            value[2] -= self._over_y * gradient[1, 2]
        value *= self._factor
        in_plane = gradient[:, :2] * self._factor[:, None]
        moments = cells.phi.T @ in_plane
        return self._collect(value, moments, in_plane[..., cells.curved], trace * self._face_factor)
