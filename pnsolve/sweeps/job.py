"""One run of a sweep: build the flow, solve it and measure it."""

import dataclasses
import inspect
import os
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pnsolve as pn
from pnsolve import casefile, checks
from pnsolve.accuracy.refining import check_arguments
from pnsolve.cases.catalogue import CASES
from pnsolve.errors import InputError, Notice, OutOfTime, SolveError
from pnsolve.model.exact import Exact
from pnsolve.runs.notes import Kind, Note, announce, of_kind
from pnsolve.runs.times import OTHER_STEPS
from pnsolve.solvers.progress import unwatched
from pnsolve.storage.files import WriteError, as_path
from pnsolve.sweeps.measures import Measure, columns, measured
from pnsolve.sweeps.rows import Row, unfinished

STEADY_OPTIONS = ("k", "method", "tol", "errors")
PULSE_OPTIONS = ("until_periodic", "period")
TIME_OPTIONS = (
    "t_end",
    "steps",
    "times",
    "scheme",
    "adaptive",
    "until_steady",
    "average_from",
    *PULSE_OPTIONS,
)
GOAL_OPTIONS = ("goal", "accuracy", "max_unknowns", "max_seconds")
# These are part of the flow, but a choice of method for any case.
METHOD_OPTIONS = ("upwinding", "penalty")
SOLVE_OPTIONS = (*STEADY_OPTIONS, *TIME_OPTIONS, *GOAL_OPTIONS, "steady", *METHOD_OPTIONS)
# A function with **keywords gets these itself, as programs may rely on.
_LEFT_TO_KEYWORDS = (
    *GOAL_OPTIONS,
    *PULSE_OPTIONS,
    *METHOD_OPTIONS,
    "average_from",
    "time_limit",
    "times",
)
_FLOW_ARGUMENTS = (
    "fluid",
    "mesh",
    "force",
    "boundaries",
    "initial",
    "safeguard",
    "extra",
    "inertia",
    "duct",
)
_OF_A_FLOW = dict.fromkeys(
    _FLOW_ARGUMENTS, "It is an argument of Flow: sweep a Flow, or a function that takes it"
)
OTHER_EXACT = Note(
    "the errors are against the exact solution of the Flow as it was given, and this run changes "
    "its fluid or its data. Sweep a function that gives each flow its own exact solution"
)


class OfAnotherFlow(Exact):
    """The exact solution of the Flow that a sweep was given, in a run that changed the problem."""


class Built(NamedTuple):
    outcome: Any
    options: dict[str, Any]  # the parameters that are left for the solver
    outputs: list[str]  # the measures that a case file asks for


