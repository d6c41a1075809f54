"""What a fluid is: a kinematic viscosity μ as a function of the shear rate γ̇.

    stress="gradient":  σ = μ(γ̇) ∇u,   γ̇ = |∇u|
    stress="strain":    σ = 2 μ(γ̇) D,  γ̇ = √(2 D:D),  D = sym ∇u

A new law is a frozen dataclass that derives from `Fluid` and defines `viscosity` with NumPy. The
named ones are in `laws`.
"""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import ngsolve as ng
import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model import symbolic
from pnsolve.model.attributes import documented

_FLAT_SLOPE = -0.97  # of ln μ against ln γ̇: the stress then hardly depends on the shear rate

# The arguments that every fluid has, and that are no parameters of its law.
OPTIONS = ("stress", "regularisation", "measured_rates")
OPTION_TEXTS = {
    "stress": 'The stress law: "strain" for σ = 2μD, or the paper\'s "gradient" for σ = μ∇u.',
    "regularisation": "ε over the flow's shear scale. The law is evaluated at √(γ̇² + ε²).",
    "measured_rates": "The lowest and the highest shear rate for which the law is known, or None.",
}


@documented(keeps_defaults=True, **OPTION_TEXTS)
@dataclass(frozen=True, repr=False)
class Fluid:
    """A generalised Newtonian fluid.

    The solver evaluates the law at √(γ̇² + ε²), where ε is `regularisation` times the flow's own
    shear scale. `measured_rates` are the lowest and the highest shear rate for which the law is
    known, if that is so: a flow that goes far beyond them gets a notice.
    """

    stress: str = field(default="strain", kw_only=True)
    regularisation: float = field(default=1e-6, kw_only=True)
    measured_rates: tuple[float, float] | None = field(default=None, kw_only=True, compare=False)

    _bounds: ClassVar[dict[str, dict[str, float]]] = {}

    def __post_init__(self) -> None:
        checks.choice("stress", self.stress, ("gradient", "strain"))
        bounds = {"regularisation": {"above": 0.0}, **self._bounds}
        for name in (f.name for f in fields(self) if f.name in bounds):
            object.__setattr__(self, name, checks.number(name, getattr(self, name), **bounds[name]))
        if (rates := self.measured_rates) is not None:
            if np.shape(rates) != (2,):
                raise InputError(f"measured_rates must be (lowest, highest), not {rates!r}")
            low = checks.number("the lowest measured rate", rates[0], above=0)
            high = checks.number("the highest measured rate", rates[1], least=low)
            object.__setattr__(self, "measured_rates", (low, high))

    def __repr__(self) -> str:
        shown = [
            f for f in fields(self) if f.name == "stress" or getattr(self, f.name) != f.default
        ]
        shown.sort(key=lambda f: bool(f.kw_only))
        arguments = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in shown)
        return f"{type(self).__name__}({arguments})"

    def viscosity(self, shear_rate: Any) -> Any:
        """Return μ(γ̇) for an array of positive shear rates."""
        raise NotImplementedError(f"{type(self).__name__} must define viscosity(shear_rate)")

    def slope(self, shear_rate: Any) -> Any:
        """Return d ln μ / d ln γ̇: negative where the fluid thins, positive where it thickens."""
        step = 1e-5
        up, down = (self.viscosity(shear_rate * np.exp(s)) for s in (step, -step))
        return np.log(up / down) / (2 * step)


def rate_floor(fluid: Fluid, shear_scale: float) -> float:
    """Return ε: the law is evaluated at √(γ̇² + ε²), in a flow whose shear scale is U/L."""
    return fluid.regularisation * shear_scale


def _at_all_rates(fluid: Fluid) -> np.ndarray | None:
    """Return μ from the lowest shear rates to the highest, unless the law refuses some."""
    with np.errstate(all="ignore"):
        rates = np.geomspace(1e-9, 1e9, 55)
        try:
            return fluid.viscosity(rates) + 0 * rates
        except (ArithmeticError, ValueError):  # a user's law may refuse rates that no flow has
            return None


def constant_viscosity(fluid: Fluid) -> float | None:
    """Return μ if it is the same at all shear rates, whatever the law is called."""
    viscosity = _at_all_rates(fluid)
    if viscosity is None or not np.allclose(viscosity, viscosity[0], rtol=1e-12, atol=0):
        return None
    return float(viscosity[0])


def may_thicken(fluid: Fluid) -> bool:
    """Whether μ rises with the shear rate anywhere, or there is no telling."""
    viscosity = _at_all_rates(fluid)
    return viscosity is None or not np.all(viscosity[1:] <= (1 + 1e-12) * viscosity[:-1])


def plug_stress(fluid: Fluid, floor: float) -> float:
    """Return the yield stress of any law, or 0 if it has none. `floor` is ε."""
    if hasattr(fluid, "yield_stress"):
        return float(fluid.yield_stress)
    rate = np.array([floor])
    flat = np.all(fluid.slope(rate) < _FLAT_SLOPE)
    return float((fluid.viscosity(rate) * rate)[0]) if flat else 0.0


def has_plugs(fluid: Fluid) -> bool:
    """Whether a law has a yield stress, before any flow has given it a scale."""
    return plug_stress(fluid, fluid.regularisation) > 0


def viscosity_field(fluid: Fluid, shear_rate: ng.CoefficientFunction) -> ng.CoefficientFunction:
    """Return μ(γ̇) as an NGSolve expression."""
    try:
        return symbolic.trace(fluid.viscosity, shear_rate)
    except (TypeError, ValueError, AttributeError):
        return symbolic.tabulate(fluid.viscosity, shear_rate, 1e-15, 1e15)


def check_law(fluid: Fluid, shear_scale: float) -> None:
    """Refuse a law that has no solution at the shear rates which the flow will meet."""
    rates = np.geomspace(rate_floor(fluid, shear_scale), 10 * shear_scale, 50)
    with np.errstate(all="ignore"):
        viscosity = fluid.viscosity(rates) + 0 * rates
    bad = ~(np.isfinite(viscosity) & (viscosity > 0))
    if bad.any():
        raise InputError(
            f"the viscosity must be positive and finite, but is {viscosity[bad][0]:g} "
            f"at shear rate {rates[bad][0]:g}"
        )
    falls = np.diff(np.log(viscosity * rates)) < -1e-9
    if falls.any():
        raise InputError(
            "the shear stress must grow with the shear rate, but this fluid's falls near "
            f"{rates[1:][falls][0]:g}"
        )
