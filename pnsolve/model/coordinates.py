"""The coordinate system: all that tells a body of revolution or a duct from a plane or 3D flow.

A body of revolution is meshed in its half plane. Vectors there have the components along the axis
x, along the radius y, and round the axis. That is the Cartesian frame of the half plane itself, so
formulas for 3D hold in it, given the measure and the derivatives from here.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.model.fields import as_field, field_at, varies

_AXES = (ng.x, ng.y, ng.z)
# [axis, i, j]: the matrices of x → axis × x.
_CROSS = np.cross(np.eye(3)[:, None], np.eye(3)).swapaxes(1, 2)


@dataclass(frozen=True)
class Coordinates:
    """Cartesian ones, of a plane or of space."""

    dim: int  # of the space that the fluid fills, and so of every vector that users see
    halves: ClassVar[int] = 1  # how often a picture shows the mesh

    def __getstate__(self) -> dict[str, Any]:
        """The cached fields stay behind, since a sweep could not recognise them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def mesh_dim(self) -> int:
        return self.dim

    @property
    def per_length(self) -> bool:
        """Whether the fluid goes on along z, so that forces and energies are per unit length."""
        return self.dim == 2

    @property
    def components(self) -> int:
        """How many of a velocity's are solved for. Any others are zero."""
        return self.dim

    @property
    def entries(self) -> list[int]:
        """Those of a gradient, row by row, that are solved for."""
        return list(range(self.dim**2))

    @property
    def shifts(self) -> np.ndarray:
        """[motion, i]: the directions in which the fluid can move as a whole."""
        return np.eye(self.dim)

    @property
    def spins(self) -> np.ndarray:
        """[motion, i, j]: the matrices W of the rigid rotations u = W x."""
        return _CROSS if self.dim == 3 else _CROSS[2:, :2, :2]

    def weighted(self, integrand: CF) -> CF:
        """What to integrate over the mesh or its faces, for the integral over the whole body."""
        return integrand

    def vector(self, name: str, value: Any, t: float) -> CF:
        """A user's vector field, or a function of time that gives one, at time t."""
        return field_at(name, value, t, self.dim)

    def derivatives(self, field: CF) -> list[CF]:
        """Those of a formula along each direction of space."""
        return [field.Diff(axis) for axis in _AXES[: self.mesh_dim]]

    def gradient(self, field: CF) -> CF:
        """∇f of a scalar formula, or the matrix ∂uᵢ/∂xⱼ of a vector."""
        parts = tuple(self.derivatives(field))
        return CF(parts) if field.dim == 1 else CF(parts, dims=(self.dim, self.dim)).trans

    def whole(self, vector: CF) -> CF:
        """A vector with zeros for the components that it lacks."""
        if vector.dim == self.dim:
            return vector
        return CF(tuple(vector[i] if i < vector.dim else 0 for i in range(self.dim)))

    def padded(self, vectors: np.ndarray) -> np.ndarray:
        """The same for an array [component, ...]."""
        return np.concatenate([vectors, np.zeros((self.dim - len(vectors), *vectors.shape[1:]))])

    def matrix(self, entries: CF) -> CF:
        """The gradient that has these `entries`."""
        if entries.dim < self.dim**2:
            given = {place: entries[i] for i, place in enumerate(self.entries)}
            entries = CF(tuple(given.get(place, 0) for place in range(self.dim**2)))
        return entries.Reshape((self.dim, self.dim))

    @cached_property
    def normal(self) -> CF:
        """The unit normal of a face."""
        return self.whole(ng.specialcf.normal(self.mesh_dim))

    def resultant(self, vectors: np.ndarray) -> np.ndarray:
        """Of vectors [component, ...] that stand for all their copies in the body: what remains."""
        return np.tensordot(self.shifts.T @ self.shifts, self.padded(vectors), axes=1)

    def copies(self, vectors: np.ndarray, count: int) -> np.ndarray:
        """[i, copy, ...]: vectors [component, ...], at `count` even turns round any axis."""
        return vectors[:, None]

    def in_mesh(self, points: np.ndarray) -> np.ndarray:
        """Where the mesh holds these points [point, axis] of a picture."""
        return points

    def pictured(self, points: np.ndarray) -> np.ndarray:
        """[copy, ..., axis]: each place at which a picture shows these points of the mesh."""
        return points[None]

    def rotations(self, positions: np.ndarray, about: np.ndarray) -> np.ndarray:
        """[motion, component, point]: the velocity of each rigid rotation round a point."""
        return self.spins @ (self.padded(positions) - self.resultant(about)[:, None])


@dataclass(frozen=True)
class Extruded(Coordinates):
    """Those of a long duct. The mesh is its cross section, and nothing varies along z."""

    dim: int = 3

    @property
    def mesh_dim(self) -> int:
        return 2

    @property
    def per_length(self) -> bool:
        return True

    @property
    def spins(self) -> np.ndarray:
        return _CROSS[2:]

    def vector(self, name: str, value: Any, t: float) -> CF:
        field = as_field(name, value, t)
        if field.dim not in (2, 3):
            raise InputError(
                f"{name} must have 2 components, or 3 with that along the duct, not {field.dim}"
            )
        return self.whole(field)

    def derivatives(self, field: CF) -> list[CF]:
        return [*super().derivatives(field), 0 * field]


@dataclass(frozen=True)
class Cylindrical(Coordinates):
    """Those of a body of revolution. Without `swirl`, nothing moves round the axis."""

    dim: int = 3
    swirl: bool = True
    halves: ClassVar[int] = 2

    @property
    def mesh_dim(self) -> int:
        return 2

    @property
    def components(self) -> int:
        return 3 if self.swirl else 2

    @property
    def entries(self) -> list[int]:
        """Without swirl, the plane's four and the hoop strain u_y/y."""
        return list(range(9)) if self.swirl else [0, 1, 3, 4, 8]

    @property
    def shifts(self) -> np.ndarray:
        return np.eye(3)[:1]

    @property
    def spins(self) -> np.ndarray:
        return _CROSS[:1]

    def weighted(self, integrand: CF) -> CF:
        return 2 * np.pi * ng.y * integrand

    def vector(self, name: str, value: Any, t: float) -> CF:
        field = as_field(name, value, t)
        if field.dim not in (2, 3):
            raise InputError(f"{name} must have 2 components, or 3 with the swirl, not {field.dim}")
        if field.dim == 3 and varies(value) and not self.swirl:
            raise InputError(f"{name} has 3 components at t = {t:g}, so it needs 3 at t = 0 too")
        return self.whole(field)

    def copies(self, vectors: np.ndarray, count: int) -> np.ndarray:
        x, y, z = self.padded(vectors)[:, None]
        angle = 2 * np.pi * np.arange(count).reshape(-1, *[1] * (vectors.ndim - 1)) / count
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([x + 0 * angle, cos * y - sin * z, sin * y + cos * z])

    def in_mesh(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([points[:, 0], np.abs(points[:, 1])])

    def pictured(self, points: np.ndarray) -> np.ndarray:
        return np.array([points, points * (1, -1, 1)[: points.shape[-1]]])

    def derivatives(self, field: CF) -> list[CF]:
        return [*super().derivatives(field), self.round_the_axis(field)]

    def round_the_axis(self, field: CF) -> CF:
        """A field changes in that direction only because it turns with the frame."""
        if field.dim == 1:
            return CF(0.0)
        W = CF(tuple(self.spins.ravel()), dims=(3, 3))
        return (W * field if field.dim == 3 else W * field - field * W) / ng.y
