"""A flow with its computed state."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import ngsolve as ng

from pnsolve.model.flow import Flow
from pnsolve.model.fluids import rate_floor
from pnsolve.model.snapshot import Computed, Snapshot
from pnsolve.runs.estimate import Estimate
from pnsolve.runs.notes import Note
from pnsolve.runs.state import Settings, State
from pnsolve.scheme.elements.spaces import Spaces, spaces_for
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.evaluation.field import Fields
from pnsolve.scheme.fields import fields_of

if TYPE_CHECKING:
    import pandas as pd

# Those with a unit. A user's own columns may be in any.
_HISTORY = ("t", "dt", "energy", "dissipation", "duct_flow_rate", "duct_pressure_gradient")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Solution(Computed):
    """All that a `Result` knows. Measurements, storage and plots are functions of it."""

    flow: Flow
    settings: Settings
    state: State
    # One row a step, from step 0. A run's results share the list; each reads up to its own step.
    rows: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    status: str = "finished"
    notes: tuple[Note, ...] = ()
    goal: Estimate | None = None  # of a refined result
    meshes: tuple[dict[str, float], ...] = ()  # and a row for each of its meshes
    # The SI units of columns that were added to the history, where they are known.
    recorded_units: dict[str, str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(isinstance(note, Note) for note in self.notes):  # a program has added its own
            notes = (note if isinstance(note, Note) else Note(note) for note in self.notes)
            object.__setattr__(self, "notes", tuple(notes))

    def __getstate__(self) -> dict[str, Any]:
        """What is cached stays behind, so that a sweep can recognise a result and send it."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _snapshot(self) -> Snapshot:
        units = self.flow.unit_system
        stored = {name: self.fields[name].stored(x) for name, x in self.state.fields.items()}
        return Snapshot(
            self.mesh, self.flow.axisymmetric, stored, units.density if units.si else None
        )

    @cached_property
    def spaces(self) -> Spaces:
        return spaces_for(self.flow, self.k)

    @cached_property
    def fields(self) -> Fields:
        return fields_of(self.flow, self.spaces)

    @property
    def t(self) -> float:
        """The time of this state."""
        return self.state.t

    @property
    def step(self) -> int:
        """The number of time steps taken so far."""
        return self.state.step

    @property
    def k(self) -> int:
        """The polynomial degree of the velocity."""
        return self.settings.k

    @property
    def mesh(self) -> ng.Mesh:
        """The NGSolve mesh that the fields live on."""
        return self.flow.mesh

    @property
    def rate_floor(self) -> float:
        """ε, the shear rate that regularised the law in the solve."""
        return rate_floor(self.flow.fluid, self.spaces.shear_scale(self.state.scale))

    @cached_property
    def velocity(self) -> ng.CoefficientFunction:
        """A GridFunction; in a body of revolution, a field of three components that has `Grad`."""
        return self.spaces.field(self.state.velocity)

    @cached_property
    def pressure(self) -> ng.GridFunction:
        """In a closed domain, the pressure with mean zero."""
        return function(self.spaces.pressure, self.state.pressure)

    @property
    def history(self) -> pd.DataFrame:
        """A row for each step so far."""
        import pandas as pd

        table = pd.DataFrame(self.rows[: self.step + 1])
        table = self.with_units(table, (name for name in _HISTORY if name in table))
        if self.recorded_units:
            table.attrs["units"] = table.attrs.get("units", {}) | self.recorded_units
        return table

    def with_units(self, table: pd.DataFrame, known: Iterable[str] | None = None) -> pd.DataFrame:
        """Note the SI units of a table's columns, or of the `known` ones, in its `attrs`."""
        if units := self.flow.unit_system.of_columns(table.columns if known is None else known):
            table.attrs["units"] = units
        return table

    @property
    def refinements(self) -> pd.DataFrame:
        """A row for each mesh that `refine` solved on. It is empty for any other result."""
        import pandas as pd

        return pd.DataFrame(list(self.meshes))

    @property
    def iterations(self) -> int:
        """The nonlinear iterations of all steps so far."""
        return int(sum(row["iterations"] for row in self.rows[: self.step + 1]))

    @property
    def energy(self) -> float:
        """The kinetic energy ½ ∫ |u|²."""
        return float(self.rows[self.step]["energy"])

    @property
    def divergence(self) -> float:
        """‖∇·u‖ in L²."""
        return float(self.rows[self.step]["divergence"])

    @property
    def dissipation(self) -> float:
        """∫ σ : ∇u, the rate at which viscosity turns kinetic energy into heat."""
        return float(self.rows[self.step]["dissipation"])
