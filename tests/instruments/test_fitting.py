import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

import pnsolve as pn
from pnsolve.model.fluids import check_law
from pnsolve.model.laws import LAWS
from pnsolve.resources import shipped

pytestmark = pytest.mark.filterwarnings("error::pnsolve.Notice")

RATE = np.geomspace(0.01, 1e4, 37)
SHEETS = {
    "newtonian": [0.05],
    "power-law": [2, 1.4],
    "bingham": [0.05, 5],
    "casson": [0.02, 3],
    "herschel-bulkley": [1, 0.55, 8],
    "carreau": [0.056, 0.00345, 3.3, 0.357],
    "carreau-yasuda": [10, 0.01, 0.3, 0.2, 0.6],
    "cross": [5, 0.02, 0.5, 0.8],
    "sisko": [3, 0.3, 0.05],
    "ellis": [5, 8, 3],
    "papanastasiou": [0.05, 10, 3],
}


def noisy(stress, seed, noise=0.01):
    return stress * np.exp(noise * np.random.default_rng(seed).normal(size=len(stress)))


def stress_of(law):
    return RATE * LAWS[law].from_datasheet(*SHEETS[law], 1).viscosity(RATE)


@pytest.mark.parametrize("law", LAWS)
def test_noisy_data_choose_their_own_law_and_its_parameters(law):
    for seed in range(2):
        fit = pn.fit((RATE, noisy(stress_of(law), seed)), density=900)
        assert fit.law == law
        assert (abs(fit.parameters.value - SHEETS[law]) < 4 * fit.parameters.error).all()
    assert set(fit.laws.index) == set(LAWS)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("time", "force"), [(1e4, 1e-5), (1e-4, 1e6)])
def test_exact_data_are_met_on_any_scale(law, time, force):
    rate, stress = RATE / time, force * stress_of(law)
    fluid = pn.fit((rate, stress), density=900, law=LAWS[law]).fluid
    np.testing.assert_allclose(900 * fluid.viscosity(rate) * rate, stress, rtol=1e-4)
    assert fluid.measured_rates == (rate[0], rate[-1])
    assert (fluid.density, fluid.stress) == (900, "strain")


def test_a_power_law_is_the_regression_line_of_the_logarithms():
    stress = noisy(2 * RATE**0.5, seed=5, noise=0.005)
    line = linregress(np.log(RATE), np.log(stress))
    K = np.exp(line.intercept)
    fit = pn.fit(pd.DataFrame({"shear_rate": RATE, "viscosity": stress / RATE}), law="power-law")
    np.testing.assert_allclose(fit.parameters.value, [K, line.slope], rtol=1e-4)
    np.testing.assert_allclose(fit.parameters.error, [K * line.intercept_stderr, line.stderr], 0.01)
    assert fit.misfit == pytest.approx(np.mean(abs(K * RATE**line.slope / stress - 1)), rel=0.01)
    assert f"K = {K:.4g}" in repr(fit)
    with pytest.raises(pn.InputError, match="needs a density"):
        _ = fit.fluid


def test_one_bad_reading_changes_little():
    stress = noisy(2 * RATE**0.5, seed=0)
    stress[3] *= 2
    fit = pn.fit((RATE, stress))
    np.testing.assert_allclose(fit.parameters.value, [2, 0.5], rtol=0.01)


def test_six_readings_of_a_viscometer():
    rate = np.array([5.11, 10.2, 170, 340, 511, 1022])
    assert pn.fit((rate, noisy(5 + 0.02 * rate, seed=0))).law == "bingham"


@pytest.mark.parametrize("law", LAWS)
def test_the_solver_accepts_a_fit_to_data_whose_stress_dips(law):
    stress = RATE * (0.01 + 10 / (1 + RATE**1.6))
    with pytest.warns(pn.Notice):
        fluid = pn.fit((RATE, stress), density=1000, law=law).fluid
    rates = np.geomspace(1e-8, 1e10, 2000)
    assert np.diff(np.log(fluid.viscosity(rates) * rates)).min() > -1e-9
    check_law(fluid, 1.0)


def test_doubts():
    with pytest.warns(pn.Notice, match="newtonian fit is poor"):
        pn.fit((RATE, RATE**0.5), law="newtonian")
    with pytest.warns(pn.Notice, match="do not determine mu_0 and relaxation_time"):
        pn.fit((RATE, noisy(RATE**0.5, seed=0)), law="carreau")
    with pytest.warns(pn.Notice, match="instrument's offset"):
        pn.fit((RATE, 0.002 + 0.01 * RATE))
    no_yield = pn.fit((RATE, noisy(RATE**0.5, seed=0)), law="herschel-bulkley").parameters
    assert no_yield.value["yield_stress"] < 0.01


def test_points_in_the_instruments_noise_are_left_out_and_drawn_so():
    stress = 0.01 * RATE + 3e-4 * np.cos(np.pi * np.arange(len(RATE)) + np.pi)
    with pytest.warns(pn.Notice, match="leaves out the"), pytest.warns(pn.Notice, match="dropped"):
        fit = pn.fit({"$oil^": pd.DataFrame({"shear_rate": RATE, "stress": stress})})
    assert fit.parameters.value.to_dict() == {"mu": pytest.approx(0.01, rel=0.002)}
    figure = fit.plot()
    figure.draw_without_rendering()
    used, left_out, law = figure.axes[0].lines
    assert figure.axes[0].get_ylabel() == "viscosity (Pa·s)"
    assert left_out.get_xdata().max() < used.get_xdata().min() == fit.measured_rates[0]
    np.testing.assert_allclose(law.get_ydata(), 0.01, rtol=0.002)


def test_the_shipped_curve_gives_the_fluid_that_its_first_line_states():
    fit = pn.fit(shipped("geometries") / "polymer.csv")
    assert fit.law == "carreau"
    np.testing.assert_allclose(fit.parameters.value, [12, 0, 2.5, 0.4], rtol=0.02)


@pytest.mark.parametrize(
    ("curve", "options", "message"),
    [
        ((RATE, RATE), {"law": "carau"}, "Did you mean 'carreau'"),
        ((RATE, RATE), {"density": -1}, "density must be greater"),
        ((RATE, RATE**-0.5), {}, "stress falls"),
        (([1, 2], [1, 2]), {}, "at least 3"),
        (([5, 5, 5, 5], [1, 2, 3, 4]), {}, "a range of shear rates"),
        (([1, 2, 3], [1, 2, 3]), {"law": "cross"}, "more points than"),
        ((RATE, RATE[1:]), {}, "shapes"),
        ({"x": RATE, "y": RATE}, {}, "its columns are"),
        (None, {}, "a flow curve is"),
        (dict.fromkeys("AB", pd.DataFrame()), {}, "2 tests, so choose one: 'A', 'B'"),
    ],
)
def test_refusals(curve, options, message):
    with pytest.raises(pn.InputError, match=message):
        pn.fit(curve, **options)


def test_materials():
    assert pn.material("water").nu == pytest.approx(1.004e-6, rel=1e-3)
    blood = pn.material("blood")
    assert blood.density * blood.viscosity(1e9) == pytest.approx(0.00345, rel=1e-3)
    with pytest.raises(pn.InputError, match="Did you mean 'glycerol'"):
        pn.material("glycerine")
