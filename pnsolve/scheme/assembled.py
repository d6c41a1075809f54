"""The equation of one step assembled from `forms`, with its coefficients frozen as Picard's are."""

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.meshes.names import region
from pnsolve.model.fluids import viscosity_field
from pnsolve.scheme import forms
from pnsolve.scheme.equation import Equation, Linearisation
from pnsolve.scheme.forms import jump, tangential
from pnsolve.scheme.spaces import Spaces
from pnsolve.scheme.sparse import assemble, assemble_vector, function
from pnsolve.scheme.topology import Face


class LiftedGradient:
    """G_h as the sparse matrix M⁻¹B, with the spaces and measures of the face forms."""

    def __init__(self, spaces: Spaces) -> None:
        mesh, self.spaces = spaces.mesh, spaces
        self.velocity = spaces.joined(ng.HDiv(mesh, order=spaces.k, dgjumps=True))
        self.tensors = ng.L2(mesh, order=spaces.k) ** (mesh.dim**2)
        self.faces = spaces.joined(ng.FacetFESpace(mesh, order=0))
        self.h = self.per_face(spaces.tables.face_diameter)
        self._rule = spaces.tables.face_rule.for_ngsolve()
        self.dF = ng.dx(skeleton=True, intrules=self._rule)

        both = ng.FESpace([self.velocity, self.tensors], dgjumps=True)
        (w, _), (_, entries) = both.TnT()
        tau = self.tensor(entries)
        form = forms.broken_gradient(w, tau, spaces.dx)
        form += forms.lifting(jump(w), self.tensor(forms.average(entries)), self.dF)
        for ds in self.measures(Face.DIRICHLET):
            form += forms.lifting(w, tau, ds)
        for ds in self.measures(Face.NORMAL_EXIT):
            form += forms.lifting(tangential(w), tau, ds)
        n = self.velocity.ndof
        self.inverse_mass = self._inverse_mass()
        self.matrix = self.inverse_mass @ assemble(form, both)[n:, :n]

    def tensor(self, entries: forms.CF) -> forms.CF:
        """A function of `tensors` as a matrix. MatrixValued would print on standard output."""
        return entries.Reshape((self.spaces.dim, self.spaces.dim))

    def _inverse_mass(self) -> sp.csr_array:
        scalars, size = ng.L2(self.spaces.mesh, order=self.spaces.k), self.spaces.tables.basis.size
        w, v = scalars.TnT()
        mass = assemble(forms.mass(w, v, self.spaces.dx), scalars).tobsr((size, size))
        mass.data = np.linalg.inv(mass.data)
        return sp.block_diag([mass] * self.spaces.dim**2, format="csr")

    def measure(self, *names: str) -> forms.Measure:
        """ds on these boundaries."""
        on = region(self.spaces.mesh, *names)
        return ng.ds(skeleton=True, definedon=on, intrules=self._rule)

    def measures(self, *kinds: Face) -> list[forms.Measure]:
        """ds on the boundaries of these kinds, if there are any."""
        names = [name for name, kind in self.spaces.kinds.items() if kind in kinds]
        return [self.measure(*names)] if names else []

    def per_face(self, values: np.ndarray) -> ng.GridFunction:
        """One number a face, from an array [face, cell]."""
        unknowns = np.zeros(self.faces.ndof)
        unknowns[self.spaces.topology.face] = values
        return function(self.faces, unknowns)


class Assembled(Linearisation):
    """A frozen linearisation whose residual and action come from the forms.

    The tables supply γ_F, the preconditioner and the forces.
    """

    def __init__(self, equation: Equation, u: np.ndarray) -> None:
        super().__init__(equation, u, frozen=True)
        spaces, fluid = equation.spaces, equation.fluid
        lifted = spaces.derived(LiftedGradient)
        self._G, h, dx, dF = lifted.matrix, lifted.h, spaces.dx, lifted.dF
        w, v = lifted.velocity.TnT()
        sigma, tau = map(lifted.tensor, lifted.tensors.TnT())
        frozen = function(lifted.velocity, u)
        wind = u if equation.wind is None else equation.wind
        z = function(lifted.velocity, equation.inertia * wind)
        gamma = lifted.per_face(equation.inertia * self.gamma)

        def law(rate_squared: forms.CF) -> forms.CF:
            return viscosity_field(fluid, ng.sqrt(rate_squared + equation.floor**2))

        form = forms.penalty(law, h, jump(frozen), jump(w), jump(v), dF)
        form += forms.convection(z, w, v, dx, dF) + forms.upwinding(gamma, w, v, dF)
        for ds in lifted.measures(Face.NORMAL_EXIT):
            form += forms.penalty(law, h, tangential(frozen), tangential(w), tangential(v), ds)
        for ds in lifted.measures(Face.OPEN, Face.NORMAL_EXIT):
            form += forms.backflow(z, w, v, ds)
        Gu, data = self._G @ u, np.zeros(len(u))
        for name, g in equation.wall_fields.items():
            ds = lifted.measure(name)
            form += forms.penalty(law, h, frozen - g, w, v, ds) + forms.inflow(z, w, v, ds)
            from_g = forms.penalty(law, h, frozen - g, g, v, ds) + forms.inflow(z, g, v, ds)
            data += assemble_vector(from_g, lifted.velocity)
            Gu -= lifted.inverse_mass @ assemble_vector(forms.lifting(g, tau, ds), lifted.tensors)

        Gz = lifted.tensor(function(lifted.tensors, Gu))
        viscous = forms.viscous(law, fluid.stress, Gz, sigma, tau, dx)
        self._D = assemble(viscous, lifted.tensors)
        self._rest = assemble(form, lifted.velocity) + equation.mass * spaces.mass
        self.residual = (self._D @ Gu) @ self._G + self._rest @ u - data - equation.load

    def apply(self, du: np.ndarray) -> np.ndarray:
        return (self._D @ (self._G @ du)) @ self._G + self._rest @ du
