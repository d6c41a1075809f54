"""Convergence studies: errors on a family of meshes or of time steps, and the paper's rates."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import ngsolve as ng
import numpy as np
import pandas as pd

import pnsolve as pn
from pnsolve import checks
from pnsolve.errors import InputError, Notice, OutOfTime
from pnsolve.meshes.core.arrays import edges_of, points_of, simplices
from pnsolve.model.fields import varies
from pnsolve.runs.notes import Kind, Note, announce, doubt, of_kind
from pnsolve.runs.times import check_no_other_steps
from pnsolve.storage.files import PathLike
from pnsolve.studies import manufacturing
from pnsolve.studies.rates import ALIAS, ERRORS, Convergence, with_rates
from pnsolve.studies.series import labelled
from pnsolve.sweeps import measures
from pnsolve.sweeps.engine import axis, combinations, lists_of_times, sweep
from pnsolve.sweeps.job import OTHER_EXACT, Job, OfAnotherFlow, resolve

SETTLED = 0.05  # the change in the errors, when the time step is halved, that ends the halving
ROUND_OFF = 1e-20  # of the energy: squared errors this small are noise, and would never settle
FIRST_STEPS, MOST_STEPS = 4, 1024
DEFAULT_SIZES = {2: (1 / 4, 1 / 8, 1 / 16), 3: (1 / 2, 1 / 3, 1 / 4)}
# The L² error has stalled below this rate. At the tip of a plate, the rate is still about 1.
_STALLED = 0.25
# An L² error below this share of the velocity may be the solver's, and need not fall.
_SOLVED = 1e-6
# These columns carry what the study reads from a run, and are then dropped.
_CAVEATS, _SIZE = "caveats of the study", "size of the velocity"


def convergence(
    case: Any,
    /,
    h: float | Sequence[float] | None = None,
    *,
    meshes: Sequence[Any] | None = None,
    steps: int | Sequence[int] | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **grid: Any,
) -> Convergence:
    """Solve on finer and finer meshes, or with shorter steps, and return the errors and rates.

    case: an `Exact` solution with `fluid=`, perhaps a `domain=`, and any keyword of its `flow`; or
        anything that `sweep` takes and that gives flows with an exact solution.
    h, meshes: the mesh sizes, or else the meshes. With only one, the rates are in time.
    steps: the number of time steps, for all meshes or for each. By default they are doubled until
        the errors settle, with BDF2 unless `scheme` is given. `times` may stand in their place, as
        one list or as a list of lists.
    **grid: other parameters, and `runs`, `measure` and `time_limit`, as for `sweep`. Each
        combination of the parameters is a series of its own.
    """
    default_sizes: Sequence[float] | None = DEFAULT_SIZES[2]
    if meshes is None and "mesh" in grid:  # a sweep's name for them, if they are meshes
        grid["mesh"] = given = axis("mesh", grid["mesh"])
        if isinstance(case, pn.Exact | pn.Flow) or (h is None and isinstance(given[0], ng.Mesh)):
            meshes = grid.pop("mesh")
    if isinstance(case, pn.Exact):
        dim = manufacturing.dimension(case, grid.get("axisymmetric", False))
        default_sizes = DEFAULT_SIZES[dim]
        check_no_other_steps({name: grid.get(name) for name in ("times", "t_end")})
        case = manufacturing.manufacturer(case, grid)
    elif isinstance(case, pn.Flow):
        if h is not None:
            raise InputError("a Flow has its mesh already: give meshes=, or a function of h")
        default_sizes = None
    job = Job(*resolve(case), measures=None)

    def taken(name: str) -> Any:
        """Return an option of the study, unless the case has a parameter of that name."""
        return None if job.takes(name) else grid.pop(name, None)

    levels = _levels(_in_space(h, meshes, default_sizes), _in_time(steps, taken("times")))
    listed, measure, time_limit = taken("runs"), taken("measure"), taken("time_limit")
    job = Job(job.case, job.defaults, measures.listed(measure))
    series = [_with_degree(job, parameters) for parameters in combinations(listed, grid)]
    for parameters in series:
        if clash := parameters.keys() & levels[0].keys():
            raise InputError(f"{clash.pop()} is refined by the study, and cannot name a series too")
        job.check([*levels[0], *parameters])
    job.check_goals(series)

    # The last meshes are the finest, and go first so that no worker is left with one at the end.
    runs = [{"run": parameters | level} for level in levels[::-1] for parameters in series]
    options = {"out": out, "workers": workers, "client": client, "progress": progress}
    table = sweep(functools.partial(_level, job), runs, **options, time_limit=time_limit)
    failures = table["reason"][table["status"] == "failed"]
    if len(failures) == len(table):
        raise InputError(f"the study failed on every mesh: {failures.iloc[0]}")
    if "h" not in table:
        raise KeyboardInterrupt
    study = _study(table.drop(columns="run"), series)
    announce([Note(note) for note in study.notes], stacklevel=2)
    return study


def _with_degree(job: Job, parameters: dict[str, Any]) -> dict[str, Any]:
    return parameters | {"k": parameters.get("k", job.defaults.get("k", 1))}


def _in_space(h: Any, meshes: Any, default_sizes: Sequence[float] | None) -> list[dict[str, Any]]:
    """Return the parameter that sets each mesh. A Flow, with no default sizes, may keep its own."""
    if h is not None and meshes is not None:
        raise InputError("give either h or meshes, not both")
    if meshes is not None:
        return [{"mesh": mesh} for mesh in axis("meshes", meshes)]
    if h is None and default_sizes is None:
        return [{}]
    sizes = axis("h", default_sizes if h is None else h)
    return [{"h": checks.number("h", size, above=0)} for size in sizes]


def _in_time(steps: Any, times: Any) -> list[dict[str, Any]]:
    """Return the option that sets the steps of each run."""
    check_no_other_steps({"times": times, "steps": steps})
    name = "steps" if times is None else "times"
    values = axis(name, steps) if times is None else lists_of_times(times)
    return [{} if value is None else {name: value} for value in values]


def _levels(in_space: list[dict[str, Any]], in_time: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the mesh and the steps of each run of a series. One of either serves all runs."""
    count = max(len(in_space), len(in_time))
    if count < 2:
        own = "" if in_space[0] else "a Flow has its mesh already, and "
        raise InputError(
            f"{own}a rate needs at least two meshes, or one mesh with several steps or times"
        )
    if {len(in_space), len(in_time)} - {1, count}:
        what = "times has {} lists" if "times" in in_time[0] else "steps has {} numbers"
        raise InputError(f"{what.format(len(in_time))}, for {len(in_space)} meshes")
    return [in_space[n % len(in_space)] | in_time[n % len(in_time)] for n in range(count)]


