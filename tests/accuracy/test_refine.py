"""What `refine` and `error_bar` take, return and say."""

import json
import math

import ngsolve as ng
import numpy as np
import pandas as pd
import pytest
from netgen import occ
from ngsolve import x, y

import pnsolve as pn
from benchmarks import known
from pnsolve.accuracy import refining
from pnsolve.cli.main import main
from pnsolve.meshes.core.arrays import points_of
from tests.shapes import halves, ring

pytestmark = pytest.mark.filterwarnings("error::pnsolve.errors.Notice")


def corner():
    return known.l_shape("energy")


def test_the_field_is_refined_toward_a_corner_and_the_mesh_is_left_alone():
    flow = corner().flow
    before, seen = points_of(flow.mesh), []
    result = pn.refine(flow, accuracy=2e-4, k=2, callback=seen.append)
    exact = ng.CF(flow.boundaries["far"].value)
    error = ng.Integrate(ng.Norm(result.velocity - exact) ** 2, result.mesh, order=10) ** 0.5
    assert error < result.goal.error < 2e-4 * result.goal.value < 20 * error
    assert result.goal.value == pytest.approx((2 * corner().value) ** 0.5, rel=2e-4)
    assert np.array_equal(points_of(flow.mesh), before) and result.divergence < 1e-10

    table, tables = result.refinements, result.spaces.tables
    assert list(table.elements) == [each.mesh.ne for each in seen] and len(table) > 3
    assert tuple(table.iloc[-1][["value", "error"]]) == tuple(result.goal)
    assert np.abs(tables.cells.corners[..., tables.cells.diameter.argmin()]).max() < 0.05
    assert pn.solve_steady(flow).refinements.empty and pn.solve_steady(flow).goal is None


def test_the_dual_puts_cells_where_the_goal_needs_them():
    """Of two corners far apart, only the one beside the probe counts."""
    shape = occ.Rectangle(12, 1).Face()
    for at in (2, 10):
        shape += occ.WorkPlane().MoveTo(at, 1).Rectangle(1, 1).Face()
    shape.edges.name = "wall"
    shape.edges.Min(occ.X).name, shape.edges.Max(occ.X).name = "in", "out"
    ends = {"in": pn.Inflow(1), "out": pn.Outflow(), "wall": pn.NoSlip()}
    flow = pn.Flow(pn.read_mesh(shape, h=0.5), pn.Newtonian(1), ends)
    result = pn.refine(flow, "probe:2.5,1.2_u_x", 2e-3, k=2)
    centres = result.spaces.tables.cells.corners[0].mean(axis=0)
    assert (centres < 6).sum() > 4 * (centres > 6).sum()


def test_curved_walls_reach_their_true_shape():
    flow = pn.Flow(ring(2, 0.5), pn.Newtonian(1), {"bob": pn.Velocity((-y, x)), "cup": pn.NoSlip()})
    exact = -4 * math.pi / 3
    result = pn.refine(flow, "torque:bob", 1e-6)
    assert abs(result.goal.value - exact) <= result.goal.error < 1e-6 * abs(exact)
    value, error = pn.error_bar(pn.solve_steady(flow, 4), "torque:bob")
    assert 1e-5 < abs(value - exact) < error


def test_a_polygon_is_said_to_be_one():
    flow = pn.Flow(ring(1, 0.3), pn.Newtonian(1), {"bob": pn.Velocity((-y, x)), "cup": pn.NoSlip()})
    with pytest.warns(pn.Notice, match="for the polygon"):
        assert len(pn.refine(flow, "energy", 1e-3).notes) == 2


def test_inner_walls_regions_and_fields_on_the_first_mesh_are_kept():
    mesh = halves(2, 1, "plate")
    push = ng.GridFunction(ng.VectorH1(mesh, order=1))
    push.Set((1 + y, 0))
    ends = {"in": pn.Pressure(), "out": pn.Pressure(), "wall": pn.NoSlip(), "plate": pn.NoSlip()}
    drag = mesh.MaterialCF({"second": 40}, default=0)
    flow = pn.Flow(mesh, pn.Newtonian(1), ends, push, extra=lambda u, v: drag * u * v * ng.dx)
    result, fine = pn.refine(flow, "flow_rate:out", 1e-4, k=2), pn.solve_steady(flow, 6)
    assert result.mesh.ne > mesh.ne
    assert result.goal.value == pytest.approx(fine.flow_rate("out"), rel=1e-4)


def test_the_regularisation_is_lowered_when_it_is_the_cause():
    problem = known.slit(pn.Bingham(1, 0.3, regularisation=0.3))
    bar = pn.error_bar(pn.solve_steady(problem.flow, 3), problem.goal)
    assert bar.shares["regularisation"] > 0.9 * bar.error > 0.9 * abs(bar.value - problem.value)
    assert sum(bar.shares.values()) == pytest.approx(bar.error) and "regularisation 9" in repr(bar)
    result = pn.refine(problem.flow, problem.goal, 2e-3)
    assert abs(result.goal.value - problem.value) < result.goal.error
    assert result.flow.fluid.regularisation < 0.3 == problem.flow.fluid.regularisation


