"""What starts a step's iteration, and which factors it takes. Neither may change the answer."""

from types import SimpleNamespace

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.runs.state import Settings
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.fields import fields_of
from pnsolve.solvers.nonlinear.convergence import small_in_all_cells
from pnsolve.solvers.nonlinear.kept_factors import KeptFactors
from pnsolve.solvers.time.prediction import Recurrence, polynomial
from pnsolve.solvers.time.stepping import march

ONES = np.ones(30)


def waves(seed):
    """A mean, a decay and three harmonics, with 12.3 steps of length 1 to a period."""
    shapes = np.random.default_rng(seed).normal(size=(8, len(ONES)))

    def at(t):
        phases = 2 * np.pi * t / 12.3 * np.arange(1, 4)
        return np.r_[1, np.exp(-t / 9), np.cos(phases), np.sin(phases)] @ shapes

    return at


def followed(at, times):
    recurrence = Recurrence(ONES, tol=1e-12)
    for t in times:
        recurrence.note(t, at(t))
    return recurrence


@pytest.mark.parametrize("seed", range(3))
def test_a_recurrence_continues_waves_that_a_polynomial_cannot(seed):
    at = waves(seed)
    assert followed(at, range(40)).predict(40) == pytest.approx(at(40), abs=1e-6)
    past = [(t, at(t)) for t in range(39, 33, -1)]
    assert np.abs(polynomial(past, 40, ONES) - at(40)).max() > 0.1


def test_a_recurrence_says_nothing_of_another_step_of_rest_or_after_a_surprise():
    at = waves(0)
    assert followed(at, range(20)).predict(20.5) is None
    assert followed(at, [*range(20), 19.5]).predict(20) is None
    assert followed(lambda t: ONES, range(20)).predict(20) is None
    assert followed(lambda t: at(t) + 100 * (t == 19) * waves(1)(0), range(20)).predict(20) is None


def test_a_polynomial_is_continued_exactly_over_unequal_steps():
    past = [(t, (t**3 - t) * ONES) for t in (2.0, 1.7, 1.1, 1.0, 0.3, 0.0)]
    assert polynomial(past, 2.5, ONES) == pytest.approx((2.5**3 - 2.5) * ONES)


def test_factors_are_kept_only_once_the_flow_has_come_back():
    library, places = KeptFactors(np.ones(1)), [np.array([x]) for x in (0.0, 1.0, 2.0)]
    for place in places:
        assert library.nearest(1.0, place) is None
        library.add(SimpleNamespace(size=1), 1.0, place)
    assert library.nearest(1.0, places[0]) is None
    kept = [SimpleNamespace(size=1, number=n) for n in range(3)]
    for factors, place in zip(kept, places, strict=True):
        library.add(factors, 1.0, place)
    assert library.nearest(1.0, np.array([0.9])) is kept[1]
    assert library.nearest(2.0, places[1]) is None  # a step of half the length
    library.add(SimpleNamespace(size=1e12), 1.0, np.array([0.9]))
    assert library.nearest(1.0, np.array([0.9])) is kept[1]


@pytest.mark.filterwarnings("ignore::pnsolve.Notice")
def test_a_periodic_flow_takes_one_correction_a_step_and_stays_within_the_tolerance():
    flow = pn.cases.hunchback(h=0.5, nu=0.05, peak=lambda t: 0.3 + 0.2 * np.sin(np.pi * t))
    loose, tight = (pn.solve(flow, 1, 8, 80, scheme="midpoint", tol=tol) for tol in (1e-3, 1e-8))
    assert loose.history.iterations[-21:-1].median() == 0
    assert loose.history.energy.to_numpy() == pytest.approx(tight.history.energy, rel=2e-3)


@pytest.mark.filterwarnings("ignore::pnsolve.Notice")
def test_an_error_in_a_small_cell_is_noticed_though_its_norm_is_small():
    flow, tol = pn.cases.cylinder(h=0.4), 1e-3
    spaces, u = spaces_for(flow, 2), pn.solve_steady(flow, tol=tol).state.velocity
    equation = SimpleNamespace(spaces=spaces, fields=fields_of(flow, spaces), floor=0.0)
    at = SimpleNamespace(x=u, u=u, equation=equation)
    local = np.zeros(len(u))
    local[spaces.element.dofs[spaces.tables.cells.dx.sum(axis=0).argmin()]] = 1
    even, local = (tol / 2 * spaces.norm(u) * v / spaces.norm(v) for v in (u, local))
    assert small_in_all_cells(even, at, tol) and not small_in_all_cells(local, at, tol)


def test_a_similar_run_saves_work_and_leaves_the_answer():
    settings = Settings(1, 2.0, 4, tol=1e-9)
    near = pn.cases.hunchback(h=0.5, r=1.51)
    guide = [(result.t, result.state.fields) for result in march(near, settings)]
    flow = pn.cases.hunchback(h=0.5)
    (*_, alone), (*_, guided) = march(flow, settings), march(flow, settings, guide=guide)
    assert guided.state.velocity == pytest.approx(alone.state.velocity, abs=1e-8)
    assert guided.iterations < alone.iterations


def test_the_midpoint_rule_loses_a_slight_divergence_of_the_start_at_once():
    flow = pn.cases.shear_layer(h=0.25)
    flow = flow.replace(initial=(1 + 1e-4 * ng.sin(2 * np.pi * ng.x), 0))
    divergence = pn.solve(flow, 1, 0.1, 3, scheme="midpoint").history.divergence
    assert divergence[0] > 1e-5 and divergence[1:].max() < 1e-11
