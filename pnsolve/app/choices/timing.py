"""The end time, the step and the scheme: what the user asks for, and what the page picks."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pnsolve import limits
from pnsolve.app.choices import guesses
from pnsolve.doubts.wakes import SHEDDING, bodies
from pnsolve.errors import InputError
from pnsolve.model.flow import Flow, periods_of
from pnsolve.scheme.elements.spaces import spaces_for

SHEDS = 45  # the least Reynolds number at which a body's wake may swing
SURELY_SHEDS = SHEDDING[2]  # and that from which long steps give a wrong answer, with a notice
# In the time L/U that the stream takes to pass a body, which sheds once in three to five of them:
_STEP = 0.1  # BDF2 then has the frequency to a few per cent
_UNTIL_SHEDDING = 80  # from rest, in a nearly symmetric domain
_STEPS_A_PERIOD = 40  # of data that repeat
SHORTER = 3  # times, once a run has found its steps too long
MOST_SHORTENINGS = 2


@dataclass(frozen=True)
class Timing:
    """None leaves the choice to the page."""

    t_end: float | None = None
    step: float | None = None
    scheme: str | None = None
    endless: bool = False


class Wake(NamedTuple):
    reynolds: float
    passing: float  # the time L/U

    @property
    def developed(self) -> float:
        return float(f"{_UNTIL_SHEDDING * self.passing:.2g}")


def wake(flow: Flow, k: int) -> Wake | None:
    """Return that of the body which is likeliest to shed vortices, if any may."""
    if not flow.inertia or flow.axisymmetric or flow.duct or flow.mesh.dim != 2:
        return None
    spaces = spaces_for(flow, k)
    if not (found := bodies(spaces)):
        return None
    speed = flow.scales[0] if flow.scales else guesses.speed(flow)
    # Across a stream along the domain's longer side.
    across = int(np.ptp(spaces.tables.cells.corners, axis=(1, 2)).argmin())
    width = max(np.ptp(spaces.boundary.positions[across, on]) for _, on in found)
    if not speed * width:
        return None
    reynolds = speed * width / flow.fluid.viscosity(np.array([speed / width]))[0]
    return Wake(float(reynolds), float(f"{width / speed:.2g}")) if reynolds > SHEDS else None


def time_options(
    flow: Flow,
    shedding: Wake | None,
    given: dict[str, Any],
    timing: Timing,
    usual_end: float,
    shortenings: int,
) -> dict[str, Any]:
    """Return `t_end`, `steps` and `scheme`. `given` has those of a script or a case file."""
    t_end = given.get("t_end") or flow.t_end or usual_end
    # A later end keeps the length of the steps, and an earlier one their number.
    step = min(t_end, timing.t_end or t_end) / (given.get("steps") or flow.steps or 20)
    scheme = given.get("scheme", "implicit-euler")
    if picks_steps(given, timing):
        if shedding:
            step = min(step, _STEP * shedding.passing)
            t_end = given.get("t_end") or max(t_end, shedding.developed)
        elif timing.endless:
            step = min(step, _live_step(flow))
        if shedding or timing.endless or shortenings:
            scheme = given.get("scheme", "bdf2")
        step /= SHORTER**shortenings
    t_end, step = timing.t_end or t_end, timing.step or step
    steps = max(math.ceil(t_end / step * (1 - 1e-9)), 1)
    if steps > limits.MAX_STEPS:
        raise InputError(
            f"steps of {step:g} up to t = {t_end:g} are more than {limits.MAX_STEPS:,}: "
            "choose a longer step or an earlier end"
        )
    return {"t_end": t_end, "steps": steps, "scheme": timing.scheme or scheme}


def picks_steps(given: dict[str, Any], timing: Timing) -> bool:
    return timing.step is None and not {"steps", "adaptive"} & given.keys()


def _live_step(flow: Flow) -> float:
    steps = [period / _STEPS_A_PERIOD for period in periods_of(flow)]
    narrowest = np.ptp(flow.mesh.ngmesh.Coordinates(), axis=0).min()
    speed, length = flow.scales or (guesses.speed(flow), float(narrowest))
    return min([*steps, _STEP * length / speed if speed * length else math.inf])
