"""Sliders as plain data, and the way between their values and a fluid."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pnsolve import checks, limits
from pnsolve.cases.catalogue import Featured
from pnsolve.model.fluids import OPTIONS, Fluid
from pnsolve.model.laws import LAWS, Law, Papanastasiou

Values = Mapping[str, float]
DRIVES = ("peak", "speed", "flow_rate")  # the parameters with which a named case sets its inflow
STRESSES = ("nu", "yield_stress", "half_stress")  # the sliders whose values are per unit density
_SI_LABELS = {
    "nu": ("Viscosity μ, Pa·s", "Dynamic viscosity; at rest, if the law has two"),
    "ratio": ("Plateau μ∞ / μ", ""),
    "yield_stress": ("Yield stress τ, Pa", "Below this stress the fluid moves as a solid"),
    "half_stress": ("Half stress τ½, Pa", ""),
    "relaxation_time": ("Relaxation time λ, s", ""),
    "growth": ("Growth time m, s", ""),
}
_CONSISTENCY = ("Consistency K, Pa·sⁿ", "The stress at a shear rate of 1/s, less any yield stress")
_LABELS = {"peak": "Inflow speed", "speed": "Inflow speed"}


@dataclass(frozen=True)
class Slider:
    """`kind` is "log", "linear" or "whole". The step of a logarithmic slider is in decades."""

    label: str
    value: float
    low: float
    high: float
    kind: str = "log"
    step: float = 0.1
    tip: str = ""
    aside: bool = False  # it stands among the settings, one click away
    factor: float = 1.0  # from its value to the number that it shows

    def unscaled(self, shown: float) -> float:
        """Return the value for a number that the slider shows."""
        return shown if self.factor == 1 else float(f"{shown / self.factor:.12g}")

    def at(self, value: float) -> "Slider":
        """Return this slider set to `value`, with a range that holds it."""
        kind = "linear" if self.kind == "log" and value <= 0 else self.kind
        low, high = min(self.low, value), max(self.high, value)
        step = self.step if kind == self.kind else high / 100
        return dataclasses.replace(self, value=value, low=low, high=high, kind=kind, step=step)


def around(label: str, value: float) -> Slider:
    """Return a slider for a number of which only the usual value is known."""
    if isinstance(value, int) and value > 0:
        return Slider(label, value, 1, 4 * value, "whole", 1)
    if value > 0:
        return Slider(label, value, value / 10, value * 10, step=0.05)
    reach = -2 * value or 1.0
    return Slider(label, float(value), -reach, reach, "linear", reach / 50)


def aside(name: str, value: float) -> Slider:
    """Return a slider for a dimension or a speed of a case, which makes sense only near its own."""
    label = _LABELS.get(name) or name.replace("_", " ").capitalize()
    slider = around(label, float(value))
    if value > 0:
        reach = 10 if name in DRIVES else 3
        slider = Slider(label, value, value / reach, value * reach, step=0.02)
    return dataclasses.replace(slider, aside=True)


def in_front(featured: Featured, value: float) -> Slider:
    """Return the slider of a parameter that a case is about."""
    label, tip, low, high, step, _ = featured
    kind = "linear" if step else "log"
    return Slider(label, value, low, high, kind, step or 0.02, tip).at(value)


def slider_called(name: str, sliders: Mapping[str, Slider]) -> str:
    """Return the key of a slider that a user names. That of a parameter ends in "="."""
    if name in sliders:
        return name
    plain = {key.rstrip("="): key for key in sliders}
    return plain[checks.choice("slider", name, plain)]


def checked(name: str, slider: Slider, value: object) -> float:
    """Return a value from outside the page. It may lie beyond the slider's ends."""
    if slider.kind == "whole":
        return checks.whole(name, value, 1, limits.MAX_ORDER if name == "k" else limits.MAX_STEPS)
    # No mesh of such a size is within the limits, and counting its unknowns would overflow.
    least = {"above": slider.low / limits.MAX_ELEMENTS} if name == "h" else {}
    return checks.number(name.rstrip("="), value, **least)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _slider_of(law: type[Fluid]) -> dict[str, str]:
    """Return the slider behind each parameter of a law. All laws share those for ν and r."""
    shared = {"nu_0": "nu", "n": "r", "nu_inf": "ratio"} if law in LAWS.values() else {}
    shared |= {"m": "growth"} if law is Papanastasiou else {}
    fixed = (*OPTIONS, "density") if issubclass(law, Law) else OPTIONS
    names = [f.name for f in dataclasses.fields(law) if f.name not in fixed]
    return {name: shared.get(name, name) for name in names}


