"""Data sheets, the laws' formulas, and flows in SI units."""

import copy
import dataclasses
import json
from math import pi

import ngsolve as ng
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize

import pnsolve as pn
from pnsolve.cli.main import main
from pnsolve.model.fluids import viscosity_field
from pnsolve.runs.estimate import Estimate
from pnsolve.sweeps.measures import measured
from pnsolve.sweeps.rows import unfinished
from pnsolve.sweeps.table import as_table
from tests.shapes import channel, ring

RATES = np.geomspace(1e-4, 1e4, 17)
# Each law's data sheet, and its shear stress in Pa.
SHEETS = {
    pn.Newtonian: ({"mu": 2}, lambda g: 2 * g),
    pn.PowerLaw: ({"K": 2, "n": 0.4}, lambda g: 2 * g**0.4),
    pn.Sisko: ({"K": 2, "n": 0.4, "mu_inf": 0.1}, lambda g: 2 * g**0.4 + 0.1 * g),
    pn.Carreau: (
        {"mu_0": 2, "mu_inf": 0.1, "relaxation_time": 3, "n": 0.5},
        lambda g: g * (0.1 + 1.9 / (1 + 9 * g * g) ** 0.25),
    ),
    pn.CarreauYasuda: (
        {"mu_0": 2, "mu_inf": 0.1, "relaxation_time": 3, "n": 0.5, "a": 1},
        lambda g: g * (0.1 + 1.9 / (1 + 3 * g) ** 0.5),
    ),
    pn.Cross: (
        {"mu_0": 2, "mu_inf": 0.1, "relaxation_time": 4, "m": 0.5},
        lambda g: g * (0.1 + 1.9 / (1 + 2 * g**0.5)),
    ),
    pn.Bingham: ({"mu": 2, "yield_stress": 0.5}, lambda g: 0.5 + 2 * g),
    pn.HerschelBulkley: ({"K": 2, "n": 0.6, "yield_stress": 0.5}, lambda g: 0.5 + 2 * g**0.6),
    pn.Casson: ({"mu": 2, "yield_stress": 0.25}, lambda g: (0.5 + (2 * g) ** 0.5) ** 2),
    pn.Papanastasiou: (
        {"mu": 2, "yield_stress": 0.5, "m": 30},
        lambda g: 2 * g + 0.5 * (1 - np.exp(-30 * g)),
    ),
    # With α = 2 the stress solves a quadratic.
    pn.Ellis: ({"mu_0": 2, "half_stress": 1, "alpha": 2}, lambda g: (2 * g + 0.25) ** 0.5 - 0.5),
}
ENDS = {"in": pn.Pressure(4), "out": pn.Pressure(), "wall": pn.NoSlip()}


@pytest.mark.parametrize("law", SHEETS, ids=lambda law: law.__name__)
def test_a_data_sheet_gives_its_stress(law):
    sheet, stress = SHEETS[law]
    fluid = law.from_datasheet(**sheet, density=800)
    assert fluid == law.from_datasheet(*sheet.values(), 800) and fluid.stress == "strain"
    assert 800 * fluid.viscosity(RATES) * RATES == pytest.approx(stress(RATES), rel=1e-9)
    assert fluid.datasheet == pytest.approx(sheet | {"density": 800})
    assert fluid.slope(RATES) == pytest.approx(pn.Fluid.slope(fluid, RATES), abs=1e-6)
    field = viscosity_field(fluid, ng.CF(0.3))(channel()(1, 0.5))
    assert 800 * field == pytest.approx(stress(0.3) / 0.3, rel=1e-5)


@pytest.mark.parametrize("law", [pn.Casson, pn.Papanastasiou, pn.Sisko, pn.Ellis])
def test_the_flow_rate_of_each_further_law_in_pascals(law, tmp_path):
    sheet, stress = SHEETS[law]

    def rate(tau):
        return optimize.brentq(lambda g: stress(g) - tau, 0, 1e3) if tau > stress(0) else 0

    expected = 2 * integrate.quad(lambda s: s * rate(4 * s), 0, 0.5)[0]
    flow = pn.Flow(channel(1.0, 0.15), law.from_datasheet(**sheet, density=9), ENDS, units="SI")
    result = pn.solve_steady(flow, 3)
    assert result.flow_rate("out") == pytest.approx(expected, rel=2e-3)
    result.save(tmp_path / "r")
    again = pn.load(tmp_path / "r")
    assert again.flow.fluid.datasheet == pytest.approx(flow.fluid.datasheet)
    assert again.force("wall")[0] == pytest.approx(4, rel=1e-3)


