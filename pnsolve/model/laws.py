"""The named laws. Each holds kinematic parameters, and can be stated as its data sheet does."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.attributes import Class, documented
from pnsolve.model.custom import check_arguments, viscosity_by
from pnsolve.model.fluids import OPTION_TEXTS, OPTIONS, Fluid

_POSITIVE, _NOT_NEGATIVE = {"above": 0.0}, {"least": 0.0}
_YIELDING = 1e-4  # the regularisation of a fluid with a yield stress
_DYNAMIC = {"nu": "mu", "nu_0": "mu_0", "nu_inf": "mu_inf", "r": "n"}
_PER_DENSITY = ("nu", "nu_0", "nu_inf", "yield_stress", "half_stress")
_ELLIS_STEPS = 50  # of Newton's method, which cannot overshoot there and takes about five
_TEXTS = OPTION_TEXTS | {
    "nu": "The kinematic viscosity ν, or with an exponent r the consistency over the density.",
    "r": "The exponent in ν γ̇^(r−2). It is a data sheet's n plus 1, and 2 is Newtonian.",
    "nu_0": "The kinematic viscosity ν₀ at low shear rates.",
    "nu_inf": "The kinematic viscosity ν∞ at high shear rates.",
    "relaxation_time": "The time λ. The fluid thins at shear rates above 1/λ.",
    "n": "The power-law index of the range between the two plateaus.",
    "a": "Yasuda's exponent. The larger it is, the sharper the bend from the first plateau.",
    "m": "The exponent of Cross's law, or the time m in Papanastasiou's 1 − e^(−mγ̇).",
    "half_stress": "The stress, over the density, at which the viscosity is half of ν₀.",
    "alpha": "Ellis's exponent α. At high stresses the shear rate grows as the stress to the α.",
    "yield_stress": "The yield stress τ, over the density.",
    "function": "The function that gives the kinematic viscosity at a shear rate.",
    "density": "The density in kg/m³, or None if it was not given.",
}


def _described(law: Class) -> Class:
    """Give `help` a text for each parameter of a law."""
    names = inspect.signature(law).parameters
    return documented(keeps_defaults=True, **{name: _TEXTS[name] for name in names})(law)


def _density() -> Any:
    """The last field of each law, where it moves no field of a user's subclass.

    Fluids that differ only in it flow alike, and are equal.
    """
    return field(default=None, kw_only=True, compare=False)


class Law(Fluid):
    """A fluid whose parameters have known names and units. `density` is in kg/m³."""

    density: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.density is not None:
            object.__setattr__(self, "density", checks.number("density", self.density, above=0))

    @classmethod
    def datasheet_names(cls) -> dict[str, str]:
        """Each parameter's name on a data sheet, and its own."""
        own = [f.name for f in fields(cls) if not f.kw_only]
        dynamic = _DYNAMIC | ({"nu": "K"} if "r" in own else {})
        return {dynamic.get(name, name): name for name in own}

    @classmethod
    def from_datasheet(cls, *values: Any, **named: Any) -> Self:
        """The fluid with these parameters in Pa and s, and then its `density` in kg/m³.

        They are the law's own, but with mu for nu, and with K and n for nu and r = n + 1.
        The stress law is "strain" unless it is given.
        """
        names = cls.datasheet_names()
        wanted = [*names, "density"]
        given = dict(zip(wanted, values, strict=False))
        options: dict[str, Any] = {key: named.pop(key) for key in OPTIONS if key in named}
        if len(values) > len(wanted) or sorted([*given, *named]) != sorted(wanted):
            raise InputError(f"{cls.__name__}.from_datasheet takes {', '.join(wanted)}")
        given |= named
        density = checks.number("density", given["density"], above=0)
        own = {
            name: cls._from_sheet(name, sheet, given[sheet], density)
            for sheet, name in names.items()
        }
        arguments: dict[str, Any] = {"stress": "strain", **options, **own, "density": density}
        return cls(**arguments)

    @classmethod
    def _from_sheet(cls, name: str, sheet: str, value: Any, density: float) -> Any:
        if name == "r":
            return checks.number(sheet, value, above=0) + 1
        value = checks.number(sheet, value, **cls._bounds.get(name, {}))
        return value / density if name in _PER_DENSITY else value

    @property
    def datasheet(self) -> dict[str, float]:
        """The arguments of `from_datasheet` that give this fluid."""
        if self.density is None:
            raise InputError(f"{self!r} has no density, so it has no data sheet")
        sheet = {}
        for key, name in self.datasheet_names().items():
            value = getattr(self, name)
            sheet[key] = value * self.density if name in _PER_DENSITY else value - (name == "r")
        return sheet | {"density": self.density}


