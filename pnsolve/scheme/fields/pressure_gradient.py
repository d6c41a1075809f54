"""The pressure gradient G that holds a duct, or a periodic flow, at a given flow rate."""

from collections.abc import Iterator

import numpy as np

from pnsolve.model.carried import PRESSURE_GRADIENT, VELOCITY
from pnsolve.model.fields import number_at
from pnsolve.model.flow import Flow
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.evaluation.derived import AtPoints, DerivedTerm, PointFlux
from pnsolve.scheme.evaluation.operands import VALUE
from pnsolve.scheme.evaluation.tangent import Part, Scale
from pnsolve.scheme.fields.numbers import NumberField

# Of the viscous friction. If no wall holds the fluid, the velocity's own block is singular, and
# could not be factorised without this.
_FAINT = 1e-8
# A gradient that passes through zero is measured against this share of what the flow's speed needs.
_SMALL = 0.1


class Pumping(DerivedTerm):
    """The push −G ∫ e·v along the direction e, and the equation ∫ u·e / length = Q."""

    field: "PressureGradient"

    def boundaries(self) -> list[str | None]:
        return []

    def in_cells(self, at: AtPoints) -> Iterator[PointFlux]:
        u, G, drive = at[VELOCITY], at[self.field.name], self.field.drive
        yield u.tested(-G.value * drive.direction)
        yield G.tested(u.value @ drive.direction / drive.length)

    def tangent(self) -> Iterator[Part]:
        if not self.at.tables.dirichlet.size:
            yield Scale(VALUE, VALUE, _FAINT * self.field.friction(self.at.equation.speed))


class PressureGradient(NumberField):
    terms, multiplier = (Pumping,), True

    def __init__(self, flow: Flow, spaces: Spaces) -> None:
        super().__init__(PRESSURE_GRADIENT, spaces, mass=0.0)
        assert flow.drive is not None
        self.drive, self._fluid = flow.drive, flow.fluid

    @property
    def quantity(self) -> str:
        return "the pressure gradient"

    def friction(self, speed: float) -> float:
        """Return about the viscous force per volume on a flow of this speed, over that speed."""
        rate = np.array([self.spaces.shear_scale(speed)])
        return float(self._fluid.viscosity(rate)[0]) / self.spaces.length**2

    def typical(self, speed: float, rate: float) -> float:
        return _SMALL * speed * (rate + self.friction(speed))

    def load(self, t: float) -> np.ndarray:
        return np.array([number_at("the flow rate", self.drive.given, t)])

    def imposed_speed(self, t: float) -> float:
        return float(abs(self.load(t)[0]) * self.drive.length / self.spaces.volume)
