"""Fields whose operands are sparse matrices. Testing, and their own block, follow from those."""

from collections.abc import Iterable
from functools import cache

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from pnsolve.scheme.elements.sparse import LU
from pnsolve.scheme.evaluation.field import Field, FieldFlux, Sampler, Solve
from pnsolve.scheme.evaluation.links import Link
from pnsolve.scheme.evaluation.operands import Operand
from pnsolve.scheme.evaluation.places import Place


class TabulatedField(Field):
    """A subclass gives `operator`, and `offset` if it has boundary values."""

    def operator(self, operand: Operand, place: Place) -> sp.csr_array:
        """Return the matrix from the unknowns to the operand's [component × point]."""
        raise NotImplementedError

    def offset(self, operand: Operand, place: Place, t: float) -> np.ndarray | float:
        """Return what the boundary values of the time t add to that."""
        return 0.0

    def sampler(self, x: np.ndarray, t: float | None = None) -> Sampler:
        @cache
        def sample(operand: Operand, place: Place) -> np.ndarray:
            values = self.operator(operand, place) @ x
            if t is not None:
                values += self.offset(operand, place, t)
            return values.reshape(len(self.layout(operand).entries), -1)

        return sample

    def test(self, fluxes: Iterable[FieldFlux]) -> np.ndarray:
        total = np.zeros(self.size)
        for _, test, place, values in fluxes:
            total += (values * place.weights).ravel() @ self.operator(test, place)
        return total

    def matrix(self, links: Iterable[Link]) -> sp.csr_array:
        """Return its own block of the Jacobian, which has these links."""
        total = sp.csr_array((self.size, self.size))
        for link in links:
            weighted = link.entries * link.place.weights
            between = sp.block_array([[sp.diags_array(row) for row in rows] for rows in weighted])
            test, trial = (self.operator(end, link.place) for end in (link.test, link.trial))
            total += test.T @ (between @ trial)
        return total

    def block_solver(self, links: Iterable[Link]) -> Solve:
        factors = LU(splu(self.matrix(links).tocsc()))
        return lambda right, transposed: factors.solve(right, "T" if transposed else "N")
