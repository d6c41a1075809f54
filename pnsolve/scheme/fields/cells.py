"""A field of discontinuous polynomials, such as a concentration."""

from functools import cached_property
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from ngsolve import CoefficientFunction as CF

from pnsolve.errors import InputError
from pnsolve.meshes.core import simplex
from pnsolve.model.snapshot import Snapshot
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.element import parts_of
from pnsolve.scheme.elements.expansion import to_l2
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.reference import Polynomials
from pnsolve.scheme.elements.spaces import Spaces, per_spaces
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.elements.transfer import Transfer, on_lattice
from pnsolve.scheme.evaluation.field import Field, Layout
from pnsolve.scheme.evaluation.operands import GRADIENT, JUMP, LIFTED, Operand
from pnsolve.scheme.evaluation.places import Place, on_faces
from pnsolve.scheme.fields.cell_operators import CellOperators
from pnsolve.scheme.fields.tabulated import TabulatedField


class CellField(TabulatedField):
    """It has the velocity's degree k, and its unknowns are [component, function, cell].

    A subclass lists its `terms`, and may give `initial` and `boundary_values`. With one component,
    a term sees it as a number.
    """

    def __init__(self, name: str, spaces: Spaces, components: int = 1) -> None:
        super().__init__(name, spaces)
        self.components, self._cells = components, spaces.tables.cells
        squares = self._cells.phi.T**2 @ self._cells.dx
        self.weights = np.tile(squares.ravel(), components) / spaces.volume
        self._given: tuple[float, np.ndarray] | None = None

    @cached_property
    def _prescribed(self) -> frozenset[str]:
        return frozenset(self.boundary_values(0.0))

    @cached_property
    def _operators(self) -> CellOperators:
        return CellOperators.of(self.spaces, self.components, self._prescribed)

    @property
    def mass(self) -> sp.csr_array:  # type: ignore[override]
        return self._operators.mass

    def projection(self, value: CF) -> np.ndarray:
        """Return the unknowns that are nearest to an expression."""
        return self._cells.projected(evaluate(value, self._cells.points)).ravel()

    def layout(self, operand: Operand) -> Layout:
        shape, count = (self.components,) * (self.components > 1), self.components
        if operand not in (GRADIENT, LIFTED):
            return Layout(shape, list(range(count)))
        d = self.spaces.coordinates.dim  # nothing varies round an axis
        entries = [d * i + j for i in range(count) for j in range(self.spaces.dim)]
        return Layout((*shape, d), entries)

    def operator(self, operand: Operand, place: Place) -> sp.csr_array:
        return self._operators(operand, place)

    def offset(self, operand: Operand, place: Place, t: float) -> np.ndarray | float:
        if operand is JUMP:
            return -self._given_at(t)[:, place.index].ravel()
        return self._operators.lifted_jumps(self._given_at(t)) if operand is LIFTED else 0.0

    def _given_at(self, t: float) -> np.ndarray:
        """Return the boundary values as [component, face point × cell], with zeros elsewhere."""
        if self._given is None or self._given[0] != t:
            points = self.spaces.tables.faces.points.ravel()
            given = np.zeros((self.components, len(points)))
            for boundary, value in self.boundary_values(t).items():
                on = on_faces(self.spaces, boundary).index
                given[:, on] = evaluate(value, points[on])
                if not np.isfinite(given[:, on]).all():
                    raise InputError(f"{self.name!r} on {boundary!r} is not finite at t = {t:g}")
            self._given = t, given
        return self._given[1]

    def _coefficients(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(self.components, -1, self.spaces.mesh.ne)

    @cached_property
    def carrier(self) -> ng.FESpace:  # type: ignore[override]
        scalars = ng.L2(self.spaces.mesh, order=self.spaces.k, dgjumps=True)
        return ng.FESpace([scalars] * self.components, dgjumps=True)

    def carried(self, x: np.ndarray) -> np.ndarray:
        return np.einsum("eab,ibe->iea", _to_l2(self.spaces), self._coefficients(x)).ravel()

    def from_carried(self, carried: np.ndarray) -> np.ndarray:
        by_cell = carried.reshape(self.components, self.spaces.mesh.ne, -1, 1)
        return np.linalg.solve(_to_l2(self.spaces), by_cell)[..., 0].swapaxes(1, 2).ravel()

    def tested(self, vector: np.ndarray) -> np.ndarray:
        by_cell = vector.reshape(self.components, self.spaces.mesh.ne, -1)
        return np.einsum("eab,iea->ibe", _to_l2(self.spaces), by_cell).ravel()

    def value(self, f: Any) -> CF:
        return CF(tuple(parts_of(f)))

    def gradient(self, f: Any) -> CF:
        rows = tuple(self.spaces.coordinates.whole(ng.grad(part)) for part in parts_of(f))
        return CF(rows, dims=self.layout(GRADIENT).shape)

    def jump(self, f: Any, kind: Face, boundary: str | None) -> CF:
        if kind == Face.INTERIOR:
            return CF(tuple(part - part.Other() for part in parts_of(f)))
        return self.value(f) * float(boundary in self._prescribed)

    def function(self, x: np.ndarray) -> CF:
        """With one component it is a GridFunction, which has `ngsolve.grad`."""
        scalars = ng.L2(self.spaces.mesh, order=self.spaces.k)
        parts = [function(scalars, row) for row in self.carried(x).reshape(self.components, -1)]
        return parts[0] if self.components == 1 else CF(tuple(parts))

    def stored(self, x: np.ndarray) -> np.ndarray:
        points = simplex.lattice(self.spaces.dim, self.spaces.k)
        return (self._cells.basis.values(points) @ self._coefficients(x)).T

    def from_stored(self, values: np.ndarray) -> np.ndarray:
        lattice.check_fits(values, self.spaces.mesh, self.spaces.k, self.components)
        return self._from_lattice(values)

    def from_snapshot(self, start: Snapshot) -> np.ndarray:
        if start.fields[self.name].shape[2:] != (self.components,):
            raise InputError(f"{self.name!r} is another kind of field in the result `initial`")
        return self._from_lattice(on_lattice(start, self.name, self.spaces, self.spaces.k))

    def transferred(self, x: np.ndarray, old: Field, transfer: Transfer) -> np.ndarray:
        if old.spaces is self.spaces:
            return x
        order = max(self.spaces.k, old.spaces.k)
        return self._from_lattice(transfer.sample(old.function(x), order))

    def _from_lattice(self, values: np.ndarray) -> np.ndarray:
        """Where the values are unknown, the field takes their mean."""
        d, known = self.spaces.dim, ~np.isnan(values)
        means = np.nansum(values, axis=(0, 1)) / np.maximum(known.sum(axis=(0, 1)), 1)
        order = lattice.order_of(values, d)
        basis = Polynomials(d, order)
        to_points = np.linalg.solve(
            basis.values(simplex.lattice(d, order)).T, basis.values(self._cells.rule.points).T
        ).T
        return self._cells.projected(to_points @ np.where(known, values, means).T).ravel()

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return ((self._cells.phi @ self._coefficients(x)) ** 2 * self._cells.dx).sum(axis=(0, 1))


@per_spaces
def _to_l2(spaces: Spaces) -> np.ndarray:
    return to_l2(spaces.mesh, spaces.k)
