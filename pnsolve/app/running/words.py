"""What the page says: captions, the facts beside the sliders, and the status line."""

import html
import math
from collections.abc import Mapping

import numpy as np

from pnsolve.app.choices.sliders import values_of
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run
from pnsolve.model.fluids import Fluid
from pnsolve.results.result import Result
from pnsolve.solution.notes import is_of_resolution, is_split

_SYMBOLS = {"nu": "ν", "ratio": "ν∞/ν", "relaxation_time": "λ", "yield_stress": "τ"}
_SYMBOLS |= {"half_stress": "τ½", "alpha": "α", "growth": "m", "drive": "speed"}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
VISIBLE_TOL = 1e-5  # from which the third digit of a pressure may be wrong
SCHEME_TITLES = {
    "implicit-euler": "implicit Euler",
    "semi-implicit-euler": "semi-implicit Euler",
    "midpoint": "midpoint rule",
    "bdf2": "BDF2",
}
FLAT_SLOPE = 1e-8  # a viscosity whose slope is smaller counts as constant


def number(value: float, digits: int = 3) -> str:
    """Write a number to be read from afar: 0.012, 1,200 or 3×10⁻⁷."""
    if not math.isfinite(value):
        return "–"
    if value == 0 or 1e-4 <= abs(value) < 1e6:
        return f"{float(f'{value:.{digits}g}'):,g}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}×10{str(int(power)).translate(_RAISED)}".removeprefix("1×")


def law_title(law: str) -> str:
    if law in ("power-law", "its own"):
        return law.capitalize().replace("-", " ")
    return law.title().replace("-", "–")


def named(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{_SYMBOLS.get(name) or name.rstrip('=').replace('_', ' ')} = {number(value)}"
        for name, value in values.items()
    )


def _settings(run: Run | Preview) -> list[str]:
    values = run.source.moved(run.choice) | (values_of(run.flow.fluid) if run.flow else {})
    return [named({name: value}) for name, value in values.items()]


def caption(run: Run | Preview, result: Result) -> str:
    """Name everything that a picture depends on, so that it can stand alone on a slide."""
    law = [] if run.choice.law in ("power-law", "its own") else [law_title(run.choice.law)]
    when = "steady" if run.choice.steady else f"t = {number(result.t)}"
    if run.choice.refined:
        when = f"refined to {result.mesh.ne:,} cells"
    if isinstance(run, Preview):
        return ",  ".join(["A rough first look", *law, when])
    return ",  ".join([*law, *_settings(run), when])


def differences(runs: list[Run | Preview]) -> list[str]:
    """Label each of two runs by what sets it apart."""
    if len(runs) == 1:
        return [""]
    if runs[0].choice.law != runs[1].choice.law:
        return [law_title(run.choice.law) for run in runs]
    shared = set(_settings(runs[0])) & set(_settings(runs[1]))
    labels = [", ".join(text for text in _settings(run) if text not in shared) for run in runs]
    if any(labels) and not all(labels):  # one has moved a slider that stands aside
        return [label or "as at first" for label in labels]
    if runs[0].choice.refined != runs[1].choice.refined and not any(labels):
        return ["refined" if run.choice.refined else "first mesh" for run in runs]
    return labels if all(labels) else ["pinned", "live"]


def behaviour(fluid: Fluid, rate: float) -> str:
    """Say how the viscosity changes over the shear rates around `rate`."""
    slopes = np.asarray(fluid.slope(rate * np.geomspace(1e-2, 1e2, 21)))
    thins, thickens = (slopes < -FLAT_SLOPE).any(), (slopes > FLAT_SLOPE).any()
    if thins and thickens:
        return "thins and thickens"
    return "shear-thinning" if thins else "shear-thickening" if thickens else "Newtonian"


def facts(run: Run, result: Result | None, fluid: Fluid | None, rate: float) -> str:
    """Return, as HTML, the kind of fluid, the Reynolds number and the size of the problem."""
    kind = behaviour(fluid, rate) if fluid else "–"
    reynolds = "–"
    flow = run.flow or run.source.flow
    speed, length = flow.scales or (0.0, 0.0)
    if not flow.inertia:
        reynolds = "0"
    elif speed * length and fluid:  # known before the first step, so it keeps up with the slider
        reynolds = number(speed * length / fluid.viscosity(np.array([speed / length]))[0])
    elif result is not None and result.reynolds:
        reynolds = number(result.reynolds)
    units = ""
    if flow.unit_system.si and fluid:
        density = flow.unit_system.density
        viscosity = number(density * fluid.viscosity(np.array([rate]))[0])
        units = f"ρ = {number(density, 4)} kg/m³, and μ = {viscosity} Pa·s at {number(rate)}/s. "
        units = f'<div class="pn-units">{units}The sliders are divided by ρ.</div>'
    size = f"{'≈ ' * run.estimated}{run.unknowns:,}" if run.unknowns else "–"
    return (
        f'<div class="pn-kind {kind.removeprefix("shear-").split(" ")[0]}">{kind}</div>'
        f'<div class="pn-facts"><span>Reynolds number <b>{reynolds}</b></span>'
        f'<span style="text-align: right">Unknowns <b>{size}</b></span></div>'
        f"{units}"
    )


