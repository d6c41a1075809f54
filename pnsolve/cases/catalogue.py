"""The named cases, with what the app and the command line need to know of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pnsolve.model.flow import Flow

Builder = TypeVar("Builder", bound=Callable[..., Flow])
Point = tuple[float, ...]


class Featured(NamedTuple):
    """This is the slider of a parameter that a case is about. With no `step` it is logarithmic."""

    label: str
    tip: str
    low: float
    high: float
    step: float | None = None
    boundary: str = ""  # whose condition is all that the parameter sets, if there is such a one


@dataclass(frozen=True)
class Case:
    """`nu`, `r` and `h` are the ranges of the sliders; the defaults are in `build`'s signature.

    The sliders of the `featured` parameters stand in plain sight, and the others under Setup.
    """

    build: Callable[..., Flow]
    title: str
    h: tuple[float, float]
    cutline: tuple[Point, Point]
    nu: tuple[float, float] = (1e-7, 10.0)
    r: tuple[float, float] = (1.1, 4.0)
    dim: int = 2
    k: int = 2
    steady: bool = False
    featured: Mapping[str, Featured] = field(default_factory=dict)


CASES: dict[str, Case] = {}


def case(title: str, **facts: Any) -> Callable[[Builder], Builder]:
    """List a function that builds a Flow in `CASES`, under its own name."""

    def register(build: Builder) -> Builder:
        CASES[build.__name__] = Case(build, title, **facts)
        return build

    return register
