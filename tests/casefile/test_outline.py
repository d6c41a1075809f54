"""Domains that a case file draws."""

import ngsolve as ng
import numpy as np
import pytest
import tomli_w

import pnsolve as pn
from pnsolve.casefile.writing import condition_table, fluid_table

BOX = {"outline": [[0, 0], [3, 0], [3, 1], [0, 1]], "sides": ["wall", "out", "wall", "in"]}


def read(folder, fluid=None, conditions=(), **mesh):
    mesh = BOX | {"h": 0.4} | mesh
    walls = dict.fromkeys([*mesh["sides"], *mesh.get("obstacles", {})], "no-slip")
    tables = {
        "mesh": mesh,
        "fluid": fluid or {"nu": 1, "r": 2},
        "boundaries": walls | dict(conditions),
    }
    (folder / "a.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    return pn.read_case(folder / "a.toml").flow


def test_random_obstacles_take_their_area_whichever_way_their_corners_go(tmp_path):
    chance = np.random.default_rng(0)
    for _ in range(6):
        angles = np.sort(chance.uniform(0, 1, 5) + np.arange(5)) * 2 * np.pi / 5
        star = (chance.uniform(0.1, 0.4, 5) * np.exp(1j * angles))[:: chance.choice([1, -1])]
        area = abs((star.conj() * np.roll(star, -1)).imag.sum()) / 2
        radius = chance.uniform(0.05, 0.4)
        bodies = {"star": {"corners": [[z.real + 2, z.imag + 0.5] for z in star.tolist()]}}
        bodies["bump"] = {"centre": [0.7, 0], "radius": radius}
        mesh = read(tmp_path, obstacles=bodies).mesh
        assert ng.Integrate(1, mesh) == pytest.approx(3 - area - np.pi * radius**2 / 2, rel=1e-5)


def test_a_clockwise_outline_keeps_the_names_of_its_sides(tmp_path):
    mesh = read(tmp_path, outline=BOX["outline"][::-1], sides=["top", "out", "low", "in"]).mesh
    for name, total in {"top": (4.5, 3), "out": (3, 0.5), "low": (4.5, 0), "in": (0, 0.5)}.items():
        found = ng.Integrate(ng.CF((ng.x, ng.y)), mesh, definedon=mesh.Boundaries(name))
        assert tuple(found) == pytest.approx(total)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        ({"outline": [[0, 0], [3, 1], [3, 0], [0, 1]]}, "cross or touch"),
        ({"outline": [[0, 0], [1, 0], [2, 0], [3, 0]]}, "cross or touch"),
        ({"outline": [[0, 0], [3, 0], [3, 0], [0, 1]]}, "same place"),
        ({"outline": [[0, 0], [3, 0]]}, "from 3 to 500"),
        ({"sides": ["wall"]}, "each of the 4 corners"),
        ({"h": 1e-6}, "past the limit"),
        ({"h": 0}, "h must be"),
        ({"obstacles": {"a": {"centre": [1, 0.5], "radius": 0.7}}}, "in two"),
        ({"obstacles": {"a": {"centre": [1, 0.5], "radius": 9}}}, "no fluid"),
        ({"obstacles": {"a": {"centre": [9, 9], "radius": 0.1}}}, "does not touch"),
        ({"obstacles": {"a": {"centre": [1, 0.5], "radius": 0}}}, "radius must be"),
        ({"obstacles": {"a": {"center": [1, 0.5], "radius": 1}}}, "Did you mean 'centre'"),
    ],
)
def test_a_bad_shape_is_refused(tmp_path, mesh, message):
    with pytest.raises(pn.InputError, match=message):
        read(tmp_path, **mesh)


@pytest.mark.parametrize(
    "fluid",
    [
        pn.PowerLaw(0.1, 1.5),
        pn.Casson(1, 2, regularisation=1e-3),
        pn.Carreau.from_datasheet(2, 1, 3, 0.5, 800),
    ],
)
def test_what_is_written_reads_back(tmp_path, fluid):
    given = {
        "in": pn.Inflow(flow_rate=2, profile="uniform"),
        "out": pn.Windkessel(1, 2, 3),
        "wall": pn.Slip(0.1),
    }
    tables = {name: condition_table(condition) for name, condition in given.items()}
    flow = read(tmp_path, fluid_table(fluid), tables)
    assert flow.fluid == fluid and flow.boundaries == given
    assert condition_table(pn.Velocity((ng.y, 0))) is None
