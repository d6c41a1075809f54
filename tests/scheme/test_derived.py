"""Terms that are written once: the form, the flux, the tangent and its transpose are one thing."""

import dataclasses

import ngsolve as ng
import numpy as np
import pytest

from pnsolve.model.carried import Carried
from pnsolve.model.symbolic import _OPERATIONS
from pnsolve.scheme.evaluation.assembled import Assembled
from pnsolve.scheme.evaluation.derived import DerivedTerm
from pnsolve.scheme.evaluation.duals import Dual
from pnsolve.scheme.evaluation.linearisation import Linearisation
from pnsolve.scheme.evaluation.places import boundaries
from pnsolve.scheme.fields.cells import CellField
from pnsolve.solvers.linear.plane.layout import Layout
from pnsolve.solvers.linear.preconditioner import factorise
from tests.scheme.settings import BLOOD, THIN, close, setting
from tests.scheme.test_new_field import Transport

MESHES = ["straight", "open hole", "torus", "plate", "curved 3d", "vessel", "tube", "ball", "rotor"]
MESHES += ["duct"]


class Drag(DerivedTerm):
    """A term of the momentum alone, with each operand of the velocity."""

    def in_cells(self, at):
        u = at["velocity"]
        speed, G = np.sqrt(u.value @ u.value), u.lifted
        yield u.tested(at.known(1 + ng.x) * speed * u.value + u.gradient @ u.value)
        yield u.gradient_tested(np.arctan((G * G).sum() / 100) * G.T + np.outer(u.value, u.value))

    def on_faces(self, at):
        u = at["velocity"]
        yield u.tested(np.exp(-np.abs(u.value @ at.normal)) * u.jump / at.h + u.value)


class Exchange(DerivedTerm):
    """It ties a pair of numbers, a dye and the velocity together, in every direction."""

    def in_cells(self, at):
        u, pair, c = at["velocity"], at["pair"], at["dye"]
        rate = np.sqrt(1 + (u.lifted * u.lifted).sum())
        viscosity = self.at.equation.fluid.viscosity(rate)
        yield pair.tested(viscosity * pair.value + pair.gradient @ u.value + c.value**2)
        yield pair.gradient_tested(pair.lifted * (1 + c.value**2))
        yield u.tested(pair.value[0] * c.lifted)
        yield u.gradient_tested(np.expm1(pair.value[1] / 10) * u.lifted)

    def on_faces(self, at):
        u, pair = at["velocity"], at["pair"]
        yield pair.tested(pair.jump * (u.jump @ u.jump) / at.h)
        yield u.tested(at["dye"].jump * u.value)


@dataclasses.dataclass(frozen=True)
class Anything(Carried):
    term: type
    count: int = 1
    diffusivity, decay = 0.3, 0.5

    def field(self, name, flow, spaces):
        field = CellField(name, spaces, self.count)
        given = ng.CF((ng.x + 2, ng.y)[: self.count])
        named = boundaries(spaces)[:2]
        field.terms, field.dye = (self.term,), self
        field.boundary_values = lambda t: dict.fromkeys(named, given)
        return field


def check(equation, unknown):
    x, dx, z, step = unknown(), unknown(0.0), unknown(0.0), 1e-7
    at, parts = Linearisation(equation, x), equation.fields.part.values()
    ahead, behind = (Linearisation(equation, x + s * dx).residual for s in (step, -step))
    from_forms = Assembled(equation, x).residual
    for part in parts:
        close(at.residual[part], from_forms[part], 1e-9)
        close(at.apply(dx)[part], (ahead - behind)[part] / (2 * step), 2e-6)
    assert dx @ at.apply_transposed(z) == pytest.approx(z @ at.apply(dx), rel=1e-10)
    return at


@pytest.mark.parametrize("name", MESHES)
def test_a_term_of_the_momentum(name):
    equation, unknown = setting(name, 2, THIN)
    at = check(dataclasses.replace(equation, terms=(Drag,), load=0 * equation.load), unknown)
    if at.tables.dim == 2 and not equation.fields.others:
        layout = Layout.of(equation.spaces, True)
        x = np.random.default_rng(0).normal(size=layout.basis.shape[1])
        close(layout.matrix(at.tangent) @ x, at.apply(layout.basis @ x) @ layout.basis, 1e-11)


@pytest.mark.parametrize("name", MESHES)
def test_terms_that_couple_fields(name):
    scalars = {"dye": Anything(Transport), "pair": Anything(Exchange, 2)}
    equation, unknown = setting(name, 1 + (name != "curved 3d"), BLOOD, scalars=scalars)
    check(dataclasses.replace(equation, terms=(), load=0 * equation.load), unknown)


@pytest.mark.parametrize("transposed", [False, True])
def test_the_preconditioner_is_exact_for_windkessels_and_a_passive_field(transposed):
    equation, unknown = setting("vessel", 2, THIN, scalars={"dye": Anything(Transport)})
    at, dx = Linearisation(dataclasses.replace(equation, inertia=0), unknown()), unknown(0.0)
    factors = factorise(at, lambda: None, exact=True)
    assert factors.exact
    close(factors(at.apply_transposed(dx) if transposed else at.apply(dx), transposed), dx, 1e-8)


@pytest.mark.parametrize("operation", _OPERATIONS, ids=lambda operation: operation.__name__)
def test_each_operation_has_its_derivative(operation):
    values, step = np.random.default_rng(0).uniform(0.5, 2, (operation.nin, 20)), 1e-6
    result = operation(*(Dual(value, {n: 1.0}) for n, value in enumerate(values)))
    for n, unit in enumerate(step * np.eye(operation.nin)[..., None]):
        difference = (operation(*values + unit) - operation(*values - unit)) / (2 * step)
        assert result.slopes[n] + 0 * difference == pytest.approx(difference, abs=1e-8)


def test_a_flux_of_the_wrong_shape_is_named():
    class Wrong(DerivedTerm):
        def in_cells(self, at):
            yield at["velocity"].gradient_tested(at["velocity"].value)

    equation, unknown = setting("straight", 1, THIN)
    with pytest.raises(TypeError, match=r"shape \(2,\) cannot be tested with the lifted"):
        Linearisation(dataclasses.replace(equation, terms=(Wrong,)), unknown())
