"""`Flow(extra=...)`: a user's function of (u, v) that returns an NGSolve form over cells.

NGSolve's trial functions can only be assembled. So the function is called with stand-ins, which
answer Grad, div and curl as those do, and can be any expression: a solution, or a unit vector.
"""

from collections.abc import Callable
from typing import Any, NoReturn

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import centres

_EXAMPLE = "lambda u, v: 8 * u * v * ngsolve.dx"
_CELLS_ONLY = "extra takes integrals over cells only, written with dx or dx('region')"


class _StandIn(CF):
    """A vector field with a given gradient."""

    derivname = "grad"

    def __init__(self, value: CF, gradient: CF) -> None:
        super().__init__(tuple(value[i] for i in range(value.dim)))
        self.MakeVariable()  # so that an energy can be differentiated with respect to it
        self._gradient, self.differentiated = gradient, False

    def Operator(self, name: str) -> CF:
        self.differentiated, G = True, self._gradient
        if name in ("grad", "Grad"):
            return G
        if name == "div":
            return ng.Trace(G)
        if name == "curl":
            return curl_of(G)
        raise InputError(f"extra can take Grad, div and curl of u and v, but not {name!r}")

    def Deriv(self) -> CF:
        return self.Operator("grad")

    def Diff(self, *_: Any) -> NoReturn:
        raise InputError("in extra, take the derivatives of u and v with ngsolve.Grad, not Diff")

    def Other(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(_CELLS_ONLY)

    Trace = Other


def curl_of(gradient: CF) -> CF:
    """The curl of the field with this gradient: a number in 2D, and a vector in 3D."""
    if gradient.dims[0] == 2:
        return gradient[1, 0] - gradient[0, 1]
    return CF(tuple(gradient[j, i] - gradient[i, j] for i, j in ((1, 2), (2, 0), (0, 1))))


class CellForm:
    """The user's function, checked on a mesh with vectors of `dim` components.

    Its integrands are multiplied by `scale`.
    """

    def __init__(
        self, extra: Callable[[CF, CF], Any], mesh: ng.Mesh, dim: int, scale: float = 1.0
    ) -> None:
        if not callable(extra) or isinstance(extra, CF):
            raise InputError(f"extra must be a function of (u, v), such as {_EXAMPLE}")
        self._extra, self._scale = extra, scale
        self._dim = d = dim
        u, v = (_StandIn(*_constant(np.ones(d + d * d), d)) for _ in range(2))
        form = self._integrals(u, v)
        if len(form.GetProxies(trial=True)) or len(form.GetProxies(trial=False)):
            raise InputError("extra must use the u and v that it is given, not a space's own")
        self._regions = [_cells_of(integral.symbol, mesh) for integral in form]
        self.takes_gradient, self.takes_test_gradient = u.differentiated, v.differentiated
        self._check_linear_in_v(mesh)

    def integrand(self, u: CF, grad_u: CF, v: CF, grad_v: CF) -> CF:
        """All the integrands together, each zero outside its region."""
        integrals = self._integrals(_StandIn(u, grad_u), _StandIn(v, grad_v))
        if len(integrals) != len(self._regions):
            raise InputError("extra must return the same form each time that it is called")
        parts = [
            integral.coef if region is None else ng.IfPos(region, integral.coef, 0)
            for integral, region in zip(integrals, self._regions, strict=True)
        ]
        return self._scale * sum(parts[1:], parts[0])

    def at_constants(self, u: np.ndarray, v: np.ndarray) -> CF:
        """The integrand for a u and a v that are given as numbers: the value, then the gradient."""
        return self.integrand(*_constant(u, self._dim), *_constant(v, self._dim))

    def _integrals(self, u: CF, v: CF) -> ng.comp.SumOfIntegrals:
        try:
            form = self._extra(u, v)
        except InputError:
            raise
        except Exception as error:
            cause = (str(error).strip().splitlines() or [""])[0][:200]
            raise InputError(
                f"extra(u, v) raised {type(error).__name__}: {cause}. u and v are vectors of "
                f"{u.dim} components, and it should read like {_EXAMPLE}"
            ) from error
        if isinstance(form, CF):
            raise InputError("extra returned an integrand: multiply it by ngsolve.dx")
        if not isinstance(form, ng.comp.SumOfIntegrals) or not len(form):
            raise InputError(f"extra must return a form, as {_EXAMPLE} does, not {form!r}")
        for integral in form:
            if integral.coef.dim != 1:
                raise InputError(
                    f"an integrand of extra has {integral.coef.dim} components, and must be a "
                    "number: take its inner product with v"
                )
            if integral.coef.is_complex:
                raise InputError("extra must be real, and is complex")
        return form

    def _check_linear_in_v(self, mesh: ng.Mesh) -> None:
        u, a, b = np.random.default_rng(0).uniform(0.1, 1, (3, self._dim + self._dim**2))
        at_a, at_b, mixed = (
            np.nan_to_num(self.at_constants(u, v)(centres(mesh))) for v in (a, b, 2 * a - 7 * b)
        )
        if np.abs(2 * at_a - 7 * at_b - mixed).max() > 1e-9 * np.abs([at_a, at_b]).max():
            raise InputError(
                "extra must be linear in v, its second argument: each term needs v once, "
                "as in Norm(u) * u * v"
            )


def _constant(numbers: np.ndarray, d: int) -> tuple[CF, CF]:
    """A value and a gradient with these components."""
    return CF(tuple(numbers[:d])), CF(tuple(numbers[d:]), dims=(d, d))


def _cells_of(measure: Any, mesh: ng.Mesh) -> ng.GridFunction | None:
    """1 on the cells that a measure covers and 0 on the rest, or None if it covers all.

    NGSolve does not tell what a measure is, so it integrates a bubble, which faces do not see.
    """
    inside = ng.specialcf.xref(mesh.dim)
    bubble = 1 - sum(inside[i] for i in range(mesh.dim))
    for i in range(mesh.dim):
        bubble = bubble * inside[i]
    constants = ng.L2(mesh, order=0)
    everywhere, here = (ng.LinearForm(constants) for _ in range(2))
    everywhere += bubble * constants.TestFunction() * ng.dx
    try:
        here += bubble * constants.TestFunction() * measure
        share = here.Assemble().vec.FV().NumPy() / everywhere.Assemble().vec.FV().NumPy()
    except Exception:
        raise InputError(_CELLS_ONLY) from None
    covered = share > 0.01  # rules differ on a bubble by a small factor, and a face gives round-off
    if not covered.any():
        regions = ", ".join(map(repr, dict.fromkeys(mesh.GetMaterials())))
        raise InputError(f"{_CELLS_ONLY}, and one covers no cell. The mesh's regions are {regions}")
    if covered.all():
        return None
    indicator = ng.GridFunction(constants)
    indicator.vec.FV().NumPy()[:] = covered
    return indicator
