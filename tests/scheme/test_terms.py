"""Each listed term on its own: its form, its flux, its tangent and its matrix are one thing."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.model.flow import UPWINDINGS
from pnsolve.scheme.elements.sparse import function
from pnsolve.scheme.evaluation.assembled import Assembled
from pnsolve.scheme.evaluation.equation import Term
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.fields.pressure_gradient import PressureGradient
from pnsolve.scheme.fields.stored_pressure import StoredPressure
from pnsolve.scheme.terms import TERMS, Extra, ExtraOnFaces
from pnsolve.solvers.linear.plane.layout import Layout
from tests.scheme.settings import BLOOD, THICK, THIN, close, domain, setting

SETTINGS = [
    ("straight", 1, THIN),
    ("open hole", 2, BLOOD),
    ("torus", 2, THICK),
    ("plate", 2, THICK),
    ("curved 3d", 1, THICK),
    ("vessel", 2, BLOOD),
    ("tube", 2, THICK),
    ("ball", 1, BLOOD),
    ("rotor", 1, THIN),
    ("duct", 2, THICK),
]
# Its forms are slow to assemble, and tests/scheme/test_extra_on_faces.py has more.
SETTINGS_ON_FACES = [("periodic", 1, THIN), ("ball", 1, BLOOD), ("duct", 1, THIN)]


def everything(u, v):
    """Each pairing of values and gradients, none of them linear."""
    Du, Dv = ng.Grad(u), ng.Grad(v)
    force = ng.Norm(u) * u + (1 + ng.x) * (Du * u)
    stress = ng.OuterProduct(u, u) + ng.atan(ng.InnerProduct(Du, Du) / 100) * Du.trans
    return (force * v + ng.InnerProduct(stress, Dv)) * ng.dx + ng.y * v[0] * ng.dx


def on_faces(name):
    """The same on each kind of face, with both sides and all that NGSolve knows of a face."""
    n, h = (
        ng.specialcf.normal(
            3 if name in ("tube", "ball", "rotor", "duct") else domain(name)[0].dim
        ),
        ng.specialcf.mesh_size,
    )

    def extra(u, v):
        Du, Dv, jump = ng.Grad(u), ng.Grad(v), u - u.Other()
        force = ng.Norm(u) * jump / (h + h.Other()) + ng.Grad(u.Other()) * n + (u * n) * (Du * n)
        between = force * (v - 0.3 * v.Other()) + h * (jump + Du * n) * (Dv.Other() * u + Dv * n)
        form = between * ng.dx(skeleton=True) + ng.Norm(u) * (u + h * Du * n) * (Dv * n + v) * ng.ds
        if n.dim == 2:
            form += (u * n) * (u.Other(bnd=n) * (v + v.Other())) * ng.dx(element_boundary=True)
        return form

    return extra


def alone(term, name, k, fluid):
    extra = {Extra: everything, ExtraOnFaces: on_faces(name)}.get(term)
    equation, velocity = setting(name, k, fluid, extra)
    equation = dataclasses.replace(equation, terms=(term,), load=0 * equation.load, inertia=0.6)
    variants = (dataclasses.replace(equation, upwinding=choice) for choice in UPWINDINGS)
    return next(filter(term.acts_in, variants), None), velocity


@pytest.mark.parametrize("term", TERMS, ids=lambda term: term.__name__)
def test_form_flux_tangent_and_matrix_agree(term):
    acted = False
    for name, k, fluid in SETTINGS_ON_FACES if term is ExtraOnFaces else SETTINGS:
        equation, velocity = alone(term, name, k, fluid)
        if equation is None:
            continue
        u, du = velocity(), velocity(0.0)
        # A user's tangent is a difference, and NGSolve's own gradients are good to about 1e-11.
        tolerance = 1e-7 if term is Extra else 1e-9
        for variant in (
            equation,
            dataclasses.replace(equation, wind=equation.fields.velocity(velocity())),
        ):
            tuned, assembled = Linearisation(variant, u, frozen=True), Assembled(variant, u)
            close(tuned.residual, assembled.residual, 1e-9)
            close(tuned.apply(du), assembled.apply(du), tolerance)

        at, step = Linearisation(equation, u), 1e-7
        ahead, behind = (Linearisation(equation, u + s * du).residual for s in (step, -step))
        close(at.apply(du), (ahead - behind) / (2 * step), 1e-6)
        z = velocity(0.0)
        assert at.apply_transposed(z) @ du == pytest.approx(z @ at.apply(du), rel=1e-9, abs=1e-12)
        acted = acted or np.abs(at.apply(du)).max() > 0

        if equation.spaces.dim == 2 and not (at.tangent.nonlocal_parts or equation.fields.others):
            layout = Layout.of(equation.spaces, True)
            x = np.random.default_rng(0).normal(size=layout.basis.shape[1])
            action = at.apply(layout.basis @ x) @ layout.basis
            close(layout.matrix(at.tangent) @ x, action, 1e-11)
    assert acted


def test_every_term_is_listed():
    def leaves(kind):
        return [leaf for child in kind.__subclasses__() for leaf in leaves(child)] or [kind]

    own = {term for term in leaves(Term) if term.__module__.startswith("pnsolve")}
    assert own == {*TERMS, *StoredPressure.terms, *PressureGradient.terms}


def test_the_compact_matrix_is_exact_with_a_gradient_on_one_side():
    def mixed(u, v):
        return (ng.Grad(u) * u * v + ng.InnerProduct(ng.OuterProduct(u, u), ng.Grad(v))) * ng.dx

    equation, velocity = setting("curved", 2, THIN, mixed)
    at = Linearisation(dataclasses.replace(equation, terms=(Extra,)), velocity())
    layout = Layout.of(equation.spaces, False)
    x = np.random.default_rng(0).normal(size=layout.basis.shape[1])
    action = at.apply(layout.basis @ x) @ layout.basis
    close(layout.matrix(at.tangent) @ x, action, 1e-11)


@pytest.mark.parametrize("name", ["curved", "curved 3d"])
def test_a_users_form_is_what_ngsolve_makes_of_it(name):
    def drag(u, v):
        return (2 + ng.x) * ng.Norm(u) * u * v * ng.dx

    equation, velocity = setting(name, 2, pn.Newtonian(1), drag)
    spaces, u = equation.spaces, velocity()
    plain = ng.BilinearForm(drag(*spaces.element.carrier.TnT())[0].coef * spaces.dx)
    expected = plain.Apply(function(spaces.element.carrier, u).vec).Evaluate().FV().NumPy()
    at = Linearisation(dataclasses.replace(equation, terms=(Extra,), load=0 * u), u)
    close(at.residual, expected, 1e-11)
