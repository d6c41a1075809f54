"""Conditions and measurements on faces inside the domain."""

from pathlib import Path

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from tests.shapes import halves

FAULTS = Path(__file__).parents[1] / "doubts" / "faults"
both_dimensions = pytest.mark.parametrize("dim", [2, 3])
pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")


def divided(dim, name, condition, inlet=None, **options):
    """Two channels of width ½ side by side, with ν = 0.5 and a pressure gradient of 4."""
    ends = {"in": inlet or pn.Pressure(8), "out": pn.Pressure(0), "wall": pn.NoSlip()}
    ends |= {"side": pn.Slip()} if dim == 3 else {}
    ends |= {name: condition} if condition else {}
    return pn.Flow(halves(dim, 1, name, h=0.15 * dim), pn.Newtonian(0.5), ends, **options)


def depth(dim):
    return 1.0 if dim == 2 else 0.5


@pytest.mark.parametrize(("dim", "method"), [(2, "newton"), (2, "picard"), (3, "newton")])
@pytest.mark.parametrize("name", ["plate", "wall"])
def test_a_plate_along_the_flow_makes_two_channels(dim, name, method):
    result = pn.solve_steady(divided(dim, name, pn.NoSlip()), method=method, tol=1e-10)
    assert result.flow_rate("out") == pytest.approx(depth(dim) / 6)
    sides = 2 if name == "plate" else 4
    assert result.force(name)[0] == pytest.approx(sides * 2 * depth(dim))
    shear = result.wall_shear_stress(name)
    assert shear.tau_x.values == pytest.approx(1, abs=1e-5)
    for side in (-1, 1):
        assert shear.weight[shear.side == side].sum() == pytest.approx(2 * depth(dim))
    if dim == 2:
        assert shear.piece.nunique() == sides and shear.s.values == pytest.approx(shear.x.values)


@both_dimensions
def test_a_slip_plate_and_a_moving_one(dim):
    slipping = pn.solve_steady(divided(dim, "plate", pn.Slip()), tol=1e-10)
    assert slipping.flow_rate("out") == pytest.approx(depth(dim) * 2 / 3)
    moving = pn.solve_steady(divided(dim, "plate", pn.Velocity((1, 0, 0)[:dim])), tol=1e-10)
    assert moving.flow_rate("out") == pytest.approx(depth(dim) * (1 / 6 + 1 / 2))
    assert moving.force("plate")[0] == pytest.approx(0, abs=1e-6)  # the two drags cancel


def test_an_inflow_vanishes_where_a_plate_meets_the_inlet():
    result = pn.solve_steady(divided(2, "wall", pn.NoSlip(), pn.Inflow(flow_rate=1 / 6)))
    assert result.pressure_drop("in", "out") == pytest.approx(8)


@both_dimensions
def test_a_wall_across_the_channel_bears_the_whole_pressure(dim):
    ends = {"in": pn.Pressure(3), "out": pn.Pressure(1), "wall": pn.NoSlip(), "dam": pn.NoSlip()}
    ends |= {"side": pn.Slip()} if dim == 3 else {}
    flow = pn.Flow(halves(dim, 0, "dam", h=0.6), pn.Newtonian(1), ends)
    with pytest.warns(pn.Notice, match="nothing drives"):
        result = pn.solve_steady(flow)
    assert result.force("dam") == pytest.approx([2 * depth(dim), 0, 0][:dim], abs=1e-10)
    with pytest.raises(pn.InputError, match="net inflow .* walls close off"):
        pn.solve_steady(flow.replace(boundaries=ends | {"in": pn.Inflow(1)}))


def test_a_thin_plate_is_the_limit_of_a_thick_one():
    case = pn.read_case(FAULTS / "01_baffle_in_wall.toml")
    thin = pn.solve_steady(case.flow, k=4)
    assert np.abs(thin.probe((1.5, 0.5)).velocity).max() < 5e-3

    shape = occ.WorkPlane().Rectangle(3, 1).Face()
    shape -= occ.WorkPlane().MoveTo(1.499, 0.2).Rectangle(0.002, 0.6).Face()
    shape.edges.name = "wall"
    shape.edges.Min(occ.X).name, shape.edges.Max(occ.X).name = "inlet", "outlet"
    thick = pn.solve_steady(case.flow.replace(mesh=pn.read_mesh(shape, h=0.25)), k=3)
    # The tips are singular, and the thin plate's mesh is coarse there.
    assert thin.force("wall")[0] == pytest.approx(thick.force("wall")[0], rel=0.1)
    psi = [thin.stream_function(thin.mesh(x, 0.5)) for x in (1.5 - 1e-9, 1.5 + 1e-9)]
    assert psi == pytest.approx([1 / 3, 1 / 3], rel=0.01)


