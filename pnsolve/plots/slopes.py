"""Errors with triangles for their slopes, at the size of a printed column."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import NullLocator

from pnsolve.plots.convergence import NAMES, Series, as_text
from pnsolve.plots.figure import NotebookFigure
from pnsolve.storage.files import write_figure

# In inches. A column of a journal is about this wide, so the type is printed at its own size.
_WIDTH, _PANEL, _AXIS, _LEGEND_ROW = 3.4, 1.9, 0.45, 0.17
_FONT = 8  # points
_LEGEND_LETTERS = 52  # that fit in a row of the legend
_LEGEND_MARK = 6  # the width of a legend's line and gaps, in letters
_MARKERS = "osD^v<>PX"  # which tell the series apart in grey too
_LABELS = NAMES | {"l2": r"$\|u - u_h\|_{L^2}$"}
_SIZES = {"h": ("$h$", "m"), "dt": (r"$\Delta t$", "s")}
# A triangle spans these shares of the last segment, this share of the panel's height below it.
_SPAN, _BELOW = (0.15, 0.6), 0.04
# Triangles that are closer than this share of the height would overlap, so only one is drawn.
_APART = 0.12
_MOST_TICKS = 6


def column_figure(series: Series, against: str, errors: Sequence[str]) -> Figure:
    """Return a panel for each error, one above the other, with a line for each series."""
    labels = [as_text(label) for label, _ in series] if len(series) > 1 else []
    columns = max(_LEGEND_LETTERS // (max(map(len, labels), default=0) + _LEGEND_MARK), 1)
    height = _PANEL * len(errors) + _AXIS + _LEGEND_ROW * -(-len(labels) // columns)
    figure = NotebookFigure(figsize=(_WIDTH, height), layout="constrained")
    panels = figure.subplots(len(errors), sharex=True, squeeze=False)[:, 0]
    for ax, error in zip(panels, errors, strict=True):
        _draw_panel(ax, series, against, error)
    table = pd.concat([rows for _, rows in series])
    _label_sizes(panels[-1], table, against)
    if labels:
        options = {"fontsize": _FONT, "frameon": False, "columnspacing": 1}
        figure.legend(panels[0].lines, labels, loc="outside upper center", ncols=columns, **options)
    return figure


def _draw_panel(ax: Axes, series: Series, against: str, error: str) -> None:
    for (_, rows), marker in zip(series, itertools.cycle(_MARKERS)):
        rows = rows[rows[f"error_{error}"] > 0].sort_values(against)
        style = {"marker": marker, "markersize": 4, "markerfacecolor": "white", "linewidth": 1}
        ax.loglog(rows[against].to_numpy(), rows[f"error_{error}"].to_numpy(), **style)
    ax.set_ylabel(_LABELS[error], fontsize=_FONT + 1)
    ax.tick_params(which="both", labelsize=_FONT)
    ax.grid(True, color="0.9", linewidth=0.5)
    ax.set_axisbelow(True)
    ax.margins(0.08, 0.12)

    height, taken = np.ptp(np.log(ax.get_ylim())), list[float]()
    lines = [(np.log(line.get_xydata()), line.get_color()) for line in ax.lines]
    lines = [(xy, colour) for xy, colour in lines if len(xy) > 1 and xy[1, 0] > xy[0, 0]]
    for xy, colour in sorted(lines, key=lambda line: line[0][0, 1]):  # from the lowest
        middle = xy[:2, 1].mean()
        if all(abs(middle - other) > _APART * height for other in taken):
            taken.append(middle)
            _draw_triangle(ax, xy[0], xy[1], _BELOW * height, colour)


def _draw_triangle(
    ax: Axes, finest: np.ndarray, coarser: np.ndarray, gap: float, colour: object
) -> None:
    """Draw the slope between two points, which are logarithms, under the line between them."""
    run, rise = coarser - finest
    left, right = (finest + share * (coarser - finest) - (0, gap) for share in _SPAN)
    low, high = (left, right) if rise >= 0 else (right, left)
    corner = np.array([high[0], low[1]])
    ax.add_patch(Polygon(np.exp([low, high, corner]), fill=False, color=colour, linewidth=0.7))
    ax.annotate(
        f"{rise / run:.2f}",
        np.exp((corner + high) / 2),
        xytext=(2 if rise >= 0 else -2, -1),
        textcoords="offset points",
        ha="left" if rise >= 0 else "right",
        va="center",
        fontsize=_FONT,
        color=colour,
    )


def _label_sizes(ax: Axes, table: pd.DataFrame, against: str) -> None:
    """Put the ticks at the sizes that were run, since those seldom span a decade."""
    symbol, unit = _SIZES[against]
    in_si = "units" in table and table["units"].eq("SI").all()
    ax.set_xlabel(f"{symbol} ({unit})" if in_si else symbol, fontsize=_FONT + 1)
    sizes = np.unique(table[against].dropna())
    nearest, ticks = np.ptp(np.log(sizes)) / _MOST_TICKS, [sizes[0]]
    for size in sizes[1:]:
        if np.log(size / ticks[-1]) >= nearest:
            ticks.append(size)
    ax.set_xticks(ticks, [f"{size:.3g}" for size in ticks])
    ax.xaxis.set_minor_locator(NullLocator())


def write_for_print(figure: Figure, path: Path) -> None:
    """Write it in the format of the suffix, with TrueType fonts, as publishers refuse Type 3."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        write_figure(figure, path, dpi=300)
