"""A Windkessel's stored pressure s.

With the flow rate Q, an outlet's pressure is R_p Q + s above the far one, and C ds/dt = Q − s/R_d.
s is solved for with the flow, so no step is too long for it.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from pnsolve.model.boundaries import Windkessel
from pnsolve.model.carried import VELOCITY, stored_pressure_name
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.forms import Form
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation import places
from pnsolve.scheme.evaluation.derived import AtPoints, DerivedTerm, PointFlux
from pnsolve.scheme.evaluation.equation import Functions, Iterate, Term
from pnsolve.scheme.evaluation.field import FieldFlux, Fields
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import TRACE, Flux, dot
from pnsolve.scheme.evaluation.outlets import outward
from pnsolve.scheme.evaluation.tangent import RankOne, Scale
from pnsolve.scheme.fields.numbers import NumberField

# Of the viscous friction. If nothing but a Windkessel holds the fluid, the rest of the tangent is
# singular, and could not be factorised without this.
_FAINT = 1e-8
# A stored pressure that passes through zero has no size to be measured against. It then takes the
# swing that this share of the flow's speed would cause at its outlet.
_SMALL_OUTLET = 0.1


class Filling(DerivedTerm):
    """R_d C ds/dt + s − R_d ∫ u·n = 0, and the pressure s on the outlet: ∫ s v·n."""

    field: "StoredPressure"

    def boundaries(self) -> list[str | None]:
        return [self.field.boundary]

    @property
    def _held(self) -> float:
        return (1 + self.field.time_constant * self.at.equation.mass) / self.field.area

    def on_faces(self, at: AtPoints) -> Iterator[PointFlux]:
        own, u, s = self.field, at[VELOCITY], at[self.field.name]
        yield s.tested(self._held * s.value - own.distal * (u.value @ at.normal))
        yield u.tested(s.value * at.normal)

    def field_fluxes(self) -> Iterator[FieldFlux]:
        """Yield the same from plain arrays, which saves a tenth of a small run's time."""
        own, samplers = self.field, self.at.samplers
        place = places.on_faces(own.spaces, own.boundary)
        normal = outward(own.spaces, own.boundary).normal
        u, s = samplers[VELOCITY](TRACE, place), samplers[own.name](TRACE, place)
        outflow = (u * normal).sum(axis=0)
        yield FieldFlux(own.name, TRACE, place, self._held * s - own.distal * outflow)
        yield FieldFlux(VELOCITY, TRACE, place, s * normal)


class Resistance(Term):
    """R_p ∫ w·n ∫ v·n over the outlet. In its form, the flow rate is an unknown number."""

    local, has_number = False, True

    def __init__(self, at: Iterate, field: "StoredPressure") -> None:
        super().__init__(at)
        self._own, self._outlet = field, outward(field.spaces, field.boundary)

    def integrals(self, of: Functions) -> list[Form]:
        assert of.number is not None
        own, (rate, test) = self._own, of.number
        groups = FormSpaces.of(own.spaces).groups(Face.PRESSURE)
        (outlet,) = (faces for faces in groups if faces.name == own.boundary)
        w, v = outlet.view(of.w), outlet.view(of.v)
        definition = (w.normal - rate / own.area) * test
        return [outlet.integral(own.proximal * rate * v.normal + definition)]

    def flux(self) -> Iterator[Flux]:
        pressure = self._own.proximal * (self._outlet.vector @ self.at.u)
        yield Flux(TRACE, pressure * self._outlet.normal, self._outlet.points)

    def tangent(self) -> Iterator[RankOne | Scale]:
        faces, equation = self.at.tables.faces, self.at.equation
        normal = faces.scatter(self._outlet.points, self._outlet.normal)
        if self._own.proximal:
            yield RankOne(self._own.proximal, normal, faces.ds)
        if self._own.resists:
            rate = np.array([equation.floor / equation.fluid.regularisation])
            faint = _FAINT * equation.fluid.viscosity(rate)[0] / equation.spaces.length
            yield Scale(TRACE, TRACE, faint * dot(normal, normal))


class StoredPressure(NumberField):
    """It is per unit density, and so are its Windkessel's numbers here."""

    terms = (Filling, Resistance)

    def __init__(self, boundary: str, flow: Flow, spaces: Spaces) -> None:
        given, density = flow.boundaries[boundary], flow.unit_system.density
        assert isinstance(given, Windkessel)
        self.boundary, self.area = boundary, spaces.boundary.area(boundary)
        self.proximal, self.distal = given.proximal / density, given.distal / density
        self.capacitance = given.capacitance * density
        self.time_constant = self.distal * self.capacitance
        self.resists = self.proximal + self.distal > 0
        self._initial, self._units = given.initial / density, flow.unit_system
        super().__init__(stored_pressure_name(boundary), spaces, self.time_constant)

    @property
    def quantity(self) -> str:
        return "a Windkessel's pressure"

    def typical(self, speed: float, rate: float) -> float:
        return self.distal / (1 + self.time_constant * rate) * _SMALL_OUTLET * speed * self.area

    def initial(self, flow: Flow) -> np.ndarray:
        return np.array([self._initial])

    def from_snapshot(self, start: Snapshot) -> np.ndarray:
        """Between two flows in pascals, it is the pascals that carry over."""
        ratio = start.density / self._units.density if start.density and self._units.si else 1.0
        return ratio * super().from_snapshot(start)

    def flow_rate(self, u: np.ndarray) -> float:
        return float(outward(self.spaces, self.boundary).vector @ u)

    def implied_by(self, u: np.ndarray) -> np.ndarray:
        return np.array([self.distal * self.flow_rate(u)])


def windkessels(fields: Fields) -> list[StoredPressure]:
    return [field for field in fields.others if isinstance(field, StoredPressure)]


def impedance(outlets: Iterable[StoredPressure], derivative: np.ndarray) -> np.ndarray:
    """Return the impedance of Windkessels in parallel.

    There is one for each wave, which d/dt multiplies by its entry in `derivative`.
    """
    each = np.array([o.proximal + o.distal / (1 + derivative * o.time_constant) for o in outlets])
    return 1 / (1 / each).sum(axis=0) if each.all() else 0 * derivative
