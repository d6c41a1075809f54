import ngsolve as ng
import pytest
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

from pnsolve.errors import InputError
from pnsolve.meshes.core.assemble import assemble
from pnsolve.meshes.core.extract import extract
from pnsolve.meshes.core.periodic import identify
from pnsolve.meshes.geometry.build import generate

PAIRS = [("left", "right"), ("top", "bottom"), ("back", "front")]


def free(space):
    return sum(ng.Periodic(space).FreeDofs())


@pytest.mark.parametrize("dim", [2, 3])
def test_a_torus_has_the_unknowns_of_a_torus(dim):
    box = MakeStructured2DMesh(False, 3, 3) if dim == 2 else MakeStructured3DMesh(False, 3)
    torus = identify(box, PAIRS[:dim])
    assert free(ng.H1(torus, order=2)) == 6**dim
    assert free(ng.HDiv(torus, order=0)) == torus.ne * (dim + 1) // 2
    assert not box.GetPeriodicNodePairs(ng.VERTEX)


def test_the_result_has_exactly_the_pairs_asked_for():
    box = MakeStructured2DMesh(False, 3, 3)
    both = MakeStructured2DMesh(False, 3, 3, periodic_x=True, periodic_y=True)
    assert identify(box, []) is box
    assert identify(both, [("right", "left"), ("left", "right"), ("top", "bottom")]) is both
    assert free(ng.H1(identify(both, PAIRS[:1]))) == 12
    assert free(ng.H1(identify(both, []))) == 16


def test_curved_walls_stay_curved():
    cell = occ.Rectangle(1, 1).Face() - occ.Circle((0.5, 0.5), 0.2).Face()
    left, right = cell.edges.Min(occ.X), cell.edges.Max(occ.X)
    left.name, right.name = "left", "right"
    left.Identify(right, "x")
    mesh = generate(cell, 0.2, order=4)
    for start in (mesh, assemble(extract(mesh))):
        copy = start
        for pairs in ([], PAIRS[:1], []):
            copy = identify(copy, pairs)
            assert bool(copy.GetPeriodicNodePairs(ng.VERTEX)) == bool(pairs)
            assert copy.GetCurveOrder() == start.GetCurveOrder()
            assert ng.Integrate(1, copy) == pytest.approx(ng.Integrate(1, start), rel=1e-12)


@pytest.mark.parametrize(
    ("mesh", "pair", "message"),
    [
        (MakeStructured2DMesh(False, 1, 3), PAIRS[0], "three elements"),
        (MakeStructured2DMesh(False, 2, 3), PAIRS[0], "three elements"),
        (MakeStructured2DMesh(False, 3, 4), ("left", "top"), "5 and 4 nodes"),
        (MakeStructured2DMesh(False, 3, 3), ("left", "top"), "apart after the shift"),
        (MakeStructured2DMesh(False, 3, 3), ("left", "left"), "itself"),
        (MakeStructured2DMesh(False, 3, 3), ("left", "rigth"), "Did you mean 'right'"),
    ],
)
def test_what_cannot_be_periodic_is_refused(mesh, pair, message):
    with pytest.raises(InputError, match=message):
        identify(mesh, [pair])
