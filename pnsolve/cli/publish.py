"""`pnsolve publish`: a grid of flows as one HTML file."""

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pnsolve import checks
from pnsolve.cli.printing import UNWRITTEN
from pnsolve.cli.sweep import listed_values
from pnsolve.errors import InputError

SLIDERS = ("nu", "r", "k", "h")
EXAMPLES = """examples:
  pnsolve publish hunchback --r 1.4,2,2.6 --nu 0.01,0.003 --out page.html
  pnsolve publish channel --law bingham --set yield_stress=0.1,0.3,1

exit status: 0 if every flow is in the page, 1 if one failed, 2 for bad input,
3 if the page could not be written there"""


class _Untyped(int):
    """An option has this number only because the user has typed none."""


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "publish",
        help="write a page with sliders that needs only a browser",
        description="Solve a case for every combination of the given values, and write one HTML "
        "file with a slider for each.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("case", help="a named case or FILE.toml")
    for name in SLIDERS:
        add(f"--{name}", nargs="+", action="extend", metavar="V", help=f"values of {name}")
    add("--set", action="append", default=[], metavar="NAME=V,V", help="values of any slider")
    add("--law", help="another law than the case's, such as bingham")
    add("--steady", action="store_true", help="solve for the steady states")
    add("--t-end", type=float, metavar="T", help="solve in time, up to this")
    add("--dt", type=float, metavar="DT", help="solve in time, with steps of this length")
    add(
        "--frames",
        type=int,
        default=_Untyped(20),
        metavar="N",
        help="steps kept of a run in time (default: %(default)s)",
    )
    add("--error-bars", action="store_true", help="for the readings; five to ten times as long")
    add("--field", default="speed", help="the field to show first (default: speed)")
    add("--out", default="page.html", metavar="FILE", help="default: %(default)s")
    add("--workers", type=int, metavar="N", help="processes (default: one a core, memory allowing)")
    parser.set_defaults(handler=_publish)


def _grid(args: argparse.Namespace) -> dict[str, list[float]]:
    grid: dict[str, list[float]] = {}
    for name, values in listed_values(args, SLIDERS).items():
        try:
            grid[name] = [float(value) for value in values]
        except ValueError:
            raise InputError(f"{name} must be numbers, not {','.join(values)!r}") from None
    return grid


def _fewer_frames(kept: int, asked: int, steady: bool) -> str:
    if steady:
        return f"a steady flow has one frame, not {asked}. Give --t-end for a run in time"
    return (
        f"a flow has {kept} frames, not {asked}, since it has no more time steps to show. "
        "A shorter --dt gives more"
    )


def _publish(args: argparse.Namespace) -> int:
    from pnsolve.app.choices.links import Link
    from pnsolve.app.choices.opening import choice_of
    from pnsolve.app.choices.sources import Source
    from pnsolve.app.choices.timing import Timing
    from pnsolve.app.publishing.page import publish
    from pnsolve.plots.scales import offered
    from pnsolve.storage.failures import Output
    from pnsolve.storage.files import write_text

    grid, out = _grid(args), Path(args.out).expanduser()
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir() or out.is_dir():
        raise InputError(f"--out must be an .html file in a folder that exists, not {args.out!r}")
    times = {name: value for name in ("t_end", "dt") if (value := getattr(args, name)) is not None}
    for name, value in times.items():
        if args.steady:
            raise InputError(f"a steady solve has no {name}; leave out one of the two")
        checks.number(name, value, above=0)
    source = Source(args.case)
    state = Link(law=args.law or "", timing=Timing(args.t_end, args.dt))
    state = replace(state, steady=args.steady) if args.steady or times else state
    choice = choice_of(source, state)
    field = checks.choice("field", args.field, offered(source.flow, source.yields(choice.law)))
    options = {"workers": args.workers, "progress": sys.stderr.isatty()}
    frames = int(args.frames)
    page = publish(
        source, choice, grid, {"field": field}, frames, error_bars=args.error_bars, **options
    )

    for failure in page.failures:
        print(f"pnsolve: failed at {failure}", file=sys.stderr)
    if page.frames < frames and not isinstance(args.frames, _Untyped):
        print(f"pnsolve: {_fewer_frames(page.frames, frames, choice.steady)}", file=sys.stderr)
    if Output(out.parent).write(out.name, partial(write_text, page.text)) != out:
        return UNWRITTEN
    solved, size = page.flows - len(page.failures), out.stat().st_size / 1e6
    print(f"wrote {out}: {solved} flow{'s' * (solved > 1)} in {size:.1f} MB")
    return 1 if page.failures else 0
