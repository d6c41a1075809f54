"""The u and v that a user's `extra` is called with.

NGSolve's trial functions can only be assembled. These answer Grad, div, curl, Other and Trace as
those do, and can be any expression: a solution, or a unit vector.
"""

from typing import Any, NamedTuple, NoReturn, Self

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError


class Side(NamedTuple):
    """A vector field in a cell, or on one side of a face."""

    value: CF
    gradient: CF

    @classmethod
    def of_numbers(cls, numbers: np.ndarray, d: int) -> Self:
        """Return the side that has these components: d of the value, and then the gradient's."""
        return cls(CF(tuple(numbers[:d])), CF(tuple(numbers[d:]), dims=(d, d)))


class Sides(NamedTuple):
    """A vector field, and its neighbour across a face if it has one."""

    here: Side
    there: Side | None = None


class StandIn(CF):
    """A vector field with a given gradient and a given neighbour."""

    derivname = "grad"

    def __init__(self, sides: Sides) -> None:
        value = sides.here.value
        super().__init__(tuple(value[i] for i in range(value.dim)))
        self.MakeVariable()  # so that an energy can be differentiated with respect to it
        self._sides = sides
        self._other = None if sides.there is None else StandIn(Sides(sides.there))

    def Operator(self, name: str) -> CF:
        here, there = self._sides
        if name not in _DERIVATIVES:
            raise InputError(f"extra can take Grad, div and curl of u and v, but not {name!r}")
        derivative = _DERIVATIVES[name]
        return _Derivative(
            derivative(here.gradient), derivative(there.gradient if there else 0 * here.gradient)
        )

    def Deriv(self) -> CF:
        return self.Operator("grad")

    def Diff(self, *_: Any) -> NoReturn:
        raise InputError("in extra, take the derivatives of u and v with ngsolve.Grad, not Diff")

    def Other(self, bnd: Any = None) -> "StandIn":
        """Return the neighbour. Beyond a boundary it is `bnd` or zero, as in NGSolve."""
        outside = Side.of_numbers(np.zeros(self.dim + self.dim**2), self.dim)
        if bnd is not None:
            outside = outside._replace(value=CF(bnd) + outside.value)
        return StandIn(Sides(outside)) if self._other is None else self._other

    def Trace(self) -> "StandIn":
        """Return the whole vector. NGSolve's H(div) would keep only its normal part."""
        return self


class Touchy(StandIn):
    """Its derivatives have their usual values, but are not finite after a `Diff` by this field."""

    def Operator(self, name: str) -> CF:
        plain = super().Operator(name)
        return _Derivative(
            plain * (1 + ng.sqrt(self[0] - self._sides.here.value[0])), plain.Other()
        )


class _Derivative(CF):
    """A derivative of a stand-in, which knows its neighbour too."""

    def __init__(self, here: CF, there: CF) -> None:
        super().__init__(here)
        self._there = there

    def Other(self) -> CF:
        return self._there

    def Trace(self) -> CF:
        return self


def curl_of(gradient: CF) -> CF:
    """The curl of the field with this gradient: a number in 2D, and a vector in 3D."""
    if gradient.dims[0] == 2:
        return gradient[1, 0] - gradient[0, 1]
    return CF(tuple(gradient[j, i] - gradient[i, j] for i, j in ((1, 2), (2, 0), (0, 1))))


_DERIVATIVES = {"grad": CF, "Grad": CF, "div": ng.Trace, "curl": curl_of}
