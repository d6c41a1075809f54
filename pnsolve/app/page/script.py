"""The Python script that computes and draws what the explorer shows."""

import dataclasses
import os
import sys
from typing import Any

import numpy as np
from IPython import get_ipython

from pnsolve.accuracy.reading import headline, is_solved
from pnsolve.app.choices import driving
from pnsolve.app.choices.sources import Source
from pnsolve.app.running.refinement import refine_arguments
from pnsolve.app.running.runs import Run
from pnsolve.app.running.words import differences
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid, has_plugs
from pnsolve.model.laws import LAWS
from pnsolve.plots.scales import offered
from pnsolve.results.result import Result
from pnsolve.runs.state import Settings


def settings_up_to(run: Run, result: Result) -> Settings:
    """Return those that reach a result in steps of the same length, and in no hurry."""
    settings = dataclasses.replace(
        result.settings, tol=run.source.solving.options.get("tol", Settings.tol)
    )
    if settings.t_end is None or not result.step or result.status != "running":
        return settings
    if settings.until_periodic:  # a moment on the way to the periodic flow cannot be asked for
        return settings
    steps = (
        settings.steps if settings.adaptive else round(settings.steps * result.t / settings.t_end)
    )
    t_end = float(f"{result.t:.15g}")
    since = settings.average_from if (settings.average_from or 0) < t_end else None
    return dataclasses.replace(settings, t_end=t_end, steps=max(steps, 1), average_from=since)


def is_of_the_page(source: Source) -> bool:
    """Whether a flow was drawn, edited or dropped there, so that only a download can state it."""
    return source.design is not None and not source.design.on_disk


def case_file_name(source: Source, pinned: bool) -> str:
    return f"{source.stem}_pinned.toml" if pinned else f"{source.stem}.toml"


class _Writer:
    """Spells out values, and notes those of the user's own objects that it can only name."""

    def __init__(self) -> None:
        self.imports = ["import matplotlib.pyplot as plt", "", "import pnsolve as pn"]
        self.borrowed: list[str] = []

    def need(self, line: str) -> None:
        if line not in self.imports:
            self.imports.append(line)

    def name(self, value: Any, fallback: str) -> str:
        """Return what the user calls an object."""
        name, home = getattr(value, "__name__", ""), getattr(value, "__module__", "__main__")
        if home != "__main__" and getattr(sys.modules.get(home), name, None) is value:
            self.need(f"from {home} import {name}")
            return name
        variables = getattr(get_ipython(), "user_ns", {}).copy().items()
        names = (n for n, v in variables if v is value and n.isidentifier() and n[0] != "_")
        name = next(names, name if name.isidentifier() else fallback)
        if name not in self.borrowed:
            self.borrowed.append(name)
        return name

    def value(self, value: Any, fallback: str) -> str:
        if isinstance(value, np.generic):
            return repr(value.item())
        if isinstance(value, tuple | list):
            return f"({''.join(self.value(part, fallback) + ', ' for part in value).rstrip()})"
        if isinstance(value, os.PathLike):
            return repr(os.path.abspath(value))
        if isinstance(value, Fluid):
            law, fields = type(value), dataclasses.fields(value)
            given = {f.name: getattr(value, f.name) for f in fields if f.init}
            if given["regularisation"] == law.regularisation:
                del given["regularisation"]
            given["stress"] = given.pop("stress")
            for name in ("density", "measured_rates"):
                if given.get(name, 0) is None:
                    del given[name]
            known = law in LAWS.values() or law.__name__ == "CustomFluid"
            return self.call(f"pn.{law.__name__}" if known else self.name(law, "Law"), given)
        plain = value is None or isinstance(value, bool | int | float | str)
        return repr(value) if plain else self.name(value, fallback)

    def call(self, function: str, arguments: dict[str, Any], first: str = "") -> str:
        named = [f"{name}={self.value(value, name)}" for name, value in arguments.items()]
        return f"{function}({', '.join([first, *named] if first else named)})"

    def builder(self, source: Source, arguments: dict[str, Any]) -> str:
        if source.case:
            return self.call(f"pn.cases.{source.build.__name__}", arguments)
        if source.design:
            numbers = source.design.numbers
            changed = {name: value for name, value in arguments.items() if value != numbers[name]}
            return self.call("pn.read_case", changed, repr(str(source.design.path))) + ".flow"
        if isinstance(source.what, Flow):
            return self.name(source.what, "flow")
        return self.call(self.name(source.what, "build"), arguments)

    def problem(self, run: Run, result: Result, pinned: bool) -> list[str]:
        if is_of_the_page(run.source):
            name = case_file_name(run.source, pinned)
            return [f"problem = pn.read_case({name!r}).flow  # download the case file too"]
        arguments, fluid, refinements, factor = run.source.recipe(run.choice)
        lines = [f"problem = {self.builder(run.source, arguments)}"]
        if fluid is not None and fluid != run.source.flow.fluid:
            lines.append(f"problem = {self.call('problem.replace', {'fluid': fluid})}")
        if refinements:
            lines += ["finer = problem.mesh.ngmesh.Copy()", *["finer.Refine()"] * refinements]
            lines.append("problem = problem.replace(mesh=finer)")
        if factor != 1 and result.flow.duct and (given := driving.along(run.source.flow)):
            duct = self.call("pn.Duct", {given[0]: getattr(result.flow.duct, given[0])})
            lines.append(f"problem = problem.replace(duct={duct})")
        elif factor != 1:
            changed = driving.scaled(result.flow, 1).items()
            entries = ", ".join(f"{name!r}: pn.{condition!r}" for name, condition in changed)
            lines.append(
                f"problem = problem.replace(boundaries=problem.boundaries | {{{entries}}})"
            )
        return lines

    def solve(self, run: Run, result: Result, variable: str) -> list[str]:
        lines = self.problem(run, result, pinned=variable == "pinned")
        if run.kept.origin:
            lines.append(
                "# On screen, this flow took over the motion of another. Here it starts anew."
            )
        settings = settings_up_to(run, result)
        usual = Settings()
        options: dict[str, Any] = {"k": settings.k}
        if run.choice.refined:
            options |= refine_arguments(result)
            return [*lines, f"{variable} = {self.call('pn.refine', options, 'problem')}", ""]
        names = ["method", "tol"]
        if settings.t_end is not None:
            options |= {"t_end": settings.t_end, "steps": settings.steps}
            names += ["scheme", "adaptive", "until_steady", "until_periodic", "period"]
        options |= {
            n: getattr(settings, n) for n in names if getattr(settings, n) != getattr(usual, n)
        }
        solver = "pn.solve_steady" if settings.t_end is None else "pn.solve"
        if settings.t_end is not None and not result.step:
            options |= {"t_end": settings.t_end / settings.steps, "steps": 1}
            call = self.call(solver, options, "problem")[:-1] + ", callback=states.append)"
            return [*lines, "states = []", call, f"{variable} = states[0]", ""]
        return [*lines, f"{variable} = {self.call(solver, options, 'problem')}", ""]