def test_si_is_the_same_flow_with_every_input_and_output_scaled():
    def flow(rho, **options):
        ends = {"in": pn.Pressure(lambda t: rho * 9 * t), "wall": pn.Slip(0.05)}
        ends["out"] = pn.Windkessel(2 * rho, 3 * rho, 0.1 / rho, rho * ng.y)
        fluid = pn.Bingham.from_datasheet(mu=900, yield_stress=700, density=900)
        drag = {"extra": lambda u, v: 4 * rho * u * v * ng.dx}
        return pn.Flow(channel(1.0, 0.3), fluid, ends, (rho, rho), **drag, **options)

    def figures(result):
        line = result.cutline((0.5, 0), (0.5, 1), 7)
        walls = result.wall_shear_stress("wall").tau_x, result.mean_wall_shear("wall").tawss
        scaled = [line[["pressure", "viscosity", "stress"]], *walls, result.force("wall")]
        scaled += [result.torque("wall"), result.energy, result.dissipation]
        same = [line[["u_x", "yielded", "shear_rate"]], result.flow_rate("out"), result.reynolds]
        return (np.concatenate(part, axis=None) for part in (scaled, same))

    with pytest.warns(pn.Notice):
        plain, si = (pn.solve(f, 2, 1, 3, tol=1e-10) for f in (flow(1), flow(900, units="SI")))
    (scaled, same), (in_pascals, also) = figures(plain), figures(si)
    assert in_pascals == pytest.approx(900 * scaled, rel=1e-5)
    assert also == pytest.approx(same, rel=1e-5, abs=1e-9)
    assert [note[:40] for note in si.notes] == [note[:40] for note in plain.notes]


@pytest.mark.long
def test_refinement_and_notices_do_not_depend_on_the_units():
    walls = {"bob": pn.Velocity((-ng.y, ng.x)), "cup": pn.NoSlip()}
    flow = pn.Flow(ring(h=0.4), pn.PowerLaw.from_datasheet(500, 0.5, 1000), walls)

    def goal(result):
        return result.torque("bob") / result.energy * result.probe((0.7, 0)).velocity[1]

    plain, si = (pn.refine(f, goal, 1e-2, 2) for f in (flow, flow.replace(units="SI")))
    assert list(si.refinements.elements) == list(plain.refinements.elements)
    assert tuple(si.goal) == pytest.approx(tuple(plain.goal), rel=1e-3)
    assert si.torque("bob") == pytest.approx(
        -2 * pi * 500 / 4 * (4 / (1 - 1 / 16)) ** 0.5, rel=5e-3
    )


def test_units_are_said_wherever_numbers_are_shown(tmp_path):
    import vtk

    flow = pn.Flow(channel(1.0, 0.3), pn.Newtonian.from_datasheet(2, 1000), ENDS, units="SI")
    si, plain = (pn.solve_steady(f) for f in (flow, flow.replace(units=None, inertia=False)))
    for result, unit in ((si, "(Pa)"), (plain, "per unit density")):
        assert result.plot("pressure").axes[1].get_ylabel().endswith(unit)
    assert "J/m" in si._repr_html_() and "per unit density" in plain._repr_html_()
    assert si.cutline((0, 0), (1, 1)).attrs["units"]["viscosity"] == "Pa·s"
    assert si.regime_map().faces.attrs["units"] == dict.fromkeys("xyh", "m")

    goal = Estimate("probe:1,0", {"u": np.ones(2), "p": 2.0}, {"u": np.zeros(2), "p": 0.1}, {})
    refined = dataclasses.replace(si, goal=goal, meshes=({"value_u_x": 1, "error_p": 0.1},))
    assert refined.refinements.attrs["units"] == {"value_u_x": "m/s", "error_p": "Pa"}
    said = dataclasses.replace(goal, _units=flow.unit_system)
    assert str(said) == "u: (1 ± 0, 1 ± 0) m/s, p: 2.00 ± 0.1 Pa"

    measures = [("k", "energy"), (None, "dissipation"), ("own", lambda result: result.energy)]
    rows = [unfinished("ok", "") for _ in range(3)]
    for row, result in zip(rows, (refined, plain), strict=False):
        row["values"], row["units"] = measured(result, measures, [])
    units = as_table([{"k": 1}] * 2, rows[::2]).attrs["units"]
    assert (units["k_2"], units["probe:1,0_p_error"], "own" in units) == ("J/m", "Pa", False)
    mixed = as_table([{}] * 3, rows)
    assert list(mixed.dissipation_unit) == ["W/m", "", ""]
    assert "dissipation" not in mixed.attrs["units"]

    si.export(tmp_path / "h.csv")
    assert "dissipation [W/m]" in pd.read_csv(tmp_path / "h.csv")
    si.export(tmp_path / "f.vtu")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "f.vtu"))
    reader.Update()
    pressure = reader.GetOutput().GetPointData().GetArray("pressure")
    assert pressure.GetInformation().Get(vtk.vtkDataArray.UNITS_LABEL()) == "Pa"
    assert pressure.GetRange() == pytest.approx((0, 4), abs=1e-5)


