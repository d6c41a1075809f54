"""The paper's two tests, and the properties that it proves."""

import math

import ngsolve as ng
import numpy as np
import pytest
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from benchmarks.plain import solve_plain
from pnsolve.scheme.elements.points import evaluate, mesh_points

# k, ν, r, velERR, preERR and the L² error, from a separate plain implementation with high-order
# quadrature and the jumps on all faces. At r ≠ 2 quadrature moves velERR by up to 0.6% and preERR
# by up to 3%.
TEST_1 = [
    (1, 1, 1.5, 7.2729, 0.71444, 0.20282),
    (1, 1, 2, 6.4737, 0.86631, 0.097152),
    (1, 1, 2.5, 10.895, 3.3919, 0.076726),
    (1, 1e-5, 1.5, 0.084625, 0.029789, 0.13976),
    (1, 1e-5, 2, 0.084583, 0.018757, 0.13961),
    (2, 1, 1.5, 0.11115, 0.036697, 0.0077129),
    (2, 1, 2, 0.12459, 0.011513, 0.0043177),
    (2, 1e-5, 2.5, 0.0012164, 4.1779e-5, 0.013545),
]
# The horizontal velocity from Taylor–Hood of order 4 on graded meshes, good to about 2e-4.
POINTS = [(0.5, 1.5), (1, 1.5), (2.5, 1.5), (2.5, 1.25), (1.5, 1), (1.5, 0.5)]
TEST_2 = {
    1.5: [0.2785, 0.2640, 0.2652, 0.2367, 0.0910, -0.0008],
    2: [0.2998, 0.2948, 0.2978, 0.2296, 0.0892, -0.0086],
}


def square(n):
    return MakeStructured2DMesh(quads=False, nx=n, ny=n)


def distance(a, b):
    """The relative L² distance of two velocities."""
    mesh = a.space.mesh
    return math.sqrt(ng.Integrate((a - b) ** 2, mesh, order=8) / ng.Integrate(b * b, mesh, order=8))


@pytest.mark.parametrize(("k", "nu", "r", "velocity", "pressure", "l2"), TEST_1)
def test_errors_of_test_1(k, nu, r, velocity, pressure, l2):
    result = pn.solve(pn.cases.manufactured(nu, r, mesh=square(8)), k, 1, 5, errors=True)
    assert result.errors.velocity == pytest.approx(velocity, rel=1e-3 if r == 2 else 6e-3)
    assert result.errors.pressure == pytest.approx(pressure, rel=1e-3 if r == 2 else 3e-2)
    assert result.errors.l2 == pytest.approx(l2, rel=1e-3 if r == 2 else 1e-2)
    assert result.divergence < 1e-12


def test_the_velocity_error_counts_the_jumps_on_the_boundary():
    """Against rest, a uniform stream has no gradient and jumps only on the boundary."""
    mesh, stream = square(4), (1, 0)
    walls = dict.fromkeys(mesh.GetBoundaries(), pn.Velocity(stream))
    flow = pn.Flow(mesh, pn.PowerLaw(0.5, 2), walls, initial=stream, exact=pn.Exact((0, 0), 0))
    result = pn.solve(flow, 1, 1, 2, errors=True)
    area, perimeter, h_F = 1, 4, 1 / 4
    assert result.errors.velocity == pytest.approx(area + 0.5 * perimeter / h_F)
    assert result.errors.velocity_all_faces == result.errors.velocity
    assert result.history.velocity_error_all_faces.equals(result.history.velocity_error)


@pytest.mark.parametrize("r", TEST_2)
def test_velocities_of_test_2(r):
    result = pn.solve(pn.cases.hunchback(r=r), k=2)
    assert (result.t, result.step, result.status) == (10, 20, "finished")
    values = [result.velocity(result.mesh(*point))[0] for point in POINTS]
    assert values == pytest.approx(TEST_2[r], abs=0.003)


@pytest.mark.parametrize("nu", [1, 1e-5])
@pytest.mark.parametrize("r", [1.5, 2, 2.5])
@pytest.mark.parametrize("k", [1, 2])
def test_at_least_the_papers_rates(k, r, nu):
    expected = 2 * k + 1 if nu < 1 else min(r, 2) * k if r <= 2 or k == 1 else 2 * k
    flows = [pn.cases.manufactured(nu, r, h=1 / n) for n in (8, 16)]
    coarse, fine = (
        pn.solve(flow, k, 1, steps, errors=True).errors.velocity
        for flow, steps in zip(flows, (5, 10 * k), strict=True)
    )
    refinement = math.sqrt(flows[1].mesh.ne / flows[0].mesh.ne)
    assert math.log(coarse / fine) / math.log(refinement) >= expected
    assert fine < {(1, 1): 2, (1, 1e-5): 0.01, (2, 1): 0.02, (2, 1e-5): 1e-4}[k, nu]


