import pickle

import numpy as np
import pytest

import pnsolve as pn

pytestmark = pytest.mark.filterwarnings("error::pnsolve.Notice")


@pytest.fixture
def table(tmp_path):
    def write(text):
        (path := tmp_path / "q.csv").write_text(text, "utf-8")
        return path

    return write


@pytest.mark.parametrize("closed", [True, False])
def test_a_sine_repeats_for_all_times(closed):
    times = np.linspace(0.2, 1.1, 60, endpoint=closed)
    wave = pickle.loads(pickle.dumps(pn.Waveform((times, np.sin(times / 0.9 * 2 * np.pi)), 0.9)))
    t = np.linspace(-2, 3, 777)
    np.testing.assert_allclose([*map(wave, t)], np.sin(t / 0.9 * 2 * np.pi), atol=2e-3)
    before, at, after = (wave(1.1 + step) for step in (-1e-6, 0, 1e-6))
    assert at - before == pytest.approx(after - at, rel=1e-3)
    assert (type(at), wave.period) == (float, 0.9)


@pytest.mark.parametrize("seed", range(5))
def test_steps_and_noise_are_met_and_never_overshot(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(0.01, 1, 20))
    values = 5 * rng.integers(0, 2, 20) + rng.normal(size=20) * (seed % 2)
    wave = pn.Waveform((times, values), scale=2)
    np.testing.assert_allclose([*map(wave, times)], 2 * values, atol=1e-12)
    for i in range(19):
        low, high = sorted(2 * values[i : i + 2])
        assert all(low - 1e-9 <= wave(t) <= high + 1e-9 for t in np.linspace(*times[i : i + 2], 9))
    assert wave.period is None
    with pytest.raises(pn.InputError, match="has no value at t = 0"):
        wave(0)


@pytest.mark.parametrize(
    ("heading", "time", "size"),
    [
        ("t (ms),Q (mL/s)", 1e-3, 1e-6),
        ("time_s,flow_L_per_min", 1, 1e-3 / 60),
        ("Time,Speed\nms,cm/s", 1e-3, 1e-2),
        ("Zeit [min],p [mmHg]", 60, 133.322),
        ("s,kPa", 1, 1e3),
    ],
)
def test_units_are_converted_with_a_notice(table, heading, time, size):
    with pytest.warns(pn.Notice, match="converted"):
        wave = pn.Waveform(table(f"{heading}\n0,1\n2,3\n"))
    assert wave(time) == pytest.approx(2 * size, rel=1e-5)


@pytest.mark.parametrize("heading", ["", "t,q\n", "# time,flow\n", "Pump 3\nt (s),Q (m³/s)\n"])
def test_a_table_without_other_units_is_taken_as_it_stands(table, heading):
    assert pn.Waveform(table(f"{heading}0,1\n2,3\n"))(1) == pytest.approx(2)


def test_negatives_as_spreadsheets_write_them(table):
    wave = pn.Waveform(table("t;q\n0;1,5\n1;2\n2;(0,75)\n3;2-\n4;1\n"))
    assert list(wave.values) == [1.5, 2, -0.75, -2, 1]


def test_columns(table):
    path = table(";left;time;right (m/s)\n0;1,5;0;7\n1;2,5;1;9\n")
    assert [pn.Waveform(path, column=c)(0.5) for c in ("left", "Right", 4)] == [2, 8, 8]
    for column in (None, "middle"):
        with pytest.raises(pn.InputError, match="choose one with column=: 2 or 'left', 4 or"):
            pn.Waveform(path, column=column)


@pytest.mark.parametrize(
    ("text", "period", "message"),
    [
        ("0,1\n1,2\n2,\n3,1\n", None, "dropped 1 of the waveform's 4 rows.*line 3"),
        ("t,q (gal/day)\n0,1\n1,2\n", None, "'gal/day' is unknown"),
        ("0,1\n1,2\n", 1, "jumps from 2 to 1"),
        ("0,1\n1,2\n", 1000, "covers only 1 of its period"),
    ],
)
def test_notices(table, text, period, message):
    with pytest.warns(pn.Notice, match=message):
        pn.Waveform(table(text), period)


@pytest.mark.parametrize(
    ("source", "period", "message"),
    [
        ("t,q\n0,1\n1,2\n1,3\n", None, "must rise, but 1 follows 1 at line 4"),
        ("0,1\n900,1\n", 0.9, "longer than its period"),
        ("0,1\n1,1\n", 0, "period must be greater"),
        ("time,p,q\n10:00:01,1,2\n10:00:02,2,3\n", None, "plain numbers"),
        ("t,q\n0 ms,1\n5 ms,2\n", None, "line 2 has '0 ms'.*Move the unit"),
        ("t,q,p\n0,1 mL/s,8\n1,2 mL/s,9\n", None, "choose one with column="),
        ("0,1\n1,1\nagain\n0,1\n1,1\n", None, "another begins at line 4"),
        (([0, 1], [1, np.nan]), None, "finite numbers"),
        (([0, 1], [1]), None, "equally long"),
    ],
)
def test_refusals(table, source, period, message):
    with pytest.raises(pn.InputError, match=message):
        pn.Waveform(table(source) if isinstance(source, str) else source, period)
