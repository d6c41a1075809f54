"""The unit of length that a mesh's file states, noted on the mesh for a flow in SI to check."""

import re
from dataclasses import dataclass

import ngsolve

# Each unit's length in metres, and how files spell it.
_UNITS = {
    "nanometres": (1e-9, "nm|nanomet(re|er)s?"),
    "micrometres": (1e-6, "[uµμ]m|microns?|micromet(re|er)s?"),
    "millimetres": (1e-3, "mm|millimet(re|er)s?"),
    "centimetres": (1e-2, "cm|centimet(re|er)s?"),
    "inches": (0.0254, "in|inch(es)?"),
    "feet": (0.3048, "ft|foot|feet"),
    "metres": (1.0, "m|met(re|er)s?"),
    "kilometres": (1e3, "km|kilomet(re|er)s?"),
}
_ATTRIBUTE = "_pnsolve_scales"


@dataclass(frozen=True)
class Scales:
    """The unit that a mesh arrived in, the `scale` it was given, and the one that gives metres."""

    unit: str
    given: float
    to_metres: float


def scales_in(unit: str, scale: float) -> Scales | None:
    """Return the scales of a mesh whose file states this unit, if it is a known one."""
    for name, (metres, spellings) in _UNITS.items():
        if re.fullmatch(spellings, unit.strip().lower()):
            return Scales(name, scale, metres)
    return None


def scales_of(mesh: ngsolve.Mesh) -> Scales | None:
    """Return the scales that are noted on a mesh."""
    return getattr(mesh, _ATTRIBUTE, None)


def with_scales(mesh: ngsolve.Mesh, scales: Scales | None) -> ngsolve.Mesh:
    """Note the scales on a mesh, and return it. Whatever copies or refines one hands them on."""
    if scales is not None:
        setattr(mesh, _ATTRIBUTE, scales)
    return mesh