@pytest.mark.long
def test_the_shares_of_the_step_and_of_the_solver():
    problem = known.taylor_green("implicit-euler", 10)
    bar = pn.error_bar(pn.solve(problem.flow, 3, **problem.in_time), "energy")
    assert bar.shares["time_step"] > 0.95 * bar.error
    flow = known.slit(pn.Carreau(1, 0.01, 3, 0.3)).flow
    loose, tight = (pn.solve_steady(flow, 4, method="picard", tol=tol) for tol in (1e-2, 1e-9))
    bar = pn.error_bar(loose, "energy")
    assert bar.shares["solver"] > max(0.9 * bar.error, abs(loose.energy - tight.energy))


def test_a_locked_fluid_is_set_free():
    problem = known.slit(pn.Bingham(1, 0.9), h=0.34)
    with pytest.warns(pn.Notice, match="stands still"):
        locked = pn.solve_steady(problem.flow, 1)
    assert abs(locked.flow_rate("right")) < 1e-6 * problem.value
    result = pn.refine(problem.flow, problem.goal, 0.3, k=2)
    assert abs(result.goal.value - problem.value) < result.goal.error < problem.value / 2


def test_a_bar_has_no_bound_while_every_degree_locks():
    with pytest.warns(pn.Notice, match="stands still"):
        locked = pn.solve_steady(known.slit_flow(pn.Bingham(1, 0.98), 0.34), 1)
    with pytest.warns(pn.Notice, match="no bound"):
        assert pn.error_bar(locked, "flow_rate:right").error == math.inf


@pytest.mark.parametrize(
    ("flow", "goal", "words"),
    [
        (lambda: known.slit_flow(pn.Bingham(1, 1.3), 0.34), "flow_rate:right", "looks like zero"),
        (lambda: pn.cases.cavity(h=0.4), "flow_rate:wall", "looks like zero"),
        (lambda: pn.cases.cavity(h=0.4), "force:lid_x", "may have no limit"),
    ],
)
@pytest.mark.long
def test_a_goal_that_no_mesh_can_reach(flow, goal, words):
    with pytest.warns(pn.Notice):
        result = pn.refine(flow(), goal, 1e-2, k=2)
    assert words in result.notes[-1] and len(result.refinements) < 12


def test_the_force_on_a_sliding_lid_has_no_limit_unless_the_fluid_thins():
    with pytest.warns(pn.Notice, match="no limit.*'lid' slides past 'wall'"):
        pn.error_bar(pn.solve_steady(pn.cases.cavity(h=0.3)), "dissipation")
    assert pn.error_bar(pn.solve_steady(pn.cases.cavity(1, 1.8, 0.3)), "force:lid").error.all()


@pytest.mark.parametrize("stop", ["unknowns", "seconds", "memory", "refusal", "Ctrl-C", "failure"])
def test_a_stop_returns_the_last_mesh_and_says_what_it_reached(stop, monkeypatch):
    problem, seen = corner(), []

    def watch(result):
        seen.append(result)
        if stop == "refusal":
            monkeypatch.setenv("PNSOLVE_MEMORY_GB", "1e-6")
        elif stop in failures and len(seen) == 2:
            monkeypatch.setattr(refining, "solved", fail)

    def fail(*_):
        raise failures[stop]

    failures = {"memory": MemoryError, "Ctrl-C": KeyboardInterrupt, "failure": pn.SolveError("no")}
    budget = {"unknowns": {"max_unknowns": 2000}, "seconds": {"max_seconds": 1e-9}}.get(stop, {})
    with pytest.warns(pn.Notice, match=r"stopped at an accuracy of .*short of 1e-08.*energy = 12"):
        result = pn.refine(problem.flow, "energy", 1e-8, k=2, callback=watch, **budget)
    assert result.mesh is seen[-1].mesh and result.refinements.unknowns.max() <= 2000
    assert abs(result.goal.value - problem.value) < result.goal.error
    assert result.status == ("interrupted" if stop == "Ctrl-C" else "steady")


def test_an_error_in_a_callback_has_the_last_result():
    with pytest.raises(ZeroDivisionError) as raised:
        pn.refine(corner().flow, accuracy=1e-6, k=1, callback=lambda r: 1 / (2 - len(r.meshes)))
    assert len(raised.value.result.refinements) == 2


