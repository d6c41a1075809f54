"""What the solves of one problem have done so far."""

from dataclasses import dataclass, field

import numpy as np

from pnsolve.scheme.evaluation.equation import Equation

COUNTS = ("iterations", "krylov_iterations", "factorisations")


@dataclass
class Work:
    iterations: int = 0
    krylov_iterations: int = 0
    factorisations: int = 0
    equation: Equation | None = None  # the one being solved
    error: float = np.inf  # its next correction, relative to the unknown
    _told: dict[str, int] = field(default_factory=dict)

    def newly_done(self) -> dict[str, int]:
        """Return by how much each count has grown since the last call."""
        before, self._told = self._told, {name: getattr(self, name) for name in COUNTS}
        return {name: count - before.get(name, 0) for name, count in self._told.items()}
