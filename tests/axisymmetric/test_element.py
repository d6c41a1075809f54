"""The element of a body of revolution: divergence-free, pressure-robust, and of full order."""

import ngsolve as ng
import numpy as np
import pytest
from ngsolve import x, y

import pnsolve as pn
from benchmarks import axisymmetric
from benchmarks.round_flows import shell
from pnsolve import limits
from pnsolve.meshes.core.simplex import lattice
from pnsolve.scheme.elements import revolved_shapes
from pnsolve.scheme.elements.points import evaluate
from tests.scheme.settings import THICK, close, setting


@pytest.mark.parametrize("k", range(1, limits.MAX_ORDER + 1))
def test_the_moments_determine_a_flux_wherever_the_cell_lies(k):
    radii = lattice(2, 12)
    radii = radii[(radii > 0).sum(axis=1) > 1]
    reference = revolved_shapes._reference(k)
    moments = reference.moments @ np.tensordot(radii, reference.times_hats, axes=1)
    assert len(set(np.linalg.slogdet(moments)[0])) == 1  # it passes through no zero
    kept = reference.moments @ revolved_shapes.fluxes(k, radii)
    assert np.abs(kept - reference.own_moments).max() < 1e-10


@pytest.mark.parametrize(("name", "k"), [("tube", 1), ("ball", 2), ("ball", 4), ("rotor", 3)])
def test_a_random_velocity_is_divergence_free_at_every_point(name, k):
    """By differences of its values, which know nothing of the tables."""
    equation, velocity = setting(name, k, THICK)
    spaces, u = equation.spaces, velocity()
    field, step = spaces.field(u), 1e-5
    points = spaces.tables.cells.points

    def along(axis, f):
        ahead, behind = points.copy(), points.copy()
        ahead[axis] += step
        behind[axis] -= step
        return (evaluate(f, ahead) - evaluate(f, behind)) / (2 * step)

    (u_a, u_b), (x_a, x_b) = ([along(axis, f) for axis in "xy"] for f in (field, ng.CF((x, y))))
    area = x_a[0] * x_b[1] - x_b[0] * x_a[1]
    d_dx, d_dy = (u_a * x_b[1] - u_b * x_a[1]) / area, (u_b * x_a[0] - u_a * x_b[0]) / area
    divergence = d_dx[0] + d_dy[1] + evaluate(field[1] / y, points)[0]
    assert np.abs(divergence).max() < 1e-6 * np.abs(d_dx).max()
    close(spaces.tables.sample(u).value, evaluate(field, points)[: spaces.tables.components], 1e-10)
    close(spaces.element.interpolant(field), u, 1e-7)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_gradient_in_the_force_changes_only_the_pressure_on_a_curved_mesh(k):
    boundaries = {"ball": pn.Velocity((0, 0, y)), "shell": pn.NoSlip(), "axis": pn.Axis()}
    flow = pn.Flow(
        shell(0.3), pn.PowerLaw(0.01, 1.5, stress="strain"), boundaries, axisymmetric=True
    )
    potential = 1e4 * ng.sin(2 * x) * ng.exp(y)
    pushed = flow.replace(force=(potential.Diff(x), potential.Diff(y)))
    plain, other = (pn.solve_steady(each, k, tol=1e-11) for each in (flow, pushed))
    assert plain.spaces.norm(plain.state.velocity - other.state.velocity) < 1e-9
    assert max(plain.divergence, other.divergence) < 1e-12
    assert other.pressure_drop((0.5, 0.5), (-0.5, 0.5)) > 2e4


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize(("nu", "r"), [(1, 1.5), (1e-7, 2.5)])
def test_the_papers_rates_with_swirl(k, nu, r):
    found = axisymmetric.measured_rates(k, nu, r, (0.3, 0.2, 0.12))
    assert (found > axisymmetric.predicted_rates(k, nu, r) - axisymmetric.SLACK).all()


def test_the_derived_force_is_that_of_the_same_flow_in_3d():
    from pnsolve.model.coordinates import Coordinates, Cylindrical
    from pnsolve.model.exact import derived_force
    from tests.shapes import slab, tube

    radius = ng.sqrt(y * y + ng.z * ng.z)
    ux, radial, turning = (
        part.Replace({y: radius}) for part in _over_radius(axisymmetric.VELOCITY)
    )
    whole = ng.CF((ux, radial * y - turning * ng.z, radial * ng.z + turning * y))
    fluid = pn.Carreau(1, 0.1, 2, 0.4)
    there = derived_force(pn.Exact(whole), fluid, Coordinates(3))(slab()(0.3, 0.6, 0))
    here = derived_force(pn.Exact(axisymmetric.VELOCITY), fluid, Cylindrical())(tube()(0.3, 0.6))
    assert here == pytest.approx(there, rel=1e-9)


def _over_radius(u):
    return u[0], u[1] / y, u[2] / y
