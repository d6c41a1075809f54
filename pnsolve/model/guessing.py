"""The condition that a boundary's name suggests."""

import re

_WORDS = {
    "no-slip": {"wall", "walls", "noslip", "nonslip"},
    "inflow": {"inlet", "inlets", "inflow", "inflows", "intake", "entry", "entrance"},
    "outflow": {"outlet", "outlets", "outflow", "outflows", "exit", "exits"},
    "slip": {"symmetry", "symmetric", "symm", "sym", "freeslip"},
}
_WORDS["inflow"] |= {"einlass", "entrée", "entree", "entrada"}
_WORDS["outflow"] |= {"auslass", "sortie", "salida"}
# These count at either end of a name only, since "hole in plate" is no inlet.
_SHORT_WORDS = {"in": "inflow", "out": "outflow"}


def guess(name: str) -> str:
    """Return the type of condition that a boundary's name suggests; no-slip if it is in doubt."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    kinds = {kind for kind, known in _WORDS.items() if known.intersection(words)}
    if "slip" in words:  # even a "slip wall"
        return "no-slip" if {"no", "non"}.intersection(words) else "slip"
    if not kinds:
        kinds = {_SHORT_WORDS[word] for word in words[:1] + words[-1:] if word in _SHORT_WORDS}
    return kinds.pop() if len(kinds) == 1 else "no-slip"
