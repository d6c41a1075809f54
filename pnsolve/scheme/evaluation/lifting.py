"""A field's lifted gradient G_h, as NGSolve assembles it."""

from collections.abc import Iterator, Mapping
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.scheme.elements import forms
from pnsolve.scheme.elements.sparse import assemble, assemble_vector
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.field import Field
from pnsolve.scheme.evaluation.form_spaces import FormSpaces
from pnsolve.scheme.evaluation.operands import LIFTED


class Lifting:
    """`matrix` takes the unknowns of the field's carrier to those of G_h in `tensors`."""

    def __init__(self, field: Field) -> None:
        self._spaces = spaces = field.spaces
        self._field, self._layout = field, field.layout(LIFTED)
        scalars, count = ng.L2(spaces.mesh, order=spaces.k), len(self._layout.entries)
        self.tensors = scalars**count

        size = spaces.tables.cells.basis.size
        mass = assemble(spaces.integral(forms.mass(*scalars.TnT())), scalars).tobsr((size, size))
        mass.data = np.linalg.inv(mass.data)
        self._inverse_mass = sp.block_diag([mass] * count, format="csr")

        both = ng.FESpace([field.carrier, self.tensors], dgjumps=True)
        (w, _), (_, entries) = both.TnT()
        n = field.carrier.ndof
        self.matrix = self._inverse_mass @ assemble(self.form(w, entries), both)[n:, :n]

    def form(self, w: Any, entries: Any) -> forms.Form:
        """Return ∫ G_h w : τ for zero boundary data, where τ has these `entries`."""
        field, spaces = self._field, self._spaces
        form = spaces.integral(forms.broken_gradient(field.gradient(w), self.tensor(entries)))
        for faces in FormSpaces.of(spaces).groups(*Face):
            jump, tau = field.jump(w, faces.kind, faces.name), self.tensor(faces.mean(entries))
            form += faces.integral(forms.lifting(jump, tau, spaces.coordinates.normal))
        return form

    def of_data(self, jumps: Mapping[str, CF], entries: Any) -> Iterator[forms.Form]:
        """Yield what these jumps on some boundaries add to that form."""
        tau, normal = self.tensor(entries), self._spaces.coordinates.normal
        for faces in FormSpaces.of(self._spaces).groups(*Face):
            if faces.name and faces.name in jumps:
                yield faces.integral(forms.lifting(jumps[faces.name], tau, normal))

    def tensor(self, entries: Any) -> CF:
        """Return the gradient for a function of `tensors`. MatrixValued would print a line."""
        shape, places = self._layout
        given = {place: entries[i] for i, place in enumerate(places)}
        return CF(tuple(given.get(place, 0) for place in range(int(np.prod(shape)))), dims=shape)

    def of(self, carried: np.ndarray, given: Mapping[str, CF]) -> np.ndarray:
        """Return the unknowns of G_h w, whose jumps are w − g on the boundaries in `given`."""
        data = np.zeros(self.tensors.ndof)
        for form in self.of_data(given, self.tensors.TestFunction()):
            data += assemble_vector(form, self.tensors)
        return self.matrix @ carried - self._inverse_mass @ data
