"""The tuned evaluation against the NGSolve forms, and the identities of the scheme."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.scheme.boundaries.data import Data
from pnsolve.scheme.elements.matrices import trace_of
from pnsolve.scheme.elements.points import evaluate
from pnsolve.scheme.elements.size import unknowns
from pnsolve.scheme.elements.spaces import spaces_for
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.evaluation.assembled import Assembled
from pnsolve.scheme.evaluation.equation import Equation, Iterate
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.pressure_ends import PressureEnds
from pnsolve.scheme.fields import fields_of
from pnsolve.scheme.terms import Convection
from pnsolve.scheme.terms.upwinding import reinforced_weights
from pnsolve.solvers.linear.plane.layout import Layout
from pnsolve.solvers.linear.plane.patches import Patches
from tests.scheme.settings import EVERY, PLANE, THIN, close, domain, setting


def local_setting(*arguments):
    """With this memory, what each end allows does not depend on the velocity."""
    equation, velocity = setting(*arguments)
    memory = ((-1e3, 0.01),) * PressureEnds.of(equation.spaces).count
    return dataclasses.replace(equation, memory=memory), velocity


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_tables_hold_ngsolves_own_functions(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    spaces, u = equation.spaces, velocity()
    tables, field = spaces.tables, function(spaces.element.carrier, u)
    sampled = tables.sample(u)
    close(sampled.value, evaluate(field, tables.cells.points), 1e-11)
    close(sampled.trace, evaluate(field, tables.faces.points), 1e-11)
    gradient = evaluate(ng.Grad(field), tables.cells.points)
    close(sampled.gradient.reshape(gradient.shape), gradient, 1e-9)
    assert np.abs(trace_of(sampled.gradient)).max() < 1e-10 * np.abs(gradient).max()
    assert (
        unknowns(pn.Flow(domain(name)[0], fluid, domain(name)[1]), k)
        == spaces.element.size + spaces.pressure.ndof
    )


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_tuned_evaluation_equals_the_forms(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    u, du = velocity(), velocity()
    for variant in (equation, dataclasses.replace(equation, wind=velocity(), inertia=0.6)):
        tuned, assembled = Linearisation(variant, u, frozen=True), Assembled(variant, u)
        # NGSolve differentiates H(div) functions numerically, to about 1e-11.
        close(tuned.residual, assembled.residual, 1e-9)
        close(tuned.apply(du), assembled.apply(du), 1e-9)


@pytest.mark.parametrize(("name", "k", "fluid"), EVERY)
def test_jacobian_agrees_with_finite_differences(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    u, du, step = velocity(), velocity(0.0), 1e-7
    ahead, behind = (Linearisation(equation, u + s * du).residual for s in (step, -step))
    close(Linearisation(equation, u).apply(du), (ahead - behind) / (2 * step), 1e-6)


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_assembled_jacobian_equals_its_action(name, k, fluid):
    equation, velocity = local_setting(name, k, fluid)
    at, layout = Linearisation(equation, velocity()), Layout.of(equation.spaces, True)
    x = np.random.default_rng(0).normal(size=layout.basis.shape[1])
    close(
        layout.matrix(at.tangent) @ x,
        at.apply(layout.basis @ x) @ layout.basis,
        1e-11,
    )


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_compact_matrix_is_exact_but_for_the_lifting(name, k, fluid):
    equation, velocity = local_setting(name, k, pn.Newtonian(1e-15, stress=fluid.stress))
    at, layout = Linearisation(equation, velocity()), Layout.of(equation.spaces, False)
    x = np.random.default_rng(0).normal(size=layout.basis.shape[1])
    close(
        layout.matrix(at.tangent) @ x,
        at.apply(layout.basis @ x) @ layout.basis,
        1e-11,
    )


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_compact_matrix_is_spectrally_close_to_the_viscous_jacobian(name, k, fluid):
    equation, velocity = setting(name, k, fluid)
    at = Linearisation(dataclasses.replace(equation, inertia=0, mass=1e-3), velocity())
    layout = Layout.of(equation.spaces, False)
    fields = layout.basis.toarray().T
    jacobian = fields @ np.array([at.apply(field) for field in fields]).T
    spectrum = np.linalg.eigvals(
        np.linalg.solve(layout.matrix(at.tangent).toarray(), jacobian)
    ).real
    assert 0.2 < spectrum.min() <= spectrum.max() < 3


@pytest.mark.parametrize(("name", "k", "fluid"), PLANE)
def test_basis_spans_the_divergence_free_velocities(name, k, fluid):
    spaces = setting(name, min(k, 2), fluid)[0].spaces
    basis, divergence = Patches.of(spaces).basis.toarray(), spaces.divergence.toarray()
    assert np.abs(divergence @ basis).max() < 1e-11
    assert not basis[~spaces.free].any()
    nullity = spaces.free.sum() - np.linalg.matrix_rank(divergence[:, spaces.free])
    assert np.linalg.matrix_rank(basis) == basis.shape[1] == nullity


@pytest.mark.parametrize("k", [1, 2, 3])
def test_convection_does_no_work(k):
    flow = pn.cases.manufactured(h=0.3)
    spaces, rng = spaces_for(flow, k), np.random.default_rng(k)
    z, v = (rng.normal(size=len(spaces.free)) * spaces.free for _ in range(2))
    data, fields = Data(flow, spaces).boundary(0.0), fields_of(flow, spaces)
    parts = (flow.fluid, 1e-3, 0.3, data.wall, data.fields, 0 * v)
    equation = Equation(fields, (Convection,), *parts, wind=spaces.solenoidal(z))
    at = Assembled(equation, v)
    matrix = np.array([at.apply(unit) for unit in np.eye(len(v))])
    assert abs(v @ matrix @ v) < 1e-10 * (abs(v) @ abs(matrix) @ abs(v))


@pytest.mark.parametrize("k", [1, 2, 3])
def test_gamma_is_the_largest_normal_velocity_or_the_safeguard(k):
    equation, velocity = setting("straight", k, THIN)
    spaces, u = equation.spaces, velocity()
    gamma, field = reinforced_weights(Iterate(equation, u)), function(spaces.element.carrier, u)
    s = np.linspace(0, 1, 401)[:, None]
    for cell in range(0, spaces.mesh.ne, 5):
        for face in range(3):
            a, b = np.delete(np.eye(3), face, axis=0)
            tangent = spaces.tables.cells.corners[..., cell] @ (b - a)
            normal = np.array([tangent[1], -tangent[0]]) / np.linalg.norm(tangent)
            transformation = spaces.mesh.GetTrafo(ng.ElementId(cell))
            flux = [field(transformation(*p[:2])) @ normal for p in a + s * (b - a)]
            assert gamma[face, cell] == pytest.approx(max(*np.abs(flux), 0.3), rel=1e-2)
