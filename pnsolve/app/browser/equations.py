"""A flow's equations, law and conditions, as HTML that needs no typesetting library."""

import html
from typing import Any

from pnsolve.app.choices.sliders import is_number
from pnsolve.app.running.words import law_title, number
from pnsolve.model import boundaries as bc
from pnsolve.model.flow import Flow
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import law_name

_PLATEAUS = "ν<sub>∞</sub> + (ν − ν<sub>∞</sub>)"
# In the symbols of the sliders, and with g for the shear rate.
_VISCOSITIES = {
    "power-law": "ν {g}<sup>r−2</sup>",
    "newtonian": "ν",
    "carreau": _PLATEAUS + " (1 + (λ{g})²)<sup>(r−2)/2</sup>",
    "carreau-yasuda": _PLATEAUS + " (1 + (λ{g})<sup>a</sup>)<sup>(r−2)/a</sup>",
    "cross": _PLATEAUS + " / (1 + (λ{g})<sup>m</sup>)",
    "bingham": "ν + τ/{g}",
    "herschel-bulkley": "ν {g}<sup>r−2</sup> + τ/{g}",
    "casson": "(√ν + √(τ/{g}))²",
    "papanastasiou": "ν + τ (1 − e<sup>−m{g}</sup>)/{g}",
    "sisko": "ν {g}<sup>r−2</sup> + ν<sub>∞</sub>",
    "ellis": "ν / (1 + (μ{g}/τ<sub>½</sub>)<sup>α−1</sup>)",
}
_RATE = '<span class="pn-dotted">γ</span>'  # few fonts put a combining dot in its place
_U = "<b>u</b>"


def equations(flow: Flow, fluid: Fluid, steady: bool) -> str:
    terms = [f"∂{_U}/∂t"] * (not steady) + [f"({_U}·∇){_U}"] * flow.inertia + ["∇p"]
    terms += ["your extra term"] * (flow.extra is not None)
    right = "∇·<b>σ</b>" + " + <b>f</b>" * (flow.force is not None)
    if flow.drive:
        right += " + G <b>e</b>" + "<sub>z</sub>" * bool(flow.duct)
    stress = [f"<b>σ</b> = μ ∇{_U},&emsp;{_RATE} = |∇{_U}|"]
    if fluid.stress == "strain":
        stress = [
            f"<b>σ</b> = 2μ <b>D</b>,&emsp;{_RATE} = √(2 <b>D</b>:<b>D</b>)",
            f"<b>D</b> = (∇{_U} + ∇{_U}<sup>T</sup>)/2",
        ]
    law = law_name(fluid) or ""
    viscosity = _VISCOSITIES.get(law, "your function of {g}").format(g=_RATE)
    where = ", about the x axis" * flow.axisymmetric
    conditions = [
        f"{html.escape(name)}: {_condition(own)}" for name, own in flow.boundaries.items()
    ]
    parts = {
        f"Flow, per unit density{where}": [f"{' + '.join(terms)} = {right}", f"∇·{_U} = 0"],
        "Along the duct" if flow.duct else "Along the period": _drive(flow),
        law_title(law or "its own"): [f"μ = {viscosity}", *stress],
        "Boundaries": conditions,
    }
    body = "".join(
        f"<h4>{title}</h4>" + "".join(f"<p>{line}</p>" for line in lines)
        for title, lines in parts.items()
        if lines
    )
    return f'<div class="pn-equations tex2jax_ignore mathjax_ignore">{body}</div>'


def _drive(flow: Flow) -> list[str]:
    if (drive := flow.drive) is None:
        return []
    lines = [f"∂{_U}/∂z = 0" if flow.duct else "<b>e</b> points to the partner, and p repeats"]
    if drive.flow_rate is None:
        return [*lines, f"the pressure gradient G {_given(drive.given)}"]
    return [*lines, f"the flow rate Q {_given(drive.given)}, and sets the pressure gradient G"]


def _given(value: Any) -> str:
    if isinstance(value, tuple | list) and all(map(is_number, value)):
        return f"= ({', '.join(map(number, value))})"
    return f"= {number(value)}" if is_number(value) else "is given"


def _condition(condition: bc.Condition) -> str:
    match condition:
        case bc.NoSlip():
            return f"{_U} = 0"
        case bc.Slip(length):
            return (
                f"{_U}·<b>n</b> = 0, {f'slip length {number(length)}' if length else 'no friction'}"
            )
        case bc.Rotating(rate=rate, about=about):
            return f"turns about ({', '.join(map(number, about))}), ω {_given(rate)}"
        case bc.Velocity(value):
            return f"{_U} {_given(value)}"
        case bc.Inflow(peak):
            amount = f"Q {_given(condition.flow_rate)}" if peak is None else f"peak {_given(peak)}"
            return f"{condition.profile} inflow, {amount}"
        case bc.Outflow(pressure):
            return f"outflow, p {_given(pressure)}"
        case bc.Pressure(value):
            return f"open, p {_given(value)}"
        case bc.Periodic(partner):
            driven = "" if condition.flow_rate is None else f", Q {_given(condition.flow_rate)}"
            return f"periodic with {html.escape(str(partner))}{driven}"
    return "a Windkessel" if isinstance(condition, bc.Windkessel) else "the axis"