@_described
@dataclass(frozen=True, repr=False)
class PowerLaw(Law):
    """μ = ν γ̇^(r−2): shear-thinning for r < 2, shear-thickening for r > 2."""

    nu: float
    r: float
    stress: str = field(default="gradient", kw_only=True)
    density: float | None = _density()

    _bounds = {"nu": _POSITIVE, "r": {"above": 1.0}}

    @classmethod
    def from_datasheet(cls, K: float, n: float, density: float, **options: Any) -> Self:
        """The fluid with shear stress K γ̇ⁿ: ν = K/ρ, r = n + 1, and the strain law."""
        return super().from_datasheet(K, n, density, **options)

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu * shear_rate ** (self.r - 2)

    def slope(self, shear_rate: Any) -> Any:
        return self.r - 2


@_described
@dataclass(frozen=True, repr=False)
class Newtonian(Law):
    """μ = ν."""

    nu: float
    density: float | None = _density()

    _bounds = {"nu": _POSITIVE}

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu + 0 * shear_rate

    def slope(self, shear_rate: Any) -> Any:
        return 0.0


@_described
@dataclass(frozen=True, repr=False)
class Sisko(Law):
    """μ = ν γ̇^(r−2) + ν∞: a power law that levels off at high shear."""

    nu: float
    r: float
    nu_inf: float
    density: float | None = _density()

    _bounds = {**PowerLaw._bounds, "nu_inf": _NOT_NEGATIVE}

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu * shear_rate ** (self.r - 2) + self.nu_inf


@dataclass(frozen=True, repr=False)
class _Plateaus(Law):
    """A law that passes from ν₀ at rest to ν∞ at high shear, near γ̇ = 1/λ."""

    nu_0: float
    nu_inf: float
    relaxation_time: float

    _bounds = {
        "nu_0": _POSITIVE,
        "nu_inf": _NOT_NEGATIVE,
        "relaxation_time": _NOT_NEGATIVE,
        **dict.fromkeys("nam", _POSITIVE),
    }

    def _blend(self, weight: Any) -> Any:
        return self.nu_inf + (self.nu_0 - self.nu_inf) * weight


@_described
@dataclass(frozen=True, repr=False)
class Carreau(_Plateaus):
    """μ = ν∞ + (ν₀ − ν∞) (1 + (λγ̇)²)^((n−1)/2), with λ the relaxation time."""

    n: float
    density: float | None = _density()

    def viscosity(self, shear_rate: Any) -> Any:
        return self._blend((1 + (self.relaxation_time * shear_rate) ** 2) ** ((self.n - 1) / 2))


@_described
@dataclass(frozen=True, repr=False)
class CarreauYasuda(_Plateaus):
    """μ = ν∞ + (ν₀ − ν∞) (1 + (λγ̇)ᵃ)^((n−1)/a)."""

    n: float
    a: float
    density: float | None = _density()

    def viscosity(self, shear_rate: Any) -> Any:
        power = (self.relaxation_time * shear_rate) ** self.a
        return self._blend((1 + power) ** ((self.n - 1) / self.a))


@_described
@dataclass(frozen=True, repr=False)
class Cross(_Plateaus):
    """μ = ν∞ + (ν₀ − ν∞) / (1 + (λγ̇)ᵐ)."""

    m: float
    density: float | None = _density()

    def viscosity(self, shear_rate: Any) -> Any:
        return self._blend(1 / (1 + (self.relaxation_time * shear_rate) ** self.m))


