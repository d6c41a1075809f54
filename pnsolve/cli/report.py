"""What `pnsolve run` reports: the summary, its printed form and the files of the output folder."""

from __future__ import annotations

import dataclasses
import json
import math
import re
from collections.abc import Callable
from functools import partial
from itertools import product
from operator import methodcaller
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnsolve.cli.printing import columns, shown, vector

if TYPE_CHECKING:
    from pnsolve.casefile.outputs import Outputs
    from pnsolve.model.flow import Flow
    from pnsolve.results.result import Result

RESULT, LAST_GOOD = "result.pnsolve", "last-good.pnsolve"
_QUANTITIES = ["time", "length", "speed", "pressure", "force", "torque", "flow_rate", "energy"]
_QUANTITIES += ["duct_flow_rate", "pressure_gradient"]
# The quantity in each kind of column that `recorded` adds to the history.
_RECORDED = {"force_": "force", "torque_": "torque", "flow_rate_": "flow_rate"}
_RECORDED |= {r"probe\d+_u": "speed", r"probe\d+_p": "pressure", "pressure_drop": "pressure"}


def _forces(flow: Flow, outputs: Outputs) -> tuple[str, ...]:
    """Return the boundaries whose force is reported: by default the walls."""
    from pnsolve.model.boundaries import NoSlip

    walls = (name for name, kind in flow.boundaries.items() if isinstance(kind, NoSlip))
    return outputs.forces or tuple(walls)


def recorded(flow: Flow, outputs: Outputs) -> dict[str, Callable[[Result], Any]]:
    """Return the columns that the history gains at each step."""
    record: dict[str, Callable[..., Any]] = {
        **{f"force_{name}": methodcaller("force", name) for name in _forces(flow, outputs)},
        **{f"torque_{name}": methodcaller("torque", name) for name in outputs.torques},
        **{f"flow_rate_{name}": methodcaller("flow_rate", name) for name in outputs.flow_rates},
    }
    for number, ends in enumerate(outputs.pressure_drops, start=1):
        record[f"pressure_drop{number}"] = methodcaller("pressure_drop", *ends)
    for number, point in enumerate(outputs.probes, start=1):
        record[f"probe{number}_u"] = lambda result, at=point: result.probe(at).velocity
        record[f"probe{number}_p"] = lambda result, at=point: result.probe(at).pressure
    return record


def with_recorded_units(result: Result) -> Result:
    """Return the result of a run with `recorded`, knowing the units of those columns."""
    units = result.flow.unit_system
    known = {
        column: units(quantity)
        for column, (start, quantity) in product(result.rows[result.step], _RECORDED.items())
        if units.si and re.match(start, column)
    }
    return dataclasses.replace(result, recorded_units=known)


def summary(result: Result, outputs: Outputs, seconds: float) -> dict[str, Any]:
    """Return the numbers of a run as plain data."""
    import numpy as np

    from pnsolve.measurements import shear
    from pnsolve.model.laws import LAWS, Law, law_name
    from pnsolve.results.named import named
    from pnsolve.scheme.elements.size import unknowns

    fluid, steady = result.flow.fluid, result.settings.t_end is None
    law = law_name(fluid) or "custom"
    parameters = {field.name: getattr(fluid, field.name) for field in dataclasses.fields(fluid)}
    parameters = {k: v for k, v in parameters.items() if v is not None and not callable(v)}
    units, sums = result.flow.unit_system, result.state.shear_sums
    errors = ("velocity", "pressure", "l2") if result.settings.errors else ()
    return {
        "case": result.flow.name,
        "status": result.status,
        "fluid": {"law": law} | parameters,
        "datasheet": fluid.datasheet
        if units.si and isinstance(fluid, Law) and law in LAWS
        else None,
        "units": {name: units(name) for name in _QUANTITIES},
        "dim": result.mesh.dim,
        "axisymmetric": result.flow.axisymmetric,
        "elements": result.mesh.ne,
        "k": result.k,
        "unknowns": int(unknowns(result.flow, result.k)),
        "t": None if steady else float(result.t),
        "steps": None if steady else int(result.step),
        "iterations": result.iterations,
        "seconds": round(seconds, 3),
        "divergence": result.divergence,
        "energy": result.energy,
        "errors": {name: float(getattr(result.errors, name)) for name in errors} or None,
        "probes": [
            {
                "point": list(point),
                "velocity": [float(part) for part in probe.velocity],
                "pressure": float(probe.pressure),
            }
            for point in outputs.probes
            for probe in [result.probe(point)]
        ],
        "forces": {name: result.force(name).tolist() for name in _forces(result.flow, outputs)},
        "torques": {name: np.asarray(result.torque(name)).tolist() for name in outputs.torques},
        "flow_rates": {name: float(result.flow_rate(name)) for name in outputs.flow_rates},
        "pressure_drops": [
            {"upstream": high, "downstream": low, "value": float(result.pressure_drop(high, low))}
            for high, low in outputs.pressure_drops
        ],
        "duct": named(result, "duct") if result.flow.drive else None,
        "readings": _readings(result) if outputs.readings else {},
        "wall_shear": {name: shear.summary(result, name) for name in outputs.wall_shear},
        "averaged_since": sums.since if sums else None,
        "goal": _goal(result),
        "notes": list(result.notes),
        "files": [],
    }


