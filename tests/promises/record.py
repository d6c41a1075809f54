"""Record what a release promises, by running that release. From the repository's root:

    git worktree add ../release COMMIT
    python -m tests.promises.record ../release COMMIT

This writes tests/promises/releases/COMMIT, which the tests then find. Never edit a record, nor
write it again with later code.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

from tests.promises.records import FOLDER


def write(path, parts):
    """JSON with a line for each entry of each part, which keeps it short and readable."""

    def text(value, depth):
        if not isinstance(value, dict) or depth == 2:
            return json.dumps(value, ensure_ascii=False)
        lines = (
            f"{'  ' * (depth + 1)}{text(k, 2)}: {text(v, depth + 1)}" for k, v in value.items()
        )
        return "{\n" + ",\n".join(lines) + "\n" + "  " * depth + "}"

    path.write_text(text(parts, 0) + "\n", encoding="utf-8")


def record(checkout, folder):
    sys.path.insert(0, str(checkout))
    import pnsolve
    from tests.promises import calls, interface, runs

    if not Path(pnsolve.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} holds no pnsolve")
    cases, stored = folder / "case-files", folder / "stored"
    shutil.copytree(checkout / "geometries", cases, ignore=shutil.ignore_patterns("*.geo"))

    write(folder / "interface.json", interface.describe(cases / "obstacle.toml"))
    made = {"python": calls.python_calls(checkout), "shell": calls.command_lines(checkout)}
    write(folder / "calls.json", made)

    stated, solved = {}, {}
    for path in sorted(cases.glob("*.toml")):
        stated[path.name], solved[path.name] = runs.case_file(path)
    write(folder / "case-files.json", {"stated": stated, "solved": solved})

    saved, unbroken = {}, {}
    for name in runs.STEADY:
        result = runs.steady(name)
        result.save(stored / f"{name}.pnsolve")
        saved[name] = runs.measure(result)
    for name in runs.CHECKPOINTS:
        saved[name] = runs.measure(runs.interrupted(name, stored / f"{name}.pnsolve"))
        unbroken[name] = runs.measure(runs.in_time(name))
    write(folder / "stored.json", {"saved": saved, "unbroken": unbroken})
    runs.sweep(stored / "sweep")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a folder with the release's source")
    parser.add_argument("name", help="the release's commit or version")
    args = parser.parse_args()
    if (FOLDER / args.name).exists():
        parser.error(f"{args.name} is recorded already")
    record(args.checkout.resolve(), FOLDER / args.name)


if __name__ == "__main__":
    main()
