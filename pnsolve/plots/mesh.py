"""A mesh with its boundaries coloured and named."""

from typing import Any

import ngsolve as ng
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pnsolve.meshes.arrays import groups_of, points_of
from pnsolve.meshes.names import boundary_names

_MOST_NAMED = 30
_VIEW = (25, -55)  # elevation and azimuth


def boundaries_figure(mesh: ng.Mesh, title: str = "") -> Figure:
    """Draw a 2D mesh, or a 3D one whole and cut open, with a colour for each boundary."""
    groups, outer = groups_of(mesh, ng.BND), boundary_names(mesh)
    palette: Any = colormaps["tab20"]
    # Its strong shades and then its pale ones, without the two greys: the elements are grey.
    shades = [palette(i) for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
    colours = {group.name: shades[i % len(shades)] for i, group in enumerate(groups)}
    figure = (_plane if mesh.dim == 2 else _solid)(mesh, colours, outer)
    named = list(colours)[:_MOST_NAMED]
    legend = figure.legend(
        [Patch(color=colours[name]) for name in named],
        ["name"] * len(named),
        loc="outside lower center",
        ncols=min(len(named), 5),
        frameon=False,
    )
    for label, name in zip(legend.get_texts(), named, strict=True):
        label.set(text=name if name in outer else f"{name} (inner)", parse_math=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _curves(mesh: ng.Mesh, kind: Any, corners: list[tuple[float, ...]]) -> np.ndarray:
    """Return, for each element, points along the path through the given reference corners."""
    sides, pieces = len(corners) - 1, 2 ** min(mesh.GetCurveOrder(), 3)
    steps = np.linspace(0, sides, sides * pieces + 1)
    path = np.transpose(
        [np.interp(steps, range(len(corners)), axis) for axis in np.transpose(corners)]
    )
    rule = ng.IntegrationRule([tuple(point) for point in path], [0.0] * len(path))
    return ng.CF((ng.x, ng.y))(mesh.MapToAllElements(rule, kind)).reshape(-1, len(path), 2)


def _plane(mesh: ng.Mesh, colours: dict[str, Any], outer: list[str]) -> Figure:
    width, height = np.ptp(points_of(mesh), axis=0)
    figure = Figure(figsize=(9, np.clip(8 * height / width, 1, 7) + 1.5), layout="constrained")
    ax = figure.subplots()
    cells: Any = _curves(mesh, ng.VOL, [(1, 0), (0, 1), (0, 0), (1, 0)])
    ax.add_collection(LineCollection(cells, colors="0.7", linewidths=0.3))
    faces = _curves(mesh, ng.BND, [(0,), (1,)])
    names = np.array([face.mat for face in mesh.Elements(ng.BND)])
    for number, (name, colour) in enumerate(colours.items()):
        own: Any = faces[names == name]
        thickness = 3 if name in outer else 1.5
        ax.add_collection(LineCollection(own, colors=[colour], lw=thickness, capstyle="round"))
        if number < _MOST_NAMED:
            _label(ax, name, colour, own[:, own.shape[1] // 2], number)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    ax.set_xmargin(0.06 * max(1, height / width))
    ax.set_ymargin(min(0.06 * max(1, width / height), 0.3))
    ax.autoscale_view()
    return figure


def _label(ax: Any, name: str, colour: Any, middles: np.ndarray, number: int) -> None:
    """Put a name beside the point of its boundary that is nearest to the boundary's centre."""
    point = middles[np.linalg.norm(middles - middles.mean(axis=0), axis=1).argmin()]
    ax.annotate(
        name,
        point,
        xytext=(10, (14, -20, -38, 32)[number % 4]),  # neighbours stand at different heights
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": colour, "shrinkB": 0},
        fontsize=9,
        parse_math=False,
        bbox={"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour},
    )


def _solid(mesh: ng.Mesh, colours: dict[str, Any], outer: list[str]) -> Figure:
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    points = points_of(mesh)
    groups = [group for group in groups_of(mesh, ng.BND) if group.name in outer]
    triangles = np.concatenate([points[group.vertices] for group in groups])
    paint = np.array([colours[group.name] for group in groups for _ in group.vertices])
    low, high = points.min(axis=0), points.max(axis=0)
    up, around = np.radians(_VIEW)
    eye = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    views = {"from outside": slice(None), "without the near side": normals @ eye < 0}
    for index, (title, seen) in enumerate(views.items(), start=1):
        ax: Any = figure.add_subplot(1, 2, index, projection="3d", proj_type="ortho", title=title)
        ax.add_collection3d(
            Poly3DCollection(triangles[seen], facecolors=paint[seen], edgecolors="0.2", lw=0.2)
        )
        ax.view_init(*_VIEW)
        for axis, start, end in zip("xyz", low, high, strict=True):
            ax.set(**{f"{axis}label": axis, f"{axis}lim": (start, end)})
            ax.locator_params(axis=axis, nbins=max(1, round(5 * (end - start) / max(high - low))))
        ax.set_box_aspect(high - low, zoom=0.9)
    return figure
