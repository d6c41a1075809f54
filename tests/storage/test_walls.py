"""Exported walls, read back with VTK, against exact flows and the tables of wall shear."""

import subprocess
import sys
from math import pi, sin
from types import SimpleNamespace
from xml.etree import ElementTree

import meshio
import ngsolve as ng
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkFeatureEdges
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

import pnsolve as pn
from pnsolve.cli.main import main
from tests.shapes import channel, halves, ring, slab, tube
from tests.walls import DENSITY, MU, SPEEDS, sheared

ENDS = {"in": pn.Pressure(8), "out": pn.Pressure(0), "wall": pn.NoSlip()}


def read(path):
    """Return a file's geometry and arrays, with VTK's own `sizes` of the cells."""
    reader, sizes = vtkXMLGenericDataObjectReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    found = SimpleNamespace(grid=grid, points=vtk_to_numpy(grid.GetPoints().GetData()), units={})
    for data in (grid.GetPointData(), grid.GetCellData(), grid.GetFieldData()):
        for array in map(data.GetArray, range(data.GetNumberOfArrays())):
            vars(found)[array.GetName()] = vtk_to_numpy(array)
            found.units[array.GetName()] = array.GetInformation().Get(array.UNITS_LABEL())
    lists = ("Cells",) if grid.IsA("vtkUnstructuredGrid") else ("Lines", "Polys")
    corners = [vtk_to_numpy(getattr(grid, f"Get{n}")().GetConnectivityArray()) for n in lists]
    found.cells = np.concatenate(corners).reshape(grid.GetNumberOfCells(), -1)
    found.sizes = found.Length + found.Area + found.Volume
    return found


@pytest.fixture
def exported(tmp_path):
    def export(result, name="wall.vtp", **options):
        result.export(tmp_path / name, **options)
        return read(tmp_path / name)

    return export


def normals(wall):
    a, b, c = wall.points[wall.cells].swapaxes(0, 1)
    return np.cross(b - a, c - a) / (2 * wall.sizes[:, None])


@pytest.mark.parametrize("name", ["wall.vtp", "WALL.VTP", "wall.vtu"])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_reversing_shear_flow_in_pascals(exported, dim, name):
    wall = exported(sheared(dim), name, boundary="wall")
    assert wall.cells.shape[1] == dim and wall.sizes.sum() == pytest.approx(2)
    drag = MU * SPEEDS[-1] * np.outer(1 - 2 * wall.points[:, 1], [1, 0, 0])
    assert wall.wall_shear_stress == pytest.approx(drag, abs=1e-4)
    assert wall.wall_shear_magnitude == pytest.approx(MU * abs(SPEEDS[-1]), rel=1e-4)
    assert wall.pressure == pytest.approx(DENSITY * (wall.points[:, 0] - 0.5), abs=1e-2)
    size, mean = np.trapezoid(np.abs(SPEEDS[1:])), np.trapezoid(SPEEDS[1:])
    assert wall.tawss == pytest.approx(MU * size / 3, rel=1e-4)
    assert wall.osi == pytest.approx((1 - abs(mean) / size) / 2, abs=1e-4)
    assert list(wall.window) == [1, 4]
    in_pascals = {name for name, unit in wall.units.items() if unit == "Pa"}
    assert in_pascals == {"wall_shear_stress", "wall_shear_magnitude", "pressure", "tawss"}


@pytest.fixture(scope="module")
def pipe():
    """Poiseuille's flow, whose wall shear is 4."""
    return pn.solve_steady(pn.cases.pipe(nu=1, r=2, radius=0.5, length=1, h=0.3))


def test_a_curved_wall_is_one_smooth_sheet_that_faces_outward(pipe, exported):
    wall = exported(pipe, boundary="wall")
    assert np.hypot(*wall.points.T[1:]) == pytest.approx(0.5, abs=1e-3)
    assert wall.sizes.sum() == pytest.approx(pi, rel=0.01)
    assert (normals(wall) * wall.points[wall.cells[:, 0]] * [0, 2, 2]).sum(axis=1).min() > 0.9
    assert np.abs(wall.wall_shear_stress - [4, 0, 0]).max() < 0.04
    assert not hasattr(wall, "tawss") and not any(wall.units.values())
    rims = vtkFeatureEdges()
    rims.SetInputData(wall.grid)
    rims.Update()
    assert set(vtk_to_numpy(rims.GetOutput().GetPoints().GetData())[:, 0].round(5)) == {0, 1}


