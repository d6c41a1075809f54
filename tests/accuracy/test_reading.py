"""Which readings a flow has, and what a case file prints of them."""

import json

import numpy as np
import pytest

import pnsolve as pn
from pnsolve.accuracy.reading import headline
from pnsolve.accuracy.reading_bars import bars_of
from pnsolve.cli.main import main
from pnsolve.scheme.elements.giving_way import giving_way

CHANNEL = """
fluid = {{ nu = 0.5, r = 2 }}
[boundaries]
in = {{ type = "inflow", peak = 1, profile = "{profile}" }}
out = "outflow"
{walls}
[mesh]
h = {h}
outline = {outline}
sides = {sides}
{more}
"""


def channel(folder, more="", walls=(), h=0.4, profile="parabolic", **shape):
    shape = {
        "outline": [[0, 0], [4, 0], [4, 1], [0, 1]],
        "sides": ["wall", "out", "wall", "in"],
    } | shape
    walls = "\n".join(f'{name} = "no-slip"' for name in ("wall", *walls))
    path = folder / "channel.toml"
    path.write_text(CHANNEL.format(more=more, walls=walls, h=h, profile=profile, **shape))
    return path


def solved(path):
    return pn.solve_steady(pn.read_case(path).flow)


@pytest.mark.parametrize(
    "centres",
    [
        {"a": [1, 0.48]},
        {"a": [1, 0.48], "b": [1.2, 0.48]},  # they overlap
        {"a": [1, 0.05]},  # on the wall
        {"a": [1, 0.48], "b": [2, 1.05]},
        {"a": [4, 0.5], "b": [1, 0.5]},  # in the outlet
    ],
)
def test_drag_and_lift_are_those_of_the_obstacles_wherever_they_stand(tmp_path, centres):
    discs = (f"obstacles.{n} = {{ centre = {at}, radius = 0.15 }}" for n, at in centres.items())
    result = solved(channel(tmp_path, "\n".join(discs), centres))
    read, force = pn.readings(result), sum(map(result.force, centres))
    assert [read["Drag"], read["Lift"]] == pytest.approx(force)


def test_a_step_with_a_name_of_its_own_is_no_body(tmp_path):
    outline = [[0, 0.5], [1, 0.5], [2, 0.5], [2, 0], [4, 0], [4, 1], [0, 1]]
    sides = ["wall", "step", "step", "wall", "out", "wall", "in"]
    read = pn.readings(solved(channel(tmp_path, walls=["step"], outline=outline, sides=sides)))
    assert "Drag on walls" in read and not {"Drag", "Lift"} & read.keys()


def test_a_turning_cylinder_has_a_torque_and_no_drag():
    result = pn.solve_steady(pn.cases.taylor_couette(nu=1))
    read = pn.readings(result)
    assert "Drag" not in read and read["Torque on inner"] == result.torque("inner")


def test_the_drop_from_a_level_inflow_does_grow_without_a_limit(tmp_path):
    drops = []
    for h in (0.4, 0.2, 0.1):
        result = solved(channel(tmp_path, h=h, profile="uniform"))
        with pytest.warns(pn.Notice) as said:
            drops.append(pn.readings(result)["Pressure drop"])
        assert "'Pressure drop' has no limit" in str(said[0].message)
    first, second = np.diff(drops)
    assert second > 0.8 * first > 0.1


def test_the_bar_on_a_thinning_lid_allows_for_its_slow_convergence():
    coarse, fine = (pn.solve_steady(pn.cases.cavity(nu=1, r=1.9, h=h)) for h in (0.3, 0.05))
    bar = bars_of(coarse, headline(coarse.flow, coarse.spaces), [3], lambda: None)["Force on lid"]
    grown = abs(fine.force("lid")[0] - coarse.force("lid")[0])
    assert 3 * grown < bar.error < np.inf  # the rest of the way is longer still


def test_a_solve_that_gives_way_anywhere_spoils_no_later_one():
    class Interrupted(BaseException):
        pass

    flow, expected = pn.cases.cavity(h=0.4), pn.solve_steady(pn.cases.cavity(h=0.4)).energy
    for places in range(1000):
        left = iter(range(places))

        def poll(left=left):
            if next(left, None) is None:
                raise Interrupted

        try:
            with giving_way(poll):
                result = pn.solve_steady(flow)
            break
        except Interrupted:
            continue
    assert places > 5 and result.energy == pytest.approx(expected, rel=1e-9)


def test_a_case_file_prints_pressure_drops_and_readings(tmp_path, capfd):
    outputs = '[outputs]\nreadings = true\npressure_drops = [["in", "out"], [[1, 0.5], "out"]]'
    path = str(channel(tmp_path, outputs))
    assert main(["run", path, "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert [drop["value"] for drop in summary["pressure_drops"]] == pytest.approx([16, 12])
    assert summary["readings"]["Mean wall shear"]["value"] == pytest.approx(2)
    assert main(["run", path]) == 0
    lines = [" ".join(line.split()) for line in capfd.readouterr().out.splitlines()]
    assert "pressure drop, (1, 0.5) to out 12 per unit density" in lines
    assert "Flow rate 0.666667" in lines


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[outputs]\npressure_drops = ["in", "out"]', "must be a list of pairs"),
        ('[outputs]\npressure_drops = [["in", "outlet"]]', "unknown boundary 'outlet'"),
        ('[outputs]\npressure_drops = [["in", [9, 9]]]', "is outside the domain"),
        ('[refine]\ngoal = "reading:Lift"', "unknown reading 'Lift'"),
    ],
)
def test_bad_requests_are_named(tmp_path, capfd, table, message):
    assert main(["run", str(channel(tmp_path, table))]) == 2
    assert message in capfd.readouterr().err
