"""The parts of an NGSolve expression that have a value only while NGSolve integrates over faces.

They are the normal, the tangent, the mesh size and `Other()` of a coefficient. At a point they come
out as zero or one, or fail. So an expression is rebuilt with something else in their place.
NGSolve's own `Replace` cannot do that, since it stops at slices and cross products.
"""

from collections.abc import Callable
from enum import Enum
from typing import Any

import ngsolve as ng
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError


class Symbol(Enum):
    """Each value is what NGSolve calls such a part."""

    NORMAL = "normal vector"
    TANGENT = "Tangential"
    SIZE = "MeshSizeCF"
    CURVATURE = "Weingarten"
    EDGE_CURVATURE = "EdgeCurvature"
    COUNT_OF_CELLS = "els on facet"
    OTHER = "OtherCoefficientFunction"


def substituted(expression: CF, substitute: Callable[[Symbol, CF], CF]) -> CF:
    """Return the expression with `substitute(symbol, part)` in place of each such part.

    For `Other()`, the part that is handed over is the coefficient inside it.
    """

    @_once
    def rebuilt(part: CF) -> CF:
        if isinstance(part, ng.GridFunction):
            return _checked_in_cells(part)
        state = _state(part)
        if state is None:
            text = str(part)
            symbol = next((symbol for symbol in Symbol if symbol.value in text), None)
            if symbol and "\n" in text.strip():
                raise _cannot_rebuild(part)
            return substitute(symbol, part) if symbol else part
        if Symbol.OTHER.value.encode() in state["data"]:
            return substitute(Symbol.OTHER, state["childs"][0])
        return _with_children(part, state, rebuilt)

    return rebuilt(expression)


def from_across(integrand: CF) -> CF:
    """Return the integrand with all but its trial and test functions taken across the face."""

    @_once
    def rebuilt(part: CF) -> CF:
        if isinstance(part, ng.comp.ProxyFunction):
            return part
        if not any((part * ng.dx).GetProxies(trial=trial) for trial in (True, False)):
            return part.Other()
        if (state := _state(part)) is None:
            raise _cannot_rebuild(part)
        return _with_children(part, state, rebuilt)

    return rebuilt(integrand)


def _checked_in_cells(function: ng.GridFunction) -> ng.GridFunction:
    """Refuse a function of the surface alone, which would be zero in the cell beside it."""
    if not any(len(cell.dofs) for cell in function.space.Elements(ng.VOL)):
        raise InputError(
            "on faces, extra takes a GridFunction from the cell beside them, and one is defined on "
            "the surface only: use a space such as H1 on the whole mesh"
        )
    return function


def _state(part: CF) -> dict[str, Any] | None:
    """Return what NGSolve builds a part from. Functions of a space, and the symbols, have none."""
    if isinstance(part, ng.GridFunction | ng.comp.ProxyFunction):
        return None
    try:
        return part.data
    except Exception:
        return None


def _with_children(part: CF, state: dict[str, Any], rebuilt: Callable[[CF], CF]) -> CF:
    children = [rebuilt(child) if isinstance(child, CF) else child for child in state["childs"]]
    same = all(new is old for new, old in zip(children, state["childs"], strict=True))
    return part if same else CF(state | {"childs": children})


def _once(function: Callable[[CF], CF]) -> Callable[[CF], CF]:
    """Remember the answer for each part, so that a part which is used twice stays one."""
    done: dict[int, tuple[CF, CF]] = {}  # each part is kept, so that its id stays its own

    def remembering(part: CF) -> CF:
        if id(part) not in done:
            done[id(part)] = part, function(part)
        return done[id(part)][1]

    return remembering


def _cannot_rebuild(part: CF) -> InputError:
    return InputError(
        f"on faces, extra cannot use NGSolve's {str(part).splitlines()[0]!r}: "
        "write that part by components"
    )
