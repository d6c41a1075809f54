"""A case file that halves the elements of its mesh."""

import ngsolve as ng
import pytest

import pnsolve as pn
from pnsolve import resources
from tests.app.files import channel

CASE = """
fluid = { nu = 1, r = 2 }
boundaries = { left = "slip", right = "slip", floor = "no-slip", roof = "no-slip" }
mesh = { file = "%s", halvings = %s }
"""


def test_each_halving_gives_four_times_the_triangles_and_keeps_the_boundaries(tmp_path):
    (tmp_path / "a.msh").write_text(channel())
    (tmp_path / "a.toml").write_text(CASE % ("a.msh", 2))
    mesh = pn.read_case(tmp_path / "a.toml").flow.mesh
    assert mesh.ne == 32 * 16
    assert ng.Integrate(ng.x, mesh, definedon=mesh.Boundaries("roof")) == pytest.approx(8)


@pytest.mark.parametrize(
    ("curved", "times", "word"),
    [(True, 1, "lose its shape"), (False, 0.5, "whole"), (False, 9, "past the limit")],
)
def test_a_halving_that_cannot_be_is_refused(tmp_path, curved, times, word):
    (tmp_path / "a.msh").write_text(channel())
    name = (resources.shipped("geometries") / "bifurcation.msh").as_posix() if curved else "a.msh"
    (tmp_path / "a.toml").write_text(CASE % (name, times))
    with pytest.raises(pn.InputError, match=word):
        pn.read_case(tmp_path / "a.toml")
