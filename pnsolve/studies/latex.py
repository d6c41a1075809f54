"""A convergence study as a short table for LaTeX, in the style of booktabs."""

import math
from collections.abc import Sequence

import pandas as pd

_HEADINGS = {
    "h": "$h$",
    "dt": r"$\Delta t$",
    "velocity": "velERR",
    "pressure": "preERR",
    "l2": r"$\|u - u_h\|_{L^2}$",
}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi "
    "o pi rho varsigma sigma tau upsilon varphi chi psi omega"
)
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # pdfLaTeX stops at a Greek letter in text.
    | {chr(ord("α") + n): f"$\\{name}$" for n, name in enumerate(_GREEK.split())}
    | {"\N{GREEK SMALL LETTER OMICRON}": "o"}
)
_MISSING = "--"


def latex_table(
    series: Sequence[tuple[str, pd.DataFrame]],
    against: str,
    errors: Sequence[str],
    notes: Sequence[str],
) -> str:
    """Return a `tabular` with a block for each labelled series. The notes become comments."""
    headings = [
        _HEADINGS[against],
        *(text for name in errors for text in (_HEADINGS[name], "rate")),
    ]
    lines = [f"% {_one_line(note)}" for note in [r"Needs \usepackage{booktabs}.", *notes]]
    lines += [rf"\begin{{tabular}}{{l{'cr' * len(errors)}}}", r"\toprule", _row(headings)]
    for label, rows in series:
        lines.append(r"\midrule")
        if len(series) > 1:
            text = _one_line(label).translate(_ESCAPES)
            lines.append(_row([rf"\multicolumn{{{len(headings)}}}{{l}}{{{text}}}"]))
        for row in rows.to_dict("records"):
            cells = [_plain(row[against], "#.3g")]
            for name in errors:
                cells += [_scientific(row[f"error_{name}"]), _plain(row[f"rate_{name}"], ".2f")]
            lines.append(_row(cells))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _plain(number: float, style: str) -> str:
    if not math.isfinite(number):
        return _MISSING
    text = format(number, style)
    return _scientific(number) if "e" in text else f"${text.removesuffix('.')}$"


def _scientific(number: float) -> str:
    if not math.isfinite(number):
        return _MISSING
    digits, _, exponent = f"{number:.2e}".partition("e")
    return rf"${digits} \times 10^{{{int(exponent)}}}$"
