"""What the page says: captions, the facts beside the sliders, and the status line."""

import html
import math
from collections.abc import Mapping

import numpy as np

from pnsolve.app.choices.sliders import STRESSES, has_consistency, values_of
from pnsolve.app.choices.state import Setup
from pnsolve.app.running.previews import Preview
from pnsolve.app.running.runs import Run
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import LAWS
from pnsolve.results.result import Result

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
    values = {run.source.called(name): value for name, value in values.items()}
    units, law = run.source.flow.unit_system, run.source.laws[run.choice.law]
    if not units.si or law not in LAWS.values():
        return [named({name: value}) for name, value in values.items()]
    texts = {name: named({name: value}) for name, value in values.items()}
    for name in values.keys() & STRESSES:
        symbol, unit = _SYMBOLS[name], "Pa"
        if name == "nu":
            symbol, unit = ("K", "Pa·sⁿ") if has_consistency(law) else ("μ", "Pa·s")
        texts[name] = f"{symbol} = {number(units.density * values[name])} {unit}"
    for name in values.keys() & {"relaxation_time", "growth"}:
        texts[name] += " s"
    return [text.replace("ν", "μ") for text in texts.values()]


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
        units = f"ρ = {number(density, 4)} kg/m³, and μ = {viscosity} Pa·s at {number(rate)}/s."
        units = f'<div class="pn-units">{units}</div>'
    size = f"{'≈ ' * run.size.estimated}{run.size.unknowns:,}" if run.size.unknowns else "–"
    return (
        f'<div class="pn-kind {kind.removeprefix("shear-").split(" ")[0]}">{kind}</div>'
        f'<div class="pn-facts"><span>Reynolds number <b>{reynolds}</b></span>'
        f'<span style="text-align: right">Unknowns <b>{size}</b></span></div>'
        f"{units}"
    )


def fit_of(setup: Setup) -> str:
    """Say, as HTML, whether the fluid is the one that was fitted to the measured points."""
    if setup.fitting is None:
        return ""
    how = "Fitted to" if setup.is_fitted else "No longer the fit to"
    tip = html.escape(setup.fitting.summary * setup.is_fitted)
    classes = "pn-units tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" title="{tip}">{how} {html.escape(setup.fitting.file)}.</div>'
