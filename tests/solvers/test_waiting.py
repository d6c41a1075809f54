"""`max_seconds`, and the progress that a log gets. The clock is a count of its readings."""

import itertools
from types import SimpleNamespace

import pytest

import pnsolve as pn
from pnsolve.solvers import progress
from tests.solvers.pulsing import charging, outlet_pressure

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


@pytest.fixture
def ticking(monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count().__next__))


def test_a_steady_solve_says_how_far_it_came(ticking):
    flow = pn.cases.cavity(nu=0.01, r=2, h=0.3)
    with pytest.raises(pn.SolveError, match=r"max_seconds = 5 \(it had come to .*residual"):
        pn.solve_steady(flow, 1, max_seconds=5)
    assert pn.solve_steady(flow, 1, max_seconds=1e6).status == "steady"
    with pytest.raises(pn.InputError, match="max_seconds must be greater than 0"):
        pn.solve_steady(flow, max_seconds=0)


@pytest.mark.parametrize("options", [{"t_end": 1}, {"until_periodic": 1e-3}])
def test_a_run_in_time_loses_nothing(options, ticking, tmp_path):
    flow, options = charging(), options | {"k": 1, "steps": 10, "scheme": "bdf2"}
    unbroken = pn.solve(flow, **options)
    with pytest.warns(pn.Notice, match="stopped early: max_seconds = 20 ran out at t = 0"):
        result = pn.solve(flow, **options, max_seconds=20, checkpoint=tmp_path / "c")
    assert result.status == "interrupted" and 0 < result.step == pn.load(tmp_path / "c").step
    for _ in range(30):
        result = pn.solve(flow, **options, max_seconds=60, checkpoint=tmp_path / "c")
        if result.status != "interrupted":
            break
    assert (result.status, result.step) == (unbroken.status, unbroken.step)
    assert result.notes == unbroken.notes
    assert outlet_pressure(result) == pytest.approx(outlet_pressure(unbroken), rel=1e-6)


def test_a_log_gets_whole_lines_of_a_long_solve(monkeypatch, capsys):
    flow = charging(1.0)
    pn.solve(flow, 1, 1, 2)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "FIRST_LINE", 1e-9)
    pn.solve(flow, 1, 1, 2)
    pn.solve_steady(flow, 1)
    said = capsys.readouterr().err
    assert "flow: t = 0.5 of 1 [" in said and "flow: seeking the steady state" in said
    assert "\r" not in said and said.endswith("]\n")
    pn.solve(flow, 1, 1, 2, progress=False)
    with progress.unwatched():
        pn.solve(flow, 1, 1, 2)
    assert not capsys.readouterr().err
