"""The residual and Picard's matrix, assembled by NGSolve from the forms of the terms."""

from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.forms import CF, InCell, OnFace
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.sparse import assemble_sum, assemble_vector, function, linearise
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.derived import DerivedTerm
from pnsolve.scheme.evaluation.derived_forms import assembled_residual
from pnsolve.scheme.evaluation.equation import Equation, Functions, Term
from pnsolve.scheme.evaluation.field import Field
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.lifting import Lifting
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.links import changes
from pnsolve.scheme.evaluation.operands import Samples
from pnsolve.scheme.evaluation.tangent import Tangent


@per_spaces
def _lifting(spaces: Spaces, velocity: Field) -> tuple[Lifting, ng.FESpace]:
    """Return G_h, and the space of a velocity and its lifted gradient, for integrals over cells."""
    lifting = Lifting(velocity)
    return lifting, ng.FESpace([spaces.element.carrier, lifting.tensors])


class Assembled(Linearisation):
    """A frozen linearisation whose residual and action come from the forms.

    The tables still supply the preconditioner, the forces, and the tangents of the terms that are
    derived or not local.
    """

    def __init__(self, equation: Equation, x: np.ndarray) -> None:
        super().__init__(equation, x, frozen=True)
        velocity, self._element = equation.fields[VELOCITY], equation.spaces.element
        self._lifting, self._pairs = _lifting(equation.spaces, velocity)
        self._carried = velocity.carried(self.u)
        self._u = function(velocity.carrier, self._carried)
        wind = self.u if equation.wind is None else equation.wind
        self._z = function(velocity.carrier, equation.inertia * velocity.carried(wind))

        in_cells, self._cell_matrix = self._integrate_cells()
        on_faces, self._face_matrix = self._integrate_faces()
        self.residual = self._whole(self._from_pairs(in_cells) + on_faces) - equation.load
        derived = [term for term in self.terms if isinstance(term, DerivedTerm)]
        whole = [term for term in self.terms if not term.local]
        self.residual += sum([*map(assembled_residual, derived), *map(self._integrate, whole)])
        others = [*derived, *whole]
        parts = (part for term in others for part in term.tangent())
        self._others = Tangent(self.tables, parts) if others else None

    def apply(self, dx: np.ndarray) -> np.ndarray:
        du = self.equation.fields.velocity(dx)
        w = self._element.carried(du)
        pair = np.concatenate([w, self._lifting.matrix @ w])
        result = self._whole(self._from_pairs(self._cell_matrix @ pair) + self._face_matrix @ w)
        if self._others is None:
            return result
        samples = Samples(self.tables, du)
        of_fields = changes(self.links, self.samplers(dx, samples))
        return result + self.integrate(self._others(samples), of_fields).vector

    def _whole(self, tested: np.ndarray) -> np.ndarray:
        """Turn integrals against the velocity's carrier into a residual."""
        return self.equation.fields.join({VELOCITY: self._element.tested(tested)})

    def _from_pairs(self, tested: np.ndarray) -> np.ndarray:
        """Turn integrals against (v, τ) into those against (v, G_h v)."""
        n = len(self._carried)
        return tested[:n] + tested[n:] @ self._lifting.matrix

    def _integrate(self, term: Term) -> np.ndarray:
        """Return the residual of a term that is not local. Any number of its own is eliminated."""
        numbers = ng.NumberSpace(self.equation.spaces.mesh)
        space = ng.FESpace([self._u.space, numbers, numbers], dgjumps=True)
        (w, one, q), (v, _, r) = space.TnT()
        matrix = assemble_sum(term.integrals(Functions(self._u, w, v, one, (q, r), False)), space)
        unknowns = np.append(self._carried, [1.0, 0.0])
        if term.has_number:
            unknowns[-1] = -(matrix @ unknowns)[-1] / matrix[-1, -1]
        return self._whole((matrix @ unknowns)[:-2])

    def _integrate_cells(self) -> tuple[np.ndarray, sp.csr_array]:
        """The vector and the matrix of the cell forms, on pairs (v, τ)."""
        element, lifting, pairs = self._element, self._lifting, self._pairs

        def view(f: Any, entries: CF) -> InCell:
            return InCell(element.value(f), element.gradient(f), lifting.tensor(entries))

        lifted = lifting.of(self._carried, self.equation.boundary_values(VELOCITY))
        state = function(pairs, np.concatenate([self._carried, lifted]))
        u, w, v = (view(*pair) for pair in (state.components, *pairs.TnT()))
        linear: list[forms.Form] = []
        others: list[forms.Form] = []
        for term in self.terms:
            if (integrand := term.cell_form(u, element.value(self._z), w, v)) is not None:
                integral = self.equation.spaces.integral(integrand)
                (linear if term.linear else others).append(integral)
        matrix = assemble_sum(linear, pairs)
        vector = matrix @ state.vec.FV().NumPy()
        for integral in others:
            own_vector, own_matrix = linearise(integral, state)
            vector, matrix = vector + own_vector, matrix + own_matrix
        return vector, matrix

    def _integrate_faces(self) -> tuple[np.ndarray, sp.csr_array]:
        """The vector and the matrix of the face forms."""
        space, integrals = self._u.space, []
        data = np.zeros(space.ndof)
        for term in self.terms:
            for faces in FormSpaces.of(self.equation.spaces).groups(*term.faces):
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
