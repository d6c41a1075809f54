"""How large a run is, and whether it has to wait for a click."""

import math
from dataclasses import dataclass

LIVE_UNKNOWNS = {2: 60_000, 3: 70_000}  # by dimension; a larger run waits for a click
_SURELY_TOO_MANY = 2  # times the limit. An estimate of the unknowns is taken to be nearer than that


@dataclass
class Size:
    """Until there is a mesh, the number of unknowns may be only `estimated`."""

    dim: int
    unknowns: int
    estimated: bool
    confirmed: bool = False  # whether the user wants it solved, however large it is
    too_large: bool = False

    @property
    def limit(self) -> float:
        return math.inf if self.confirmed else LIVE_UNKNOWNS[self.dim]

    @property
    def is_worth_meshing(self) -> bool:
        """Meshing cannot be cancelled, so what is plainly too large is not even meshed."""
        return self.unknowns <= _SURELY_TOO_MANY * self.limit or not self.estimated
