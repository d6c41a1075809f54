"""`Exact.flow`. The scheme holds these polynomials exactly, if their force is right."""

import math

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ
from ngsolve import CF, Grad, InnerProduct, dx, x, y
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn

pytestmark = pytest.mark.filterwarnings("ignore:the mesh does not resolve")
MESH = MakeStructured2DMesh(quads=False, nx=2, ny=2)
PLANE = pn.Exact(CF((y * y + x, x * x - y)), x - 2 * y)
REVOLVED = pn.Exact(CF((2 * x + y * y, -y, x * y)), x)
OIL = pn.Newtonian.from_datasheet(mu=400, density=900)


def drag(u, v):
    return 700 * (1 + u[0]) * u * v * dx + CF((300, 0, 0)[: u.dim]) * v * dx


def stress(u, v):
    return 200 * (1 + x) * InnerProduct(Grad(u), Grad(v)) * dx + 50 * u[1] * Grad(v)[0, 1] * dx


def errors(flow, k=2):
    found = pn.solve_steady(flow, k, errors=True, tol=1e-11).errors
    return found.l2, math.sqrt(found.pressure)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"inertia": False},
        {"penalty": 5, "upwinding": "none"},
        {"units": "SI"},
        {"units": "SI", "extra": drag},
        {"units": "SI", "extra": stress},
        {"extra": lambda u, v: ng.specialcf.mesh_size * ng.div(u) * ng.div(v) * dx},
        {"initial": (0, 0), "boundaries": {"left": pn.Velocity((y * y, -y))}},
    ],
)
def test_the_solution_holds_with_each_keyword(keywords):
    flow = PLANE.flow(MESH, OIL, **keywords)
    assert all(getattr(flow, name) == keywords[name] for name in keywords.keys() - {"boundaries"})
    assert max(errors(flow)) < 1e-6


@pytest.mark.parametrize("extra", [None, stress])
def test_a_swirl_on_a_body_of_revolution(extra):
    flow = REVOLVED.flow(MESH, OIL, axisymmetric=True, units="SI", extra=extra)
    assert flow.boundaries["bottom"] == pn.Axis()
    velocity, pressure = errors(flow, 3)
    assert velocity < 1e-6 and pressure < 1e-3  # in Pa, beside stresses of 1,000


def test_the_force_is_the_one_worked_out_by_hand():
    exact = pn.Exact(lambda t: CF((t**1.5 * y * y, 0)), lambda t: t * x)
    flow = exact.flow(MESH, OIL, units="SI", extra=lambda u, v: 7 * u * v * dx)
    assert flow.t_end == 1
    for t in (1e-6, 0.5):  # the velocity has no value before t = 0
        by_hand = 900 * 1.5 * t**0.5 * 0.6**2 - 400 * 2 * t**1.5 + t + 7 * t**1.5 * 0.6**2
        assert flow.force(t)(MESH(0.3, 0.6)) == pytest.approx((by_hand, 0), rel=1e-8)


def test_a_drag_in_one_region_is_balanced_and_a_stress_there_is_refused():
    parts = [occ.WorkPlane().MoveTo(a, 0).Rectangle(b, 1).Face() for a, b in [(0, 0.2), (0.2, 1)]]
    parts[0].name = "filter"
    mesh = pn.read_mesh(occ.Glue(parts), h=0.5)
    assert max(errors(PLANE.flow(mesh, OIL, extra=lambda u, v: 9 * u * v * dx("filter")))) < 1e-6
    smooth = ng.GridFunction(ng.H1(mesh))
    smooth.Set(1 + x)
    for factor, measure in [(1, dx("filter")), (ng.specialcf.mesh_size, dx), (smooth, dx)]:
        with pytest.raises(pn.InputError, match="no force can be derived for this extra"):
            PLANE.flow(
                mesh,
                OIL,
                extra=lambda u, v, c=factor, d=measure: c * InnerProduct(Grad(u), Grad(v)) * d,
            )


def test_the_manufactured_solution_serves_other_flows_too():
    case = pn.cases.manufactured(h=0.35)
    plain = pn.Exact(case.exact.velocity, case.exact.pressure)
    point = case.mesh(0.3, 0.6)
    for keywords in ({}, {"inertia": False}):
        quick, general = (e.flow(case.mesh, case.fluid, **keywords) for e in (case.exact, plain))
        assert np.allclose(quick.force(0.4)(point), general.force(0.4)(point), rtol=1e-8)


@pytest.mark.parametrize(
    ("exact", "keywords", "words"),
    [
        (pn.Exact((x, y)), {}, "not divergence-free"),
        (pn.Exact(lambda t: (math.sin(math.pi * t) * x, 0)), {}, "not divergence-free"),
        (PLANE, {"force": (0, 1)}, "The force follows from the exact solution"),
        (PLANE, {"penality": 2}, "Did you mean 'penalty'"),
        (PLANE, {"boundaries": {"lft": pn.NoSlip()}}, "Did you mean 'left'"),
        (REVOLVED, {}, "must have 2 components"),
        (pn.Exact(lambda t: (t, 0)), {"initial": (1, 0)}, "starts from itself"),
    ],
)
def test_bad_input(exact, keywords, words):
    with pytest.raises(pn.InputError, match=words):
        exact.flow(MESH, OIL, **keywords)
