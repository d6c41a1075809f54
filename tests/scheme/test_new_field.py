"""A passive field that this file alone adds: the solvers, storage and plots do not know it."""

import dataclasses

import meshio
import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from pnsolve.model.carried import Carried
from pnsolve.scheme.evaluation.derived import DerivedTerm
from pnsolve.scheme.fields.cells import CellField
from tests.shapes import channel, slab, tube

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")


class Transport(DerivedTerm):
    """∂c/∂t + u·∇c − D Δc + decay·c, with upwinding, the lifted gradient and a penalty on jumps."""

    def in_cells(self, at):
        dye, u, c = self.field.dye, at["velocity"], at[self.field.name]
        yield c.tested((self.at.equation.mass + dye.decay) * c.value + u.value @ c.gradient)
        yield c.gradient_tested(dye.diffusivity * c.lifted)

    def on_faces(self, at):
        u, c = at["velocity"], at[self.field.name]
        inward = np.maximum(-u.value @ at.normal, 0)
        yield c.tested((inward + self.field.dye.diffusivity / at.h) * c.jump)


class DyeField(CellField):
    terms = (Transport,)

    def __init__(self, name, spaces, dye):
        super().__init__(name, spaces)
        self.dye = dye

    def initial(self, flow):
        return self.projection(self.dye.value(0.0))

    def boundary_values(self, t):
        return dict.fromkeys(("in", "out"), self.dye.value(t))


@dataclasses.dataclass(frozen=True)
class Dye(Carried):
    """`value` is a function of time that gives the initial and the boundary values."""

    diffusivity: float
    decay: float
    value: object

    def field(self, name, flow, spaces):
        return DyeField(name, spaces, self)


# That is the whole field. In a plug flow of speed 1, these two solve its equation.
D, DECAY = 0.1, 0.7
FADING = ng.exp((1 - (1 + 4 * D * DECAY) ** 0.5) / (2 * D) * ng.x)


def wave(t):
    return ng.exp(-(DECAY + 4 * D) * t) * ng.sin(2 * (ng.x - t))


def plug(mesh, value=lambda t: FADING, speed=1.0, **options):
    names = set(mesh.GetBoundaries())
    ends = {name: pn.Axis() if name == "axis" else pn.Slip() for name in names}
    stream = (speed, 0, 0)[: mesh.dim]
    ends |= {"in": pn.Velocity(stream), "out": pn.Outflow()}
    options |= {"scalars": {"dye": Dye(D, DECAY, value)}, "axisymmetric": "axis" in names}
    return pn.Flow(mesh, pn.Carreau(0.1, 0.01, 1, 0.5), ends, initial=stream, **options)


def error(result, exact):
    return ng.Integrate((result.field("dye") - exact) ** 2, result.mesh, order=10) ** 0.5


def total(result):
    return ng.Integrate(result.field("dye"), result.mesh)


@pytest.mark.parametrize("shape", [channel, tube])
@pytest.mark.parametrize("k", [1, 2])
def test_it_is_solved_with_the_order_of_its_elements(shape, k):
    results = [pn.solve_steady(plug(shape(h=h)), k) for h in (0.2, 0.1)]
    coarse, fine = (error(result, FADING) for result in results)
    refinement = (results[1].mesh.ne / results[0].mesh.ne) ** 0.5
    assert np.log(coarse / fine) / np.log(refinement) > k + 0.5


def test_it_is_solved_in_3d_and_by_picard_and_in_a_fluid_at_rest():
    assert error(pn.solve_steady(plug(slab()), 2), FADING) < 1e-3
    assert error(pn.solve_steady(plug(channel()), 2, method="picard"), FADING) < 1e-4
    still = ng.exp(-((DECAY / D) ** 0.5) * ng.x)
    result = pn.solve_steady(plug(channel(), lambda t: still, speed=0.0), 3)
    assert result.energy == 0 and error(result, still) < 1e-3


def test_it_leaves_the_velocity_as_it_is():
    flow = plug(channel()).replace(
        boundaries={"in": pn.Inflow(1), "out": pn.Outflow(), "wall": pn.NoSlip()}
    )
    dyed, plain = (pn.solve_steady(own) for own in (flow, flow.replace(scalars={})))
    assert dyed.state.velocity == pytest.approx(plain.state.velocity, abs=1e-8)
    assert dyed.iterations <= plain.iterations + 2


