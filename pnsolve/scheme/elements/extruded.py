"""The element of a duct: BDM_k in the cross section, and discontinuous P_k along the duct.

Nothing varies along the duct, so any speed along it is divergence-free.
"""

from functools import cache
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.meshes.core.arrays import simplices
from pnsolve.model.coordinates import Coordinates
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.cells import CellTables
from pnsolve.scheme.elements.element import Element, Join, WithGradient, parts_of
from pnsolve.scheme.elements.expansion import reference_shapes
from pnsolve.scheme.elements.faces import FaceTables
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.reference import Polynomials, Rule
from pnsolve.scheme.elements.sparse import function, interpolate, unknowns_of
from pnsolve.scheme.elements.tabulation import Sampled, Shapes, Tabulation
from pnsolve.scheme.elements.topology import Topology


class ExtrudedTabulation(Tabulation):
    def _geometry(
        self, mesh: ng.Mesh, k: int, cell_rule: Rule, face_rule: Rule
    ) -> tuple[CellTables, FaceTables]:
        cells, faces = super()._geometry(mesh, k, cell_rule, face_rule)
        faces.normal = np.pad(faces.normal, ((0, 1), (0, 0), (0, 0)))
        return cells, faces

    def sample_local(self, w: np.ndarray) -> Sampled:
        value, in_plane, trace = self._evaluate(w)
        return Sampled(value, self._entries(in_plane), trace)

    def _entries_on_faces(self, w: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        return self._entries(derivatives)

    def _entries(self, in_plane: np.ndarray) -> np.ndarray:
        """Return a gradient's entries, of which those along the duct are zero."""
        entries = np.zeros((self.entries, *in_plane.shape[2:]))
        square(entries)[:, :2] = in_plane
        return entries


class ExtrudedElement(Element):
    def __init__(
        self, fluxes: ng.FESpace, k: int, topology: Topology, coordinates: Coordinates, joined: Join
    ) -> None:
        super().__init__(fluxes, k, topology, coordinates, joined)
        self._scalars = ng.L2(fluxes.mesh, order=k)
        self.carrier = ng.FESpace([fluxes, self._scalars])
        own = self.size + np.arange(self._scalars.ndof).reshape(topology.size, -1)
        self.size, self.dofs = self.size + own.size, np.hstack([self.dofs, own])
        vertices = simplices(fluxes.mesh).T
        tables, classes = reference_shapes(self._scalars, Polynomials(2, k), vertices)
        self._along = Shapes(tables[classes], own, self.size)
        self._bdm = self._bdm._replace(unknowns=self.size)

    def tabulate(self, cell_rule: Rule, face_rule: Rule) -> Tabulation:
        setting = self.fluxes.mesh, self.k, self._topology, self.coordinates, cell_rule, face_rule
        return ExtrudedTabulation(*setting, self._bdm, scalars=self._along)

    def coupled_carrier(self) -> ng.FESpace:
        return ng.FESpace([super().coupled_carrier(), self._scalars], dgjumps=True)

    def value(self, f: Any, other: bool = False) -> CF:
        return CF(tuple(part.Other() if other else part for part in parts_of(f)))

    def gradient(self, f: Any, other: bool = False) -> CF:
        if other and isinstance(f, ng.GridFunction):
            return self.gradient(f).Other()
        across, along = (part.Other() if other else part for part in parts_of(f))
        in_plane = CF((ng.Grad(across), ng.grad(along)))
        rows = [(in_plane[2 * i], in_plane[2 * i + 1], 0) for i in range(3)]
        return CF(sum(rows, ()), dims=(3, 3))

    def field(self, u: np.ndarray, tables: Tabulation) -> CF:
        f = function(self.carrier, u)
        return WithGradient(self.value(f), cache(lambda: self.gradient(f).Compile()))

    def interpolant(self, velocity: CF, extra_degree: int = 0) -> np.ndarray:
        return self._unknowns(self._moments(velocity[:2], extra_degree), velocity[2], extra_degree)

    def _unknowns(self, across: np.ndarray, along: CF, extra_degree: int) -> np.ndarray:
        speed = interpolate(self._scalars, along, dual=True, bonus_intorder=extra_degree)
        return np.append(across, unknowns_of(speed))

    def polynomials(self, u: np.ndarray) -> CF:
        return self.value(function(self.carrier, u))

    def from_lattice(self, values: np.ndarray, order: int) -> np.ndarray:
        along = lattice.polynomial(values[..., 2:], self.fluxes.mesh, order)
        return self._unknowns(super().from_lattice(values[..., :2], order), along, 0)