@_described
@dataclass(frozen=True, repr=False)
class Ellis(Law):
    """μ = ν₀ / (1 + (τ/τ½)^(α−1)) for τ = μγ̇, with τ½ the half stress over the density."""

    nu_0: float
    half_stress: float
    alpha: float
    density: float | None = _density()

    _bounds = {"nu_0": _POSITIVE, "half_stress": _POSITIVE, "alpha": {"least": 1.0}}

    def viscosity(self, shear_rate: Any) -> Any:
        # With s = ln(τ/τ½), ln(ν₀γ̇/τ½) is a convex function of s.
        target = np.log(np.asarray(shear_rate, dtype=float) * self.nu_0 / self.half_stress)
        s = np.minimum(target, target / self.alpha)
        for _ in range(_ELLIS_STEPS):
            reached = np.logaddexp(s, self.alpha * s)
            step = (reached - target) / (self.alpha - (self.alpha - 1) * np.exp(s - reached))
            s = s - step
            if not np.any(np.abs(step) > 1e-9):  # the next would be its square
                break
        return self.nu_0 * np.exp(s - target)

    def slope(self, shear_rate: Any) -> Any:
        return 1 / (self.alpha - (self.alpha - 1) * self.viscosity(shear_rate) / self.nu_0) - 1


@_described
@dataclass(frozen=True, repr=False)
class Bingham(Law):
    """μ = ν + τ/γ̇, with τ the yield stress over the density."""

    nu: float
    yield_stress: float
    regularisation: float = field(default=_YIELDING, kw_only=True)
    density: float | None = _density()

    _bounds = {"nu": _POSITIVE, "yield_stress": _NOT_NEGATIVE}

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu + self.yield_stress / shear_rate


@_described
@dataclass(frozen=True, repr=False)
class HerschelBulkley(Law):
    """μ = ν γ̇^(r−2) + τ/γ̇, with τ the yield stress over the density."""

    nu: float
    r: float
    yield_stress: float
    regularisation: float = field(default=_YIELDING, kw_only=True)
    density: float | None = _density()

    _bounds = {**PowerLaw._bounds, "yield_stress": _NOT_NEGATIVE}

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu * shear_rate ** (self.r - 2) + self.yield_stress / shear_rate


@_described
@dataclass(frozen=True, repr=False)
class Casson(Law):
    """μ = (√ν + √(τ/γ̇))², with τ the yield stress over the density."""

    nu: float
    yield_stress: float
    regularisation: float = field(default=_YIELDING, kw_only=True)
    density: float | None = _density()

    _bounds = Bingham._bounds

    def viscosity(self, shear_rate: Any) -> Any:
        return np.square(self.nu**0.5 + np.sqrt(self.yield_stress / shear_rate))


@_described
@dataclass(frozen=True, repr=False)
class Papanastasiou(Law):
    """μ = ν + τ (1 − e^(−mγ̇))/γ̇: a Bingham fluid whose plug has the viscosity ν + τm."""

    nu: float
    yield_stress: float
    m: float
    density: float | None = _density()

    _bounds = {**Bingham._bounds, "m": _POSITIVE}

    def viscosity(self, shear_rate: Any) -> Any:
        return self.nu - self.yield_stress * np.expm1(-self.m * shear_rate) / shear_rate


@_described
@dataclass(frozen=True, repr=False)
class CustomFluid(Law):
    """μ = function(γ̇). A function written with NumPy is fastest; one of a single number works."""

    function: Callable[[Any], Any]
    density: float | None = _density()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_arguments(self.function)

    @classmethod
    def _from_sheet(cls, name: str, sheet: str, value: Any, density: float) -> Any:
        return _PerDensity(cls(value).function, density) if callable(value) else value

    @property
    def datasheet(self) -> dict[str, float]:
        raise InputError("a CustomFluid has a function, and no parameters for a data sheet")

    def viscosity(self, shear_rate: Any) -> Any:
        return viscosity_by(self.function, shear_rate)


@dataclass(frozen=True)
class _PerDensity:
    function: Callable[[Any], Any]
    density: float

    def __call__(self, shear_rate: Any) -> Any:
        return viscosity_by(self.function, shear_rate) / self.density


LAWS: dict[str, type[Law]] = {
    "power-law": PowerLaw,
    "newtonian": Newtonian,
    "carreau": Carreau,
    "carreau-yasuda": CarreauYasuda,
    "cross": Cross,
    "bingham": Bingham,
    "herschel-bulkley": HerschelBulkley,
    "casson": Casson,
    "papanastasiou": Papanastasiou,
    "sisko": Sisko,
    "ellis": Ellis,
}


def law_name(fluid: Fluid) -> str | None:
    """Its key in `LAWS`, or None for a user's own law, even one that derives from these."""
    return next((name for name, law in LAWS.items() if type(fluid) is law), None)
