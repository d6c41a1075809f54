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
    # Only a user's term has these two.
    TRACE_GRADIENT = auto()  # ∇_h v on each side of a face
    GRADIENT_JUMP = auto()  # [∇_h v] on interior faces

    @property
    def one_sided(self) -> "Operand":
        """What a flux against it is tested with. For a jump, that is the trace on each side."""
        traces = {Operand.JUMP: Operand.TRACE, Operand.GRADIENT_JUMP: Operand.TRACE_GRADIENT}
        return traces.get(self, self)

    def size(self, tables: Tabulation) -> int:
        """The number of its components."""
        return tables.components if self in (VALUE, TRACE, JUMP) else tables.entries


VALUE, GRADIENT, LIFTED, TRACE, JUMP, TRACE_GRADIENT, GRADIENT_JUMP = Operand
IN_CELLS, ON_FACES = (VALUE, GRADIENT, LIFTED), (TRACE, JUMP)
FACE_GRADIENTS = (TRACE_GRADIENT, GRADIENT_JUMP)
_ATTRIBUTES = {operand: operand.name.lower() for operand in Operand}


class Samples:
    """The operands of the velocity with the unknowns u. `wall` is g at the Dirichlet points."""

    def __init__(self, tables: Tabulation, u: np.ndarray, wall: np.ndarray | None = None) -> None:
        self._tables, self._u = tables, u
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

    @cached_property
    def trace_gradient(self) -> np.ndarray:
        return (self._tables.trace_gradients @ self._u).reshape(-1, *self.trace.shape[1:])

    @cached_property
    def gradient_jump(self) -> np.ndarray:
        return self._tables.faces.interior_jump(self.trace_gradient)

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
    sums = dict[Operand, np.ndarray]()
    on_faces = np.zeros(tables.faces.normal.shape)
    for test, values, points in fluxes:
        if points is not None:
            flat(on_faces)[:, points] += values
        elif test in ON_FACES:
            on_faces += values
        else:
            sums[test] = sums[test] + values if test in sums else values
    value = sums[VALUE] * tables.cells.dx if VALUE in sums else _zeros(tables, VALUE)
    stress = sums[LIFTED] if LIFTED in sums else _zeros(tables, LIFTED)
    stress = tables.cells.projected(stress)
    on_faces *= tables.faces.ds
    on_faces -= tables.against_lifting(stress)
    # `test` overwrites its arguments on curved cells.
    trace = on_faces.copy() if tables.cells.curved.size else on_faces
    vector = tables.test(value, stress, sums.get(GRADIENT), trace)
    for test in sums.keys() & FACE_GRADIENTS:
        vector += (sums[test] * tables.faces.ds).ravel() @ tables.trace_gradients
    return Tested(vector, on_faces)


def _zeros(tables: Tabulation, operand: Operand) -> np.ndarray:
    return np.zeros((operand.size(tables), *tables.cells.dx.shape))


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The inner product at each point."""
    return np.einsum("ipe,ipe->pe", a, b)


def gram(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """Of two tables with the cell first and the unknown last: Σ over all axes in between."""
    test, trial = (table.reshape(len(table), -1, table.shape[-1]) for table in (test, trial))
    return test.mT @ trial
