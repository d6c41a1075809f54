"""A field of a result in colour, with streamlines: a 2D flow whole, or a plane cut of a 3D one.

A body of revolution shows both halves.
"""

import math
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.tri import Triangulation

from pnsolve import checks
from pnsolve.errors import InputError
from pnsolve.measurements import fields
from pnsolve.measurements.fields import named_field
from pnsolve.measurements.locate import locate
from pnsolve.measurements.stream import stream_function
from pnsolve.measurements.vortices import find_vortices
from pnsolve.meshes.core import simplex
from pnsolve.plots.figure import new_figure
from pnsolve.plots.levels import missing_depths, room_for_lines
from pnsolve.plots.scales import ON_WALLS, YIELD_SURFACE, Scale, chosen_scale, styles
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import lattice
from pnsolve.scheme.elements.topology import Face

LINES = 14  # streamlines of the main flow
MOST_VORTICES = 12  # that get streamlines of their own
SMALL_TRIANGLES = 40_000  # about, in the picture of a 2D flow
CUT_POINTS = 30_000  # about, in the grid on a plane through a 3D flow
EDGE_PIECES = 6  # straight ones, for each side of an element
FAINTEST_IN_PLANE = 0.01  # of the velocity; a cut with less in its plane gets no streamlines
FLAT = 0.45  # the height over the width below which the colour bar lies under the picture


class _Canvas(NamedTuple):
    """A scalar field on small triangles."""

    grid: Triangulation
    values: np.ndarray
    axes: str  # the two coordinates of the picture


def field_figure(
    result: Solution,
    name: str,
    streamlines: bool,
    mesh: bool,
    colorbar: bool,
    limits: Any,
    plane: Any,
    ax: Axes | None,
) -> Figure:
    """See `Result.plot`."""
    dim, names = result.mesh.dim, fields.names(result.flow)
    drawn = names + ["stream_function"] * (dim == 2) + list(ON_WALLS)
    checks.choice("field", name, drawn, fields.ELSEWHERE)
    field = stream_function(result) if name == "stream_function" else named_field(result, name)
    style = styles(result.flow)[name]
    if field.dim > 1:
        field = ng.Norm(field)
    if dim == 2 and plane is not None:
        raise InputError("plane is for a 3D flow, and this one is 2D")
    if dim == 3 and mesh:
        raise InputError("mesh=True is for a 2D flow; `pnsolve mesh` draws a 3D mesh")

    cut = _Cut(result, plane) if dim == 3 else None
    canvas = cut.canvas(field) if cut else _whole(result, field)
    scale = chosen_scale(style, canvas.values[canvas.grid.triangles], _areas(canvas.grid), limits)
    width, height = np.ptp(canvas.grid.x), np.ptp(canvas.grid.y)
    ax = ax or _new_axes(height / width)
    image = _colour(ax, canvas, scale)
    if colorbar:
        colour_bar(ax, image, scale, "bottom" if height < FLAT * width else "right")
    ink = "0.15" if style.kind in ("signed", "classes") else "white"
    if cut is None:
        _edges(ax, result, ink if mesh else None)
    if streamlines and cut:
        cut.streamlines(ax, ink)
    elif streamlines:
        _contours(ax, result, canvas.grid, ink)
    if fields.yield_stress(result):
        level = fields.yielding(result)
        _yield_surface(ax, cut.canvas(level) if cut else _whole(result, level))

    title = f"{result.flow.name}, {moment(result)}{f', {cut}' if cut else ''}"
    ax.set_title(title.replace("$", r"\$"))
    xlabel, ylabel = (result.flow.unit_system.label(axis, axis) for axis in canvas.axes)
    ax.set(xlabel=xlabel, ylabel=ylabel, aspect="equal")
    ax.set_xlim(canvas.grid.x.min(), canvas.grid.x.max())
    ax.set_ylim(canvas.grid.y.min(), canvas.grid.y.max())
    ax.spines[:].set_visible(False)
    figure: Any = ax.figure
    return figure.figure


def moment(result: Solution) -> str:
    """Return the time of a result, in the words of a title."""
    now = result.flow.unit_system.after(f"t = {result.t:g}", "t")
    return "steady" if result.settings.t_end is None else now


