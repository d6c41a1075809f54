from pathlib import Path

import pytest

import pnsolve as pn
from pnsolve.meshes.formats.bundle import digest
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


def assembled(part, assembly):
    instance = "*Instance, name=P-1, part=P\n*End Instance"
    return read(f"*Part, name=P\n{RECTANGLE}{part}\n*End Part\n*Assembly\n{instance}\n{assembly}")


def test_the_part_and_the_assembly_may_each_have_a_set_of_one_name():
    mesh = assembled(
        "*Nset, nset=Set-1, generate\n10, 50, 10\n*Elset, elset=Set-1\n1, 2",
        "*Nset, nset=Set-1, instance=P-1\n10, 40\n*Elset, elset=Set-1, instance=P-1\n1",
    )
    assert sizes(mesh) == pytest.approx({"Set-1": 1, "untagged": 5})
    assert volumes(mesh) == pytest.approx({"Set-1": 1, "solid": 1})


@pytest.mark.parametrize(
    ("part", "assembly"),
    [
        ("*Nset, nset=a\n10, 20", "*Nset, nset=a, instance=P-1\n10, 40"),
        ("*Surface, name=a\n3, S1", "*Surface, name=a\nP-1.1, S1"),
        (
            "*Elset, elset=_a, internal\n3\n*Surface, name=a\n_a, S1",
            "*Elset, elset=_a, internal, instance=P-1\n1\n*Surface, name=a\n_a, S1",
        ),
    ],
    ids=range(3),
)
def test_two_boundaries_of_one_name_are_told_apart_by_the_instance(part, assembly):
    assert sizes(assembled(part, assembly)) == pytest.approx({"P-1.a": 2, "a": 1, "untagged": 3})


def test_a_set_that_the_assembly_only_repeats_keeps_its_name():
    mesh = assembled("*Nset, nset=a\n10, 20", "*Nset, nset=a, instance=P-1\na")
    assert sizes(mesh) == pytest.approx({"a": 2, "untagged": 4})


@pytest.mark.parametrize(
    "main",
    [
        "*INCLUDE, INPUT=mesh/all.inp",
        '*Heading\n** *Include, input=none\n*include,\n input="mesh\\all.inp"\n',
        "*NODE\n*INCLUDE, INPUT=mesh/nodes.txt\n*INCLUDE, INPUT=mesh/cells.inp",
        "*NODE, INPUT=mesh/nodes.txt, NSET=all\n*INCLUDE, INPUT=mesh/cells.inp",
        "*NODE, NSET=all, INPUT=mesh/nodes.txt\n*INCLUDE, INPUT=mesh/cells.inp",
    ],
    ids=range(5),
)
def test_included_files_are_read_in_their_place(main):
    nodes, mark, cells = RECTANGLE.removeprefix("*NODE\n").partition("*ELEMENT")
    Path("mesh").mkdir()
    Path("mesh/nodes.txt").write_text(nodes, encoding="utf-16")
    Path("mesh/cells.inp").write_text(f"{mark}{cells}*NSET, NSET=wall\n10, 20")
    Path("mesh/all.inp").write_text("*NODE, INPUT=mesh/nodes.txt\n*INCLUDE, INPUT=cells.inp")
    assert sizes(read(main)) == pytest.approx({"wall": 2, "untagged": 4})
    before = digest(Path("a.inp"), None)
    Path("mesh/cells.inp").write_text(mark + cells)
    assert digest(Path("a.inp"), None) != before


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../b.inp", "outside its own folder"),
        ("none.inp", "'none.inp': there is no such file"),
        ("a.inp", "includes itself"),
        ("0.inp", "past the limit"),
    ],
)
def test_includes_stay_in_the_folder_and_come_to_an_end(name, message):
    for level in range(12):
        Path(f"{level}.inp").write_text(2 * f"*INCLUDE, INPUT={level + 1}.inp\n")
    Path("12.inp").write_text("** nothing")
    with pytest.raises(pn.InputError, match=message):
        read(f"{RECTANGLE}*INCLUDE, INPUT={name}")
