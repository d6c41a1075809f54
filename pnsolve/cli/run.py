"""`pnsolve run`: solve a named case or a case file."""

from __future__ import annotations

import argparse
import dataclasses
import json
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnsolve import checks
from pnsolve.cli import printing, report
from pnsolve.errors import InputError, SolveError

if TYPE_CHECKING:
    from pnsolve.casefile import CaseFile
    from pnsolve.results.result import Result

EXAMPLES = """examples:
  pnsolve run hunchback --r 2.5 --probe 1.5,1 --json
  pnsolve run cavity --nu 1e-3 --k 3 --out cavity
  pnsolve run cylinder --refine force:cylinder_y --accuracy 1e-2
  pnsolve run nozzle.toml --t-end 2 --steps 200 --scheme bdf2 --checkpoint nozzle-state
  pnsolve run artery.toml --until-periodic 1e-3 --max-seconds 3600 --checkpoint artery-state

exit status: 0 when solved, 1 if the solve failed or ran out of time, 2 for bad input,
3 if it was solved but a file could not be written, 130 after Ctrl-C"""
REFINE_HELP = (
    "solve for the steady state, and refine the mesh until this is accurate: velocity, energy, "
    "dissipation, force:NAME, torque:NAME, flow_rate:NAME, wall_shear:NAME, "
    "pressure_drop:NAME,NAME or probe:X,Y"
)
MAX_SECONDS_HELP = (
    "stop after this long. For a steady case this is the budget of a refinement, unless --steady "
    "asks for one plain solve"
)


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "run",
        help="solve a named case or a case file",
        description="Solve a named case or a TOML case file. Options replace its own values.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("case", metavar="CASE|FILE.toml", help="a case such as hunchback, or a case file")
    add("--nu", type=number, help="kinematic viscosity or consistency, above 0")
    add("--r", type=number, help="power-law exponent, above 1; 2 is Newtonian")
    add("--k", type=number, help="polynomial degree of the velocity")
    add("--h", type=number, help="mesh size")
    add("--t-end", type=number, metavar="T", help="final time")
    add("--steps", type=number, metavar="N", help="number of time steps")
    add("--scheme", help="implicit-euler, semi-implicit-euler, midpoint or bdf2")
    add("--until-periodic", type=number, metavar="D", help="stop this close to the periodic flow")
    add("--period", type=number, metavar="T", help="the period, if no waveform states it")
    add("--steady", action="store_true", default=None, help="solve for the steady state")
    add("--refine", metavar="MEASURE", help=REFINE_HELP)
    add("--accuracy", type=number, metavar="A", help="the relative error to refine to (1e-3)")
    add("--max-seconds", type=number, metavar="S", help=MAX_SECONDS_HELP)
    add("--set", action="append", default=[], metavar="NAME=V", help="change a file's constant")
    add("--probe", action="append", default=[], metavar="X,Y[,Z]", help="report u and p here")
    add("--errors", action="store_true", help="measure the errors against the exact solution")
    add("--out", metavar="DIR", help="write the result, the fields and the history here")
    add("--checkpoint", metavar="FILE", help="save here while running; resume if it exists")
    add("--json", action="store_true", help="print the summary as one JSON object")
    parser.set_defaults(handler=_run)


def number(text: str) -> float:
    """Read a number. argparse quotes the name of this function when that fails."""
    return float(text)


def _run(args: argparse.Namespace) -> int:
    from pnsolve.runs.notes import Kind, of_kind
    from pnsolve.storage.failures import unwritten

    with printing.stdout_reserved(), unwritten() as failures:
        case = _case(args)
        folder = case.outputs.folder
        if folder is not None:
            _prepare(folder)
        start = time.perf_counter()
        try:
            result = _solve(case, args.checkpoint)
        except (SolveError, InputError) as error:
            if (last := getattr(error, "result", None)) is None:
                raise
            raise type(error)(f"{str(error).rstrip('.')}. {_keep(last, folder)}") from None
        summary = report.summary(result, case.outputs, time.perf_counter() - start)
        if folder is not None:
            report.write(result, case.outputs, summary, folder)
        elif failures:  # the checkpoint, which was to be the only copy
            summary["files"] += _rescue(result)
    print(json.dumps(summary) if args.json else report.text(summary))
    if result.status == "interrupted":
        return 1 if of_kind(result.notes, Kind.OUT_OF_TIME) else 130
    return printing.UNWRITTEN if failures else 0


