"""How fast fluid may enter at a `Pressure` before that counts as backflow.

A static pressure lets whatever enters bring its kinetic energy along. So a vortex that crosses the
end can feed itself, and grows until the solve fails. What a duct outside could deliver is bounded,
though: its profile is never much faster than its mean inflow, or than the amount by which its
outflow has fallen, or than its walls. Up to that speed the pressure stays static.
"""

import numpy as np

from pnsolve.scheme.elements.spaces import PerSpaces, Spaces
from pnsolve.scheme.elements.topology import Face
from pnsolve.scheme.evaluation.operands import dot

# A Newtonian profile peaks at 1.5 times its mean in a slit and at 2.2 in a triangular duct. A
# thickening fluid in a pipe approaches 3.
PEAK_OVER_MEAN = 3.0

# For each end, the highest mean outward speed so far, and the deepest fall from an earlier high.
PastOutflow = tuple[tuple[float, float], ...]


class PressureEnds(PerSpaces):
    """The connected pieces of the `Pressure` boundaries."""

    def __init__(self, spaces: Spaces) -> None:
        self._spaces, tables = spaces, spaces.tables
        self.of_face = spaces.topology.connected(Face.PRESSURE)
        self.count = int(self.of_face.max()) + 1

        self._points = tables.faces.on(Face.PRESSURE)
        self._end, self._ds = (
            a.ravel()[self._points] for a in (tables.faces.per_point(self.of_face), tables.faces.ds)
        )
        self._areas = np.bincount(self._end, self._ds)

    def means(self, normal_velocity: np.ndarray) -> np.ndarray:
        """The mean over each end of an array [face point, cell]."""
        return (
            np.bincount(self._end, normal_velocity.ravel()[self._points] * self._ds) / self._areas
        )

    def falls(self, means: np.ndarray, memory: PastOutflow) -> tuple[np.ndarray, np.ndarray]:
        """The deepest fall of each end's outflow, and whether that is the present one."""
        highest, deepest = np.array(memory).T if memory else np.zeros((2, self.count))
        return np.maximum(deepest, highest - means), highest - means > deepest

    def remembering(self, u: np.ndarray, memory: PastOutflow) -> PastOutflow:
        """The memory, with one more velocity in it."""
        if not self.count:
            return ()
        tables = self._spaces.tables
        means = self.means(dot(tables.sample(u).trace, tables.faces.normal))
        highest = np.maximum(means, [high for high, _ in memory] or 0)
        return tuple(zip(highest.tolist(), self.falls(means, memory)[0].tolist(), strict=True))

    def wall_speed(self, wall: np.ndarray) -> float:
        """The largest tangential speed in the boundary data."""
        boundary = self._spaces.boundary
        normal = boundary.normal[:, boundary.kind == Face.DIRICHLET]
        return float(
            np.linalg.norm(wall - (wall * normal).sum(axis=0) * normal, axis=0).max(initial=0)
        )

    def on_faces(self, values: np.ndarray) -> np.ndarray:
        """One value for each end → [face, cell], with zeros on all other faces."""
        return np.append(values, 0.0)[self.of_face]