def backdrop(ax: Axes, result: Solution, streamlines: bool, mesh: bool) -> None:
    """Draw the outline of a 2D flow, and in grey its streamlines and elements."""
    _edges(ax, result, "0.5" if mesh else None)
    if streamlines:
        _contours(ax, result, _whole(result, ng.CF(0)).grid, "0.75")


def _new_axes(aspect: float) -> Axes:
    """Axes in a figure that fits the domain, with inches to spare for the labels and the bar."""
    size = (9, 8.2 * aspect + 1.9) if aspect < FLAT else (7, min(4.6 * aspect + 0.9, 7))
    return new_figure(size, "constrained" if aspect < FLAT else "compressed").subplots()


def _order(result: Solution) -> int:
    """How many times to divide each element's sides: fewer on a fine mesh."""
    return int(np.clip((SMALL_TRIANGLES / result.mesh.ne) ** 0.5, 2, 8))


def _whole(result: Solution, field: ng.CoefficientFunction) -> _Canvas:
    points, cells = lattice.pieces(result.mesh, _order(result))
    values = lattice.sample(field, result.mesh, _order(result)).ravel()
    copies = result.flow.coordinates.pictured(points)
    cells = np.concatenate([cells + len(points) * number for number in range(len(copies))])
    grid = Triangulation(copies[..., 0].ravel(), copies[..., 1].ravel(), cells)
    return _Canvas(grid, np.tile(values, len(copies)), "xy")


def _areas(grid: Triangulation) -> np.ndarray:
    corners = np.column_stack([grid.x, grid.y])[grid.triangles]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2


def _colour(ax: Axes, canvas: _Canvas, scale: Scale) -> Any:
    style, values = scale.field, canvas.values
    classes, log = style.kind == "classes", style.kind == "log"
    return ax.tripcolor(
        canvas.grid,
        np.maximum(values, scale.low / 2) if log else values.round() if classes else values,
        shading="flat" if classes else "gouraud",
        cmap=ListedColormap([colour for _, colour in style.classes]) if classes else style.colours,
        norm=(LogNorm if log else Normalize)(scale.low, scale.high),
        rasterized=True,
    )


def colour_bar(ax: Any, image: Any, scale: Scale, side: str) -> None:
    """Add the bar of a scale on one side of the axes, or of a list of them."""
    style = scale.field
    classes, log = style.kind == "classes", style.kind == "log"
    extend = ("neither", "min", "max", "both")[scale.clipped[0] + 2 * scale.clipped[1]]
    shape: Any = {"aspect": 40, "shrink": 0.7} if side == "bottom" else {}
    figure = np.ravel(ax)[0].figure
    bar = figure.colorbar(image, ax=ax, label=style.label, extend=extend, location=side, **shape)
    if classes:
        middles = (np.arange(len(style.classes)) + 0.5) * scale.high / len(style.classes)
        bar.set_ticks(middles, labels=[name for name, _ in style.classes])
    elif log and 3 < scale.high / scale.low < 100:  # too short for ticks at powers of ten only
        bar.set_ticks(LogLocator(subs=(1, 2, 5)))
        bar.formatter, bar.minorformatter = FormatStrFormatter("%g"), NullFormatter()
    elif not log:
        bar.locator = MaxNLocator(6)


def _edges(ax: Axes, result: Solution, ink: str | None) -> None:
    """Draw the boundary, and in `ink` all the elements' sides."""
    points = lattice.positions(result.mesh, EDGE_PIECES)
    # [side, cell, point, axis]: a side's points have no share of the vertex opposite.
    sides = np.array([points[:, on] for on in (simplex.splits(2, EDGE_PIECES) == 0).T])
    topology, pictured = result.spaces.topology, result.flow.coordinates.pictured

    def lines(chosen: np.ndarray) -> Any:
        return np.concatenate(pictured(sides[chosen]))

    # The fluid is dark beside a wall, so one inside the domain needs a pale rim to be seen.
    plates = lines(topology.inner_wall)
    ax.add_collection(LineCollection(plates, colors="white", linewidths=2.8, capstyle="round"))
    outer = lines((topology.kind != Face.INTERIOR) & ~result.spaces.tables.faces.on_axis)
    ax.add_collection(LineCollection(outer, colors="0.15", linewidths=0.8, clip_on=False))
    if ink:
        inner = lines(np.ones(topology.kind.shape, dtype=bool))
        ax.add_collection(LineCollection(inner, colors=ink, linewidths=0.3, alpha=0.5))


