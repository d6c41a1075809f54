"""The residual and the Jacobian's action, from the fluxes and tangents of the terms."""

import copy
from functools import cached_property
from itertools import chain
from typing import TypeVar, cast

import numpy as np

from pnsolve.scheme.elements.giving_way import give_way
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.operands import Samples, integrate
from pnsolve.scheme.evaluation.tangent import Tangent

T = TypeVar("T", bound=Term)


class Linearisation:
    """An equation at the velocity u: its `residual`, and the action of its Jacobian."""

    def __init__(self, equation: Equation, u: np.ndarray, frozen: bool = False) -> None:
        give_way()
        self.equation, self.u, self.tables = equation, u, equation.spaces.tables
        self.iterate = Iterate(equation, u, frozen)
        self._terms = {
            kind: kind(self.iterate) for kind in equation.terms if kind.acts_in(equation)
        }
        self.terms = self._terms.values()
        tested = integrate(self.tables, chain.from_iterable(term.flux() for term in self.terms))
        self.residual = tested.vector - equation.load
        self._on_boundary = flat(tested.on_faces)[:, equation.spaces.boundary.index]

    def __getitem__(self, kind: type[T]) -> T:
        return cast(T, self._terms[kind])

    def __contains__(self, kind: type[Term]) -> bool:
        return kind in self._terms

    @cached_property
    def face_terms(self) -> np.ndarray:
        """All that multiplies v at the points of the boundary, less noise. It gives the forces."""
        ripples = sum(term.ripple() for term in self.terms)
        return self._on_boundary - ripples * self.equation.spaces.boundary.ds

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.tables, chain.from_iterable(term.tangent() for term in self.terms))

    @cached_property
    def balance(self) -> tuple[np.ndarray, np.ndarray]:
        """The pressure that best balances the residual, and what it leaves."""
        return self.equation.spaces.split(self.residual)

    def apply(self, du: np.ndarray) -> np.ndarray:
        """The Jacobian times du."""
        return integrate(self.tables, self.tangent(Samples(self.tables, du))).vector

    def apply_transposed(self, z: np.ndarray) -> np.ndarray:
        return integrate(self.tables, self.tangent.transposed(Samples(self.tables, z))).vector

    def moved(self, step: np.ndarray) -> "Linearisation":
        """The same, standing in for the one at u + step. The step must be negligible."""
        moved = copy.copy(self)
        moved.u = self.u + step
        return moved

    def start_from(self, nearby: "Linearisation | None") -> None:
        """See `Term.start_from`. Like `follow`, it must come before the tangent is used."""
        for kind, term in self._terms.items():
            term.start_from(nearby._terms.get(kind) if nearby else None)

    def follow(self, last: "Linearisation") -> None:
        """See `Term.follow`. `last` is of the same equation."""
        for kind, term in self._terms.items():
            term.follow(last[kind])