@dataclass(frozen=True)
class Job:
    """What all runs of a sweep share. `case` builds a flow, or is the path of a case file."""

    case: Callable[..., Any] | Path
    defaults: dict[str, Any]
    measures: list[tuple[str | None, Measure]] | None

    def check(self, names: Iterable[str]) -> None:
        """Refuse parameters that nothing would take, and the lack of one that the case needs."""
        names = list(names)
        if isinstance(self.case, Path):
            known = dict.fromkeys([*casefile.parameters(self.case), *SOLVE_OPTIONS])
            for name in names:
                checks.choice("parameter", name, known, _OF_A_FLOW)
            return
        signature = inspect.signature(self.case)
        own = signature.parameters
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values()):
            for name in names:
                checks.choice("parameter", name, dict.fromkeys([*own, *SOLVE_OPTIONS]), _OF_A_FLOW)
        try:
            signature.bind(**self._split(dict.fromkeys(names))[0])
        except TypeError as error:
            raise InputError(f"the sweep cannot call its function: {error}") from None

    def check_goals(self, table: list[dict[str, Any]]) -> None:
        """Refuse a goal or an accuracy now, and not in every run."""
        if not any(run.get(name) is not None for run in table for name in GOAL_OPTIONS):
            return
        own = self._own_names()
        for run in table:
            names = [n for n in GOAL_OPTIONS if run.get(n) is not None and n not in own]
            check_arguments(**{name: run[name] for name in names})

    def takes(self, name: str) -> bool:
        """Whether the case itself gets a parameter of this name."""
        return name in self._own_names()

    def _own_names(self) -> list[str]:
        """Return the parameters that the case takes, even if the solver has one of that name."""
        if isinstance(self.case, Path):
            return casefile.parameters(self.case)
        own = inspect.signature(self.case).parameters
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in own.values())
        return [*own, *(_LEFT_TO_KEYWORDS if takes_any else ())]

    def _split(self, parameters: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the arguments of the function, and the options of the solver."""
        assert callable(self.case)
        own = self._own_names()
        options = {n: v for n, v in parameters.items() if n in SOLVE_OPTIONS and n not in own}
        return {n: v for n, v in parameters.items() if n not in options}, options

    def run(self, parameters: dict[str, Any]) -> Row:
        """Return the row of one run, whatever goes wrong in it."""
        start = time.perf_counter()
        row = unfinished("failed", "")
        with warnings.catch_warnings(record=True) as caught, unwatched():
            warnings.simplefilter("always", UserWarning)
            try:
                self._fill(row, parameters)
                row["status"], row["lasting"] = "ok", True
            except SolveError as error:
                row["reason"], row["lasting"] = str(error), not isinstance(error, OutOfTime)
            except InputError as error:
                row["reason"] = str(error)
            except (Exception, SystemExit) as error:
                row["reason"] = f"{type(error).__name__}: {error}"
        row["notes"] = "; ".join(dict.fromkeys(str(warning.message) for warning in caught))
        row["time"] = time.perf_counter() - start
        return row

    def _fill(self, row: Row, parameters: dict[str, Any]) -> None:
        outcome, options, outputs = self.build(parameters)
        if isinstance(outcome, pn.Flow):
            outcome = self.solve(outcome, self.options(outcome, options))
        elif options:
            raise InputError(
                f"nothing used {', '.join(options)}: the function neither takes it as an argument "
                "nor returns a Flow"
            )
        if outcome is None:
            raise InputError("the function returned nothing; return a Flow, a Result or a dict")
        if isinstance(outcome, pn.Result):
            if of_kind(outcome.notes, Kind.OUT_OF_TIME):
                raise OutOfTime(f"max_seconds ran out at t = {outcome.t:g}. Allow more time")
            row["iterations"] = int(outcome.iterations)
            announce(outcome.notes)  # a function may have loaded its result, or hushed the solver
        if isinstance(outcome, pn.Result) or self.measures is not None:
            unwritten: list[WriteError] = []
            measures = self.measures and [(n, _deferring(m, unwritten)) for n, m in self.measures]
            row["values"], units = measured(outcome, measures, outputs)
            if units:
                row["units"] = units
            if unwritten:
                raise unwritten[0]
        else:
            row["values"] = columns(None, outcome)
            row["iterations"] = row["values"].pop("iterations", 0)

    def build(self, parameters: dict[str, Any]) -> Built:
        """Return what the case gives for these parameters."""
        if isinstance(self.case, Path):
            return _from_file(self.case, parameters)
        arguments, options = self._split(parameters)
        return Built(self.case(**arguments), options, [])

    def options(self, flow: Any, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return all options of the solver, `steady` among them."""
        timed = any(given.get(name) is not None for name in TIME_OPTIONS)
        steady = not timed and self.defaults.get("steady", flow.t_end is None)
        options = {**self.defaults, "steady": steady, **given}
        if _is_refined(given, steady) and not timed:  # refinement has a default degree of its own
            options = {"steady": True, **given, "goal": given.get("goal") or "velocity"}
        if any(what == "errors" for _, what in self.measures or ()):
            options["errors"] = True
        return options

    @staticmethod
    def solve(flow: Any, options: Mapping[str, Any]) -> Any:
        """Return the result of a flow."""
        names = (*STEADY_OPTIONS, "max_seconds", *(() if options["steady"] else TIME_OPTIONS))
        solver = pn.solve_steady if options["steady"] else pn.solve
        if method := {name: options[name] for name in METHOD_OPTIONS if name in options}:
            flow = flow.replace(**method)
        if options.get("errors") and isinstance(flow.exact, OfAnotherFlow):
            warnings.warn(OTHER_EXACT, Notice, 1)
        if _has_goal(options) and options["steady"]:
            for name in ("method", "tol"):
                if options.get(name) is not None:
                    warnings.warn(f"{name} has no effect, as refining sets its own", Notice, 1)
            own = {
                n: options[n] for n in (*GOAL_OPTIONS, "k", "errors") if options.get(n) is not None
            }
            return pn.refine(flow, progress=False, **own)
        if _has_goal({**options, "goal": None}):
            raise InputError("only a steady flow can be refined; in time, give a goal alone")
        result = solver(flow, progress=False, **{n: options[n] for n in names if n in options})
        if _has_goal(options):
            bar = pn.error_bar(result, options["goal"], progress=False)
            return dataclasses.replace(result, goal=bar)
        return result


def _has_goal(options: Mapping[str, Any]) -> bool:
    return any(options.get(name) is not None for name in GOAL_OPTIONS if name != "max_seconds")


def _is_refined(given: Mapping[str, Any], steady: bool) -> bool:
    """`max_seconds` alone is a refinement's budget for a steady flow, unless `steady` is given."""
    budget = given.get("max_seconds") is not None and steady and "steady" not in given
    return _has_goal(given) or budget


def _deferring(measure: Measure, unwritten: list[WriteError]) -> Measure:
    """Return a measure that lists its failure to write a file, so that the others are taken."""
    if isinstance(measure, str):
        return measure

    def deferring(result: Any) -> Any:
        try:
            return measure(result)
        except WriteError as error:
            unwritten.append(error)
            return {}

    deferring.__name__ = getattr(measure, "__name__", "<lambda>")  # which names its column
    return deferring


def resolve(case: Any) -> tuple[Callable[..., Any] | Path, dict[str, Any]]:
    """Return the function or the case file that gives the flows, and its options for the solver."""
    if isinstance(case, pn.Flow):
        return _variations(case), {}
    if isinstance(case, str | os.PathLike):
        if case not in CASES and (as_path(case).suffix or as_path(case).is_file()):
            if not as_path(case).is_file():
                raise InputError(f"there is no case file {case}")
            return as_path(case), {}
        case = CASES[checks.choice("case", os.fspath(case), CASES)].build
    if not callable(case):
        raise InputError(f"a sweep takes a case, a case file, a Flow or a function, not {case!r}")
    for entry in CASES.values():
        if entry.build is case:
            return case, {"k": entry.k, "steady": entry.steady}
    return case, {}


def _variations(flow: Any) -> Callable[..., Any]:
    """Return a function of `fluid`, `mesh` and the fluid's own parameters that varies `flow`."""
    own = [field.name for field in dataclasses.fields(flow.fluid)]
    of_duct = [field.name for field in dataclasses.fields(pn.Duct)] if flow.duct else []

    def vary(**changes: Any) -> Any:
        if drive := {name: changes.pop(name) for name in of_duct if name in changes}:
            changes["duct"] = pn.Duct(**drive)
        of_fluid = {name: changes.pop(name) for name in own if name in changes}
        varied = flow.replace(**changes)
        varied = varied.replace(fluid=dataclasses.replace(varied.fluid, **of_fluid))
        if flow.exact is None or _same_problem(varied, flow):
            return varied
        return varied.replace(exact=OfAnotherFlow(flow.exact.velocity, flow.exact.pressure))

    vary.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for name in (*own, *of_duct, *_FLOW_ARGUMENTS)
        ]
    )
    return vary


