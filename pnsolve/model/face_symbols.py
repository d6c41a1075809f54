"""The parts of an NGSolve expression that have a value only while NGSolve integrates over faces.

They are the normal, the tangent, the mesh size and `Other()` of a coefficient. At a point they come
out as zero or one, or fail. So an expression is rebuilt with something else in their place.
NGSolve's own `Replace` cannot do that, since it stops at slices and cross products.
"""

from collections.abc import Callable
from enum import Enum

import ngsolve as ng
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError


class Symbol(Enum):
    """Each value is what NGSolve prints for such a part."""

    NORMAL = "normal vector"
    TANGENT = "Tangential"
    SIZE = "MeshSizeCF"
    CURVATURE = "Weingarten"
    OTHER = "OtherCoefficientFunction"


def substituted(expression: CF, substitute: Callable[[Symbol, CF], CF]) -> CF:
    """Return the expression with `substitute(symbol, part)` in place of each such part.

    For `Other()`, the part that is handed over is the coefficient inside it.
    """

    def replacement(part: CF, text: str) -> CF | None:
        if not any(symbol.value in text for symbol in Symbol):
            return part
        title = text.partition("\n")[0]
        own = next((symbol for symbol in Symbol if symbol.value in title), None)
        if own is None:
            return None
        return substitute(own, part.data["childs"][0] if own is Symbol.OTHER else part)

    return _rebuilt(expression, replacement)


def from_across(integrand: CF) -> CF:
    """Return the integrand with all but its trial and test functions taken across the face."""

    def replacement(part: CF, text: str) -> CF | None:
        if isinstance(part, ng.comp.ProxyFunction):
            return part
        return None if "trial-function" in text or "test-function" in text else part.Other()

    return _rebuilt(integrand, replacement)


def _rebuilt(expression: CF, replacement: Callable[[CF, str], CF | None]) -> CF:
    """`replacement` gets a part and its printed text. If it gives None, the part is taken apart."""
    done: dict[int, tuple[CF, CF]] = {}  # each part is kept, so that its id stays its own

    def rebuilt(part: CF) -> CF:
        if id(part) not in done:
            new = replacement(part, str(part))
            done[id(part)] = part, from_children(part) if new is None else new
        return done[id(part)][1]

    def from_children(part: CF) -> CF:
        try:
            state = part.data
        except Exception:
            raise InputError(
                f"on faces, extra cannot use NGSolve's {str(part).splitlines()[0]!r}: "
                "write that part by components"
            ) from None
        children = [rebuilt(c) if isinstance(c, CF) else c for c in state["childs"]]
        return CF(state | {"childs": children})

    return rebuilt(expression)