@pytest.mark.parametrize("goal", [None, "force:far", "probe:0.5,0.5", lambda r: {"=a": r.energy}])
def test_a_refined_result_saves_and_loads(goal, tmp_path):
    result = pn.refine(corner().flow, goal, 2e-2, k=1)
    result.save(tmp_path / "refined")
    again = pn.load(tmp_path / "refined")
    np.testing.assert_equal(vars(again.goal), vars(result.goal))
    pd.testing.assert_frame_equal(again.refinements, result.refinements)
    assert again.force("wall") == pytest.approx(result.force("wall"))
    assert f"{again.goal}" in result._repr_html_()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"goal": "drag"}, "unknown measure"),
        ({"goal": "divergence"}, "cannot be a goal"),
        ({"goal": "force:far_z"}, "only 'force:far_x', 'force:far_y'"),
        ({"goal": "force:lid"}, "unknown boundary"),
        ({"goal": 3}, "function of the result"),
        ({"goal": lambda r: "text"}, "must give a number"),
        ({"goal": lambda r: math.nan}, "not finite"),
        ({"goal": lambda r: r.state.pressure}, "same count"),
        ({"accuracy": 5}, "relative"),
        ({"accuracy": 0}, "accuracy"),
        ({"k": 8}, "k"),
        ({"max_seconds": -1}, "max_seconds"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(pn.InputError, match=words):
        pn.refine(corner().flow, **arguments)


def test_a_goal_in_time_may_read_the_history_of_a_run_that_stopped_early():
    flow, record = known.start_up().flow, {"q": lambda r: r.flow_rate("right")}
    result = pn.solve(flow, 2, 50, 500, scheme="bdf2", until_steady=0.1, record=record)
    with pytest.raises(pn.InputError, match="'q': give error_bar the `record`"):
        pn.error_bar(result, lambda r: r.history["q"].max())
    value, error = pn.error_bar(result, lambda r: r.history["q"].max(), record=record)
    modes = np.pi * (np.arange(50) + 0.5)
    exact = 2 / 3 - (4 / modes**4 * np.exp(-(modes**2) * result.t)).sum()
    assert result.t < 5 and abs(value - exact) < error < 1e-2


@pytest.mark.parametrize("tol", [1e-5, 1e-7])
def test_forces_and_pressures_meet_the_tolerance(tol):
    flow = pn.cases.cylinder(r=1.5, h=0.08)
    result, exact = (pn.solve_steady(flow, 3, tol=each) for each in (tol, 1e-11))
    for measure in (lambda r: r.force("cylinder"), lambda r: r.state.pressure):
        gap = np.linalg.norm(measure(result) - measure(exact))
        assert gap < 10 * tol * np.linalg.norm(measure(exact))


def test_the_command_a_case_file_and_a_sweep_agree_with_the_library(tmp_path, capfd):
    goal, file = "probe:1.5,1_u_x", tmp_path / "case.toml"
    expected = pn.refine(pn.cases.hunchback(r=2, h=0.5), goal, 1e-3)
    file.write_text(f'[case]\nname="hunchback"\nr=2\nh=0.5\n[refine]\ngoal="{goal}"\naccuracy=1e-3')
    flags = f"hunchback --r 2 --h 0.5 --refine {goal} --accuracy 1e-3".split()
    for words in ([str(file), "--out", str(tmp_path)], flags):
        assert main(["run", *words, "--json"]) == 0
        found = json.loads(capfd.readouterr().out)["goal"]
        assert (found["value"], found["error"]) == pytest.approx(tuple(expected.goal))
    assert len(pd.read_csv(tmp_path / "refinements.csv")) == len(expected.refinements) > 1
    assert main(["run", str(file)]) == 0 and f"{goal} = {expected.goal}" in capfd.readouterr().out
    assert main(["run", *flags, "--steps", "3"]) == 2 and "steady" in capfd.readouterr().err

    assert main(["sweep", *flags, "--json", "--workers", "1"]) == 0
    rows = [json.loads(capfd.readouterr().out)[0], pn.sweep(file, workers=1).iloc[0]]
    for row in rows:
        assert (row[goal], row[f"{goal}_error"]) == pytest.approx(tuple(expected.goal))


def test_a_sweep_in_time_gets_error_bars():
    options = {"h": 0.5, "r": 2, "steps": 2, "workers": 1, "measure": "force:wall"}
    row = pn.sweep("hunchback", goal="force:wall", **options).iloc[0]
    bar = pn.error_bar(pn.solve(pn.cases.hunchback(r=2, h=0.5), steps=2), "force:wall")
    assert [row["force:wall_x_error"], row["force:wall_y_error"]] == pytest.approx(bar.error)
    assert "force:wall_x_2" not in row
    with pytest.raises(pn.InputError, match="unknown measure"):
        pn.sweep("hunchback", goal="drag", **options)


def test_a_function_with_keywords_keeps_its_own_goal():
    def study(**keywords):
        return pn.refine(corner().flow, "energy", keywords["accuracy"] / 100, k=1)

    row = pn.sweep(study, goal="mine", accuracy=5, workers=1).iloc[0]
    assert abs(row["energy"] - corner().value) < row["energy_error"] < 0.05 * row["energy"]
