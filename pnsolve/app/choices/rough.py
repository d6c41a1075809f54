"""The mesh and the degree of each 3D case's rough first look."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pnsolve import cases
from pnsolve.cases._cylinder3d import rough_mesh
from pnsolve.model.flow import Flow


class Rough(NamedTuple):
    arguments: Callable[[], dict[str, Any]]  # of the case, which choose its mesh
    k: int


# The cheapest that look like the flow. Where the walls are flat, a few dozen cells of a higher
# degree are two or three times as accurate as degree 1 is in about the same time.
ROUGH: dict[Callable[..., Flow], Rough] = {
    cases.cylinder3d: Rough(lambda: {"mesh": rough_mesh()}, k=2),
    cases.hunchback3d: Rough(lambda: {"h": 1.5}, k=2),
    cases.manufactured3d: Rough(lambda: {"h": 0.5}, k=2),
    cases.pipe: Rough(lambda: {"h": 0.25}, k=1),
}
