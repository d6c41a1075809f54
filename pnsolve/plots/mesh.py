"""A mesh with its boundaries, inner faces and regions coloured and named."""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pnsolve.meshes.core.arrays import facets_of, points_of, row_ids, simplices
from pnsolve.meshes.core.inner import face_table
from pnsolve.meshes.core.names import inner_names
from pnsolve.meshes.core.regions import region_of_cells

_MOST_NAMED = 30
_VIEW = (25, -55)  # elevation and azimuth
_REGION_ALPHA = 0.55  # pale enough for the boundaries to stand out


@dataclass(frozen=True)
class _Part:
    """The outer or the inner faces of a name, or the cells of a region."""

    label: str
    colour: Any
    chosen: np.ndarray  # a mask over the faces or the cells
    inner: bool = False

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linewidth": 1.8 if self.inner else 3}


def boundaries_figure(mesh: ng.Mesh, title: str = "") -> Figure:
    """Draw a 2D mesh, or a 3D one whole and cut open, with a colour for each name."""
    faces, names, inner = face_table(mesh)
    parts, regions = _face_parts(mesh, names, inner), _regions(mesh)
    figure = _plane(mesh, parts, regions) if mesh.dim == 2 else _solid(mesh, faces, parts, regions)
    parts, regions = parts[:_MOST_NAMED], regions[:_MOST_NAMED]
    handles: list[Any] = [
        Line2D([], [], **part.line) if mesh.dim == 2 else Patch(color=part.colour) for part in parts
    ]
    handles += [Patch(facecolor=region.colour, edgecolor="0.5") for region in regions]
    legend = figure.legend(
        handles,
        ["name"] * len(handles),
        loc="outside lower center",
        ncols=min(len(handles), 5),
        frameon=False,
    )
    for label, part in zip(legend.get_texts(), parts + regions, strict=True):
        label.set(text=part.label, parse_math=False)
    figure.suptitle(title, parse_math=False)
    return figure


def _face_parts(mesh: ng.Mesh, names: np.ndarray, inner: np.ndarray) -> list[_Part]:
    palette: Any = colormaps["tab20"]
    # Its strong shades and then its pale ones, without the two greys: the elements are grey.
    shades = [palette(i) for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]
    keys = [(name, False) for name in dict.fromkeys(names[~inner])]
    keys += [(name, True) for name in inner_names(mesh)]
    return [
        _Part(
            f"{name} (inner)" if is_inner else name,
            shades[index % len(shades)],
            (names == name) & (inner == is_inner),
            is_inner,
        )
        for index, (name, is_inner) in enumerate(keys)
    ]


def _regions(mesh: ng.Mesh) -> list[_Part]:
    """Return the regions, if there are several."""
    palette: Any = colormaps["Set3"]
    names = region_of_cells(mesh)
    alpha = _REGION_ALPHA if mesh.dim == 2 else 1.0
    regions = [
        _Part(f"{name} (region)", palette(index % palette.N, alpha), names == name)
        for index, name in enumerate(dict.fromkeys(names))
    ]
    return regions if len(regions) > 1 else []


def _curves(mesh: ng.Mesh, kind: Any, corners: list[tuple[float, ...]]) -> np.ndarray:
    """Return, for each element, points along the path through the given reference corners."""
    sides, pieces = len(corners) - 1, 2 ** min(mesh.GetCurveOrder(), 3)
    steps = np.linspace(0, sides, sides * pieces + 1)
    path = np.transpose(
        [np.interp(steps, range(len(corners)), axis) for axis in np.transpose(corners)]
    )
    rule = ng.IntegrationRule([tuple(point) for point in path], [0.0] * len(path))
    return ng.CF((ng.x, ng.y))(mesh.MapToAllElements(rule, kind)).reshape(-1, len(path), 2)


def _plane(mesh: ng.Mesh, parts: list[_Part], regions: list[_Part]) -> Figure:
    width, height = np.ptp(points_of(mesh), axis=0)
    figure = Figure(figsize=(9, np.clip(8 * height / width, 1, 7) + 1.5), layout="constrained")
    ax = figure.subplots()
    cells: Any = _curves(mesh, ng.VOL, [(1, 0), (0, 1), (0, 0), (1, 0)])
    for region in regions:
        ax.add_collection(PolyCollection(cells[region.chosen], facecolors=[region.colour], lw=0))
    ax.add_collection(LineCollection(cells, colors="0.7", linewidths=0.3))
    faces = _curves(mesh, ng.BND, [(0,), (1,)])
    for number, part in enumerate(parts):
        own: Any = faces[part.chosen]
        ax.add_collection(LineCollection(own, capstyle="round", **part.line))
        if number < _MOST_NAMED:
            _label(ax, part.label, part.colour, own[:, own.shape[1] // 2], number)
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


def _solid(mesh: ng.Mesh, faces: np.ndarray, parts: list[_Part], regions: list[_Part]) -> Figure:
    points = points_of(mesh)
    triangles = np.concatenate([points[faces[part.chosen]] for part in parts])
    counts = [part.chosen.sum() for part in parts]
    paint = np.repeat([part.colour for part in parts], counts, axis=0)
    inner = np.repeat([part.inner for part in parts], counts)
    opened = inner | _faces_away(triangles)
    views = {
        "from outside": (triangles[~inner], paint[~inner]),
        "without the near side": (triangles[opened], paint[opened]),
    }
    if regions:
        views["regions, without the near side"] = _region_surfaces(mesh, regions)
    figure = Figure(figsize=(5.5 * len(views), 5.5), layout="constrained")
    low, high = points.min(axis=0), points.max(axis=0)
    for index, (title, (seen, colours)) in enumerate(views.items(), start=1):
        ax: Any = figure.add_subplot(
            1, len(views), index, projection="3d", proj_type="ortho", title=title
        )
        ax.add_collection3d(Poly3DCollection(seen, facecolors=colours, edgecolors="0.2", lw=0.2))
        ax.view_init(*_VIEW)
        for axis, start, end in zip("xyz", low, high, strict=True):
            ax.set(**{f"{axis}label": axis, f"{axis}lim": (start, end)})
            ax.locator_params(axis=axis, nbins=max(1, round(5 * (end - start) / max(high - low))))
        ax.set_box_aspect(high - low, zoom=0.9)
    return figure


def _faces_away(triangles: np.ndarray) -> np.ndarray:
    """Tell which triangles turn their back to the eye."""
    up, around = np.radians(_VIEW)
    eye = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) @ eye < 0


def _region_surfaces(mesh: ng.Mesh, regions: list[_Part]) -> tuple[np.ndarray, np.ndarray]:
    """Return the far outer faces and all interfaces, each in the colour of its smaller region."""
    points, cells = points_of(mesh), simplices(mesh)
    turned = np.linalg.det(points[cells[:, :3]] - points[cells[:, 3:]]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    regions = sorted(regions, key=lambda region: region.chosen.sum())
    rank = np.repeat(np.argmax([region.chosen for region in regions], axis=0), 4)
    facets = facets_of(cells)
    (ids,) = row_ids(facets)
    sides, rank_behind = np.bincount(ids)[ids], np.bincount(ids, rank)[ids] - rank
    shown = np.where(sides == 1, _faces_away(points[facets]), rank < rank_behind)
    return points[facets[shown]], np.array([region.colour for region in regions])[rank[shown]]
