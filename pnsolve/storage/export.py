"""Results for other programs: VTU and PVD for ParaView, CSV for spreadsheets."""

from __future__ import annotations

import io
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from pnsolve import checks, limits
from pnsolve.errors import InputError
from pnsolve.measurements import shear
from pnsolve.measurements.fields import DERIVED_FIELDS, named_field, of_the_stress
from pnsolve.model.flow import Flow
from pnsolve.scheme import lattice
from pnsolve.solution.solution import Solution
from pnsolve.storage.collection import Collection
from pnsolve.storage.files import PathLike, as_path, replacing

if TYPE_CHECKING:
    import pandas as pd


SECTORS, MOST_SECTORS = 36, 360
_IN_ASCII = str.maketrans("·²³", " 23")


def export(result: Solution, path: PathLike, revolve: bool | int = False) -> None:
    """Write the fields (.vtu, or .pvd with one time) or the history (.csv) of a result."""
    target = as_path(path)
    suffix = checks.choice("export format", target.suffix.lower(), (".vtu", ".pvd", ".csv"))
    if suffix == ".vtu":
        write_vtu(result, target, revolve)
    elif suffix == ".pvd":
        TimeSeries(target, revolve=revolve).add(result)
    else:
        write_csv(result.history, target)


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
    the pieces sweep out wedges, and vectors turn with them.
    """
    import meshio

    mesh, count = result.mesh, sectors(result.flow, revolve)
    order = max(result.k, mesh.GetCurveOrder())
    points, cells = lattice.pieces(mesh, order)
    fields = {"velocity": result.velocity, "pressure": result.pressure}
    derived = (*DERIVED_FIELDS, *of_the_stress(result))
    fields |= {name: named_field(result, name) for name in derived}
    data = {name: _for_vtk(lattice.sample(f, mesh, order)) for name, f in fields.items()}
    data |= {name: _for_vtk(values) for name, values in shear.on_lattice(result, order).items()}
    kind, size, points = "triangle" if mesh.dim == 2 else "tetra", len(points), _for_vtk(points)
    if count:
        points = _revolved(result.flow, points, count)
        data = {name: _revolved(result.flow, values, count) for name, values in data.items()}
        near = cells + size * np.arange(count)[:, None, None]
        kind, cells = "wedge", np.dstack([near, np.roll(near, -1, axis=0)]).reshape(-1, 6)
    with replacing(as_path(path)) as temporary:
        meshio.vtu.write(temporary, meshio.Mesh(points, [(kind, cells)], point_data=data))
        if units := result.flow.unit_system.of_columns(data):
            _label(temporary, units)


def _label(path: Path, units: dict[str, str]) -> None:
    """Give the arrays of a VTU file the units that ParaView shows, which meshio cannot."""
    tree = ElementTree.parse(path)
    for array in tree.iter("DataArray"):
        if unit := units.get(array.get("Name", "")):
            key = {"name": "UNITS_LABEL", "location": "vtkDataArray"}
            ElementTree.SubElement(array, "InformationKey", key).text = unit.translate(_IN_ASCII)
    tree.write(path, xml_declaration=True)


def _for_vtk(values: np.ndarray) -> np.ndarray:
    """Return one value a point; VTK's vectors have three components in 2D too."""
    rows = values.reshape(-1, values.shape[-1])
    return rows[:, 0] if rows.shape[1] == 1 else np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))


def _revolved(flow: Flow, values: np.ndarray, count: int) -> np.ndarray:
    """The values of one half plane after another."""
    if values.ndim == 1:
        return np.tile(values, count)
    return flow.coordinates.copies(values.T, count).reshape(3, -1).T


class TimeSeries:
    """A callback for `solve` that writes every `every`-th step, and the last, for ParaView.

    `path` is the .pvd file to open; the steps go into a folder beside it. The series is valid
    after each step, and a resumed run continues it. `revolve` is as in `Result.export`.
    """

    def __init__(self, path: PathLike, every: int = 1, *, revolve: bool | int = False) -> None:
        target = as_path(path)
        self.path = target if target.suffix.lower() == ".pvd" else Path(f"{target}.pvd")
        self.every = checks.whole("every", every, 1, limits.MAX_STEPS)
        self._collection, self._revolve = Collection(self.path), revolve
        self._last_step: int | None = None

    def __call__(self, result: Solution) -> None:
        if self._last_step is None or result.step <= self._last_step:
            self._collection = Collection(self.path, until=result.t if result.step else None)
        self._last_step = result.step
        if result.step % self.every == 0 or result.status != "running":
            self.add(result)

    def add(self, result: Solution) -> None:
        """Write one result and list it in the .pvd file."""
        name = f"{self.path.stem}_steps/{result.step:06d}.vtu"
        write_vtu(result, self.path.parent / name, self._revolve)
        self._collection.add(float(result.t), name)
