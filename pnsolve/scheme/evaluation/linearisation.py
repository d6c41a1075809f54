"""The residual and the Jacobian's action, from the fluxes and tangents of the terms."""

import copy
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from typing import TypeVar, cast

import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.field import FieldFlux, Sampler
from pnsolve.scheme.evaluation.links import Link, block_product, changes
from pnsolve.scheme.evaluation.operands import JUMP, TRACE, Flux, Samples, Tested, integrate
from pnsolve.scheme.evaluation.tangent import Tangent

T = TypeVar("T", bound=Term)


class Linearisation:
    """An equation at the unknown x: its `residual`, and the action of its Jacobian.

    `u` is the velocity's part of x, and `momentum` the velocity's part of the residual.
    """

    def __init__(self, equation: Equation, x: np.ndarray, frozen: bool = False) -> None:
        give_way()
        self.equation, self.x, self.tables = equation, x, equation.spaces.tables
        self.iterate = at = Iterate(equation, x, frozen)
        self._terms = {kind: kind(at) for kind in equation.terms if kind.acts_in(equation)}
        of_fields = (kind(at, field) for field in equation.fields.others for kind in field.terms)
        self.terms: list[Term] = [*self._terms.values(), *of_fields]
        tested = self.tested(self.terms)
        self.residual = tested.vector - equation.load
        self._on_boundary = flat(tested.on_faces)[:, equation.spaces.boundary.index]

    def __getitem__(self, kind: type[T]) -> T:
        return cast(T, self._terms[kind])

    def __contains__(self, kind: type[Term]) -> bool:
        return kind in self._terms

    @property
    def u(self) -> np.ndarray:
        return self.equation.fields.velocity(self.x)

    @property
    def momentum(self) -> np.ndarray:
        return self.equation.fields.velocity(self.residual)

    @cached_property
    def face_terms(self) -> np.ndarray:
        """All that multiplies v at the points of the boundary, less noise. It gives the forces."""
        ripples = sum(term.ripple() for term in self.terms)
        return self._on_boundary - ripples * self.equation.spaces.boundary.ds

    @cached_property
    def tangent(self) -> Tangent:
        """The Jacobian's block from the velocity to the momentum."""
        return Tangent(self.tables, chain.from_iterable(term.tangent() for term in self.terms))

    @cached_property
    def links(self) -> list[Link]:
        """The rest of the Jacobian."""
        return [link for term in self.terms for link in term.links()]

    @cached_property
    def _transposed_links(self) -> list[Link]:
        return [link.transposed() for link in self.links]

    @cached_property
    def balance(self) -> tuple[np.ndarray, np.ndarray]:
        """The pressure that best balances the momentum, and what it leaves."""
        return self.equation.spaces.split(self.momentum)

    def tested(self, terms: list[Term]) -> Tested:
        """Return the part that some of the terms have in the residual."""
        fluxes = chain.from_iterable(term.flux() for term in terms)
        return self.integrate(fluxes, chain.from_iterable(term.field_fluxes() for term in terms))

    def apply(self, dx: np.ndarray) -> np.ndarray:
        """Return the Jacobian times dx."""
        du = Samples(self.tables, self.equation.fields.velocity(dx))
        return self.integrate(self.tangent(du), changes(self.links, self.samplers(dx, du))).vector

    def apply_transposed(self, z: np.ndarray, v: Samples | None = None) -> np.ndarray:
        """Return the transposed Jacobian times z. `v` may stand for the samples of its velocity."""
        v = v or Samples(self.tables, self.equation.fields.velocity(z))
        others = changes(self._transposed_links, self.samplers(z, v))
        return self.integrate(self.tangent.transposed(v), others).vector

    def push(self, dx: np.ndarray) -> np.ndarray:
        """Return the change in the momentum that the other fields' part of dx causes."""
        fields = self.equation.fields
        others = {field.name: dx[fields.part[field.name]] for field in fields.others}
        return block_product(fields, self.links, VELOCITY, others)

    def samplers(self, dx: np.ndarray, du: Samples) -> dict[str, Sampler]:
        """Return the operands of a change in each field, given those of the velocity's."""
        fields = self.equation.fields
        return {VELOCITY: du.at} | {
            f.name: f.sampler(dx[fields.part[f.name]]) for f in fields.others
        }

    def integrate(self, fluxes: Iterable[Flux], of_fields: Iterable[FieldFlux]) -> Tested:
        """Test each flux with its field. All those against the velocity share one pass."""
        fields = self.equation.fields
        by_name: dict[str, list[FieldFlux]] = {name: [] for name in fields}
        for flux in of_fields:
            by_name[flux.field].append(flux)
        more = (against_velocity(self.tables, flux) for flux in by_name[VELOCITY])
        tested = integrate(self.tables, chain(fluxes, more))
        others = {field.name: field.test(by_name[field.name]) for field in fields.others}
        return tested._replace(vector=fields.join({VELOCITY: tested.vector} | others))

    def moved(self, step: np.ndarray) -> "Linearisation":
        """The same, standing in for the one at x + step. The step must be negligible."""
        moved = copy.copy(self)
        moved.x = self.x + step
        return moved

    def start_from(self, nearby: "Linearisation | None") -> None:
        """See `Term.start_from`. Like `follow`, it must come before the tangent is used."""
        for kind, term in self._terms.items():
            term.start_from(nearby._terms.get(kind) if nearby else None)

    def follow(self, last: "Linearisation") -> None:
        """See `Term.follow`. `last` is of the same equation."""
        for kind, term in self._terms.items():
            term.follow(last[kind])


def against_velocity(tables: Tabulation, flux: FieldFlux) -> Flux:
    """Return a flux against the velocity as its tuned tables take it."""
    _, test, place, values = flux
    if isinstance(place.index, slice):
        return Flux(test, values.reshape(-1, *tables.cells.dx.shape))
    if test is JUMP:  # as in a transposed link
        return Flux(TRACE, tables.jump(tables.faces.scatter(place.index, values)))
    return Flux(TRACE, values, place.index)
