"""Between NGSolve's matrices and SciPy's."""

import threading
from collections.abc import Callable
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from pnsolve.scheme.elements.giving_way import give_way

# Set and ConvertOperator release the GIL and share one heap, so two threads in them crash.
shared_heap = threading.Lock()
_local = threading.local()
_BYTES_AN_ENTRY = 12  # of the factors: a number and its row


def to_scipy(matrix: ng.BaseMatrix) -> sp.csr_array:
    """A copy of an NGSolve sparse matrix, without its stored zeros."""
    values, columns, rows = (np.array(part) for part in matrix.CSR())
    result = sp.csr_array((values, columns, rows.astype(np.int32)), (matrix.height, matrix.width))
    result.eliminate_zeros()
    return result


def assemble(
    form: ng.comp.SumOfIntegrals, trial: ng.FESpace, test: ng.FESpace | None = None
) -> sp.csr_array:
    """The matrix [test, trial] of a bilinear form."""
    give_way()
    if test is None:
        bilinear = ng.BilinearForm(trial, check_unused=False)
    else:
        bilinear = ng.BilinearForm(trialspace=trial, testspace=test, check_unused=False)
    bilinear += form
    return to_scipy(bilinear.Assemble().mat)


def assemble_sum(forms: list[ng.comp.SumOfIntegrals], space: ng.FESpace) -> sp.csr_array:
    """The matrix of some bilinear forms, or of none."""
    if not forms:
        return sp.csr_array((space.ndof, space.ndof))
    return assemble(sum(forms[1:], forms[0]), space)


def linearise(
    form: ng.comp.SumOfIntegrals, state: ng.GridFunction
) -> tuple[np.ndarray, sp.csr_array]:
    """The vector and the derivative at `state` of a cell form that may be nonlinear."""
    nonlinear = ng.BilinearForm(state.space, check_unused=False)
    nonlinear += form.Compile()
    vector = state.vec.CreateVector()
    nonlinear.Apply(state.vec, vector)
    nonlinear.AssembleLinearization(state.vec)
    matrix = to_scipy(nonlinear.mat)
    matrix.data[~np.isfinite(matrix.data)] = 0  # NGSolve's derivative of |u| u is 0/0 at rest
    return vector.FV().NumPy().copy(), matrix


def assemble_vector(form: ng.comp.SumOfIntegrals, test: ng.FESpace) -> np.ndarray:
    """The vector of a linear form, which may be identically zero."""
    linear = ng.LinearForm(test)
    linear += form
    return linear.Assemble().vec.FV().NumPy().copy()


def function(space: ng.FESpace, unknowns: np.ndarray) -> ng.GridFunction:
    """A GridFunction with a copy of these unknowns."""
    result = ng.GridFunction(space)
    result.vec.FV().NumPy()[:] = unknowns
    return result


def unknowns_of(field: ng.GridFunction) -> np.ndarray:
    """A copy of them."""
    return field.vec.FV().NumPy().copy()


def interpolate(space: ng.FESpace, field: Any, **options: Any) -> ng.GridFunction:
    """A GridFunction that is `Set` to a field."""
    give_way()
    result = ng.GridFunction(space)
    with shared_heap:
        result.Set(field, **options)
    return result


class LU:
    """SuperLU's factors, freed on the thread that made them: on any other, SciPy leaks them."""

    def __init__(self, factors: SuperLU) -> None:
        self._spent: list[SuperLU] = _local.__dict__.setdefault("spent", [])
        self._spent.clear()
        self._held, self._thread = [factors], threading.get_ident()
        self.size = _BYTES_AN_ENTRY * factors.nnz

    def solve(self, right: np.ndarray, trans: str = "N") -> np.ndarray:
        return self._held[0].solve(right, trans)

    def __del__(self, here: Callable[[], int] = threading.get_ident) -> None:
        if here() != self._thread:
            self._spent.append(self._held.pop())


def factorise(matrix: sp.sparray, ordering: str = "MMD_AT_PLUS_A") -> LU:
    """LU with no pivoting, for a matrix with a symmetric pattern and a definite symmetric part."""
    give_way()
    return LU(splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True}))
