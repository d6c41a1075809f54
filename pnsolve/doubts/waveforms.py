"""Waveforms whose file states one quantity, and which the flow takes for another.

A waveform tells its `quantity`, and the `scale` by which its values differ from that quantity in
SI. The right scale makes any use of it right, so a doubt is about the scale too.
"""

import math
from collections.abc import Iterator
from typing import Any

from pnsolve.doubts.evidence import Evidence
from pnsolve.model.boundaries import Inflow, pressure_of
from pnsolve.model.flow import Flow
from pnsolve.runs.notes import Note, doubt

# A scale within this factor of another may differ from it only by a change of amplitude, by the
# shape of a profile, or by a plane of symmetry.
_SAME_ORDER = 5.0
_SAME = 1.1  # a density is known to within this factor
_KILOGRAMS = 20.0  # a larger density is in kg/m³, so the lengths are metres; a liquid has 1 g/cm³
_PER_DEPTH = "flow rate per depth"


def other_quantity(evidence: Evidence) -> Iterator[Note]:
    flow, boundary = evidence.result.flow, evidence.data.spaces.boundary
    for name, condition in flow.boundaries.items():
        role, wave = "pressure", pressure_of(condition)
        if isinstance(condition, Inflow) and condition.peak is not None:
            role, wave = "speed", condition.peak
        elif isinstance(condition, Inflow):
            role, wave = _PER_DEPTH if flow.unit_system.plane else "flow rate", condition.flow_rate
        if not (getattr(wave, "quantity", None) and getattr(wave, "scale", None)):
            continue
        area = float(boundary.ds[boundary.named[name]].sum())
        fault = _density(flow, wave) if wave.quantity == role else _misuse(flow, wave, role, area)
        if fault:
            stated = f"its file gives the {wave.quantity}" + f" in {wave.unit}" * bool(wave.unit)
            yield doubt(
                f"the waveform on {name!r} is used in other units",
                f"{stated}, {fault}",
            )


def _density(flow: Flow, wave: Any) -> str:
    """Return what is wrong with pascals that serve as a pressure."""
    if wave.quantity != "pressure" or not wave.unit:
        return ""
    density, scale = getattr(flow.fluid, "density", None), abs(wave.scale)
    if flow.units:
        twice = density and density > _KILOGRAMS and _near(scale, 1 / density, _SAME)
        return 'and its scale divides by the density, as units="SI" does again' if twice else ""
    if _scale_fits(flow, scale, 1 / density if density else None):
        return ""
    divided = f"{1 / density:.4g}" if density else "1/density"
    return (
        "but this flow's pressures are per unit density. "
        f'Give the flow units="SI", or the waveform scale={divided}'
    )


def _misuse(flow: Flow, wave: Any, role: str, area: float) -> str:
    """Return what is wrong with one quantity that serves as another."""
    scale, plane = abs(wave.scale), flow.unit_system.plane
    taken = f"but the flow takes it as a {'peak speed' if role == 'speed' else role}"
    right = None  # the scale that would convert it, if the flow tells
    match wave.quantity, role:
        case "flow rate", "flow rate per depth":
            if scale != 1 or not wave.unit:  # any depth may be meant
                return ""
            return (
                "but a plane flow's rates are in m²/s, for a metre of depth. Give the waveform "
                "scale=1/depth, or the flow axisymmetric=True if it is a round pipe's"
            )
        case "flow rate per depth", "flow rate":
            return "" if scale != 1 else f"{taken} in m³/s. Give the waveform scale=depth"
        case "flow rate", "speed" if plane:
            advice = "Use it as the Inflow's flow_rate, with scale=1/depth"
        case "flow rate" | "flow rate per depth", "speed":
            right, advice = 1.5 / area, "Use it as the Inflow's flow_rate"
        case "speed", "flow rate" | "flow rate per depth":
            right = area
            advice = (
                f"Use it as the Inflow's peak, or with scale={area:.4g} if it is the mean speed"
            )
        case "pressure", _:
            advice = "Use it in a Pressure"
        case _:
            advice = "Choose another column, or convert it with the waveform's scale"
    # Without a unit in the file, nothing tells what the scale should be.
    fits = scale != 1 and _scale_fits(flow, scale, right if wave.unit else None)
    return "" if fits else f"{taken}. {advice}"


def _scale_fits(flow: Flow, scale: float, right: float | None) -> bool:
    """Tell whether a scale may be the conversion that is needed, which is `right` in SI."""
    if right and _near(scale, right, _SAME_ORDER):
        # In grams and centimetres the density is near 1, and yet pascals need a factor of ten.
        return scale != 1 or _near(right, 1, 1.001)
    in_metres = flow.units or (getattr(flow.fluid, "density", None) or 0) > _KILOGRAMS
    return not (right and in_metres) and not _near(scale, 1, _SAME_ORDER)


def _near(a: float, b: float, factor: float) -> bool:
    return abs(math.log(a / b)) <= math.log(factor)