def _case(args: argparse.Namespace) -> CaseFile:
    """Return the run that the arguments ask for, checked as far as it can be without solving."""
    from pnsolve.accuracy.refining import check_arguments
    from pnsolve.casefile import OVERRIDES, named_case, read_case, refine_arguments
    from pnsolve.casefile.outputs import check_points
    from pnsolve.cases.catalogue import CASES
    from pnsolve.meshes.formats.kinds import is_mesh_file
    from pnsolve.runs.state import Settings

    points = [_point(text) for text in args.probe]
    is_file = args.case not in CASES and (Path(args.case).suffix or os.path.isfile(args.case))
    if is_file and is_mesh_file(Path(args.case)):
        raise InputError(
            f"{args.case} is a mesh, and a run needs a case file that names it; "
            f"`pnsolve mesh {args.case}` prints one to start from"
        )
    overrides = {name: getattr(args, name) for name in OVERRIDES} | dict(map(_setting, args.set))
    asked = {"goal": args.refine, "accuracy": args.accuracy, "max_seconds": args.max_seconds}
    asked = {name: value for name, value in asked.items() if value is not None}
    check_arguments(**asked)
    if refines := bool(asked.keys() - {"max_seconds"}):
        if timed := [name for name in ("t_end", "steps", "scheme") if overrides[name] is not None]:
            flag = timed[0].replace("_", "-")
            raise InputError(f"only a steady flow can be refined, and --{flag} asks for time steps")
        overrides["steady"] = True
    case = (read_case if is_file else named_case)(args.case, **overrides)
    if args.checkpoint is not None and case.steady:
        raise InputError("--checkpoint is for a solve in time, and this one is steady")
    if args.errors and case.flow.exact is None:
        raise InputError("--errors needs a case that has an exact solution")
    if args.out == "":
        raise InputError("--out needs the name of a folder")
    outputs = dataclasses.replace(
        case.outputs,
        probes=(*case.outputs.probes, *points),
        folder=case.outputs.folder if args.out is None else Path(args.out).expanduser(),
    )
    check_points(outputs, case.flow, case.options.get("k", Settings.k))
    options = case.options | ({"errors": True} if args.errors else {})
    case = dataclasses.replace(case, options=options, outputs=outputs)
    # For a steady case, --max-seconds alone is the budget of a refinement.
    budget = args.max_seconds is not None and case.steady and not args.steady
    if refines or budget or case.refine is not None:
        return dataclasses.replace(case, refine=refine_arguments(case, **asked))
    return dataclasses.replace(case, options=options | asked)


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"write --set as NAME=NUMBER, not {text!r}") from None


def _point(text: str) -> tuple[float, ...]:
    try:
        return tuple(checks.number("it", float(part)) for part in text.strip("()[] ").split(","))
    except ValueError:
        raise InputError(f"write --probe as X,Y or X,Y,Z, not {text!r}") from None


def _prepare(folder: Path) -> None:
    """Find out now, and not after the solve, that the folder cannot be written."""
    from pnsolve.storage.files import temporary_name

    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = temporary_name(folder)
        probe.touch()
        with suppress(OSError):  # a virus scanner may have it open already
            probe.unlink()
    except FileExistsError:
        raise InputError(f"cannot write to {folder}: it is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None


def _solve(case: CaseFile, checkpoint: str | None) -> Result:
    from pnsolve.accuracy.refining import refine
    from pnsolve.solvers.solve import solve, solve_steady
    from pnsolve.storage.export import TimeSeries

    progress = sys.stderr.isatty() or None
    if case.refine is not None:
        return refine(case.flow, **case.refine, progress=progress)
    options: dict[str, Any] = case.options | {"progress": progress}
    if case.steady:
        return solve_steady(case.flow, **options)
    outputs = case.outputs
    if outputs.folder is not None and outputs.series:
        options["callback"] = TimeSeries(
            outputs.folder / "series.pvd", outputs.series, revolve=outputs.revolve
        )
    if outputs.folder is not None or checkpoint is not None:
        options["record"] = report.recorded(case.flow, outputs)
    return report.with_recorded_units(solve(case.flow, checkpoint=checkpoint, **options))


def _keep(last: Result, folder: Path | None) -> str:
    """Save the last good state under a name of its own, so that no finished result is lost."""
    from pnsolve.storage.failures import Output

    if folder is None:
        return "With --out DIR the last good state would be kept."
    path = Output(folder).write(report.LAST_GOOD, last.save)
    where = f"is in {path}" if path else "could not be written"
    return f"The last good state, at t = {last.t:g}, {where}."


def _rescue(result: Result) -> list[str]:
    from pnsolve.storage.failures import Spare

    path = Spare().write(report.RESULT, result.save)
    return [str(path)] if path else []
