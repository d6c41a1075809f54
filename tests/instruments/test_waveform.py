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


GALLON = 3.785411784e-3


@pytest.mark.parametrize("gap", [" ", "\t", ",", ";"])
@pytest.mark.parametrize(
    "heading",
    [
        "# time (ms)  rate (mL/s)",
        "# time in ms, rate in mL/s",
        "Time [ms] Flow rate [mL/s]",
        "% time_ms flow_ml_s",
        "# Time (ms) vs flow rate (mL/s)",
        "# time in milliseconds and flow in millilitres per second",
        "Pump 3\n# time flow\n# ms mL/s",
    ],
)
def test_a_heading_need_not_have_the_delimiter_of_the_rows(table, heading, gap):
    with pytest.warns(pn.Notice, match="converted"):
        wave = pn.Waveform(table(f"{heading}\n0{gap}2\n500{gap}3\n1000{gap}2\n"), period=1)
    assert (wave(0.5), wave.quantity) == (pytest.approx(3e-6), "flow rate")


@pytest.mark.parametrize(
    ("heading", "time", "size", "quantity"),
    [
        ("t (s);Q (gpm)", 1, GALLON / 60, "flow rate"),
        ("t;Pump rate [bbl/min]", 1, 42 * GALLON / 60, "flow rate"),
        ("Time in milliseconds;Flow in litres per minute", 1e-3, 1e-3 / 60, "flow rate"),
        ("time in hours;flow in cubic metres per hour", 3600, 1 / 3600, "flow rate"),
        ("time_ms;flow_mlps", 1e-3, 1e-6, "flow rate"),
        ("TimeMs;FlowMlMin", 1e-3, 1e-6 / 60, "flow rate"),
        ("timeSec;PressurekPa", 1, 1e3, "pressure"),
        ("time;InletPressureMmHg", 1, 133.322, "pressure"),
        ("time;pressure_torr", 1, 133.322, "pressure"),
        ("time;p in millimetres of mercury", 1, 133.322, "pressure"),
        ("Zeit in Sekunden;Volumenstrom in Liter pro Minute", 1, 1e-3 / 60, "flow rate"),
        ("Время, мс;Расход, л/мин", 1e-3, 1e-3 / 60, "flow rate"),
        ("Время (с);Давление (мм рт. ст.)", 1, 133.322, "pressure"),
        ("t, мин;Скорость, см/с", 60, 0.01, "speed"),
        ("time;flow\n;mL/s", 1, 1e-6, "flow rate"),
        ("t;q (cm²/s)", 1, 1e-4, "flow rate per depth"),
        ("x;flow mL/s", 1, 1e-6, "flow rate"),
        ("x;u (cm/s)", 1, 1e-2, "speed"),
    ],
)
def test_units_in_words_are_converted_and_remembered(table, heading, time, size, quantity):
    with pytest.warns(pn.Notice, match="converted"):
        wave = pickle.loads(pickle.dumps(pn.Waveform(table(f"{heading}\n0;1\n2;3\n"), scale=-2)))
    assert wave(time) == pytest.approx(-4 * size, rel=1e-5)
    assert (wave.quantity, wave.scale) == (quantity, -2)


@pytest.mark.parametrize(
    "text",
    [
        "time;flow_sccm",
        "time;FlowMgd",
        "time in ticks;flow",
        "time;Flow in thousand litres per hour",
        "time;Flow in imperial gallons per minute",
        "time in tenths of a second;flow",
        "time;flow mL/min/kg",
        "time;flow\ns;barrels per day",
        "# units: mL/s\ntime;flow",
        "# all times are in ms\nt;q",
        "Carotid flow in mL/s",
        "time;mmHg pressure",
        "# flow rate (mL/s) against time (s)",
        "time;flow;unit\n-1;1;mL/s",
    ],
)
def test_a_unit_that_is_not_used_is_questioned(table, text):
    with pytest.warns(pn.Notice, match="taken as they stand"):
        assert pn.Waveform(table(f"{text}\n0;1\n2;3\n"))(2) == 3


@pytest.mark.parametrize(
    "heading",
    [
        "time;inlet flow",
        "Time;Flow rate",
        "timestamp;flow_inlet",
        "t;Q1",
        "x;u (m/s)",
        "t;pbar",
        "times;values",
        "Mean of 5 L/min at the bar\nt;q",
        "Converted from mL/s\nt (s);q (m3/s)",
    ],
)
def test_plain_names_are_no_units(table, heading):
    assert pn.Waveform(table(f"{heading}\n0;1\n2;3\n"))(2) == 3


def test_a_comment_for_each_column_is_questioned(table):
    with pytest.warns(pn.Notice, match="mentions ms"), pytest.warns(pn.Notice, match="ns mL/s"):
        wave = pn.Waveform(table("# time (ms)\n# flow (mL/s)\n0 1\n2 3\n"))
    assert (wave(2), wave.quantity) == (3, None)


def test_windows_1251(tmp_path):
    (path := tmp_path / "q.csv").write_text("t, с;Q, л/с\n0;1,5\n2;3\n", "cp1251")
    with pytest.warns(pn.Notice, match="Windows-1251"), pytest.warns(pn.Notice, match="from л/с"):
        assert pn.Waveform(path)(0) == pytest.approx(1.5e-3)


def test_a_scale_that_converts_a_rare_unit_does_so_once(table):
    rows = "\n0,1\n2,3\n"
    wave = pn.Waveform(table("t,flow_mlps" + rows), scale=1e-6)
    assert (wave(2), wave.scale) == (pytest.approx(3e-6), 1)
    with pytest.warns(pn.Notice, match="to convert the waveform's values from gpm"):
        assert pn.Waveform(table("t,Q (gpm)" + rows), scale=3e-5)(2) == pytest.approx(9e-5)
    assert pn.Waveform(table("# in mL/s\nt,q" + rows), scale=1e-6)(2) == pytest.approx(3e-6)
    with pytest.warns(pn.Notice, match="converts them a second time"):
        assert pn.Waveform(table("t,Q (mL/s)" + rows), scale=1e-6)(2) == pytest.approx(3e-12)


@pytest.mark.parametrize("counts", ["5 4", "5\t10", "5", "# inflow\n5 4"])
def test_a_first_row_that_counts_the_others(table, counts):
    path = table(f"{counts}\n0.0 -1.0\n0.2 -6.0\n0.4 -3.0\n0.6 -2.0\n0.8 -1.0\n")
    assert pn.Waveform(path, period=0.8, scale=-1e-6)(0.2) == pytest.approx(6e-6)


def test_a_first_row_that_only_looks_like_counts(table):
    assert list(pn.Waveform(table("2 4\n3 5\n4 6\n")).times) == [2, 3, 4]
    with pytest.raises(pn.InputError, match="If the first row holds counts"):
        pn.Waveform(table("7 4\n0 5\n1 6\n"))
