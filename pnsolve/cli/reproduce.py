"""`pnsolve reproduce`: the figures of the paper, their data and a report."""

import argparse
import sys
from typing import Any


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
    add("--workers", type=int, metavar="N", help="processes (default: one a core)")
    parser.set_defaults(handler=_reproduce)


def _reproduce(args: argparse.Namespace) -> int:
    from pnsolve.studies.paper import reproduce

    report = reproduce(
        args.out,
        quick=args.quick,
        higher_orders=not args.paper_only,
        workers=args.workers,
        progress=sys.stderr.isatty(),
    )
    print(f"The report is {report}; the figures and their data are beside it.")
    return 0
