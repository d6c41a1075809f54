"""What it costs to have no pymetis, as on Windows.

python -m benchmarks.orderings

Each time is the CPU time of a whole solve on one thread, with its set-up, in a process of its own.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

import pnsolve as pn

# The case, its arguments, k, and the number of steps or None for the steady state.
RUNS = (
    ("hunchback", {"r": 1.5, "h": 0.07}, 1, 20),
    ("cylinder", {}, 3, None),
    ("shear_layer", {"h": 0.03}, 2, 2),
    ("cavity", {"h": 0.012}, 1, None),
    ("pipe", {"h": 0.12}, 2, None),
    ("manufactured3d", {"h": 0.1}, 1, 2),
)


def measure(case: str, arguments: dict, k: int, steps: int | None, hide: bool) -> tuple[int, float]:
    """The cells, and the seconds."""
    if hide:
        sys.modules["pymetis"] = None
    pn.solve(pn.cases.manufactured(h=0.1), 1, steps=1, progress=False)  # imports what it needs
    flow = getattr(pn.cases, case)(**arguments)
    with threadpool_limits(1):
        began = time.process_time()
        if steps is None:
            pn.solve_steady(flow, k, progress=False)
        else:
            pn.solve(flow, k, t_end=flow.t_end * steps / 20, steps=steps, progress=False)
        return flow.mesh.ne, time.process_time() - began


def main() -> None:
    print("| flow | cells | k | steps | with pymetis | without | ratio |\n" + "|---" * 7 + "|")
    for run in RUNS:
        found = []
        for hide in (False, True):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                found.append(pool.submit(measure, *run, hide).result())
        (cells, usual), (_, other) = found
        case, _, k, steps = run
        times = f"{usual:.2f} s | {other:.2f} s | {other / usual:.2f}"
        print(f"| {case} | {cells:,} | {k} | {steps or 'steady'} | {times} |", flush=True)


if __name__ == "__main__":
    main()
