"""Every 2D case, over the corners and a seeded sample of hard settings. No run may fail or stall.

The families of verdicts.py have known answers. None may be silently wrong or falsely alarmed.

python -m benchmarks.robustness [FAMILY ...] [--sample N] [--only CASE] [--jobs N]
"""

import argparse
import itertools
import multiprocessing
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import pnsolve as pn
from benchmarks import verdicts
from pnsolve.cases.catalogue import CASES
from pnsolve.runs.notes import Kind, of_kind
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.size import unknowns
from pnsolve.solvers.steady import steady
from pnsolve.solvers.time.stepping import march

CASES_2D = tuple(name for name, case in CASES.items() if case.dim == 2)
# Fine meshes go with low orders, so that no run takes more than minutes.
MOST_UNKNOWNS = 20_000
STALLED_SECONDS = 300  # of CPU time
# Walls or a constant inflow drive these, so they have a steady state up to this Reynolds number.
STEADY_CASES = (
    *("cavity", "channel", "cylinder", "hunchback", "step"),
    *("die", "round_pipe", "sphere", "taylor_couette", "vortex_breakdown"),
)
STEADY_REYNOLDS = 30
OUTCOMES = ("as asked", "split steps", "failed", "stalled")


class Run(NamedTuple):
    case: str
    r: float
    nu: float
    k: int
    fineness: float  # 0 at the coarse end of the case's slider, 1 at the fine end
    steps: int  # none for a steady solve
    reynolds: float = 0.0  # if given, it sets ν from the case's scales
    bingham: float = 0.0  # the yield stress, over the viscous stress at those scales
    regularisation: float = 0.0  # by default the law's own
    stopping: bool = (
        False  # what drives the flow stops half way, and the scheme is the midpoint rule
    )


def corners(cases: Sequence[str]) -> list[Run]:
    """The ends of r, ν and k on the coarsest mesh, with the whole interval as one step."""
    ends = itertools.product(cases, (1.1, 4.0), (1e-7, 10.0), (1, 4))
    return [Run(name, r, nu, k, 0.0, 1) for name, r, nu, k in ends]


def sample(count: int, seed: int = 0, cases: Sequence[str] = CASES_2D) -> list[Run]:
    rng, names = np.random.default_rng(seed), itertools.cycle(cases)
    return [
        Run(
            next(names),
            round(float(1 + 10 ** rng.uniform(-1, np.log10(3))), 2),
            float(f"{10 ** rng.uniform(-7, 1):.1e}"),
            int(rng.integers(1, 5)),
            round(float(rng.uniform()), 2),
            int(rng.choice([1, 2, 5, 10, 20])),
        )
        for _ in range(count)
    ]


def moderate(count: int, seed: int, cases: Sequence[str]) -> list[Run]:
    """Steady runs on the coarser meshes, at Reynolds numbers that have a steady state."""
    rng = np.random.default_rng([seed, 1])
    return [
        run._replace(
            nu=1.0,
            steps=0,
            fineness=run.fineness / 2,
            reynolds=float(f"{STEADY_REYNOLDS * 10 ** rng.uniform(-3, 0):.1e}"),
        )
        for run in sample(count, seed, cases)
    ]


def varied(runs: list[Run], seed: int, **choices: Sequence[float]) -> list[Run]:
    """The runs, each with a random choice of these values."""
    rng = np.random.default_rng([seed, 2])
    return [
        run._replace(**{name: rng.choice(values).item() for name, values in choices.items()})
        for run in runs
    ]


def in_time(count: int, seed: int, axisymmetric: bool) -> list[Run]:
    cases = [name for name in CASES_2D if CASES[name].build().axisymmetric == axisymmetric]
    return corners(cases) + sample(count, seed, cases)


def yielding(count: int, seed: int, regularisation: float) -> list[Run]:
    runs = moderate(count, seed, STEADY_CASES)
    choices = {"r": (1.5, 2.0, 2.0), "bingham": (0.1, 1.0, 10.0, 100.0), "steps": (0, 0, 5)}
    return varied(runs, seed, regularisation=[regularisation], **choices)


def thinning(count: int, seed: int) -> list[Run]:
    runs = moderate(count, seed, STEADY_CASES)
    return varied(runs, seed, r=(1.1, 1.1, 1.2, 1.3), k=[4], steps=(0, 0, 5))


def stopping(count: int, seed: int) -> list[Run]:
    runs = moderate(count, seed, ("cavity", "cylinder", "hunchback"))
    choices = {"r": (1.1, 1.5, 2.0, 3.0), "bingham": (0.0, 0.0, 1.0, 10.0), "steps": (4, 10, 20)}
    return varied(runs, seed, stopping=[True], **choices)


# From the size of a sample and its seed.
FAMILIES: dict[str, Callable[[int, int], list[Run]]] = {
    "plane": lambda count, seed: in_time(count, seed, axisymmetric=False),
    "round": lambda count, seed: in_time(count, seed, axisymmetric=True),
    "steady": lambda count, seed: moderate(count, seed, STEADY_CASES),
    "yield": lambda count, seed: yielding(count, seed, 1e-4),
    "yield-1e-7": lambda count, seed: yielding(count, seed, 1e-7),
    "thinning": thinning,
    "stopping": stopping,
}