@pytest.mark.parametrize(
    ("units", "pressure", "force"),
    [("SI", "Pa", "N/m"), (None, "per unit density", "per unit density")],
)
def test_printed_measurements_say_what_they_are_in(units, pressure, force, tmp_path):
    flow = pn.cases.manufactured(h=0.5).replace(
        fluid=pn.Newtonian.from_datasheet(1, 1), units=units
    )
    result = pn.solve(flow, k=1, steps=1, errors=True)
    probe = result.probe((0.3, 0.3))
    assert repr(probe).endswith(f"pressure={probe.pressure!r} {pressure})")
    assert repr(copy.deepcopy(probe)) == repr(probe) and len(probe) == 3
    assert repr(result.errors).endswith(f"{pressure})")
    assert len(dataclasses.astuple(result.errors)) == 4

    fluid = pn.PowerLaw.from_datasheet(2, 0.5, 1000)
    flow = pn.Flow(channel(1.0, 0.5), fluid, ENDS, units=units, inertia=False)
    with pytest.warns(pn.Notice, match=f"It found probe:0.3,0.3_p = .* {pressure} on"):
        refined = pn.refine(flow, "probe:0.3,0.3_p", 1e-9, k=1, max_unknowns=10)
    refined.save(tmp_path / "r.pnsolve")
    for goal in (refined.goal, pn.load(tmp_path / "r.pnsolve").goal):
        assert str(goal).endswith(pressure) and pressure in repr(goal)
    assert str(pn.error_bar(refined, "force:wall")).endswith(force)


def test_from_a_flow_curve_and_a_waveform_to_pascals(tmp_path, capsys):
    rows = "".join(f"{g:.6g},{2 * g**0.5:.6g}\n" for g in np.geomspace(1e-2, 1e2, 12))
    (tmp_path / "curve.csv").write_text("Shear rate [1/s],Shear stress [Pa]\n" + rows)
    (tmp_path / "q.csv").write_text("t,q\n0,1\n0.5,1\n")
    case = tmp_path / "case.toml"
    case.write_text("""
        case = "round_pipe"
        flow = {units = "SI"}
        fluid = {data = "curve.csv", density = 50}
        boundaries.inlet.type = "inflow"
        boundaries.inlet.profile = "developed"
        boundaries.inlet.peak = {file = "q.csv", period = 1}
        boundaries.outlet = {type = "windkessel", proximal = 0, pressure = 100}
        outputs = {probes = [[0, 0.2]], wall_shear = ["wall"]}
    """)
    assert main(["run", str(case), "--out", str(tmp_path), "--k", "3"]) == 0
    assert " Pa\n" in capsys.readouterr().out
    summary, wall = json.loads((tmp_path / "summary.json").read_text()), 2 * 6**0.5
    assert summary["wall_shear"]["wall"]["mean"] == pytest.approx(wall, rel=1e-3)
    assert summary["probes"][0]["pressure"] == pytest.approx(100 + 8 * wall, rel=1e-3)
    table = pd.read_csv(tmp_path / "wall-shear-wall.csv")
    assert table["tau_x [Pa]"].mean() == pytest.approx(wall, rel=1e-3)
    assert main(["sweep", str(case), "--k", "2", "--out", str(tmp_path), "--workers", "1"]) == 0
    printed = capsys.readouterr()
    assert "probe:0,0.2_p [Pa]" in printed.out and "per unit density" not in printed.err
    first = pd.read_csv(tmp_path / "table.csv")
    assert {"energy [J]", "probe:0,0.2_u_x [m/s]", "unknowns"} < set(first)
    swept = pn.sweep(case, k=[2], out=tmp_path, workers=1, progress=False)
    assert swept.time[0] == pytest.approx(first.time[0], rel=1e-12)  # the stored row
    assert swept.attrs["units"]["wall_shear:wall_max"] == "Pa"
    assert swept["wall_shear:wall_mean"][0] == pytest.approx(wall, rel=1e-2)
    assert swept.units[0] == "SI"


def test_a_law_that_is_used_beyond_its_data_says_so():
    def solved(rates):
        return pn.solve_steady(
            pn.Flow(channel(1.0, 0.3), pn.Newtonian(1, measured_rates=rates), ENDS)
        )

    # The rate runs from 0 to 2, and the dissipation below a rate γ is (γ/2)³ of all.
    assert not solved((1, 2)).notes
    for rates, words in (((1.8, 10), "mostly below"), ((0.01, 1), "mostly above")):
        with pytest.warns(pn.Notice, match=words):
            solved(rates)


def test_si_needs_a_density_and_leaves_users_laws_alone():
    with pytest.raises(pn.InputError, match="needs the density"):
        pn.Flow(channel(), pn.Newtonian(1), ENDS, units="SI")
    with pytest.raises(pn.InputError, match="takes mu, yield_stress, density"):
        pn.Bingham.from_datasheet(nu=1, yield_stress=2, density=3)

    @dataclasses.dataclass(frozen=True)
    class Own(pn.Fluid):
        mu: float
        density: float

        def viscosity(self, shear_rate):
            return self.mu / self.density + 0 * shear_rate

    for fluid in (Own(2, 10), pn.CustomFluid.from_datasheet(lambda g: 2 + 0 * g, 10)):
        result = pn.solve_steady(pn.Flow(channel(1.0, 0.3), fluid, ENDS, units="SI"))
        assert result.flow_rate("out") == pytest.approx(1 / 6)