def _same_problem(varied: Any, flow: Any) -> bool:
    unshared = {name: getattr(flow.fluid, name) for name in ("regularisation", "measured_rates")}
    return (
        dataclasses.replace(varied.fluid, **unshared) == flow.fluid
        and all(
            getattr(varied, name) is getattr(flow, name)
            for name in ("force", "initial", "extra", "inertia", "duct")
        )
        and all(own is flow.boundaries.get(name) for name, own in varied.boundaries.items())
    )


def _from_file(path: Path, parameters: dict[str, Any]) -> Built:
    own = casefile.parameters(path)
    case = casefile.read_case(path, **{n: v for n, v in parameters.items() if n in own})
    rest = {n: v for n, v in parameters.items() if n not in own}
    options = case.options
    if rest.get("times") is not None:  # they replace the file's own steps
        options = {name: value for name, value in options.items() if name not in OTHER_STEPS}
    asked = {n: v for n, v in parameters.items() if n in rest or n == "steady"}
    steady = case.steady and not rest.keys() & TIME_OPTIONS
    stated = parameters | {"times": rest.get("times")}  # the file may have a constant of that name
    timed = any(stated.get(name) is not None for name in TIME_OPTIONS if name != "period")
    if (case.refine is not None or _is_refined(asked, steady)) and not timed:
        options, steady = {"goal": "velocity"} | casefile.refine_arguments(case), True
    outputs = [f"force:{name}" for name in case.outputs.forces]
    outputs += [f"torque:{name}" for name in case.outputs.torques]
    outputs += [f"flow_rate:{name}" for name in case.outputs.flow_rates]
    outputs += [f"wall_shear:{name}" for name in case.outputs.wall_shear]
    outputs += ["probe:" + ",".join(f"{x:.12g}" for x in point) for point in case.outputs.probes]
    return Built(case.flow, {**options, "steady": steady, **rest}, outputs)
