"""Results for other programs: VTU, VTP and PVD for ParaView, CSV for spreadsheets."""

from __future__ import annotations

import io
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.measurements.fields import in_tables, named_field
from pnsolve.measurements.wall_surface import SIZE, VECTOR, in_cells, wall_surface
from pnsolve.measurements.wall_tables import Boundaries, wall_names, wall_table
from pnsolve.model.flow import Flow
from pnsolve.runs.solution import Solution
from pnsolve.scheme.elements import lattice
from pnsolve.storage.collection import Collection
from pnsolve.storage.files import PathLike, as_path, replacing
from pnsolve.storage.vtk import Grid, write_grid

if TYPE_CHECKING:
    import pandas as pd


SECTORS, MOST_SECTORS = 36, 360
_IN_ASCII = str.maketrans("·²³", " 23")


def export(
    result: Solution,
    path: PathLike,
    revolve: bool | int = False,
    boundary: Boundaries | None = None,
) -> None:
    """See `Result.export`."""
    target = as_path(path)
    suffix = checks.choice("export format", target.suffix.lower(), (".vtu", ".vtp", ".pvd", ".csv"))
    if suffix == ".pvd":
        TimeSeries(target, revolve=revolve, boundary=boundary).add(result)
    elif suffix == ".csv":
        write_csv(result.history if boundary is None else _wall_rows(result, boundary), target)
    elif suffix == ".vtu" and boundary is None:
        write_vtu(result, target, revolve)
    else:
        write_walls(result, target, revolve, boundary)


def _wall_rows(result: Solution, boundary: Boundaries) -> pd.DataFrame:
    import pandas as pd

    names = wall_names(result, boundary)
    table = pd.concat([wall_table(result, name).assign(boundary=name) for name in names])
    return result.with_units(table.fillna({"side": 0}))


def write_csv(frame: pd.DataFrame, path: PathLike | IO[Any]) -> None:
    """Write a table, without its index, to a file or an open buffer.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. A file that is
    not plain ASCII gets the byte-order mark without which Excel does not read UTF-8. Any units in
    `frame.attrs` join the names of their columns.
    """
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    units = {n: unit.translate(_IN_ASCII) for n, unit in frame.attrs.get("units", {}).items()}
    safe.columns = [_as_text(f"{n} [{units[n]}]" if n in units else n) for n in frame.columns]
    # With this line ending a cell that holds either of its characters is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n")
    data = text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")
    if hasattr(path, "write"):
        path.write(text if isinstance(path, io.TextIOBase) else data)
    else:
        with replacing(as_path(path)) as temporary:
            temporary.write_bytes(data)


def _as_text(cell: object) -> object:
    if cell is None or isinstance(cell, int | float | np.number):
        return cell
    text = str(cell)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else cell


def sectors(flow: Flow, revolve: bool | int) -> int:
    """How many copies of the half plane `revolve` asks for, or 0."""
    if not isinstance(revolve, bool | np.bool_):
        count = checks.whole("revolve", revolve, 3, MOST_SECTORS)
    else:
        count = SECTORS if revolve else 0
    if count and not flow.axisymmetric:
        raise InputError("revolve is for a flow with axisymmetric=True, and this is none")
    return count


def write_vtu(result: Solution, path: PathLike, revolve: bool | int = False) -> None:
    """Write the fields of a result as a VTK unstructured grid.

    Each element is cut into straight pieces, finely enough for the order of the velocity and of
    the geometry, and has points of its own, so the jumps between elements are kept. Revolved,
    vectors turn with the pieces.
    """
    mesh, count, order = result.mesh, sectors(result.flow, revolve), _order(result)
    points, cells = lattice.pieces(mesh, order)
    fields = {"velocity": result.velocity, "pressure": result.pressure}
    fields |= {name: named_field(result, name) for name in in_tables(result)}
    data = {name: _for_vtk(lattice.sample(f, mesh, order)) for name, f in fields.items()}
    _write(result, Grid(_for_vtk(points), cells, data | in_cells(result, order)), path, count)


def write_walls(
    result: Solution,
    path: PathLike,
    revolve: bool | int = False,
    boundary: Boundaries | None = None,
) -> None:
    """Write boundaries, by default the walls, with their fields as a .vtp or a .vtu file."""
    count = sectors(result.flow, revolve)
    wall = wall_surface(result, wall_names(result, boundary), _order(result))
    of_cells = {"boundary": wall.boundary} | ({"side": wall.side} if wall.side.any() else {})
    of_all = {f"boundary:{name}": np.array([number]) for number, name in enumerate(wall.names)}
    if wall.window is not None:
        of_all["window"] = np.array(wall.window, dtype=float)
    grid = Grid(_for_vtk(wall.points), wall.cells, wall.fields, of_cells, of_all)
    _write(result, grid, path, count)


def _order(result: Solution) -> int:
    return max(result.k, result.mesh.GetCurveOrder())


def _write(result: Solution, grid: Grid, path: PathLike, count: int) -> None:
    if count:
        grid = grid.revolved(result.flow.coordinates, count)
    units = result.flow.unit_system.of_columns(grid.point_data)
    if VECTOR in units:
        units[SIZE] = units[VECTOR]
    write_grid(grid, as_path(path), {n: unit.translate(_IN_ASCII) for n, unit in units.items()})


def _for_vtk(values: np.ndarray) -> np.ndarray:
    """Return one value a point; VTK's vectors have three components in 2D too."""
    rows = values.reshape(-1, values.shape[-1])
    return rows[:, 0] if rows.shape[1] == 1 else np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


class TimeSeries:
    """A callback for `solve` that writes every `every`-th step, and the last, for ParaView.

    `path` is the .pvd file to open; the steps go into a folder beside it. The series is valid
    after each step, and a resumed run continues it. `revolve` and `boundary` are as in
    `Result.export`.
    """

    def __init__(
        self,
        path: PathLike,
        every: int = 1,
        *,
        revolve: bool | int = False,
        boundary: Boundaries | None = None,
    ) -> None:
        target = as_path(path)
        self.path = target if target.suffix.lower() == ".pvd" else Path(f"{target}.pvd")
        self.every = checks.whole("every", every, 1, limits.MAX_STEPS)
        self._collection, self._revolve = Collection(self.path), revolve
        self._boundary = boundary
        self._last_step: int | None = None

    def __call__(self, result: Solution) -> None:
        if self._last_step is None or result.step <= self._last_step:
            self._collection = Collection(self.path, until=result.t if result.step else None)
        self._last_step = result.step
        if result.step % self.every == 0 or result.status != "running":
            self.add(result)

    def add(self, result: Solution) -> None:
        """Write one result and list it in the .pvd file."""
        suffix = ".vtu" if self._boundary is None else ".vtp"
        name = f"{self.path.stem}_steps/{result.step:06d}{suffix}"
        export(result, self.path.parent / name, self._revolve, self._boundary)
        self._collection.add(float(result.t), name)
