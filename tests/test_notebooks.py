"""The course, run as a student gets it: copied to another folder, each notebook in a new kernel."""

import re

import nbclient
import nbformat
import pytest

from pnsolve import resources
from pnsolve.cli.launch import copy_course

NOTEBOOKS = sorted(resources.shipped("notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run(path, folder, monkeypatch):
    """Return the outputs of all cells. A cell that raises makes this raise."""
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel chooses its own, as in JupyterLab
    copy_course(folder)
    files = set(folder.rglob("*"))
    notebook = nbformat.read(folder / path.name, as_version=4)
    nbclient.execute(notebook, cwd=str(folder), timeout=300)
    assert set(folder.rglob("*")) == files, "the notebook left files behind"
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def stream(outputs, name):
    return "".join(output.text for output in outputs if output.get("name") == name)


def numbers(pattern, text):
    found = [float(number) for number in re.findall(pattern, text)]
    assert found, f"{pattern!r} is not in {text!r}"
    return found


def check_pressure_drops(text):
    # The developed power-law profile: twice the flow takes 2^(r−1) times the pressure.
    expected = [2 ** (r - 1) for r in numbers(r"r = (\S+)", text)]
    assert numbers(r"a factor (\S+)", text) == pytest.approx(expected, abs=0.01)


def check_stirring(text):
    thinning, newtonian, thickening = numbers(r"circulating (\S+)%", text)
    assert 0 < thinning < newtonian < thickening


def check_scheme(text):
    assert numbers(r"distance from pn.solve: (\S+),", text)[0] < 1e-9
    lost = numbers(r"energy lost +(\S+)", text)
    assert numbers(r"sum of terms (\S+)", text) == pytest.approx(lost, rel=1e-5)


def check_rates(text):
    for regime, rate in (("diffusion", 2), ("convection", 3)):
        assert numbers(rf"{regime} +\S+ +(\S+)", text)[-1] == pytest.approx(rate, abs=0.25)


def check_false_velocity(text):
    ours, taylor_hood = numbers(r"changed by (\S+)", text)
    assert ours < 1e-9 and taylor_hood > 1


def check_pockets(text):
    assert "{'ok': 12}" in text
    rows = re.findall(r"^\d\.\d+((?: +\S+){4})$", text, flags=re.MULTILINE)
    assert len(rows) == 4
    for row in rows:  # r = 1.5 on two meshes, then r = 2
        shares = numbers(r"\S+", row)
        assert shares[::2] == pytest.approx(shares[1::2], abs=0.05)
        assert max(shares[:2]) < min(shares[2:])


# What the prose concludes from the printed numbers, by the notebook's number.
CLAIMS = {
    "02": check_pressure_drops,
    "03": check_stirring,
    "04": check_scheme,
    "05": check_rates,
    "06": check_false_velocity,
    "08": check_pockets,
}


def test_the_course_is_numbered_without_gaps():
    assert [path.name[:2] for path in NOTEBOOKS] == [f"{number:02}" for number in range(1, 9)]


@every_notebook
def test_stored_clean_offline_and_on_the_public_interface(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    for cell in code_cells(notebook):
        assert not cell.outputs and cell.execution_count is None
        assert not re.search(r"webgui|https?:|from pnsolve|import pnsolve\.", cell.source)


@every_notebook
def test_runs_quietly_and_shows_a_picture(path, tmp_path, monkeypatch):
    outputs = run(path, tmp_path, monkeypatch)

    assert not [output for output in outputs if output.output_type == "error"]
    # A progress bar writes to stderr too: after a carriage return, up to its closing bracket.
    assert not re.sub(r"\r[^\r\n\]]*\]", "", stream(outputs, "stderr")).strip()
    printed = stream(outputs, "stdout")
    assert "warning" not in printed.lower()
    shown = [output.data for output in outputs if "data" in output]
    assert any("image/png" in data for data in shown)
    if path.name[:2] in CLAIMS:
        CLAIMS[path.name[:2]](printed)
