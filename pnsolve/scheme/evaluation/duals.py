"""Numbers that carry their derivatives through NumPy's arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pnsolve.model.symbolic import Number

# For each operation, its derivative by each argument, from the result and the arguments.
_SLOPES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda r, a, b: 1.0, lambda r, a, b: 1.0),
    np.subtract: (lambda r, a, b: 1.0, lambda r, a, b: -1.0),
    np.multiply: (lambda r, a, b: b, lambda r, a, b: a),
    np.divide: (lambda r, a, b: 1 / b, lambda r, a, b: -r / b),
    np.negative: (lambda r, a: -1.0,),
    np.power: (lambda r, a, b: b * a ** (b - 1), lambda r, a, b: r * np.log(a)),
    np.square: (lambda r, a: 2 * a,),
    np.sqrt: (lambda r, a: 0.5 / r,),
    np.exp: (lambda r, a: r,),
    np.expm1: (lambda r, a: r + 1,),
    np.log: (lambda r, a: 1 / a,),
    np.log10: (lambda r, a: 1 / (a * np.log(10)),),
    np.arctan: (lambda r, a: 1 / (1 + a * a),),
    np.absolute: (lambda r, a: np.sign(a),),
    np.maximum: (lambda r, a, b: 1.0 * (a > b), lambda r, a, b: 1.0 * (a <= b)),
    np.minimum: (lambda r, a, b: 1.0 * (a < b), lambda r, a, b: 1.0 * (a >= b)),
}


class Dual(Number):
    """The `value` of a number at many points, and its derivative by each input that it depends on.

    It has the operations that `symbolic` can write for NGSolve, and no others.
    """

    def __init__(self, value: Any, slopes: dict[Any, Any] | None = None) -> None:
        self.value, self.slopes = value, slopes or {}

    @staticmethod
    def apply(operation: Any, *arguments: Any) -> "Dual":
        values = [a.value if isinstance(a, Dual) else a for a in arguments]
        result = Dual(operation(*values))
        for argument, slope in zip(arguments, _SLOPES[operation], strict=True):
            if isinstance(argument, Dual) and argument.slopes:
                factor = slope(result.value, *values)
                for source, own in argument.slopes.items():
                    result.slopes[source] = result.slopes.get(source, 0.0) + factor * own
        return result
