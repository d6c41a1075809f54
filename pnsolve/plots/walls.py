"""The wall shear, TAWSS or OSI in colour on the walls: as lines in 2D, and as a surface in 3D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from pnsolve.errors import InputError
from pnsolve.measurements import shear
from pnsolve.measurements.wall_surface import SIZE, WallSurface, wall_surface
from pnsolve.measurements.wall_tables import AVERAGES, Boundaries, wall_names
from pnsolve.plots.fields import FLAT, backdrop, colour_bar, moment
from pnsolve.plots.figure import new_figure
from pnsolve.plots.scales import ON_WALLS, Scale, chosen_scale, styles
from pnsolve.plots.wall_graph import MOST_NAMED, Curve, curves_of, draw_graph, runs_along_x
from pnsolve.runs.solution import Solution

OSI_RANGE = (0.0, 0.5)
SMALL_PIECES = 12_000  # about, in the picture of a wall; each has one colour
MOST_DIVISIONS = 6  # of an edge of the mesh
VIEWS = {"from above": (25, -60), "from below, on the other side": (-25, 120)}  # elevation, azimuth
HALF_A_LINE = 0.004  # of the picture's size
SPIKE = 10  # a peak this many times the top of the colour bar is cut off in the graph too
SHADE = 0.25  # how much darker a face is when seen edge on, so that the shape shows


@dataclass(frozen=True)
class _Painted:
    """A wall, with a value for each of its cells, and their scale."""

    wall: WallSurface
    values: np.ndarray
    scale: Scale

    @property
    def colours(self) -> ScalarMappable:
        return ScalarMappable(Normalize(self.scale.low, self.scale.high), self.scale.field.colours)


def is_on_walls(field: object, boundary: object, plane: object) -> bool:
    """Tell whether a field lies on the walls, and refuse an option of the other kind of field."""
    on_walls = isinstance(field, str) and field in ON_WALLS
    if on_walls and plane is not None:
        raise InputError(f"{field} lies on the walls, and has no plane: choose with `boundary`")
    if not on_walls and boundary is not None:
        raise InputError(f"boundary is for {', '.join(map(repr, ON_WALLS))}, and not for {field!r}")
    return on_walls


def wall_figure(
    result: Solution,
    field: str,
    boundary: Boundaries | None,
    streamlines: bool,
    mesh: bool,
    colorbar: bool,
    limits: Any,
    ax: Axes | None,
) -> Figure:
    """See `Result.plot`."""
    names, when = wall_names(result, boundary), moment(result)
    if field in AVERAGES:
        start, end = shear.mean_wall_shear(result, names[0]).attrs["window"]
        when = result.flow.unit_system.after(f"averaged over t = {start:g} to {end:g}", "t")
    if limits is None and field == "osi":
        limits = OSI_RANGE
    painted = _paint(result, names, field, limits)
    if result.mesh.dim == 3:
        axes = _solid(result, painted, mesh, colorbar, ax)
    elif ax is not None:
        draw_graph(axes := ax, result, curves_of(result, names), field)
    else:
        # The streamlines of one instant would say nothing about an average.
        streamlines = streamlines and field not in AVERAGES
        axes = _plane(result, painted, field, streamlines, mesh, colorbar)
    if result.mesh.dim == 2 and limits is not None:
        margin = 0.03 * (painted.scale.high - painted.scale.low)  # a line at a limit stays in sight
        axes.set_ylim(painted.scale.low - margin, painted.scale.high + margin)
    figure: Any = axes.figure
    title = f"{result.flow.name}, {when}".replace("$", r"\$")
    (figure.suptitle if ax is None else ax.set_title)(title)
    return figure.figure


def _paint(result: Solution, names: tuple[str, ...], field: str, limits: Any) -> _Painted:
    topology = result.spaces.topology
    faces = np.isin(topology.boundary, [topology.names.index(name) for name in names]).sum()
    divisions = (SMALL_PIECES / faces) ** (1 / (topology.dim - 1))
    wall = wall_surface(result, names, int(np.clip(divisions, 1, MOST_DIVISIONS)))
    values = wall.fields[field if field in AVERAGES else SIZE][wall.cells]
    edges = np.diff(wall.points[wall.cells], axis=1)
    sizes = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    scale = chosen_scale(styles(result.flow)[field], values, sizes, limits)
    return _Painted(wall, values.mean(axis=1), scale)


def _plane(
    result: Solution, painted: _Painted, field: str, streamlines: bool, mesh: bool, colorbar: bool
) -> Axes:
    """Draw the domain with its walls in colour, and the graph, whose axes are returned."""
    wall, coordinates = painted.wall, result.flow.coordinates
    corners = coordinates.pictured(result.spaces.tables.cells.corners.reshape(2, -1).T).reshape(
        -1, 2
    )
    width, height = np.ptp(corners, axis=0)
    if flat := height < FLAT * width:  # the graph lies under a flat domain, and else beside it
        heights = [8 * height / width + 0.6, 2.6]
        figure = new_figure((9, sum(heights) + 1.9))
        picture, graph = figure.subplots(2, height_ratios=heights)
    else:
        picture, graph = new_figure((11, 4.4)).subplots(1, 2)

    backdrop(picture, result, streamlines, mesh)
    lines = wall.points[wall.cells]
    # The two sides of an inner wall lie side by side, each in its own fluid.
    inward = np.diff(lines[wall.side != 0], axis=1)[..., ::-1] * (-1, 1)
    inward /= np.linalg.norm(inward, axis=2, keepdims=True)
    lines[wall.side != 0] += HALF_A_LINE * max(width, height) * inward
    for copy in coordinates.pictured(lines):
        paint = painted.colours.to_rgba(painted.values)
        picture.add_collection(
            LineCollection(copy, colors=paint, linewidths=4, capstyle="round", zorder=3)
        )
    units, margin = result.flow.unit_system, 0.02 * max(width, height)
    picture.set(xlabel=units.label("x", "x"), ylabel=units.label("y", "y"), aspect="equal")
    (left, bottom), (right, top) = corners.min(axis=0) - margin, corners.max(axis=0) + margin
    picture.set(xlim=(left, right), ylim=(bottom, top))
    picture.spines[:].set_visible(False)
    if colorbar:
        colour_bar(picture, painted.colours, painted.scale, "bottom" if flat else "right")

    curves = curves_of(result, wall.names)
    draw_graph(graph, result, curves, field)
    if painted.values.max() > SPIKE * (top_of_bar := painted.scale.high):
        graph.set_ylim(np.clip(graph.get_ylim(), -2 * top_of_bar, 2 * top_of_bar))
    if flat and runs_along_x(curves):
        graph.set_xlim(left, right)
    if len(curves) <= MOST_NAMED and (len(curves) > 1 or not runs_along_x(curves)):
        _mark_starts(picture, graph, curves)
    return graph


def _mark_starts(picture: Axes, graph: Axes, curves: list[Curve]) -> None:
    """Put an arrowhead where each curve starts, in the colour of its line in the graph."""
    colours = {line.get_label(): line.get_color() for line in graph.lines}
    for label, rows in curves:
        (x, y), (next_x, next_y) = rows[["x", "y"]].to_numpy()[:2]
        head: Any = (3, 0, np.degrees(np.arctan2(next_y - y, next_x - x)) - 90)
        style: Any = {"markersize": 12, "markeredgecolor": "white", "clip_on": False, "zorder": 4}
        picture.plot(x, y, marker=head, color=colours[label], **style)


def _solid(result: Solution, painted: _Painted, mesh: bool, colorbar: bool, ax: Any) -> Axes:
    """Draw the surface from two opposite sides, or from one into the user's own axes."""
    if mesh:
        raise InputError("mesh=True is for a 2D flow; `pnsolve mesh` draws a 3D mesh")
    if ax is not None and ax.name != "3d":
        raise InputError('the wall of a 3D flow needs axes that were made with projection="3d"')
    if ax is None:
        axes = new_figure((11, 5.4)).subplots(1, 2, subplot_kw={"projection": "3d"})
        for own, (title, view) in zip(axes, VIEWS.items(), strict=True):
            own.view_init(*view)
            own.set_title(title, fontsize="medium")
    else:
        axes = np.array([ax])
    for own in axes:
        _view(own, result, painted)
    if colorbar:
        colour_bar(list(axes), painted.colours, painted.scale, "bottom")
    return axes[0]


