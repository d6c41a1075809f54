"""The integrals over cells in the user's own term, `Flow(extra=...)`."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pnsolve.scheme.elements.forms import CF, InCell
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.operands import LIFTED, VALUE, Flux, Operand, dot
from pnsolve.scheme.evaluation.tangent import Coupling, Matrix


class Extra(Term):
    """∫ F(w, G_h w)·v + S(w, G_h w) : G_h v, for whatever F and S the user's form implies.

    Its gradients are the lifted ones, since ∇_h alone is blind to jumps and would solve another
    equation. Nothing in it can be frozen, so Picard's method takes its derivative too.
    """

    name, linear = "extra", False

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        assert at.equation.extra is not None
        self._user = at.equation.extra
        self._fluxes = self._user.fluxes(at.u, at.sampled)

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.extra is not None

    def cell_form(self, u: InCell, z: CF, w: InCell, v: InCell) -> CF:
        return self._user.form.integrand(w.value, w.lifted, v.value, v.lifted)

    def flux(self) -> Iterator[Flux]:
        for test, values in self._fluxes.items():
            yield Flux(test, values)

    @cached_property
    def _derivatives(self) -> dict[tuple[Operand, Operand], np.ndarray]:
        return self._user.derivatives(self.at.u, self.at.sampled)

    def tangent(self) -> Iterator[Coupling]:
        for (test, trial), entries in self._derivatives.items():
            if entries.any():
                yield Matrix(test, trial, entries)

    def squared_stress(self) -> float:
        # A force per volume acts as a stress over the distance that the elements resolve.
        tables = self.at.tables
        reach = {VALUE: tables.cells.diameter / self.at.equation.spaces.k**2, LIFTED: 1.0}
        squares = (dot(f, f) * reach[test] ** 2 for test, f in self._fluxes.items())
        return float(np.vdot(sum(squares), tables.cells.dx))

    def turning_rate(self) -> float:
        reaction = self._derivatives[VALUE, VALUE]
        rate = np.abs(reaction - reaction.swapaxes(0, 1)).max(axis=(0, 1)).mean() / 2
        if (transport := self._derivatives.get((VALUE, LIFTED))) is not None:
            rate += (np.abs(transport).max(axis=(0, 1)) / self.at.tables.cells.diameter).mean()
        return float(rate)
