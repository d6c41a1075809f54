import math

import meshio
import ngsolve as ng
import numpy as np
import pytest
from ngsolve.meshes import MakeStructured3DMesh

import pnsolve as pn
from pnsolve import limits
from pnsolve.meshes.convert import as_mesh
from pnsolve.meshes.core.arrays import Group, MeshArrays
from pnsolve.meshes.core.assemble import assemble
from tests.meshes.blocks import CUBE, SIDES, bricks, quads_at, sizes, volumes

pytestmark = pytest.mark.filterwarnings("ignore:split")


@pytest.mark.parametrize("seed", range(20))
def test_mixed_cells_split_conformingly_for_any_numbering(seed):
    chance = np.random.default_rng(seed)
    points, cubes = bricks(3, 3, 2)
    inlet = quads_at(points, cubes, 0, 0)
    inside = ((points > 0) & (points < (3, 3, 2))).all(axis=1)
    points[inside] += chance.uniform(-0.3, 0.3, (inside.sum(), 3))
    cells = []
    for column in cubes.reshape(-1, 2, 8):  # prisms need prisms above them
        kind = chance.integers(4)
        for cube in column:
            if kind == 0:
                cells.append(cube[None, ::-1] if chance.random() < 0.5 else cube[None])
            elif kind == 1:
                cells.append(cube[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]])
            elif kind == 2:
                cells.append(cube[[[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]])
            else:
                cells.append(np.column_stack([cube[SIDES,], np.full(6, len(points))]))
                points = np.vstack([points, points[cube].mean(axis=0)])
    number = chance.permutation(len(points))
    groups = [Group("fluid", number[rows]) for rows in cells]
    mesh = assemble(MeshArrays(points[np.argsort(number)], groups, [Group("in", number[inlet])]))
    # Faces that do not match would count as outer ones.
    assert sizes(mesh) == pytest.approx({"in": 6, "untagged": 36})
    assert volumes(mesh) == pytest.approx({"fluid": 18})


def test_a_cell_too_warped_for_its_corner_is_cut_from_its_centre():
    points = np.array(CUBE, dtype=float)
    points[6] = 1, 1, 0.02  # which leaves one edge very short
    mesh = assemble(MeshArrays(points, [Group("a", np.arange(8)[None])], []))
    # Its top is two triangles that meet over the diagonal from (0, 0) to (1, 1).
    assert (mesh.ne, ng.Integrate(1, mesh)) == (12, pytest.approx((1 + 1 + 0.02) / 3))


@pytest.mark.usefixtures("same_process")
@pytest.mark.parametrize("suffix", ["msh", "vtu"])
def test_second_order_hexahedra_stay_curved(tmp_path, suffix):
    points, cubes = bricks(1, 4, 1)
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4)]
    edges += [(0, 4), (1, 5), (2, 6), (3, 7)]
    cells = np.hstack([cubes, len(points) + np.arange(48).reshape(4, 12)])
    r, turn, z = np.vstack([points, points[cubes[:, edges]].mean(axis=2).reshape(-1, 3)]).T
    bent = np.column_stack([(1 + r) * f(turn * math.pi / 8) for f in (np.cos, np.sin)] + [z])
    kind = {"msh": "gmsh22", "vtu": "vtu"}[suffix]
    meshio.write(
        path := tmp_path / f"a.{suffix}", meshio.Mesh(bent, [("hexahedron20", cells)]), kind
    )
    assert ng.Integrate(1, pn.read_mesh(path)) == pytest.approx(3 * math.pi / 4, rel=2e-4)
    assert ng.Integrate(1, pn.read_mesh(path, order=1)) == pytest.approx(6 * math.sin(math.pi / 8))


@pytest.mark.parametrize("kind", [{"hexes": True}, {"hexes": False, "prism": True}])
def test_netgens_own_solids_are_split(kind):
    found = sizes(as_mesh(MakeStructured3DMesh(nx=2, ny=2, nz=2, **kind)))
    assert list(found.values()) == pytest.approx([1] * 6)


def test_the_limit_counts_tetrahedra(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ELEMENTS", 40)
    points, cubes = bricks(2, 2, 2)
    with pytest.raises(pn.InputError, match="48 elements, past the limit"):
        assemble(MeshArrays(points, [Group("a", cubes)], []))


def test_couette_flow_is_exact_on_split_hexahedra(tmp_path):
    points, cubes = bricks(2, 2, 1)
    meshio.write(tmp_path / "a.msh", meshio.Mesh(points, [("hexahedron", cubes)]), "gmsh22")
    mesh, exact = pn.read_mesh(tmp_path / "a.msh"), ng.CF((ng.y, 0, 0))
    flow = pn.Flow(mesh, pn.Newtonian(nu=1), {"untagged": pn.Velocity(exact)})
    result = pn.solve_steady(flow, k=1)
    assert ng.Integrate((result.velocity - exact) ** 2, mesh) < 1e-12
