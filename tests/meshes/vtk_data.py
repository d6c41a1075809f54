"""Grids and surfaces made and written by VTK itself."""

from pathlib import Path

import numpy as np
import pytest

core = pytest.importorskip("vtkmodules.vtkCommonCore")
model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
xml = pytest.importorskip("vtkmodules.vtkIOXML")
to_vtk = pytest.importorskip("vtkmodules.util.numpy_support").numpy_to_vtk


def grid(points, blocks, **arrays):
    """`blocks` has pairs of VTK's number for a kind of cell, and the nodes of such cells."""
    data = model.vtkUnstructuredGrid()
    for kind, cells in blocks:
        for cell in np.asarray(cells).tolist():
            data.InsertNextCell(kind, len(cell), cell)
    return _filled(data, points, arrays)


def surface(points, polygons, strips=(), lines=(), **arrays):
    data = model.vtkPolyData()
    for cells, put in ((polygons, data.SetPolys), (strips, data.SetStrips), (lines, data.SetLines)):
        section = model.vtkCellArray()
        for cell in cells:
            section.InsertNextCell(len(cell), list(map(int, cell)))
        put(section)
    return _filled(data, points, arrays)


def _filled(data, points, arrays):
    own = core.vtkPoints()
    own.SetData(to_vtk(np.asarray(points, dtype=np.float32), deep=True))
    data.SetPoints(own)
    for name, values in arrays.items():
        if np.asarray(values).dtype.kind == "U":
            array = core.vtkStringArray()
            for value in values:
                array.InsertNextValue(value)
        else:
            array = to_vtk(np.ascontiguousarray(values), deep=True)
        array.SetName(name)
        data.GetCellData().AddArray(array)
    return data


def write(data, name, options=lambda writer: None):
    is_surface = data.IsA("vtkPolyData")
    writer = xml.vtkXMLPolyDataWriter() if is_surface else xml.vtkXMLUnstructuredGridWriter()
    writer.SetInputData(data)
    writer.SetFileName(str(name))
    options(writer)
    writer.Write()
    return Path(name)
