"""The NGSolve form of a `DerivedTerm`, and the residual that NGSolve assembles from it."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.model.symbolic import Symbol, expression_of
from pnsolve.scheme.elements.sparse import assemble_sum, function
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.derived import AtPoints, DerivedTerm, PointFlux, arranged, entries_of
from pnsolve.scheme.evaluation.equation import Iterate
from pnsolve.scheme.evaluation.field import Field, Layout
from pnsolve.scheme.evaluation.form_spaces import FaceGroup, FormSpaces
from pnsolve.scheme.evaluation.lifting import Lifting
from pnsolve.scheme.evaluation.operands import GRADIENT, JUMP, LIFTED, Operand


def _numbers(expression: CF, shape: tuple[int, ...]) -> Any:
    flat = expression.Reshape((expression.dim,))
    parts = [Symbol(flat[i]) for i in range(expression.dim)]
    return arranged(Layout(shape, list(range(expression.dim))), parts)


class _State:
    """The fields of an iterate as grid functions."""

    def __init__(self, at: Iterate) -> None:
        self.equation, fields = at.equation, at.equation.fields
        self.carried = {name: fields[name].carried(x) for name, x in fields.split(at.x).items()}
        self.functions = {n: function(fields[n].carrier, x) for n, x in self.carried.items()}
        self.lifting = cache(lambda name: Lifting(fields[name]))


class _Expressions(AtPoints):
    """In the cells, or on some faces. Interior ones may be seen from the `other` side."""

    def __init__(self, state: _State, faces: FaceGroup | None = None, other: bool = False) -> None:
        super().__init__(faces.kind if faces else None, faces.name if faces else None)
        self._state, self._other, self._spaces = state, other, state.equation.spaces

    def of(self, field: Field, f: Any, operand: Operand) -> CF:
        """Return an operand other than G_h of a function of the carrier, for zero boundary data."""
        if operand is GRADIENT:
            return field.gradient(f)
        if operand is not JUMP and not self._other:
            return field.value(f)
        assert self.kind is not None
        jump = field.jump(f, self.kind, self.boundary)
        if operand is JUMP:
            return -jump if self._other else jump
        return field.value(f) - jump

    def operand(self, name: str, operand: Operand) -> Any:
        state = self._state
        field, given = state.equation.fields[name], state.equation.boundary_values(name)
        if operand is LIFTED:
            lifting = state.lifting(name)
            unknowns = lifting.of(state.carried[name], given)
            expression = lifting.tensor(function(lifting.tensors, unknowns))
        else:
            expression = self.of(field, state.functions[name], operand)
            if operand is JUMP and self.boundary and self.boundary in given:
                expression = expression - given[self.boundary]
        return _numbers(expression, field.layout(operand).shape)

    def known(self, expression: CF) -> Any:
        return _numbers(expression, tuple(expression.dims))

    @property
    def normal(self) -> Any:
        normal = self._spaces.coordinates.normal
        return self.known(-normal if self._other else normal)

    @property
    def h(self) -> Any:
        return Symbol(FormSpaces.of(self._spaces).h)


def assembled_residual(term: DerivedTerm) -> np.ndarray:
    """Return the term's part of the residual, from its form."""
    state, spaces = _State(term.at), term.at.equation.spaces
    cells = _Expressions(state)
    parts = [(cells, spaces.integral, list(term.in_cells(cells)))]
    for faces in FormSpaces.of(spaces).groups(*Face):
        if faces.name in term.boundaries():
            for other in (False, True)[: 1 + (faces.kind == Face.INTERIOR)]:
                at = _Expressions(state, faces, other)
                parts.append((at, faces.integral, list(term.on_faces(at))))
    fields = state.equation.fields
    return fields.join({name: _tested(state, field, parts) for name, field in fields.items()})


def _tested(
    state: _State, field: Field, parts: Iterable[tuple[_Expressions, Any, list[PointFlux]]]
) -> np.ndarray:
    """Return the integrals against one field's shape functions.

    Only NGSolve's bilinear forms see both sides of a face, so each is taken against the function 1.
    """
    own = [(at, integral, f) for at, integral, fluxes in parts for f in fluxes]
    own = [(at, integral, flux) for at, integral, flux in own if flux.field == field.name]
    lifting = state.lifting(field.name) if any(f.test is LIFTED for *_, f in own) else None
    constants = ng.L2(field.spaces.mesh, order=0)
    factors = [constants, field.carrier, *([lifting.tensors] if lifting else [])]
    space = ng.FESpace(factors, dgjumps=True)
    (one, *_), (_, q, *entries) = space.TnT()
    integrals = []
    for at, integral, flux in own:
        layout = field.layout(flux.test)
        lifted = lifting and flux.test is LIFTED
        test = lifting.tensor(entries[0]) if lifting and lifted else at.of(field, q, flux.test)
        test = test.Reshape((test.dim,))
        pairs = zip(layout.entries, entries_of(layout, flux), strict=True)
        integrand = sum((expression_of(number) * test[i] for i, number in pairs), CF(0.0))
        integrals.append(integral(one * integrand))
    vector = assemble_sum(integrals, space)[constants.ndof :, : constants.ndof].sum(axis=1)
    tested, against_lifted = np.split(vector, [field.carrier.ndof])
    return field.tested(tested + against_lifted @ lifting.matrix if lifting else tested)
