"""The mesh size, the normal and the tangent, which NGSolve cannot pickle but can make anew.

A script names them once, and its face terms then refer to those names.
"""

import pickle

import ngsolve as ng

_SYMBOLS = [("mesh_size", 1), *((name, dim) for name in ("normal", "tangential") for dim in (2, 3))]


def symbol(name: str, dim: int) -> ng.CoefficientFunction:
    """Return the member of `specialcf` that has this name and this many components."""
    member = getattr(ng.specialcf, name)
    return member if dim == 1 else member(dim)


def as_symbol(value: object) -> tuple[str, int] | None:
    """Return the arguments of `symbol` that give this value, if there are any."""
    if type(value) is not ng.CoefficientFunction:
        return None
    try:
        pickle.dumps(value)
    except Exception:  # only then is it printed, since a large formula takes long to print
        text = str(value)
        return next((own for own in _SYMBOLS if str(symbol(*own)) == text), None)
    return None
