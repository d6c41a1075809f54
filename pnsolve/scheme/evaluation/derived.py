"""Terms that are written once, as their flux at a point.

The same few lines run on three kinds of number. On arrays they give the flux, on arrays with
derivatives the tangent, and on NGSolve's expressions the form; see `derived_forms`.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from ngsolve import CoefficientFunction as CF

from pnsolve.model.carried import VELOCITY
from pnsolve.scheme.elements.points import evaluate, flat
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation import places
from pnsolve.scheme.evaluation.duals import Dual
from pnsolve.scheme.evaluation.equation import Iterate, Term
from pnsolve.scheme.evaluation.field import Field, FieldFlux, Layout
from pnsolve.scheme.evaluation.links import Link
from pnsolve.scheme.evaluation.operands import GRADIENT, JUMP, LIFTED, TRACE, VALUE, Operand
from pnsolve.scheme.evaluation.places import Place
from pnsolve.scheme.evaluation.tangent import Matrix, Part


class PointFlux(NamedTuple):
    field: str
    test: Operand
    value: Any


@dataclass(frozen=True)
class FieldAtPoints:
    """One field as a term sees it. A vector or a matrix is a NumPy array of its numbers."""

    name: str
    _on_faces: bool
    _operand: Callable[[str, Operand], Any]

    @property
    def value(self) -> Any:
        """On a face, that of the side which the normal leaves."""
        return self._operand(self.name, TRACE if self._on_faces else VALUE)

    @property
    def gradient(self) -> Any:
        """In a cell, ∇_h, with the derivative's direction last."""
        return self._operand(self.name, GRADIENT)

    @property
    def lifted(self) -> Any:
        """In a cell, G_h: the gradient with the jumps lifted into it."""
        return self._operand(self.name, LIFTED)

    @property
    def jump(self) -> Any:
        """On a face, the value here less that across, or less the boundary's own."""
        return self._operand(self.name, JUMP)

    def tested(self, flux: Any) -> PointFlux:
        """Return the part ∫ flux·q of a term, where q is this field's test function."""
        return PointFlux(self.name, TRACE if self._on_faces else VALUE, flux)

    def gradient_tested(self, flux: Any) -> PointFlux:
        """Return the part ∫ flux : G_h q of a term in the cells."""
        return PointFlux(self.name, LIFTED, flux)


class AtPoints:
    """What a term may read at the points of one place. `at[name]` is a field.

    On faces, `kind` says what they are, and `boundary` is their name unless they are interior.
    """

    def __init__(self, kind: Face | None, boundary: str | None) -> None:
        self.kind, self.boundary = kind, boundary

    def __getitem__(self, name: str) -> FieldAtPoints:
        return FieldAtPoints(name, self.kind is not None, self.operand)

    def operand(self, name: str, operand: Operand) -> Any:
        raise NotImplementedError

    def known(self, expression: CF) -> Any:
        """Return an NGSolve expression, such as a source, as numbers that a flux can use."""
        raise NotImplementedError

    @property
    def normal(self) -> Any:
        """The unit normal of a face, out of the cell."""
        raise NotImplementedError

    @property
    def h(self) -> Any:
        """The diameter of a face."""
        raise NotImplementedError


def arranged(layout: Layout, numbers: Sequence[Any]) -> Any:
    """Return a number or an array that has these numbers as its entries, and zeros elsewhere."""
    array = np.full(layout.shape, 0.0, dtype=object)
    for entry, number in zip(layout.entries, numbers, strict=True):
        array.flat[entry] = number
    return array[()]


def entries_of(layout: Layout, flux: PointFlux) -> list[Any]:
    """Return the entries of a flux that its test function has."""
    array = np.asarray(flux.value, dtype=object)
    if array.shape != layout.shape:
        wanted = f"{flux.test.name.lower()} of {flux.field!r}, which is {layout.shape}"
        raise TypeError(f"a flux of the shape {array.shape} cannot be tested with the {wanted}")
    return [array.flat[entry] for entry in layout.entries]