def _yield_surface(ax: Axes, yielding: _Canvas) -> None:
    if yielding.values.min() < 0.5 < yielding.values.max():
        ax.tricontour(yielding.grid, yielding.values, [0.5], colors=YIELD_SURFACE, linewidths=1.4)
        key = Line2D([], [], color=YIELD_SURFACE, linewidth=1.4, label="yield surface")
        ax.legend(handles=[key], loc="lower right", fontsize="x-small", borderpad=0.25)


def _contours(ax: Axes, result: Solution, grid: Triangulation, ink: str) -> None:
    """Contours of ψ with equal areas between them, and more inside each vortex that those miss."""
    stream = stream_function(result)
    psi = _whole(result, stream).values
    if not np.ptp(psi) > 0:
        return
    on_triangles = psi[grid.triangles]
    room = room_for_lines(np.ptp(grid.x), np.ptp(grid.y))
    count = max(round(LINES * room / result.flow.coordinates.halves), 2)
    shares = (np.arange(count) + 0.5) / count
    levels = np.quantile(
        on_triangles.mean(axis=1), shares, weights=_areas(grid), method="inverted_cdf"
    )
    # A contour at the value of fluid at rest would trace round-off.
    still = np.ptp(on_triangles, axis=1) < 1e-7 * np.ptp(psi)
    resting = np.isclose(levels[:, None], on_triangles[still, 0], rtol=0, atol=1e-6 * np.ptp(psi))
    levels = levels[~resting.any(axis=1)]
    for vortex in find_vortices(result.spaces, stream)[: math.ceil(MOST_VORTICES * room**2)]:
        depth = (vortex.stream_function - levels) / vortex.strength
        levels = np.append(levels, vortex.stream_function - missing_depths(depth) * vortex.strength)
    ax.tricontour(grid, psi, np.unique(levels), colors=ink, linewidths=0.7, linestyles="-")


class _Cut:
    """A regular grid on a plane through a 3D domain."""

    def __init__(self, result: Solution, plane: Any) -> None:
        corners = result.spaces.tables.cells.corners.reshape(3, -1)
        low, high = corners.min(axis=1), corners.max(axis=1)
        axis, level = "z" if plane is None else plane, None
        if isinstance(axis, list | tuple) and len(axis) == 2:
            axis, level = axis[0], checks.number("the plane's position", axis[1])
        self.normal = "xyz".index(checks.choice("plane", axis, "xyz"))
        self.level = (low + high)[self.normal] / 2 if level is None else level
        self.result, self.axes = result, [i for i in range(3) if i != self.normal]

        sizes = (high - low)[self.axes]
        counts = np.clip(sizes * (CUT_POINTS / sizes.prod()) ** 0.5, 20, 1500).astype(int)
        self.ticks = [
            np.linspace(low[i], high[i], n) for i, n in zip(self.axes, counts, strict=True)
        ]
        self.x, self.y = np.meshgrid(*self.ticks)
        points = np.column_stack([self.x.ravel(), self.y.ravel()])
        self.found = locate(result.spaces, np.insert(points, self.normal, self.level, axis=1))

    def __str__(self) -> str:
        return f"{'xyz'[self.normal]} = {self.level:.6g}"

    def canvas(self, field: ng.CoefficientFunction) -> _Canvas:
        number = np.arange(self.x.size).reshape(self.x.shape)
        a, b, c, d = number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]
        cells = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)  # two triangles a square
        cells = cells[self.found.touching[cells].all(axis=1)]
        if not len(cells):
            raise InputError(f"the plane {self} is outside the domain")
        grid = Triangulation(self.x.ravel(), self.y.ravel(), cells)
        names = "".join("xyz"[i] for i in self.axes)
        return _Canvas(grid, np.nan_to_num(self.found.values(field)[0]), names)

    def streamlines(self, ax: Axes, ink: str) -> None:
        """Those of the velocity's part in the plane, unless that is next to nothing."""
        velocity = self.found.values(self.result.velocity).reshape(3, *self.x.shape)
        u, v = np.ma.masked_invalid(velocity[self.axes])
        if np.ma.hypot(u, v).max() > FAINTEST_IN_PLANE * np.nanmax(np.abs(velocity)):
            x, y = self.ticks
            ax.streamplot(x, y, u, v, color=ink, linewidth=0.7, density=0.7, arrowsize=0.7)
