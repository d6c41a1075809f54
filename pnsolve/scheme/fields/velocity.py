"""The velocity as a named field. Its tuned tables are those of `Spaces`."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.model.carried import VELOCITY
from pnsolve.model.flow import Flow
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.elements.transfer import Transfer, on_lattice
from pnsolve.scheme.evaluation.field import Field, FieldFlux, Layout, Sampler
from pnsolve.scheme.evaluation.form_spaces import velocity_jump
from pnsolve.scheme.evaluation.linearisation import against_velocity
from pnsolve.scheme.evaluation.operands import GRADIENT, LIFTED, Operand, Samples, integrate

# By dimension, how far quadrature goes beyond the velocity's degree for any initial velocity.
_INITIAL_DEGREE = {2: 8, 3: 6}


class VelocityField(Field, PerSpaces):
    """Its terms are `TERMS`, its boundary data `BoundaryData`, and its block's solver `Factors`."""

    def __init__(self, spaces: Spaces) -> None:
        super().__init__(VELOCITY, spaces)
        self._element, self.mass = spaces.element, spaces.mass
        self.weights = spaces.mass_diagonal / spaces.volume

    @property
    def quantity(self) -> str:
        return "the velocity"

    def initial(self, flow: Flow) -> np.ndarray:
        """Return the Raviart–Thomas interpolant of the initial velocity.

        It lies in BDM_k if the velocity is divergence-free; otherwise BDM's interpolant of it does.
        """
        if flow.initial is None:
            return np.zeros(self.size)
        field = self.spaces.coordinates.vector("the initial velocity", flow.initial, 0.0)
        unknowns = self._element.interpolant(field, _INITIAL_DEGREE[self.spaces.dim])
        if not np.isfinite(unknowns).all():
            raise InputError("the initial velocity is not finite everywhere")
        return unknowns

    def layout(self, operand: Operand) -> Layout:
        coordinates = self.spaces.coordinates
        if operand in (GRADIENT, LIFTED):
            return Layout((coordinates.dim, coordinates.dim), coordinates.entries)
        return Layout((coordinates.dim,), list(range(coordinates.components)))

    def sampler(self, x: np.ndarray, t: float | None = None) -> Sampler:
        assert t is None, "an iterate samples the velocity with its boundary data"
        return Samples(self.spaces.tables, x).at

    def test(self, fluxes: Iterable[FieldFlux]) -> np.ndarray:
        tables = self.spaces.tables
        return integrate(tables, map(partial(against_velocity, tables), fluxes)).vector

    @cached_property
    def carrier(self) -> ng.FESpace:  # type: ignore[override]
        return self._element.coupled_carrier()

    def carried(self, x: np.ndarray) -> np.ndarray:
        return self._element.carried(x)

    def tested(self, vector: np.ndarray) -> np.ndarray:
        return self._element.tested(vector)

    def value(self, f: Any) -> CF:
        return self._element.value(f)

    def gradient(self, f: Any) -> CF:
        return self._element.gradient(f)

    def jump(self, f: Any, kind: Face, boundary: str | None) -> CF:
        return velocity_jump(self._element, f, kind)

    def function(self, x: np.ndarray) -> CF:
        return self.spaces.field(x)

    def stored(self, x: np.ndarray) -> np.ndarray:
        return lattice.sample(self._element.polynomials(x), self.spaces.mesh, self._element.degree)

    def from_stored(self, values: np.ndarray) -> np.ndarray:
        degree = self._element.degree
        lattice.check_fits(values, self.spaces.mesh, degree, self.spaces.tables.components)
        return self._element.from_lattice(values, degree)

    def from_snapshot(self, start: Snapshot) -> np.ndarray:
        return self._from_lattice(on_lattice(start, VELOCITY, self.spaces, self._element.degree))

    def transferred(self, x: np.ndarray, old: Field, transfer: Transfer) -> np.ndarray:
        if old is self:
            return x
        if transfer.same_mesh:
            return self._element.interpolant(old.function(x))
        polynomials = old.spaces.element.polynomials(x)
        return self._from_lattice(transfer.sample(polynomials, self._element.degree))

    def _from_lattice(self, values: np.ndarray) -> np.ndarray:
        """The fluid is at rest where the values are unknown, and has no swirl if they have none."""
        no_swirl = self.spaces.tables.components - values.shape[2]
        values = np.pad(np.nan_to_num(values), ((0, 0), (0, 0), (0, no_swirl)))
        return self._element.from_lattice(values, lattice.order_of(values, self.spaces.dim))
