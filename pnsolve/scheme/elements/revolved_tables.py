"""The tables of a body of revolution.

With ρ = 2πy, the velocity is w/ρ in the half plane, where w is a flux of degree k + 1, and ρω round
the axis, where ω has degree k. Both are sampled as in the plane. ρ is in every weight, and G_h is
the projection with that weight.
"""

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.revolution import ON_AXIS
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.reference import Polynomials
from pnsolve.scheme.elements.tabulation import Sampled, Tabulation, evaluate

# The axis has no area. This share of the largest ρ is as good as none, and can be divided by.
_NO_AREA = 1e-40


class RevolvedTabulation(Tabulation):
    def _shape_basis(self, k: int) -> Polynomials:
        return Polynomials(2, k + 1)

    def _measure(self, mesh: ng.Mesh) -> None:
        super()._measure(mesh)
        y, y_face = (evaluate(ng.y, points)[0] for points in (self.points, self.face_points))
        self.on_axis = self.by_face(y_face).max(axis=1) <= ON_AXIS * self.corners[1].max()
        on_axis = self.per_point(self.on_axis)
        if y.min() <= 0 or (y_face[~on_axis] <= 0).any():
            raise InputError(
                "a curved cell of the mesh bulges across the axis y = 0: refine the mesh there"
            )
        rho, rho_face = 2 * np.pi * y, 2 * np.pi * np.where(on_axis, _NO_AREA * y.max(), y_face)
        self.dx *= rho
        self.ds = rho_face * self.mesh_ds
        self.normal = np.pad(self.normal, ((0, self.components - 2), (0, 0), (0, 0)))

        # What turns the sampled polynomials into velocities, and its logarithmic derivative in y.
        powers = np.array([-1, -1, 1])[: self.components, None, None]
        self._factor, self._face_factor = rho**powers, rho_face**powers * ~on_axis
        self._over_y = 1 / y
        self._growth = powers * self._over_y

        mass = np.einsum("qa,qb,qe->eab", self.phi, self.phi, self.dx, optimize=True)
        self._inverse_masses = np.ascontiguousarray(np.linalg.inv(mass).transpose(1, 2, 0))

    def sample_local(self, w: np.ndarray) -> Sampled:
        value, in_plane, trace = self._evaluate(w)
        value *= self._factor
        trace *= self._face_factor
        entries = np.zeros((self.entries, *self.dx.shape))
        gradient = square(entries)
        np.multiply(in_plane, self._factor[:, None], out=gradient[:, :2])
        gradient[:, 1] += self._growth * value
        # Round the axis, the frame turns.
        entries[-1] = self._over_y * value[1]
        if self.components == 3:
            gradient[1, 2] = -self._over_y * value[2]
        return Sampled(value, entries, trace)

    def test(self, value: np.ndarray, stress: np.ndarray, trace: np.ndarray) -> np.ndarray:
        entries = self.phi @ stress
        entries *= self.dx
        gradient = square(entries)
        value += self._growth * gradient[:, 1]
        value[1] += self._over_y * entries[-1]
        if self.components == 3:
            value[2] -= self._over_y * gradient[1, 2]
        value *= self._factor
        in_plane = gradient[:, :2] * self._factor[:, None]
        moments = self.phi.T @ in_plane
        return self._collect(value, moments, in_plane[..., self.curved], trace * self._face_factor)

    def solve_mass(self, moments: np.ndarray) -> np.ndarray:
        return np.einsum("abe,...be->...ae", self._inverse_masses, moments)

    def projected(self, values: np.ndarray) -> np.ndarray:
        return self.solve_mass(self.phi.T @ (values * self.dx))
