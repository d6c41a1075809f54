"""Convergence studies: errors on a family of meshes, their rates, and the paper's prediction."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import netgen.occ
import ngsolve as ng
import numpy as np
import pandas as pd

import pnsolve as pn
from pnsolve import checks
from pnsolve.errors import InputError, Notice
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.arrays import edges_of, points_of, simplices
from pnsolve.meshes.core.names import boundary_names
from pnsolve.model.exact import derived_force
from pnsolve.model.fields import varies
from pnsolve.model.revolution import is_on_axis
from pnsolve.model.units import pressures_of_table
from pnsolve.scheme.elements import reference
from pnsolve.scheme.elements.points import evaluate, mesh_points
from pnsolve.storage.files import PathLike
from pnsolve.sweeps.engine import BOOKKEEPING, axis, combinations, sweep
from pnsolve.sweeps.job import Job, resolve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ERRORS = ("velocity", "pressure", "l2")
ALIAS = "error_velocity_all_faces"  # another name for the column error_velocity
SETTLED = 0.05  # the change in the errors, when the time step is halved, that ends the halving
ROUND_OFF = 1e-20  # of the energy: squared errors this small are noise, and would never settle
FIRST_STEPS, MOST_STEPS = 4, 1024
_OF_AN_EXACT_SOLUTION = ("domain", "boundaries", "axisymmetric")
_OF_THE_FLOW = ("inertia", "safeguard")
DEFAULT_SIZES = {2: (1 / 4, 1 / 8, 1 / 16), 3: (1 / 2, 1 / 3, 1 / 4)}


@dataclass(frozen=True, eq=False)
class Convergence:
    """`table` has a row a mesh; `parameters` names the columns that tell series apart."""

    table: pd.DataFrame
    parameters: tuple[str, ...]

    def plot(self) -> Figure:
        """Draw velERR and preERR against h, with the predicted slopes."""
        from pnsolve.plots.convergence import convergence_figure

        return convergence_figure(self.table, self.parameters)

    def _shown(self) -> pd.DataFrame:
        failed = (self.table["status"] != "ok").any()
        kept = ("status", "reason") if failed else ()
        hidden = [ALIAS, *(name for name in BOOKKEEPING if name not in kept)]
        return self.table.drop(columns=hidden)

    def __repr__(self) -> str:
        text = self._shown().to_string(index=False, float_format="{:.3g}".format, na_rep="")
        return f"{text}\n{self._footnote()}"

    def _repr_html_(self) -> str:
        text = self._shown().to_html(index=False, float_format="{:.3g}".format, na_rep="")
        return f"{text}<p>{self._footnote()}</p>"

    def _footnote(self) -> str:
        return f"error_pressure is of {pressures_of_table(self.table)}."


def convergence(
    case: Any,
    /,
    h: Sequence[float] | None = None,
    *,
    meshes: Sequence[Any] | None = None,
    steps: int | Sequence[int] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **grid: Any,
) -> Convergence:
    """Solve on finer and finer meshes, and return the errors with their rates.

    case: an `Exact` solution, whose force is derived, with `fluid=` and optionally `domain=`,
        `boundaries=` and `axisymmetric=`; or anything that `sweep` takes and that gives flows with
        an exact solution.
    h, meshes: the mesh sizes, or else the meshes.
    steps: the number of time steps, for all meshes or for each. By default they are doubled until
        the errors settle, with BDF2 unless `scheme` is given.
    **grid: other parameters, as for `sweep`. Each combination is a series of its own.
    """
    if h is not None and meshes is not None:
        raise InputError("give either h or meshes, not both")
    fixed = {name: grid.pop(name) for name in _OF_AN_EXACT_SOLUTION if name in grid}
    sizes = DEFAULT_SIZES[2]
    if isinstance(case, pn.Exact):
        sizes = DEFAULT_SIZES[_dimension(case, fixed.get("axisymmetric", False))]
        if "extra" in grid:
            raise InputError(
                "the force of an Exact cannot be derived for an extra term. Give a function of h "
                "that returns the Flow, with its own force, extra and exact"
            )
        case = _manufacturer(case, [*_OF_THE_FLOW, *_shared_parameters(grid)], **fixed)
    elif fixed:
        raise InputError(f"{' and '.join(fixed)} can be given only with an Exact solution")
    if meshes is None:
        if isinstance(case, pn.Flow):
            raise InputError("a Flow has its mesh already: give meshes=, or a function of h")
        given = axis("h", sizes if h is None else h)
        levels = [{"h": checks.number("h", size, above=0)} for size in given]
    else:
        levels = [{"mesh": mesh} for mesh in axis("meshes", meshes)]
    if len(levels) < 2:
        raise InputError("a rate needs at least two meshes")
    counts = axis("steps", steps)
    if len(counts) not in (1, len(levels)):
        raise InputError(f"steps has {len(counts)} numbers, for {len(levels)} meshes")
    for level, count in zip(levels, itertools.cycle(counts)):
        level.update({} if count is None else {"steps": count})

    job = Job(*resolve(case), measures=None)
    job.check([*levels[0], *grid])
    grid.setdefault("k", job.defaults.get("k", 1))
    series = combinations(None, grid)
    # The last meshes are the finest, and go first so that no worker is left with one at the end.
    runs = [{"run": parameters | level} for level in levels[::-1] for parameters in series]
    options = {"out": out, "workers": workers, "client": client, "progress": progress}
    table = sweep(functools.partial(_level, job), runs, **options).drop(columns="run")
    failures = table["reason"][table["status"] == "failed"]
    if len(failures) == len(table):
        raise InputError(f"the study failed on every mesh: {failures.iloc[0]}")
    if "h" not in table:
        raise KeyboardInterrupt
    # The runs went mesh by mesh from the finest; the table goes series by series from the coarsest.
    order = np.arange(len(runs)).reshape(len(levels), len(series))[::-1].T.ravel()
    numbers = order % len(series)
    parts = (pd.DataFrame(series).iloc[numbers], table.iloc[order])
    table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return Convergence(with_rates(table, numbers), tuple(grid))


def _level(job: Job, run: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one mesh."""
    flow, options, _ = job.build(run)
    if not isinstance(flow, pn.Flow) or flow.exact is None:
        raise InputError("a convergence study needs a Flow with an exact solution")
    options = job.options(flow, {**options, "errors": True})
    if options["steady"] or options.get("steps") or options.get("adaptive"):
        return error_columns(job.solve(flow, options))
    options = {"scheme": "bdf2", **options}
    steps, last = FIRST_STEPS, None
    while True:
        result = job.solve(flow, {**options, "steps": steps})
        errors = np.array([result.errors.velocity, result.errors.pressure])
        noise = ROUND_OFF * result.energy
        if last is not None and np.allclose(last, errors, rtol=SETTLED, atol=noise):
            return error_columns(result)
        if steps >= MOST_STEPS:
            warnings.warn(f"the errors still depend on the time step at {steps} steps", Notice, 1)
            return error_columns(result)
        steps, last = 2 * steps, errors


