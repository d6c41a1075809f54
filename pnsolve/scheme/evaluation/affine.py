"""Forms that are affine or nonlinear in the unknown, written as bilinear ones.

NGSolve assembles nothing but bilinear forms on interior faces. So whatever is known multiplies one
more trial function, a number that is held at 1. The matrix times the unknowns is then the residual.
"""

import ngsolve as ng
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError


class Affine:
    """Turns an integrand F(u) into F(u) + F'(u)(w − u), or without `derive` into F(u) alone.

    `one` is the trial function that is held at 1. The integrand is made of `variable`s.
    """

    def __init__(self, one: CF, derive: bool = True) -> None:
        self._one, self._derive = one, derive
        self._changes: list[tuple[CF, CF]] = []

    def variable(self, known: CF, trial: CF) -> CF:
        """Return an operand of u, given it and the same operand of the trial function w."""
        variable = CF(known).MakeVariable()
        self._changes.append((variable, trial - known * self._one))
        return variable

    def __call__(self, integrand: CF) -> CF:
        value = integrand * self._one
        if not (self._derive and self._changes):
            return value
        try:
            change = sum(integrand.Diff(*pair) for pair in self._changes)
        except Exception as error:
            raise InputError(f"NGSolve cannot differentiate a term of the flow: {error}") from None
        # The derivative of |u| u is 0/0 at rest, and should be 0. Nothing that is NaN is positive.
        return value + ng.IfPos(1 + change * change, change, 0)
