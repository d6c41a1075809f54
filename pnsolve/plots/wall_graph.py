"""The wall shear or its averages along the walls of a 2D mesh, as a graph."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pnsolve.measurements.wall_tables import AVERAGES, wall_table
from pnsolve.runs.solution import Solution

MOST_NAMED = 12  # curves in a legend
# The graph is over x if the walls advance along x over this share of their length. Else it would
# squeeze their steep parts. A half circle has 0.64.
ALONG_X = 0.6


class Curve(NamedTuple):
    """One connected piece of a wall, with its rows of `wall_table`."""

    label: str
    rows: pd.DataFrame


def curves_of(result: Solution, names: tuple[str, ...]) -> list[Curve]:
    """Return the pieces of these walls, each with the name that a legend gives it."""
    curves = []
    for name in names:
        table = wall_table(result, name)
        pieces = table[table["weight"] > 0].groupby("piece")  # the axis has no weight
        for piece, rows in pieces:
            label = name if len(pieces) == 1 else f"{name}, piece {piece}"
            curves.append(Curve(label.replace("$", r"\$"), rows))
    return curves


def runs_along_x(curves: list[Curve]) -> bool:
    """Tell whether x can stand for the place on each of these curves."""
    return all(
        (np.diff(rows["x"]) > 0).all() and np.ptp(rows["x"]) > ALONG_X * np.ptp(rows["s"])
        for _, rows in curves
    )


def draw_graph(ax: Axes, result: Solution, curves: list[Curve], field: str) -> None:
    """Draw a line for each curve. The stress has a sign, and any swirl a line of its own."""
    units, place = result.flow.unit_system, "x" if runs_along_x(curves) else "s"
    swirls = field not in AVERAGES and result.flow.coordinates.components == 3
    for label, rows in curves:
        values = rows[field] if field in AVERAGES else _along_the_wall(rows)
        (line,) = ax.plot(rows[place], values, label=label, linewidth=1.3)
        if swirls:
            swirl = f"{label}, round the axis"
            ax.plot(rows[place], rows["tau_z"], "--", color=line.get_color(), label=swirl)
    text = field.upper() if field in AVERAGES else f"τ along {place}"
    ax.set_ylabel(units.label(text, field))
    ax.set_xlabel(units.label("x" if place == "x" else "distance along the wall, s", place))
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    ax.grid(True, alpha=0.3)
    if len(curves) <= MOST_NAMED:
        ax.legend(handles=list(ax.lines), fontsize="small")


def _along_the_wall(rows: pd.DataFrame) -> np.ndarray:
    """Return the stress in the mesh's plane, positive where it points the way that s grows."""
    stress = rows[["tau_x", "tau_y"]].to_numpy()
    ahead = np.gradient(rows[["x", "y"]].to_numpy(), axis=0)
    return np.copysign(np.linalg.norm(stress, axis=1), (stress * ahead).sum(axis=1))
