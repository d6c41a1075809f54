"""Whether an answer with no setting touched is right, or else says that it may not be.

Each family is a seeded sample of flows whose answer is known, exactly or from a much finer solve.
`benchmarks.robustness` runs them.
"""

import functools
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from threadpoolctl import threadpool_limits

import pnsolve as pn
from benchmarks import plugs, street
from pnsolve.runs.notes import Kind, of_kind

VERDICTS = ("right", "noticed", "silently wrong", "falsely alarmed", "failed")
WRONG, ACCURATE = (
    0.10,
    0.02,
)  # an error above the first needs a notice, and one below the other none
REFERENCE_K = 4
# The amplitude of the lift coefficient, by r. The first is from FeatFlow's extremes, and the others
# are ours at h = 0.1 and k = 5.
LIFT = {2.0: (0.987 + 1.021) / 2, 1.8: 1.536, 1.5: 2.392}


class Trial(Protocol):
    def run(self) -> tuple[pn.Result, float]:
        """Return the result and its relative error."""


class Step(NamedTuple):
    """The backward-facing step. Its error is that of the velocity, in L²."""

    reynolds: int = 800
    r: float = 2.0
    steady: bool = True
    h: float = 0.25
    k: int = 2

    def solve(self) -> pn.Result:
        flow = pn.cases.step(1 / self.reynolds, self.r, self.h)
        return (pn.solve_steady if self.steady else pn.solve)(flow, self.k, progress=False)

    def run(self) -> tuple[pn.Result, float]:
        result, finer = self.solve(), _reference(Step(*self[:3], k=REFERENCE_K))
        spaces, u = finer.spaces, finer.state.velocity
        own = finer.fields.transferred(result.state.fields, result.fields)["velocity"]
        return result, spaces.norm(own - u) / spaces.norm(u)


_reference = functools.cache(Step.solve)


class Shedding(NamedTuple):
    """The vortex street 2D-2, with steps that are short enough. Its error is that of the lift."""

    r: float
    h: float
    k: int

    def run(self) -> tuple[pn.Result, float]:
        result = pn.solve(
            street.street(self.r, self.h),
            self.k,
            t_end=9.0,
            steps=600,
            scheme="midpoint",
            tol=1e-4,
            record={"force": lambda result: result.force("cylinder")},
            progress=False,
        )
        late = result.history.query("6 < t < 9")
        amplitude = street.LIFT_PER_FORCE * np.ptp(late["force_y"]) / 2
        return result, amplitude / LIFT[self.r] - 1


def steps(count: int, seed: int) -> list[Trial]:
    """Return the case's default, steady and in time, and a sample of its neighbours."""
    rng = np.random.default_rng([seed, 4])
    others = [
        Step(
            reynolds=int(rng.choice([200, 500, 800])),
            r=float(rng.choice([2.0, 2.0, 2.3])),
            steady=bool(rng.random() < 0.5),
            h=round(rng.uniform(0.2, 0.5), 2),
            k=int(rng.choice([1, 2, 2, 3])),
        )
        for _ in range(count - 2)
    ]
    return [Step(), Step(steady=False), *sorted(others)]


def sheddings(count: int, seed: int) -> list[Trial]:
    rng = np.random.default_rng([seed, 5])
    return [
        Shedding(float(rng.choice(list(LIFT))), round(rng.uniform(0.1, 0.35), 2), int(k))
        for k in rng.choice([2, 3, 3, 4], count)
    ]


# From the size of a sample and its seed.
FAMILIES: dict[str, Callable[[int, int], list]] = {
    "plugs": plugs.sample,
    "plugs-layered": functools.partial(plugs.sample, layers=4),
    "step": steps,
    "shedding": sheddings,
}


def verdict(error: float, noticed: bool) -> str:
    if noticed:
        return "falsely alarmed" if abs(error) < ACCURATE else "noticed"
    return "silently wrong" if abs(error) > WRONG else "right"


def attempt(trial: Trial) -> tuple[str, str]:
    """Return the verdict, and a line about it."""
    began = time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=pn.Notice):
        try:
            result, error = trial.run()
            doubts = of_kind(result.notes, Kind.COARSE_MESH)
            outcome, detail = verdict(error, bool(doubts)), f"{error:+.1%} {' '.join(doubts)}"
        except pn.SolveError as failure:
            outcome, detail = "failed", str(failure)[:120]
    return outcome, f"{trial}: {outcome}, {detail}, {time.process_time() - began:.1f} s"
