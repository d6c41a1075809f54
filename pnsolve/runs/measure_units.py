"""The units of named measures, such as "force:wall", and of goals that are such measures."""

import re

from pnsolve.model.units import Units

# The quantity in a column, as a sweep names it. The first pattern that fits counts.
_QUANTITIES = {
    "t": "time",
    "energy": "energy",
    "dissipation": "dissipation",
    "duct_flow_rate": "duct_flow_rate",
    "duct_pressure_gradient": "pressure_gradient",
    "force:.+": "force",
    "torque:.+": "torque",
    "flow_rate:.+": "flow_rate",
    "pressure_drop:.+": "pressure",
    "wall_shear:.+_(mean|max|tawss)": "pressure",
    "probe:.+_p": "pressure",
    "probe:.+": "speed",
}


def unit_of(column: str, units: Units) -> str:
    """Return what to print beside a column such as "probe:1,2_p". It may be nothing."""
    for pattern, quantity in _QUANTITIES.items():
        if re.fullmatch(pattern, column, re.DOTALL):
            return units(quantity)
    return ""


def refinement_units(goal: str, columns: list[str], units: Units) -> dict[str, str]:
    """Return the units of the columns `value`, `error_x` and so on, that a goal fills."""
    found = {}
    for column in columns:
        if part := re.fullmatch("(?:value|error)(_.+)?", column):
            found[column] = unit_of(goal + (part[1] or ""), units)
    return {column: unit for column, unit in found.items() if unit}
