"""Bad input gets one clear message, before any solve."""

import math
import subprocess
import sys

import ngsolve as ng
import numpy as np
import pytest
from ngsolve.meshes import MakeStructured2DMesh

import pnsolve as pn
from pnsolve.model.coordinates import Coordinates
from pnsolve.model.exact import Derivatives, stress_divergence
from pnsolve.model.fluids import viscosity_field
from pnsolve.solvers.nonlinear.newton import Newton

MESH = MakeStructured2DMesh(quads=False, nx=2, ny=2)
WALLS = dict.fromkeys(("left", "right", "top", "bottom"), pn.NoSlip())
WATER = pn.Newtonian(1)


def box(fluid=WATER, force=None, **boundaries):
    return pn.Flow(MESH, fluid, WALLS | boundaries, force, t_end=1)


LID = pn.Velocity((1, 0))
BAD = {
    "r must be greater than 1": lambda: pn.PowerLaw(1, 1),
    "nu must be greater than 0": lambda: pn.cases.hunchback(nu=0),
    "nu must be finite": lambda: pn.PowerLaw(math.nan, 2),
    "r must be a number": lambda: pn.PowerLaw(1, "2"),
    "Did you mean 'strain'": lambda: pn.PowerLaw(1, 2, stress="stain"),
    "'porosity'. Choose from": lambda: box().replace(porosity=10),
    "Did you mean 'bottom'": lambda: box(b=pn.NoSlip()),
    "calls it with that one argument": lambda: pn.CustomFluid(lambda rate, heat: 1 + rate),
    "holds an NGSolve field": lambda: pn.solve(box(pn.CustomFluid(lambda g: ng.y + 1 + 0 * g))),
    "density must be greater": lambda: pn.PowerLaw.from_datasheet(1, 0.5, 0),
    "yield_stress must be at least 0": lambda: pn.Bingham(1, -1),
    "k must be at least 1": lambda: pn.solve(box(), k=0),
    "k must be a whole number": lambda: pn.solve(box(), k=1.5),
    "k = 50 is past the limit": lambda: pn.solve(box(), k=50),
    "steps = 1e.09 is past the limit": lambda: pn.solve(box(), steps=10**9),
    "elements, past the limit": lambda: pn.cases.hunchback(h=1e-6),
    "t_end must be greater": lambda: pn.solve(box(), t_end=-1),
    "give t_end": lambda: pn.solve(box().replace(t_end=None)),
    "Did you mean 'bdf2'": lambda: pn.solve(box(), scheme="bdf"),
    "column 'energy' already": lambda: pn.solve(box(), record={"energy": lambda result: 1}),
    "expected a Flow": lambda: pn.solve(pn.cases.hunchback, t_end=1),
    "needs an exact solution": lambda: pn.solve(box(), errors=True),
    "unknown boundary 'lft'. Did you mean 'left'": lambda: box(lft=pn.NoSlip()),
    r"unknown boundary '\.\*'": lambda: pn.Flow(MESH, WATER, {".*": pn.NoSlip()}),
    "no condition is given for .*'top'": lambda: pn.Flow(MESH, WATER, {"left": pn.NoSlip()}),
    "needs a condition": lambda: box(top=pn.NoSlip),
    "which has another condition": lambda: box(left=pn.Periodic("right")),
    "either peak or flow_rate": lambda: pn.Inflow(),
    "must have 2 components": lambda: box(top=pn.Velocity((1, 0, 0))),
    "the force must be finite": lambda: box(force=(math.inf, 0)),
    "force is not finite": lambda: pn.solve(box(force=(ng.log(ng.x - 0.5), 0))),
    "'top' is not finite": lambda: pn.solve(box(top=pn.Velocity((ng.sqrt(-ng.x), 0)))),
    "net inflow of 0.6667": lambda: pn.solve(box(left=pn.Inflow(1))),
    "net inflow .* at t = 0.625": lambda: pn.solve(box(left=pn.Inflow(lambda t: max(t - 0.5, 0)))),
    "must be positive": lambda: pn.solve(box(pn.CustomFluid(lambda rate: 1 - rate), top=LID)),
    "stress must grow": lambda: pn.solve(box(pn.Cross(1, 0, 1, 2), top=LID)),
}


@pytest.mark.parametrize("message", BAD)
def test_refused_before_any_solve(message, monkeypatch):
    monkeypatch.delattr(Newton, "solve")
    with pytest.raises(pn.InputError, match=message):
        BAD[message]()


def test_errors_are_measured_only_when_asked_for():
    with pytest.raises(ValueError, match="errors=True"):
        _ = pn.solve(pn.cases.manufactured(h=0.5), 1, steps=1).errors


@pytest.mark.parametrize(
    "fluid",
    [
        pn.PowerLaw(0.3, 1.4),
        pn.CarreauYasuda(1, 0.1, 2, 0.4, 0.7),
        pn.CustomFluid(lambda rate: 2 + np.exp(-rate)),
        pn.CustomFluid(lambda rate: 2 + math.erf(rate) if rate < 3 else 3.0),
    ],
)
def test_a_law_is_the_same_in_numpy_and_ngsolve(fluid):
    for rate in (1e-3, 0.7, 40.0):
        field = viscosity_field(fluid, ng.CF(rate))
        assert field(MESH(0.5, 0.5)) == pytest.approx(fluid.viscosity(np.array([rate]))[0], 1e-6)


@pytest.mark.parametrize("fluid", [pn.PowerLaw(0.3, 1.4), pn.Carreau(1, 0.1, 2, 0.4)])
def test_closed_form_divergence_equals_the_symbolic_one(fluid):
    u = ng.CF((ng.sin(ng.x) * ng.y**2, ng.exp(ng.x * ng.y)))
    S = Coordinates(2).gradient(u)
    rate = ng.Norm(S)
    if fluid.stress == "strain":
        S = S + S.trans
        rate = ng.Norm(S) / math.sqrt(2)
    sigma = viscosity_field(fluid, rate) * S
    expected = sigma.Diff(ng.x)[:, 0] + sigma.Diff(ng.y)[:, 1]
    point = MESH(0.3, 0.6)
    assert stress_divergence(Derivatives.of(u, Coordinates(2)), fluid)(point) == pytest.approx(
        expected(point)
    )


def test_a_script_loads_no_widgets_or_plots():
    script = (
        "import sys, pnsolve as pn; pn.solve(pn.cases.hunchback(h=0.5), 2, steps=1);"
        "print([m for m in ('ipywidgets', 'anywidget', 'matplotlib') if m in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")


def test_every_public_name_resolves():
    assert all(getattr(pn, name) is not None for name in pn.__all__)


def test_a_text_is_no_flag_of_an_outflow():
    with pytest.raises(pn.InputError, match="traction_free must be True or False"):
        pn.Outflow(traction_free="false")
