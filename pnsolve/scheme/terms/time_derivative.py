"""The part of the time derivative that holds the new velocity. The rest is in the load."""

from collections.abc import Iterator

from pnsolve.scheme.elements.forms import CF, InCell
from pnsolve.scheme.evaluation.equation import Equation, Term
from pnsolve.scheme.evaluation.operands import VALUE, Flux
from pnsolve.scheme.evaluation.tangent import Coupling, Scale


class TimeDerivative(Term):
    """m ∫ w·v, where m is 1/Δt for implicit Euler."""

    name = "time_derivative"

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.mass != 0

    def cell_form(self, u: InCell, z: CF, w: InCell, v: InCell) -> CF:
        return self.at.equation.mass * (w.value * v.value)

    def flux(self) -> Iterator[Flux]:
        yield Flux(VALUE, self.at.equation.mass * self.at.sampled.value)

    def tangent(self) -> Iterator[Coupling]:
        yield Scale(VALUE, VALUE, self.at.equation.mass)
