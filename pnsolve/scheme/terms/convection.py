"""c_h, and its continuation to where fluid enters."""

from collections.abc import Iterator

import numpy as np

from pnsolve.scheme.elements.forms import CF, InCell, OnFace, positive_part
from pnsolve.scheme.elements.matrices import square
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.operands import GRADIENT, JUMP, TRACE, VALUE, Flux, dot
from pnsolve.scheme.evaluation.tangent import Along, Coupling, Dyad, Matrix, Scale


class Convection(Term):
    """c_h(z, w, v) = ∫ (z·∇_h) w · v − Σ_F ∫_F (z·n) [w]·{v}, over interior faces."""

    name = "convection"
    faces = (Face.INTERIOR,)

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self._transport = Along(VALUE, GRADIENT, at.wind, at.tables.entries)
        self._share = at.tables.faces.interior / -2  # of each side in −{v}
        self._weight = self._share * at.normal_wind

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.inertia > 0

    def cell_form(self, u: InCell, z: CF, w: InCell, v: InCell) -> CF:
        return (w.gradient * z) * v.value

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        return -z.normal * (w.jump * v.mean)

    def flux(self) -> Iterator[Flux]:
        u = self.at.sampled
        yield Flux(VALUE, self._transport(u.gradient))
        yield Flux(TRACE, self._weight * u.jump)

    def tangent(self) -> Iterator[Coupling]:
        at, u = self.at, self.at.sampled
        yield self._transport
        yield Scale(TRACE, JUMP, self._weight)
        if at.wind_response:
            yield Matrix(VALUE, VALUE, at.wind_response * square(u.gradient), correction=True)
            yield Dyad(
                TRACE, TRACE, at.wind_response * self._share * u.jump, at.tables.faces.normal
            )

    def squared_stress(self) -> float:
        u = self.at.sampled.value
        return float(np.vdot(dot(u, u) ** 2, self.at.tables.cells.dx))

    def turning_rate(self) -> float:
        return float((self.at.peak_wind / self.at.tables.faces.diameter).mean())


class Entry(Term):
    """∫ max(−z·n, 0) [w]·v where fluid enters: it carries the boundary's velocity.

    At a `Pressure`, that is only to say that it has no tangential velocity.
    """

    name = "inflow"
    faces = (Face.DIRICHLET, Face.PRESSURE)

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self._points = at.tables.faces.on(*self.faces)
        self._inward = np.maximum(-at.normal_wind.ravel()[self._points], 0)
        self._jump = flat(at.sampled.jump)[:, self._points]

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.inertia > 0

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        return positive_part(-z.normal) * (w.jump * v.value)

    def flux(self) -> Iterator[Flux]:
        yield Flux(TRACE, self._inward * self._jump, self._points)

    def tangent(self) -> Iterator[Coupling]:
        at, tables = self.at, self.at.tables
        yield Scale(TRACE, JUMP, tables.faces.scatter(self._points, self._inward))
        if at.wind_response:
            change = -at.wind_response * (self._inward > 0) * self._jump
            yield Dyad(
                TRACE, TRACE, tables.faces.scatter(self._points, change), tables.faces.normal
            )
