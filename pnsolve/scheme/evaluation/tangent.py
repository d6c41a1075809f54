"""The derivative of the fluxes: linear maps at each point, from a trial operand to a test operand.

Each kind of map keeps its structure, so that it is cheap to apply. Preconditioners ask for the
same maps as small dense matrices.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pnsolve.scheme.elements.matrices import mirrored, plus_transposed, square
from pnsolve.scheme.elements.tabulation import Tabulation
from pnsolve.scheme.evaluation.operands import (
    FACE_GRADIENTS,
    GRADIENT_JUMP,
    IN_CELLS,
    JUMP,
    ON_FACES,
    TRACE,
    TRACE_GRADIENT,
    Flux,
    Operand,
    Samples,
    dot,
)

Cells = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class Coupling:
    """δ(flux against `test`), as a linear function of δw, the operand `trial` of a velocity."""

    test: Operand
    trial: Operand

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def transposed(self, v: np.ndarray) -> np.ndarray:
        """The transposed map, from the operand `test` to a flux against `trial`."""
        raise NotImplementedError

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        """Add the map on these cells to matrices [test component, trial component, point, cell]."""
        raise NotImplementedError

    @property
    def strength(self) -> Any:
        """The map's size at each point, for preconditioners. Corrections to another have none."""
        return 0.0

    def merged(self, other: "Coupling") -> "Coupling | None":
        """One map that does the work of this and another between the same operands, if any."""
        return None


@dataclass(frozen=True, eq=False)
class Scale(Coupling):
    """factor · δw"""

    factor: Any

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        return self.factor * dw

    def transposed(self, v: np.ndarray) -> np.ndarray:
        return self(v)

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        factor = self.factor[..., cells] if np.ndim(self.factor) else self.factor
        for a in range(len(matrices)):
            matrices[a, a] += factor

    @property
    def strength(self) -> Any:
        return self.factor

    def merged(self, other: Coupling) -> Coupling | None:
        return replace(self, factor=self.factor + other.factor) if type(other) is Scale else None


@dataclass(frozen=True, eq=False)
class Symmetrise(Coupling):
    """factor · (δw + δwᵀ)"""

    factor: np.ndarray

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        result = plus_transposed(dw)
        result *= self.factor
        return result

    def transposed(self, v: np.ndarray) -> np.ndarray:
        return self(v)

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        factor = self.factor[..., cells]
        for a, b in enumerate(mirrored(len(matrices))):
            matrices[a, a] += factor
            matrices[a, b] += factor

    @property
    def strength(self) -> Any:
        return self.factor


@dataclass(frozen=True, eq=False)
class Dyad(Coupling):
    """left (right · δw)"""

    left: np.ndarray
    right: np.ndarray

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        return self.left * dot(self.right, dw)

    def transposed(self, v: np.ndarray) -> np.ndarray:
        return self.right * dot(self.left, v)

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        matrices += self.left[:, None, :, cells] * self.right[..., cells]

    def merged(self, other: Coupling) -> Coupling | None:
        if isinstance(other, Dyad) and other.right is self.right:
            return replace(self, left=self.left + other.left)
        return None


@dataclass(frozen=True, eq=False)
class Along(Coupling):
    """δw · direction: of a gradient, the derivative along a vector."""

    direction: np.ndarray
    entries: int  # of the gradient

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        return np.einsum("ijqe,jqe->iqe", square(dw), self.direction)

    def transposed(self, v: np.ndarray) -> np.ndarray:
        result = np.zeros((self.entries, *v.shape[1:]))
        square(result)[:] = v[:, None] * self.direction
        return result

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        d, direction = len(matrices), self.direction[..., cells]
        for i in range(d):
            matrices[i, d * i : d * (i + 1)] += direction

    @property
    def strength(self) -> Any:
        return np.abs(self.direction).max(axis=0)


@dataclass(frozen=True, eq=False)
class Matrix(Coupling):
    """entries · δw, with entries [test component, trial component, point, cell]."""

    entries: np.ndarray
    correction: bool = False

    def __call__(self, dw: np.ndarray) -> np.ndarray:
        return np.einsum("abqe,bqe->aqe", self.entries, dw)

    def transposed(self, v: np.ndarray) -> np.ndarray:
        return np.einsum("abqe,aqe->bqe", self.entries, v)

    def add_to(self, matrices: np.ndarray, cells: Cells) -> None:
        matrices += self.entries[..., cells]

    @property
    def strength(self) -> Any:
        return 0.0 if self.correction else np.abs(self.entries).max(axis=(0, 1))


