"""Parameter studies: many runs in parallel, and one table."""

import hashlib
import itertools
import math
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Set, Sized, ValuesView
from contextlib import ExitStack, closing
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from pnsolve import checks, limits
from pnsolve.errors import InputError, Notice
from pnsolve.runs.times import checked_times
from pnsolve.solvers.progress import ThreadLocked
from pnsolve.storage import failures
from pnsolve.storage.files import PathLike, as_path
from pnsolve.sweeps import keeping, measures
from pnsolve.sweeps.cluster import run_on_cluster
from pnsolve.sweeps.fingerprint import Fingerprints, solver_digest
from pnsolve.sweeps.job import Job, resolve
from pnsolve.sweeps.rows import Row, RowStore, unfinished
from pnsolve.sweeps.sharing import Share
from pnsolve.sweeps.shipping import ship
from pnsolve.sweeps.table import BOOKKEEPING, as_table
from pnsolve.sweeps.workers import Setup, Task, default_workers, run_locally

MAX_WORKERS = 1024
FOREIGN = (
    "computed by a worker whose pnsolve, Python, NGSolve, NumPy or SciPy differs from the "
    "caller's, and never reused"
)


def sweep(
    case: str | PathLike | Callable[..., Any] | Any,
    /,
    runs: Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
    *,
    measure: measures.Measures = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **grid: Any,
) -> pd.DataFrame:
    """Solve a case for many parameters, in parallel, and return a table with a row a run.

    case: the name of a case, a case file, a Flow, or a function of the parameters that returns a
        Flow, a Result or a dict of numbers.
    runs: a list of dicts of parameters, or a DataFrame.
    **grid: a list of values, or one value, for each parameter. Every combination is run, with
        each of `runs`. Options of `solve`, such as k and steps, and `steady` are parameters too.
        So are `goal` and `accuracy`, with which each flow is refined and gets error columns.
        One list of `times` is one value, and a list of such lists is several.
        `time_limit` is the seconds after which a run is stopped, and counts as failed.
    measure: a name ("energy", "errors", "force:wall", "probe:1,1.5" ...), a function of the
        result, a list of those, or a dict of them by column name.
    out: a folder that keeps each row as it finishes; the same call then computes what is missing.
    workers: the number of processes; by default one a core, as far as the memory goes.
    client: a Dask client whose cluster does the runs.

    A run that fails has status "failed" and a reason. After Ctrl-C the table is returned as far
    as it got, and the other rows have status "interrupted". It is also returned, with a notice, if
    `out` turns out to be full or locked. With flows in SI, `attrs["units"]` has the unit of each
    named measure's columns.
    """
    job = Job(*resolve(case), measures.listed(measure))
    # A function that takes an argument of this name keeps it, as programs may rely on.
    time_limit = None if job.takes("time_limit") else grid.pop("time_limit", None)
    if time_limit is not None:
        time_limit = checks.number("time_limit", time_limit, above=0)
    if isinstance(runs, Mapping) and "times" in runs:  # a dict of runs is a grid
        grid, runs = {**runs, **grid}, None
    if "times" in grid and not job.takes("times"):
        grid["times"] = lists_of_times(grid["times"])
    table = combinations(runs, grid)
    for names in {tuple(parameters) for parameters in table}:
        job.check(names)
    job.check_goals(table)
    if client is not None and not hasattr(client, "submit"):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}")
    if client is not None and workers is not None:
        raise InputError("give workers or client, not both: a cluster has its own workers")
    count = min(default_workers(), MAX_WORKERS) if workers is None else workers
    count = checks.whole("workers", count, 1, MAX_WORKERS)
    folder = None if out is None else as_path(out)
    store = None if folder is None else RowStore(folder)

    prints = Fingerprints()
    shared = [solver_digest(), prints.of(job)]
    keys = [_key(shared, parameters, prints) for parameters in table]
    if store and prints.opaque:
        what = ", ".join(sorted(prints.opaque))
        warnings.warn(f"no row will be reused: a change in a {what} cannot be seen", Notice, 2)
    rows = [store.find(key) if store else None for key in keys]

    def run(numbers: list[int]) -> Generator[tuple[int, Row], None, None]:
        values, tasks = _tasks(table, numbers)
        setup = Setup(ship((job, values), prints.modules), store is not None, time_limit)
        if client is None:
            return run_locally(setup, tasks, count)
        return run_on_cluster(setup, tasks, client)

    with ExitStack() as stack:
        share = stack.enter_context(closing(Share(folder, keys))) if folder else None
        try:
            with _bar(rows, progress) as bar:
                for numbers in keeping.rounds(keys, rows, store, share, bar.update):
                    with closing(run(numbers)) as finished:
                        for number, row in finished:
                            rows[number] = _vetted(row)
                            if store:
                                keeping.keep(store, keys[number], table[number], row)
                            bar.update()
        except KeyboardInterrupt:
            done = sum(row is not None for row in rows)
            warnings.warn(f"the sweep was interrupted after {done} of {len(rows)} runs", Notice, 2)

        stopped = unfinished("interrupted", "stopped by Ctrl-C")
        frame = as_table(table, [row or stopped for row in rows])
        if folder and store and share:
            keeping.finish(store, frame, folder / share.table)
    if foreign := sum(FOREIGN in notes for notes in frame["notes"]):
        warnings.warn(
            f"{foreign} of {len(rows)} rows are {FOREIGN}. Install the same versions on every "
            "node, or restart Python if you have just changed them",
            Notice,
            2,
        )
    if reasons := list(frame["reason"][frame["status"] == "failed"]):
        warnings.warn(
            f"{len(reasons)} of {len(rows)} runs failed; the first: {reasons[0]}", Notice, 2
        )
    return frame


