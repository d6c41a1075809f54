"""From a case file, or the name of a case, to a flow with its options and outputs."""

import inspect
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pnsolve import checks
from pnsolve.accuracy.refining import check_arguments
from pnsolve.casefile.boundaries import read_boundaries, read_duct
from pnsolve.casefile.fluid import read_fluid, with_parameters
from pnsolve.casefile.formulas import FUNCTIONS
from pnsolve.casefile.mesh import read_mesh_table, with_stated_layers
from pnsolve.casefile.outputs import Outputs, check_points, read_outputs
from pnsolve.casefile.paths import beside, check_present
from pnsolve.casefile.tables import Table, load, scaled
from pnsolve.cases.catalogue import CASES, Case
from pnsolve.errors import InputError, Notice
from pnsolve.model.attributes import documented
from pnsolve.model.flow import UPWINDINGS, Flow
from pnsolve.results.result import load as load_result
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.state import METHODS, Settings
from pnsolve.runs.times import check_no_other_steps

_TIME_OVERRIDES = ("t_end", "steps", "scheme", "until_periodic", "period")
OVERRIDES = ("nu", "r", "h", "k", *_TIME_OVERRIDES, "steady")
_SECTIONS = ["name", "case", "constants", "mesh", "fluid", "boundaries", "force", "initial"]
_SECTIONS += ["duct", "flow", "time", "solver", "refine", "outputs"]
_TIME_NUMBERS = ["t_end", "steps", "adaptive", "until_steady", "until_periodic", "period"]
_TIME_NUMBERS += ["average_from"]
_KEYS = {
    "flow": ["inertia", "upwinding", "safeguard", "penalty", "axisymmetric", "units", "scales"],
    "time": [*_TIME_NUMBERS, "times", "scheme", "steady"],
    "solver": ["k", "method", "tol", "max_seconds"],
}
_HOMES = {key: f"It belongs in [{table}]" for table, keys in _KEYS.items() for key in keys}
_HOMES["dt"] = "Give t_end and steps, or times, in [time]"
_REFINE_NUMBERS = ("accuracy", "max_unknowns", "max_seconds")
_OTHER_STRESS = (
    "this [fluid] table replaces the case's whole fluid, and has the gradient law where the case "
    'has the strain law. Add stress = "strain" to keep that, or stress = "gradient" if it is meant'
)
LEFT_TO_CONSTANTS = ("period", "until_periodic")  # if a file has one of that name
_RESERVED = {*"xyzt", "shear_rate", "pi", *FUNCTIONS}


@documented(
    flow="The `Flow` that the file states.",
    options="The arguments of `solve_steady` if the run is `steady`, and else those of `solve`.",
    steady="Whether the run is a steady solve.",
    outputs="What the file's [outputs] table asks for.",
    refine="The arguments of `refine` if the file asks for a goal, and else None.",
)
@dataclass(frozen=True)
class CaseFile:
    """A run. `options` are the arguments of `solve_steady` if `steady`, and else of `solve`.

    `refine` has the arguments of `refine`, if the file asks for a goal.
    """

    flow: Flow
    options: dict[str, Any]
    steady: bool
    outputs: Outputs = field(default_factory=Outputs)
    refine: dict[str, Any] | None = None
    default_k: bool = False  # whether any k in `options` is just that of a named case


def refine_arguments(case: CaseFile, **changes: Any) -> dict[str, Any]:
    """Return those of `refine`, which has a default degree and a tolerance of its own."""
    names = ("errors", "max_seconds") if case.default_k else ("k", "errors", "max_seconds")
    own = {name: case.options[name] for name in names if name in case.options}
    return own | (case.refine or {}) | {n: v for n, v in changes.items() if v is not None}


def read_case(path: str | os.PathLike[str], /, **overrides: Any) -> CaseFile:
    """Read a TOML case file. Overrides that are not None replace its values; see `parameters`."""
    with _blaming(path) as file:
        return from_tables(load(file), file, overrides)


