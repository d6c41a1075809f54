"""The fields on offer, and the colour scale of each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow

TAIL = 0.01  # the share of the domain that may lie beyond each end of the scale
DECADES = 3  # at most, on a logarithmic scale
# An extreme this near to its quantile is no spike, and the scale goes all the way to it.
NEAR_SHARE, NEAR_FACTOR = 0.25, 1.3  # of a linear scale's range; on a logarithmic scale
# A field that varies less is drawn as constant, in the middle of a wider scale.
CONSTANT_SHARE, CONSTANT_FACTOR = 1e-5, 1.05


@dataclass(frozen=True)
class Field:
    """How a field is named and coloured. `kind` is positive, signed, free, log or classes."""

    button: str
    label: str
    kind: str
    colours: str
    classes: tuple[tuple[str, str], ...] = ()  # the name and the colour of the values 0, 1, ...
    from_below: bool = False  # a range of too many decades keeps its low end, and not its high one


FIELDS = {
    "speed": Field("Speed", "speed |u|", "positive", "viridis"),
    "u_x": Field("ux", "x-velocity", "signed", "coolwarm"),
    "u_y": Field("uy", "y-velocity", "signed", "coolwarm"),
    "u_z": Field("uz", "z-velocity", "signed", "coolwarm"),
    "pressure": Field("Pressure", "pressure p", "free", "cividis"),
    "vorticity": Field("Vorticity", "vorticity", "signed", "coolwarm"),
    "shear_rate": Field("Shear rate", "shear rate", "log", "magma"),
    "viscosity": Field("Viscosity", "effective viscosity", "log", "plasma", from_below=True),
    "stress": Field("Stress", "viscous stress", "positive", "viridis"),
    "yielded": Field(
        "Yielded", "the fluid is", "classes", "", (("a plug", "#b4bcc6"), ("yielded", "#bfe3f5"))
    ),
    "zones": Field(
        "Zones",
        "the fluid",
        "classes",
        "",
        (("stands still", "#8d7b68"), ("shears", "#bfe3f5"), ("moves as a plug", "#e9b44c")),
    ),
    "regime": Field(
        "Regime",
        "dominated by",
        "classes",
        "",
        (("diffusion", "#8cb8e3"), ("convection", "#f59e59")),
    ),
}
ON_WALLS = {
    "wall_shear_stress": Field("", "wall shear stress |τ|", "positive", "viridis"),
    "tawss": Field("", "TAWSS", "positive", "viridis"),
    "osi": Field("", "OSI", "positive", "plasma"),
}
_OF_FIGURES = {  # which the explorer does not offer
    **ON_WALLS,
    "velocity": FIELDS["speed"],
    "stream_function": Field("", "stream function ψ", "free", "cividis"),
}
YIELD_SURFACE = "#e8202a"
# Both halves of a body of revolution show the same values, so its components need other names.
_REVOLVED = {
    "u_x": ("ux", "axial velocity"),
    "u_y": ("ur", "radial velocity"),
    "u_z": ("uθ", "swirl velocity"),
}


def offered(flow: Flow, yields: bool) -> list[str]:
    """The fields that a flow has, if its fluid `yields` or not."""
    absent = ["u_z"] * (flow.coordinates.components == 2) + ["yielded"] * (not yields)
    absent += ["zones"] * (not (yields and flow.drive))
    return [name for name in (*FIELDS, *flow.scalars) if name not in absent]


def styles(flow: Flow) -> dict[str, Field]:
    """Each field as a flow's pictures show it."""
    own = (
        FIELDS | _OF_FIGURES | {name: Field(name, name, "free", "viridis") for name in flow.scalars}
    )
    for name, (button, label) in _REVOLVED.items() if flow.axisymmetric else ():
        own[name] = replace(own[name], button=button, label=label)
    if flow.duct:
        own["u_z"] = replace(own["u_z"], label="velocity along the duct")
    if flow.coordinates.components == 3:
        own["vorticity"] = Field("Vorticity", "vorticity |ω|", "positive", "viridis")
    units = flow.unit_system
    return {
        name: replace(style, label=units.label(style.label, name)) for name, style in own.items()
    }


