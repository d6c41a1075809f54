"""Saving, loading and resuming results. docs/storage.md describes the format."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from pnsolve.errors import InputError
from pnsolve.model.flow import Flow, check_flow
from pnsolve.runs.solution import Solution
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.fields import fields_of
from pnsolve.storage.archive import damaged, read_archive, write_archive
from pnsolve.storage.files import PathLike, as_path
from pnsolve.storage.flow import describe_flow, differences, rebuild_flow, viscosity_table
from pnsolve.storage.goal import pack_goal, unpack_goal
from pnsolve.storage.mesh import pack_mesh, unpack_mesh
from pnsolve.storage.migration import migrate
from pnsolve.storage.notes import pack_notes, unpack_notes
from pnsolve.storage.snapshot import pack_snapshot, unpack_snapshot
from pnsolve.storage.state import pack_state, unpack_state

SIGNATURE_TIMES = 12  # at most, at which a flow's functions are sampled to recognise it later


def save(result: Solution, path: PathLike) -> None:
    """Store a result in the one file `path`, which is replaced whole or not at all."""
    target, spaces = as_path(path), result.spaces
    rows = result.rows[: result.step + 1]
    columns = list(dict.fromkeys(name for row in rows for name in row))
    spread = np.unique(np.linspace(0, result.step, SIGNATURE_TIMES).round().astype(int))
    times = [float(rows[step]["t"]) for step in spread]
    names, mesh = pack_mesh(result.mesh)
    numbers, state = pack_state(result.state, result.fields)
    goal, refinements = pack_goal(result)
    snapshot, initial = pack_snapshot(result.flow.initial)
    manifest = {
        "status": "interrupted" if result.status == "running" else result.status,
        "notes": list(result.notes),
        "about_notes": pack_notes(result.notes),
        "settings": dataclasses.asdict(result.settings) | {"errors": bool(result.settings.errors)},
        "flow": describe_flow(result.flow, times),
        "signature_times": times,
        "mesh": names,
        "state": numbers,
        "goal": goal,
        "snapshot": snapshot,
        "history": [str(name) for name in columns],
    }
    if result.recorded_units:
        manifest["history_units"] = result.recorded_units
    history = {
        f"history_{number}": np.array([row.get(name, math.nan) for row in rows])
        for number, name in enumerate(columns)
    }
    table = viscosity_table(result.flow.fluid, result.state.speed / spaces.length)
    write_archive(target, manifest, mesh | state | history | table | refinements | initial)


def read(path: PathLike) -> Solution:
    """Open what `save` stored. No code in the file is run."""
    source = as_path(path)
    manifest, arrays = _content(source)
    with _trusting(source):
        flow = rebuild_flow(manifest["flow"], arrays, unpack_mesh(manifest["mesh"], arrays))
        if manifest["snapshot"] is not None:
            object.__setattr__(flow, "initial", unpack_snapshot(manifest["snapshot"], arrays))
        return _result(flow, Settings(**manifest["settings"]), manifest, arrays)


def resume(path: PathLike, flow: Flow, settings: Settings) -> Solution | None:
    """Return the checkpoint as a result of `flow` to go on from, or None if there is none yet."""
    source = as_path(path)
    if not source.exists() or (source.is_file() and not source.stat().st_size):
        return None
    check_flow(flow)
    manifest, arrays = _content(source)
    with _trusting(source):
        times = [float(t) for t in manifest["signature_times"]]
    described = describe_flow(flow, times)
    with _trusting(source):
        old, state = Settings(**manifest["settings"]), manifest["state"]
        found = list(_changes(old, settings, state["t"], state["step"]))
        if _same_mesh(manifest["mesh"], arrays, flow):
            found += differences(manifest["flow"], arrays, described, flow.fluid)
        else:
            found.append("the mesh differs")
        if not found:
            return _result(flow, settings, manifest, arrays)
    raise InputError(
        f"the checkpoint {source} is of another problem: {'; '.join(found)}. "
        "Delete it, or give this run a checkpoint of its own"
    )


def _content(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the manifest and the arrays of a file, in today's format."""
    manifest, arrays = read_archive(path)
    with _trusting(path):
        migrate(manifest, arrays)
    return manifest, arrays


@contextmanager
def _trusting(path: Path) -> Iterator[None]:
    """Turn whatever a file with the wrong content causes into one message."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise damaged(path, error) from error


def _result(
    flow: Flow, settings: Settings, manifest: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> Solution:
    state = unpack_state(manifest["state"], arrays, fields_of(flow, spaces_for(flow, settings.k)))
    names = manifest["history"]
    columns = [arrays[f"history_{number}"].tolist() for number in range(len(names))]
    rows = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if len(rows) != state.step + 1:
        raise ValueError("its history does not end at its last step")
    if not all(math.isfinite(row["t"]) for row in rows):
        raise ValueError("a time in its history is not finite")
    notes = unpack_notes(manifest["notes"], manifest["about_notes"])
    goal, meshes = unpack_goal(manifest["goal"], arrays, flow.unit_system)
    units = {name: str(unit) for name, unit in manifest.get("history_units", {}).items()}
    status = str(manifest["status"])
    return Solution(flow, settings, state, rows, status, notes, goal, meshes, units)


def _changes(old: Settings, new: Settings, reached: float, taken: int) -> Iterator[str]:
    """Yield each change after which the run would not be the one that `new` asks for."""
    for name in ("k", "scheme", "adaptive", "errors"):
        if getattr(old, name) != getattr(new, name):
            yield f"{name} is {getattr(old, name)!r} there and {getattr(new, name)!r} here"
    if new.average_from is not None and old.average_from != new.average_from < reached:
        yield f"it is at t = {reached:g}, and has no averages from t = {new.average_from:g}"
    if old.until_periodic and (not new.until_periodic or new.period != old.period):
        yield f"it was run with until_periodic and the period {old.period:g}"
    if new.tol < old.tol:
        yield f"it was solved only to tol = {old.tol:g}"
    if old.t_end is None:
        yield "it is a steady state"
    elif new.t_end is not None:
        before, after = old.t_end / old.steps, new.t_end / new.steps
        if reached > new.t_end * (1 + 1e-12):
            yield f"it is at t = {reached:g}, past t_end = {new.t_end:g}"
        elif old.times or new.times:
            yield from _other_times(old, new, taken)
        elif not new.adaptive and not math.isclose(before, after, rel_tol=1e-12):
            yield f"the time step is {before:g} there and {after:g} here"


def _other_times(old: Settings, new: Settings, taken: int) -> Iterator[str]:
    """Yield the first of the steps taken so far that the new run would end at another time."""
    if old.adaptive or new.adaptive:  # which is a change of its own
        return
    for step in range(1, min(taken, new.steps) + 1):
        there, here = old.end_of_step(step), new.end_of_step(step)
        if not math.isclose(there, here, rel_tol=1e-12):
            yield f"step {step} ends at t = {there:.13g} there and at {here:.13g} here"
            return


def _same_mesh(names: Mapping[str, Any], arrays: Mapping[str, np.ndarray], flow: Flow) -> bool:
    own_names, own = pack_mesh(flow.mesh)
    noise = 1e-12 * np.abs(own["points"]).max()
    return own_names["boundaries"] == names["boundaries"] and all(
        array.shape == arrays[name].shape
        and np.allclose(array, arrays[name], rtol=0, atol=noise if array.dtype.kind == "f" else 0)
        for name, array in own.items()
        if array.size or arrays[name].size  # with no curved cell, their order does not count
    )
