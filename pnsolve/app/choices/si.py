"""A case file that is per unit density, as the same flow in SI."""

import copy
from typing import Any

from pnsolve.app.choices.designs import Design, Document
from pnsolve.app.choices.sliders import is_number
from pnsolve.casefile.boundaries import keys_of, plain_entry
from pnsolve.model.flow import Flow

# The power of the density by which each quantity of a condition grows.
_POWERS = {"pressure": 1, "resistance": 1, "capacitance": -1}


def times(value: Any, factor: float) -> Any:
    """Return a number, a formula, a waveform or a list of a case file, multiplied by a factor."""
    if is_number(value):
        return float(f"{value * factor:.12g}")
    if isinstance(value, list):
        return [times(part, factor) for part in value]
    if isinstance(value, dict):
        return value | {"scale": times(value.get("scale", 1), factor)}
    return f"{factor:.12g} * ({value})"


def denser(entry: dict[str, Any], factor: float) -> dict[str, Any]:
    """Return an entry of [boundaries] with its pressures so many times larger."""
    return entry | {
        name: times(entry[name], factor ** _POWERS[key.quantity])
        for name, key in keys_of(entry["type"]).items()
        if key.quantity in _POWERS and entry.get(name) and factor != 1
    }


def density_for(flow: Flow, fluid: Any) -> float:
    """Return the density behind a flow's pressures: its own fluid's, or else that of a new one."""
    return getattr(flow.fluid, "density", None) or fluid.density


def converted(document: Document, flow: Flow, density: float) -> Document:
    """Return the case file of a flow in SI. Its pressures and forces were per unit `density`."""
    document = copy.deepcopy(document)
    if flow.units == "SI":
        return document
    conditions = document.get("boundaries", {})
    for name, entry in conditions.items():
        if (in_pascals := denser(plain_entry(entry), density)) != plain_entry(entry):
            conditions[name] = in_pascals
    if flow.force is not None:
        force = document.get("force", {})
        force = force if isinstance(force, dict) else {"value": force}
        document["force"] = times(force, density)
    if gradient := document.get("duct", {}).get("pressure_gradient"):
        document["duct"]["pressure_gradient"] = times(gradient, density)
    document.setdefault("flow", {})["units"] = "SI"
    return document


def remark(document: Document, flow: Flow, density: float) -> str:
    """Return what the user should know of the values that `converted` changes, if it does."""
    in_si = converted(document, flow, density)
    names = {"boundaries": "pressures", "force": "force", "duct": "pressure gradient"}
    changed = [word for name, word in names.items() if in_si.get(name) != document.get(name)]
    if not changed:
        return ""
    return (
        f"What was given per unit density (the {' and the '.join(changed)}) is converted with "
        f"{density:g} kg/m³."
    )


def in_si(design: Design) -> tuple[Design, str]:
    """Return a design in SI if its fluid has a density, and a word on what that changed."""
    flow = design.start.flow
    if flow.units == "SI" or not (density := getattr(flow.fluid, "density", None)):
        return design, ""
    word = "This fluid has a density, so the page is in SI, with lengths in metres."
    word = f"{word} {remark(design.document, flow, density)}".strip()
    return design.changed(converted(design.document, flow, density)), word


def for_command(case: str) -> str | Design:
    """Return what `pnsolve app CASE` explores. No program reads its result, so it may be in SI."""
    return in_si(Design.from_file(case))[0] if case.lower().endswith(".toml") else case
