"""Runs until periodic, against exact circuits and long plain runs."""

import numpy as np
import pytest

import pnsolve as pn
from tests.solvers.pulsing import charging, duct, mean_shear, outlet_pressure, pipe, sine, tee, wave

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
PRESSURE = {"p": outlet_pressure}


def last_period(result):
    return result.history[result.history.t > result.t - 1 + 1e-9]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.long)])
def test_two_slow_outlets_reach_the_exact_circuit_in_five_beats(seed):
    rng = np.random.default_rng(seed)
    proximal, distal, slow = 2e7 * rng.uniform(1, 3, 2), 2e8 * rng.uniform(1, 3, 2), [2, 9]
    flow = tee(*map(pn.Windkessel, proximal, distal, slow / distal))
    record = {"p": lambda r: r.force("right")[0] / 2e-3, "q": lambda r: r.flow_rate("left")}
    result = pn.solve(flow, 1, steps=40, scheme="bdf2", until_periodic=1e-3, record=record)
    assert result.status == "periodic" and result.t <= 5
    beat = last_period(result)
    pressure = rate = 0  # the vessel's own resistance is a thousandth of the proximal ones
    for s, inflow in ((0, 1e-4), (2j * np.pi, -0.5e-4j)):
        each = proximal + distal / (1 + s * np.array(slow))
        own = inflow * np.exp(s * beat.t.to_numpy()) / (1 / each).sum()
        pressure, rate = pressure + own.real, rate + (own / each[0]).real
    assert list(beat.p) == pytest.approx(pressure, rel=1e-3)
    assert list(beat.q) == pytest.approx(rate, abs=2e-7)


@pytest.mark.parametrize(
    "scheme",
    [
        "implicit-euler",
        pytest.param("semi-implicit-euler", marks=pytest.mark.long),
        "midpoint",
        "bdf2",
    ],
)
def test_it_ends_where_a_long_plain_run_does(scheme):
    flow = duct(pn.Pressure(wave(scale=3)), pn.Windkessel(0.5, 4, 1), nu=0.1)
    options = {"k": 1, "scheme": scheme, "record": PRESSURE}
    result = pn.solve(flow, steps=8, until_periodic=1e-3, **options)
    plain = pn.solve(flow, t_end=15, steps=120, **options)
    assert result.status == "periodic" and result.t <= 5
    for column in ("p", "energy"):
        expected = last_period(plain)[column]
        assert list(last_period(result)[column]) == pytest.approx(list(expected), rel=1e-3)
    assert mean_shear(result) == pytest.approx(mean_shear(plain), rel=1e-3, abs=1e-4)
    assert result.mean_wall_shear("wall").attrs["window"] == pytest.approx((result.t - 1, result.t))


def test_the_ringing_of_the_start_is_no_doubt_about_the_periodic_flow():
    flow = pipe(2e-3, pn.Pressure(wave(scale=3000)))
    flow = flow.replace(boundaries={**flow.boundaries, "out": pn.Windkessel(1e9, 1e10, 4e-10)})
    heard = []
    result = pn.solve(
        flow,
        1,
        steps=16,
        scheme="midpoint",
        until_periodic=1e-3,
        callback=lambda step: heard.extend(step.notes),
    )
    assert "swings" in " ".join(heard) and "swings" not in " ".join(result.notes)


def test_a_slow_viscous_mode_is_not_taken_for_periodic():
    """The fluid follows its wall at 10% a period, so the distance is ten times the change."""
    walls = {"wall": pn.Velocity((1, 0)), "in": pn.Periodic("out")}
    flow = duct(pn.Pressure(), nu=0.01, h=0.3).replace(boundaries=walls)
    result = pn.solve(flow, 2, steps=4, until_periodic=0.3, period=1)
    assert result.status == "periodic" and 1 - np.sqrt(2 * result.energy) < 0.3


def test_adaptive_steps_and_the_defaults():
    exact = 11 + (-0.5j * (1 + 10 / (1 + 8j * np.pi))).real
    adaptive = pn.solve(charging(), 1, scheme="bdf2", adaptive=1e-3, until_periodic=1e-3)
    assert adaptive.t <= 5 and outlet_pressure(adaptive) == pytest.approx(exact, rel=2e-3)
    # The flow's own end and steps are not those of a run until periodic.
    result = pn.solve(charging(t_end=0.5, steps=3), 1, until_periodic=1e-2)
    assert result.step == 100 * result.t
    assert outlet_pressure(result) == pytest.approx(exact, rel=1e-3)


def test_a_pulse_that_ramps_up_is_waited_for():
    flow = charging(lambda t: min(t / 5, 1) * sine(t))
    result = pn.solve(flow, 1, steps=8, until_periodic=1e-2, period=1, record=PRESSURE)
    assert result.t > 5 and last_period(result).p.mean() == pytest.approx(11, rel=1e-2)


def test_the_limit_is_told_and_a_checkpoint_goes_on_from_it(tmp_path):
    flow, path = charging(), tmp_path / "c"
    options = {"scheme": "bdf2", "until_periodic": 1e-6, "record": PRESSURE}
    with pytest.warns(pn.Notice, match="not yet periodic: the run reached its limit at t = 2,"):
        assert pn.solve(flow, 1, 2.5, 25, checkpoint=path, **options).status == "finished"

    def stop(result):
        if result.step == 24:
            raise KeyboardInterrupt

    assert pn.solve(flow, 1, steps=10, checkpoint=path, callback=stop, **options).step == 24
    unbroken = pn.solve(flow, 1, steps=10, **options)
    for _ in range(2):
        resumed = pn.solve(flow, 1, steps=10, checkpoint=path, **options)
        assert (resumed.status, resumed.notes) == ("periodic", unbroken.notes)
        assert list(resumed.history.p) == pytest.approx(list(unbroken.history.p), rel=1e-7)
    assert mean_shear(pn.load(path)) == pytest.approx(mean_shear(unbroken))
    with pytest.raises(pn.InputError, match="run with until_periodic"):
        pn.solve(flow, 1, 9, 90, scheme="bdf2", checkpoint=path)


@pytest.mark.parametrize("t_end", [1, 1.3])
def test_a_plain_checkpoint_goes_on_until_periodic(t_end, tmp_path):
    options = {"checkpoint": tmp_path / "c", "record": PRESSURE}
    pn.solve(charging(), 1, t_end, round(10 * t_end), **options)
    result = pn.solve(charging(), 1, steps=10, until_periodic=1e-3, **options)
    assert last_period(result).p.mean() == pytest.approx(11, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        (sine, {}, "needs a period"),
        (sine, {"period": 0.8}, "does not repeat with the period 0.8"),
        (None, {"t_end": 1.5}, "at least two periods"),
        (None, {"t_end": 10, "steps": 20}, "Without t_end, steps counts those of one period"),
        (None, {"until_steady": 1e-3}, "not both"),
        (None, {"average_from": 1}, "leave out average_from"),
        (None, {"until_periodic": 5}, "relative distance"),
        (None, {"until_periodic": True}, "must be a number"),
    ],
)
def test_bad_input(rate, options, message):
    with pytest.raises(pn.InputError, match=message):
        pn.solve(charging(rate), 1, **{"until_periodic": 1e-3, **options})
