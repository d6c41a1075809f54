"""The NGSolve form of a `DerivedTerm`, and the residual that NGSolve assembles from it."""

from collections.abc import Callable, Iterable, Iterator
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


class GridState:
    """The fields of an iterate as grid functions. `lifting` may give each field's G_h."""

    def __init__(self, at: Iterate, lifting: Callable[[str], Lifting] | None = None) -> None:
        self.equation, fields = at.equation, at.equation.fields
        self.carried = {name: fields[name].carried(x) for name, x in fields.split(at.x).items()}
        self.functions = {n: function(fields[n].carrier, x) for n, x in self.carried.items()}
        self.lifting = lifting or cache(lambda name: Lifting(fields[name]))
        self.lifted = cache(self._lifted)

    def _lifted(self, name: str) -> CF:
        lifting = self.lifting(name)
        unknowns = lifting.of(self.carried[name], self.equation.boundary_values(name))
        return lifting.tensor(function(lifting.tensors, unknowns))


class Expressions(AtPoints):
    """In the cells, or on some faces. Interior ones may be seen from the `other` side."""

    def __init__(
        self, state: GridState, faces: FaceGroup | None = None, other: bool = False
    ) -> None:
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

    def given(self, field: Field, operand: Operand) -> CF | None:
        """Return the boundary value that an operand is the excess over, if it is one."""
        given = self._state.equation.boundary_values(field.name)
        return given.get(self.boundary) if operand is JUMP and self.boundary else None

    def expression(self, field: Field, operand: Operand) -> CF:
        """Return an operand of the iterate."""
        if operand is LIFTED:
            return self._state.lifted(field.name)
        plain = self.of(field, self._state.functions[field.name], operand)
        return plain if (g := self.given(field, operand)) is None else plain - g

    def operand(self, name: str, operand: Operand) -> Any:
        field = self._state.equation.fields[name]
        return _numbers(self.expression(field, operand), field.layout(operand).shape)

    def known(self, expression: CF) -> Any:
        return _numbers(expression, tuple(expression.dims))

    @property
    def normal(self) -> Any:
        normal = self._spaces.coordinates.normal
        return self.known(-normal if self._other else normal)

    @property
    def h(self) -> Any:
        return Symbol(FormSpaces.of(self._spaces).h)


def places_of(term: DerivedTerm) -> Iterator[tuple[FaceGroup | None, bool]]:
    """Yield None for the cells, or some faces, and whether they are seen from the other side."""
    yield None, False
    for faces in FormSpaces.of(term.at.equation.spaces).groups(*Face):
        if faces.name in term.boundaries():
            yield faces, False
            if faces.kind == Face.INTERIOR:
                yield faces, True


def tested_flux(field: Field, flux: PointFlux, test: CF) -> CF:
    """Return the integrand of a flux against that operand of the field's test function."""
    layout, test = field.layout(flux.test), test.Reshape((test.dim,))
    pairs = zip(layout.entries, entries_of(layout, flux), strict=True)
    return sum((expression_of(number) * test[i] for i, number in pairs), CF(0.0))


def assembled_residual(term: DerivedTerm) -> np.ndarray:
    """Return the term's part of the residual, from its form."""
    state, parts = GridState(term.at), []
    for faces, other in places_of(term):
        at = Expressions(state, faces, other)
        fluxes = list(term.on_faces(at) if faces else term.in_cells(at))
        parts.append((at, (faces or state.equation.spaces).integral, fluxes))
    fields = state.equation.fields
    return fields.join({name: _tested(state, field, parts) for name, field in fields.items()})


def _tested(
    state: GridState, field: Field, parts: Iterable[tuple[Expressions, Any, list[PointFlux]]]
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
        lifted = lifting and flux.test is LIFTED
        test = lifting.tensor(entries[0]) if lifting and lifted else at.of(field, q, flux.test)
        integrals.append(integral(one * tested_flux(field, flux, test)))
    vector = assemble_sum(integrals, space)[constants.ndof :, : constants.ndof].sum(axis=1)
    tested, against_lifted = np.split(vector, [field.carrier.ndof])
    return field.tested(tested + against_lifted @ lifting.matrix if lifting else tested)