def _printing(result: Result, variable: str, label: str) -> list[str]:
    """Return the lines that print the readings of a pane."""
    if not is_solved(result):
        return []
    readings, unit = headline(result.flow, result.spaces), result.flow.unit_system
    return [
        *([f"print({label!r})"] if label else []),
        "units = {",
        *(f"    {title!r}: {unit(reading.kind)!r}," for title, reading in readings.items()),
        "}",
        f"for title, value in pn.readings({variable}).items():",
        """    print(f"{title}: {value:.6g} {units.get(title, '')}".rstrip())""",
        "",
    ]


def script(panes: list[tuple[Run, Result]], field: str, cutline: np.ndarray) -> str:
    """Return a script for the runs in the panes, their readings, pictures and cutline."""
    writer = _Writer()
    variables = ["pinned", "result"][-len(panes) :]
    labels = differences([run for run, _ in panes])
    body = []
    for (run, result), variable in zip(panes, variables, strict=True):
        body += writer.solve(run, result, variable)
    for (_, result), variable, label in zip(panes, variables, labels, strict=True):
        body += _printing(result, variable, label)
    column = {"regime": "speed", "yielded": "stress"}.get(field, field)
    # A pinned flow may lack a field that only a duct or a swirling flow has.
    plotted = [
        (variable, label)
        for (_, result), variable, label in zip(panes, variables, labels, strict=True)
        if field not in ("u_z", "zones")
        or field in offered(result.flow, has_plugs(result.flow.fluid))
    ]
    body += [f"{variable}.plot({field!r})" for variable, _ in plotted]
    start, end = (tuple(float(f"{x:.6g}") for x in point) for point in cutline)
    body += ["", "_, axes = plt.subplots()"]
    for variable, label in plotted:
        named = f", label={label!r}" if label else ", legend=False"
        body.append(f'{variable}.cutline({start}, {end}).plot("s", {column!r}, ax=axes{named})')
    body += [f'axes.set(xlabel="distance along the cutline", ylabel={column!r})', "plt.show()"]

    head = ['"""Compute and draw what the pnsolve explorer showed."""', ""]
    if writer.borrowed:
        head += [
            f"# This uses your own {', '.join(writer.borrowed)}. Paste it below the definition,",
            "# or run it in the same notebook with %run -i.",
            "",
        ]
    return "\n".join([*head, *writer.imports, "", *body, ""])