def error_columns(result: Any) -> dict[str, Any]:
    """Return the size of the mesh, the errors, the regime and the rate predicted for it."""
    mesh, fluid = result.mesh, result.flow.fluid
    share = ng.Integrate(result.field("regime"), mesh) / ng.Integrate(1, mesh)
    regime = "convection" if share > 0.5 else "diffusion"
    r = 2.0 if isinstance(fluid, pn.Newtonian) else math.nan
    return {
        "h": mean_diameter(mesh),
        "elements": mesh.ne,
        "steps": result.step if result.settings.t_end is not None else 0,
        **{f"error_{name}": getattr(result.errors, name) for name in ERRORS},
        ALIAS: result.errors.velocity,
        "regime": regime,
        "predicted_rate": predicted_rate(
            fluid.r if isinstance(fluid, pn.PowerLaw) else r, result.k, regime
        ),
        "iterations": result.iterations,
    }


def mean_diameter(mesh: ng.Mesh) -> float:
    """Return the mean over the elements of the longest edge."""
    ends = points_of(mesh)[edges_of(simplices(mesh))]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    return float(lengths.reshape(mesh.ne, -1).max(axis=1).mean())


def predicted_rate(r: float, k: int, regime: str) -> float:
    """Return the power of h that bounds velERR in the paper's Table 1; NaN if r is NaN."""
    if regime == "convection":
        return 2.0 * k + 1
    if not r > 2:
        return r * k
    conjugate = r / (r - 1)
    return conjugate * (k + 1) if k >= conjugate / (2 - conjugate) else 2.0 * k


