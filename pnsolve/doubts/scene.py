"""What a check looks at."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pnsolve.scheme.data import BoundaryData, Data
from pnsolve.scheme.linearisation import Linearisation
from pnsolve.scheme.operands import dot
from pnsolve.scheme.tabulation import flat
from pnsolve.solution.solution import Solution

MATTERS = 0.01  # the share by which something must change an answer to be worth a notice


@dataclass(frozen=True)
class Scene:
    result: Solution
    data: Data
    at: Linearisation  # the equation that was solved last

    @cached_property
    def given(self) -> BoundaryData:
        return self.data.boundary(self.result.t)

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """[i, point of the boundary]: the velocity."""
        return flat(self.at.iterate.sampled.trace)[:, self.data.spaces.boundary.index]

    @cached_property
    def speed(self) -> float:
        """The largest one now."""
        u = self.at.iterate.sampled.value
        return float(np.sqrt(dot(u, u).max()))