def parameters(path: str | os.PathLike[str]) -> list[str]:
    """Return the names that `read_case` can override: `OVERRIDES` and the file's constants."""
    with _blaming(path) as file:
        root = Table(load(file)).allow(_SECTIONS, _HOMES)
        _read_constants(root, {})
    return list(dict.fromkeys([*OVERRIDES, *root.constants]))


def stated_size(values: dict[str, Any]) -> float | None:
    """Return the h that a case file's contents give, or leave to their named case."""
    root = Table(values)
    _read_constants(root, {})
    mesh, case = root.table("mesh", shorthand="file"), root.table("case", shorthand="name")
    if "h" in mesh or "h" in case:
        return (mesh if "h" in mesh else case).number("h")
    if "name" not in case or mesh.values:
        return None
    return inspect.signature(CASES[case.choice("name", CASES)].build).parameters["h"].default


def number_in(values: dict[str, Any], section: str, key: str) -> float | None:
    """Return a number that a case file's contents give, even as a formula in its constants."""
    root = Table(values)
    _read_constants(root, {})
    return root.table(section).numbers([key]).get(key)


def stated_mesh(values: dict[str, Any], path: Path) -> Any:
    """Return the mesh of the [mesh] table in the contents of the case file `path`."""
    root = Table(values)
    _read_constants(root, {})
    return read_mesh_table(root.table("mesh", shorthand="file"), path, {})


@contextmanager
def _blaming(path: str | os.PathLike[str]) -> Iterator[Path]:
    try:
        yield Path(os.path.expanduser(path))
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def named_case(name: str, /, **overrides: Any) -> CaseFile:
    """Return a built-in case as if a case file held nothing but its name."""
    return from_tables({"case": checks.choice("case", name, CASES)}, Path(name), overrides)


def from_tables(values: dict[str, Any], path: Path, overrides: dict[str, Any]) -> CaseFile:
    """Return the run that the contents of the case file `path` state."""
    given = {name: value for name, value in overrides.items() if value is not None}
    root = Table(values).allow(_SECTIONS, _HOMES)
    _read_constants(root, given)
    given = {name: value for name, value in given.items() if name not in root.constants}
    for name in overrides:
        checks.choice("parameter", name, [*OVERRIDES, *root.constants])
    case = root.table("case", shorthand="name")
    preset = CASES[case.choice("name", CASES)] if "case" in root else None
    # Options come first, so that a slip in them is refused before any meshing.
    options, steady = _options(root, given, preset)
    refine = _refine(root, steady)
    check_present(path, values)
    flow = (
        _own_flow(root, path, given) if preset is None else _preset_flow(root, path, given, preset)
    )
    outputs = read_outputs(root.table("outputs"), flow, path)
    check_points(outputs, flow, options.get("k", Settings.k))
    if outputs.errors:
        if flow.exact is None:
            raise InputError("outputs.errors needs a named case that has an exact solution")
        options["errors"] = True
    default_k = "k" not in given and "k" not in root.table("solver")
    case_file = CaseFile(flow, options, steady, outputs, refine, default_k)
    return replace(case_file, refine=refine_arguments(case_file)) if "refine" in root else case_file


def _refine(root: Table, steady: bool) -> dict[str, Any] | None:
    if "refine" not in root:
        return None
    if not steady:
        raise InputError("[refine] is for a steady flow, and this one is solved in time")
    table = root.table("refine", shorthand="goal")
    arguments: dict[str, Any] = table.allow(["goal", *_REFINE_NUMBERS]).numbers(_REFINE_NUMBERS)
    arguments |= {"goal": table.text("goal")} if "goal" in table else {}
    with table.blame():
        check_arguments(**arguments)
    return arguments


