"""The velocity's finite element: what its unknowns mean, to the tables and to NGSolve."""

from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.model.coordinates import Coordinates
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.expansion import reference_shapes
from pnsolve.scheme.elements.reference import Polynomials, Rule
from pnsolve.scheme.elements.sparse import function, interpolate, unknowns_of
from pnsolve.scheme.elements.tabulation import Shapes, Tabulation
from pnsolve.scheme.elements.topology import Topology

Join = Callable[[ng.FESpace], ng.FESpace]


class Element:
    """BDM_k. The first unknowns of any element are those of `fluxes`, which is BDM_k.

    NGSolve sees a velocity as a function of the `carrier`, which here is that space too.
    """

    def __init__(
        self, fluxes: ng.FESpace, k: int, topology: Topology, coordinates: Coordinates, joined: Join
    ) -> None:
        self.fluxes, self.k, self.coordinates = fluxes, k, coordinates
        self._topology, self._joined = topology, joined
        self.carrier, self.degree = fluxes, k
        self.size, self.dofs = fluxes.ndof, topology.dofs  # dofs is [cell, local unknown]
        tables, classes = reference_shapes(fluxes, Polynomials(topology.dim, k), topology.vertex)
        self._bdm = Shapes(tables[classes], topology.dofs, self.size)

    def tabulate(self, cell_rule: Rule, face_rule: Rule) -> Tabulation:
        rules = cell_rule, face_rule
        return Tabulation(
            self.fluxes.mesh, self.k, self._topology, self.coordinates, *rules, self._bdm
        )

    def coupled_carrier(self) -> ng.FESpace:
        """The carrier, for forms that join neighbours."""
        return self._joined(ng.HDiv(self.fluxes.mesh, order=self.k, dgjumps=True))

    def carried(self, u: np.ndarray) -> np.ndarray:
        """The carrier's unknowns of a velocity."""
        return u

    def tested(self, vector: np.ndarray) -> np.ndarray:
        """From integrals against the carrier's shape functions to those against the element's."""
        return vector

    def between(self, matrix: sp.csr_array) -> sp.csr_array:
        """The same for both sides of a matrix."""
        return matrix

    def value(self, f: Any, other: bool = False) -> CF:
        """The velocity of a trial, test or grid function of the carrier, or its neighbour's."""
        return f.Other() if other else f

    def gradient(self, f: Any, other: bool = False) -> CF:
        """∇_h of that velocity."""
        if other and isinstance(f, ng.GridFunction):
            return ng.Grad(f).Other()
        return ng.Grad(self.value(f, other))

    def field(self, u: np.ndarray, tables: Tabulation) -> CF:
        """A velocity to evaluate anywhere, and to take `ngsolve.Grad` of."""
        return function(self.carrier, u)

    def interpolant(self, velocity: CF, extra_degree: int = 0) -> np.ndarray:
        """The unknowns that have the moments of a field, which may need finer quadrature."""
        return self._moments(velocity, extra_degree)

    def _moments(self, flux: CF, extra_degree: int) -> np.ndarray:
        """Through Raviart–Thomas's interpolant, as in the paper, if the field is no polynomial."""
        if extra_degree and self.k > 1:  # BDM_1 has the same moments on faces, and no others
            raviart_thomas = ng.HDiv(self.fluxes.mesh, order=self.k, RT=True)
            flux = interpolate(raviart_thomas, flux, dual=True, bonus_intorder=extra_degree)
            extra_degree = 0
        return unknowns_of(interpolate(self.fluxes, flux, dual=True, bonus_intorder=extra_degree))

    def polynomials(self, u: np.ndarray) -> CF:
        """The fields of degree `degree` that make up a velocity, which files hold."""
        return function(self.carrier, u)

    def from_lattice(self, values: np.ndarray, order: int) -> np.ndarray:
        """The unknowns for the values of `polynomials` on a lattice of at least that degree."""
        return unknowns_of(lattice.velocity_from(values, self.fluxes, order))


def parts_of(f: Any) -> list[Any]:
    """Return the components of a trial, test or grid function of a product of spaces."""
    return list(f.components if isinstance(f, ng.GridFunction) else f)


class WithGradient(CF):
    """A velocity of three components on a 2D mesh, which has `ngsolve.Grad`."""

    derivname = "Grad"

    def __init__(self, value: CF, gradient: Callable[[], CF]) -> None:
        super().__init__(value)
        self._gradient = gradient

    def Operator(self, name: str) -> CF:
        if name not in ("grad", "Grad", "div"):
            raise ValueError(f"this velocity has Grad and div, not {name}")
        return ng.Trace(self._gradient()) if name == "div" else self._gradient()
