import csv
import io
import math
from xml.etree import ElementTree

import ngsolve as ng
import numpy as np
import pandas as pd
import pytest
from netgen import occ
from ngsolve import y, z
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkTetra
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import pnsolve as pn
from pnsolve.storage.export import write_csv


def read(path):
    """With VTK, the library behind ParaView."""
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid, data = reader.GetOutput(), reader.GetOutput().GetPointData()
    names = [data.GetArrayName(i) for i in range(data.GetNumberOfArrays())]
    points = vtk_to_numpy(grid.GetPoints().GetData())
    cells = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(
        grid.GetNumberOfCells(), -1
    )
    return points, cells, {name: vtk_to_numpy(data.GetArray(name)) for name in names}


def accelerating_shear():
    """u = (t y, 0) and p = 0, which the scheme reproduces exactly."""
    mesh = ng.Mesh(occ.unit_square.GenerateMesh(maxh=0.5))
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity(lambda t: (t * y, 0)))
    return pn.Flow(mesh, pn.PowerLaw(2, 1.5), walls, force=(y, 0))


def series(path):
    return {
        float(e.get("timestep")): e.get("file") for e in ElementTree.parse(path).iter("DataSet")
    }


def test_a_time_series_holds_the_exact_flow_and_survives_a_resume(tmp_path):
    path, options = tmp_path / "a & b.pvd", {"k": 2, "checkpoint": tmp_path / "c"}
    pn.solve(accelerating_shear(), t_end=3, steps=3, callback=pn.TimeSeries(path, 2), **options)
    assert list(series(path)) == [0, 2, 3]
    pn.solve(accelerating_shear(), t_end=4, steps=4, callback=pn.TimeSeries(path, 2), **options)
    assert list(series(path)) == [0, 2, 3, 4]
    for t, file in series(path).items():
        points, _, fields = read(tmp_path / file)
        np.testing.assert_allclose(fields["velocity"], t * points[:, [1]] * [1, 0, 0], atol=1e-6)
        np.testing.assert_allclose(fields["vorticity"], -t, atol=1e-5)
        assert all(np.isfinite(values).all() for values in fields.values())
        if t:
            np.testing.assert_allclose(fields["viscosity"], 2 / math.sqrt(t), rtol=1e-5)
    pn.solve(accelerating_shear(), t_end=1, steps=1, callback=pn.TimeSeries(path))
    assert list(series(path)) == [0, 1]


def test_curved_elements_are_drawn_curved(tmp_path):
    flow = pn.cases.hunchback(h=0.5, obstacle=(0.5, 1.5, 0.25))
    pn.solve(flow, k=1, steps=1).export(tmp_path / "f.vtu")
    points, cells, _ = read(tmp_path / "f.vtu")
    areas = np.linalg.det((points[cells[:, 1:]] - points[cells[:, :1]])[..., :2]) / 2
    assert areas.min() > 0
    assert 4 - areas.sum() == pytest.approx(math.pi / 16, rel=4e-3)


def test_a_3d_flow(tmp_path):
    mesh = ng.Mesh(occ.unit_cube.GenerateMesh(maxh=1))
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity((z, 0, 0)))
    result = pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), walls, force=(1, 0, 0)), k=2)
    result.export(tmp_path / "f.pvd")
    points, cells, fields = read(tmp_path / series(tmp_path / "f.pvd")[0])
    volumes = [vtkTetra.ComputeVolume(*points[cell]) for cell in cells]
    assert min(volumes) > 0 and sum(volumes) == pytest.approx(1)
    np.testing.assert_allclose(fields["velocity"], points[:, [2]] * [1, 0, 0], atol=1e-6)
    np.testing.assert_allclose(fields["pressure"], points[:, 0] - 0.5, atol=1e-5)
    np.testing.assert_allclose(fields["vorticity"] - [0, 1, 0], 0, atol=1e-5)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "\r=1"])
@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_a_formula_stays_text_in_csv(text, dtype):
    frame = pd.DataFrame(
        {text: [-0.1 - 0.2], "a": pd.Series([text], dtype=dtype), "b": ["x\r=1,é"]}
    )
    buffer = io.StringIO(newline="")
    write_csv(frame, buffer)
    buffer.seek(0)
    head, row = csv.reader(buffer)
    assert head == [f"'{text}", "a", "b"]
    assert row == ["-0.30000000000000004", f"'{text}", "x\r=1,é"]


def test_the_history_as_csv_and_an_unknown_suffix(tmp_path):
    record = {"=speed": lambda result: -result.t}
    result = pn.solve(accelerating_shear(), k=1, t_end=2, steps=2, record=record)
    result.export(tmp_path / "new" / "h.csv")
    assert list(pd.read_csv(tmp_path / "new" / "h.csv")["'=speed"]) == [0, -1, -2]
    with pytest.raises(pn.InputError, match="Did you mean '.vtu'"):
        result.export(tmp_path / "f.vtk")
