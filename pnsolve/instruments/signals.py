"""What the name of a waveform's column says: its quantity, and its unit."""

import re
from dataclasses import dataclass

from pnsolve.instruments import units
from pnsolve.instruments.columns import plain

# In lower case, and without accents or punctuation.
_TIME = r"t|(elapsed |step )?time(s| ?stamp)?|zeit|temps|tiempo|tempo|время|час"
_QUANTITIES = {
    "flow rate": r"(volum\w+ )?flow ?rate|volum\w+ flow|volumenstrom|(объемныи )?расход",
    "speed": r"velocity|(flow|peak) speed|geschwindigkeit|vitesse|velocidad|скорость",
    "pressure": r"pressure|druck|pression|presion|давление",
}
# These may be followed by a unit too, but leave the quantity open: "flow" may be a speed.
_VAGUE = r"(in|out)?flow|rate|value|signal|flux|speed|vel|press|debit|durchfluss|[qpuv]"
# Beside a quantity, these words say where or how it was measured, and are no unit.
_PLAIN_WORDS = re.compile(
    r"\d+|\w|in|out|at|of|the|inlet|outlet|left|right|top|bottom|mean|avg|average|peak|max|total|"
    r"raw|measured|smooth\w*|filtered|data|values?|wave\w*|rate|stamp|step|si|proximal|distal|"
    r"(up|down)stream|static|gauge|drop|aort\w+|arter\w+|carotid|venous|pump|pipe|\w+line"
)
_LONGEST_UNIT = 5  # words, as in "cubic metres per second"


@dataclass(frozen=True)
class Heading:
    """A column's `name`, its `unit` as written, and any `rest` that may be an unknown unit."""

    name: str
    unit: str = ""
    rest: str = ""

    @property
    def is_time(self) -> bool:
        return re.fullmatch(_TIME, plain(self.name)) is not None

    @property
    def quantity(self) -> str | None:
        """The quantity of a column of values, by its unit or else by its name."""
        if self.unit:
            by_unit = (kind for kind in units.SIGNALS if units.size(self.unit, kind))
            if (kind := next(by_unit, None)) or self.unit in ("-", "1"):
                return kind
        named = [
            k
            for k, words in _QUANTITIES.items()
            if re.fullmatch(f"(.* )?({words})", plain(self.name))
        ]
        return named[0] if named else None


def heading(cells: list[str], kind: str) -> Heading:
    """Read the cells above a column, of which the first is its name. `kind` is time or signal."""
    names = _TIME if kind == "time" else "|".join([*_QUANTITIES.values(), _VAGUE])
    first = _spaced(cells[0], names, kind)
    name, unit = units.split(first, kind)[0], units.stated([first, *cells[1:]], kind)
    if kind == "time" and _is_rate(first, unit):
        return Heading(first)
    if not unit and len(first) > 1 and units.size(first, kind):  # nothing but a unit
        return Heading("time" if kind == "time" else "", first)
    if unit:
        return Heading(name, unit)
    if below := " ".join(cells[1:]).strip():
        return Heading(name, rest=below)
    match = re.fullmatch(rf"(?:.* )??(?:{names})(?P<rest> .*)", plain(name))
    more = match["rest"].split() if match and not re.fullmatch(names, plain(name)) else []
    has_unit = any(len(word) > 2 and units.size(word, kind) for word in plain(name).split())
    if has_unit or re.search(r"[/%]|\bper\b", name) or not all(map(_PLAIN_WORDS.fullmatch, more)):
        return Heading(name, rest=name)
    return Heading(name)


def _is_rate(name: str, time_unit: str) -> bool:
    """Tell whether a unit of time is only the end of another unit, as in "flow mL/s" or "m/s"."""
    other = name if units.size(name, "signal") else units.split(name, "signal")[1]
    return bool(units.size(other, "signal")) and ("/" in other or len(other) > len(time_unit) > 0)


def _spaced(name: str, names: str, kind: str) -> str:
    """Return "Flow MlMin" for "FlowMlMin", and "Time ms" for "timems"."""
    if not re.fullmatch(r"[^\W_]{3,40}", name) or re.fullmatch(names, plain(name)):
        return name
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    cuts = [i for i, _ in enumerate(words) if re.fullmatch(rf"(.* )?({names})", plain(words[:i]))]
    for cut in cuts:
        quantity, unit = words[:cut].strip(), words[cut:].strip()
        # After a lone letter, "bar" is a mean and "min" the least.
        apart = len(quantity) > 1 or words[cut] == " " or unit not in ("bar", "min", "h")
        if apart and units.size(unit, kind):
            return f"{quantity} ({unit.replace(' ', '')})"
    return words if any(words[cut] == " " for cut in cuts) else name


def mentioned(prose: list[str], kind: str) -> str:
    """Return the first unit that a title, a comment or a column of text names, or nothing."""
    for line in prose:
        for phrase in re.split(r"[,;:=()\[\]]|\b(?:in|units?|and)\b", line):
            words = phrase.strip(" .").split()
            for start in range(max(len(words) - _LONGEST_UNIT, 0), len(words)):
                unit = " ".join(words[start:])
                # "5 mL/s" is a value, and "the bar" no unit.
                alone = start == 0 or ("/" in unit and not words[start - 1][-1].isdigit())
                is_time = "/" not in unit and units.size(unit, "time")  # ms is not m/s
                if (
                    alone
                    and len(unit) > 1
                    and units.size(unit, kind)
                    and (kind == "time") == bool(is_time)
                ):
                    return unit
    return ""
