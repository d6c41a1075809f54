"""VTK's surfaces, filled like STL."""

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from tests.meshes.blocks import CUBE, SIDES, sizes
from tests.meshes.vtk_data import surface, write

pytestmark = [
    pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split"),
    pytest.mark.usefixtures("in_scratch"),
]
# A prism of height 2 over an L, whose area is 3 and whose outline is 8 long.
OUTLINE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
POINTS = np.array([(x, y, z) for z in (0, 2) for x, y in OUTLINE])
WALL = [(n, (n + 1) % 6, 6 + (n + 1) % 6, 6 + n) for n in range(6)]
ENDS = [range(6), range(6, 12)]


def read(data, **options):
    return pn.read_mesh(write(data, "a.vtp"), **options)


@pytest.mark.parametrize("name", ["ModelFaceID", "CellEntityIds"])
def test_face_ids_name_the_boundaries(name):
    others = {"GlobalElementID": range(9), "ModelRegionID": [1] * 9, "CapID": [-1] * 7 + [1, 2]}
    ids = {name: [9] + [1] * 6 + [2, 3]}  # the first is the line's
    mesh = read(surface(POINTS, WALL + ENDS, lines=[(0, 1)], **others, **ids), h=2, scale=2)
    assert sizes(mesh) == pytest.approx({"1": 64, "2": 12, "3": 12})
    assert ng.Integrate(1, mesh) == pytest.approx(48)


def test_open_ends_are_capped_and_strips_are_read():
    strip = [corner for n in range(7) for corner in (n % 6, 6 + n % 6)]
    mesh = read(surface(POINTS, [], strips=[strip]), h=2)
    assert sizes(mesh) == pytest.approx({"wall": 16, "end 1": 3, "end 2": 3})
    mesh = read(surface(POINTS, WALL + ENDS[:1], ModelFaceID=[4] * 6 + [7]), h=2)
    assert sizes(mesh) == pytest.approx({"4": 16, "7": 3, "end 1": 3})


def test_a_flat_surface_is_a_2d_mesh():
    square = surface(CUBE, SIDES[4:5], lines=[(0, 1, 2)], tags=[5, 1])
    assert sizes(read(square, scale=2)) == pytest.approx({"5": 4, "untagged": 4})
    with pytest.raises(pn.InputError, match="h has no effect"):
        read(square, h=1)


def test_a_centreline_is_refused():
    with pytest.raises(pn.InputError, match="only lines"):
        read(surface(POINTS, [], lines=[range(6)]))