def test_in_the_volume_every_point_on_a_wall_has_its_shear(pipe, exported):
    volume = exported(pipe, "pipe.vtu")
    on_wall = np.hypot(*volume.points.T[1:]) > 0.499
    assert volume.wall_shear_stress[on_wall, 0] == pytest.approx(4, rel=0.01)
    assert not volume.wall_shear_stress[~on_wall].any()


@pytest.mark.parametrize("count", [3, 36])
def test_a_revolved_body_has_its_area_and_volume_in_any_vtk(exported, count):
    flow = pn.Flow(tube(), pn.Newtonian(1), ENDS | {"axis": pn.Axis()}, axisymmetric=True)
    result, section = pn.solve_steady(flow), count / 2 * sin(2 * pi / count)
    volumes = exported(result, "whole.vtu", revolve=count).Volume
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(2 * section)

    skin = exported(result, boundary=["wall", "out", "in"], revolve=count)
    assert skin.sizes.min() > 0
    areas = [4 * count * sin(pi / count), section, section]
    assert np.bincount(skin.boundary, skin.sizes) == pytest.approx(areas)
    heights = (normals(skin) * skin.points[skin.cells[:, 0]]).sum(axis=1)
    assert heights @ skin.sizes / 3 == pytest.approx(2 * section)  # by Gauss's theorem
    assert skin.wall_shear_magnitude[skin.cells[skin.boundary == 0]] == pytest.approx(2, rel=1e-4)
    assert exported(result).Length.sum() == pytest.approx(2)
    with pytest.raises(pn.InputError, match="'axis' has no area"):
        exported(result, boundary="axis")


def test_the_shear_of_a_swirl_turns_with_the_wall(exported):
    turning = pn.Velocity((0, 0, 1 / ng.y))
    sides = dict.fromkeys(["in", "out", "rod", "wall"], turning)
    result = pn.solve_steady(
        pn.Flow(tube(0.5, 0.5), pn.Newtonian(1, stress="strain"), sides, axisymmetric=True), k=4
    )
    wall = exported(result, boundary="wall", revolve=True)
    assert wall.wall_shear_stress == pytest.approx(2 * np.cross([1, 0, 0], wall.points), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_loaded_result_agrees_with_its_tables_at_each_place(exported, seed, tmp_path):
    a, b = np.random.default_rng(seed).uniform(0.5, 1.5, 2)
    stirring = lambda t: (a * ng.y * (1 - 2 * t) * (1 + ng.x), b * ng.x * ng.y)  # noqa: E731
    walls = {"cup": pn.NoSlip(), "bob": pn.Slip(0.1)}
    result = pn.solve(pn.Flow(ring(h=0.3), pn.Newtonian(1), walls, force=stirring), 3, 1, 3)
    result.save(tmp_path / "r.pnsolve")
    wall = exported(pn.load(tmp_path / "r.pnsolve"))
    for name in walls:
        cells = wall.cells[wall.boundary == vars(wall)[f"boundary:{name}"]]
        table = result.mean_wall_shear(name)[["x", "y", "tawss", "osi"]]
        table["tau_y"] = result.wall_shear_stress(name).tau_y
        # Interpolate along the line whose middle is nearest to each row.
        rows, ends = table[["x", "y"]].to_numpy(), wall.points[cells, :2]
        near = KDTree(ends.mean(axis=1)).query(rows)[1]
        gaps = np.linalg.norm(ends[near] - rows[:, None], axis=2)
        fields = {"tawss": wall.tawss, "osi": wall.osi, "tau_y": wall.wall_shear_stress[:, 1]}
        for column, values in fields.items():
            there = np.average(values[cells[near]], weights=gaps[:, ::-1], axis=1)
            assert np.abs(there - table[column]).mean() < 0.02 * np.ptp(table[column])


@pytest.mark.parametrize("dim", [2, 3])
def test_each_side_of_an_inner_wall_keeps_its_own_shear(exported, dim):
    driving = (ng.IfPos(ng.y - 0.5, 12, 4), 0, 0)[:dim]
    sides = ENDS | {"in": pn.Pressure(0), "plate": pn.NoSlip()}
    sides |= {"side": pn.Slip()} if dim == 3 else {}
    flow = pn.Flow(halves(dim, 1, "plate", h=0.5), pn.Newtonian(1), sides, force=driving)
    result = pn.solve_steady(flow, tol=1e-10)
    plate = exported(result, boundary="plate")
    for side, shear in ((1, 3), (-1, 1)):
        corners = plate.cells[plate.side == side]
        assert plate.wall_shear_magnitude[corners] == pytest.approx(shear, rel=1e-4)

    volume = exported(result, "volume.vtu")
    heights = volume.points[volume.cells, 1]
    right = np.where(heights.mean(axis=1, keepdims=True) > 0.5, 3, 1) * (
        heights.round(9) % 0.5 == 0
    )
    assert volume.wall_shear_stress[volume.cells, 0] == pytest.approx(right, abs=1e-3)


def test_a_sharp_edge_keeps_the_shear_along_each_face(exported):
    sides = {"in": pn.NoSlip(), "out": pn.Velocity((0, 1)), "wall": pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(channel(1.0, 0.3), pn.Newtonian(1), sides))
    for wall in (exported(result), exported(pn.solve_steady(pn.cases.cavity(h=0.3)))):
        along = np.diff(wall.points[wall.cells], axis=1)
        assert np.abs(np.cross(along, wall.wall_shear_stress[wall.cells])).max() < 1e-9
        assert wall.sizes.sum() == pytest.approx(4)


def test_openings_and_planes_of_symmetry_are_no_walls_unless_named(exported):
    sides = ENDS | {"in": pn.Velocity((ng.y * (1 - ng.y), 0, 0)), "side": pn.Slip()}
    result = pn.solve_steady(pn.Flow(slab(), pn.Newtonian(1), sides), k=1)
    assert [name for name in vars(exported(result)) if ":" in name] == ["boundary:wall"]
    assert exported(result, boundary=("side", "in", "side")).sizes.sum() == pytest.approx(3)


def test_a_name_stays_text(exported, tmp_path):
    name, mesh = 'Wänd <&"\x01>', ng.Mesh(channel(1.0, 0.5).ngmesh.Copy())
    for number, old in enumerate(mesh.GetBoundaries()):
        mesh.ngmesh.SetBCName(number, name if old == "wall" else old)
    sides = {"in": ENDS["in"], "out": ENDS["out"], name: pn.NoSlip()}
    result = pn.solve_steady(pn.Flow(ng.Mesh(mesh.ngmesh), pn.Newtonian(1), sides))
    assert 'boundary:Wänd <&" >' in vars(exported(result, "w.vtu", boundary=name))
    assert meshio.read(tmp_path / "w.vtu").point_data["wall_shear_magnitude"] == pytest.approx(4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": "wal"}, "Did you mean 'wall'"),
        ({"boundary": ["wall", 3]}, "unknown boundary '3'"),
        ({"boundary": []}, "at least one"),
        ({"revolve": True}, "axisymmetric"),
    ],
)
def test_what_cannot_be_exported_is_named_and_nothing_is_written(options, message, tmp_path):
    with pytest.raises(pn.InputError, match=message):
        sheared(2).export(tmp_path / "wall.vtp", **options)
    assert not list(tmp_path.iterdir())


