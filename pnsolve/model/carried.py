"""The names of a flow's fields, and the statement of one that the flow carries."""

import re
from collections.abc import Mapping
from typing import Any

from pnsolve.errors import InputError

VELOCITY, PRESSURE_GRADIENT = "velocity", "pressure_gradient"
# The fields that every result has, and the other columns of its tables and files.
_TAKEN = re.compile(
    r"[xyzst]|[up]|u_[xyz]|speed|velocity|pressure|vorticity(_[xyz])?|shear_rate|viscosity|stress"
    r"|pressure_gradient|yielded|zones|regime|stream_function|wall_shear_stress|tawss|osi"
)


def stored_pressure_name(boundary: str) -> str:
    """Return the name of the field that the Windkessel on a boundary adds."""
    return f"stored_pressure:{boundary}"


class Carried:
    """The base of what `Flow(scalars=...)` takes. A subclass is a frozen dataclass of its data."""

    @property
    def components(self) -> int:
        """How many numbers it has at a point."""
        return 1

    def field(self, name: str, flow: Any, spaces: Any) -> Any:
        """Return the `Field` that solves for it in a `Flow` on its `Spaces`."""
        raise NotImplementedError


def checked_scalars(scalars: object) -> dict[str, Carried]:
    """Return a copy of a flow's `scalars`, or raise if they are not named fields."""
    if not isinstance(scalars, Mapping):
        raise InputError("scalars must be a dict from names to the fields that the flow carries")
    for name, scalar in scalars.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(f"a scalar's name must be a word such as 'dye', not {name!r}")
        if _TAKEN.fullmatch(name):
            raise InputError(f"every result has a {name!r} already: give the scalar another name")
        if not isinstance(scalar, Carried):
            raise InputError(
                f"the scalar {name!r} must be a `Carried` field, not {scalar!r}. "
                "docs/architecture.md says how to write one"
            )
    return dict(scalars)
