"""Errors against the mesh size or the time step."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from pnsolve.model.units import pressures_of_table
from pnsolve.plots.figure import NotebookFigure

NAMES = {"velocity": "velERR", "pressure": "preERR"}
_SIZES = {"h": ("mean element diameter h", " (m)"), "dt": ("longest time step Δt", " (s)")}

Series = Sequence[tuple[str, pd.DataFrame]]  # the label and the rows of each


def convergence_figure(series: Series, against: str) -> Figure:
    """Return velERR and preERR side by side, with a line for each series."""
    figure = NotebookFigure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 2)
    for label, rows in series:
        for ax, error in zip(axes, NAMES, strict=True):
            draw_errors(ax, rows, error, as_text(label), against)
    pressures = pressures_of_table(pd.concat([rows for _, rows in series]))
    axes[0].set_title(NAMES["velocity"])
    axes[1].set_title(f"{NAMES['pressure']}, of {pressures}")
    return figure


def as_text(label: str) -> str:
    """Return a user's label so that matplotlib reads no formula in it."""
    return label.replace("$", r"\$")


def draw_errors(ax: Axes, rows: pd.DataFrame, error: str, label: str, against: str = "h") -> None:
    """Draw one series with its last rate; for the velocity against h, the predicted slope too."""
    rows = rows[rows[f"error_{error}"] > 0]
    if rows.empty:
        return
    h, values, last = rows[against].to_numpy(), rows[f"error_{error}"].to_numpy(), rows.iloc[-1]
    (line,) = ax.loglog(h, values, "o-", label=f"{label}: rate {last[f'rate_{error}']:.2f}")
    predicted = last["predicted_rate"]
    if error == "velocity" and against == "h" and np.isfinite(predicted):
        # At half the last error, so that the dashes run beside the series and not over it.
        slope = values[-1] / 2 * (h / h[-1]) ** predicted
        ax.loglog(h, slope, "--", color=line.get_color(), linewidth=1)
        line.set_label(f"{line.get_label()} (dashed: $h^{{{predicted:.3g}}}$)")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    name, unit = _SIZES[against]
    ax.set_xlabel(name + unit * (last.get("units") == "SI"))
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small", loc="lower right")
