"""A checkpoint of format 4, and what one of format 3 lacks. Never write these files again."""

import shutil
from pathlib import Path

import pytest

import pnsolve as pn
from tests.solvers.pulsing import mean_shear, outlet_pressure, wave

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


def copied(name, folder):
    """The file, and its flow with the pulse put back."""
    path = shutil.copy(Path(__file__).parent / name, folder)
    flow = pn.load(path).flow
    return path, flow.replace(boundaries={**flow.boundaries, "in": pn.Inflow(flow_rate=wave())})


def test_a_run_until_periodic_that_started_from_a_result(tmp_path):
    path, flow = copied("format4-periodic.pnsolve", tmp_path)
    stored, seen = pn.load(path), []
    assert (stored.status, stored.t, flow.boundaries["out"].initial) == ("interrupted", 1, 3)
    options = {"steps": 8, "scheme": "bdf2", "until_periodic": 1e-3}
    resumed = pn.solve(flow, 1, **options, checkpoint=path, callback=seen.append)
    unbroken = pn.solve(flow, 1, **options)
    assert (seen[0].t, resumed.status, resumed.t) == (1, "periodic", unbroken.t)
    assert list(resumed.history.energy) == pytest.approx(list(unbroken.history.energy))
    assert outlet_pressure(resumed) == pytest.approx(outlet_pressure(unbroken))


def test_a_pulse_of_format_3_says_when_it_cannot_average_its_last_period(tmp_path):
    path, flow = copied("format3-pulse.pnsolve", tmp_path)
    assert flow.boundaries["out"].initial == 0
    with pytest.warns(pn.Notice, match="cover 1.5 periods.*the checkpoint kept no data"):
        pn.solve(flow, 1, 2, 16, scheme="bdf2", checkpoint=path)
    resumed = pn.solve(flow, 1, 3, 24, scheme="bdf2", checkpoint=path)
    unbroken = pn.solve(flow, 1, 3, 24, scheme="bdf2")
    assert mean_shear(resumed) == pytest.approx(mean_shear(unbroken))
    assert not any("averages" in note for note in resumed.notes)
