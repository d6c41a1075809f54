"""A long duct whose cross section is an inlet, in 2D or 3D.

The speed w along it is zero where the inlet meets a wall, and free where it meets the axis, a
plane of symmetry, an open boundary or a periodic one. At Navier's wall it slips as the flow does.
"""

from collections.abc import Callable
from typing import NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.meshes.core import simplex
from pnsolve.meshes.core.names import region
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.sparse import (
    assemble,
    assemble_vector,
    factorise,
    function,
    interpolate,
    to_scipy,
    unknowns_of,
)
from pnsolve.scheme.elements.topology import Face

# A peak is sought on a lattice, then on ever smaller ones round the best point. Each still covers
# a cell of the last, and the smallest finds the peak's value to round-off.
_PEAK_DIVISIONS, _ZOOMS = 12, 0.4 ** np.arange(1, 12)


class _Rim(NamedTuple):
    mask: CF
    slip_length: float


class InletSection(PerSpaces):
    def __init__(self, spaces: Spaces, name: str, *slips: tuple[str, float]) -> None:
        """`slips` are the names and the lengths of Navier's walls."""
        mesh, self.name, self.dim = spaces.mesh, name, spaces.dim
        self.inlet = region(mesh, name)
        order = spaces.k + (3 if spaces.dim == 2 else 1)
        whole = spaces.joined(ng.H1(mesh, order=order))
        self.space = ng.Compress(whole, whole.GetDofs(self.inlet))
        walls = [n for n, kind in spaces.kinds.items() if n != name and kind == Face.DIRICHLET]
        self.free = np.ones(self.space.ndof, dtype=bool)
        if walls:
            self.free = ~np.array(list(self.space.GetDofs(region(mesh, *walls, inner=True))))
        self._rule = reference.rule(self.dim - 1, 2 * order + 2)
        self.ds = ng.ds(definedon=self.inlet, intrules=self._rule.for_ngsolve())
        self._weighted = spaces.coordinates.weighted
        one = self._weighted(self.space.TestFunction())
        self.integrals = assemble_vector(one * self.ds, self.space)
        self.length, self._rims = spaces.length, self._navier_rims(spaces, slips)
        self.is_held = bool(self._rims) or not self.free.all()  # by any wall
        self.plug = unknowns_of(interpolate(self.space, 1, definedon=self.inlet))
        self.parabola = self._newtonian() if self.is_held else self.plug

    def _navier_rims(self, spaces: Spaces, slips: tuple[tuple[str, float], ...]) -> list[_Rim]:
        rims = []
        for name, length in slips:
            on_wall = np.array(list(self.space.GetDofs(region(spaces.mesh, name, inner=True))))
            if on_wall.any():
                # Of all the sides of the inlet's faces, this is zero on just those on the wall.
                elsewhere = function(self.space, ~on_wall)
                rims.append(_Rim(ng.IfPos(elsewhere * elsewhere - 1e-24, 0, 1), length))
        return rims

    def friction(self, stress: Callable[[CF, CF], CF], at: ng.GridFunction) -> ng.BilinearForm:
        """The form ∫ σ·∇v of a profile w, with σ = stress(the shear of `at`, the shear of w).

        The shear is ∇w in the section, and w over the slip length on Navier's walls.
        """
        w, v = self.space.TnT()
        form = ng.BilinearForm(self.space, check_unused=False)
        inside = stress(ng.grad(at).Trace(), ng.grad(w).Trace())
        form += self._weighted(inside * ng.grad(v).Trace()) * self.ds
        sides = ng.ds(definedon=self.inlet, element_boundary=True, bonus_intorder=2)
        for mask, length in self._rims:
            on_wall = stress(at / length, w.Trace() / length)
            form += self._weighted(mask * on_wall * v.Trace()) * sides
        return form

    def on_free(self, form: ng.BilinearForm) -> sp.csr_array:
        """The form's matrix between the free unknowns."""
        return to_scipy(form.Assemble().mat)[self.free][:, self.free]

    def stiffness(self) -> sp.csr_array:
        """The friction between the free unknowns, for a viscosity of 1."""
        return self.on_free(self.friction(lambda _, shear: shear, ng.GridFunction(self.space)))

    def mass(self) -> sp.csr_array:
        w, v = self.space.TnT()
        return assemble(self._weighted(w * v) * self.ds, self.space)[self.free][:, self.free]

    def shear_rate(self, w: np.ndarray) -> float:
        """The root mean square of a profile's."""
        free = w[self.free]
        return float(np.sqrt(free @ (self.stiffness() @ free) / (self.integrals @ self.plug)))

    def _newtonian(self) -> np.ndarray:
        result = np.zeros(self.space.ndof)
        result[self.free] = factorise(self.stiffness()).solve(self.integrals[self.free])
        return result

    def peak(self, w: np.ndarray) -> float:
        """The largest value of a profile, found by zooming in on each face."""
        field, d = function(self.space, w), self.dim - 1
        offsets = simplex.lattice(d, _PEAK_DIVISIONS)
        rule = reference.Rule(offsets, np.ones(len(offsets))).for_ngsolve()
        points = self.space.mesh.MapToAllElements(rule, self.inlet).reshape(-1, len(offsets))
        where = np.broadcast_to(offsets, (len(points), *offsets.shape))
        for zoom in _ZOOMS:
            values = field(points.ravel()).reshape(points.shape)
            best = where[np.arange(len(points)), values.argmax(axis=1)]
            where = np.maximum(best[:, None] + zoom * (offsets - 1 / (d + 1)), 0)
            where /= where.sum(axis=2, keepdims=True)
            for axis in range(d):
                points["xy"[axis]] = where[..., axis]
        return float(values.max())

    def unit(self, w: np.ndarray, by_peak: bool) -> np.ndarray:
        """The profile scaled to a peak, or a flow rate, of one."""
        return w / (self.peak(w) if by_peak else self.integrals @ w)
