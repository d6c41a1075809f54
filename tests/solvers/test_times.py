"""The user's own steps, and all that reads the steps of a run."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import pnsolve as pn
from pnsolve.cli.main import main
from pnsolve.runs.notes import Kind, of_kind
from pnsolve.solvers.nonlinear.rules import Diverged
from pnsolve.solvers.time.stepper import Stepper
from pnsolve.sweeps.engine import lists_of_times
from pnsolve.sweeps.job import Job
from tests.solvers.pulsing import beat, duct, wave
from tests.solvers.test_stepping import pressure_error, swinging

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
TIMES = [0, 0.1, 0.15, 0.25, 0.3, 0.4]
QUIET = {"workers": 1, "progress": False}
CASE_FILE = """
[case]
name = "manufactured"
h = 0.35

[constants]
first = 0.1

[flow]
penalty = 3

[solver]
k = 1

[time]
times = [0, "first", 0.15, 0.25, 0.3, 0.4]
"""


def uneven(pairs):
    """Return steps up to t = 1 that are short and three times as long in turn."""
    return np.cumsum([1, 3] * pairs) / (4 * pairs)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [("implicit-euler", 1), ("semi-implicit-euler", 1), ("midpoint", 2), ("bdf2", 2)],
)
def test_each_scheme_keeps_its_order_on_uneven_steps(scheme, order):
    options = {"scheme": scheme, "errors": True, "tol": 1e-10}
    coarse, fine = (pn.solve(swinging(), times=uneven(n), **options) for n in (10, 20))
    assert list(fine.history.t) == [0, *uneven(20)]
    assert math.log2(coarse.errors.l2 / fine.errors.l2) == pytest.approx(order, abs=0.3)
    assert math.log2(pressure_error(coarse) / pressure_error(fine)) > order - 0.2
    assert not of_kind(fine.notes, Kind.GROWING_STEPS)


def test_equal_times_are_equal_steps_however_they_are_listed():
    flow, times = swinging(), [0.25, 0.5, 0.75]
    equal = pn.solve(flow, t_end=0.75, steps=3, scheme="bdf2")
    for given in (times, (0, *times), np.array(times), pd.Series(times, index=[3, 2, 1])):
        result = pn.solve(flow, times=given, scheme="bdf2")
        assert (result.status, result.t, result.step) == ("finished", 0.75, 3)
        assert result.energy == pytest.approx(equal.energy, rel=1e-10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": [0, 0.2, 0.1]}, "has 0.1 after 0.2"),
        ({"times": [0.1, 0.1]}, "has 0.1 twice"),
        ({"times": [0, 0, 1]}, "has 0 twice"),
        ({"times": [0.3, 3 * 0.1]}, "twice, but for round-off"),
        ({"times": [-1, 1]}, "at least 0, not -1"),
        ({"times": [1, math.nan]}, "must be finite"),
        ({"times": [1, "2"]}, "must be a number"),
        ({"times": [0]}, "at least one time after 0"),
        ({"times": []}, "at least one time after 0"),
        ({"times": 5}, "one list of numbers"),
        ({"times": np.ones((2, 2))}, "one list of numbers"),
        ({"times": TIMES, "t_end": 1}, "cannot go with t_end"),
        ({"times": TIMES, "steps": 3}, "cannot go with steps"),
        ({"times": TIMES, "adaptive": 1e-3}, "cannot go with adaptive"),
        ({"times": TIMES, "until_periodic": 1e-3}, "cannot go with until_periodic"),
        ({"times": TIMES, "average_from": 0.5}, "must be before"),
    ],
)
def test_bad_times(options, words):
    with pytest.raises(pn.InputError, match=words):
        pn.solve(swinging(), **options)


@pytest.mark.parametrize(
    ("lengths", "scheme", "told"),
    [
        ([1, 3, 9, 27], "bdf2", True),
        ([1, 1, 30, 30], "bdf2", True),
        ([1, 1, 3, 3], "bdf2", False),
        ([1, 2.4, 2.4**2, 2.4**3], "bdf2", False),
        ([1, 1, 30, 30], "midpoint", False),
    ],
)
def test_bdf2_says_when_the_steps_grow_too_fast(lengths, scheme, told):
    result = pn.solve(swinging(), times=np.cumsum(lengths) / 200, scheme=scheme)
    assert len(of_kind(result.notes, Kind.GROWING_STEPS)) == told


def test_a_step_that_must_be_split_still_ends_at_its_time(monkeypatch):
    advance = Stepper._advance

    def only_short(self, state, t, rescue):
        if t - state.t > 0.08:
            raise Diverged("too long")
        return advance(self, state, t, rescue)

    whole = pn.solve(swinging(), times=TIMES, scheme="bdf2", errors=True)
    monkeypatch.setattr(Stepper, "_advance", only_short)
    split = pn.solve(swinging(), times=TIMES, scheme="bdf2", errors=True)
    assert list(split.history.t) == TIMES
    assert of_kind(split.notes, Kind.SPLIT_STEP)[0].t == 0.1
    assert split.errors.l2 < whole.errors.l2


def test_growing_steps_reach_the_steady_state_and_stop_there():
    flow, times = duct(pn.Inflow(flow_rate=0.5), pn.Outflow()), 0.01 * 2.0 ** np.arange(30)
    result = pn.solve(flow, 1, times=times, until_steady=1e-5)
    assert result.status == "steady" and result.t == times[result.step - 1] < times[-1]
    assert result.energy == pytest.approx(pn.solve_steady(flow, 1).energy, rel=1e-4)
    assert pn.error_bar(result, "energy").shares["time_step"] < 1e-4 * result.energy


def test_averages_weigh_each_step_by_its_length():
    flow = duct(pn.Inflow(flow_rate=lambda t: 0.5 + t), pn.Outflow())

    def shear(result):
        return result.wall_shear_stress("wall").magnitude.mean()

    result = pn.solve(flow, 1, times=TIMES, average_from=0.1, record={"shear": shear})
    history = result.history[1:]
    mean = np.trapezoid(history.shear, history.t) / 0.3
    assert result.mean_wall_shear("wall").tawss.mean() == pytest.approx(mean)


def test_a_pulse_says_when_its_longest_steps_are_too_long():
    flow = duct(pn.Inflow(flow_rate=wave(beat)), nu=0.01)
    result = pn.solve(flow, 1, times=[*np.linspace(0, 0.1, 11), 0.2, 0.3, 0.4, 0.5, 0.99, 1])
    assert of_kind(result.notes, Kind.LONG_STEPS_FOR_SHEAR)


def test_a_checkpoint_goes_on_with_a_list_that_starts_alike(tmp_path):
    flow, path, seen = swinging(), tmp_path / "state.pnsolve", []
    pn.solve(flow, times=TIMES[:4], scheme="bdf2", checkpoint=path)
    assert pn.load(path).settings.times == tuple(TIMES[1:4])
    for other, words in [
        ({"times": [0.1, 0.2, 0.25, 0.3]}, "step 2 ends at t = 0.15 there and at 0.2 here"),
        ({"times": [0.1, 0.15]}, "past t_end"),
        ({"t_end": 0.5, "steps": 5}, "step 2 ends"),
        ({"t_end": 0.5, "adaptive": 1e-3}, "adaptive is None there"),
    ]:
        with pytest.raises(pn.InputError, match=words):
            pn.solve(flow, **other, scheme="bdf2", checkpoint=path)
    resumed = pn.solve(flow, times=TIMES, scheme="bdf2", checkpoint=path, callback=seen.append)
    unbroken = pn.solve(flow, times=TIMES, scheme="bdf2")
    assert [result.t for result in seen] == TIMES[3:]
    assert list(resumed.history.energy) == pytest.approx(list(unbroken.history.energy))


def test_an_error_bar_halves_each_step():
    flow = swinging()
    result = pn.solve(flow, times=[0.1, 0.15, 0.3], tol=1e-9)
    finer = pn.solve(flow, times=[0.05, 0.1, 0.125, 0.15, 0.225, 0.3], tol=1e-9)
    bar = pn.error_bar(result, "energy")
    assert bar.shares["time_step"] == pytest.approx(3 * abs(result.energy - finer.energy), rel=1e-3)
    true = pn.solve(flow, t_end=0.3, steps=30, scheme="midpoint").energy
    assert abs(result.energy - true) < bar.error


def test_in_a_sweep_one_list_is_one_run(tmp_path):
    flow = pn.cases.manufactured(h=0.35)
    table = pn.sweep(flow, k=1, times=np.array(TIMES), penalty=[1, 3], out=tmp_path, **QUIET)
    direct = [pn.solve(flow.replace(penalty=p), 1, times=TIMES).energy for p in (1, 3)]
    assert list(table.energy) == pytest.approx(direct) and direct[0] != pytest.approx(direct[1])

    (path := tmp_path / "equal.toml").write_text(CASE_FILE.partition("times")[0] + "steps = 2")
    assert lists_of_times([TIMES[1:2], TIMES]) == [(0, 0.1), tuple(TIMES)]
    row = Job(path, {}, None).run({"times": TIMES})
    assert row["values"]["energy"] == pytest.approx(direct[1])


def test_a_function_that_takes_times_or_penalty_keeps_them():
    job = Job(lambda **given: {"sum": sum(given.values())}, {}, None)
    assert job.takes("times") and job.run({"times": 2, "penalty": 5})["values"] == {"sum": 7}


def test_a_case_file_with_times_and_a_penalty(tmp_path, capsys):
    (path := tmp_path / "uneven.toml").write_text(CASE_FILE)
    assert main(["run", str(path), "--errors", "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    direct = pn.solve(pn.cases.manufactured(h=0.35).replace(penalty=3), 1, times=TIMES)
    assert (summary["t"], summary["steps"]) == (0.4, 5)
    assert summary["energy"] == pytest.approx(direct.energy)
    with pytest.raises(pn.InputError, match="cannot go with steps"):
        pn.read_case(path, steps=3)
    with pytest.raises(pn.InputError, match="must increase"):
        pn.read_case(path, first=0.2)
    with pytest.raises(pn.InputError, match="explorer cannot follow a list of times"):
        pn.explore(path)
