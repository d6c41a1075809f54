"""The numerical tests of the paper's section 5, run again, with their figures and a report."""

import functools
import time
from pathlib import Path
from typing import Any, NamedTuple

import netgen.occ
import ngsolve as ng
import pandas as pd

import pnsolve as pn
from pnsolve.errors import SolveError
from pnsolve.meshes.convert import as_mesh
from pnsolve.storage.export import write_csv
from pnsolve.storage.failures import Output
from pnsolve.storage.files import PathLike, WriteError, as_path, write_figure, write_text
from pnsolve.studies import claims
from pnsolve.studies.convergence import convergence, error_columns
from pnsolve.studies.rates import ALIAS, with_rates
from pnsolve.sweeps.engine import sweep

# The paper's average sizes, and the largest size with which Netgen comes nearest to each.
NETGEN_SIZES = {0.349: 0.3, 0.149: 0.135, 0.079: 0.075, 0.033: 0.032, 0.015: 0.0147}
EXPONENTS = (1.5, 1.75, 2.0, 2.25, 2.5)
SHOWN_EXPONENTS = (1.5, 2.0, 2.5)
VISCOSITIES = (1.0, 1e-5)
ROBUSTNESS_SIZE = 0.149
ROBUSTNESS_VISCOSITIES = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
CUTLINES = (0.5, 1.0, 2.5)  # their x
STEP_OVER_SIZE = 1.5  # Δt / h in Test 1
FINER = 1.5  # the ratio of the sizes of Test 2's two meshes

Results = dict[tuple[float, str], Any]  # of Test 2, by r and mesh


class Meshes(NamedTuple):
    """The paper's sizes for Test 1, and Netgen's for Test 2 and for k = 2 and 3."""

    test_1: tuple[float, ...]
    test_2: float
    higher_orders: tuple[float, ...]


FULL = Meshes(tuple(NETGEN_SIZES), 0.06, (0.25, 0.135, 0.075, 0.05))
QUICK = Meshes(FULL.test_1[:3], 0.12, FULL.higher_orders[:2])


class Report(NamedTuple):
    text: str
    path: Path | None  # None if it could not be written


def reproduce(
    out: PathLike,
    *,
    quick: bool = False,
    higher_orders: bool = True,
    workers: int | None = None,
    progress: bool = True,
) -> Report:
    """Write the figures, their data and the report into `out`, as far as they can be written."""
    from pnsolve.plots import paper as plots

    folder, start = as_path(out), time.perf_counter()
    options: dict[str, Any] = {"workers": workers, "progress": progress}
    meshes = QUICK if quick else FULL
    data = _test_1(meshes.test_1, out=folder / "runs", **options)
    output = Output(folder)
    hunchback, results = _test_2(meshes.test_2, output, **options)
    data |= {"hunchback": hunchback, "cutlines": _cutlines(results)}
    seconds = {"the paper's part": time.perf_counter() - start}
    if higher_orders:
        start = time.perf_counter()
        data["higher_orders"] = _higher_orders(meshes.higher_orders, out=folder / "runs", **options)
        seconds["k = 2 and 3"] = time.perf_counter() - start

    for name, table in data.items():
        output.write(f"data/{name}.csv", functools.partial(write_csv, table))
    shown = {r: results[r, "default"] for r in SHOWN_EXPONENTS}
    captions = {}
    for name, caption, figure in plots.figures(data, shown):
        captions[name] = caption
        output.write(f"figures/{name}.png", functools.partial(write_figure, figure, dpi=120))
    text = claims.report(data, captions, seconds, quick)
    return Report(text, output.write("report.md", functools.partial(write_text, text)))


@functools.lru_cache(maxsize=len(NETGEN_SIZES))
def _square(size: float) -> ng.Mesh:
    return as_mesh(netgen.occ.unit_square, size)


def _manufactured(h: float, r: float, nu: float) -> Any:
    return pn.cases.manufactured(nu=nu, r=r, mesh=_square(h))


def _safeguard(result: Any) -> dict[str, int]:
    """Return on how many faces at most, and in how many steps, C_F was the larger term."""
    faces = result.history["safeguarded"]
    return {"safeguarded_faces": int(faces.max()), "safeguarded_steps": int((faces > 0).sum())}


