"""Errors against the mesh size."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from pnsolve.model.units import pressures_of_table
from pnsolve.plots.figure import NotebookFigure

NAMES = {"velocity": "velERR", "pressure": "preERR"}


def convergence_figure(table: pd.DataFrame, parameters: Sequence[str]) -> Figure:
    """Return velERR and preERR side by side, a line for each set of `parameters`."""
    figure = NotebookFigure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 2)
    texts = table[list(parameters)].map(str)
    varied = [name for name in parameters if texts[name].nunique() > 1] or ["k"]
    for values, rows in table.groupby([texts[name] for name in varied], sort=False):
        label = ", ".join(f"{n} = {v}" for n, v in zip(varied, values, strict=True))
        for ax, error in zip(axes, NAMES, strict=True):
            draw_errors(ax, rows, error, label.replace("$", r"\$"))
    axes[0].set_title(NAMES["velocity"])
    axes[1].set_title(f"{NAMES['pressure']}, of {pressures_of_table(table)}")
    return figure


def draw_errors(ax: Axes, rows: pd.DataFrame, error: str, label: str) -> None:
    """Draw one series with its last rate; for the velocity, the predicted slope too."""
    rows = rows[rows[f"error_{error}"] > 0]
    if rows.empty:
        return
    h, values, last = rows["h"].to_numpy(), rows[f"error_{error}"].to_numpy(), rows.iloc[-1]
    (line,) = ax.loglog(h, values, "o-", label=f"{label}: rate {last[f'rate_{error}']:.2f}")
    predicted = last["predicted_rate"]
    if error == "velocity" and np.isfinite(predicted):
        # At half the last error, so that the dashes run beside the series and not over it.
        slope = values[-1] / 2 * (h / h[-1]) ** predicted
        ax.loglog(h, slope, "--", color=line.get_color(), linewidth=1)
        line.set_label(f"{line.get_label()} (dashed: $h^{{{predicted:.3g}}}$)")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel("mean element diameter h" + " (m)" * (last.get("units") == "SI"))
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small", loc="lower right")