def _readings(result: Result) -> dict[str, dict[str, Any]]:
    from pnsolve.accuracy.reading import headline, is_solved, limitless

    chosen = headline(result.flow, result.spaces) if is_solved(result) else {}
    unit, growing = result.flow.unit_system, limitless(result, chosen)
    return {
        title: {"value": own.measure(result), "unit": unit(own.kind), "limit": title not in growing}
        for title, own in chosen.items()
    }


def _goal(result: Result) -> dict[str, Any] | None:
    def plain(value: Any) -> Any:
        """JSON has no arrays, and no infinity for an error that is not known."""
        if isinstance(value, dict):
            return {key: plain(part) for key, part in value.items()}
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        return [plain(part) for part in value]

    if (goal := result.goal) is None:
        return None
    numbers = {"value": goal.value, "error": goal.error, "shares": dict(goal.shares)}
    return {"name": goal.name, **plain(numbers), "text": str(goal), "meshes": len(result.meshes)}


def write(result: Result, outputs: Outputs, numbers: dict[str, Any], folder: Path) -> None:
    """Write each file of a run that can be written, and list those in its summary `numbers`."""
    from pnsolve.measurements.wall_tables import wall_table
    from pnsolve.storage.export import write_csv, write_vtu
    from pnsolve.storage.failures import Output
    from pnsolve.storage.files import write_text

    output = Output(folder)

    def attempt(name: str, writer: Callable[[Path], object]) -> None:
        if path := output.write(name, writer):
            numbers["files"].append(str(path))

    def write_summary(path: Path) -> None:
        listed = numbers | {"files": [*numbers["files"], str(path)]}
        write_text(json.dumps(listed, indent=2) + "\n", path)

    if outputs.result:
        attempt(RESULT, result.save)
    if outputs.vtu:
        attempt("fields.vtu", partial(write_vtu, result, revolve=outputs.revolve))
    if result.settings.t_end is not None:
        attempt("history.csv", partial(write_csv, result.history))
        if outputs.series and (folder / "series.pvd").is_file():
            numbers["files"].append(str(folder / "series.pvd"))
    if result.meshes:
        attempt("refinements.csv", partial(write_csv, result.refinements))
    for name, line in outputs.cutlines.items():
        table = result.cutline(line.start, line.end, line.points)
        attempt(f"cutline-{name}.csv", partial(write_csv, table))
    for name, file in _file_names(outputs.wall_shear).items():
        attempt(f"wall-shear-{file}.csv", partial(write_csv, wall_table(result, name)))
    if walls := outputs.wall_shear:
        attempt("walls.vtp", partial(result.export, revolve=outputs.revolve, boundary=walls))
    attempt("summary.json", write_summary)


def _file_names(boundaries: tuple[str, ...]) -> dict[str, str]:
    """A boundary may be called anything, and a file may not."""
    plain = [re.sub(r"[^\w .=+-]", "_", name)[:60] for name in boundaries]
    if len({name.casefold() for name in plain}) < len(plain):
        plain = [f"{number}-{name}" for number, name in enumerate(plain, start=1)]
    return dict(zip(boundaries, plain, strict=True))