def _read_constants(root: Table, given: dict[str, Any]) -> None:
    """Fill the constants that all tables share. Each may use those above it."""
    table = root.table("constants")
    for name in table.values:
        if name in _RESERVED or not re.fullmatch(r"[^\W\d]\w*", name):
            raise InputError(f"constants: {name!r} cannot be the name of a constant")
        if name in given and name in OVERRIDES and name not in LEFT_TO_CONSTANTS:
            raise InputError(f"{name} is both a constant and an option; rename the constant")
        value = given[name] if name in given else table.number(name)
        root.constants[name] = checks.number(name, value)


def _options(
    root: Table, given: dict[str, Any], preset: Case | None
) -> tuple[dict[str, Any], bool]:
    """Return the arguments of the solver, and whether it is the steady one."""
    time = root.table("time").allow(_KEYS["time"], _HOMES)
    solver = root.table("solver").allow(_KEYS["solver"], _HOMES)
    options: dict[str, Any] = {"k": preset.k} if preset else {}
    options |= solver.numbers(["k", "tol", "max_seconds"])
    options |= {"method": solver.choice("method", METHODS)} if "method" in solver else {}
    options |= {"k": given["k"]} if "k" in given else {}
    timed = time.numbers(_TIME_NUMBERS) | (
        {"scheme": time.choice("scheme", SCHEMES)} if "scheme" in time else {}
    )
    if "times" in time:
        ends = time.items("times")
        timed["times"] = [ends.number(index) for index in ends.values]
    asked = {name: given[name] for name in _TIME_OVERRIDES if name in given}

    for steady, clash in ((time.flag("steady"), timed), (given.get("steady"), asked)):
        if steady and clash:
            raise InputError(f"a steady solve has no {next(iter(clash))}; leave out one of the two")
    steady = time.flag(
        "steady", default=not timed and (preset is None or preset.steady or "refine" in root)
    )
    steady = given.get("steady", steady and not asked)
    if not steady:
        options |= timed | asked
        check_no_other_steps(options)
        if preset is None and not {"t_end", "until_periodic", "times"} & options.keys():
            raise InputError(
                "a solve in time needs t_end or until_periodic, or else times; without a [time] "
                "table it is steady"
            )
    checked = Settings(**options)
    return {name: getattr(checked, name) for name in options}, steady


def _own_flow(root: Table, path: Path, given: dict[str, Any]) -> Flow:
    for section in ("mesh", "fluid", "boundaries"):
        if section not in root:
            raise InputError(f'it needs a [{section}] table, or else case = "NAME"')
    fluid = with_parameters(read_fluid(root.table("fluid"), path), _picked(given, "nu", "r"))
    mesh = read_mesh_table(root.table("mesh", shorthand="file"), path, _picked(given, "h"))
    third = root.table("flow").flag("axisymmetric") or "duct" in root
    boundaries = read_boundaries(root.table("boundaries"), path, mesh.dim, third)
    extras: dict[str, Any] = {"name": path.stem} | _extras(root, path, mesh.dim, third)
    return Flow(mesh, fluid, boundaries, **extras)


