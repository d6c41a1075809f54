"""`Flow(extra=...)`: a user's function of (u, v) that returns an NGSolve form.

The function is called again for each use, with `stand_ins` for u and v.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.meshes.core.arrays import centres
from pnsolve.model.face_symbols import Symbol, substituted
from pnsolve.model.measures import Over, cover_of, face_centres, indicator
from pnsolve.model.stand_ins import Side, Sides, StandIn, Touchy

_EXAMPLE = "lambda u, v: 8 * u * v * ngsolve.dx"
_WITH_NEIGHBOURS = (Over.SKELETON, Over.EVERY_SIDE)


class Integral(NamedTuple):
    """One integral of the user's form. `over` and `where` are those of its `Cover`."""

    number: int
    over: Over
    where: np.ndarray
    takes_gradient: bool
    takes_test_gradient: bool


class UserForm:
    """The user's function, checked on a mesh with vectors of `dim` components.

    Its integrals are `in_cells` or `on_faces`. Their integrands are multiplied by `scale`.
    """

    def __init__(
        self, extra: Callable[[CF, CF], Any], mesh: ng.Mesh, dim: int, scale: float = 1.0
    ) -> None:
        if not callable(extra) or isinstance(extra, CF):
            raise InputError(f"extra must be a function of (u, v), such as {_EXAMPLE}")
        self._extra, self._scale, self._mesh, self._dim = extra, scale, mesh, dim
        integrals = self._surveyed()
        self._count = len(integrals)
        self.in_cells = [integral for integral in integrals if integral.over is Over.CELLS]
        self.on_faces = [integral for integral in integrals if integral.over is not Over.CELLS]
        self._regions = [None if i.where.all() else indicator(mesh, i.where) for i in self.in_cells]
        self._check_linear_in_v()
        self._check_diff()

    def integrand(self, u: CF, grad_u: CF, v: CF, grad_v: CF) -> CF:
        """Return all the integrands in cells together, each zero outside its region."""
        every = self._integrands(Sides(Side(u, grad_u)), Sides(Side(v, grad_v)))
        parts = [
            every[i.number] if region is None else ng.IfPos(region, every[i.number], 0)
            for i, region in zip(self.in_cells, self._regions, strict=True)
        ]
        return self._scale * sum(parts[1:], parts[0])

    def face_integrand(self, integral: Integral, u: Sides, v: Sides) -> CF:
        """Return an integrand for the sides of cells, on which u has a neighbour or has none.

        The only `face_symbols` in it are the normal, the cell's mesh size and `Other()`.
        """
        d = self._mesh.dim
        normal, size = ng.specialcf.normal(d), ng.specialcf.mesh_size
        if integral.over is Over.SURFACE:  # there NGSolve's size is that of the face
            volume = ng.Norm(ng.Det(ng.specialcf.JacobianMatrix(d)))
            size = (volume / size) ** (1 / (d - 1))

        def plainer(symbol: Symbol, part: CF) -> CF:
            if symbol is Symbol.OTHER:
                if integral.over not in _WITH_NEIGHBOURS:
                    raise _no_neighbour()
                inside = substituted(part, plainer)
                return inside if u.there is None else inside.Other()
            if symbol is Symbol.SIZE:
                return size
            if symbol is Symbol.NORMAL and part.dim in (d, self._dim):
                return normal if part.dim == d else CF((normal, 0))
            if symbol is Symbol.TANGENT and part.dim == d == 2:
                return CF((-normal[1], normal[0]))
            what = symbol.name.lower().replace("_", " ")
            raise InputError(
                f"on the faces of this mesh, extra can take specialcf.normal({d}) and mesh_size"
                f"{', and tangential(2)' * (d == 2)}, but not this {what}"
            )

        return self._scale * substituted(self._integrands(u, v)[integral.number], plainer)

    def at_constants(self, u: np.ndarray, v: np.ndarray) -> list[np.ndarray]:
        """Return samples of the integrands, as [place, 1], for a u and a v that are numbers.

        Those are the value, and then the gradient. One array is for the cells, if any integral is,
        and one follows for each integral on faces.
        """
        d, mesh, samples = self._dim, self._mesh, []
        if self.in_cells:
            integrand = self.integrand(*Side.of_numbers(u, d), *Side.of_numbers(v, d))
            samples.append(integrand(centres(mesh)))
        # Any neighbour will do that differs, and is linear in the numbers.
        sides = [Sides(Side.of_numbers(w, d), Side.of_numbers(w[::-1] / 3, d)) for w in (u, v)]
        samples += [self.at_face_centres(integral, *sides) for integral in self.on_faces]
        return [np.nan_to_num(values, posinf=0, neginf=0) for values in samples]

    def at_face_centres(self, integral: Integral, u: Sides, v: Sides) -> np.ndarray:
        """Return an integrand as [face × cell, 1], for a made-up normal and mesh size."""
        integrand = substituted(self.face_integrand(integral, u, v), _any_geometry)
        values = np.zeros(integral.where.shape)
        try:
            values[integral.where] = integrand(face_centres(self._mesh, integral.where))[:, 0]
        except Exception as error:
            raise InputError(
                f"an integrand of extra has no value in the cells beside its faces "
                f"({_cause(error)}). In place of a BoundaryCF, give each boundary its own ds"
            ) from None
        return values.reshape(-1, 1)

    def _surveyed(self) -> list[Integral]:
        """Call the function with trial and test functions, which show what each integral reads."""
        d, marks = self._dim, ng.FESpace([ng.NumberSpace(self._mesh)] * 4)
        ones = Side.of_numbers(np.ones(d + d * d), d)
        trials, tests = marks.TnT()
        # Diff(u, v) would pass over u.Other() in silence. At this factor it raises.
        far = Side(*(ng.floor(1 + ng.x**2) * part for part in ones))
        u, v = (
            Sides(Side(a * ones.value, b * ones.gradient), Side(c * far.value, e * far.gradient))
            for a, b, c, e in (trials, tests)
        )
        integrals = []
        for number, integral in enumerate(self._form(u, v)):
            alone = integral.coef * ng.dx
            used = {id(p): p for trial in (True, False) for p in alone.GetProxies(trial=trial)}
            if used.keys() - set(map(id, (*trials, *tests))):
                raise InputError("extra must use the u and v that it is given, not a space's own")
            # [u or v, here or there, value or gradient]
            reads = np.reshape([id(mark) in used for mark in (*trials, *tests)], (2, 2, 2))
            over, where = cover_of(integral, self._mesh)
            if reads[:, 1].any() and over not in _WITH_NEIGHBOURS:
                raise _no_neighbour()
            of_u, of_v = bool(reads[0, :, 1].any()), bool(reads[1, :, 1].any())
            integrals.append(Integral(number, over, where, of_u, of_v))
        return integrals

    def _integrands(self, u: Sides, v: Sides) -> list[CF]:
        form = self._form(u, v)
        if len(form) != self._count:
            raise InputError("extra must return the same form each time that it is called")
        return [integral.coef for integral in form]

    def _form(self, u: Sides, v: Sides, kind: type[StandIn] = StandIn) -> ng.comp.SumOfIntegrals:
        try:
            form = self._extra(kind(u), StandIn(v))
        except InputError:
            raise
        except Exception as error:
            if "Floor not differentiable" in str(error):
                raise InputError(
                    "in extra, Diff cannot follow u.Other() or floor: write the derivative out"
                ) from error
            raise InputError(
                f"extra(u, v) raised {type(error).__name__}: {_cause(error)}. u and v are vectors "
                f"of {self._dim} components, and it should read like {_EXAMPLE}"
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

    def _check_diff(self) -> None:
        """Refuse an energy's Diff(u, v) if it holds Grad(u), which NGSolve would pass over."""
        w = Sides(Side.of_numbers(np.sqrt(np.arange(1, 1 + self._dim + self._dim**2)), self._dim))
        plain, touchy = (self._form(w, w, kind) for kind in (StandIn, Touchy))
        points = centres(self._mesh)[:1]
        for integral in self.in_cells:
            before, after = (form[integral.number].coef(points) for form in (plain, touchy))
            if np.isfinite(before).all() and not np.isfinite(after).all():
                raise InputError("in extra, Diff cannot follow Grad(u): write the derivative out")

    def _check_linear_in_v(self) -> None:
        u, a, b = np.random.default_rng(0).uniform(0.1, 1, (3, self._dim + self._dim**2))
        samples = (self.at_constants(u, v) for v in (a, b, 2 * a - 7 * b))
        for at_a, at_b, mixed in zip(*samples, strict=True):
            if np.abs(2 * at_a - 7 * at_b - mixed).max() > 1e-9 * np.abs([at_a, at_b]).max():
                raise InputError(
                    "extra must be linear in v, its second argument: each term needs v once, "
                    "as in Norm(u) * u * v"
                )


def _any_geometry(symbol: Symbol, part: CF) -> CF:
    """Return a stand-in for a symbol. The numbers mean nothing, but differ from each other."""
    if symbol is Symbol.OTHER:
        return 0.9 * substituted(part, _any_geometry)
    return CF(0.3) if symbol is Symbol.SIZE else CF((0.48, 0.6, 0.64)[: part.dim])


def _no_neighbour() -> InputError:
    return InputError(
        "in extra, Other() needs dx(skeleton=True) or dx(element_boundary=True): "
        "dx and ds see one cell only"
    )


def _cause(error: Exception) -> str:
    return (str(error).strip().splitlines() or [""])[0][:200]