def test_a_series_and_a_table_of_walls(tmp_path):
    series = pn.TimeSeries(tmp_path / "wall.pvd", 2, boundary="wall")
    result = pn.solve(sheared(2).flow, 1, 4, 4, scheme="bdf2", callback=series)
    files = [entry.get("file") for entry in ElementTree.parse(series.path).iter("DataSet")]
    sizes = [read(tmp_path / file).wall_shear_magnitude.mean() for file in files]
    assert sizes == pytest.approx([0, MU * abs(SPEEDS[2]), MU * abs(SPEEDS[4])], rel=1e-4)

    result.export(tmp_path / "walls.csv", boundary=["wall", "in"])
    table = pd.read_csv(tmp_path / "walls.csv")
    assert dict(table.groupby("boundary")["weight [m]"].sum()) == pytest.approx(
        {"wall": 2, "in": 1}
    )
    expected = result.mean_wall_shear("wall").tawss.to_numpy()
    assert table["tawss [Pa]"][table.boundary == "wall"].to_numpy() == pytest.approx(expected)


def test_a_case_file_writes_its_walls_without_vtk(tmp_path, capsys):
    case = tmp_path / "case.toml"
    text = 'case = "round_pipe"\n[mesh]\nh = 0.25\n[outputs]\nrevolve = 12\nwall_shear = ["{}"]'
    case.write_text(text.format("wall"))
    program = "import sys; sys.modules.update(vtk=None, vtkmodules=None)\n"
    program += "from pnsolve.cli.main import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", program, "run", case, "--out", tmp_path], check=True)
    wall, table = read(tmp_path / "walls.vtp"), pd.read_csv(tmp_path / "wall-shear-wall.csv")
    assert wall.Area.sum() == pytest.approx(table.weight.sum() * sin(pi / 12) / (pi / 12))
    assert wall.wall_shear_magnitude.mean() == pytest.approx(table.magnitude.mean(), rel=0.01)

    case.write_text(text.format("axis"))
    assert main(["run", str(case)]) == 2 and "is the axis" in capsys.readouterr().err