@dataclass(frozen=True, eq=False)
class FaceDyad:
    """left · Σ (right · δw) over the points of each face, between traces.

    It is the derivative of a coefficient that belongs to a whole face. Both arrays are
    [component, face, point, cell].
    """

    left: np.ndarray
    right: np.ndarray

    def __call__(self, trace: np.ndarray) -> np.ndarray:
        change = np.einsum("ifqe,ifqe->fe", self.right, trace.reshape(self.right.shape))
        return (self.left * change[:, None]).reshape(trace.shape)


@dataclass(frozen=True, eq=False)
class Nonlocal:
    """Any map between traces. Preconditioners leave it out, so it should be of low rank."""

    apply: Callable[[np.ndarray], np.ndarray]
    transposed: Callable[[np.ndarray], np.ndarray]  # in the inner product of the faces


@dataclass(frozen=True, eq=False)
class RankOne:
    """weight · direction ∫ direction·δw, between traces. Preconditioners take it exactly."""

    weight: float
    direction: np.ndarray
    ds: np.ndarray

    def __call__(self, trace: np.ndarray) -> np.ndarray:
        return self.weight * np.vdot(dot(self.direction, trace), self.ds) * self.direction


Part = Coupling | FaceDyad | Nonlocal | RankOne


class Tangent:
    """The sum of some couplings."""

    def __init__(self, tables: Tabulation, parts: Iterable[Part]) -> None:
        self._tables, every = tables, list(parts)
        self.face_dyads = [part for part in every if isinstance(part, FaceDyad)]
        self.nonlocal_parts = [part for part in every if isinstance(part, Nonlocal)]
        self.rank_ones = [part for part in every if isinstance(part, RankOne)]
        self._couplings = [part for part in every if isinstance(part, Coupling)]
        self._fewest = _merge(self._couplings)
        self.pairs = list(dict.fromkeys((c.test, c.trial) for c in self._couplings))
        self.face_gradient_pairs = [pair for pair in self.pairs if {*pair} & {*FACE_GRADIENTS}]

    def __call__(self, dw: Samples) -> Iterator[Flux]:
        """The change in the fluxes."""
        for coupling in self._fewest:
            yield Flux(coupling.test, coupling(dw[coupling.trial]))
        for dyad in self.face_dyads:
            yield Flux(TRACE, dyad(dw.trace))
        for part in self.nonlocal_parts:
            yield Flux(TRACE, part.apply(dw.trace))
        for symmetric in self.rank_ones:
            yield Flux(TRACE, symmetric(dw.trace))

    def transposed(self, v: Samples) -> Iterator[Flux]:
        """The fluxes of the transposed map."""
        tables = self._tables
        for coupling in self._couplings:
            values = coupling.transposed(v[coupling.test.one_sided])
            if coupling.trial is JUMP:
                yield Flux(TRACE, tables.jump(values))
            elif coupling.trial is GRADIENT_JUMP:
                yield Flux(TRACE_GRADIENT, tables.faces.interior_jump(values))
            else:
                yield Flux(coupling.trial, values)
        for dyad in self.face_dyads:
            yield Flux(
                TRACE, FaceDyad(dyad.right, dyad.left)(v.trace * tables.faces.ds) / tables.faces.ds
            )
        for part in self.nonlocal_parts:
            yield Flux(TRACE, part.transposed(v.trace))
        for symmetric in self.rank_ones:
            yield Flux(TRACE, symmetric(v.trace))

    def dense(
        self, tests: Operand | Collection[Operand], trial: Operand, cells: Cells = slice(None)
    ) -> np.ndarray:
        """The maps to these tests as [test component, trial component, point, cell]."""
        tests = [tests] if isinstance(tests, Operand) else list(tests)
        tables = self._tables
        points = self.weights(trial)[:, cells].shape
        rows, columns = (operand.size(tables) for operand in (tests[0], trial))
        matrices = np.zeros((rows, columns, *points))
        for coupling in self._couplings:
            if coupling.test in tests and coupling.trial is trial:
                coupling.add_to(matrices, cells)
        return matrices

    def strength(self, test: Operand, trial: Operand) -> np.ndarray:
        """[point, cell]: the size of the maps between two operands."""
        sizes = (c.strength for c in self._couplings if (c.test, c.trial) == (test, trial))
        return sum(sizes, np.zeros(self.weights(trial).shape))

    def weights(self, operand: Operand) -> np.ndarray:
        """[point, cell]: the quadrature weights of the points at which an operand is taken."""
        return self._tables.cells.dx if operand in IN_CELLS else self._tables.faces.ds


def _merge(couplings: list[Coupling]) -> list[Coupling]:
    """As few maps as will do. All fluxes on faces are tested alike, so theirs merge too."""
    fewest: list[Coupling] = []
    for new in couplings:
        for index, old in enumerate(fewest):
            alike = old.trial is new.trial and (old.test is new.test or old.trial in ON_FACES)
            if alike and (both := old.merged(new)):
                fewest[index] = both
                break
        else:
            fewest.append(new)
    return fewest
