"""The pressure that a `Windkessel` puts on its outlet."""

from collections.abc import Iterator

import numpy as np

from pnsolve.scheme.evaluation.circuits import outward
from pnsolve.scheme.evaluation.equation import Equation, Iterate, Term
from pnsolve.scheme.evaluation.operands import TRACE, Flux, dot
from pnsolve.scheme.evaluation.tangent import RankOne, Scale

# Of the viscous friction. If nothing but a resistance holds the fluid, the rest of the tangent is
# singular, and could not be factorised without this.
_FAINT = 1e-8


class Resistance(Term):
    """Σ (R ∫ w·n + p₀) ∫ v·n over the outlets, where `circuits` gives R and p₀ for this step."""

    local = False

    def __init__(self, at: Iterate) -> None:
        super().__init__(at)
        spaces = at.equation.spaces
        self._outlets = [(load, outward(spaces, load.name)) for load in at.equation.loads]

    @staticmethod
    def acts_in(equation: Equation) -> bool:
        return bool(equation.loads)

    def flux(self) -> Iterator[Flux]:
        for load, outlet in self._outlets:
            pressure = load.resistance * (outlet.vector @ self.at.u) + load.offset
            yield Flux(TRACE, pressure * outlet.normal, outlet.points)

    def tangent(self) -> Iterator[RankOne | Scale]:
        tables, equation = self.at.tables, self.at.equation
        rate = np.array([equation.floor / equation.fluid.regularisation])
        faint = _FAINT * equation.fluid.viscosity(rate)[0] / equation.spaces.length
        for load, outlet in self._outlets:
            if load.resistance:
                normal = tables.faces.scatter(outlet.points, outlet.normal)
                yield RankOne(load.resistance, normal, tables.faces.ds)
                yield Scale(TRACE, TRACE, faint * dot(normal, normal))
