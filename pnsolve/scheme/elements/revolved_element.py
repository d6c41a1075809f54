"""The element of a body of revolution: the flux w = ρu in the half plane, and ω = u_θ/ρ.

ρ is 2πy. `revolved_shapes` says how the unknowns of BDM_k give a flux of degree k + 1. The unknowns
of ω follow them, if there is swirl.
"""

from functools import cache, cached_property
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.meshes.core.arrays import mapped, simplices
from pnsolve.model.coordinates import Cylindrical
from pnsolve.model.revolution import ON_AXIS
from pnsolve.scheme.elements import lattice, revolved_shapes
from pnsolve.scheme.elements.element import Element, Join, WithGradient, parts_of
from pnsolve.scheme.elements.expansion import by_rows, reference_shapes, to_l2
from pnsolve.scheme.elements.reference import Polynomials, Rule
from pnsolve.scheme.elements.revolved_tables import RevolvedTabulation
from pnsolve.scheme.elements.sparse import function, interpolate, unknowns_of
from pnsolve.scheme.elements.tabulation import Shapes, Tabulation
from pnsolve.scheme.elements.topology import Topology

_RHO = 2 * np.pi * ng.y
_ROUND_OFF = 1e-12  # of a shape function's largest coefficient
# Nearer to the axis than this share of a cell's radius, or than this multiple of the error in the
# axis' own position, w/ρ is mostly round-off.
_NEAR_AXIS, _OFFSETS = 1e-6, 100


