"""A converged solution at one time, with the history that led to it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import ngsolve as ng
import numpy as np

from pnsolve.measurements import fields, norms, probes, regime, shear, stream, walls
from pnsolve.measurements.duct import DuctFlow
from pnsolve.measurements.vortices import Vortex, find_vortices
from pnsolve.model.attributes import documented
from pnsolve.results import summary
from pnsolve.runs.measure_units import refinement_units
from pnsolve.runs.solution import Solution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point = Sequence[float] | np.ndarray


@documented(
    keeps_defaults=False,
    flow="The `Flow` that was solved.",
    status='How the run ended: "finished", "steady", "periodic" or "interrupted". While it goes '
    'on, this is "running".',
    notes="The notices of the run, as sentences: what the solver changed on its own, and why the "
    "answer may not be the one meant.",
    goal="The goal of `refine`, with its `value` and `error`. It is None for any other result.",
)
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result(Solution):
    """The flow at time `t`. Pressures and forces are per unit density, or in the flow's `units`.

    In a body of revolution, vectors have the components along the axis, along the radius and round
    the axis. Forces, torques, flow rates and energies are those of the whole body.

    `status` is "finished", "steady", "interrupted" or, while the run goes on, "running". `notes`
    says what the solver changed on its own, and why the answer may not be the one meant.
    A result of `refine` has a `goal` with its `value` and `error`, and the table `refinements`.

    `settings`, `state`, `fields`, `rows`, `spaces`, `meshes`, `recorded_units`, `rate_floor`,
    `with_units` and `of` are internal, and may change in any release.
    """

    @classmethod
    def of(cls, solution: Solution) -> Result:
        return cls(*(getattr(solution, field.name) for field in dataclasses.fields(Solution)))

    @property
    def errors(self) -> norms.Errors:
        """The paper's velERR and preERR, and the L² error of the velocity."""
        return norms.errors(self)

    @property
    def reynolds(self) -> float:
        """U L / μ(U/L), with the flow's `scales`, or else its peak speed and hydraulic diameter."""
        return regime.reynolds(self)

    @property
    def refinements(self) -> pd.DataFrame:
        """A row for each mesh that `refine` solved on. It is empty for any other result."""
        table, system = super().refinements, self.flow.unit_system
        if system.si and self.goal is not None:
            table.attrs["units"] = refinement_units(self.goal.name, list(table.columns), system)
        return table

    @property
    def duct(self) -> DuctFlow:
        """The `flow_rate` and `pressure_gradient` along a duct, or a `Periodic` with a flow rate.

        `still_share` and `plug_share` are the shares of the section in which a yield-stress fluid
        stands still, and moves as a plug.
        """
        return DuctFlow(self)

    def field(self, name: str) -> ng.CoefficientFunction:
        """A field to draw, integrate or evaluate with NGSolve.

        "speed", "velocity", "u_x", "u_y", "u_z", "pressure", "vorticity" (a vector in 3D or swirl),
        "shear_rate", "viscosity", "stress" (the viscous one's size), "yielded" (0 in a plug,
        else 1), "zones" (0 where it stands still, 1 where it shears, 2 in a plug that moves),
        "regime" (1 where convection dominates, else 0), or one of the flow's `scalars`.
        """
        return fields.named_field(self, name)

    def regime_map(self) -> regime.RegimeMap:
        """The tables `elements` and `faces`: which are dominated by convection, and how far."""
        tables = regime.regime_map(self)
        return regime.RegimeMap(self.with_units(tables.elements), self.with_units(tables.faces))

    @cached_property
    def stream_function(self) -> ng.GridFunction:
        """ψ with u = (∂ψ/∂y, −∂ψ/∂x), and ψ = 0 at the lowest point of the domain. 2D only.

        In a body of revolution its curl is 2πy u, so that a difference in ψ is still a flow rate.
        """
        return stream.stream_function(self)

    def vortices(self) -> list[Vortex]:
        """The centres of closed streamlines, the strongest first. 2D only."""
        return find_vortices(self.spaces, self.stream_function)

    def probe(self, point: Point) -> probes.Probe:
        """The velocity and pressure at a point; where cells meet, the mean of their values."""
        return probes.probe(self, point)

    def cutline(self, start: Point, end: Point, n: int = 200) -> pd.DataFrame:
        """The fields at n points of a straight line, with NaN where it is outside the domain."""
        return probes.cutline(self, start, end, n)

    def force(self, boundary: str) -> np.ndarray:
        """The force of the fluid on a boundary, from the residual of the momentum equation."""
        return walls.force(self, boundary)

    def torque(self, boundary: str, about: Point | None = None) -> float | np.ndarray:
        """The torque of that force about a point, by default the origin.

        In 2D it is a number, positive anticlockwise, and in 3D a vector. A body of revolution has
        a number, the torque about its axis.
        """
        return walls.torque(self, boundary, about)

    def flow_rate(self, boundary: str) -> float:
        """∫ u·n over a boundary: positive out of the domain, so negative at an inlet.

        Across an inner surface, it is positive along the axis that the surface faces most, or
        outward if the surface is closed.
        """
        return walls.flow_rate(self, boundary)

    def pressure_drop(self, upstream: str | Point, downstream: str | Point) -> float:
        """The pressure upstream less that downstream. Each is a point, or a boundary's mean."""
        return walls.pressure_drop(self, upstream, downstream)

    def wall_shear_stress(self, boundary: str) -> pd.DataFrame:
        """The tangential force of the fluid per area, at the quadrature points of a boundary."""
        return shear.wall_shear_stress(self, boundary)

    def mean_wall_shear(self, boundary: str) -> pd.DataFrame:
        """The wall shear stress on a boundary, averaged in time.

        `attrs["window"]` has the times that it covers; see `average_from` of `solve`.
        `tawss` is the mean of its size. `osi` is 0 if it keeps its direction, and ½ if it cancels.
        """
        return shear.mean_wall_shear(self, boundary)

    def plot(
        self,
        field: str = "speed",
        streamlines: bool = True,
        *,
        mesh: bool = False,
        colorbar: bool = True,
        limits: tuple[float, float] | None = None,
        plane: str | tuple[str, float] | None = None,
        ax: Axes | None = None,
        boundary: str | Sequence[str] | None = None,
    ) -> Figure:
        """Draw a field, or "stream_function", with matplotlib. A vector shows its length.

        "wall_shear_stress", "tawss" and "osi" are drawn on the walls, and in 2D also as a graph.

        mesh: also draw the elements of a 2D mesh.
        colorbar: False leaves it out, for panels that share their `limits`.
        limits: the ends of the colour bar. By default a spike at a corner may lie beyond them.
        plane: where to cut a 3D flow, such as ("z", 0.2), or "z" for the middle (the default).
        ax: the axes to draw in, in place of a new figure.
        boundary: the wall, or the walls, on which to draw wall shear. By default it is all of them.
        """
        from pnsolve.plots.fields import field_figure
        from pnsolve.plots.walls import is_on_walls, wall_figure

        if is_on_walls(field, boundary, plane):
            return wall_figure(self, field, boundary, streamlines, mesh, colorbar, limits, ax)
        return field_figure(self, field, streamlines, mesh, colorbar, limits, plane, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Store the result, for `pnsolve.load`."""
        from pnsolve.storage.results import save

        save(self, path)

    def export(
        self,
        path: str | PathLike[str],
        *,
        revolve: bool | int = False,
        boundary: str | Sequence[str] | None = None,
    ) -> None:
        """Write the fields (.vtu, or .pvd with one time), the walls (.vtp) or the history (.csv).

        revolve: write the whole of a body of revolution, in 36 sectors or in this many.
        boundary: write only this boundary, or these, as a surface with its wall shear, pressure,
            TAWSS and OSI. A .csv file gets the table of its wall shear.
        """
        from pnsolve.storage.export import export

        export(self, path, revolve, boundary)

    def __repr__(self) -> str:
        when = "steady" if self.settings.t_end is None else f"t = {self.t:g}, {self.status}"
        return f"<Result of {self.flow.name!r}: k = {self.k}, {when}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self, self.plot())


def load(path: str | PathLike[str]) -> Result:
    """Open a result that `result.save` or a checkpoint stored. No code in the file is run."""
    from pnsolve.storage.results import read

    return Result.of(read(path))