@pytest.mark.parametrize(("scheme", "order"), [("implicit-euler", 1), ("bdf2", 2), ("midpoint", 2)])
def test_it_is_stepped_with_the_order_of_the_scheme(scheme, order):
    flow = plug(channel(h=0.4), wave)
    coarse, fine = (error(pn.solve(flow, 4, 1, n, scheme=scheme), wave(1.0)) for n in (10, 20))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def test_steps_adapt_to_it_and_a_run_waits_for_it_although_the_flow_is_steady():
    flow = plug(channel(h=0.4), wave)
    rough, fine = (pn.solve(flow, 3, 1, scheme="bdf2", adaptive=bound) for bound in (1e-2, 1e-4))
    assert error(fine, wave(1.0)) < error(rough, wave(1.0)) / 5
    filling = plug(channel(h=0.4), lambda t: FADING * (1 - np.exp(-10 * t)))
    settled = pn.solve(filling, 2, 30, 150, until_steady=1e-3)
    assert settled.status == "steady" and error(settled, FADING) < 2e-3


def test_a_run_until_periodic_waits_for_it():
    flow = plug(channel(h=0.5), lambda t: ng.CF(1 + np.sin(2 * np.pi * t)))
    options = {"scheme": "bdf2", "period": 1}
    result = pn.solve(flow, 1, steps=10, until_periodic=1e-3, **options)
    assert result.status == "periodic"
    assert total(result) == pytest.approx(total(pn.solve(flow, 1, 15, 150, **options)), rel=1e-3)


def test_it_is_refined_and_its_error_bar_holds():
    layer = ng.exp((1 + (1 + 4 * D * DECAY) ** 0.5) / (2 * D) * (ng.x - 2))
    flow = plug(channel(2.0, h=0.5), lambda t: layer)
    result, exact = pn.refine(flow, total, 1e-5, k=2), ng.Integrate(layer, flow.mesh, order=20)
    assert len(result.refinements) > 1
    assert abs(result.goal.value - exact) <= result.goal.error <= 1e-5 * exact
    # The cells went where the dye changes, and the velocity would have needed none.
    assert np.median(result.spaces.tables.cells.corners[0]) > 1.5


def test_it_is_stored_resumed_and_started_from(tmp_path):
    flow, file = plug(channel(h=0.4), wave), tmp_path / "dye.pnsolve"
    half = pn.solve(flow, 2, 0.5, 5, scheme="bdf2", checkpoint=file)
    loaded = pn.load(file)
    assert total(loaded) == pytest.approx(total(half), rel=1e-12)
    with pytest.raises(pn.InputError, match="the equation of 'dye' was a function"):
        pn.solve_steady(loaded.flow)
    with pytest.raises(pn.InputError, match="the scalar 'dye' differs"):
        other = flow.replace(scalars={"dye": Dye(2 * D, DECAY, wave)})
        pn.solve(other, 2, 1, 10, scheme="bdf2", checkpoint=file)

    resumed = pn.solve(flow, 2, 1, 10, scheme="bdf2", checkpoint=file)
    unbroken = pn.solve(flow, 2, 1, 10, scheme="bdf2")
    assert resumed.state.fields["dye"] == pytest.approx(unbroken.state.fields["dye"], abs=1e-7)

    seen = []
    pn.solve(plug(channel(h=0.3), wave).replace(initial=loaded), 3, 0.1, 1, callback=seen.append)
    assert error(seen[0], wave(0.5)) < 2 * error(half, wave(0.5))


def test_it_is_plotted_cut_exported_and_explored(tmp_path):
    result = pn.solve_steady(plug(channel()))
    assert "dye" in [axes.get_ylabel() or axes.get_xlabel() for axes in result.plot("dye").axes]
    line = result.cutline((0, 0.3), (1, 0.3))
    exact = FADING(result.mesh(line.x.to_numpy(), line.y.to_numpy())).ravel()
    assert list(line.dye) == pytest.approx(exact, abs=1e-3)
    result.export(tmp_path / "dye.vtu")
    assert meshio.read(tmp_path / "dye.vtu").point_data["dye"].max() == pytest.approx(1, abs=1e-3)
    explorer = pn.explore(result.flow, field="dye", steady=True)
    assert error(explorer.wait(120), FADING) < 1e-3
    explorer.close()


@pytest.mark.parametrize(
    ("scalars", "message"),
    [
        ([1], "must be a dict"),
        ({"speed": Dye(0, 0, wave)}, "has a 'speed' already"),
        ({"a/b": Dye(0, 0, wave)}, "must be a word"),
        ({"dye": 1.0}, "must be a `Carried` field"),
    ],
)
def test_what_is_no_named_field_is_refused(scalars, message):
    with pytest.raises(pn.InputError, match=message):
        plug(channel()).replace(scalars=scalars)
