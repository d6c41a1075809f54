"""Pulses and time limits in case files, commands and sweeps."""

import json

import pytest

import pnsolve as pn
from pnsolve.cli.main import main
from pnsolve.sweeps.fingerprint import Fingerprints
from tests.solvers.pulsing import charging

pytestmark = pytest.mark.filterwarnings("ignore::pnsolve.errors.Notice")
CASE = """
fluid = { nu = 1, r = 2 }
constants = { swing = 0.5, full = 0 }
solver = { k = 1 }
outputs = { forces = ["out"] }
mesh = { h = 0.5, outline = [[0, 0], [1, 0], [1, 1], [0, 1]], sides = ["w", "out", "w", "in"] }
boundaries.w = "no-slip"
boundaries.in = { type = "inflow", flow_rate = "1 + swing * sin(2 * pi * t)" }
boundaries.out.type = "windkessel"
boundaries.out.proximal = 1
boundaries.out.distal = 10
boundaries.out.capacitance = 40
boundaries.out.initial = "full"
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(text, *arguments, status=0, command="run"):
        (tmp_path / "a.toml").write_text(CASE + text)
        assert main([command, "a.toml", "--json", *map(str, arguments)]) == status
        out, err = capfd.readouterr()
        return json.loads(out) if out else err

    return run


def test_the_starts_and_the_periodic_flow_in_a_case_file(run):
    def pressure(*arguments):
        return run(*arguments)["forces"]["out"][0]

    timed = "time = { t_end = 1, steps = 8 }\n"
    assert pressure(timed) == pytest.approx(1, abs=0.05)
    assert pressure(timed, "--set", "full=10") == pytest.approx(11, abs=0.01)
    run("", "--out", "steady")
    assert pressure(timed + 'initial = "steady/result.pnsolve"') == pytest.approx(11, abs=0.01)
    assert "initial: there is no stored result" in run('initial.file = "none"', status=2)
    periodic = "time = { until_periodic = 1e-3, period = 1, steps = 8 }"
    assert pressure(periodic) == pytest.approx(11, abs=0.01)
    assert run("", "--until-periodic", 1e-3, "--period", 1, "--steps", 8)["status"] == "periodic"


def test_a_constant_may_still_be_called_period(tmp_path):
    text = CASE.replace("swing", "period")
    (tmp_path / "a.toml").write_text(text)
    case = pn.read_case(tmp_path / "a.toml", period=2)
    assert case.steady and case.flow.boundaries["in"].flow_rate(0.25) == pytest.approx(3)


def test_max_seconds_in_a_run(run):
    assert "within max_seconds" in run("", "--steady", "--max-seconds", 1e-9, status=1)
    timed = ("--t-end", 1, "--steps", 4, "--checkpoint", "c")
    assert run("", *timed, "--max-seconds", 1e-9, status=1)["status"] == "interrupted"
    assert run("", *timed, "--max-seconds", 1e3)["status"] == "finished"
    assert run("", "--max-seconds", 1e-9)["goal"]  # the budget of a refinement


def test_a_sweep_until_periodic_and_out_of_time(run):
    options = ("--until-periodic", 1e-3, "--period", 1, "--steps", 8, "--workers", 1)
    slow, done = run("", *options, "--max-seconds", 1e-9, 1e3, command="sweep", status=1)
    assert slow["status"] == "failed" and "max_seconds ran out" in slow["reason"]
    assert done["force:out_x"] == pytest.approx(11, abs=0.01)


def test_a_sweep_takes_a_result_as_a_start():
    flow = charging(1.0)
    first, again, other = (pn.solve_steady(charging(rate)) for rate in (1.0, 1.0, 2.0))
    prints = Fingerprints()
    digests = [prints.of(flow.replace(initial=result)) for result in (first, again, other)]
    assert digests[0] == digests[1] != digests[2] and prints.of(first) != prints.of(other)
    assert not prints.opaque
    options = {"t_end": 0.1, "steps": 1, "measure": "force:out", "workers": 1, "progress": False}
    table = pn.sweep(flow.replace(initial=other), [{}, {"initial": first}], **options)
    assert list(table["force:out_x"]) == pytest.approx([11 + 10 / 1.025, 11])
