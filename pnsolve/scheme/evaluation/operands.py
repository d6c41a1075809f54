"""The two ends of every term: a velocity is sampled at points, and a flux there is tested.

Arrays are [component, point, cell], and `matrices` says how a gradient's are listed.
"""

from collections.abc import Iterable
from enum import IntEnum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pnsolve.scheme.elements.points import flat
from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.evaluation.places import Place


class Operand(IntEnum):
    """What is taken of a trial or test function."""

    VALUE = auto()  # v, in cells
    GRADIENT = auto()  # ∇_h v, which no term tests with: only the transposed tangent does
    LIFTED = auto()  # G_h v
    TRACE = auto()  # v on each side of a face, so that an interior face counts twice
    JUMP = auto()  # [v], where a face counts once

    def size(self, tables: Tabulation) -> int:
        """The number of its components."""
        return tables.entries if self in (Operand.GRADIENT, Operand.LIFTED) else tables.components


VALUE, GRADIENT, LIFTED, TRACE, JUMP = Operand
ON_FACES = (TRACE, JUMP)
_ATTRIBUTES = {operand: operand.name.lower() for operand in Operand}


class Samples:
    """The operands of the velocity with the unknowns u. `wall` is g at the Dirichlet points."""

    def __init__(self, tables: Tabulation, u: np.ndarray, wall: np.ndarray | None = None) -> None:
        self._tables = tables
        self.value, self.gradient, self.trace = tables.sample(u)
        self.jump = tables.jump(self.trace)
        if wall is not None:
            flat(self.jump)[:, tables.dirichlet] -= wall

    def add_to_trace(self, points: np.ndarray, values: np.ndarray) -> None:
        """Change a test function at some face points only. It must come before `lifted` is used."""
        flat(self.trace)[:, points] += values
        self.jump = self._tables.jump(self.trace)

    @cached_property
    def lifted(self) -> np.ndarray:
        return self._tables.cells.phi @ self._tables.lifted(self.gradient, self.jump)

    def __getitem__(self, operand: Operand) -> np.ndarray:
        return getattr(self, _ATTRIBUTES[operand])

    def at(self, operand: Operand, place: Place) -> np.ndarray:
        """Return an operand at the points of a place, as [component, point]."""
        return flat(self[operand])[:, place.index]


class Flux(NamedTuple):
    """∫ values · (the operand `test` of v).

    A flux against [v] is a jump itself: of opposite signs on the two sides of a face, and
    tangential where the jump is. Testing it with v on each side then gives the same integral.
    """

    test: Operand
    values: np.ndarray
    points: np.ndarray | None = None  # if given, it is [component, these face points] only


class Tested(NamedTuple):
    vector: np.ndarray  # the integral against each shape function
    on_faces: np.ndarray  # all that multiplies v on faces, with its quadrature weights


def integrate(tables: Tabulation, fluxes: Iterable[Flux]) -> Tested:
    """Add up the fluxes, and test their sum. Their arrays stay as they are."""
    in_cells = dict[Operand, np.ndarray]()
    on_faces = np.zeros(tables.faces.normal.shape)
    for test, values, points in fluxes:
        if points is not None:
            flat(on_faces)[:, points] += values
        elif test in ON_FACES:
            on_faces += values
        else:
            in_cells[test] = in_cells[test] + values if test in in_cells else values
    value = in_cells[VALUE] * tables.cells.dx if VALUE in in_cells else _zeros(tables, VALUE)
    stress = in_cells[LIFTED] if LIFTED in in_cells else _zeros(tables, LIFTED)
    stress = tables.cells.projected(stress)
    on_faces *= tables.faces.ds
    on_faces -= tables.against_lifting(stress)
    # `test` overwrites its arguments on curved cells.
    trace = on_faces.copy() if tables.cells.curved.size else on_faces
    return Tested(tables.test(value, stress, in_cells.get(GRADIENT), trace), on_faces)


def _zeros(tables: Tabulation, operand: Operand) -> np.ndarray:
    return np.zeros((operand.size(tables), *tables.cells.dx.shape))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The inner product at each point."""
    return np.einsum("ipe,ipe->pe", a, b)


def gram(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Of two tables with the cell first and the unknown last: Σ over all axes in between."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.mT @ trial
