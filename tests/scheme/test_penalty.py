"""`Flow(penalty=...)`, the factor on the paper's penalty on jumps."""

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from tests.scheme.settings import THIN, close
from tests.shapes import channel, tube

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


def duct(fluid=THIN, **options):
    ends = {"in": pn.Velocity((1 + ng.sin(3 * ng.y), 0)), "out": pn.Outflow(), "wall": pn.NoSlip()}
    return pn.Flow(channel(1.0, 0.4), fluid, ends, **options)


def size_of_jumps(result):
    u = result.velocity
    jump = u - u.Other()
    return ng.Integrate(jump * jump * ng.dx(element_boundary=True), result.mesh) ** 0.5


def test_the_jumps_fall_in_proportion_to_a_large_penalty():
    def swirl(penalty):
        flow = duct(pn.Newtonian(1), penalty=penalty, force=(ng.sin(4 * ng.y), ng.x**2))
        return pn.solve_steady(flow.replace(boundaries=flow.boundaries | {"in": pn.NoSlip()}), 4)

    assert size_of_jumps(swirl(1e5)) == pytest.approx(10 * size_of_jumps(swirl(1e6)), rel=0.05)


def test_both_methods_take_it_and_the_forces_still_balance():
    flow = duct(penalty=10, inertia=False)
    newton, picard = (pn.solve_steady(flow, 1, method=m) for m in ("newton", "picard"))
    close(picard.state.velocity, newton.state.velocity, 1e-5)
    paper = pn.solve_steady(flow.replace(penalty=1), 1)
    assert abs(paper.force("wall")[0] / newton.force("wall")[0] - 1) > 0.01
    total = np.sum([newton.force(name) for name in flow.boundaries], axis=0)
    assert np.abs(total).max() < 1e-5 * newton.force("wall")[0]


@pytest.mark.parametrize("k", [1, 2])
def test_a_locked_flow_has_a_notice(k):
    ends = {"in": pn.Pressure(1), "out": pn.Pressure(0), "wall": pn.NoSlip(), "axis": pn.Axis()}
    flow = pn.Flow(tube(), pn.PowerLaw(1, 1.5), ends, penalty=1e4, axisymmetric=True)
    result, exact = pn.solve_steady(flow, k), np.pi / 5 * (1 / 4) ** 2
    error = abs(result.flow_rate("out") / exact - 1)
    assert error > 0.1 if k == 1 else error < 0.02
    assert any("so large a penalty" in note for note in result.notes) == (k == 1)


def test_so_has_one_that_a_users_own_penalty_locks():
    def own(u, v):
        return 1e6 * (u - u.Other()) * (v - v.Other()) * ng.dx(skeleton=True) + 1e6 * u * v * ng.ds(
            "wall"
        )

    ends = {"in": pn.Pressure(1), "out": pn.Pressure(0), "wall": pn.NoSlip(), "axis": pn.Axis()}
    result = pn.solve_steady(
        pn.Flow(tube(), pn.PowerLaw(1, 1.5), ends, extra=own, axisymmetric=True), 1
    )
    assert abs(result.flow_rate("out") / (np.pi / 80) - 1) > 0.1
    assert any("so large a penalty" in note for note in result.notes)


def test_it_is_stored_and_tells_checkpoints_apart(tmp_path):
    path = tmp_path / "run.pnsolve"
    pn.solve(duct(penalty=3), 1, 0.1, 1, checkpoint=path)
    assert pn.load(path).flow.penalty == 3
    with pytest.raises(pn.InputError, match="the penalty differs"):
        pn.solve(duct(), 1, 0.2, 2, checkpoint=path)


@pytest.mark.parametrize("penalty", [0, -1, np.inf, "10", None, True])
def test_it_must_be_a_positive_number(penalty):
    with pytest.raises(pn.InputError, match="penalty must be"):
        duct(penalty=penalty)
