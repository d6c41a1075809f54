"""Turn a function written with NumPy into an NGSolve expression."""

import operator
from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


def _power(base: Any, exponent: Any) -> Any:
    """NGSolve raises a negative number only to a power that is given as a whole number."""
    whole = isinstance(exponent, float) and exponent.is_integer() and exponent > 0
    return base ** (int(exponent) if whole else exponent)


_OPERATIONS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.negative: operator.neg,
    np.power: _power,
    np.square: lambda a: a * a,
    np.sqrt: ng.sqrt,
    np.exp: ng.exp,
    np.expm1: lambda a: ng.IfPos(a * a - 1e-10, ng.exp(a) - 1, a + a * a / 2),
    np.log: ng.log,
    np.log10: lambda a: ng.log(a) / np.log(10),
    np.arctan: ng.atan,
    np.absolute: lambda a: ng.IfPos(a, a, -a),
    np.maximum: lambda a, b: ng.IfPos(a - b, a, b),
    np.minimum: lambda a, b: ng.IfPos(a - b, b, a),
}


class Number(NDArrayOperatorsMixin):
    """Passes for a number in NumPy's arithmetic, where an array is a vector or a matrix."""

    @staticmethod
    def apply(operation: Any, *arguments: Any) -> "Number":
        raise NotImplementedError

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        if ufunc not in _OPERATIONS or method != "__call__" or options:
            return NotImplemented
        if any(isinstance(a, np.ndarray) and a.ndim for a in operands):
            entrywise = np.frompyfunc(ufunc, len(operands), 1)
            return entrywise(*(np.asarray(a, dtype=object) for a in operands))
        return self.apply(ufunc, *operands)


class Symbol(Number):
    """It records the arithmetic that is done on it, as an NGSolve expression."""

    def __init__(self, expression: ng.CoefficientFunction) -> None:
        self.expression = expression

    @staticmethod
    def apply(operation: Any, *arguments: Any) -> "Symbol":
        return Symbol(_OPERATIONS[operation](*map(expression_of, arguments)))


def expression_of(value: Any) -> Any:
    """Return the expression of a `Symbol`, or a plain number."""
    return value.expression if isinstance(value, Symbol) else float(value)


def trace(function: Callable[[Any], Any], x: ng.CoefficientFunction) -> ng.CoefficientFunction:
    """Return function(x). Raises TypeError if the function does more than arithmetic."""
    return ng.CF(expression_of(function(Symbol(x))))


def tabulate(
    function: Callable[[Any], Any], x: ng.CoefficientFunction, low: float, high: float
) -> ng.CoefficientFunction:
    """Return a positive function(x), interpolated in log-log axes and constant beyond the ends."""
    knots = np.linspace(np.log(low), np.log(high), 20_001)
    values = np.log(function(np.exp(knots)))
    spline = ng.BSpline(2, [knots[0], *knots, knots[-1]], list(values))
    s, top = ng.log(ng.IfPos(x - low, x, low)), float(knots[-1] - 1e-9)
    return ng.exp(spline(ng.IfPos(s - top, top, s)))
