"""The residual and Picard's matrix, assembled by NGSolve from the forms of the terms."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.forms import CF, InCell, OnFace
from pnsolve.scheme.elements.sparse import assemble_sum, assemble_vector, function, linearise
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import Flux, Samples, integrate
from pnsolve.scheme.evaluation.tangent import Tangent


class Assembled(Linearisation):
    """A frozen linearisation whose residual and action come from the forms.

    The tables still supply the preconditioner and the forces.
    """

    def __init__(self, equation: Equation, u: np.ndarray) -> None:
        super().__init__(equation, u, frozen=True)
        self._spaces = spaces = FormSpaces.of(equation.spaces)
        self._element = element = equation.spaces.element
        self._carried = element.carried(u)
        self._u = function(spaces.velocity, self._carried)
        wind = u if equation.wind is None else equation.wind
        self._z = function(spaces.velocity, equation.inertia * element.carried(wind))

        in_cells, self._cell_matrix = self._integrate_cells()
        on_faces, self._face_matrix = self._integrate_faces()
        self.residual = element.tested(self._from_pairs(in_cells) + on_faces) - equation.load
        others = [term for term in self.terms if not term.local]
        self._has_others = bool(others)
        self.residual += self._tested(flux for term in others for flux in term.flux())
        self._others = Tangent(self.tables, (part for term in others for part in term.tangent()))

    def apply(self, du: np.ndarray) -> np.ndarray:
        w = self._element.carried(du)
        pair = np.concatenate([w, self._spaces.lifted_gradient @ w])
        tested = self._from_pairs(self._cell_matrix @ pair) + self._face_matrix @ w
        others = self._tested(self._others(Samples(self.tables, du))) if self._has_others else 0
        return self._element.tested(tested) + others

    def _tested(self, fluxes: Iterable[Flux]) -> np.ndarray:
        return integrate(self.tables, fluxes).vector

    def _from_pairs(self, tested: np.ndarray) -> np.ndarray:
        """Turn integrals against (v, τ) into those against (v, G_h v)."""
        n = len(self._carried)
        return tested[:n] + tested[n:] @ self._spaces.lifted_gradient

    def _lifted(self) -> np.ndarray:
        """G_h u, whose jumps on the boundary are u − g."""
        spaces = self._spaces
        tau = spaces.tensor(spaces.tensors.TestFunction())
        data = np.zeros(spaces.tensors.ndof)
        for faces in spaces.groups(Face.DIRICHLET):
            g = self.equation.wall_fields[str(faces.name)]
            lifting = forms.lifting(g, tau, self._element.coordinates.normal)
            data += assemble_vector(faces.integral(lifting), spaces.tensors)
        return spaces.lifted_gradient @ self._carried - spaces.inverse_mass @ data

    def _integrate_cells(self) -> tuple[np.ndarray, sp.csr_array]:
        """The vector and the matrix of the cell forms, on pairs (v, τ)."""
        spaces, element = self._spaces, self._element

        def view(f: Any, entries: CF) -> InCell:
            return InCell(element.value(f), element.gradient(f), spaces.tensor(entries))

        state = function(spaces.pairs, np.concatenate([self._carried, self._lifted()]))
        u, w, v = (view(*pair) for pair in (state.components, *spaces.pairs.TnT()))
        linear: list[forms.Form] = []
        others: list[forms.Form] = []
        for term in self.terms:
            if (integrand := term.cell_form(u, element.value(self._z), w, v)) is not None:
                integral = self.equation.spaces.integral(integrand)
                (linear if term.linear else others).append(integral)
        matrix = assemble_sum(linear, spaces.pairs)
        vector = matrix @ state.vec.FV().NumPy()
        for integral in others:
            own_vector, own_matrix = linearise(integral, state)
            vector, matrix = vector + own_vector, matrix + own_matrix
        return vector, matrix

    def _integrate_faces(self) -> tuple[np.ndarray, sp.csr_array]:
        """The vector and the matrix of the face forms."""
        space, integrals = self._spaces.velocity, []
        data = np.zeros(space.ndof)
        for term in self.terms:
            for faces in self._spaces.groups(*term.faces):
                u, z, w, v = map(faces.view, (self._u, self._z, *space.TnT()))
                if faces.kind == Face.DIRICHLET:
                    g = self.equation.wall_fields[str(faces.name)]
                    u = u._replace(jump=u.jump - g)
                    from_g = term.face_form(
                        u, z, OnFace(g, g, g, g * self._element.coordinates.normal), v
                    )
                    data += assemble_vector(faces.integral(from_g), space)
                integrals.append(faces.integral(term.face_form(u, z, w, v)))
        matrix = assemble_sum(integrals, space)
        return matrix @ self._carried - data, matrix