@dataclass(frozen=True)
class Scale:
    """The range of a colour bar, and whether values lie beyond each end."""

    field: Field
    low: float
    high: float
    clipped: tuple[bool, bool] = (False, False)

    def position(self, values: np.ndarray) -> np.ndarray:
        """Return where values lie on the bar, which runs from 0 to 1."""
        low, high = self.low, self.high
        if self.field.kind == "log":
            values, low, high = np.log(np.maximum(values, low / 1e3)), np.log(low), np.log(high)
        # Far-off values are cut, or the cubic through them would swing back into the range.
        return np.clip(np.nan_to_num((values - low) / (high - low)), -self.reach, 1 + self.reach)

    @property
    def reach(self) -> float:
        """How far beyond the bar a value is cut. A polynomial's contours would be bent by a cut."""
        return 4.0 if self.field.kind == "signed" else 0.25


def fit_scale(field: Field, samples: list[tuple[np.ndarray, np.ndarray]]) -> Scale:
    """Return one scale for several pictures, each given as values (n, m) and weights (n,).

    The ends are quantiles by area, so the many small elements at a singular corner have no more
    say than their size gives them. A field with no such spike gets its whole range.
    """
    if field.kind == "classes":
        return Scale(field, 0.0, len(field.classes) - 1.0)
    ranges = np.array([_quantiles(values, weights) for values, weights in samples])
    least, low = ranges[:, :2].min(axis=0)
    high, most = ranges[:, 2:].max(axis=0)
    if field.kind == "log":
        high = high if high > 0 else 1.0
        high = most if high < most < NEAR_FACTOR * high else high
        low = least if least > low / NEAR_FACTOR else low
        if field.from_below and low > 0:  # fluid at rest, or a plug, would take all the colours
            high = min(high, low * 10**DECADES)
        low = max(low, high / 10**DECADES)
        low, high = (low, high) if high > CONSTANT_FACTOR * low else (low / 2, high * 2)
    else:
        reach = NEAR_SHARE * (high - low)
        low = least if low - least <= reach or not reach else low
        high = most if most - high <= reach or not reach else high
        if field.kind == "positive":
            low = 0.0
        elif field.kind == "signed":
            high = max(-low, high)
            low = -high
        size = max(abs(low), abs(high))
        if high - low <= CONSTANT_SHARE * size:
            around_zero = (0.0 if field.kind == "positive" else -1.0, 1.0)
            low, high = (low - size, high + size) if size else around_zero
    slack = 1e-9 * (low if field.kind == "log" else high - low)  # for round-off
    clipped = bool(least < low - slack), bool(most > high + slack)
    return Scale(field, float(low), float(high), clipped)


def chosen_scale(style: Field, values: np.ndarray, weights: np.ndarray, limits: Any) -> Scale:
    """Return the scale between a user's `limits`, or else the one that fits the values."""
    if limits is None:
        return fit_scale(style, [(values, weights)])
    if not isinstance(limits, list | tuple | np.ndarray) or len(limits) != 2:
        raise InputError(f"limits must be (low, high), not {limits!r}")
    low = checks.number("the lower limit", limits[0])
    high = checks.number("the upper limit", limits[1], above=low)
    if style.kind == "log" and low <= 0:
        style = Field("", style.label, "free", style.colours)
    return Scale(style, low, high, (bool(values.min() < low), bool(values.max() > high)))


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the least value, the two quantiles and the greatest value."""
    finite = np.isfinite(values)
    if not finite.any():
        return np.zeros(4)
    spread = np.broadcast_to(weights[:, None], values.shape)[finite]
    ends = np.quantile(values[finite], [TAIL, 1 - TAIL], weights=spread, method="inverted_cdf")
    return np.array([values[finite].min(), *ends, values[finite].max()])
