"""A few fluids by name. docs/fitting.md credits the source of each value."""

from typing import Any

from pnsolve import checks
from pnsolve.model.laws import Carreau, HerschelBulkley, Law, Newtonian, Sisko

# Cho and Kensey's (1991) Carreau fit, in SI.
BLOOD: dict[str, Any] = {
    "mu_0": 0.056,
    "mu_inf": 0.00345,
    "relaxation_time": 3.313,
    "n": 0.3568,
    "density": 1060,
}
MATERIALS: dict[str, Law] = {
    "water": Newtonian.from_datasheet(mu=1.002e-3, density=998.2),
    "glycerol": Newtonian.from_datasheet(mu=1.41, density=1261),
    "blood": Carreau.from_datasheet(**BLOOD),
    "xanthan-mud": Sisko.from_datasheet(
        K=3.256, n=0.2083, mu_inf=0.02147, density=1500, measured_rates=(1, 316)
    ),
    "drilling-mud": HerschelBulkley.from_datasheet(
        K=1.145, n=0.5079, yield_stress=2.855, density=1750, measured_rates=(1, 100)
    ),
}


def material(name: str) -> Law:
    """Return a named fluid in SI, with its density."""
    return MATERIALS[checks.choice("material", name, MATERIALS)]
