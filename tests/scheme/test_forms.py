"""The manual's loop over `pn.forms`, in plain NGSolve, against `pn.solve`."""

import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from tests.scheme.settings import domain
from tests.scheme.test_new_field import plug, wave
from tests.shapes import channel, halves, ring, slab, tube

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")

N, H = ng.specialcf.normal(2), ng.specialcf.mesh_size
MILD = pn.Carreau(0.3, 0.1, 0.5, 0.7, stress="strain")


def iterated(forms, t=0.0, dt=None, changed=lambda terms: terms):
    previous, state = forms.initial() if dt else None, forms.initial()
    forms.impose(state, t)
    for _ in range(60):
        terms = changed(forms.terms(state, t, previous=previous, dt=dt))
        matrix = ng.BilinearForm(sum(terms.values())).Assemble().mat.DeleteZeroElements(0)
        change = (matrix.Inverse(forms.free, "umfpack") * (matrix * state.vec)).Evaluate()
        state.vec.data -= change
        if change.Norm() < 1e-7 * state.vec.Norm():
            return forms.split(state)
    raise AssertionError("the loop did not converge")


def gap(mine, theirs, mesh):
    squares = (ng.Integrate(ng.InnerProduct(f, f), mesh) for f in (mine - theirs, theirs))
    return np.sqrt(np.divide(*squares))


def duct(fluid=MILD, **options):
    inlet = pn.Velocity(lambda t: ((1 + t) * ng.sin(2 * ng.y), 0.2))
    ends = {"in": inlet, "out": pn.Outflow(0.3), "wall": pn.NoSlip()} | options.pop("ends", {})
    return pn.Flow(channel(1.0, 0.4), fluid, ends, **options)


def own_terms(u, v):
    jump, slope = u - u.Other(), ng.Grad(u) - ng.Grad(u.Other())
    between = (1 + ng.Norm(jump)) * jump * v + 0.01 * H * (slope * N) * v
    in_cells = ng.Norm(u) * u * v + 0.1 * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
    return in_cells * ng.dx + between * ng.dx(element_boundary=True) + u * v * ng.ds("out")


def flows():
    ends = {"in": pn.Inflow(flow_rate=1e-3), "out": pn.Windkessel(2e3, 3e3, 1e-4, initial=1.0)}
    blood = pn.Carreau(0.03, 0.01, 50, 0.7, density=1000)
    driven = {"in": pn.Pressure(1), "out": pn.Pressure(ng.y / 9), "wall": pn.Slip(0.2)}
    walls = {"bob": pn.Velocity((-ng.y, ng.x)), "cup": pn.NoSlip()}
    box = dict.fromkeys(("wall", "side"), pn.NoSlip()) | {"in": pn.Pressure(1), "out": pn.Outflow()}
    periodic = domain("periodic")
    return {
        "power law": lambda: duct(pn.PowerLaw(0.1, 1.8), penalty=3, force=(ng.y, ng.x**2)),
        "yield stress": lambda: duct(pn.Bingham(0.5, 0.02), upwinding="standard"),
        "extra": lambda: duct(extra=own_terms, upwinding="none"),
        "windkessel in SI": lambda: duct(blood, ends=ends, units="SI", force=(0, ng.x)),
        "pressures": lambda: duct(ends=driven, initial=(0.5, 0)),
        "closed and curved": lambda: pn.Flow(ring(3, 0.5), MILD, walls),
        "periodic": lambda: pn.Flow(periodic[0], MILD, periodic[1], (1 + ng.sin(6 * ng.x), 0)),
        "inner wall": lambda: duct().replace(
            mesh=halves(2, 1, "plate", 0.6), boundaries=driven | {"plate": pn.NoSlip()}
        ),
        "duct at a gradient": lambda: pn.Flow(
            ring(3, 0.5), MILD, walls, duct=pn.Duct(pressure_gradient=2)
        ),
        "duct at a rate": lambda: pn.Flow(
            ring(3, 0.5), blood, walls, duct=pn.Duct(flow_rate=1), units="SI"
        ),
        "3D": lambda: pn.Flow(slab(1.0), pn.Newtonian(1), box),
        "scalar": lambda: plug(channel(1.0, 0.4), wave, force=(0, ng.x)),
    }


@pytest.mark.parametrize("name", flows())
def test_the_loop_gives_a_step_of_solve(name):
    flow = flows()[name]()
    k = 2 if name in ("power law", "closed and curved") else 1
    parts, result = iterated(pn.forms(flow, k), 0.1, 0.1), pn.solve(flow, k, 0.1, 1, tol=1e-9)
    assert gap(parts["velocity"], result.velocity, flow.mesh) < 1e-6
    pressure = parts["pressure"]
    if result.spaces.closed:
        pressure = pressure - ng.Integrate(pressure, flow.mesh) / ng.Integrate(1, flow.mesh)
    assert gap(pressure, result.pressure, flow.mesh) < 1e-5
    for scalar in flow.scalars:
        assert gap(parts[scalar], result.field(scalar), flow.mesh) < 1e-6


def test_a_steady_flow_with_a_term_changed_and_one_added():
    flow = duct(pn.Newtonian(1, stress="gradient"), inertia=False)
    forms = pn.forms(flow, 2)
    w, v = map(forms.split, forms.space.TnT())
    more = ng.InnerProduct(w["lifted_gradient"], v["lifted_gradient"]) * ng.dx
    more += -w["one"] * ng.y * v["velocity"][0] * ng.dx
    parts = iterated(forms, changed=lambda t: t | {"penalty": 10 * t["penalty"], "own": more})
    same = flow.replace(fluid=pn.Newtonian(2, stress="gradient"), penalty=5, force=(ng.y, 0))
    assert gap(parts["velocity"], pn.solve_steady(same, 2).velocity, flow.mesh) < 1e-6


def test_the_names_of_the_terms():
    forms = pn.forms(duct(extra=own_terms, force=(1, 0)), 1)
    state = forms.initial()
    assert set(forms.terms(state, previous=state, dt=1)) == {
        *("time_derivative", "viscosity", "penalty", "lifting", "convection", "upwinding"),
        *("inflow", "backflow", "pressure", "incompressibility", "boundary_pressure"),
        *("force", "extra"),
    }


def test_bad_input_is_refused():
    ends = {"in": pn.Pressure(1), "out": pn.Outflow(), "wall": pn.NoSlip(), "axis": pn.Axis()}
    forms = pn.forms(duct(), 1)
    state, diverged = forms.initial(), forms.initial()
    diverged.vec[0] = np.nan
    for call, message in [
        (lambda: pn.forms(pn.Flow(tube(), MILD, ends, axisymmetric=True)), "body of revolution"),
        (lambda: pn.forms("cavity"), "expected a Flow"),
        (lambda: pn.forms(duct(), 0), "k must be"),
        (lambda: forms.terms(pn.forms(duct(), 2).initial()), "GridFunction of forms.space"),
        (lambda: forms.terms(diverged), "not finite"),
        (lambda: forms.terms(state, dt=0.1), "both previous and dt"),
        (lambda: forms.terms(state, previous=state, dt=0), "dt must be"),
        (lambda: forms.terms(state, speed=-1), "speed must be"),
        (lambda: forms.split(state.vec), "split takes"),
    ]:
        with pytest.raises(pn.InputError, match=message):
            call()