def with_rates(table: pd.DataFrame, series: Any) -> pd.DataFrame:
    """Return the table with the rate of each error since the row before it in its series.

    The rate is against h, or against the time step where the mesh stays the same.
    """
    steps = table["steps"].where(table["steps"] > 0) if "steps" in table else math.nan
    table = table.drop(columns=[f"rate_{name}" for name in ERRORS], errors="ignore")
    for name in ERRORS:
        errors = table[f"error_{name}"]
        columns = {"h": table["h"], "dt": 1 / steps, "error": errors.where(errors > 0)}
        change = np.log(pd.DataFrame(columns)).groupby(series).diff()
        finer = change["h"].where(change["h"] != 0, change["dt"])
        rate = change["error"] / finer.where(finer != 0)
        table.insert(table.columns.get_loc(f"error_{name}") + 1, f"rate_{name}", rate)
    return table


def _dimension(exact: Any, axisymmetric: bool) -> int:
    """That of the mesh."""
    velocity = exact.velocity(0.0) if varies(exact.velocity) else exact.velocity
    dim = len(velocity) if isinstance(velocity, tuple | list) else getattr(velocity, "dim", 1)
    if dim not in (2, 3):
        raise InputError(f"the exact velocity must have 2 or 3 components, not {dim}")
    return 2 if checks.flag("axisymmetric", axisymmetric) else dim


def _shared_parameters(grid: dict[str, Any]) -> list[str]:
    """Return the parameters that every fluid of the study has."""
    fluids = [fluid for fluid in axis("fluid", grid.get("fluid")) if isinstance(fluid, pn.Fluid)]
    names = [{field.name for field in dataclasses.fields(fluid)} for fluid in fluids]
    return sorted(set.intersection(*names)) if names else []


def _manufacturer(
    exact: Any,
    varied: Sequence[str],
    domain: Any = None,
    boundaries: Any = None,
    axisymmetric: bool = False,
) -> Callable[..., Any]:
    """Return a function that builds the flow of which `exact` is the solution.

    `varied` names the arguments of the flow and of its fluid that the function takes too.
    """
    dim = _dimension(exact, axisymmetric)
    unsteady = varies(exact.velocity) or varies(exact.pressure)

    def flow(
        fluid: Any,
        h: float | None = None,
        mesh: Any = None,
        t_end: Any = None,
        **changes: Any,
    ) -> Any:
        of_flow = {name: changes.pop(name) for name in _OF_THE_FLOW if name in changes}
        if changes:
            fluid = dataclasses.replace(fluid, **changes)
        span = 1.0 if t_end is None else checks.number("t_end", t_end, above=0)
        box = netgen.occ.unit_square if dim == 2 else netgen.occ.unit_cube
        mesh = as_mesh(mesh) if h is None else as_mesh(box if domain is None else domain, h)
        given = {str(name): condition for name, condition in (boundaries or {}).items()}
        partners = [c.partner for c in given.values() if isinstance(c, pn.Periodic)]
        walls = {n: pn.Velocity(exact.velocity) for n in boundary_names(mesh) if n not in partners}
        axes = {name: pn.Axis() for name in walls if axisymmetric and is_on_axis(mesh, name)}
        problem = pn.Flow(
            mesh,
            fluid,
            walls | axes | given,
            initial=exact.velocity,
            exact=exact,
            name="exact solution",
            t_end=span if unsteady else t_end,
            axisymmetric=axisymmetric,
            **of_flow,
        )
        for t in (0.0, span):
            _check_solenoidal(problem, problem.coordinates.vector("it", exact.velocity, t))
        force = derived_force(exact, fluid, problem.coordinates, span, problem.inertia)
        return problem.replace(force=force)

    # A sweep reads the signature, to tell the flow's parameters from the solver's and from typos.
    *named, _ = inspect.signature(flow).parameters.values()
    keywords = [inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY, default=None) for n in varied]
    flow.__signature__ = inspect.Signature([*named, *keywords])  # type: ignore[attr-defined]
    return flow


def _check_solenoidal(flow: Any, velocity: ng.CoefficientFunction) -> None:
    points = mesh_points(flow.mesh, reference.rule(flow.mesh.dim, 4).points)
    slopes = evaluate(flow.coordinates.gradient(velocity), points)
    diagonal = slopes[:: flow.coordinates.dim + 1]  # of the flattened gradient
    divergence = np.nanmax(np.abs(diagonal.sum(axis=0)))
    if divergence > 1e-8 * np.nanmax(np.abs(slopes)):
        raise InputError(
            f"the exact velocity is not divergence-free: its divergence reaches {divergence:.3g}"
        )