def _preset_flow(root: Table, path: Path, given: dict[str, Any], preset: Case) -> Flow:
    """Return a named case with what the file changes in it."""
    accepted = inspect.signature(preset.build).parameters
    case = root.table("case", shorthand="name")
    case.allow(["name", *(name for name in accepted if name not in ("mesh", "fluid"))])
    arguments = {
        key: _argument(case, key, accepted[key].default) for key in case.values if key != "name"
    }
    mesh, fluid = root.table("mesh", shorthand="file"), root.table("fluid")
    if "file" in mesh or "outline" in mesh:
        arguments["mesh"] = read_mesh_table(mesh, path, _picked(given, "h"))
    elif "layers" in accepted and not isinstance(mesh.values.get("layers", {}), dict):
        raise InputError("a named case takes its layers in [case], as a number: layers = 4")
    else:
        arguments |= mesh.allow(["h", "layers", "file"]).numbers(["h"]) | _picked(given, "h")
    if fluid.values.keys() <= {"nu", "r"}:
        arguments |= fluid.numbers(["nu", "r"]) | _picked(given, "nu", "r")
    else:
        arguments["fluid"] = with_parameters(read_fluid(fluid, path), _picked(given, "nu", "r"))
    for part, names in (("mesh", ["h"]), ("fluid", ["nu", "r"])):
        if part in arguments and (unused := [name for name in names if name in case]):
            raise InputError(f"case.{unused[0]} has no effect beside this [{part}] table")

    flow = preset.build(**arguments)
    if "fluid" in arguments and "stress" not in fluid and flow.fluid.stress == "gradient":
        own = preset.build(**{name: value for name, value in arguments.items() if name != "fluid"})
        if own.fluid.stress == "strain":
            warnings.warn(_OTHER_STRESS, Notice, 1)
    if "mesh" not in arguments and "layers" in mesh:
        flow = flow.replace(mesh=with_stated_layers(flow.mesh, mesh))
    revolved = root.table("flow").flag("axisymmetric", flow.axisymmetric)
    third = revolved or "duct" in root or flow.duct is not None
    changes = _extras(root, path, flow.mesh.dim, third, flow.force)
    if revolved == flow.axisymmetric:
        changes.pop("axisymmetric", None)
    if boundaries := read_boundaries(root.table("boundaries"), path, flow.mesh.dim, third):
        changes["boundaries"] = {**flow.boundaries, **boundaries}
    if changes.keys() - {"name", "safeguard", "penalty", "upwinding", "scales"}:
        changes["exact"] = None  # it solves another problem
    return flow.replace(**changes) if changes else flow


def _argument(case: Table, key: str, default: object) -> Any:
    """Return a parameter of a named case, read as the kind of value that its default is."""
    value = case.raw(key)
    if isinstance(default, bool):
        return case.flag(key)
    if isinstance(default, str):
        return case.text(key)
    if isinstance(default, tuple) or (default is None and isinstance(value, list)):
        return case.point(key, len(default or value))
    return case.number(key)


def _picked(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}


def _initial(root: Table, path: Path, dim: int, third: bool) -> Any:
    """Return the initial velocity, or the stored result that the file starts from."""
    shorthand = "file" if isinstance(root.raw("initial"), str) else "value"
    table = root.table("initial", shorthand).allow(["value", "file"])
    if "file" not in table:
        return table.vector("value", dim, third)
    with table.blame():
        if "value" in table:
            raise InputError("give value or file, and not both")
        return load_result(beside(path, table.text("file")))


def _force(table: Table, dim: int, third: bool, own: Any) -> Any:
    """Return the table's force, or else a named case's `own`, times the table's scale."""
    table.allow(["value", "scale"])
    keeps_own = own is not None and "scale" in table and "value" not in table
    force = own if keeps_own else table.vector("value", dim, third)
    return scaled(force, table.number("scale")) if "scale" in table else force


def _extras(
    root: Table, path: Path, dim: int, third: bool, own_force: Any = None
) -> dict[str, Any]:
    """Return those of the other arguments of `Flow` that the file states."""
    extras: dict[str, Any] = {"name": root.text("name")} if "name" in root else {}
    if "force" in root:
        extras["force"] = _force(root.table("force", shorthand="value"), dim, third, own_force)
    if "initial" in root:
        extras["initial"] = _initial(root, path, dim, third)
    if "duct" in root:
        extras["duct"] = read_duct(root.table("duct"), path)
    table = root.table("flow")
    table.allow(_KEYS["flow"], _HOMES)
    extras |= table.numbers(["safeguard", "penalty"])
    if "scales" in table:  # an empty list takes away those of a named case
        extras["scales"] = None if table.raw("scales") == [] else table.point("scales", 2)
    extras |= {key: table.flag(key) for key in ("inertia", "axisymmetric") if key in table}
    for key, options in (("upwinding", UPWINDINGS), ("units", ["SI"])):
        if key in table:
            extras[key] = table.choice(key, options)
    return extras
