import json

import pandas as pd
import pytest

import pnsolve as pn
from pnsolve.cli.main import main


def test_a_grid_with_a_failing_run(tmp_path, capsys):
    command = "sweep hunchback --r 0.5,2 --h 0.5 --k 1 --set steps=2 --set peak=0.3,0.6 --workers 1"
    arguments = [*command.split(), "--measure", "flow_rate:outlet", "--out", str(tmp_path)]
    assert main(arguments) == 1
    assert "run 1: r must be greater than 1" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "table.csv")
    assert list(table["status"]) == ["failed", "failed", "ok", "ok"]
    assert list(table["flow_rate:outlet"][2:]) == pytest.approx([0.2, 0.4])


def test_a_function_in_a_file_with_a_list_of_runs(tmp_path, capsys):
    (tmp_path / "flows.py").write_text(
        "import pnsolve as pn\n"
        "def mine(n, nu=1):\n    return pn.cases.hunchback(nu=nu, r=n + 1, h=0.5)\n"
    )
    (tmp_path / "runs.csv").write_text("n,nu\r\n1,\r\n0.5,0.1\r\n", encoding="utf-16")
    options = ["--runs", str(tmp_path / "runs.csv"), "--steady", "--json", "--workers", "1"]
    assert main(["sweep", f"{tmp_path / 'flows.py'}:mine", *options]) == 0
    rows = json.loads(capsys.readouterr().out)
    for row, (nu, r) in zip(rows, [(1, 2), (0.1, 1.5)], strict=True):
        expected = pn.solve_steady(pn.cases.hunchback(nu=nu, r=r, h=0.5))
        assert row["energy"] == pytest.approx(expected.energy, rel=1e-9)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("hunchback --r one", "r must be a number"),
        ("hunchback --set r", "NAME=VALUE"),
        ("hunchback --set workers=1", "cannot be a parameter"),
        ("hunchback --runs missing.csv", "no such file"),
        ("missing.py:f", "no file missing.py"),
        ("flows.py", "name the function"),
    ],
)
def test_bad_input(arguments, words, capsys):
    assert main(["sweep", *arguments.split()]) == 2
    assert words in capsys.readouterr().err
