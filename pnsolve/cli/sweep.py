"""`pnsolve sweep`: a parameter study from the command line."""

import argparse
import csv
import importlib.util
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnsolve import checks, limits
from pnsolve.cli.printing import UNWRITTEN
from pnsolve.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_PER_DENSITY = 'Without units="SI", pressures, stresses, forces and energies are per unit density.'
COMMON = ("nu", "r", "k", "h", "t_end", "steps")
_LIMITS = ("until_periodic", "period", "max_seconds")
EXAMPLE = """examples:
  pnsolve sweep hunchback --r 1.5,2,2.5 --k 1,2 --measure force:wall --out study
  pnsolve sweep pipe.toml --h 0.2 0.1 --set scheme=bdf2,midpoint
  pnsolve sweep flows.py:nozzle --runs designs.csv --measure pressure_drop:inlet,outlet

exit status: 0 if every run is ok, 1 if one failed, 2 for bad input,
3 if a file could not be written, 130 after Ctrl-C"""


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "sweep",
        help="solve for many parameters, in parallel",
        description="Solve a case for every combination of the given values.",
        epilog=EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("case", help="a named case, FILE.toml, or FILE.py:FUNCTION")
    for name in COMMON:
        flag = "--" + name.replace("_", "-")
        add(flag, nargs="+", action="extend", metavar="V", help=f"values of {name}")
    add("--set", action="append", default=[], metavar="NAME=V,V", help="values of any parameter")
    add("--runs", metavar="FILE.csv", help="a list of runs: a column a parameter, a row a run")
    add("--until-periodic", nargs="+", action="extend", metavar="D", help="as in pnsolve run")
    add("--period", nargs="+", action="extend", metavar="T", help="as in pnsolve run")
    add("--max-seconds", nargs="+", action="extend", metavar="S", help="as in pnsolve run")
    add("--steady", action="store_true", help="solve for the steady state")
    add("--refine", metavar="MEASURE", help="refine each steady flow until this is accurate")
    add("--accuracy", nargs="+", action="extend", metavar="A", help="the relative error (1e-3)")
    add(
        "--measure",
        action="append",
        metavar="WHAT",
        help="energy, dissipation, divergence, reynolds, t, unknowns, elements, errors, "
        "force:NAME, torque:NAME, flow_rate:NAME, wall_shear:NAME, pressure_drop:NAME,NAME or "
        "probe:X,Y; may be repeated",
    )
    add("--out", metavar="DIR", help="keep each row here, and compute only what is missing")
    add("--workers", type=int, metavar="N", help="processes (default: one a core, memory allowing)")
    add("--time-limit", type=float, metavar="S", help="stop a run that takes longer than this")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--json", action="store_true", help="print the rows as a JSON list")
    parser.set_defaults(handler=_sweep)


def listed_values(args: argparse.Namespace, flags: Sequence[str]) -> dict[str, list[str]]:
    """Return the comma-separated values of these flags and of --set, by the parameter's name."""
    given = [(name, ",".join(getattr(args, name))) for name in flags if getattr(args, name)]
    for setting in args.set:
        name, equals, values = setting.partition("=")
        if not (name and equals):
            raise InputError(f"write --set as NAME=VALUE,VALUE, not {setting!r}")
        given.append((name.strip().replace("-", "_"), values))
    listed: dict[str, list[str]] = {}
    for name, values in given:
        listed.setdefault(name, []).extend(value for value in values.split(",") if value.strip())
    return listed


def _sweep(args: argparse.Namespace) -> int:
    from pnsolve.storage.failures import unwritten
    from pnsolve.sweeps.engine import sweep

    grid: dict[str, list[Any]] = {"steady": [True]} if args.steady else {}
    grid |= {"goal": [args.refine]} if args.refine is not None else {}
    for name, values in listed_values(args, (*COMMON, "accuracy", *_LIMITS)).items():
        grid.setdefault(name, []).extend(map(_value, values))
    for name, values_of in grid.items():
        if name in ("runs", "measure", "out", "workers", "client", "progress"):
            raise InputError(f"{name} is an option of the sweep and cannot be a parameter")
        if name in COMMON and (texts := [v for v in values_of if isinstance(v, str)]):
            raise InputError(f"{name} must be a number, not {texts[0]!r}")

    limit = {} if args.time_limit is None else {"time_limit": args.time_limit}
    with ExitStack() as stack, unwritten() as failures:
        table = sweep(
            _case(args.case),
            _read_runs(Path(args.runs)) if args.runs else None,
            measure=args.measure,
            out=args.out,
            workers=args.workers,
            client=stack.enter_context(_client(args.scheduler)) if args.scheduler else None,
            progress=sys.stderr.isatty(),
            **grid | limit,
        )
    (_print_json if args.json else _print_table)(table)
    statuses = set(table["status"])
    if "interrupted" in statuses:
        return 130
    return 1 if "failed" in statuses else UNWRITTEN if failures else 0


def _print_json(table: "pd.DataFrame") -> None:
    if units := table.attrs.get("units"):
        table = table.assign(column_units=[units] * len(table))
    print(table.to_json(orient="records", double_precision=15, default_handler=str))


def _print_table(table: "pd.DataFrame") -> None:
    headings = {name: f"{name} [{unit}]" for name, unit in table.attrs.get("units", {}).items()}
    print(table.drop(columns=["reason", "notes"]).rename(columns=headings).to_string(index=False))
    solved = table[table["status"] == "ok"]
    if len(solved) and not ("units" in solved and solved["units"].eq("SI").all()):
        print(_PER_DENSITY, file=sys.stderr)
    for number, remarks in enumerate(zip(table["reason"], table["notes"], strict=True), start=1):
        for text in filter(None, remarks):
            print(f"run {number}: {text}")


def _value(text: str) -> Any:
    text = text.strip()
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _read_runs(path: Path) -> list[dict[str, Any]]:
    """Return the rows of a CSV file. An empty cell leaves its parameter at the default."""
    from pnsolve.meshes.formats.files import decode, read_bytes

    try:
        rows = list(csv.DictReader(decode(read_bytes(path, limits.MAX_FILE_BYTES)).splitlines()))
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
    if any(None in row for row in rows):
        raise InputError(f"a row of {path} has more cells than its header")
    return [
        {name.strip(): _value(cell) for name, cell in row.items() if cell and cell.strip()}
        for row in rows
    ]


def _case(text: str) -> Any:
    """Return the function that FILE.py:FUNCTION names, or else the text as it is."""
    file, _, name = text.rpartition(":")
    if text.endswith(".py"):
        raise InputError(f"name the function too: {text}:FUNCTION")
    if not file.endswith(".py"):
        return text
    if not Path(file).is_file():
        raise InputError(f"there is no file {file}")
    sys.path.insert(0, str(Path(file).resolve().parent))
    spec = importlib.util.spec_from_file_location(f"_sweep_{Path(file).stem}", file)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"cannot import {file}: {type(error).__name__}: {error}") from error
    functions = [key for key, value in vars(module).items() if callable(value)]
    return getattr(module, checks.choice("function", name, functions))


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install pnsolve with its extra [dask]") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler {address}: {error}") from error
