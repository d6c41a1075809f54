from pathlib import Path

import pytest

import pnsolve as pn
from tests.meshes.blocks import sizes, volumes

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice", "ignore:split")
# A rectangle of 2 by 1, with a node at its centre.
RECTANGLE = """*NODE
10, 0, 0
20, 2, 0
30, 2, 1
40, 0, 1
50, 1, 0.5
*ELEMENT, TYPE=CPE3
1, 40, 10, 50
2, 30, 40, 50
*ELEMENT, TYPE=CPS3, ELSET=solid
3, 10, 20, 50
** a comment among the rows
4, 20, 30, 50
"""


@pytest.fixture(autouse=True)
def folder(same_process, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text):
    Path("a.inp").write_text(text)
    return pn.read_mesh("a.inp")


@pytest.mark.parametrize(
    "cards",
    [
        "*NSET, NSET=wall\n10, 20\n*NSET, NSET=WALL\n30",
        "*NSET, NSET=wall, GENERATE\n10, 30",
        "*NSET, NSET=wall,\nGENERATE\n10, 20, 10\n30, 30",
        "*NSET, NSET=a, INTERNAL\n10\n*NSET, NSET=b.2, INTERNAL\n20\n*NSET, NSET=wall\n30, A, b.2",
        "*SURFACE, NAME=wall, TYPE=NODE\n10, 1.0\n20\n30",
        "*SURFACE, NAME=wall\nsolid",
        "*SURFACE, NAME=wall\n3, S1\n4, S1\n*ELSET, ELSET=none",
        "*ELEMENT, TYPE=T2D2,\nELSET=wall\n5, 10, 20\n6, 20, 30",
    ],
    ids=range(8),
)
def test_each_way_to_state_a_boundary_names_it(cards):
    mesh = read(RECTANGLE + cards)
    assert sizes(mesh) == pytest.approx({"wall": 3, "untagged": 3})
    assert volumes(mesh) == pytest.approx({"solid": 1, "domain": 1})


def test_coordinates_may_be_left_out_or_have_fortrans_exponent():
    text = RECTANGLE.replace("10, 0, 0", "10").replace("40, 0, 1", "40,, 0.1D1,")
    assert sizes(read(text)) == pytest.approx({"untagged": 6})


@pytest.mark.parametrize("line", ["1, 4, 2", "1, 2, 4"])
def test_a_second_order_line_names_its_edge(line):
    nodes = "1, 0, 0\n2, 4, 0\n3, 0, 3\n4, 2, 0\n5, 2, 1.5\n6, 0, 1.5"
    cell = "*ELEMENT, TYPE=CPS6\n1, 1, 2, 3, 4, 5, 6"
    mesh = read(f"*NODE\n{nodes}\n{cell}\n*ELEMENT, TYPE=T3D3, ELSET=wall\n2, {line}")
    assert sizes(mesh) == pytest.approx({"wall": 4, "untagged": 8})


def test_a_pyramid_loads_with_its_base():
    nodes = "1, 0, 0, 0\n2, 2, 0, 0\n3, 2, 1, 0\n4, 0, 1, 0\n5, 1, 0.5, 1"
    cards = "*ELEMENT, TYPE=C3D5\n1, 1, 2, 3, 4, 5\n*SURFACE, NAME=base\n1, S1"
    assert sizes(read(f"*NODE\n{nodes}\n{cards}"))["base"] == pytest.approx(2)
