"""The start of a case file for a mesh, with conditions guessed from the boundaries' names."""

import math
from pathlib import Path
from typing import Any

from pnsolve.model.guessing import guess

_NU, _R = 0.01, 1.5
_REYNOLDS = 5  # of the suggested inflow: low, so that the first steady solve succeeds at any scale


def starter(
    file: Path, options: dict[str, Any], regions: list[str] | None, facts: dict[str, Any]
) -> str:
    """Return a case file that runs as it is. `facts` is the survey of the mesh."""
    lines = ["[mesh]", f"file = {_quoted(file.as_posix())}"]
    lines += [f"{key} = {value!r}" for key, value in options.items() if value is not None]
    if regions is not None:
        lines.append(f"regions = {_listed(regions)}")
    elif len(facts["regions"]) > 1:
        lines.append("# The fluid fills every region. To leave out a solid, list only the others:")
        lines.append(f"# regions = {_listed([region['name'] for region in facts['regions']])}")
    lines += ["", "[fluid]", f"nu = {_NU}", f"r = {_R}", 'stress = "strain"', "", "[boundaries]"]
    return "\n".join(lines + _conditions(facts))


def _conditions(facts: dict[str, Any]) -> list[str]:
    outer = {part["name"]: part for part in facts["boundaries"] if not part["inner"]}
    guesses = {name: guess(name) for name in outer}
    # An open end cannot lie inside the domain.
    inner = [part["name"] for part in facts["inner_faces"]]
    guesses |= {name: "no-slip" for name in inner if guesses.get(name) in ("inflow", "outflow")}
    lines = []
    for name, kind in guesses.items():
        value, remark = f'"{kind}"', "" if kind == "no-slip" else "guessed from the name"
        if kind == "inflow":
            value = f'{{ type = "inflow", peak = {_gentle_speed(outer[name])} }}'
            if "outflow" not in guesses.values():
                value, remark = '"no-slip"', f"a guess, once there is an outflow: {value}"
        if name in inner:
            remark = "; ".join(filter(None, (remark, "it holds on the name's inner faces too")))
        lines.append(f"{_quoted(name)} = {value}" + (f"  # {remark}" if remark else ""))
    if only_inner := [name for name in inner if name not in outer]:
        lines.append("# The fluid passes through these inner faces, unless they get a condition:")
        lines += [f'# {_quoted(name)} = "no-slip"' for name in only_inner]
    return lines


def _gentle_speed(inlet: dict[str, Any]) -> float:
    """Return a round speed U at which Re = U^(3−r) L^(r−1) / ν is low for the inlet's extent L."""
    extent = math.dist(inlet["low"], inlet["high"])
    return float(f"{(_REYNOLDS * _NU / extent ** (_R - 1)) ** (1 / (3 - _R)):.1g}")


def _listed(names: list[str]) -> str:
    return f"[{', '.join(map(_quoted, names))}]"


def _quoted(text: str) -> str:
    """Return `text` as a TOML string."""
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'
