"""What the solves of one problem have done so far."""

from dataclasses import dataclass

import numpy as np

from pnsolve.scheme.evaluation.equation import Equation


@dataclass
class Work:
    iterations: int = 0
    krylov_iterations: int = 0
    factorisations: int = 0
    equation: Equation | None = None  # the one being solved
    error: float = np.inf  # its next correction, relative to the unknown