def test_fluid_goes_round_a_walled_region():
    case = pn.read_case(FAULTS / "02_solid_region.toml")
    with pytest.warns(pn.Notice, match="close off the region 'solid'.*regions="):
        whole = pn.solve_steady(case.flow)
    assert whole.probe((1.0, 0.5)).velocity == pytest.approx([0, 0], abs=1e-12)
    assert whole.divergence < 1e-12
    mesh = pn.read_mesh(FAULTS / "02_solid_region.msh", regions=["fluid"])
    alone = pn.solve_steady(case.flow.replace(mesh=mesh))
    assert whole.force("wall") == pytest.approx(alone.force("wall"), abs=1e-5)


@both_dimensions
def test_the_flow_rate_through_an_inner_surface(dim):
    ends = {"in": pn.Inflow(flow_rate=2.0), "out": pn.Outflow(), "wall": pn.NoSlip()}
    ends |= {"side": pn.Slip()} if dim == 3 else {}
    flow = pn.Flow(halves(dim, 0, "gate", h=0.5), pn.Newtonian(1), ends)
    result = pn.solve_steady(flow)
    assert result.flow_rate("gate") == pytest.approx(2)
    assert result.pressure_drop("in", "gate") == pytest.approx(24 / depth(dim))
    with pytest.raises(pn.InputError, match="'gate' has no condition"):
        result.force("gate")
    with pytest.raises(pn.InputError, match="inside the domain.*cannot be Outflow"):
        flow.replace(boundaries=ends | {"gate": pn.Outflow()})


def test_a_fan_and_a_closed_surface_have_a_direction():
    ends = {"in": pn.Pressure(), "out": pn.Pressure(), "wall": pn.NoSlip()}
    fan = pn.Velocity((-6 * ng.y * (1 - ng.y), 0))
    result = pn.solve_steady(pn.Flow(halves(2, 0, "fan"), pn.Newtonian(1), ends | {"fan": fan}))
    assert (result.flow_rate("fan"), result.flow_rate("in")) == pytest.approx((-1, 1))
    assert result.force("fan")[0] == pytest.approx(24)

    discs = [occ.WorkPlane().Circle(0, 0, radius).Face() for radius in (1, 0.6, 0.3)]
    for disc, name in zip(discs, ("rim", "loop", "source"), strict=True):
        disc.edges.name = name
    mesh = pn.read_mesh(occ.Glue([discs[0] - discs[1], discs[1] - discs[2]]), h=0.3)
    ends = {"source": pn.Inflow(flow_rate=0.5), "rim": pn.Outflow()}
    assert pn.solve_steady(pn.Flow(mesh, pn.Newtonian(1), ends)).flow_rate("loop") == pytest.approx(
        0.5
    )


def test_an_unnamed_interface_is_no_wall():
    flow = divided(2, "default", None)
    mesh = pn.read_mesh(flow.mesh.ngmesh.GetGeometry(), h=0.3)
    for index, name in enumerate(mesh.GetBoundaries()):
        mesh.ngmesh.SetBCName(index, "default" if name == "wall" else name)
    ends = {"in": pn.Pressure(8), "out": pn.Pressure(0), "default": pn.NoSlip()}
    result = pn.solve_steady(flow.replace(mesh=ng.Mesh(mesh.ngmesh), boundaries=ends))
    assert result.flow_rate("out") == pytest.approx(2 / 3)


def test_inner_walls_are_stored(tmp_path):
    result = pn.solve(divided(2, "wall", pn.NoSlip()), t_end=0.1, steps=2)
    result.save(tmp_path / "plate")
    loaded = pn.load(tmp_path / "plate")
    assert loaded.wall_shear_stress("wall").values == pytest.approx(
        result.wall_shear_stress("wall").values
    )


def test_a_format_1_result_opens_as_it_was_solved_and_says_so():
    """Release 5d12439 wrote this file from 01_baffle_in_wall.toml, and left the plate out."""
    result = pn.load(FAULTS / "01_format1.pnsolve")
    assert result.probe((1.5, 0.5)).velocity == pytest.approx([1, 0], abs=1e-6)
    assert result.force("wall")[0] == pytest.approx(2.4)
    assert "runs through the inner faces of 'wall'" in result.notes[0]
