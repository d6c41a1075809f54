"""What the numbers of a flow are in: SI units, or any consistent ones over the density."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.fluids import Fluid

if TYPE_CHECKING:
    import pandas as pd

PER_DENSITY = "per unit density"
# The SI unit of each quantity, and any other that it has in a plane flow, for a metre of depth.
_KINEMATIC = {
    "length": ("m",),
    "area": ("m²", "m"),
    "time": ("s",),
    "speed": ("m/s",),
    "rate": ("1/s",),
    "flow_rate": ("m³/s", "m²/s"),
}
_DYNAMIC = {
    "pressure": ("Pa",),
    "pressure_gradient": ("Pa/m",),
    "viscosity": ("Pa·s",),
    "force": ("N", "N/m"),
    "torque": ("N·m", "N·m/m"),
    "energy": ("J", "J/m"),
    "dissipation": ("W", "W/m"),
}
# The fields and columns that are not called after their quantity.
_NAMES = {
    "length": "[hsxyz]",
    "area": "weight",
    "time": "t|dt",
    "speed": "velocity|u_[xyz]",
    "rate": "vorticity|shear_rate",
    "flow_rate": "stream_function|duct_flow_rate",
    "pressure_gradient": "duct_pressure_gradient",
    "pressure": "stress|wall_shear_stress|tau_[xyz]|magnitude|tawss",
}


def pressures(unit: str) -> str:
    """The words for what a norm of pressures is made of. Its own unit depends on its exponent."""
    return f"pressures {unit}" if unit == PER_DENSITY else f"pressures in {unit}"


def pressures_of_table(table: "pd.DataFrame") -> str:
    """The same for the rows of a sweep, where those in SI say so in the column "units"."""
    si = table["units"].eq("SI") if "units" in table else None
    if si is None or not si.any():
        return pressures(PER_DENSITY)
    return pressures("Pa") if si.all() else f"{pressures('Pa')} in SI, else {PER_DENSITY}"


@dataclass(frozen=True)
class Units:
    """The equations are solved per unit density. `density` turns their numbers into the user's."""

    si: bool
    density: float
    plane: bool
    duct: bool = False  # forces are then per length as in a plane, and the flow along it is whole

    @classmethod
    def of(cls, units: object, fluid: Fluid, coordinates: Coordinates) -> "Units":
        shape = coordinates.per_length, coordinates.per_length and coordinates.dim == 3
        if units is None:
            return cls(False, 1.0, *shape)
        checks.choice("units", units, ["SI"])
        if (density := getattr(fluid, "density", None)) is None:
            raise InputError(
                f'units="SI" needs the density, and {fluid!r} has none: state the fluid as its '
                "data sheet does, as in PowerLaw.from_datasheet(K, n, density), or with `density` "
                "in a case file's [fluid]"
            )
        return cls(True, checks.number("density", density, above=0), *shape)

    def __call__(self, name: str) -> str:
        """What to print beside a quantity, a field or a column of this name. It may be nothing."""
        plane = self.plane and not (self.duct and name == "duct_flow_rate")
        name = next((key for key, names in _NAMES.items() if re.fullmatch(names, name)), name)
        if not self.si:
            return PER_DENSITY if name in _DYNAMIC else ""
        return (_KINEMATIC | _DYNAMIC).get(name, ("",))[-plane]

    def label(self, text: str, name: str) -> str:
        """The text of an axis or a title."""
        unit = self(name)
        return text if not unit else f"{text} ({unit})" if self.si else f"{text}, {unit}"

    def after(self, number: str, name: str) -> str:
        return f"{number} {self(name)}".rstrip()

    def of_columns(self, names: Iterable[str]) -> dict[str, str]:
        """The SI unit of each that has one, for a table's `attrs["units"]`."""
        return {name: self(name) for name in names if self.si and self(name)}
