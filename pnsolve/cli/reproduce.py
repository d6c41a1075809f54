"""`pnsolve reproduce`: the figures of the paper, their data and a report."""

import argparse
import sys
from typing import Any

from pnsolve.cli.printing import UNWRITTEN


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "reproduce",
        help="recompute the paper's figures and check its claims",
        description="Write every figure of the paper's section 5 with its data, and a report that "
        "sets each claim beside what is measured. Run again, it continues where it stopped.",
    )
    add = parser.add_argument
    add("--out", default="reproduction", metavar="DIR", help="default: %(default)s")
    add("--quick", action="store_true", help="only the coarser meshes")
    add("--paper-only", action="store_true", help="leave out k = 2 and 3")
    add("--workers", type=int, metavar="N", help="processes (default: one a core, memory allowing)")
    parser.set_defaults(handler=_reproduce)


def _reproduce(args: argparse.Namespace) -> int:
    from pnsolve.storage.failures import unwritten
    from pnsolve.studies.paper import reproduce

    with unwritten() as failures:
        report = reproduce(
            args.out,
            quick=args.quick,
            higher_orders=not args.paper_only,
            workers=args.workers,
            progress=sys.stderr.isatty(),
        )
    if report.path is None:
        print(report.text)
    elif failures:
        print(f"The report is {report.path}; the notes above name the files that are not in place.")
    else:
        print(f"The report is {report.path}; the figures and their data are beside it.")
    return UNWRITTEN if failures else 0
