"""`pnsolve fit`: fit a law to a flow curve, and print it as a case file's [fluid] table."""

import argparse
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pnsolve import checks
from pnsolve.cli.run import number
from pnsolve.errors import InputError, Notice

if TYPE_CHECKING:
    from pnsolve.instruments.fitting import Fit

EXAMPLES = """examples:
  pnsolve fit export.csv --density 1100 --plot fit.png
  pnsolve fit export.xlsx --test "Flow sweep - 2" --law carreau --density 1100
  pnsolve fit table.txt --columns shear_rate,viscosity --units 1/s,cP --density 950"""


def register(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "fit",
        help="fit a law to a measured flow curve",
        description="Fit a law to a flow curve, and print the [fluid] table of a case file.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a text file, or an .xlsx or .xls workbook")
    add("--density", type=number, help="in kg/m^3")
    add("--law", help="such as carreau (default: the simplest that the data support)")
    add("--test", metavar="NAME", help="the test's name or a part of it, if the file has several")
    add(
        "--columns",
        metavar="LIST",
        help="in order: shear_rate, stress, viscosity, rpm, dial or skip",
    )
    add("--units", metavar="LIST", help="in order, as in 1/s,Pa, or by name, as in viscosity=cP")
    add("--plot", metavar="PICTURE", help="draw the fit in a .png, .svg or .pdf file")
    parser.set_defaults(handler=_fit)


def _fit(args: argparse.Namespace) -> int:
    from pnsolve.instruments.fitting import fit_file
    from pnsolve.storage.files import write_figure

    picture = Path(args.plot).expanduser() if args.plot else None
    if picture:
        checks.choice("picture format", picture.suffix.lower(), (".png", ".svg", ".pdf"))
    fit = fit_file(
        args.file,
        test=args.test,
        law=args.law,
        density=args.density,
        columns=_words(args.columns) if args.columns else None,
        units=_units(_words(args.units)) if args.units else None,
    )
    if args.density is None:
        warnings.warn("the table lacks its density: give --density, or fill it in", Notice, 1)
    if picture:
        write_figure(fit.plot(), picture)
    print(_table(fit))
    return 0


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _units(words: list[str]) -> list[str] | dict[str, str]:
    named = {name.strip(): unit for name, _, unit in (w.partition("=") for w in words if "=" in w)}
    if named and len(named) != len(words):
        raise InputError("--units takes a list like 1/s,Pa, or one like stress=Pa,viscosity=cP")
    return named or words


def _table(fit: "Fit") -> str:
    """Return TOML in ASCII, which stays valid whatever encoding a shell redirects it in."""
    rows = [(f'law = "{fit.law}"', f"{fit.misfit:.2%} off on average")]
    for name, value, error, unit in fit.parameters.itertuples():
        unit = unit.replace("·", " ").replace("ⁿ", "^n")
        spread = "held at 0" if math.isnan(error) else f"+/- {error:.2g} {unit}"
        rows.append((f"{name} = {_float(value)}", spread))
    density = "# density = ?" if fit.density is None else f"density = {fit.density!r}"
    low, high = map(_float, fit.measured_rates)
    rows += [(density, "kg/m^3"), (f"measured_rates = [{low}, {high}]", "1/s")]
    width = max(len(entry) for entry, _ in rows)
    lines = [f"{entry:{width}}  # {comment}".rstrip() for entry, comment in rows]
    source = f"# Fitted to {fit.curve.used.sum()} points of {fit.test!a}; +/- is a standard error."
    return "\n".join(["[fluid]", source, *lines])


def _float(value: float) -> str:
    return repr(float(f"{value:.6g}"))