class _Arrays(AtPoints):
    """The numbers of an iterate. With `derive`, they carry their derivatives."""

    def __init__(self, at: Iterate, place: Place, derive: bool) -> None:
        super().__init__(place.kind, place.boundary)
        self._at, self._place, self._derive = at, place, derive

    def operand(self, name: str, operand: Operand) -> Any:
        rows = self._at.samplers[name](operand, self._place)
        numbers = [
            Dual(row, {(name, operand, component): 1.0} if self._derive else None)
            for component, row in enumerate(rows)
        ]
        return arranged(self._at.equation.fields[name].layout(operand), numbers)

    def known(self, expression: CF) -> Any:
        tables = self._at.tables
        points = (tables.faces if self.kind is not None else tables.cells).points.ravel()
        rows = evaluate(expression, points[self._place.index])
        layout = Layout(tuple(expression.dims), list(range(len(rows))))
        return arranged(layout, [Dual(row) for row in rows])

    @property
    def normal(self) -> Any:
        rows = flat(self._at.tables.faces.normal)[:, self._place.index]
        return arranged(self._at.equation.fields[VELOCITY].layout(VALUE), list(map(Dual, rows)))

    @property
    def h(self) -> Any:
        return Dual(self._at.tables.faces.h.ravel()[self._place.index])


class DerivedTerm(Term):
    """A subclass writes `in_cells`, `on_faces` or both, with NumPy's arithmetic.

    It may read any field, and add to the equation of any. `field` is the one that lists it.
    """

    def __init__(self, at: Iterate, field: Field | None = None) -> None:
        super().__init__(at)
        self.field = field or at.equation.fields[VELOCITY]

    def in_cells(self, at: AtPoints) -> Iterable[PointFlux]:
        return ()

    def on_faces(self, at: AtPoints) -> Iterable[PointFlux]:
        """It is called for each of `boundaries`. An interior face is met from both sides."""
        return ()

    def boundaries(self) -> list[str | None]:
        """Return the boundaries that `on_faces` is for, with None for the interior faces."""
        return [None, *places.boundaries(self.at.equation.spaces)]

    def _evaluated(self, derive: bool) -> Iterator[tuple[str, Operand, Place, list[Dual]]]:
        spaces, fields = self.at.equation.spaces, self.at.equation.fields
        faces = (places.on_faces(spaces, name) for name in self.boundaries())
        for place in (places.in_cells(spaces), *faces):
            write = self.in_cells if place.kind is None else self.on_faces
            for flux in write(_Arrays(self.at, place, derive)):
                numbers = entries_of(fields[flux.field].layout(flux.test), flux)
                duals = [n if isinstance(n, Dual) else Dual(n) for n in numbers]
                yield flux.field, flux.test, place, duals

    def field_fluxes(self) -> Iterator[FieldFlux]:
        for name, test, place, numbers in self._evaluated(derive=False):
            values = np.empty((len(numbers), len(place.weights)))
            for row, number in zip(values, numbers, strict=True):
                row[:] = number.value
            yield FieldFlux(name, test, place, values)

    @cached_property
    def _links(self) -> list[Link]:
        fields, links = self.at.equation.fields, []
        with np.errstate(all="ignore"):
            evaluated = list(self._evaluated(derive=True))
        for name, test, place, numbers in evaluated:
            blocks = defaultdict(list)
            for row, number in enumerate(numbers):
                for (read, trial, column), slope in number.slopes.items():
                    blocks[read, trial].append((row, column, slope))
            for (read, trial), slopes in blocks.items():
                width = len(fields[read].layout(trial).entries)
                entries = np.zeros((len(numbers), width, len(place.weights)))
                for row, column, slope in slopes:
                    entries[row, column] = slope
                # The derivative of |u| u is 0 · ∞ at rest, and should be 0.
                entries[~np.isfinite(entries)] = 0
                links.append(Link(name, test, read, trial, place, entries))
        return links

    def links(self) -> Iterator[Link]:
        return (link for link in self._links if not _within_velocity(link))

    def tangent(self) -> Iterator[Part]:
        tables = self.at.tables
        for link in filter(_within_velocity, self._links):
            if isinstance(link.place.index, slice):
                entries = link.entries.reshape(*link.entries.shape[:2], *tables.cells.dx.shape)
            else:
                entries = tables.faces.scatter(link.place.index, link.entries)
            yield Matrix(link.test, link.trial, entries)


def _within_velocity(link: Link) -> bool:
    return link.test_field == link.trial_field == VELOCITY
