"""The steps that a user chooses, as `solve(times=...)`."""

from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import islice, pairwise
from typing import Any

from pnsolve import checks, limits
from pnsolve.errors import InputError

# The arguments of `solve` that choose the steps in another way.
OTHER_STEPS = ("t_end", "steps", "adaptive", "until_periodic")
# Times that are closer than this share of the run differ by round-off, as 0.3 and 3 * 0.1 do.
_ROUND_OFF = 1e-11


def checked_times(times: Any) -> tuple[float, ...]:
    """Return the time at which each step ends, so without a leading 0."""
    is_list = isinstance(times, Iterable) and not isinstance(times, str | bytes | Mapping | Set)
    if not is_list or getattr(times, "ndim", 1) != 1:
        raise InputError(
            f"times must be one list of numbers, such as [0, 0.1, 0.15], not {repr(times)[:60]}"
        )
    given = [
        checks.number("each of times", t, least=0) for t in islice(times, limits.MAX_STEPS + 2)
    ]
    ends = given[1:] if given[:1] == [0] else given
    if not any(ends):
        raise InputError("times needs at least one time after 0, at which the first step ends")
    if len(ends) > limits.MAX_STEPS:
        raise InputError(f"times is past the limit of {limits.MAX_STEPS:,} steps")
    noise = _ROUND_OFF * max(ends)
    for before, after in pairwise([0.0, *ends]):
        if abs(after - before) <= noise:
            nearly = "" if after == before else ", but for round-off"
            raise InputError(f"times must increase, and has {before:.12g} twice{nearly}")
        if after < before:
            raise InputError(
                f"times must increase, and has {after:.12g} after {before:.12g}. "
                "It lists the times at which the steps end, and not their lengths"
            )
    return tuple(ends)


def check_no_other_steps(options: Mapping[str, Any]) -> None:
    """Refuse options of `solve` that have `times` and also another way to choose the steps."""
    others = [name for name in OTHER_STEPS if options.get(name) is not None]
    if others and options.get("times") is not None:
        raise InputError(
            f"times sets every step and the end of the run, so it cannot go with "
            f"{' or '.join(others)}: give one or the other"
        )


def halved(ends: Sequence[float]) -> tuple[float, ...]:
    """Return the ends of the steps after each is cut in two."""
    return tuple(t for begin, end in pairwise([0.0, *ends]) for t in ((begin + end) / 2, end))
