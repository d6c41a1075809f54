"""How much a slider's answer is delayed if it comes while error bars are being worked out.

    python benchmarks/readings.py

A move is timed in the kernel, from the change of the slider to the start of its run on the solver's
thread, and to the end of that run on screen. Moves come at random times in the work on the bars.
"""

import argparse
import random
import statistics
import time

import pnsolve as pn
from pnsolve.app.running.idle import PAUSE_SECONDS
from pnsolve.app.running.workers import SOLVER

FLOWS = {
    "hunchback": ("hunchback", {}),
    "steady cylinder": ("cylinder", {"steady": True}),
    "steady cylinder, h = 0.04": ("cylinder", {"steady": True, "h": 0.04}),
}


def timed_move(explorer, r):
    """Return the seconds until the solver's thread is free, and until the run has ended."""
    start, free = time.perf_counter(), []
    SOLVER.submit(lambda: free.append(time.perf_counter() - start))
    explorer._ui.sliders["r"].value = r
    explorer.wait()
    return free[0], time.perf_counter() - start


def seconds_of_bars(explorer):
    explorer._hear(None, {"ask": "bars"}, [])
    timed_move(explorer, 1.65)
    start = time.perf_counter()
    while explorer._ui.view.charts["readings"]["state"] == "due":
        time.sleep(0.01)
    return time.perf_counter() - start - PAUSE_SECONDS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--moves", type=int, default=10, help="of each kind, for each flow")
    moves, chance = parser.parse_args().moves, random.Random(0)
    print("| flow | bars | added wait, median | longest | answer at rest | answer during bars |")
    print("|---|---|---|---|---|---|")
    for title, (case, start) in FLOWS.items():
        explorer = pn.explore(case, **start)
        explorer.wait()
        seconds, resting, busy = seconds_of_bars(explorer), [], []
        for _ in range(moves):
            resting.append(timed_move(explorer, 1.6)[1])
            timed_move(explorer, 1.65)
            time.sleep(PAUSE_SECONDS + chance.uniform(0, seconds))
            busy.append(timed_move(explorer, 1.6))
            timed_move(explorer, 1.65)
        waits, answers = zip(*busy, strict=True)
        middle = statistics.median
        cells = [seconds, middle(waits), max(waits), middle(resting), middle(answers)]
        print(f"| {title} | {' | '.join(f'{cell:.3f} s' for cell in cells)} |", flush=True)
        explorer.close()


if __name__ == "__main__":
    main()