def text(numbers: dict[str, Any]) -> str:
    """Return a summary for people to read."""
    from pnsolve.model.units import PER_DENSITY, pressures
    from pnsolve.runs.notes import sentences

    def amount(value: Any, quantity: str) -> str:
        figure = vector(value) if isinstance(value, list) else f"{value:.6g}"
        return f"{figure} {numbers['units'][quantity]}".rstrip()

    outcome = "steady state"
    if numbers["t"] is not None:
        now = amount(numbers["t"], "time")
        outcome = f"{numbers['status']} at t = {now} after {numbers['steps']:,} steps"
    fluid = dict(numbers["fluid"])
    law, stress, _ = fluid.pop("law"), fluid.pop("stress"), fluid.pop("regularisation")
    fluid.pop("measured_rates", None)
    parameters = "".join(f", {n} = {v:g}" for n, v in (numbers["datasheet"] or fluid).items())
    parameters += " in SI units" if numbers["datasheet"] else ""
    form = f"{stress} law" if numbers["datasheet"] else f"{stress} law, {PER_DENSITY}"
    cells = f"{numbers['elements']:,} {'triangles' if numbers['dim'] == 2 else 'tetrahedra'}"
    cells += ", axisymmetric" * numbers["axisymmetric"]
    rows = [
        ("fluid", f"{law}{parameters} ({form})"),
        ("mesh", f"{cells}, k = {numbers['k']}, {numbers['unknowns']:,} unknowns"),
        ("solver", f"{numbers['iterations']:,} iterations in {numbers['seconds']:.3g} s"),
        ("divergence", f"{numbers['divergence']:.1e}"),
        ("energy", amount(numbers["energy"], "energy")),
    ]
    if duct := numbers["duct"]:
        rows.append(("flow rate", amount(duct["flow_rate"], "duct_flow_rate")))
        rows.append(("pressure gradient", amount(duct["pressure_gradient"], "pressure_gradient")))
        if duct["still_share"] or duct["plug_share"]:
            shares = f"{duct['still_share']:.1%} stands still, {duct['plug_share']:.1%} is a plug"
            rows.append(("of the section", shares))
    labels = {"velocity": "velERR", "pressure": "preERR", "l2": "L2 error of u"}
    for name, value in (numbers["errors"] or {}).items():
        basis = f", of {pressures(numbers['units']['pressure'])}" if name == "pressure" else ""
        rows.append((labels[name], f"{value:.6g}{basis}"))
    for label, quantity in (
        ("force on", "force"),
        ("torque on", "torque"),
        ("flow rate,", "flow_rate"),
    ):
        rows += [(f"{label} {n}", amount(v, quantity)) for n, v in numbers[f"{quantity}s"].items()]
    for drop in numbers["pressure_drops"]:
        ends = (drop["upstream"], drop["downstream"])
        high, low = (end if isinstance(end, str) else vector(end) for end in ends)
        rows.append((f"pressure drop, {high} to {low}", amount(drop["value"], "pressure")))
    for name, wall in numbers["wall_shear"].items():
        most = amount(wall["max"], "pressure")
        rows.append((f"shear on {name}", f"mean {wall['mean']:.6g}, at most {most}"))
        if "tawss" in wall:
            means = f"TAWSS {amount(wall['tawss'], 'pressure')}, OSI {wall['osi']:.3g}"
            rows.append(("", f"from t = {amount(numbers['averaged_since'], 'time')}: mean {means}"))
    for at in numbers["probes"]:
        u, p = amount(at["velocity"], "speed"), amount(at["pressure"], "pressure")
        rows.append((f"at {amount(at['point'], 'length')}", f"u = {u}, p = {p}"))
    for title, reading in numbers["readings"].items():
        figure = f"{reading['value']:.6g} {reading['unit']}".rstrip()
        rows.append((title, figure if reading["limit"] else f"{figure} here, but it has no limit"))
    if goal := numbers["goal"]:
        found = f"{goal['name']} = {goal['text']}"
        rows.append(("goal", f"{found}, on mesh {goal['meshes']}"))
    rows += [("note", sentence) for sentence in sentences(numbers["notes"])]
    rows += [("" if index else "wrote", file) for index, file in enumerate(numbers["files"])]
    return f"{shown(numbers['case'])}: {outcome}\n{columns(rows)}"
