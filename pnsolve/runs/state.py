"""What a run was asked for, and where it stands. Both are plain numbers and arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.model.carried import VELOCITY
from pnsolve.runs.schemes import SCHEMES
from pnsolve.runs.times import checked_times
from pnsolve.scheme.evaluation.field import Values
from pnsolve.scheme.evaluation.pressure_ends import PastOutflow

METHODS = ("newton", "picard")
_POSITIVE = ("t_end", "adaptive", "until_steady", "until_periodic", "period", "max_seconds")
# A smaller distance from the periodic flow cannot be told from round-off.
_CLOSEST = 1e-9


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve`. With no `t_end`, those of `solve_steady`.

    `times` has the end of each step, if the user chose them. `t_end` and `steps` follow from it.
    """

    k: int = 2
    t_end: float | None = None
    steps: int = 20
    scheme: str = "implicit-euler"
    adaptive: float | None = None
    until_steady: float | None = None
    method: str = "newton"
    tol: float = 1e-7
    errors: bool = False
    average_from: float | None = None
    until_periodic: float | None = None
    period: float | None = None
    max_seconds: float | None = None
    times: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.times is not None:
            times = checked_times(self.times)
            for name, value in (("times", times), ("t_end", times[-1]), ("steps", len(times))):
                object.__setattr__(self, name, value)
        for name, most in (("k", limits.MAX_ORDER), ("steps", limits.MAX_STEPS)):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1, most))
        for name in _POSITIVE:
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), above=0))
        if self.average_from is not None:
            start = checks.number("average_from", self.average_from, least=0)
            object.__setattr__(self, "average_from", start)
            if start >= (self.t_end or np.inf):
                raise InputError(f"average_from = {start:g} must be before t_end = {self.t_end:g}")
        if self.until_periodic is not None:
            self._check_until_periodic(self.until_periodic)
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.choice("method", self.method, METHODS)
        object.__setattr__(self, "tol", checks.number("tol", self.tol, least=1e-13))
        if self.tol > 1e-2:
            raise InputError(f"tol must be at most 0.01, not {self.tol:g}")

    def end_of_step(self, step: int) -> float:
        """Return the time after this many steps, from 1 to `steps`, unless they are adaptive."""
        assert self.t_end is not None
        return self.times[step - 1] if self.times else self.t_end * (step / self.steps)

    def _check_until_periodic(self, distance: float) -> None:
        if not _CLOSEST <= distance < 1:
            raise InputError(
                f"until_periodic is a relative distance, such as 1e-3. It must be at least "
                f"{_CLOSEST:g} and below 1, not {distance:g}"
            )
        if self.until_steady is not None:
            raise InputError("give until_steady or until_periodic, and not both")
        if self.average_from is not None:
            raise InputError("until_periodic averages over its last period: leave out average_from")


class Beat(NamedTuple):
    """The verdict on one period of a run until periodic. Its sizes are relative."""

    end: float
    distance: float  # from the periodic flow, by the linear model
    bound: float  # on that distance, with all that the model may miss
    leap: float  # the size of the move toward the periodic flow that followed
    gain: float  # that move, over the one that the model proposed
    aim: tuple[float, ...]  # what the model proposed, at the open ends


class ShearSums(NamedTuple):
    """The integrals of the wall shear stress and of its size, from the time `since` on."""

    since: float
    vector: np.ndarray  # [i, point of spaces.boundary]
    size: np.ndarray


@dataclass(frozen=True)
class State:
    """All that is needed to measure a solution, or to go on from it.

    Pressures and tractions are in the flow's own units, and `fields` are per unit density.
    """

    t: float
    step: int
    fields: Values  # the unknowns of each, by its name
    pressure: np.ndarray  # unknowns of spaces.pressure
    traction: np.ndarray  # [i, point of spaces.boundary]: the fluid's force on it, per area
    speed: float  # the flow's own scale: its largest speed so far
    past: tuple[tuple[float, Values], ...] = ()  # earlier (t, fields), the latest first
    dt: float = 0.0  # the length to try next, when steps adapt or have had to be split
    # The midpoint rule's last (t, pressure, traction), from which those at `t` are extrapolated.
    stage: tuple[float, np.ndarray, np.ndarray] | None = None
    memory: PastOutflow = ()  # through each `Pressure`
    error_sums: tuple[float, ...] = (0.0, 0.0)  # the sums over steps in velERR and preERR
    # The estimate of `speed` from which ε and C_F followed, and 0 before the first solve.
    assumed_speed: float = 0.0
    wall: np.ndarray | None = None  # [i, point of spaces.boundary]: the velocity given there
    shear_sums: ShearSums | None = None
    # Where the last period of a pulse starts: the state at the last step that is not within it. If
    # its time is this state's own, the next step starts there, after a leap; see `beats`.
    origin: "State | None" = None
    beats: tuple[Beat, ...] = ()

    @property
    def velocity(self) -> np.ndarray:
        """The unknowns of spaces.element."""
        return self.fields[VELOCITY]

    @property
    def history(self) -> tuple[tuple[float, Values], ...]:
        """The present (t, fields), and then the `past` ones."""
        return ((self.t, self.fields), *self.past)

    @property
    def scale(self) -> float:
        """The speed that regularises the law in this state."""
        return self.assumed_speed or self.speed
