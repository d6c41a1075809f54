"""The public interface of whichever pnsolve is imported, as plain data.

What a function returns is described from an example, so no module's path is part of the record.
"""

import argparse
import contextlib
import inspect
import io
import json
from unittest import mock

import pnsolve as pn
from pnsolve.cli.main import main

# docs/architecture.md says that these attributes may change in any release.
INTERNAL = {"settings", "state", "rows", "meshes", "spaces", "rate_floor", "of"}
INTERNAL |= {"recorded_units", "with_units", "coordinates", "unit_system", "default_k"}


def describe(case_file):
    """Return the sets of names, the signatures, the fields of tuples and the commands' flags."""
    result = pn.solve(pn.cases.manufactured(h=0.3), k=1, steps=1, errors=True)
    study = pn.convergence("manufactured", h=[0.5, 0.3], steps=1, workers=1, progress=False)
    explorer = pn.explore(result.flow, k=1)
    explorer.close()
    returned = {
        "Result": result,
        "Errors": result.errors,
        "Probe": result.probe((0.5, 0.5)),
        "Vortex": result.vortices()[0],
        "RegimeMap": result.regime_map(),
        "CaseFile": pn.read_case(case_file),
        "Convergence": study,
        "Explorer": explorer,
        "SolveError": pn.SolveError("an example"),
    }
    exported = {name: getattr(pn, name) for name in pn.__all__ if name not in ("cases", "Result")}
    exported |= {f"cases.{name}": getattr(pn.cases, name) for name in pn.cases.__all__}
    classes = {name: value for name, value in exported.items() if inspect.isclass(value)}

    names = {"pnsolve": sorted(pn.__all__), "pnsolve.cases": sorted(pn.cases.__all__)}
    signatures = {name: parameters(value) for name, value in exported.items() if _is_ours(value)}
    for name, owner in (classes | returned).items():
        names[name] = _members(owner)
        cls = owner if inspect.isclass(owner) else type(owner)
        for member in names[name]:
            if inspect.isfunction(method := getattr(cls, member, None)) or inspect.ismethod(method):
                signatures[f"{name}.{member}"] = parameters(method)
    for name, cls in classes.items():
        names[f"bases of {name}"] = [b.__name__ for b in cls.__mro__[1:-1] if b.__name__[0] != "_"]
    tables = {
        "history": result.history,
        "cutline": result.cutline((0, 0), (1, 1)),
        "wall_shear_stress": result.wall_shear_stress("wall"),
        "regime_map.elements": result.regime_map().elements,
        "regime_map.faces": result.regime_map().faces,
        "convergence": study.table,
    }
    names |= {f"columns of {name}": list(table.columns) for name, table in tables.items()}
    names |= _keys_of_the_summary()
    return {
        "names": names,
        "signatures": signatures,
        "tuples": {n: list(v._fields) for n, v in returned.items() if isinstance(v, tuple)},
        "commands": {name: flags(parser) for name, parser in parsers().items()},
    }


def _is_ours(value):
    """False for an exception that takes its arguments from Python's own."""
    return not inspect.isclass(value) or inspect.isfunction(value.__init__)


def _members(owner):
    """The public attributes that pnsolve itself gives a class or an object."""
    cls = owner if inspect.isclass(owner) else type(owner)
    found = set(getattr(owner, "__dict__", ()))
    for base in cls.__mro__:
        if base.__module__.startswith("pnsolve"):
            found |= {*vars(base), *inspect.get_annotations(base)}
    return sorted(name for name in found - INTERNAL if not name.startswith("_"))


def parameters(function):
    """[name, kind, default as text or None] of each parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _keys_of_the_summary():
    command = "run manufactured --h 0.5 --k 1 --steps 1 --errors --probe 0.5,0.5 --json"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(command.split())
    summary = json.loads(printed.getvalue())
    parts = {"": summary, ", errors": summary["errors"], ", probes": summary["probes"][0]}
    return {f"keys of run --json{name}": list(part) for name, part in parts.items()}


def parsers():
    """The parser of each command, caught as `main` is about to use it."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=SystemExit
        ) as parse,
        contextlib.suppress(SystemExit),
    ):
        main(["--version"])
    top = parse.call_args.args[0]
    (commands,) = (a for a in top._actions if isinstance(a, argparse._SubParsersAction))
    return {"pnsolve": top, **commands.choices}


def flags(parser):
    """What each flag takes. An argument without a flag is known by its place."""
    found, places = {}, iter(range(1, 100))
    for action in parser._actions:
        for flag in action.option_strings or [f"argument {next(places)}"]:
            found[flag] = {
                "values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "default": None if action.default is None else str(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
    return found
