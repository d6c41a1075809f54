"""Files of format 3. Never write them again. tests/axisymmetric has one with swirl."""

import shutil
from pathlib import Path

import pytest

import pnsolve as pn
from benchmarks.workloads import windkessels


@pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
def test_a_checkpoint_with_a_windkessel_and_a_slip_length(tmp_path):
    path = shutil.copy(Path(__file__).parent / "format3-si.pnsolve", tmp_path)
    stored = pn.load(path)
    fluid = stored.flow.fluid
    assert fluid.datasheet == pytest.approx({"mu": 900, "yield_stress": 50, "density": 1000})
    assert (stored.flow.units, fluid.measured_rates) == ("SI", (1, 100))
    assert stored.force("out")[0] == pytest.approx(5522.72727)
    assert stored.mean_wall_shear("wall").tawss.max() == pytest.approx(84726.7746)
    resumed = pn.solve(stored.flow, 1, 0.4, 4, scheme="bdf2", checkpoint=path)
    assert resumed.force("out")[0] == pytest.approx(8505.68182)


@pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
def test_the_stored_pressures_of_two_outlets_become_fields(tmp_path):
    steady = pn.load(Path(__file__).parent / "format3-outlets-steady.pnsolve")
    for name, distal in (("left", 10), ("right", 20)):
        stored = steady.state.fields[f"stored_pressure:{name}"]
        assert stored == pytest.approx([distal * steady.flow_rate(name)])

    path = shutil.copy(Path(__file__).parent / "format3-outlets.pnsolve", tmp_path)
    flow, seen = windkessels().replace(mesh=steady.mesh), []
    resumed = pn.solve(flow, 2, 1.1, 22, scheme="bdf2", checkpoint=path, callback=seen.append)
    unbroken = pn.solve(flow, 2, 1.1, 22, scheme="bdf2")
    assert seen[0].t == 1
    assert resumed.flow_rate("left") == pytest.approx(unbroken.flow_rate("left"), rel=1e-6)