class RevolvedElement(Element):
    coordinates: Cylindrical

    def __init__(
        self, fluxes: ng.FESpace, k: int, topology: Topology, coordinates: Cylindrical, joined: Join
    ) -> None:
        super().__init__(fluxes, k, topology, coordinates, joined)
        mesh, cells = fluxes.mesh, topology.size
        self._scalars = ng.L2(mesh, order=k)
        self.degree, self.carrier = k + 1, self._carrier(dgjumps=False)

        y = mapped(mesh, np.eye(3), np.arange(cells))[..., 1]
        radii = np.where(y > ON_AXIS * y.max(), y, 0.0)
        near = np.maximum(_NEAR_AXIS * y.max(axis=1), _OFFSETS * np.abs(y - radii).max())
        self._off_axis = ng.y - function(ng.L2(mesh, order=0), near)
        bdm = self._bdm.values.reshape(cells, -1, self.dofs.shape[1])
        w = revolved_shapes.fluxes(k, radii) @ bdm

        swirl = None
        if coordinates.swirl:
            own = self.size + np.arange(self._scalars.ndof).reshape(cells, -1)
            self.size, self.dofs = self.size + own.size, np.hstack([self.dofs, own])
            tables, classes = reference_shapes(
                self._scalars, Polynomials(2, k + 1), simplices(mesh).T
            )
            swirl = Shapes(tables[classes], own, self.size)
        self._bdm = self._bdm._replace(unknowns=self.size)
        self._w = self._bdm._replace(values=w.reshape(cells, 2, -1, w.shape[-1]))
        self._swirl = swirl

    def tabulate(self, cell_rule: Rule, face_rule: Rule) -> Tabulation:
        setting = self.fluxes.mesh, self.k, self._topology, self.coordinates, cell_rule, face_rule
        return RevolvedTabulation(*setting, self._bdm, self._w, self._swirl)

    def _carrier(self, dgjumps: bool) -> ng.FESpace:
        w = self._joined(ng.HDiv(self.fluxes.mesh, order=self.k + 1, dgjumps=dgjumps))
        return ng.FESpace([w, self._scalars] if self.coordinates.swirl else [w], dgjumps=dgjumps)

    def coupled_carrier(self) -> ng.FESpace:
        return self._carrier(dgjumps=True)

    @cached_property
    def _embedding(self) -> sp.csr_array:
        """The matrix from the element's unknowns to the carrier's."""
        space, (cells, *_, width) = self.carrier.components[0], self._w.values.shape
        tables, classes = reference_shapes(
            space, Polynomials(2, self.degree), self._topology.vertex
        )
        inverses = np.linalg.inv(tables.reshape(len(tables), -1, tables.shape[-1]))
        local = inverses[classes] @ self._w.values.reshape(cells, -1, width)
        local[np.abs(local) < _ROUND_OFF * np.abs(local).max(axis=1, keepdims=True)] = 0
        # The two cells of a face agree on its unknowns, so the first will do.
        rows = np.array([cell.dofs for cell in space.Elements()]).T
        used, first = np.unique(rows, return_index=True)
        pick = sp.csr_array((np.ones(len(used)), (used, first)), (space.ndof, rows.size))
        flux = pick @ by_rows(local.swapaxes(0, 1), self._topology.dofs, self.fluxes.ndof)
        if not self.coordinates.swirl:
            return flux
        return sp.block_diag([flux, sp.eye_array(self._scalars.ndof)], format="csr")

    def carried(self, u: np.ndarray) -> np.ndarray:
        return self._embedding @ u

    def tested(self, vector: np.ndarray) -> np.ndarray:
        return vector @ self._embedding

    def between(self, matrix: sp.csr_array) -> sp.csr_array:
        return sp.csr_array(self._embedding.T) @ (matrix @ self._embedding)

    def value(self, f: Any, other: bool = False) -> CF:
        w, *omega = (part.Other() if other else part for part in parts_of(f))
        return CF((w / _RHO, _RHO * omega[0] if omega else 0))

    def gradient(self, f: Any, other: bool = False) -> CF:
        if other and isinstance(f, ng.GridFunction):
            return self.gradient(f).Other()
        if other:
            f = [part.Other() for part in f]
        (w, *omega), u = parts_of(f), self.value(f)
        in_plane = CF((ng.Grad(w) / _RHO, _RHO * ng.grad(omega[0]) if omega else CF((0, 0))))
        turning = self.coordinates.round_the_axis(u)
        rows = [
            (in_plane[2 * i], in_plane[2 * i + 1] + power * u[i] / ng.y, turning[i])
            for i, power in enumerate((-1, -1, 1))
        ]
        return CF(sum(rows, ()), dims=(3, 3))

    def field(self, u: np.ndarray, tables: Tabulation) -> CF:
        """On the axis w/ρ is 0/0, so there the velocity is taken from its projection."""
        sampled = tables.sample(u)
        on_axis = self.coordinates.whole(self._projection(sampled.value[:1], tables))
        value = self.value(function(self.carrier, self.carried(u)))

        def gradient() -> CF:
            return self.coordinates.matrix(self._projection(tables.sample(u).gradient, tables))

        return WithGradient(ng.IfPos(self._off_axis, value, on_axis).Compile(), cache(gradient))

    def _projection(self, values: np.ndarray, tables: Tabulation) -> ng.GridFunction:
        """Of values [component, point, cell], on the polynomials of degree k."""
        unknowns = self._to_scalars @ tables.cells.projected(values).T
        return function(ng.L2(self.fluxes.mesh, order=self.k, dim=len(values)), unknowns.ravel())

    @cached_property
    def _to_scalars(self) -> np.ndarray:
        return to_l2(self.fluxes.mesh, self.k)

    def interpolant(self, velocity: CF, extra_degree: int = 0) -> np.ndarray:
        # A formula such as curl ψ / y has no value on the axis, and needs none.
        flux = ng.IfPos(self._off_axis, _RHO * velocity[:2], CF((0, 0)))
        return self._unknowns(flux, velocity[2] / _RHO, extra_degree + 1)

    def _unknowns(self, flux: CF, omega: CF, extra_degree: int) -> np.ndarray:
        u = self._moments(flux, extra_degree)
        if not self.coordinates.swirl:
            return u
        swirl = interpolate(self._scalars, omega, dual=True, bonus_intorder=extra_degree)
        return np.append(u, unknowns_of(swirl))

    def polynomials(self, u: np.ndarray) -> CF:
        return CF(function(self.carrier, self.carried(u)).components)

    def from_lattice(self, values: np.ndarray, order: int) -> np.ndarray:
        flux = lattice.velocity_from(values[..., :2], self.carrier.components[0], order)
        omega = lattice.polynomial(values[..., -1:], self.fluxes.mesh, order)
        return self._unknowns(flux, omega, extra_degree=1)
