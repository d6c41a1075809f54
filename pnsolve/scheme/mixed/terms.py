"""Each term's own form, written in the functions of the mixed space.

Whatever is known multiplies the trial function `one`, so that every form is bilinear; see `affine`.
"""

from collections.abc import Iterator
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.model.boundaries import pressure_of
from pnsolve.model.carried import PRESSURE_GRADIENT, VELOCITY
from pnsolve.model.fields import scalar_at
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.forms import CF, Form, InCell, OnFace
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.elements.topology import OPEN_ENDS, Face
from pnsolve.scheme.evaluation.affine import Affine
from pnsolve.scheme.evaluation.derived import DerivedTerm
from pnsolve.scheme.evaluation.derived_forms import Expressions, GridState, places_of, tested_flux
from pnsolve.scheme.evaluation.equation import Equation, Functions, Term
from pnsolve.scheme.evaluation.field import Field
from pnsolve.scheme.evaluation.form_spaces import FaceGroup, FormSpaces
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.operands import LIFTED, Operand
from pnsolve.scheme.mixed.space import MixedSpace, Parts


class MixedTerms:
    """The forms of an equation at the unknown x. `previous` is the unknown a time step ago."""

    def __init__(
        self,
        mixed: MixedSpace,
        data: Data,
        equation: Equation,
        x: np.ndarray,
        previous: np.ndarray | None,
    ) -> None:
        self._mixed, self._data, self._equation, self._previous = mixed, data, equation, previous
        self._spaces, self._faces = equation.spaces, FormSpaces.of(equation.spaces)
        self._at = Linearisation(equation, x, frozen=True)
        self._state = GridState(self._at.iterate, mixed.liftings.__getitem__)
        self._trial, self._test = map(mixed.parts, mixed.space.TnT())
        self._u = self._state.functions[VELOCITY]
        self._w, self._v = (parts.raw["field", VELOCITY] for parts in (self._trial, self._test))
        self._one = self._trial.one

    def by_name(self) -> dict[str, Form]:
        """Return the forms, in the flow's units."""
        named: dict[str, Form] = {}
        for name, form in self._per_density():
            scaled = self._mixed.density * form
            named[name] = named[name] + scaled if name in named else scaled
        integral = self._spaces.integral
        return named | {
            "pressure": integral(forms.divergence(self._in_plane(self._v), self._trial.pressure)),
            "incompressibility": integral(
                forms.divergence(self._in_plane(self._w), self._test.pressure)
            ),
        }

    def _in_plane(self, f: Any) -> Any:
        """Return the part of a velocity that has a divergence."""
        return f[0] if self._data.flow.duct else f

    def _per_density(self) -> Iterator[tuple[str, Form]]:
        fields = self._equation.fields
        of_velocity = [(kind.name, kind) for kind in self._equation.terms if kind in self._at]
        for name, kind in of_velocity:
            yield from ((name, form) for form in self._of_term(self._at[kind], fields[VELOCITY]))
        own_terms = iter(self._at.terms[len(of_velocity) :])
        for field in fields.others:
            for _ in field.terms:
                yield from ((field.name, form) for form in self._of_term(next(own_terms), field))
        for name in self._mixed.liftings:
            yield from (("lifting", form) for form in self._lifting(fields[name]))
        yield from self._history()
        yield from self._loads()

    def _of_term(self, term: Term, field: Field) -> Iterator[Form]:
        if isinstance(term, DerivedTerm):
            yield from self._derived(term)
        elif not term.local:
            key = "number", field.name
            number = (self._trial.raw[key], self._test.raw[key]) if term.has_number else None
            yield from term.integrals(Functions(self._u, self._w, self._v, self._one, number, True))
        else:
            yield from self._in_cells(term)
            yield from (self._on_faces(term, faces) for faces in self._faces.groups(*term.faces))

    def _in_cells(self, term: Term) -> Iterator[Form]:
        element, functions = self._spaces.element, (self._u, self._w, self._v)
        lifted = [parts.lifted(VELOCITY) for parts in (self._trial, self._test)]
        u, w, v = (
            InCell(element.value(f), element.gradient(f), G)
            for f, G in zip(functions, (self._state.lifted(VELOCITY), *lifted), strict=True)
        )
        if not term.linear:
            affine = Affine(self._one)
            integrand = term.cell_form(u, u.value, InCell(*map(affine.variable, u, w)), v)
            yield self._spaces.integral(affine(integrand))
        elif (integrand := term.cell_form(u, u.value, w, v)) is not None:
            yield self._spaces.integral(integrand.Compile())

    def _on_faces(self, term: Term, faces: FaceGroup) -> Form:
        z, w, v = map(faces.view, (self._u, self._w, self._v))
        u: OnFace = z
        if faces.kind == Face.DIRICHLET:
            g = self._equation.wall_fields[str(faces.name)]
            u, w = u._replace(jump=u.jump - g), w._replace(jump=w.jump - g * self._one)
        return faces.integral(term.face_form(u, z, w, v))

    def _derived(self, term: DerivedTerm) -> Iterator[Form]:
        for faces, other in places_of(term):
            at = _Linearised(self._state, faces, other, self._trial)
            integrand = CF(0.0)
            for flux in term.on_faces(at) if faces else term.in_cells(at):
                field = self._equation.fields[flux.field]
                test = at.operand_of(self._test, field, flux.test)
                integrand = integrand + tested_flux(field, flux, test)
            if (integrand * ng.dx).GetProxies(trial=False):
                yield (faces or self._spaces).integral(at.affine(integrand))

    def _lifting(self, field: Field) -> Iterator[Form]:
        """∫ (G_h w − G) : τ + ∫ (G_h v − H) : σ, for the multiplier σ and its test function τ."""
        lifting, name = self._mixed.liftings[field.name], field.name
        for own, other in ((self._trial, self._test), (self._test, self._trial)):
            multiplier = other.raw["multiplier", name]
            yield lifting.form(own.raw["field", name], multiplier)
            yield self._spaces.integral(-forms.mass(own.lifted(name), lifting.tensor(multiplier)))
        given = self._equation.boundary_values(name)
        minus_g = {boundary: -g * self._one for boundary, g in given.items()}
        yield from lifting.of_data(minus_g, self._test.raw["multiplier", name])

    def _history(self) -> Iterator[tuple[str, Form]]:
        """The part of each field's time derivative that holds its previous value."""
        if self._previous is None:
            return
        fields = self._equation.fields
        for name, old in fields.split(self._previous).items():
            field = fields[name]
            before = field.value(function(field.carrier, field.carried(old)))
            integrand = field.mass_form(before, self._test.field(name))
            form = self._spaces.integral(-self._equation.mass * self._one * integrand)
            yield "time_derivative" if name == VELOCITY else name, form

    def _loads(self) -> Iterator[tuple[str, Form]]:
        flow, t, density = self._data.flow, self._equation.t, self._mixed.density
        v, drive, integral = (
            self._one * self._test.field(VELOCITY),
            flow.drive,
            self._spaces.integral,
        )
        if flow.force is not None:
            yield "force", -1 / density * self._data.force_form(flow.force, t, v)
        if drive and drive.flow_rate is None:
            push = CF(tuple(drive.direction)) * v
            yield PRESSURE_GRADIENT, -self._data.pressure_gradient(t) / density * integral(push)
        elif drive:
            share = self._equation.fields[PRESSURE_GRADIENT].load(t)[0] / self._spaces.volume
            yield (
                PRESSURE_GRADIENT,
                integral(-share * self._one * self._test.field(PRESSURE_GRADIENT)),
            )
        for faces in self._faces.groups(*OPEN_ENDS):
            given = pressure_of(flow.boundaries[str(faces.name)])
            p = scalar_at(f"the pressure on {faces.name!r}", given, t)
            push = p / density * self._one * faces.view(self._v).normal
            if (push * ng.dx).GetProxies(trial=False):
                yield "boundary_pressure", faces.integral(push)


class _Linearised(Expressions):
    """Every operand that a term reads is a variable of `affine`."""

    def __init__(
        self, state: GridState, faces: FaceGroup | None, other: bool, trial: Parts
    ) -> None:
        super().__init__(state, faces, other)
        self._trial, self.affine = trial, Affine(trial.one)

    def operand_of(self, parts: Parts, field: Field, operand: Operand) -> Any:
        """Return an operand of the trial or the test function, for zero boundary data."""
        if operand is LIFTED:
            return parts.lifted(field.name)
        return self.of(field, parts.raw["field", field.name], operand)

    def expression(self, field: Field, operand: Operand) -> CF:
        trial = self.operand_of(self._trial, field, operand)
        if (g := self.given(field, operand)) is not None:
            trial = trial - g * self._trial.one
        return self.affine.variable(super().expression(field, operand), trial)