def values_of(fluid: Fluid) -> dict[str, float]:
    """Return the positions of the sliders that describe a fluid."""
    values: dict[str, float] = {}
    for name, slider in _slider_of(type(fluid)).items():
        if is_number(value := getattr(fluid, name)):
            # The slider "ratio" holds ν∞/ν and "r" holds n + 1, unless a law has such a name.
            value = value / values["nu"] if slider == "ratio" != name else value
            values[slider] = round(value + 1, 12) if (name, slider) == ("n", "r") else value
    return values


def make_fluid(law: type[Fluid], values: Values, original: Fluid) -> Fluid:
    """Return a fluid of this law from the sliders, in all else like `original`."""
    same = law is type(original)
    if same and all(values[name] == value for name, value in values_of(original).items()):
        return original
    arguments: dict[str, Any] = {}
    for name, slider in _slider_of(law).items():
        if slider in values:
            value = values[slider] * values["nu"] if slider == "ratio" != name else values[slider]
            value = value - 1 if (name, slider) == ("n", "r") else value
            arguments[name] = value if name == slider else float(f"{value:.12g}")
    if same:
        return dataclasses.replace(original, **arguments)
    kept: dict[str, Any] = {"stress": original.stress}
    if issubclass(law, Law) and is_number(density := getattr(original, "density", None)):
        kept["density"] = density
    return law(**arguments, **kept)


def law_sliders(law: type[Fluid], original: Fluid, rate: float) -> dict[str, Slider]:
    """Return a law's sliders. They start where they matter at the flow's own shear `rate`."""
    viscosity = float(original.viscosity(np.array([rate]))[0])
    # Powers of ten: thinning sets in a decade below `rate`, and yielding near the flow's stress.
    time, stress = (10.0 ** round(math.log10(x)) for x in (10 / rate, viscosity * rate))
    nu = float(f"{viscosity:.1g}")
    known = {
        "nu": Slider(
            "Viscosity ν", nu, 1e-7, 10, tip="Kinematic viscosity; at rest, if the law has two"
        ),
        "r": Slider("Exponent r", 1.5, 1.1, 4, "linear", 0.05, "Power-law exponent: r = n + 1"),
        "ratio": Slider(
            "Plateau ν∞ / ν", 0.01, 1e-4, 1, tip="Viscosity at high shear over that at rest"
        ),
        "relaxation_time": Slider(
            "Relaxation time λ",
            time,
            time / 1e3,
            time * 1e2,
            tip="Thinning sets in near the shear rate 1/λ",
        ),
        "a": Slider("Sharpness a", 2.0, 0.2, 5, "linear", 0.1, "Sharpness of the transition"),
        "m": Slider("Slope m", 0.7, 0.1, 1, "linear", 0.05, "Slope of the thinning range"),
        "growth": Slider(
            "Growth time m", 10 * time, time / 10, time * 1e3, tip="The longer, the stiffer a plug"
        ),
        "half_stress": Slider(
            "Half stress τ½", stress, stress / 1e2, stress * 1e2, tip="It halves the viscosity"
        ),
        "alpha": Slider("Exponent α", 2.0, 1, 5, "linear", 0.1, "1/n at high stress"),
        "yield_stress": Slider(
            "Yield stress τ", stress, stress / 1e3, stress * 1e2, tip="Yield stress over density"
        ),
    }
    given = values_of(original)
    if law is not type(original):
        given = {name: given[name] for name in ("nu", "r") if name in given}
    names = _slider_of(law).values() if law in LAWS.values() else given
    sliders = {name: known.get(name) or around(name, given.get(name, 1.0)) for name in names}
    return {name: s.at(given.get(name, s.value)) for name, s in sliders.items()}


def has_consistency(law: type[Fluid]) -> bool:
    """Tell whether a law's ν is the factor of a power of the shear rate, and so no viscosity."""
    return {"nu", "r"} <= {field.name for field in dataclasses.fields(law)}


def in_si(sliders: dict[str, Slider], law: type[Fluid], density: float) -> dict[str, Slider]:
    """Return the sliders with those of a known law in Pa and s."""
    if law not in LAWS.values():
        return sliders
    labels = _SI_LABELS | ({"nu": _CONSISTENCY} if has_consistency(law) else {})
    changed = {}
    for name in sliders.keys() & labels.keys():
        slider, (label, tip) = sliders[name], labels[name]
        factor = density if name in STRESSES else 1.0
        step = slider.step * (1 if slider.kind == "log" else factor)
        changed[name] = dataclasses.replace(
            slider, label=label, tip=tip or slider.tip, factor=factor, step=step
        )
    return sliders | changed
