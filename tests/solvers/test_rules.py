"""Each decision of Newton's method, on its own."""

from types import SimpleNamespace

import numpy as np
import pytest

import pnsolve as pn
from pnsolve.solvers.linear.krylov import gmres
from pnsolve.solvers.nonlinear import convergence, newton
from pnsolve.solvers.nonlinear.line_search import advance
from pnsolve.solvers.nonlinear.rules import (
    Acceleration,
    Diverged,
    Refactoring,
    Stalling,
    wanted_reduction,
)


def test_a_linear_solve_is_asked_for_no_more_than_the_tolerance_needs():
    far, near, nearer = (wanted_reduction(error, 1e-7) for error in (1.0, 3e-7, 1.01e-7))
    assert far < near < nearer < 1
    assert near * 3e-7 < 1e-7
    assert wanted_reduction(1e-8, 1e-7) == far  # the forces are left to balance


def test_factors_are_kept_while_they_do_as_well_as_new_ones():
    rule = Refactoring()
    rule.count_solve(iterations=3, gain=3.0, fresh=True)
    for _ in range(100):
        rule.count_solve(iterations=3, gain=3.0, fresh=False)
        rule.count_accelerated_step(gain=1.0)
    assert not rule.due(cost=1, first_step=True)


def test_factors_are_renewed_once_they_have_wasted_their_cost():
    rule = Refactoring()
    rule.count_solve(iterations=3, gain=3.0, fresh=True)
    rule.count_solve(iterations=8, gain=3.0, fresh=False)
    assert not rule.due(cost=8, first_step=False)
    assert rule.due(cost=8, first_step=True)
    for _ in range(4):
        rule.count_accelerated_step(gain=0.0)
    assert rule.due(cost=8, first_step=False)
    rule.renewed()
    assert not rule.due(cost=8, first_step=True)


def test_new_factors_are_poor_if_they_need_many_iterations():
    assert not Refactoring.poor(iterations=4, gain=3.0)
    assert Refactoring.poor(iterations=8, gain=3.0)


def test_acceleration_applies_only_near_the_solution_and_once_started():
    rule = Acceleration(allowed=True)
    rule.stop()
    assert not rule.applies(1e-4)
    rule.start()
    assert [rule.applies(error) for error in (0.5, 1e-4)] == [False, True]


def test_acceleration_solves_a_linear_problem_that_plain_iteration_cannot():
    matrix, right = np.array([[3.0, 1.0], [-1.0, 4.0]]), np.array([1.0, 2.0])
    rule, u = Acceleration(allowed=True), np.zeros(2)
    rule.start()
    for _ in range(3):
        u = rule.next(u, right - matrix @ u, np.ones(2))
    assert matrix @ u == pytest.approx(right)


def test_acceleration_forgives_its_first_step_and_no_other():
    rule = Acceleration(allowed=True)
    rule.start()
    rule.next(np.zeros(1), np.ones(1), np.ones(1))
    rule.judge(before=1e-3, error=2e-3)
    assert rule.under_way
    rule.next(np.ones(1), np.full(1, 0.5), np.ones(1))
    rule.judge(before=1e-3, error=0.5e-3)
    assert rule.under_way
    rule.judge(before=1e-3, error=0.9e-3)
    assert not rule.under_way and not rule.applies(1e-3)


def steps_until_stalled(rule):
    for count in range(1, 100):
        try:
            rule.note(1.0)
        except Diverged:
            return count


def test_a_convective_stall_is_given_up_sooner_than_a_viscous_one():
    convective, viscous = (
        Stalling(True, has_exact_steps=True),
        Stalling(False, has_exact_steps=True),
    )
    assert 5 < steps_until_stalled(convective) < steps_until_stalled(viscous) / 2
    assert viscous.wants_exact_steps and not convective.wants_exact_steps


def test_slow_progress_is_no_stall():
    rule = Stalling(False, has_exact_steps=True)
    for length in 0.95 ** np.arange(200):
        rule.note(length)
    assert not rule.wants_exact_steps


def one_unknown(residual):
    def linearise(u):
        fields = SimpleNamespace(velocity=np.asarray, velocity_norm=np.linalg.norm, others=())
        equation = SimpleNamespace(spaces=SimpleNamespace(volume=1.0), fields=fields)
        return SimpleNamespace(x=u, momentum=residual(u), terms=[], equation=equation)

    return linearise


def test_the_line_search_takes_a_good_step_whole_and_cuts_an_overshoot():
    linear, cubic = one_unknown(lambda u: u - 1), one_unknown(lambda u: u**3 - 1)
    start = np.array([0.01])
    assert advance(linear(start), 1 - start, linear).x == pytest.approx(1)
    newton_step = (1 - start**3) / (3 * start**2)
    assert 0.1 < advance(cubic(start), newton_step, cubic).x[0] < 1.3


def test_the_line_search_gives_up_where_nothing_is_finite():
    start, broken = one_unknown(lambda u: u - 2)(np.ones(1)), one_unknown(lambda u: u * np.nan)
    with pytest.raises(Diverged, match="no step"):
        advance(start, np.ones(1), broken)


def test_a_failure_while_the_forces_settle_keeps_the_converged_velocity(monkeypatch):
    def fail(*_):
        raise Diverged("round-off")

    def never_done(*_):
        monkeypatch.setattr(newton.Acceleration, "next", fail)
        monkeypatch.setattr(newton, "advance", fail)
        return False

    flow = pn.cases.cavity(r=1.5, h=0.3)
    expected = pn.solve_steady(flow).energy
    monkeypatch.setattr(convergence.Settling, "done", never_done)
    assert pn.solve_steady(flow, tol=1e-6).energy == pytest.approx(expected, rel=1e-5)


def test_a_stall_far_from_the_end_renews_the_factors_twice_in_a_solve():
    rule = Refactoring()
    assert not rule.after_stall(1.5e-7, tol=1e-7) and not rule.due(cost=10, first_step=False)
    for _ in range(2):
        assert rule.after_stall(1e-4, tol=1e-7) and rule.due(cost=10, first_step=False)
        rule.renewed()
    assert not rule.after_stall(1e-4, tol=1e-7)
    rule.begin_solve()
    assert rule.after_stall(1e-4, tol=1e-7)


def test_gmres_ends_early_only_if_it_is_too_slow_for_what_is_needed():
    def iterations(spread, **options):
        diagonal = np.geomspace(1, spread, 50)
        return gmres(lambda x: diagonal * x, np.ones(50), np.ones(50), 1e-12, 10, **options)[1]

    assert [iterations(1e4), iterations(1e4, needed=0.1), iterations(10, needed=0.1)] == [10, 3, 10]
