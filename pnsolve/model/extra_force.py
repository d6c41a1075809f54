"""The force that balances a user's `extra` on an exact solution.

Over cells the form is ∫ F·v + S : ∇v, so the force is F − ∇·S.
"""

from collections.abc import Iterable

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.meshes.core.names import boundary_names, region
from pnsolve.model.extra import UserForm
from pnsolve.model.flow import Flow
from pnsolve.model.stand_ins import Side, Sides

# Integration by parts must hold to this share of its terms. The rules below leave less than that
# on a smooth stress, and a stress that follows the mesh size is off by several per cent.
_BY_PARTS = 1e-3
_RULE_ORDER = {2: 14, 3: 8}
# Of the stress of a velocity that is not divergence-free. A grad-div term's round-off is less.
_NOISE = 1e-8


class ExtraForce:
    """The `extra` of a flow, in strong form and in the flow's units."""

    def __init__(self, flow: Flow) -> None:
        assert flow.extra is not None
        self._mesh, self._coordinates = flow.mesh, flow.coordinates
        self._form = UserForm(flow.extra, flow.mesh, flow.coordinates.dim)
        self._has_stress = any(own.takes_test_gradient for own in self._form.in_cells)

    def of(self, u: CF) -> CF:
        """Return the force that balances it at the velocity u."""
        d, gradient = u.dim, self._coordinates.gradient(u)
        if not self._form.in_cells:
            return CF((0.0,) * d)
        force = CF(self._tested(u, gradient, np.eye(d + d * d)[:d]))
        return force - self._divergence(self._stress(u, gradient)) if self._has_stress else force

    def check(self, u: CF) -> None:
        """Refuse a stress whose divergence is no force, by testing ∫ S : ∇v = −∫ (∇·S)·v."""
        self._check_faces(u)
        if not self._has_stress:
            return
        coordinates, mesh = self._coordinates, self._mesh
        gradient = coordinates.gradient(u)
        stress = self._stress(u, gradient)
        swelling = self._stress(u, gradient + ng.Norm(gradient) * ng.Id(u.dim))
        size = (ng.Norm(stress) + _NOISE * ng.Norm(swelling)) / ng.specialcf.mesh_size

        space = ng.H1(mesh, order=2)
        inside = ~np.array(list(space.GetDofs(region(mesh, *boundary_names(mesh)))))
        shape, cell = space.TestFunction(), ng.TRIG if mesh.dim == 2 else ng.TET
        dx = ng.dx(intrules={cell: ng.IntegrationRule(cell, _RULE_ORDER[mesh.dim])})

        def load(integrand: CF) -> float:
            form = ng.LinearForm(space)
            form += coordinates.weighted(integrand).Compile() * dx
            return float(np.linalg.norm(form.Assemble().vec.FV().NumPy()[inside]))

        # One direction of v does, since no stress is likely to be blind to this one.
        direction = CF((0.48, 0.6, 0.64)[: u.dim])
        slope = ng.OuterProduct(direction, coordinates.whole(ng.grad(shape)))
        if mesh.dim < u.dim:  # the direction turns with the frame
            turning = coordinates.derivatives(direction)[-1]
            slope += shape * ng.OuterProduct(turning, CF((0, 0, 1)))
        by_parts = ng.InnerProduct(stress, slope) + self._divergence(stress) * direction * shape
        if not load(by_parts) <= _BY_PARTS * load(size * shape):
            raise InputError(
                "no force can be derived for this extra: what multiplies the gradient of v is not "
                "a smooth formula, as when it has a region, the mesh size or a GridFunction. If "
                "the exact solution is to hold without the term, as for a stabilisation, add it "
                "afterwards: exact.flow(mesh, fluid).replace(extra=...)"
            )

    def _check_faces(self, u: CF) -> None:
        """No force balances an integral over faces, so each must vanish, as one of a jump does."""
        d, exact = u.dim, Side(u, self._coordinates.gradient(u))
        numbers = np.random.default_rng(0).uniform(0.1, 1, (3, d + d * d))
        other, *test = (Side.of_numbers(row, d) for row in numbers)
        for integral in self._form.on_faces:
            own, usual = (
                np.abs(np.nan_to_num(self._form.at_face_centres(integral, w, Sides(*test)))).max()
                for w in (Sides(exact, exact), Sides(other, exact))
            )
            if own > _NOISE * usual:
                raise InputError(
                    "no force can be derived for this extra: an integral over faces does not "
                    "vanish for the exact solution. If that solution is to hold all the same, add "
                    "the term afterwards: exact.flow(mesh, fluid).replace(extra=...)"
                )

    def _tested(self, u: CF, gradient: CF, tests: Iterable[np.ndarray]) -> tuple[CF, ...]:
        """Return the integrand for each v, which is given by its value and then its gradient."""
        d = u.dim
        return tuple(
            self._form.integrand(u, gradient, CF(tuple(v[:d])), CF(tuple(v[d:]), dims=(d, d)))
            for v in tests
        )

    def _stress(self, u: CF, gradient: CF) -> CF:
        d = u.dim
        return CF(self._tested(u, gradient, np.eye(d + d * d)[d:]), dims=(d, d))

    def _divergence(self, stress: CF) -> CF:
        slopes = self._coordinates.derivatives(stress)
        rows = range(len(slopes))
        return CF(tuple(sum(slope[i, j] for j, slope in enumerate(slopes)) for i in rows))
