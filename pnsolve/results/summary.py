"""A result in a few lines, as a notebook shows it."""

from __future__ import annotations

import base64
import html
import io
from typing import TYPE_CHECKING

from pnsolve.measurements import norms, regime
from pnsolve.measurements.duct import FLOW_RATE, PRESSURE_GRADIENT, DuctFlow
from pnsolve.model.units import PER_DENSITY, pressures
from pnsolve.runs.notes import sentences
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements.size import unknowns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def facts(result: Solution) -> list[tuple[str, str]]:
    """Pairs of a label and its text."""
    mesh, settings, units = result.mesh, result.settings, result.flow.unit_system
    state = "steady"
    if settings.t_end is not None:
        now = units.after(f"{result.t:g}", "t")
        state = f"{result.status} at t = {now}, step {result.step:,} ({settings.scheme})"
    cells = f"{mesh.ne:,} {'triangles' if mesh.dim == 2 else 'tetrahedra'}"
    cells += ", axisymmetric" * result.flow.axisymmetric + " across a duct" * bool(result.flow.duct)
    rows = [
        ("state", state),
        ("fluid", f"{result.flow.fluid!r}, {PER_DENSITY}"),
        ("mesh", f"{cells}, k = {result.k}, {unknowns(result.flow, result.k):,} unknowns"),
        ("Reynolds number", f"{regime.reynolds(result):,.4g}"),
        ("kinetic energy", units.after(f"{result.energy:.6g}", "energy")),
        ("dissipation", units.after(f"{result.dissipation:.6g}", "dissipation")),
        ("‖div u‖", f"{result.divergence:.1e}"),
        ("iterations", f"{result.iterations:,}"),
    ]
    if result.flow.drive:
        duct = DuctFlow(result)
        gradient = units.after(f"{duct.pressure_gradient:.6g}", PRESSURE_GRADIENT)
        rows.insert(3, ("pressure gradient", gradient))
        rows.insert(3, ("flow rate", units.after(f"{duct.flow_rate:.6g}", FLOW_RATE)))
    if settings.errors:
        errors = norms.errors(result)
        sizes = f"velERR {errors.velocity:.4g}, preERR {errors.pressure:.4g}, L² {errors.l2:.4g}"
        rows.append(("errors", f"{sizes} ({pressures(units('pressure'))})"))
    if result.goal is not None:
        rows.append(("goal", f"{result.goal.name} = {result.goal}"))
    rows += [("note", sentence) for sentence in sentences(result.notes)]
    return rows


def as_html(result: Solution, figure: Figure) -> str:
    """The facts beside a picture."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    name, left = _text(result.flow.name), 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{_text(text)}</td></tr>"
        for label, text in facts(result)
    )
    # The classes keep MathJax 2 and 3 from reading a name's dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" '
        'style="display:flex;flex-wrap:wrap;gap:1em;align-items:center">'
        f'<img alt="The speed in {name}" style="max-width:100%;width:640px" '
        f'src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'
        f'<table style="margin:0"><caption {left}><b>{name}</b></caption>{rows}</table></div>'
    )


def _text(value: object) -> str:
    return html.escape(str(value))
