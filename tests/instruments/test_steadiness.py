"""Data that are no flow curve are not fitted as one, and true flow curves raise no such doubt."""

import numpy as np
import pandas as pd
import pytest

import pnsolve as pn
from pnsolve.instruments import steadiness

pytestmark = pytest.mark.filterwarnings("error::pnsolve.Notice")


def other_tests(seed):
    rng = np.random.default_rng(seed)
    count, rate, stress = rng.integers(15, 200), *10 ** rng.uniform(-1, 3, 2)
    t = np.linspace(0.01, 1, count)

    def noise(size):
        return np.exp(size * rng.normal(size=count))

    start = np.r_[0.6, 0.93, np.ones(count - 2)]
    return {
        "start-up": (rate * start * noise(1e-4), stress * start**1.4 * noise(0.003)),
        "slow start-up": (rate * (1 - np.exp(-20 * t)), stress * (1 + t * np.exp(-9 * t))),
        "time sweep": (rate * noise(0.05), stress * (2 - t) * noise(0.01)),
        "temperature ramp": (rate * start * noise(0.01), stress * np.exp(-2 * t)),
        "creep": (rate * t**-0.7 * noise(0.02), stress * noise(0.002)),
        "creep, exactly": (rate * t**-0.7, np.full(count, stress)),
        "oscillation": (rate * np.sin(19 * t), stress * np.sin(19 * t + 0.2)),
    }


@pytest.mark.parametrize("seed", range(10))
def test_other_tests_are_refused_or_doubted(seed):
    for name, curve in other_tests(seed).items():
        with pytest.raises((pn.InputError, pn.Notice), match="no flow curve|range of shear rates"):
            pn.fit(curve)
            pytest.fail(name)


def test_a_named_law_is_fitted_with_a_notice():
    curve = other_tests(0)["start-up"]
    with pytest.raises(pn.InputError, match="at one shear rate.*name a law"):
        pn.fit(curve)
    with pytest.warns(pn.Notice, match="may be no flow curve"):
        assert pn.fit(curve, law="power-law").law == "power-law"
    assert pn.fit(([5] * 9, [10] * 9), law="newtonian").parameters.value["mu"] == pytest.approx(2)


def test_a_sweep_with_a_long_hold_and_two_rates_alone():
    for rate in (np.r_[np.geomspace(0.1, 1000, 20), np.full(50, 1000)], np.repeat([1.0, 90], 10)):
        with pytest.warns(pn.Notice, match="may be no flow curve"):
            pn.fit((rate, 2 * rate**0.5))


@pytest.mark.parametrize("seed", range(5))
def test_true_flow_curves_raise_no_doubt(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        low, decades, count = 10 ** rng.uniform(-3, 1), rng.uniform(0.3, 6), rng.integers(5, 300)
        rate = rng.choice([np.geomspace, np.linspace])(low, low * 10**decades, count)
        rate = [rate, rate[::-1], np.r_[rate, rate[::-1]], np.repeat(rate, 3)][rng.integers(4)]
        plateau = rng.choice([0, rng.uniform(0, 3)])  # times the stress above it, at the top
        stress = plateau + (rate / rate.max()) ** rng.uniform(0.2, 1.3)
        stress *= np.exp(rng.uniform(0, 0.02) * rng.normal(size=len(rate)))
        assert not list(steadiness.faults(rate, stress, {}, one_rate_will_do=False))


def test_what_a_tables_other_columns_show(tmp_path):
    rate = np.geomspace(1, 100, 12)
    table = pd.DataFrame({"Shear rate (1/s)": rate, "Stress (Pa)": 2 * rate**0.5})
    path = tmp_path / "test.csv"

    def fits(columns):
        table.assign(**columns).to_csv(path, index=False)
        yield lambda: pn.fit(table.assign(**columns), law="power-law")
        yield lambda: pn.fit(path, law="power-law")
        yield lambda: pn.fit(pn.read_flow_curves(path), law="power-law")

    for fit in fits({"Temperature (°F)": np.linspace(68, 104, 12)}):
        with pytest.warns(pn.Notice, match="temperature changes by 20 K"):
            fit()
    for name in ("G' (Pa)", "Frequency (Hz)", "tan(delta)", "Модуль потерь"):
        for fit in fits({name: rate}):
            with pytest.raises(pn.InputError, match="oscillatory test"):
                fit()
    for fit in fits({"Temperature (°C)": np.linspace(25, 25.4, 12), "G' (Pa)": 0}):
        assert fit().misfit < 1e-6