def _view(ax: Any, result: Solution, painted: _Painted) -> None:
    wall = painted.wall
    triangles = wall.points[wall.cells]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    up, around = np.radians([ax.elev, ax.azim])
    eye = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
    facing = normals @ eye / np.linalg.norm(normals, axis=1)
    paint = np.array(painted.colours.to_rgba(painted.values))
    paint[:, :3] *= 1 - SHADE * (1 - np.abs(facing[:, None]))
    seen = (wall.side == 0) | (facing < 0)  # of an inner wall, the side whose fluid is in front
    ax.add_collection3d(
        Poly3DCollection(
            triangles[seen], facecolors=paint[seen], antialiased=False, rasterized=True
        )
    )
    low, high = wall.points.min(axis=0), wall.points.max(axis=0)
    sizes = np.maximum(high - low, 0.05 * max(high - low))  # a flat wall has no depth
    for axis, middle, size in zip("xyz", (low + high) / 2, sizes, strict=True):
        ax.set(**{f"{axis}lim": (middle - size / 2, middle + size / 2)})
        getattr(ax, f"set_{axis}label")(result.flow.unit_system.label(axis, axis), labelpad=12)
        ax.locator_params(axis=axis, nbins=max(1, int(4 * size / max(sizes))), min_n_ticks=1)
    ax.tick_params(labelsize="small")
    ax.set_proj_type("ortho")
    ax.set_box_aspect(sizes, zoom=0.9)
