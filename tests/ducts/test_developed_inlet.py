"""A developed inlet and a duct find the same profile, each by its own discretisation."""

import ngsolve as ng
import pytest

import pnsolve as pn
from benchmarks.duct_flows import square
from pnsolve.scheme.boundaries.inlets import Inlet
from pnsolve.scheme.elements.spaces import spaces_for
from tests.shapes import slab

RATE = 0.7
POINTS = [(0.5, 0.5), (0.2, 0.6), (0.85, 0.15), (0.4, 0.05)]


@pytest.mark.parametrize("wall", [pn.NoSlip(), pn.Slip(0.1)], ids=str)
@pytest.mark.parametrize(
    "fluid", [pn.PowerLaw(1, 1.5, stress="strain"), pn.Carreau(1, 0.01, 1, 0.4)], ids=str
)
def test_a_square_inlet_has_the_profile_of_a_square_duct(fluid, wall):
    inflow = pn.Inflow(flow_rate=RATE, profile="developed")
    ends = {"in": inflow, "out": pn.Outflow()}
    flow = pn.Flow(slab(0.25), fluid, ends | {"wall": wall, "side": wall})
    speed = Inlet(flow, spaces_for(flow, 3), "in", inflow, 0.0).speed(0.0)
    entering = [speed(flow.mesh(0, *point, VOL_or_BND=ng.BND)) for point in POINTS]

    section = pn.Flow(square(), fluid, {"wall": wall}, duct=pn.Duct(flow_rate=RATE))
    duct = pn.solve_steady(section, 4)
    along = [duct.probe(point).velocity[2] for point in POINTS]
    assert entering == pytest.approx(along, rel=2e-3)
