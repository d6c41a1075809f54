"""A field that is one number for the whole flow."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements.spaces import Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.elements.transfer import Transfer
from pnsolve.scheme.evaluation.field import Field, FieldFlux, Layout, Sampler
from pnsolve.scheme.evaluation.operands import TRACE, VALUE, Operand
from pnsolve.scheme.evaluation.places import Place
from pnsolve.scheme.fields.tabulated import TabulatedField


class NumberField(TabulatedField):
    """A term sees it as the same value at every point. Its equation is the integral of a flux."""

    lumped = True

    def __init__(self, name: str, spaces: Spaces, mass: float) -> None:
        super().__init__(name, spaces)
        self.mass, self.weights = sp.csr_array([[mass]]), np.ones(1)

    def layout(self, operand: Operand) -> Layout:
        return Layout((), [0])

    def operator(self, operand: Operand, place: Place) -> sp.csr_array:
        assert operand in (VALUE, TRACE), "a number has no gradient and no jump"
        return sp.csr_array(np.ones((len(place.weights), 1)))

    # The next two follow from `operator`, but a sparse product costs far more than they do.

    def sampler(self, x: np.ndarray, t: float | None = None) -> Sampler:
        def sample(operand: Operand, place: Place) -> np.ndarray:
            assert operand in (VALUE, TRACE), "a number has no gradient and no jump"
            return np.full((1, len(place.weights)), x[0])

        return sample

    def test(self, fluxes: Iterable[FieldFlux]) -> np.ndarray:
        return np.array([sum(flux.values[0] @ flux.place.weights for flux in fluxes)], dtype=float)

    @cached_property
    def carrier(self) -> ng.FESpace:  # type: ignore[override]
        return ng.NumberSpace(self.spaces.mesh, dgjumps=True)

    def mass_form(self, w: CF, q: CF) -> CF:
        return float(self.mass[0, 0]) / self.spaces.volume * w * q

    def jump(self, f: Any, kind: Face, boundary: str | None) -> CF:
        return 0 * f

    def function(self, x: np.ndarray) -> CF:
        return CF(float(x[0]))

    def stored(self, x: np.ndarray) -> np.ndarray:
        return x.copy()

    def from_stored(self, values: np.ndarray) -> np.ndarray:
        if values.shape != (1,) or not np.isfinite(values).all():
            raise ValueError("is not one finite number")
        return values.astype(float)

    def from_snapshot(self, start: Snapshot) -> np.ndarray:
        return self.from_stored(start.fields[self.name])

    def transferred(self, x: np.ndarray, old: Field, transfer: Transfer) -> np.ndarray:
        return x
