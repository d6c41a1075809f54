"""A fast plug is right, or says how wrong it is. The exact answers are those of developed flow."""

import gc
import re

import pytest

import pnsolve as pn
from benchmarks import verdicts
from benchmarks.plugs import PlugFlow
from pnsolve.solvers import steady
from pnsolve.solvers.nonlinear import second_opinion

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
MUD = PlugFlow(round=True, reynolds=600, plug=0.77, n=0.6, length=10, cells=4)
SHORT = PlugFlow(round=True, reynolds=600, plug=0.7, n=0.6, length=3, cells=3)


def stated_error(note):
    return int(re.search(r"off by about (\d+)%", note)[1]) / 100


def test_the_notice_names_the_cause_and_the_size_and_its_advice_works():
    result, error = MUD.run()
    (note,) = result.notes
    assert "askew" in note and "layers={'wall':4}" in note
    assert abs(error) > 0.1 and stated_error(note) == pytest.approx(abs(error), rel=0.4)
    result, error = MUD._replace(layers=4).run()
    assert abs(error) < 0.02 and not result.notes


def test_the_same_mesh_without_inertia_is_right_and_says_nothing():
    result = pn.solve_steady(MUD.flow().replace(inertia=False))
    assert abs(MUD.error(result)) < 0.02 and not result.notes


def test_a_plug_in_time_is_doubted_too():
    t_end = 2000 * MUD.radius / MUD.speed
    assert "in which the fluid yields" in pn.solve(MUD.flow(), 2, t_end, 8).notes[-1]


@pytest.mark.parametrize("plug", [0.95, 0.99])
def test_a_developed_inlet_with_a_wide_plug(plug):
    pipe = PlugFlow(round=True, reynolds=1, plug=plug, n=1, length=2, cells=3, pumped=True)
    result, error = pipe._replace(layers=12).run()
    # Buckingham and Reiner's ratio of the plug's speed to the mean.
    ratio = 2 * (1 - plug) ** 2 / (1 - 4 * plug / 3 + plug**4 / 3)
    assert result.probe((0, 0.3 * pipe.radius)).velocity[0] == pytest.approx(
        ratio * pipe.speed, rel=5e-3
    )
    assert abs(error) < 0.05
    result, error = pipe.run()
    assert error > 0.1 and "the pressure drop may be off" in result.notes[0]


def test_a_search_that_fails_ends_within_its_budget_and_says_what_to_change(monkeypatch):
    monkeypatch.setattr(steady, "_BUDGET_FOR_PLUGS", 10)
    runaway = PlugFlow(round=True, reynolds=1200, plug=0.77, n=0.6, length=2, cells=6)
    with pytest.raises(pn.SolveError, match="aligned with the wall.*layers=") as failure:
        pn.solve_steady(runaway.flow())
    assert int(re.search(r"after (\d+) iterations", str(failure.value))[1]) < 250
    assert sum(type(each).__name__ == "PlaneFactors" for each in gc.get_objects()) < 5


def test_time_that_runs_out_in_the_second_solve_loses_no_answer(monkeypatch):
    def out_of_time(*_):
        raise pn.errors.TimeIsUp

    monkeypatch.setattr(second_opinion, "_solved_again", out_of_time)
    result, error = MUD.run()
    assert abs(error) > 0.1 and "askew" in result.notes[0]


def test_refinement_gives_a_fast_plug_rows_of_thin_cells():
    result = pn.refine(SHORT.flow(), "flow_rate:outlet", 3e-2)
    assert abs(result.goal.value - SHORT.flow_rate) < result.goal.error
    assert not result.notes and len(result.refinements) <= 3


@pytest.mark.parametrize(
    "trial", [verdicts.Step(steady=False), verdicts.Shedding(1.8, 0.27, 3)], ids=str
)
@pytest.mark.long
def test_an_upwinding_that_adds_up_is_noticed(trial):
    result, error = trial.run()
    assert abs(error) > 0.1 and "the upwinding damps" in result.notes[0]
