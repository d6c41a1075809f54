"""A state as plain data, which needs no mesh, and as the text of an address."""

import json
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from pnsolve import checks, limits
from pnsolve.app.choices.designs import Document
from pnsolve.app.choices.timing import Timing
from pnsolve.errors import InputError
from pnsolve.runs.schemes import SCHEMES

_PINNED = "pinned."
_FLAGS = ("steady", "endless", "refined", "streamlines", "mesh", "tracers")
_WORDS = ("case", "demo", "law", "field", "history", "axis", "goal")
_TIMES = ("t_end", "step")
_OWN_NUMBER = "~"  # before a slider's name that an address uses for something else
_TAKEN = {*_FLAGS, *_WORDS, *_TIMES, "scheme", "design", "cutline", "share", "files", "points"}


class Points(NamedTuple):
    """These are the measured points behind a fluid, in SI, and the summary of its fit."""

    file: str
    test: str
    summary: str
    shear_rate: list[float]
    stress: list[float]


@dataclass(frozen=True)
class Link:
    """What is left out is as the flow starts. By default it is the page's first flow."""

    case: str = ""
    design: Document | None = None
    demo: str = ""
    law: str = ""
    values: dict[str, float] = field(default_factory=dict)
    steady: bool | None = None
    timing: Timing = Timing()
    look: dict[str, Any] = field(default_factory=dict)
    pinned: "Link | None" = None
    lacks_files: bool = False  # the flow was of opened files, which no address holds
    refined: bool = False
    goal: str = ""
    points: Points | None = None


def address(link: Link) -> str:
    return urlencode(_pairs(link), safe=',:[]{}"~')


def _pairs(link: Link) -> dict[str, str]:
    given: dict[str, Any] = {"case": link.case, "demo": link.demo, "law": link.law}
    for name, value in link.values.items():
        plain = name.rstrip("=")
        given[
            _OWN_NUMBER + name
            if plain in _TAKEN or plain != name and plain in link.values
            else plain
        ] = value
    given |= {"steady": link.steady, **vars(link.timing), **link.look}
    given |= {"endless": link.timing.endless or None, "files": link.lacks_files or None}
    given |= {"refined": link.refined or None, "goal": link.goal}
    given |= {"design": link.design, "points": link.points}
    pairs = {name: _text(value) for name, value in given.items() if value not in (None, "")}
    if link.pinned:
        pairs |= {_PINNED + name: text for name, text in _pairs(link.pinned).items()}
        pairs.setdefault(_PINNED + "law", "")
    return pairs


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(int(value) if isinstance(value, bool) else value, separators=(",", ":"))


def from_address(text: str) -> Link:
    """An address is anybody's text, so all of it is checked."""
    if len(text) > limits.MAX_CASE_FILE_BYTES:
        raise InputError("the address is too long")
    pairs = dict(parse_qsl(text.removeprefix("#"), keep_blank_values=True))
    pinned = {n.removeprefix(_PINNED): pairs.pop(n) for n in list(pairs) if n.startswith(_PINNED)}
    try:
        return replace(_link(pairs), pinned=_link(pinned) if pinned else None)
    except InputError as error:
        raise InputError(f"this address cannot be opened: {error}") from None


def _link(pairs: dict[str, str]) -> Link:
    words = {name: pairs.pop(name, "") for name in _WORDS}
    flags = {name: pairs.pop(name) == "1" for name in _FLAGS if name in pairs}
    times = [
        checks.number(n, _number(n, pairs.pop(n)), above=0) if n in pairs else None for n in _TIMES
    ]
    scheme = checks.choice("scheme", pairs.pop("scheme"), SCHEMES) if "scheme" in pairs else None
    look: dict[str, Any] = {n: flags[n] for n in ("streamlines", "mesh", "tracers") if n in flags}
    look |= {name: words[name] for name in ("field", "history") if words[name]}
    if words["axis"]:
        look["axis"] = int(checks.choice("axis", words["axis"], "012"))
    if "share" in pairs:
        look["share"] = _number("share", pairs.pop("share"))
    if "cutline" in pairs:
        look["cutline"] = _cutline(_json("cutline", pairs.pop("cutline"), list))
    design = _json("design", pairs.pop("design"), dict) if "design" in pairs else None
    points = _points(_json("points", pairs.pop("points"), list)) if "points" in pairs else None
    lacks_files = pairs.pop("files", None) is not None
    return Link(
        words["case"],
        design,
        words["demo"],
        words["law"],
        {name.removeprefix(_OWN_NUMBER): _number(name, text) for name, text in pairs.items()},
        flags.get("steady"),
        Timing(times[0], times[1], scheme, flags.get("endless", False)),
        look,
        lacks_files=lacks_files,
        refined=flags.get("refined", False),
        goal=words["goal"],
        points=points,
    )


def _number(name: str, text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name[:40]} must be a number, not {text[:40]!r}")


def _json(name: str, text: str, kind: type) -> Any:
    try:
        if isinstance(value := json.loads(text), kind):
            return value
    except (ValueError, RecursionError):
        pass
    raise InputError(f"its {name} is damaged or cut short")


def _cutline(ends: list[Any]) -> list[list[float]]:
    sizes = {len(end) if isinstance(end, list) else 0 for end in ends}
    if len(ends) != 2 or sizes not in ({2}, {3}):
        raise InputError("its cutline must be two points")
    return [[checks.number("a coordinate", part) for part in end] for end in ends]


def _points(parts: list[Any]) -> Points:
    match parts:
        case [str(file), str(test), str(summary), [*rates], [*stresses]] if rates:
            columns = ([checks.number("a point", x, above=0) for x in c] for c in (rates, stresses))
            if len(rates) == len(stresses):
                return Points(file, test, summary, *columns)
    raise InputError("its measured points are damaged or cut short")
