"""The figures of the paper's section 5."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pnsolve.meshes.core.arrays import points_of, simplices
from pnsolve.plots.convergence import NAMES, draw_errors


def figures(
    data: Mapping[str, pd.DataFrame], results: Mapping[float, Any]
) -> Iterator[tuple[str, str, Figure]]:
    """Yield the file name, the caption and the figure of each, in the paper's order."""
    for name, words, exponents in (
        ("newtonian", "r = 2", [2.0]),
        ("thinning", "r < 2", [1.5, 1.75]),
        ("thickening", "r > 2", [2.25, 2.5]),
    ):
        caption = f"Test 1: errors for {words} (data/convergence.csv)."
        yield f"errors_{name}", caption, _errors(data["convergence"], exponents)
    for name, words, exponents in (
        ("thinning", "r ≤ 2", [1.5, 1.75, 2.0]),
        ("thickening", "r > 2", [2.25, 2.5]),
    ):
        caption = f"Test 1: robustness for {words} (data/robustness.csv)."
        yield f"robustness_{name}", caption, _robustness(data["robustness"], exponents)
    source = "(results/, which `pn.load` opens)"
    yield (
        "mesh",
        f"Test 2: the mesh, and streamlines for r = 2 {source}.",
        _flows(results, [None, 2]),
    )
    yield "streamlines", f"Test 2: r = 1.5 and 2.5 {source}.", _flows(results, [1.5, 2.5])
    caption = "Test 2: horizontal velocity at t = 10 (data/cutlines.csv)."
    yield "cutlines", caption, _cutlines(data["cutlines"])
    if "higher_orders" in data:
        caption = "Test 1 at k = 2 and 3 (data/higher_orders.csv)."
        yield "higher_orders", caption, _higher_orders(data["higher_orders"])


def _grid(rows: int, columns: int, width: float = 4.8, height: float = 3.6) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _errors(table: pd.DataFrame, exponents: Sequence[float]) -> Figure:
    panels = table[table["r"].isin(exponents)].groupby(["nu", "r"], sort=False)
    figure, axes = _grid(len(exponents), 2)
    for ax, ((nu, r), rows) in zip(axes, panels, strict=True):
        for error, label in NAMES.items():
            draw_errors(ax, rows, error, label)
        ax.set_title(f"r = {r:g}, ν = {nu:g}")
    return figure


def _higher_orders(table: pd.DataFrame) -> Figure:
    figure, axes = _grid(2, 2)
    for ax, ((k, nu), panel) in zip(axes, table.groupby(["k", "nu"], sort=False), strict=True):
        for r, rows in panel.groupby("r"):
            draw_errors(ax, rows, "velocity", f"r = {r:g}")
        ax.set(title=f"k = {k}, ν = {nu:g}", ylabel="velERR")
    return figure


def _robustness(table: pd.DataFrame, exponents: Sequence[float]) -> Figure:
    figure, axes = _grid(1, len(exponents), width=9.6 / len(exponents))
    for ax, r in zip(axes, exponents, strict=True):
        rows = table[table["r"] == r]
        ax.loglog(rows["nu"], rows["error_velocity"], "o-")
        ax.set(title=f"r = {r:g}, h = {rows['h'].iloc[0]:.3f}", xlabel="ν", ylabel="velERR")
        ax.grid(True, alpha=0.3)
    return figure


def _flows(results: Mapping[float, Any], exponents: Sequence[float | None]) -> Figure:
    """Return the streamlines for each exponent, and the mesh for None."""
    figure, axes = _grid(1, len(exponents), width=5.2, height=3.4)
    for ax, r in zip(axes, exponents, strict=True):
        if r is not None:
            results[r].plot(limits=(0, 0.32), ax=ax)
            ax.set_title(f"r = {r:g}")
        else:
            mesh = next(iter(results.values())).mesh
            ax.triplot(*points_of(mesh).T, simplices(mesh), color="black", linewidth=0.3)
            ax.set(title=f"{mesh.ne:,} triangles", xmargin=0, ymargin=0)
        ax.set(aspect="equal", xlabel="x", ylabel="y")
    return figure


def _cutlines(table: pd.DataFrame) -> Figure:
    panels = table[table["mesh"] == "default"].groupby("x")
    figure, axes = _grid(1, panels.ngroups, width=3.4)
    for ax, (x, panel) in zip(axes, panels, strict=True):
        for r, rows in panel.groupby("r"):
            ax.plot(rows["y"], rows["u_x"], label=f"r = {r:g}", linewidth=1.2)
        ax.set(title=f"x = {x:g}", xlabel="y", ylabel="horizontal velocity", ylim=(-0.01, 0.34))
        ax.grid(True, alpha=0.3)
        ax.label_outer()
    axes[0].legend(fontsize="small")
    return figure
