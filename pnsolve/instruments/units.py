"""The units that instruments write, and where a heading keeps them."""

import re
import unicodedata
from functools import lru_cache

from pnsolve.instruments.spelling import symbols

_PREFIXES = {"": 1.0, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6}
_TIMES = {"s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
_VOLUMES = {"L": 1e-3, "mL": 1e-6, "uL": 1e-9, "nL": 1e-12, "cc": 1e-6} | {
    f"{name}3": size**3 for name, size in _LENGTHS.items()
}
_POUND_PER_FOOT2 = 0.45359237 * 9.80665 / 0.3048**2
_GALLON = 231 * 0.0254**3  # that of the US
_STRESSES = {
    **{f"{prefix}Pa": size for prefix, size in _PREFIXES.items()},
    **dict.fromkeys(("N/m2", "pascal"), 1.0),
    **dict.fromkeys(("dyn/cm2", "dyne/cm2", "dynes/cm2", "D/cm2"), 0.1),
    **dict.fromkeys(("lbf/100ft2", "lb/100ft2"), _POUND_PER_FOOT2 / 100),
    **dict.fromkeys(("lbf/ft2", "lb/ft2"), _POUND_PER_FOOT2),
    **{"hPa": 100.0, "bar": 1e5, "mbar": 100.0, "psi": 144 * _POUND_PER_FOOT2, "atm": 101325.0},
    **{"mmHg": 133.322387415, "cmH2O": 98.0665, "mmH2O": 9.80665},
}


def _per_time(amounts: dict[str, float]) -> dict[str, float]:
    return {f"{a}/{t}": size / time for a, size in amounts.items() for t, time in _TIMES.items()}


# For each quantity, the size in SI of each unit that has a standard symbol.
UNITS = {
    "shear_rate": _per_time({"1": 1.0, "": 1.0}),
    "stress": _STRESSES,
    "viscosity": {
        **{f"{prefix}Pa s": size for prefix, size in _PREFIXES.items()},
        **dict.fromkeys(("N s/m2", "kg/m/s", "Pa sec"), 1.0),
        **dict.fromkeys(("P", "poise", "dPa s", "dyn s/cm2"), 0.1),
        **dict.fromkeys(("cP", "cps", "centipoise", "mpa s", "MPA S"), 1e-3),
    },
    "time": _TIMES | {"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "seconds": 1.0, "minutes": 60.0},
    "flow rate": _per_time(_VOLUMES) | {"lpm": 1e-3 / 60},
    "speed": _per_time(_LENGTHS),
    "angular speed": _per_time({"rad": 1.0}),
    "pressure": _STRESSES,
}
# The same for rarer units, which users may well convert themselves.
_RARE = {
    "flow rate": _per_time({"gal": _GALLON, "bbl": 42 * _GALLON, "ft3": 0.3048**3, "dm3": 1e-3}),
    "flow rate per depth": _per_time({f"{name}2": size**2 for name, size in _LENGTHS.items()}),
    "speed": _per_time({"ft": 0.3048}),
    "pressure": {"torr": 101325 / 760, "inHg": 25.4 * _STRESSES["mmHg"], "inH2O": 25.4 * 9.80665},
}
# What a waveform's values may be. Together they are the kind "signal".
SIGNALS = ("flow rate", "flow rate per depth", "speed", "angular speed", "pressure")
SI = {"shear_rate": "1/s", "stress": "Pa", "viscosity": "Pa·s"}

_BRACKETS = re.compile(r"(.*?)[(\[{]((?:[^()\[\]]|\([^()]*\))*)[)\]}]")
_MULTIPLE = re.compile(r"10\s*(\^|\*\*|[-⁻⁰¹²³⁴-⁹])|[x×*/]\s*10|\b1e[-+]?\d", re.I)
# Before a unit, such a word makes it another one: "thousand litres", "tenths of a second".
_QUALIFIER = re.compile(
    r"(?<![^\W_])(thousands?|hundreds?|millions?|\w+ths of|of an?|imp(erial)?|uk|per|тыс)\W*$", re.I
)
_LONGEST_HEADING = 200  # characters: a longer cell is prose


def _key(unit: str) -> str:
    """Return one spelling for Pa·s, Pa.s and Pa_s, or for mL/s and mL s⁻¹."""
    unit = re.sub(r"(?<=Pa)[^\x00-\x7f]{1,3}(?=s)", "", unit)  # a dot in some other code page
    unit = unicodedata.normalize("NFKC", unit.replace("Â", "")).replace("−", "-")
    unit = re.sub(r"[\s_]per[\s_]|^per[\s_]|[\s_.·⋅∙•*^/()\[\]{}]", "", unit.replace("μ", "u"))
    return re.sub(r"-(?:1$)?", "", unit)


def _by_key(tables: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
    sizes = {kind: {_key(u): size for u, size in units.items()} for kind, units in tables.items()}
    return sizes | {"signal": {u: s for kind in SIGNALS for u, s in sizes.get(kind, {}).items()}}


_STANDARD_SIZES = _by_key(UNITS)
_SIZES = _by_key({kind: UNITS.get(kind, {}) | _RARE.get(kind, {}) for kind in UNITS | _RARE})


def _look_up(unit: str, known: dict[str, float]) -> float | None:
    """A unit's case counts only where it matters, as in MPa."""
    if (key := _key(unit)) in known:
        return known[key]
    sizes = {size for name, size in known.items() if name.lower() == key.lower()}
    return sizes.pop() if len(sizes) == 1 else None


@lru_cache(maxsize=4096)
def size(unit: str, kind: str) -> float | None:
    """Return the size in SI of a unit in symbols or in words, or None if it is unknown."""
    known, unit = _SIZES.get(kind, {}), unit[:_LONGEST_HEADING]
    return _look_up(unit, known) or _look_up(symbols(unit), known)


def is_unit(cell: str) -> bool:
    """Tell whether a cell is nothing but a unit, of any quantity."""
    return any(size(cell, kind) for kind in (*SI, "time", "signal"))


def ends_in_unit(cell: str) -> bool:
    """Tell whether a cell is a unit, or a name with one: a known one, or any in square brackets."""
    named = any(size(split(cell, kind)[1], kind) for kind in (*SI, "time", "signal"))
    return named or is_unit(cell) or cell.endswith("]")


def is_standard(unit: str, kind: str) -> bool:
    """Tell whether a unit is a common one, and is written as its symbol."""
    return _look_up(unit, _STANDARD_SIZES[kind]) is not None


def split(heading: str, kind: str) -> tuple[str, str]:
    """Return the name and the unit in "Stress [Pa]", "stress_Pa", "Stress in Pa" and the like."""
    heading = heading[:_LONGEST_HEADING]
    name, unit = heading, ""
    if match := _BRACKETS.fullmatch(heading):
        name, unit = match[1].strip(), match[2].strip()
    if size(unit, kind) is None:
        for match in _BRACKETS.finditer(heading):  # "Viscosity (cP) at 20 °C"
            if size(match[2], kind):
                name, unit = f"{match[1].strip()}{heading[match.end() :]}", match[2]
                break
    if not unit:
        for gap in re.finditer(r"\s+(?:in|en|в)\s+|[\s_,/:]+", heading):
            if gap.start() and size(heading[gap.end() :], kind):
                name, unit = heading[: gap.start()], heading[gap.end() :]
                break
    # A multiple is part of the unit, which is then none that is known.
    if multiple := _MULTIPLE.search(name) or (_QUALIFIER.search(name) if unit else None):
        return name[: multiple.start()].strip(), f"{name[multiple.start() :]} {unit}".strip()
    return name, unit


def stated(cells: list[str], kind: str) -> str:
    """Return the unit in a column's heading, whose first cell is its name, or nothing."""
    candidates = [split(cells[0], kind)[1]] if cells else []
    for cell in cells[1:]:
        name, unit = split(cell, kind)
        if size(cell, kind) or (unit and not name):
            candidates.append(cell.strip("[]") if name else unit)
        elif re.fullmatch(r"[^\W\d]\S{0,11}|1/\w+", cell) and cell == cells[-1]:
            candidates.append(cell)
    return next((u for u in candidates if size(u, kind)), next(filter(None, candidates), ""))
