"""How quickly the explorer answers a slider, in the kernel, and whether it leaks.

    python -m benchmarks.explorer [--commit HASH [--turns N]]

A move is timed from the change of the slider to the frame being handed to the browser. The first
frame is that of a computed step: the fluid at rest does not count. With `--commit`, that commit and
the working tree take turns at the same moves of r and ν instead, each in a fresh process.
"""

import argparse
import gc
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

import ipywidgets
import psutil

import pnsolve as pn
from benchmarks.goals import compared, seconds
from benchmarks.release import ROOT, unpack

MOVES = {
    "r": [1.6, 2.5, 1.5, 2.0, 3.0, 1.3, 1.8, 2.2, 1.5],
    "nu": [0.02, 0.001, 0.1, 0.005, 1.0, 1e-4, 0.05, 0.002, 0.01],
    "k": [1, 3, 2],
    "h": [0.25, 0.15, 0.3, 0.2],
}


def timed_move(explorer, name, value):
    """Return the seconds to the first frame and to the last."""
    view, frames = explorer._ui.view, []

    def note(_):
        frames.append(time.perf_counter() - start)

    view.observe(note, "picture")
    start = time.perf_counter()
    explorer._ui.sliders[name].value = value
    result = explorer.wait()
    view.unobserve(note, "picture")
    assert result is not None and result.step == 20, view.notice
    return frames[0], frames[-1]


def usage():
    gc.collect()
    widgets = sum(isinstance(thing, ipywidgets.Widget) for thing in gc.get_objects())
    process = psutil.Process()
    return process.memory_info().rss / 2**20, widgets, process.num_threads()


def compare(commit: str, turns: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trees = ROOT, unpack(commit, Path(folder).resolve())
        times, (ratio,) = compared([partial(seconds, tree, "slider") for tree in trees], turns)
    print(f"| working tree | {commit} | ratio |\n|---|---|---|")
    print(f"| {' | '.join(times)} | {ratio:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--changes", type=int, default=200, help="for the table of memory")
    parser.add_argument("--commit", help="compare a slider's answer with this commit's instead")
    parser.add_argument("--turns", type=int, default=9, help="of each tree in that comparison")
    args = parser.parse_args()
    if args.commit:
        compare(args.commit, args.turns)
        return
    changes = args.changes
    explorer = pn.explore("hunchback")
    explorer.wait()

    print("| slider | moves | first frame, median | slowest | all 20 steps, median | slowest |")
    print("|---|---|---|---|---|---|")
    for name, values in MOVES.items():
        times = zip(*(timed_move(explorer, name, value) for value in values), strict=True)
        cells = [f"{pick(t):.2f} s" for t in times for pick in (statistics.median, max)]
        print(f"| {name} | {len(values)} | {' | '.join(cells)} |", flush=True)

    print("\n| changes | memory | widgets | threads |\n|---|---|---|---|")
    ui, names = explorer._ui, list(MOVES)
    fields = [name for _, name in ui.look.field.options]
    for change in range(changes + 1):
        if change % max(changes // 4, 1) == 0:
            explorer.wait()
            print("| {} | {:.0f} MB | {} | {} |".format(change, *usage()), flush=True)
        name = names[change % len(names)]
        ui.sliders[name].value = MOVES[name][change // len(names) % len(MOVES[name])]
        ui.look.field.value = fields[change % len(fields)]
        while ui.view.stale and not ui.view.notice:  # each change gets as far as a frame
            time.sleep(0.005)
    explorer.close()


if __name__ == "__main__":
    main()
