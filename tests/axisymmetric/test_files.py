"""Bodies of revolution in stored results, exports, case files, sweeps and pictures."""

import shutil
from math import pi
from pathlib import Path

import meshio
import ngsolve as ng
import numpy as np
import pytest

import pnsolve as pn
from benchmarks import axisymmetric
from benchmarks.round_flows import shell

FIXTURE = Path(__file__).parents[1] / "storage" / "format3-swirl.pnsolve"


def spin_up(mesh):
    walls = {"ball": pn.Velocity(lambda t: (0, 0, t * ng.y)), "shell": pn.NoSlip()}
    fluid = pn.PowerLaw(0.05, 1.5, stress="strain")
    return pn.Flow(mesh, fluid, walls | {"axis": pn.Axis()}, axisymmetric=True)


@pytest.fixture(scope="module")
def spun():
    return pn.solve(spin_up(shell(0.4)), 2, 1, 4, scheme="bdf2")


def figures(result):
    line = result.cutline((0.5, 0), (0.6, 0.6), 9).to_numpy().ravel()
    return [*line, result.torque("ball"), *result.force("ball"), result.energy]


def test_a_stored_result_is_the_same(spun, tmp_path):
    for result in (spun, pn.solve_steady(pn.cases.sphere(1, 2, h=0.7))):
        result.save(tmp_path / "r.pnsolve")
        again = pn.load(tmp_path / "r.pnsolve")
        assert again.flow.coordinates == result.flow.coordinates
        assert again.state.velocity == pytest.approx(result.state.velocity, abs=1e-9)
    spun.save(tmp_path / "r.pnsolve")
    assert figures(pn.load(tmp_path / "r.pnsolve")) == pytest.approx(figures(spun), abs=1e-7)


def test_the_format_3_fixture_opens_and_resumes(tmp_path):
    """It holds the first two steps of `spun`. Never write it again."""
    path = shutil.copy(FIXTURE, tmp_path)
    stored = pn.load(path)
    flow = spin_up(stored.mesh)
    early, late = (pn.solve(flow, 2, n / 4, n, scheme="bdf2") for n in (2, 4))
    assert figures(stored) == pytest.approx(figures(early), rel=1e-3, abs=1e-6)
    resumed = pn.solve(flow, 2, 1, 4, scheme="bdf2", checkpoint=path)
    assert resumed.torque("ball") == pytest.approx(late.torque("ball"), rel=1e-5)


def test_a_plane_flow_does_not_resume_a_round_one(tmp_path):
    flow = pn.cases.taylor_couette(h=0.4).replace(initial=None)
    flow = flow.replace(boundaries={**flow.boundaries, "inner": pn.Velocity((1, 0))})
    pn.solve(flow, 1, 0.01, 1, checkpoint=tmp_path / "c")
    with pytest.raises(pn.InputError, match="coordinate system differs"):
        pn.solve(flow.replace(axisymmetric=False), 1, 0.02, 2, checkpoint=tmp_path / "c")


def test_a_revolved_vtu_is_the_whole_body(spun, tmp_path):
    spun.export(tmp_path / "half.vtu")
    assert np.isfinite(meshio.read(tmp_path / "half.vtu").point_data["viscosity"]).all()
    spun.export(tmp_path / "whole.vtu", revolve=90)
    grid = meshio.read(tmp_path / "whole.vtu")
    corners = grid.points[grid.cells_dict["tetra"]]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(7 * pi / 6, rel=5e-3)
    on_ball = np.linalg.norm(grid.points, axis=1) < 0.5001
    turning = np.cross([1, 0, 0], grid.points[on_ball])
    assert np.abs(grid.point_data["velocity"][on_ball] - turning).mean() < 0.03
    with pytest.raises(pn.InputError, match="axisymmetric"):
        pn.solve_steady(pn.cases.channel(h=0.5), 1).export(tmp_path / "flat.vtu", revolve=True)


def test_a_case_file_gives_a_named_case_swirl(tmp_path):
    path = tmp_path / "case.toml"
    text = 'case = "round_pipe"\n[boundaries]\nwall = {{type = "velocity", value = [0, 0, {}]}}'
    for swirl, components in (('"y"', 3), (0, 2)):
        path.write_text(text.format(swirl))
        assert pn.read_case(path).flow.coordinates.components == components


def test_sweeps_and_convergence_studies():
    table = pn.sweep("round_pipe", r=[2], h=[0.25], measure=["flow_rate:outlet"], workers=1)
    assert table["flow_rate:outlet"][0] == pytest.approx(pi / 8)
    study = pn.convergence(
        axisymmetric.EXACT, [0.2, 0.1], fluid=pn.Newtonian(1), axisymmetric=True, k=2, workers=1
    )
    assert study.table["rate_l2"].iloc[-1] > 2.6


def test_pictures_show_both_halves(spun):
    for field in ("u_z", "stream_function", "vorticity"):
        assert spun.plot(field, mesh=True).axes[0].get_ylim() == pytest.approx((-1, 1), abs=1e-2)
