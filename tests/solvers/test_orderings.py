"""Without pymetis, the factors cost at most half as much again, and the answer is the same."""

import sys

import ngsolve as ng
import numpy as np
import pytest
import scipy.sparse as sp
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.sparse.linalg import splu

import pnsolve as pn
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.solvers.linear.graphs.halving import halved
from pnsolve.solvers.linear.hybrid.dissection import Dissection
from pnsolve.solvers.linear.plane import ordering
from pnsolve.solvers.linear.plane.patches import Patches

pytest.importorskip("kahip")
pytest.importorskip("pymetis")


def walled(mesh):
    return pn.Flow(mesh, pn.Newtonian(1), dict.fromkeys(mesh.GetBoundaries(), pn.NoSlip()))


def meshed(shape, h, dim=3):
    return ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=h))


def graded(shape, h, dim):
    shape.vertices[0].maxh = h / 300
    return ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=h, grading=0.05 * dim**2 / 2))


def pillars():
    shape = occ.Rectangle(4, 4).Face()
    for i, j in np.ndindex(4, 4):
        shape -= occ.Circle((i + 0.5, j + 0.5), 0.2).Face()
    return meshed(shape, 0.12, 2)


def box():
    return occ.Box((0, 0, 0), (1, 1, 1))


PLANE = {
    "uniform": lambda: pn.cases.manufactured(h=0.025),
    "graded": lambda: walled(graded(occ.Rectangle(1, 1).Face(), 0.05, 2)),
    "slender": lambda: walled(MakeStructured2DMesh(quads=False, nx=300, ny=4)),
    "holed": lambda: walled(pillars()),
    "periodic": lambda: pn.cases.shear_layer(h=0.04),
}
SOLID = {
    "uniform": lambda: meshed(box(), 0.11),
    "graded": lambda: graded(box(), 0.2, 3),
    "slender": lambda: MakeStructured3DMesh(hexes=False, nx=100, ny=3, nz=3),
    "holed": lambda: meshed(box() - occ.Cylinder((0.5, 0.5, 0), occ.Z, 0.2, 1), 0.11),
    "periodic": lambda: MakeStructured3DMesh(
        hexes=False, nx=9, periodic_x=True, periodic_y=True, periodic_z=True
    ),
}


def plane_cost(spaces):
    """The entries of the factors, and the operations that make them."""
    own, neighbour = Patches.of(spaces).own, spaces.topology.neighbour
    own = own[:, ordering.dissected(own, neighbour, exact=False)]
    pattern = sp.csc_array(ordering.couplings(own, neighbour, exact=False) != 0).astype(float)
    matrix = sp.csc_array(sp.diags_array(pattern.sum(axis=0) + 1) - pattern)
    counts = np.diff(splu(matrix, "NATURAL", options={"SymmetricMode": True}).L.indptr) * 1.0
    return np.array([counts.sum(), counts @ counts])


def ratios(cost, monkeypatch):
    usual = cost()
    monkeypatch.setitem(sys.modules, "pymetis", None)
    found = cost() / usual
    assert (found != 1).any()
    return found


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("kind", PLANE)
def test_the_cost_in_2d(kind, k, monkeypatch):
    spaces = spaces_for(PLANE[kind](), k)
    assert ratios(lambda: plane_cost(spaces), monkeypatch).max() < 1.5


@pytest.mark.parametrize("kind", SOLID)
def test_the_cost_in_3d(kind, monkeypatch):
    fluxes = ng.Periodic(ng.HDiv(SOLID[kind](), order=0))
    labels = np.array([cell.dofs for cell in fluxes.Elements()]).T

    def cost():
        dissection = Dissection(labels)
        return np.array([dissection.entries, dissection.operations])

    assert ratios(cost, monkeypatch).max() < 1.5


@pytest.mark.parametrize(
    "build",
    [
        lambda: pn.cases.manufactured(h=1),
        lambda: pn.cases.hunchback(h=0.25, obstacle=(0.5, 1.5, 0.25)),
        lambda: pn.cases.shear_layer(h=0.1),
        lambda: pn.cases.manufactured3d(h=0.4),
    ],
)
def test_the_answer_is_the_same(build, monkeypatch):
    usual = pn.solve(build(), k=2, t_end=0.1, steps=1, tol=1e-10)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    flow = build()
    copy = ng.Mesh(flow.mesh.ngmesh)  # for which no ordering is cached
    other = pn.solve(flow.replace(mesh=copy), k=2, t_end=0.1, steps=1, tol=1e-10)
    assert other.spaces is not usual.spaces
    assert other.energy == pytest.approx(usual.energy, rel=1e-8)


@pytest.mark.parametrize("neighbour", [[range(8)], [[1, 0, 3, 2, 5, 4, 7, 6]]])
def test_cells_that_hardly_touch_are_halved_too(neighbour, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert len(set(halved(np.array(neighbour), 4))) == 8
