"""One NGSolve space for all that is unknown, with the lifted gradients among it.

A term takes G_h of the test function as well as of the trial function. So each field that is not a
number has two tensors: its lifted gradient, and the multiplier of the equation that defines it. The
velocity's multiplier is the viscous stress, projected on the polynomials.
"""

from typing import Any

import ngsolve as ng
import numpy as np

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.elements.forms import CF
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.evaluation.lifting import Lifting

Key = tuple[str, str]  # what a factor of the space is, and the field that it belongs to
_PRESSURE, _ONE = ("pressure", VELOCITY), ("one", VELOCITY)


class MixedSpace:
    """The pressure is `density` times the solver's. `liftings` has G_h of each field with one."""

    def __init__(self, fields: Fields, density: float) -> None:
        self.fields, self.density, spaces = fields, density, fields.spaces
        self.liftings = {name: Lifting(own) for name, own in fields.items() if not own.lumped}
        number = ng.NumberSpace(spaces.mesh)
        factors = {("field", VELOCITY): fields[VELOCITY].carrier, _PRESSURE: spaces.pressure}
        for name, field in fields.items():
            factors["field", name] = field.carrier
            if name in self.liftings:
                factors["lifted", name] = factors["multiplier", name] = self.liftings[name].tensors
            if any(getattr(term, "has_number", False) for term in field.terms):
                factors["number", name] = number
        factors[_ONE] = number
        self.space = ng.FESpace(list(factors.values()), dgjumps=True)
        self.keys = list(factors)
        ends = np.cumsum([factor.ndof for factor in factors.values()]).tolist()
        self._part = dict(zip(factors, map(slice, [0, *ends], ends), strict=False))

    def free(self) -> ng.BitArray:
        """Return the unknowns to solve for. A closed chamber has one of its pressure held."""
        spaces, free = self.fields.spaces, np.ones(self.space.ndof, dtype=bool)
        free[self._part["field", VELOCITY]] = spaces.free
        held = spaces.topology.first_cells() * (spaces.pressure.ndof // spaces.mesh.ne)
        free[self._part[_PRESSURE]][held] = False
        free[self._part[_ONE]] = False
        return ng.BitArray(free.tolist())

    def impose(self, state: ng.GridFunction, fixed: np.ndarray) -> None:
        """Set the number 1, and the `fixed` unknowns that hold the normal velocity."""
        values = state.vec.FV().NumPy()
        values[self._part["field", VELOCITY]][self.fields.spaces.boundary.fixed] = fixed
        values[self._part[_ONE]] = 1

    def function(self, x: np.ndarray) -> ng.GridFunction:
        """Return a function that holds the solver's unknown x, and the number 1."""
        state = ng.GridFunction(self.space)
        values = state.vec.FV().NumPy()
        for name, own in self.fields.split(x).items():
            values[self._part["field", name]] = self.fields[name].carried(own)
        values[self._part[_ONE]] = 1
        return state

    def unknown(self, state: ng.GridFunction) -> np.ndarray:
        """Return the solver's unknown in a function."""
        values = state.vec.FV().NumPy().copy()
        return self.fields.join(
            {n: own.from_carried(values[self._part["field", n]]) for n, own in self.fields.items()}
        )

    def parts(self, function: Any) -> "Parts":
        """Return those of a grid function, or of the trial or the test function."""
        own = function.components if isinstance(function, ng.GridFunction) else function
        return Parts(self, dict(zip(self.keys, own, strict=True)))


class Parts:
    """A function of the mixed space. `raw` has its factors as NGSolve gives them."""

    def __init__(self, mixed: MixedSpace, raw: dict[Key, Any]) -> None:
        self._mixed, self.raw = mixed, raw
        self.pressure, self.one = raw[_PRESSURE], raw[_ONE]

    def field(self, name: str) -> CF:
        return self._mixed.fields[name].value(self.raw["field", name])

    def lifted(self, name: str) -> CF:
        return self._mixed.liftings[name].tensor(self.raw["lifted", name])
