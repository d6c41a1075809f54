"""What Newton's method asks of a preconditioner."""

from typing import Protocol

import numpy as np


class Factors(Protocol):
    """An approximate inverse of a Jacobian on the divergence-free subspace.

    It maps a residual to a change in the unknown. The change's velocity is divergence-free and its
    fixed unknowns are zero. A pressure gradient is mapped to zero.
    """

    cost: int  # of building it, in Krylov iterations
    patience: int  # the most Krylov iterations in one solve
    size: int  # in bytes
    exact: bool  # whether it is the inverse itself

    def __call__(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray: ...
