"""What a run was asked for, and where it stands. Both are plain numbers and arrays."""

from dataclasses import dataclass

import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError

SCHEMES = ("implicit-euler", "semi-implicit-euler", "midpoint", "bdf2")
METHODS = ("newton", "picard")


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve`. With no `t_end`, those of `solve_steady`."""

    k: int = 2
    t_end: float | None = None
    steps: int = 20
    scheme: str = "implicit-euler"
    adaptive: float | None = None
    until_steady: float | None = None
    method: str = "newton"
    tol: float = 1e-7
    errors: bool = False

    def __post_init__(self) -> None:
        for name, most in (("k", limits.MAX_ORDER), ("steps", limits.MAX_STEPS)):
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), 1, most))
        for name in ("t_end", "adaptive", "until_steady"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), above=0))
        checks.choice("scheme", self.scheme, SCHEMES)
        checks.choice("method", self.method, METHODS)
        object.__setattr__(self, "tol", checks.number("tol", self.tol, least=1e-13))
        if self.tol > 1e-2:
            raise InputError(f"tol must be at most 0.01, not {self.tol:g}")


@dataclass(frozen=True)
class State:
    """All that is needed to measure a solution, or to go on from it."""

    t: float
    step: int
    velocity: np.ndarray  # unknowns of spaces.velocity
    pressure: np.ndarray  # unknowns of spaces.pressure
    traction: np.ndarray  # [i, point of spaces.boundary]: the fluid's force on it, per area
    speed: float  # the flow's own scale: its largest speed so far
    past: tuple[tuple[float, np.ndarray], ...] = ()  # earlier (t, velocity), the latest first
    dt: float = 0.0  # the length to try next, when steps adapt or have had to be split
    # The midpoint rule's last (t, pressure, traction), from which those at `t` are extrapolated.
    stage: tuple[float, np.ndarray, np.ndarray] | None = None
    memory: tuple[tuple[float, float], ...] = ()  # of the flow through each `Pressure`; see `ends`
    error_sums: tuple[float, ...] = (0.0, 0.0)  # the sums over steps in velERR and preERR
    # The estimate of `speed` from which ε and C_F followed, and 0 before the first solve.
    assumed_speed: float = 0.0
    wall: np.ndarray | None = None  # [i, point of spaces.boundary]: the velocity given there

    @property
    def scale(self) -> float:
        """The speed that regularises the law in this state."""
        return self.assumed_speed or self.speed
