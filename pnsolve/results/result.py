"""A converged solution at one time, with the history that led to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow
from pnsolve.results.norms import Errors
from pnsolve.results.state import Settings, State
from pnsolve.scheme.spaces import Spaces, spaces_for
from pnsolve.scheme.sparse import function

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The flow at time `t`. Pressures and forces are per unit density.

    `status` is "finished", "steady", "interrupted" or, while the run goes on, "running". `notes`
    says what the solver changed on its own.
    """

    flow: Flow
    settings: Settings
    state: State
    # One row a step, from step 0. A run's results share the list; each reads up to its own step.
    rows: list[dict[str, Any]] = field(default_factory=list)
    status: str = "finished"
    notes: tuple[str, ...] = ()

    @cached_property
    def spaces(self) -> Spaces:
        return spaces_for(self.flow, self.k)

    @property
    def t(self) -> float:
        return self.state.t

    @property
    def step(self) -> int:
        return self.state.step

    @property
    def k(self) -> int:
        return self.settings.k

    @property
    def mesh(self) -> ng.Mesh:
        return self.flow.mesh

    @cached_property
    def velocity(self) -> ng.GridFunction:
        return function(self.spaces.velocity, self.state.velocity)

    @cached_property
    def pressure(self) -> ng.GridFunction:
        """In a closed domain, the pressure with mean zero."""
        return function(self.spaces.pressure, self.state.pressure)

    @property
    def history(self) -> pd.DataFrame:
        """A row for each step so far."""
        import pandas as pd

        return pd.DataFrame(self.rows[: self.step + 1])

    @property
    def iterations(self) -> int:
        """The nonlinear iterations of all steps so far."""
        return int(sum(row["iterations"] for row in self.rows[: self.step + 1]))

    @property
    def errors(self) -> Errors:
        """The paper's velERR and preERR, and the L² error of the velocity."""
        if not self.settings.errors:
            raise InputError("errors were not measured: solve with errors=True")
        row = self.rows[self.step]
        names = ("velocity_error", "pressure_error", "l2_error", "velocity_error_all_faces")
        return Errors(*(row[name] for name in names))

    @property
    def energy(self) -> float:
        """The kinetic energy ½ ∫ |u|²."""
        return float(self.rows[self.step]["energy"])

    @property
    def divergence(self) -> float:
        """‖∇·u‖ in L²."""
        return float(self.rows[self.step]["divergence"])

    def force(self, boundary: str) -> np.ndarray:
        """The force of the fluid on a boundary, from the residual of the momentum equation."""
        points = self.spaces.boundary
        on = points.named[checks.choice("boundary", str(boundary), points.named)]
        return self.state.traction[:, on] @ points.ds[on]

    def save(self, path: str | PathLike[str]) -> None:
        """Store the result, for `pnsolve.load`."""
        from pnsolve.results.storage import save

        save(self, path)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the fields (.vtu) or the history (.csv)."""
        from pnsolve.results.export import export

        export(self, path)

    def __repr__(self) -> str:
        when = "steady" if self.settings.t_end is None else f"t = {self.t:g}, {self.status}"
        return f"<Result of {self.flow.name!r}: k = {self.k}, {when}>"