def fluid_of(run: Run) -> pn.Fluid | None:
    if not run.reynolds:
        return None
    usual = CASES[run.case].build()
    speed, length = usual.scales
    rate, viscosity = speed / length, speed * length / run.reynolds
    options = {"stress": usual.fluid.stress}
    options |= {"regularisation": run.regularisation} if run.regularisation else {}
    nu = viscosity * rate ** (2 - run.r)
    if run.bingham:
        return pn.HerschelBulkley(nu, run.r, run.bingham * viscosity * rate, **options)
    return pn.PowerLaw(nu, run.r, **options)


def stopped(flow: pn.Flow) -> pn.Flow:
    """The flow, with its inflow or its lid at rest for the second half of the time."""

    def drive(t: float) -> float:
        return float(t <= flow.t_end / 2)

    if "lid" in flow.boundaries:
        changed = {"lid": pn.Velocity(lambda t: (drive(t), 0.0))}
    else:
        changed = {"inlet": pn.Inflow(peak=lambda t: 0.3 * drive(t))}
    return flow.replace(boundaries={**flow.boundaries, **changed})


def build(run: Run, most_unknowns: int = MOST_UNKNOWNS) -> pn.Flow:
    case, fluid = CASES[run.case], fluid_of(run)
    fine, coarse = case.h
    h = coarse * (fine / coarse) ** run.fineness
    while True:
        flow = case.build(h=h, fluid=fluid) if fluid else case.build(nu=run.nu, r=run.r, h=h)
        excess = unknowns(flow, run.k) / most_unknowns
        if excess <= 1 or h >= coarse:
            return stopped(flow) if run.stopping else flow
        h = min(h * max(excess**0.5, 1.1), coarse)


def attempt(run: Run) -> tuple[str, str]:
    """The outcome, and a line about it."""
    flow, began = build(run), time.process_time()

    def poll(*_: object) -> None:
        if time.process_time() - began > STALLED_SECONDS:
            raise TimeoutError

    with threadpool_limits(1):
        try:
            if run.steps:
                scheme = "midpoint" if run.stopping else "implicit-euler"
                *_, result = march(flow, Settings(run.k, flow.t_end, run.steps, scheme), None, poll)
            else:
                result = steady(flow, Settings(run.k, tol=1e-8), poll)
            outcome = "split steps" if of_kind(result.notes, Kind.SPLIT_STEP) else "as asked"
            detail = f"{result.iterations} iterations, {result.history.factorisations.sum()} LU"
        except pn.SolveError as error:
            outcome, detail = "failed", str(error)[:120]
        except TimeoutError:
            outcome, detail = "stalled", "given up"
    seconds = time.process_time() - began
    return outcome, f"{tuple(run)} {flow.mesh.ne} cells: {outcome}, {detail}, {seconds:.1f} s"


def tabulate(
    families: dict[str, list], attempt: Callable, outcomes: Sequence[str], jobs: int
) -> Counter[str]:
    """Attempt every run of these families, print the table, and return its last row."""
    listed = [(name, run) for name, runs in families.items() for run in runs]
    tally: dict[str, Counter[str]] = {name: Counter() for name in (*families, "all")}
    # A process that is forked after meshing hangs.
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        attempts = pool.map(attempt, [run for _, run in listed])
        for (name, _), (outcome, line) in zip(listed, attempts, strict=True):
            print(name, line, flush=True)
            tally[name][outcome] += 1
            tally["all"][outcome] += 1
    if listed:
        print("\n| family |", " | ".join(outcomes), "|\n|---|" + "---|" * len(outcomes))
        for name, counts in tally.items():
            print(f"| {name} |", " | ".join(str(counts[outcome]) for outcome in outcomes), "|")
    return tally["all"]


def main() -> None:
    every = FAMILIES | verdicts.FAMILIES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"of {', '.join(every)}; by default all")
    parser.add_argument("--sample", type=int, default=40, help="runs of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=CASES_2D, help="one case, and no verdicts")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    if unknown := set(args.families) - set(every):
        parser.error(f"there is no family {unknown.pop()!r}")
    chosen = {name: every[name](args.sample, args.seed) for name in args.families or every}
    hard = {
        name: [run for run in runs if args.only in (None, run.case)]
        for name, runs in chosen.items()
        if name in FAMILIES
    }
    known = {name: runs for name, runs in chosen.items() if name not in hard and not args.only}
    solves = tabulate(hard, attempt, OUTCOMES, args.jobs)
    answers = tabulate(known, verdicts.attempt, verdicts.VERDICTS, args.jobs)
    faults = solves["failed"] + solves["stalled"]
    raise SystemExit(faults + answers["silently wrong"] + answers["falsely alarmed"] > 0)


if __name__ == "__main__":
    main()
