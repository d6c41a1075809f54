"""Forces, flow rates, pressure drops and wall shear stress, against exact solutions."""

import ngsolve as ng
import numpy as np
import pytest
from netgen import occ

import pnsolve as pn
from pnsolve.meshes.geometry.build import generate


@pytest.fixture(scope="module")
def poiseuille():
    """u = 4y(1 − y) and p = 0.8 (3 − x)."""
    return pn.solve_steady(pn.cases.channel(nu=0.1, r=2, h=0.4), k=2)


def test_integrals_of_poiseuille_flow(poiseuille):
    assert poiseuille.flow_rate("inlet") == pytest.approx(-2 / 3)
    assert poiseuille.flow_rate("outlet") == pytest.approx(2 / 3)
    assert poiseuille.flow_rate("wall") == pytest.approx(0, abs=1e-14)
    assert poiseuille.pressure_drop("inlet", "outlet") == pytest.approx(2.4)
    assert poiseuille.pressure_drop((1, 0.3), "outlet") == pytest.approx(1.6)
    assert poiseuille.force("wall") == pytest.approx([2.4, 0], abs=1e-7)
    assert poiseuille.energy == pytest.approx(0.8)
    assert poiseuille.dissipation == pytest.approx(2.4 * 2 / 3)


def test_wall_shear_stress_runs_along_each_wall(poiseuille):
    table = poiseuille.wall_shear_stress("wall")
    assert table["tau_x"].to_numpy() == pytest.approx(0.4)
    assert table["tau_y"].to_numpy() == pytest.approx(0, abs=1e-12)
    assert table["s"].to_numpy() == pytest.approx(table["x"].to_numpy())
    for piece, rows in table.groupby("piece"):
        assert rows["y"].to_numpy() == pytest.approx(piece)
        assert rows["x"].is_monotonic_increasing
        assert rows["weight"].sum() == pytest.approx(3)


def test_couette_flow_between_circles():
    """On the inner circle τ = ν (2Ω/(n (1 − (a/b)^(2/n))))ⁿ, with n = r − 1."""
    outer, inner = (occ.WorkPlane().Circle(0, 0, radius).Face() for radius in (2, 1))
    outer.edges.name, inner.edges.name, inner.edges.maxh = "outer", "inner (a+)", 0.25
    boundaries = {"outer": pn.NoSlip(), "inner (a+)": pn.Velocity((-ng.y, ng.x))}
    fluid = pn.PowerLaw(1, 1.5, stress="strain")
    result = pn.solve_steady(pn.Flow(generate(outer - inner, 0.4, order=4), fluid, boundaries), 4)
    table = result.wall_shear_stress("inner (a+)")
    tau = (2 / (0.5 * (1 - 0.5**4))) ** 0.5
    assert table["tau_x"].to_numpy() == pytest.approx(tau * table["y"].to_numpy(), abs=0.01 * tau)
    assert table["magnitude"] @ table["weight"] == pytest.approx(2 * np.pi * tau, rel=1e-4)
    assert result.dissipation == pytest.approx(2 * np.pi * tau, rel=1e-3)
    assert (table["piece"] == 0).all()
    turned = np.unwrap(np.arctan2(table["y"], table["x"]))
    assert -np.diff(turned) == pytest.approx(np.diff(table["s"]), abs=1e-4)


def test_a_periodic_boundary_has_a_flow_rate_and_no_force():
    flow = pn.cases.shear_layer(h=0.25).replace(initial=(2, 3))
    result = pn.solve(flow, k=1, steps=1)
    rates = [result.flow_rate(name) for name in ("left", "right", "bottom", "top")]
    assert rates == pytest.approx([-2, 2, -3, 3])
    with pytest.raises(pn.InputError, match="periodic"):
        result.force("left")


def test_couette_flow_in_3d():
    box = occ.Box((0, 0, 0), (2, 1, 1))
    box.faces.name = "sides"
    box.faces.Min(occ.Z).name, box.faces.Max(occ.X).name = "floor", "end"
    moving = pn.Velocity((3 * ng.z, 0, 0))
    boundaries = {"floor": pn.NoSlip(), "sides": moving, "end": moving}
    result = pn.solve_steady(pn.Flow(generate(box, 0.7), pn.Newtonian(0.5), boundaries), k=1)
    assert result.flow_rate("end") == pytest.approx(1.5)
    assert result.pressure_drop("floor", "end") == pytest.approx(0, abs=1e-6)
    shear = result.wall_shear_stress("floor")[["tau_x", "tau_y", "tau_z"]].to_numpy()
    assert np.abs(shear - (1.5, 0, 0)).max() < 1e-5
    assert result.force("floor") == pytest.approx([3, 0, 0], abs=1e-5)


@pytest.mark.parametrize("measure", ["force", "flow_rate", "wall_shear_stress"])
def test_names_are_literal(poiseuille, measure):
    with pytest.raises(pn.InputError, match="Did you mean 'wall'"):
        getattr(poiseuille, measure)("wal.")
