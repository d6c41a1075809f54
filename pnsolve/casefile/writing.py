"""Fluids and conditions as the tables of a case file."""

from numbers import Real
from typing import Any

from pnsolve.model.boundaries import Condition, arguments_of, kind_of
from pnsolve.model.fluids import Fluid
from pnsolve.model.laws import Law, law_name


def fluid_table(fluid: Fluid) -> dict[str, Any] | None:
    """Return the [fluid] table, or None for a law that is code."""
    law = law_name(fluid)
    if law is None or not isinstance(fluid, Law):
        return None
    if getattr(fluid, "density", None):
        numbers = fluid.datasheet
    else:
        numbers = {name: getattr(fluid, name) for name in fluid.datasheet_names().values()}
    table = {"law": law} | {name: float(f"{value:.12g}") for name, value in numbers.items()}
    table["stress"] = fluid.stress
    if fluid.regularisation != type(fluid).regularisation:
        table["regularisation"] = fluid.regularisation
    return table | ({"measured_rates": list(fluid.measured_rates)} if fluid.measured_rates else {})


def condition_table(condition: Condition) -> dict[str, Any] | None:
    """Return an entry of [boundaries], or None if the condition holds a field or a function."""
    table: dict[str, Any] = {"type": kind_of(condition)}
    for field in arguments_of(type(condition)):
        value = getattr(condition, field.name)
        if isinstance(value, tuple | list) and all(isinstance(part, Real) for part in value):
            table[field.name] = [float(part) for part in value]
        elif not isinstance(value, str | Real | None):
            return None
        elif value != field.default:
            table[field.name] = value if isinstance(value, str | bool) else float(value)  # type: ignore[arg-type]
    return table