def _run_1(size: float, r: float, nu: float, refinement: int) -> dict[str, Any]:
    steps = refinement * round(1 / (STEP_OVER_SIZE * size))
    flow = _manufactured(NETGEN_SIZES[size], r, nu)
    result = pn.solve(flow, k=1, t_end=1.0, steps=steps, errors=True, progress=False)
    return error_columns(result) | _safeguard(result)


def _test_1(sizes: tuple[float, ...], **options: Any) -> dict[str, pd.DataFrame]:
    wanted = {
        "convergence": [(h, r, nu, 1) for nu in VISCOSITIES for r in EXPONENTS for h in sizes],
        "robustness": [
            (ROBUSTNESS_SIZE, r, nu, 1) for r in EXPONENTS for nu in ROBUSTNESS_VISCOSITIES
        ],
        "time_step": [
            (sizes[-2], r, nu, m) for nu in VISCOSITIES for r in SHOWN_EXPONENTS for m in (1, 2)
        ],
    }
    names = ["size", "r", "nu", "refinement"]
    # The finest meshes go first, so that the short runs fill the gaps at the end.
    runs = pd.DataFrame(sorted({run for runs in wanted.values() for run in runs}), columns=names)
    table = _complete(sweep(_run_1, runs, **options)).drop(columns=ALIAS)
    data = {n: pd.DataFrame(runs, columns=names).merge(table) for n, runs in wanted.items()}
    series = data["convergence"].groupby(["nu", "r"]).ngroup()
    return data | {"convergence": with_rates(data["convergence"], series)}


def _stored(r: float, mesh: str) -> str:
    return f"results/hunchback_r{r:g}_{mesh}.pnsolve"


def _hunchback(r: float, h: float) -> Any:
    flow = pn.cases.hunchback(nu=1e-2, r=r, h=h)
    return pn.solve(flow, k=1, t_end=10.0, steps=20, progress=False)


def _run_2(folder: Path, r: float, mesh: str, h: float) -> dict[str, Any]:
    result, stored = _hunchback(r, h), True
    try:
        result.save(folder / _stored(r, mesh))
    except WriteError:
        stored = False
    vortex = result.vortices()[0]
    return {
        "stored": stored,
        "elements": result.mesh.ne,
        "vortex": vortex.point,
        "vortex_strength": abs(vortex.strength),
        "iterations": result.iterations,
    } | _safeguard(result)


def _test_2(h: float, output: Output, **options: Any) -> tuple[pd.DataFrame, Results]:
    runs = [{"r": r, "mesh": "finer", "h": h / FINER} for r in SHOWN_EXPONENTS]
    runs += [{"r": r, "mesh": "default", "h": h} for r in EXPONENTS]
    table = _complete(sweep(functools.partial(_run_2, output.folder), runs, **options))
    results = {}
    for r, mesh, size, stored in table[["r", "mesh", "h", "stored"]].itertuples(index=False):
        if stored:
            results[r, mesh] = pn.load(output.folder / _stored(r, mesh))
        else:  # a worker hands over its fields only through the file
            results[r, mesh] = _hunchback(r, size)
            output.write(_stored(r, mesh), results[r, mesh].save)
    return table.drop(columns="stored"), results


def _cutlines(results: Results) -> pd.DataFrame:
    lines = []
    for (r, mesh), result in results.items():
        for x in CUTLINES:
            line = result.cutline((x, 1), (x, 2), n=201)[["y", "u_x"]]
            lines.append(line.assign(r=r, mesh=mesh, x=x)[["r", "mesh", "x", "y", "u_x"]])
    return pd.concat(lines, ignore_index=True)


def _higher_orders(sizes: tuple[float, ...], **options: Any) -> pd.DataFrame:
    grid: dict[str, Any] = {"k": (2, 3), "nu": VISCOSITIES, "r": SHOWN_EXPONENTS}
    study = convergence(_manufactured, sizes, tol=1e-10, **grid, **options)
    return _complete(study.table).drop(columns=ALIAS)


def _complete(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table in which every run is ok; a report on a part of the runs would mislead."""
    if (table["status"] == "interrupted").any():
        raise KeyboardInterrupt
    failed = table[table["status"] != "ok"]
    if len(failed):
        first = failed.iloc[0]
        which = ", ".join(f"{n} = {first[n]}" for n in ("size", "k", "r", "nu") if n in first)
        raise SolveError(
            f"{len(failed)} of the runs failed. The first, with {which}: {first['reason']}"
        )
    return table.drop(columns=["status", "reason"])