@pytest.mark.parametrize("r", [1.5, 2.5])
def test_error_stays_flat_as_viscosity_vanishes(r):
    errors = [
        pn.solve(pn.cases.manufactured(nu, r, h=0.149), 1, steps=5, errors=True).errors.velocity
        for nu in (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
    ]
    assert max(errors) < 1.25 * min(errors)


@pytest.mark.parametrize("k", [1, 2])
def test_a_large_gradient_changes_only_the_pressure(k):
    flow = pn.cases.manufactured(1e-3, 1.5, h=0.2)
    potential = 1e6 * ng.sin(3 * ng.x) * ng.exp(ng.y)
    gradient = ng.CF((potential.Diff(ng.x), potential.Diff(ng.y)))
    plain = pn.solve(flow, k, steps=3, tol=1e-10)
    pushed = pn.solve(flow.replace(force=lambda t: flow.force(t) + gradient), k, steps=3, tol=1e-10)
    assert distance(pushed.velocity, plain.velocity) < 1e-8
    assert abs(pushed.pressure(flow.mesh(0.5, 0.9))) > 1e5


@pytest.mark.parametrize("r", [1.2, 2, 3])
def test_gravity_leaves_a_fluid_at_rest(r):
    flow = pn.cases.manufactured(1e-2, r, h=0.3).replace(force=(0, -9.81), initial=None)
    for result in (pn.solve(flow, steps=2), pn.solve_steady(flow)):
        assert result.energy < 1e-28
        assert result.pressure(flow.mesh(0.3, 0.1)) == pytest.approx(9.81 * 0.4)
        assert result.force("wall") == pytest.approx([0, -9.81], abs=1e-10)


@pytest.mark.parametrize("scheme", ["implicit-euler", "semi-implicit-euler", "midpoint"])
@pytest.mark.parametrize("seed", range(3))
def test_energy_never_grows_without_forcing(seed, scheme):
    rng = np.random.default_rng(seed)
    flow = pn.cases.manufactured(10 ** rng.uniform(-7, 0), rng.uniform(1.3, 3), h=0.25)
    result = pn.solve(flow.replace(force=None), int(rng.integers(1, 4)), 1, 6, scheme=scheme)
    energy = result.history.energy.to_numpy()
    assert (np.diff(energy) <= 1e-12 * energy[0]).all()
    assert energy[-1] < energy[0]


@pytest.mark.parametrize("r", [1.2, 1.5, 2.5, 4])
def test_hunchback_converges_from_rest(r):
    result = pn.solve(pn.cases.hunchback(r=r, h=0.25), k=1)
    # At r = 1.2 the pressure drop is 10% above that of k = 4, and a notice says so.
    assert result.step == 20 and len(result.notes) == (r == 1.2)
    assert result.history.divergence.max() < 1e-12
    corners = mesh_points(result.mesh, np.eye(3))
    assert np.abs(evaluate(ng.div(result.velocity), corners)).max() < 1e-11
    outflow = ng.Integrate(result.velocity.Trace()[0], result.mesh.Boundaries("outlet"))
    assert outflow == pytest.approx(0.2)


@pytest.mark.parametrize(("case", "k", "r"), [("manufactured", 2, 1.5), ("hunchback", 1, 2.5)])
def test_newton_picard_and_a_plain_implementation_agree(case, k, r):
    flow = getattr(pn.cases, case)(r=r, h=0.35)
    tuned = pn.solve(flow, k, steps=2)
    picard = pn.solve(flow, k, steps=2, method="picard")
    inflow = ng.CF((1.2 * (ng.y - 1) * (2 - ng.y), 0)) if case == "hunchback" else None
    floor = 1e-6 * tuned.state.speed / tuned.spaces.length
    data = {"force": flow.force, "initial": flow.initial, "inflow": inflow}
    plain, _ = solve_plain(flow.mesh, k, flow.fluid.nu, r, flow.t_end, 2, floor=floor, **data)
    assert distance(tuned.velocity, plain) < 1e-6
    assert distance(picard.velocity, plain) < 1e-6


def test_hunchback_takes_dimensions_and_an_obstacle():
    flow = pn.cases.hunchback(h=0.3, length=4, cavity_depth=0.5, obstacle=(2.8, 1.0, 0.15))
    assert ng.Integrate(1, flow.mesh) == pytest.approx(4.5 - math.pi * 0.15**2, rel=1e-6)
    result = pn.solve(flow, steps=2)
    assert result.force("obstacle")[0] > 0
    assert result.divergence < 1e-12
    with pytest.raises(pn.InputError, match="clear of walls"):
        pn.cases.hunchback(obstacle=(0.5, 1.1, 0.2))
