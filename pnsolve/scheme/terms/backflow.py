"""The term that keeps open boundaries from feeding energy into the flow."""

from collections.abc import Iterator

import ngsolve as ng
import numpy as np

from pnsolve.scheme.elements.forms import CF, OnFace
from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.topology import OPEN_ENDS
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import TRACE, Flux, dot
from pnsolve.scheme.evaluation.pressure_ends import PEAK_OVER_MEAN, PressureEnds
from pnsolve.scheme.evaluation.tangent import Coupling, Dyad, Nonlocal, Scale


class Backflow(Term):
    """∫ (a² − c²)/(2a) w·v on open faces, where fluid enters at a speed a = −z·n above c.

    At an `Outflow` c = 0, so what enters brings no kinetic energy. At a `Pressure` c is the speed
    that `ends` allows, and only what is faster still is held back.
    """

    name = "backflow"
    faces = OPEN_ENDS

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        self._ends = ends = PressureEnds.of(at.equation.spaces)
        points = at.tables.faces.on(*self.faces)
        self._allowed, self._falling = np.zeros(ends.of_face.shape), np.zeros(0, dtype=bool)
        inward, allowed = -at.normal_wind.ravel()[points], np.zeros(len(points))
        if ends.count:
            # The wind is scaled by the inertia, and the memory and the walls are not.
            inertia = at.equation.inertia
            means = ends.means(at.normal_wind) / inertia
            falls, self._falling = ends.falls(means, at.equation.memory)
            speeds = PEAK_OVER_MEAN * falls + ends.wall_speed(at.equation.wall)
            self._allowed = ends.on_faces(inertia * speeds)
            allowed = at.tables.faces.per_point(self._allowed).ravel()[points]
        held = inward > allowed
        self.points, self._ratio = points[held], allowed[held] / inward[held]
        self._weight = inward[held] * (1 - self._ratio**2) / 2
        self._trace = flat(at.sampled.trace)[:, self.points]

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return equation.inertia > 0 and not equation.spaces.closed

    def face_form(self, u: OnFace, z: OnFace, w: OnFace, v: OnFace) -> CF:
        a, c = -z.normal, FormSpaces.of(self.at.equation.spaces).per_face(self._allowed)
        return ng.IfPos(a - c, (a * a - c * c) / (2 * a), 0) * (w.value * v.value)

    def flux(self) -> Iterator[Flux]:
        yield Flux(TRACE, self._weight * self._trace, self.points)

    def tangent(self) -> Iterator[Coupling | Nonlocal]:
        at, tables = self.at, self.at.tables
        if not self.points.size:
            return
        yield Scale(TRACE, TRACE, tables.faces.scatter(self.points, self._weight))
        if at.wind_response:
            change = -at.wind_response / 2 * (1 + self._ratio**2) * self._trace
            yield Dyad(TRACE, TRACE, tables.faces.scatter(self.points, change), tables.faces.normal)
            if self._falling.any():
                yield Nonlocal(self._through_allowed_speed, self._back_through_allowed_speed)

    def _through_allowed_speed(self, trace: np.ndarray) -> np.ndarray:
        """More outflow allows less inflow."""
        tables, ends = self.at.tables, self._ends
        means = self.at.wind_response * ends.means(dot(trace, tables.faces.normal))
        less = tables.faces.per_point(ends.on_faces(PEAK_OVER_MEAN * self._falling * means))
        return tables.faces.scatter(
            self.points, self._ratio * less.ravel()[self.points] * self._trace
        )

    def _back_through_allowed_speed(self, v: np.ndarray) -> np.ndarray:
        """The transpose of that map."""
        faces, ends = self.at.tables.faces, self._ends
        tested = self._ratio * (self._trace * flat(v)[:, self.points]).sum(axis=0)
        means = self.at.wind_response * ends.means(faces.scatter(self.points, tested))
        return faces.per_point(ends.on_faces(PEAK_OVER_MEAN * self._falling * means)) * faces.normal

    def power(self) -> np.ndarray:
        """At each of `points`, the power that the term takes by acting as a pressure."""
        tables = self.at.tables
        inward = self.at.normal_wind.ravel()[self.points]
        return self._weight * inward**2 * tables.faces.ds.ravel()[self.points]
