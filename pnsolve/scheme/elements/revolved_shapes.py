"""The shape functions of a body of revolution, on the reference triangle. See docs/method.md.

A velocity u is divergence-free in the cylindrical sense if its flux w = y u is so in the plane. Our
fluxes are w = y b − β, where b is any polynomial of degree k. The small bubble β has no normal
component, and leaves div w = y q with a q of degree k − 1. So k − 1 moments decide the divergence.

The unknowns are those of c, the BDM_k interpolant of w, which has the same moments on faces and of
the divergence. Arrays of coefficients are [..., component × function].

β vanishes if b is divergence-free, and on every cell with an edge on the axis. On a curved cell the
y in y b is linear, and w is mapped by Piola.

Fields u = curl ψ / y with a continuous ψ would be simpler, but each such space has a catch. With
ψ = 0 on the axis, u is unbounded there. With ψ = O(y²) it loses an order there. With ψ = y²φ, fluid
crosses a sloping wall, and no pressure matches. benchmarks/axisymmetric.py measures all three.
"""

from functools import cache

import numpy as np
from scipy.linalg import block_diag

from pnsolve.meshes.core.arrays import opposite_faces
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.reference import Polynomials

_OUTWARD = np.array([[-1.0, 0.0], [0.0, -1.0], [1.0, 1.0]])  # of the reference triangle's faces


def fluxes(k: int, radii: np.ndarray) -> np.ndarray:
    """[cell, coefficient of w, coefficient of c], for cells with the `radii` [cell, vertex]."""
    ref = _reference(k)
    scaled = radii / radii.max(axis=1, keepdims=True)  # the map is the same for any multiple
    times_y = np.tensordot(scaled, ref.times_hats, axes=1)

    # On the axis y b has no moments to match, and b·n is c·n, which is zero.
    moments = ref.moments @ times_y
    on_axis = ~opposite_faces(radii).any(axis=2).T
    cell, row = np.nonzero(np.repeat(on_axis, k + 1, axis=1))
    moments[cell, row] = ref.own_moments[row]
    yb = times_y @ np.linalg.solve(moments, ref.own_moments[None])

    divergence = ref.divergence @ yb
    y_lower = np.tensordot(scaled, ref.hats_times_lower, axes=1)
    q = np.linalg.solve(ref.lower.T @ y_lower, ref.lower.T @ divergence)
    return yb - ref.bubble @ (divergence - y_lower @ q)


class _Reference:
    """Matrices between coefficients, in the orthonormal bases of the degrees k − 1, k and k + 1."""

    def __init__(self, k: int) -> None:
        self._rule = rule = reference.rule(2, 2 * k + 2)
        self._high = high = Polynomials(2, k + 1)
        own, lower = Polynomials(2, k), Polynomials(2, k - 1)
        hats = rule.points.T[:, :, None]

        def on_both(matrix: np.ndarray) -> np.ndarray:
            return block_diag(matrix, matrix)

        values, low_values = own.values(rule.points), lower.values(rule.points)
        self.times_hats = np.array([on_both(high.fit(rule) @ (hat * values)) for hat in hats])
        self.hats_times_lower = own.fit(rule) @ (hats * low_values)
        self.lower = own.fit(rule) @ low_values
        self.divergence = np.hstack(own.fit(rule) @ high.derivatives(rule.points))

        # BDM_k's: on faces, and inside against gradients of mean-free polynomials and rotations.
        inside = (self.lower.T @ self.divergence, self._rotations(k - 2))
        mean_free = np.linalg.svd(lower.fit(rule).sum(axis=1)[None])[2][1:]
        self.moments = np.vstack([self._on_faces(k), mean_free @ inside[0], inside[1]])
        self.own_moments = self.moments @ on_both(high.fit(rule) @ values)

        # From a divergence with mean zero to the one bubble that has it and no rotation.
        conditions = np.vstack([self.divergence, self._on_faces(k + 1), self._rotations(k - 1)])
        self.bubble = np.linalg.pinv(conditions)[:, : own.size]

    def _on_faces(self, degree: int) -> np.ndarray:
        """The moments of w·n, face by face."""
        rule = reference.rule(1, 2 * degree + 2)
        traces = self._high.values(reference.on_faces(rule.points)).reshape(3, len(rule.points), -1)
        moments = Polynomials(1, degree).fit(rule) @ traces
        return np.vstack([np.kron(n, face) for n, face in zip(_OUTWARD, moments, strict=True)])

    def _rotations(self, degree: int) -> np.ndarray:
        """The moments against polynomials times the rotation round the centroid."""
        if degree < 0:
            return np.zeros((0, 2 * self._high.size))
        points = self._rule.points
        fit, values = Polynomials(2, degree).fit(self._rule), self._high.values(points)
        x, y = (points[:, :2] - 1 / 3).T
        return np.hstack([(fit * -y) @ values, (fit * x) @ values])


_reference = cache(_Reference)