class _Bar(ThreadLocked, tqdm):
    pass


def _bar(rows: list[Row | None], progress: bool) -> Any:
    stored = sum(row is not None for row in rows)
    hidden = not progress or stored == len(rows)
    file = failures.forgiving(sys.stderr)
    return _Bar(total=len(rows), initial=stored, unit="run", disable=hidden, file=file)


def _vetted(row: Row) -> Row:
    """Mark the row if other code computed it than the code that its key stands for."""
    if row.pop("solver", None) != solver_digest() and row["lasting"]:
        row["lasting"] = False
        row["notes"] = "; ".join(filter(None, [row["notes"], FOREIGN]))
    return row


def combinations(runs: Any, grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the parameters of each run."""
    if isinstance(runs, pd.DataFrame):
        runs = runs.to_dict("records")
    elif isinstance(runs, Mapping):
        runs, grid = None, {**runs, **grid}
    listed = [{}] if runs is None else axis("runs", runs)
    axes = {name: axis(name, values) for name, values in grid.items()}
    _check_size(len(listed) * math.prod(map(len, axes.values())))
    for run in listed:
        if not isinstance(run, Mapping) or not all(isinstance(name, str) for name in run):
            raise InputError(f"each of runs must be a dict of parameters by name, not {run!r}")
        for name in (*run, *axes):
            if name in run and name in axes:
                raise InputError(f"{name} is given both in runs and as a keyword")
            if name in BOOKKEEPING:
                raise InputError(
                    f"a parameter cannot be called {name!r}: the table needs that name"
                )
    return [
        {**run, **dict(zip(axes, values, strict=True))}
        for run in listed
        for values in itertools.product(*axes.values())
    ]


def axis(name: str, values: Any) -> list[Any]:
    """Return the values of one parameter. Text, a mesh or a fluid is one value."""
    kinds = list | tuple | range | np.ndarray | pd.Series | pd.Index | Set | Iterator | ValuesView
    if not isinstance(values, kinds) or getattr(values, "ndim", 1) == 0:
        values = [values]
    if isinstance(values, Sized):
        _check_size(len(values))
    taken = list(itertools.islice(values, limits.MAX_SWEEP_RUNS + 1))
    if not taken:
        raise InputError(f"{name} has no values")
    return [value.item() if getattr(value, "ndim", 1) == 0 else value for value in taken]


def lists_of_times(times: Any) -> list[tuple[float, ...] | None]:
    """Return the values of the option `times`, of which a list of numbers is only one."""
    values = axis("times", times)
    if any(isinstance(value, Real) for value in values):
        values = [values]
    return [None if value is None else (0.0, *checked_times(value)) for value in values]


def _check_size(count: int) -> None:
    if count > limits.MAX_SWEEP_RUNS:
        raise InputError(
            f"a sweep of {count:,} runs is past the limit of {limits.MAX_SWEEP_RUNS:,}; "
            "take fewer values, or sample them and pass the list as runs"
        )


def _key(shared: list[str], parameters: dict[str, Any], prints: Fingerprints) -> str:
    own = sorted((name, prints.of(value)) for name, value in parameters.items())
    return hashlib.sha256(repr([shared, own]).encode()).hexdigest()


def _tasks(table: list[dict[str, Any]], numbers: list[int]) -> tuple[list[Any], Iterable[Task]]:
    """Return the distinct values, so that a mesh is sent once, and tasks that refer to them."""
    values = {id(value): value for number in numbers for value in table[number].values()}
    place = {identity: index for index, identity in enumerate(values)}
    tasks = ((n, {name: place[id(value)] for name, value in table[n].items()}) for n in numbers)
    return list(values.values()), tasks
