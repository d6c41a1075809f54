"""How the function of a `CustomFluid` is called, and what it is refused for."""

import inspect
import reprlib
from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.errors import InputError

_OF_RATE_ALONE = "CustomFluid needs a function of the shear rate alone"


def check_arguments(function: object) -> None:
    """Refuse what cannot be called with one argument."""
    if isinstance(function, ng.CoefficientFunction) or not callable(function):
        given = "an NGSolve field" if callable(function) else repr(function)
        raise InputError(f"CustomFluid needs a function of shear rate, not {given}")
    try:
        inspect.signature(function).bind(1.0)
    except TypeError as error:
        raise InputError(
            f"{_OF_RATE_ALONE}, and calls it with that one argument: {error}"
        ) from None
    except ValueError:  # a built-in function may not tell its arguments
        pass


def viscosity_by(function: Callable[[Any], Any], shear_rate: Any) -> Any:
    """Return the function's values. One that cannot take an array gets a number at a time."""
    if isinstance(shear_rate, Real):
        return _at_one_rate(function, shear_rate)
    if not isinstance(shear_rate, np.ndarray):  # the law is being traced, or given a table's column
        return function(shear_rate) + 0 * shear_rate
    with suppress(TypeError, ValueError):
        values = np.asarray(function(shear_rate))
        if values.dtype.kind in "iuf" and values.shape in ((), (1,), shear_rate.shape):
            return values + 0 * shear_rate
    values = np.array([_at_one_rate(function, rate) for rate in shear_rate.ravel().tolist()])
    return values.reshape(shear_rate.shape)


def _at_one_rate(function: Callable[[Any], Any], rate: Any) -> float:
    try:
        value = function(rate)
    except TypeError as error:
        raise InputError(
            f"{_OF_RATE_ALONE}, and this one raised a TypeError at {rate:g}: {error}"
        ) from error
    if isinstance(value, ng.CoefficientFunction):
        raise InputError(f"{_OF_RATE_ALONE}, and this one holds an NGSolve field")
    number = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    if not isinstance(number, str | bytes | bool | np.bool_ | np.complexfloating):
        with suppress(TypeError):
            return float(number)
    raise InputError(
        "the function of a CustomFluid must return one real number, the viscosity, but returns "
        f"{reprlib.repr(value)} at shear rate {rate:g}"
    )