def _study(rows: pd.DataFrame, series: list[dict[str, Any]]) -> Convergence:
    """Return the study whose runs gave these rows, mesh by mesh from the finest."""
    # The table goes series by series from the coarsest.
    order = np.arange(len(rows)).reshape(-1, len(series))[::-1].T.ravel()
    numbers, given = order % len(series), pd.DataFrame(series)
    if "units" in given:  # which says the same
        rows = rows.drop(columns="units", errors="ignore")
    rows = rows.rename(columns={n: measures.unused(n, given, rows) for n in rows if n in given})
    parts = (given.iloc[numbers], rows.iloc[order])
    table = with_rates(pd.concat([part.reset_index(drop=True) for part in parts], axis=1), numbers)

    notes = [note for text in table[_CAVEATS].dropna() for note in text.splitlines()]
    if stalled := [
        label for label, own in labelled(table, tuple(given), numbers) if _has_stalled(own.iloc[-1])
    ]:
        notes.append(
            doubt(
                f"the error has stopped falling for {'; '.join(stalled)}",
                "either the error of what is not refined (the mesh, the time steps or the "
                "regularisation) hides the rate, or the exact solution does not solve this flow",
            )
        )
    table = table.drop(columns=[_CAVEATS, _SIZE])
    return Convergence(table, tuple(given), tuple(dict.fromkeys(notes)), numbers.tolist())


def _has_stalled(last: pd.Series) -> bool:
    return bool(last["rate_l2"] < _STALLED and last["error_l2"] > _SOLVED * last[_SIZE])


def _level(job: Job, run: dict[str, Any]) -> dict[str, Any]:
    """Return the row of one run."""
    with warnings.catch_warnings(record=True) as caught:
        flow, options, _ = job.build(run)
    if not isinstance(flow, pn.Flow) or flow.exact is None:
        raise InputError("a convergence study needs a Flow with an exact solution")
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    result, unsettled = _solved(job, flow, job.options(flow, {**options, "errors": True}))
    if of_kind(result.notes, Kind.OUT_OF_TIME):
        raise OutOfTime(f"max_seconds ran out at t = {result.t:g}. Allow more time")

    # A sweep keeps notices in a column. These few concern the rates, so the study gives them again.
    caveats = [str(warning.message) for warning in caught if warning.category is Notice]
    caveats += [OTHER_EXACT] if isinstance(flow.exact, OfAnotherFlow) else []
    caveats += of_kind(result.notes, Kind.GROWING_STEPS)
    if result.settings.t_end is None and varies(flow.exact.velocity):
        caveats.append("the exact velocity changes with time, so no steady solve converges to it")
    if unsettled:
        caveats.append(f"the errors still depend on the time step at {result.step} steps")
        warnings.warn(caveats[-1], Notice, 1)
    row = error_columns(result)
    if result.settings.t_end is not None:
        row = {name: row[name] for name in ("h", "elements", "steps")} | {"dt": _step(result)} | row
    if flow.units:
        row["units"] = flow.units
    if job.measures or result.goal is not None:
        measured, _ = measures.measured(result, job.measures or [], [])
        row |= {measures.unused(n, row): v for n, v in measured.items() if row.get(n) != v}
    size = math.sqrt(2 * result.energy / flow.unit_system.density)
    return row | {_CAVEATS: "\n".join(caveats), _SIZE: size}


def _step(result: Any) -> float:
    """Return the longest of the user's own steps, or else the mean step."""
    return float(result.history["dt"].max()) if result.settings.times else result.t / result.step


def _solved(job: Job, flow: Any, options: dict[str, Any]) -> tuple[Any, bool]:
    """Return the result, with as many steps as the errors need if the options name none.

    The second value tells whether even the most steps were too few.
    """
    if options["steady"] or any(options.get(name) for name in ("steps", "times", "adaptive")):
        return job.solve(flow, options), False
    options = {"scheme": "bdf2", **options}
    steps, last = FIRST_STEPS, None
    while True:
        result = job.solve(flow, {**options, "steps": steps})
        errors = np.array([result.errors.velocity, result.errors.pressure])
        noise = ROUND_OFF * result.energy
        settled = last is not None and np.allclose(last, errors, rtol=SETTLED, atol=noise)
        if settled or steps >= MOST_STEPS:
            return result, not settled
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