def notice(run: Run) -> str:
    """Return what has to be said across the picture, if anything."""
    if run.too_large:
        about = "about " * run.estimated
        return (
            f"These settings have {about}{run.unknowns:,} unknowns, too many for a live run. "
            "Press Run to solve them anyway, or choose a coarser mesh or a lower degree."
        )
    if run.choice.steady and not (run.running or run.over):
        return "Press Run to find the steady state."
    return run.failure


def notes(run: Run) -> str:
    """Return, as HTML, why the run may not show what was meant."""
    said = [note for result in run.results[-1:] for note in result.notes]
    # Doubts about resolution come and go with a slider. In this box they would shake the picture.
    doubts = [note for note in said if not is_split(note) and not is_of_resolution(note)]
    # The classes keep MathJax from reading a name's dollar signs as a formula.
    return "".join(
        f'<p role="alert" class="tex2jax_ignore mathjax_ignore">'
        f"{html.escape(note[0].upper() + note[1:])}.</p>"
        for note in doubts
    )


def verdict(result: Result) -> str:
    """Say, as HTML, whether the mesh and the steps can be trusted, as far as that is known yet."""
    if result.goal is not None:
        value, error = result.goal
        within = f"velocity within {number(100 * error / value, 2)}%" if error < value else ""
        return f"<span>{within or 'no digit is certain yet'}</span>" if error else ""
    if doubts := [note for note in result.notes if is_of_resolution(note)]:
        whole = html.escape(" ".join(f"{note[0].upper()}{note[1:]}." for note in doubts))
        subjects = html.escape("; ".join(note.rpartition(": ")[0] for note in doubts))
        classes = "pn-doubt tex2jax_ignore mathjax_ignore"
        return f'<span><b role="alert" class="{classes}" title="{whole}">⚠ {subjects}</b></span>'
    if result.status == "running":
        return ""
    or_step = "" if result.settings.t_end is None else " or step"
    return f"<span>✓ no sign of too coarse a mesh{or_step}</span>"


def status(run: Run, result: Result | None) -> str:
    """Return, as HTML, the progress of a run and the accuracy of the result on screen."""
    newest = run.results[-1] if run.results else None
    done = float(run.finished)
    if run.failure:
        state = "Failed"
    elif run.too_large:
        state = "Waiting for Run"
    elif run.choice.refined and newest is not None:
        state = f"{'Refined' if run.finished else 'Refining'}, mesh {len(newest.meshes)}"
    elif run.choice.steady:
        solving = html.escape(f"Solving: {run.progress}") if run.progress else "Solving"
        state = "Steady state" if run.finished else solving if run.running else "Paused"
    elif newest is None or run.settings is None or run.settings.t_end is None:
        state = "Preparing"
    elif run.choice.timing.endless:
        state = f"{'Running' if run.running else 'Paused'}, step {newest.step:,}"
    else:
        done = max(done, newest.t / run.settings.t_end)
        total = "" if run.settings.adaptive else f" of {run.settings.steps}"
        state = "Finished" if run.finished else "Solving" if run.running else "Paused"
        state += f", step {newest.step}{total}"
    parts = []
    if run.settings and run.settings.t_end and run.settings.scheme != "implicit-euler":
        step = (
            "adaptive"
            if run.settings.adaptive
            else number(run.settings.t_end / run.settings.steps, 2)
        )
        parts.append(f"{SCHEME_TITLES[run.settings.scheme]}, Δt = {step}")
    if result is not None:
        parts.append(f"‖div u‖ = {number(result.divergence, 1)}")
        if result.settings.tol >= VISIBLE_TOL:
            parts.append(f"iterated to {number(100 * result.settings.tol, 1)}%")
        if result.settings.errors:
            parts.append(f"error ‖u − uₕ‖ = {number(result.errors.l2, 2)}")
        parts += [f"the solver {note}" for note in result.notes if is_split(note)][-1:]
    spans = "".join(f"<span>{html.escape(part)}</span>" for part in parts)
    judged = verdict(newest) if newest else ""
    return f'<progress value="{done:.3f}"></progress><span>{state}</span>{judged}{spans}'
