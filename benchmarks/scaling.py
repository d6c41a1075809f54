"""How time and memory grow with a 2D mesh, and what a second thread gains.

python -m benchmarks.scaling

Each run is Test 1 (r = 1.5, ν = 1, 20 steps) in a process of its own.
"""

import multiprocessing
import resource
import time

from threadpoolctl import threadpool_limits

import pnsolve as pn


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(triangles: int, k: int, threads: int) -> tuple[int, float, float]:
    """The triangles, the seconds a step with set-up included, and the memory that the run added."""
    pn.solve(pn.cases.manufactured(h=0.5), k, steps=1)
    before = peak_megabytes()
    flow = pn.cases.manufactured(h=(2.31 / triangles) ** 0.5)
    with threadpool_limits(threads):
        began = time.perf_counter()
        pn.solve(flow, k, steps=20, progress=False)
        seconds = time.perf_counter() - began
    return flow.mesh.ne, seconds / 20, peak_megabytes() - before


def main() -> None:
    print("| k | threads | triangles | seconds a step | memory |\n|---|---|---|---|---|")
    rows = []
    for run in ((5_000, 1, 1), (50_000, 1, 1), (5_000, 1, 2), (1_500, 3, 1), (1_500, 3, 2)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append(pool.apply(measure, run))
        cells, seconds, memory = rows[-1]
        print(f"| {run[1]} | {run[2]} | {cells:,} | {seconds:.3f} | {memory:,.0f} MB |", flush=True)
    cells, seconds, memory = (large / small for small, large in zip(*rows[:2], strict=True))
    print(f"\n{cells:.1f} times the triangles: {seconds:.1f} times the time a step, ", end="")
    print(f"{memory:.1f} times the memory")


if __name__ == "__main__":
    main()
