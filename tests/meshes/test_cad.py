"""IGES solids as OpenCascade writes them: loose faces, with their seams open."""

import math
from pathlib import Path

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.meshes.geometry import cad
from tests.meshes.blocks import CUBE, SIDES, iges, sizes

DATA = Path(__file__).parent / "data"
QUADS = np.array(CUBE, dtype=float)[SIDES,]


@pytest.mark.usefixtures("same_process")
@pytest.mark.parametrize(
    ("name", "volume"), [("sphere", 4 * math.pi / 3), ("torus", 2 * math.pi**2 * 3)]
)
def test_a_face_that_closes_on_itself_is_a_solid_with_one_boundary(name, volume):
    mesh = pn.read_mesh(DATA / f"{name}.iges.gz", h=2, order=2)
    assert (mesh.dim, list(sizes(mesh))) == (3, ["1"])
    assert ng.Integrate(1, mesh) == pytest.approx(volume, rel=5e-3)


@pytest.mark.usefixtures("in_scratch")
@pytest.mark.parametrize(("shift", "area"), [(1, 10), (2, 12)])
def test_solids_may_touch_or_lie_apart(shift, area):
    Path("a.igs").write_bytes(iges(np.concatenate([QUADS, QUADS + (shift, 0, 0)])))
    mesh = pn.read_mesh("a.igs", h=1)
    assert [ng.Integrate(1, mesh), sum(sizes(mesh).values())] == pytest.approx([2, area])


def test_a_tee_of_equal_pipes_meshes_although_netgen_fails_on_it_as_it_is():
    # The pipes have the radius 0.1, and are 0.6 and 0.3 long.
    mesh = pn.read_mesh(DATA / "tee.iges.gz", h=0.2, order=2, scale=2)
    assert sorted(sizes(mesh)) == list("12345")
    assert ng.Integrate(1, mesh) == pytest.approx(0.2**3 * (9 * math.pi - 8 / 3), rel=2e-3)


@pytest.mark.usefixtures("in_scratch")
def test_a_shape_that_never_meshes_gets_advice(monkeypatch):
    def fail(*_):
        raise pn.InputError("Meshing failed!")

    monkeypatch.setattr(cad, "meshed", fail)
    Path("a.igs").write_bytes(iges(QUADS))
    with pytest.raises(pn.InputError, match="Meshing failed. Remove sharp tips.*as STEP"):
        pn.read_mesh("a.igs")
