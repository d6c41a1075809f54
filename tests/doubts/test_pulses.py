"""The notices about pulses, and the averages of an extended checkpoint."""

import re

import numpy as np
import pytest

import pnsolve as pn
from tests.solvers.pulsing import (
    beat,
    charging,
    duct,
    mean_shear,
    outlet_pressure,
    pipe,
    sine,
    wave,
    womersley,
)

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


def said(result, words):
    return " ".join(note for note in result.notes if words in note)


def run(flow, t_end, **options):
    return pn.solve(flow, 1, t_end, round(12 * t_end), scheme="bdf2", **options)


@pytest.mark.parametrize(("rate", "t_end"), [(None, 6), (sine, 5), (None, 2.3)])
def test_a_windkessel_that_still_fills_is_told_with_its_size(rate, t_end):
    note = said(run(charging(rate), t_end), "not yet periodic")
    before, now = (1 - np.exp(-t / 4) for t in (t_end - 1, t_end))
    if (exact := (1 - before) / now) > 1:
        assert "pressure 100% or more" in note
    else:
        size = float(re.search(r"pressure about ([\d.]+)%", note)[1]) / 100
        assert size == pytest.approx(exact, rel=0.15)
    assert ("period=1" in note) == (rate is sine)


def test_a_periodic_run_and_runs_without_a_pulse_are_left_alone():
    full = duct(pn.Inflow(flow_rate=wave()), pn.Windkessel(1, 10, 0.4, initial=9.8))
    assert not said(run(full, 2), "period") and not said(run(full, 2.3), "period")
    square = duct(pn.Inflow(lambda t: 1 + (t % 0.7 < 0.3)))  # its period ends between two steps
    assert not said(run(square, 1.75), "not yet periodic")
    for rate in (
        lambda t: min(t, 1),
        lambda t: np.sin(t / 2) ** 2,
        lambda t: np.sin(np.pi * t / 2),
        lambda t: np.exp(-((t - 1) ** 2)),
        lambda t: t * sine(t),
    ):
        result = run(duct(pn.Inflow(rate)), 2)
        assert not said(result, "period") and not said(result, "TAWSS")


@pytest.mark.parametrize(
    ("rate", "t_end", "options", "count"),
    [
        (wave(), 0.5, {}, "0.5"),
        (sine, 0.5, {}, "0.5"),
        (lambda t, pulse=wave(): pulse(t), 2.5, {}, "2.5"),  # noqa: B008
        (lambda t: 1 + (t % 0.7 < 0.3), 1.75, {}, "2.5"),
        (wave(), 2, {"average_from": 0.5}, "1.5"),
        (wave(), 2.5, {"average_from": 0.5}, None),
        (sine, 2.5, {"period": 1}, None),
        (sine, 2, {}, None),
    ],
)
def test_an_average_over_a_broken_number_of_periods(rate, t_end, options, count):
    note = said(run(duct(pn.Inflow(rate)), t_end, **options), "broken number")
    assert f"cover {count} periods" in note if count else not note


def test_a_wall_that_swings_is_a_pulse_too():
    flow = duct(pn.Pressure())
    flow = flow.replace(boundaries={**flow.boundaries, "wall": pn.Velocity(lambda t: (sine(t), 0))})
    assert "1.5 periods of 1," in said(run(flow, 1.5), "broken number")


def reversing(t):
    return 1 + 1.5 * np.sin(2 * np.pi * t)


@pytest.mark.parametrize(
    ("shape", "scheme", "steps", "coarse"),
    [
        (beat, "bdf2", 12, True),
        (beat, "implicit-euler", 20, True),
        (reversing, "bdf2", 10, True),
        (reversing, "bdf2", 16, False),
        (sine, "midpoint", 16, False),
    ],
)
def test_steps_that_are_too_long_for_the_shear(shape, scheme, steps, coarse):
    rate = wave(shape, 2e-7)
    flow = pipe(2e-3, pn.Inflow(flow_rate=rate, profile="womersley"))
    result, (tawss, osi) = pn.solve(flow, 3, 2, 2 * steps, scheme=scheme), womersley(2e-3, rate)
    error = np.abs((np.array(mean_shear(result)) - (tawss, osi)) / (tawss, max(osi, 0.02))).max()
    assert error > 0.1 if coarse else error < 0.02
    assert bool(said(result, "too long for TAWSS and OSI")) == coarse


def test_an_inflow_that_only_leaves():
    def notice(inflow, outlet=None, name="in"):
        flow = duct(pn.Pressure(), outlet)
        return said(run(flow.replace(boundaries={**flow.boundaries, name: inflow}), 1), "fluid out")

    for shape in (sine, beat):
        assert "scale=-1" in notice(pn.Inflow(flow_rate=wave(shape, -1)))
        assert not notice(pn.Inflow(flow_rate=wave(shape)))
    assert "change its sign" in notice(pn.Inflow(-1), pn.Windkessel(1))
    assert not notice(pn.Inflow(-1)) and not notice(pn.Inflow(lambda t: -min(t, 1)))
    assert not notice(pn.Inflow(wave(scale=-1)), name="out")
    assert not notice(pn.Inflow(wave(lambda t: sine(t) - 1)))


@pytest.mark.parametrize("options", [{}, {"adaptive": 1e-2}, {"period": 0.75}])
def test_an_extended_checkpoint_averages_as_the_unbroken_run(options, tmp_path):
    flow, options = charging(nu=0.1), options | {"scheme": "bdf2", "k": 1}
    close = options.get("adaptive", 1e-5)  # adaptive steps are cut short by each end
    for steps in (5, 12, 13, 19, 31):
        settings = options | {"t_end": steps / 10, "steps": steps}
        resumed = pn.solve(flow, checkpoint=tmp_path / "c", **settings)
        unbroken = pn.solve(flow, **settings)
        windows = [r.mean_wall_shear("wall").attrs["window"] for r in (resumed, unbroken)]
        assert windows[0] == pytest.approx(windows[1])
        assert mean_shear(resumed) == pytest.approx(mean_shear(unbroken), rel=close, abs=1e-7)
        assert outlet_pressure(resumed) == pytest.approx(outlet_pressure(unbroken), rel=close)
        assert "adaptive" in options or said(resumed, "period") == said(unbroken, "period")
