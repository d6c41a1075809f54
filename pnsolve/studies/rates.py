"""The outcome of a convergence study: its table of rates, on screen and in files."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.model.attributes import documented
from pnsolve.model.units import pressures_of_table
from pnsolve.storage.files import PathLike, as_path, write_text
from pnsolve.studies.latex import latex_table
from pnsolve.studies.series import labelled
from pnsolve.sweeps.table import BOOKKEEPING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ERRORS = ("velocity", "pressure", "l2")
ALIAS = "error_velocity_all_faces"  # another name for the column error_velocity
_PICTURES = (".pdf", ".svg", ".eps", ".png")


@documented(
    table="A row for each run, with its parameters, its errors and their rates.",
    parameters="The names of the columns that tell the series apart.",
    notes="Sentences that say why the rates may not be those of the scheme.",
)
@dataclass(frozen=True, eq=False)
class Convergence:
    """`table` has a row a run; `parameters` names the columns that tell series apart.

    `notes` says why the rates may not be those of the scheme.
    """

    table: pd.DataFrame
    parameters: tuple[str, ...]
    notes: tuple[str, ...] = ()
    _series: Sequence[int] = field(default=())  # the number of each row's series, by its index

    def plot(self, errors: str | Sequence[str] | None = None) -> Figure:
        """Draw the errors against h, or against the time step if the mesh stays the same.

        errors: "velocity", "pressure", "l2" or a list of them, for a figure that is as wide as a
            printed column and has a triangle for each slope. By default it is a wide overview of
            velERR and preERR, with the paper's predicted slopes.
        """
        from pnsolve.plots.convergence import convergence_figure
        from pnsolve.plots.slopes import column_figure

        if errors is None:
            return convergence_figure(self._labelled(), self._against())
        return column_figure(self._labelled(), self._against(), _chosen(errors))

    def to_latex(self, errors: str | Sequence[str] = ERRORS) -> str:
        """Return these errors and their rates as a LaTeX `tabular`, which needs booktabs."""
        notes = [self._footnote(), *self.notes]
        return latex_table(self._labelled(), self._against(), _chosen(errors), notes)

    def export(self, path: PathLike, errors: str | Sequence[str] = ERRORS) -> None:
        """Write these errors as a LaTeX table (.tex), or as a figure (.pdf, .svg, .eps, .png)."""
        from pnsolve.plots.slopes import write_for_print

        target = as_path(path)
        if checks.choice("suffix", target.suffix.lower(), (".tex", *_PICTURES)) == ".tex":
            write_text(self.to_latex(errors), target)
        else:
            write_for_print(self.plot(_chosen(errors)), target)

    def _labelled(self) -> list[tuple[str, pd.DataFrame]]:
        return labelled(self.table, self.parameters, self._numbers())

    def _numbers(self) -> np.ndarray:
        """Return the series of each row. A user may have dropped rows, or made the table."""
        if len(self._series) and set(self.table.index) <= set(range(len(self._series))):
            return np.asarray(self._series)[self.table.index]
        texts = self.table[list(self.parameters)].map(str)
        return texts.groupby(list(self.parameters), sort=False).ngroup().to_numpy()

    def _against(self) -> str:
        """Return the column that the rates are against."""
        sizes = self.table["h"].groupby(self._numbers()).nunique()
        in_time = "dt" in self.table and sizes.max() == 1
        steps = self.table["dt"].groupby(self._numbers()).nunique() if in_time else sizes
        return "dt" if in_time and steps.max() > 1 else "h"

    def _shown(self) -> pd.DataFrame:
        failed = (self.table["status"] != "ok").any()
        kept = ("status", "reason") if failed else ()
        hidden = [ALIAS, *(name for name in BOOKKEEPING if name not in kept)]
        if self._against() == "dt":  # the paper's rates are in h
            hidden += ["regime", "predicted_rate"]
        return self.table.drop(columns=hidden)

    def __repr__(self) -> str:
        text = self._shown().to_string(index=False, float_format="{:.3g}".format, na_rep="")
        return "\n".join([text, self._footnote(), *(f"Note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        text = self._shown().to_html(index=False, float_format="{:.3g}".format, na_rep="")
        notes = "".join(f"<p>Note: {html.escape(note)}</p>" for note in self.notes)
        return f"{text}<p>{self._footnote()}</p>{notes}"

    def _footnote(self) -> str:
        return f"error_pressure is of {pressures_of_table(self.table)}."


def _chosen(errors: object) -> list[str]:
    names = list(errors) if isinstance(errors, list | tuple) else [errors]
    if not names:
        raise InputError(f"errors needs at least one of {', '.join(map(repr, ERRORS))}")
    return [checks.choice("error", name, ERRORS) for name in names]


def with_rates(table: pd.DataFrame, series: Any) -> pd.DataFrame:
    """Return the table with the rate of each error since the row before it in its series.

    The rate is against h, or against the time step where the mesh stays the same.
    """
    dt = table.get("dt", math.nan)
    table = table.drop(columns=[f"rate_{name}" for name in ERRORS], errors="ignore")
    for name in ERRORS:
        errors = table[f"error_{name}"]
        columns = {"h": table["h"], "dt": dt, "error": errors.where(errors > 0)}
        change = np.log(pd.DataFrame(columns, dtype=float)).groupby(series).diff()
        finer = change["h"].where(change["h"] != 0, change["dt"])
        rate = change["error"] / finer.where(finer != 0)
        table.insert(table.columns.get_loc(f"error_{name}") + 1, f"rate_{name}", rate)
    return table
