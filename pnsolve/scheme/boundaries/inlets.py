"""The speed on an `Inflow`."""

import ngsolve as ng
import numpy as np

from pnsolve.model.boundaries import Inflow, slip_lengths
from pnsolve.model.fields import number_at, period_of, varies
from pnsolve.model.flow import Flow
from pnsolve.model.laws import PowerLaw
from pnsolve.scheme.boundaries.developed import developed
from pnsolve.scheme.boundaries.section import InletSection
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.sparse import function

_SAMPLES = 31  # of a pulse, for its typical size; a prime, so that no period hides between them


class Inlet:
    """Its shape is computed again only when it changes."""

    def __init__(self, flow: Flow, spaces: Spaces, name: str, inflow: Inflow, span: float) -> None:
        """`span` is how long the run lasts."""
        self.duct = InletSection.of(spaces, name, *slip_lengths(flow.boundaries).items())
        self.fluid, self.inflow, self.by_peak = flow.fluid, inflow, inflow.peak is not None
        self.given = inflow.peak if self.by_peak else inflow.flow_rate
        plain = self.duct.plug if inflow.profile == "uniform" else self.duct.parabola
        self.shape = self.duct.unit(plain, self.by_peak)
        self.developed_at: float | None = None
        self.pulse = None
        if inflow.profile == "womersley" and varies(self.given) and self.duct.is_held:
            from pnsolve.scheme.boundaries.womersley import Womersley

            period = period_of(self.given)
            self.pulse = Womersley(self.duct, self._viscosity(period or span), self.size, period)

    def size(self, t: float) -> float:
        assert self.given is not None
        return number_at(f"the inflow on {self.duct.name!r}", self.given, t)

    def _viscosity(self, span: float) -> float:
        """Womersley's fluid is Newtonian. Another stands in with its typical viscosity."""
        size = np.sqrt(np.mean([self.size(t) ** 2 for t in np.linspace(0, span, _SAMPLES)]))
        rate = (size or 1.0) * self.duct.shear_rate(self.shape)
        return float(self.fluid.viscosity(np.array([rate]))[0])

    def speed(self, t: float) -> ng.GridFunction:
        if self.pulse:
            return function(self.duct.space, self.pulse.profile(self.shape, t))
        size = self.size(t)
        at = 1.0 if isinstance(self.fluid, PowerLaw) else abs(size)
        if self.inflow.profile == "developed" and size and at != self.developed_at:
            self.shape = developed(self.duct, self.fluid, at, self.by_peak, self.shape)
            self.developed_at = at
        return function(self.duct.space, size * self.shape)
