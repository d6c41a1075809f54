"""The course, run as a student gets it: copied to another folder, with every solution."""

import base64
import io
import re
import runpy
from contextlib import nullcontext
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

from pnsolve import resources
from pnsolve.cli.launch import copy_course

course = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / ".ci" / "notebooks.py")))
INDEX, *NOTEBOOKS = sorted(resources.shipped("notebooks").glob("*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
STALE = "the stored outputs are stale: run `python .ci/notebooks.py`, and check the prose"
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"


def read(path):
    return nbformat.read(path, as_version=4)


def outputs(notebook):
    return [output for cell in course.code_cells(notebook) for output in cell.outputs]


def pictures(notebook):
    found = (output.get("data", {}).get("image/png") for output in outputs(notebook))
    return [Image.open(io.BytesIO(base64.b64decode(png))) for png in found if png]


def printed(notebook):
    return "".join(output.get("text", "") for output in outputs(notebook))


def answers(notebook):
    return [course.solution(cell)["printed"] for cell in course.solution_cells(notebook)]


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def reads_alike(fresh, stored):
    """The same words, and numbers that agree to 5%, to their last digit, or in being round-off."""
    if re.sub(NUMBER, " ", fresh).split() != re.sub(NUMBER, " ", stored).split():
        return False
    news, olds = ([Decimal(n) for n in re.findall(NUMBER, text)] for text in (fresh, stored))
    return len(news) == len(olds) and all(
        abs(new - old) <= max(abs(old) / 20, Decimal(10) ** old.as_tuple().exponent, 1e-6)
        for new, old in zip(news, olds, strict=True)
    )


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
    assert "{'ok': 9}" in text
    rows = re.findall(r"^\d\.\d+((?: +\S+){4})$", text, flags=re.MULTILINE)
    assert len(rows) == 4
    for row in rows:  # r = 1.5 on two meshes, then r = 2
        shares = numbers(r"\S+", row)
        assert shares[::2] == pytest.approx(shares[1::2], abs=0.05)
        assert max(shares[:2]) < min(shares[2:])


def check_upwinding(text):
    errors = {
        name: numbers(NUMBER, re.search(rf"^{name} (.*)", text, flags=re.MULTILINE)[1])
        for name in ("reinforced", "standard", "none")
    }
    undamped = errors.pop("none")
    assert undamped[0] < 2.1 * undamped[1] < 2.1**2 * undamped[2]
    for coarse, middle, fine in errors.values():
        assert coarse > 4.9 * middle > 4.9**2 * fine
        assert undamped[0] < coarse and undamped[2] == pytest.approx(7 * fine, rel=0.1)


def check_error_bar(text):
    assert 0 < numbers(r"± (\S+)", text)[0] < 5e-4


def check_mud(text):
    (straight,) = numbers(r"pnsolve (\S+) Pa", text)
    assert [straight] == pytest.approx(numbers(r"formula (\S+) Pa", text), rel=0.01)
    rows = re.findall(r"^ +\d+ +(\S+) +(\S+)$", text, flags=re.MULTILINE)
    *earlier, (value, error) = [(float(value), float(error)) for value, error in rows]
    assert earlier and all(abs(value - old) < bar for old, bar in earlier)
    assert error < 0.01 * value and 2.6 < value / straight < 3
    assert numbers(r"carreau, n = (\S+),", text) == pytest.approx([0.4], abs=0.01)


def check_street(text):
    newtonian, thinning = numbers(r"Strouhal number (\S+),", text)
    assert newtonian == pytest.approx(0.302, rel=0.02) and 1.01 < thinning / newtonian < 1.1
    newtonian, thinning = numbers(r"amplitude (\S+)", text)
    assert thinning > 1.2 * newtonian


# What the prose concludes from the printed numbers, by the notebook's number.
CLAIMS = {
    "01": [check_error_bar],
    "02": [check_pressure_drops],
    "03": [check_stirring],
    "04": [check_scheme],
    "05": [check_rates, check_upwinding],
    "06": [check_false_velocity],
    "08": [check_pockets],
    "09": [check_mud],
    "10": [check_street],
}


def test_the_index_comes_first_and_links_every_notebook_in_order():
    assert INDEX.name == "00-index.ipynb"
    assert [path.name[:2] for path in NOTEBOOKS] == [f"{number:02}" for number in range(1, 11)]
    index = read(INDEX)
    nbformat.validate(index)
    assert not course.code_cells(index)
    assert re.findall(r"\]\((.*?)\)", prose(index)) == [path.name for path in NOTEBOOKS]
    assert r"\nabla\cdot u = 0" in prose(index) and "n = r − 1" in prose(index)


@every_notebook
def test_offline_on_the_public_interface_and_linked_within_the_course(path):
    notebook = read(path)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        assert not re.search(r"webgui|https?:|from pnsolve|import pnsolve\.", cell.source)
    links = set(re.findall(r"\]\((.*?)\)", prose(notebook)))
    assert {INDEX.name} <= links <= {other.name for other in [INDEX, *NOTEBOOKS]}


@every_notebook
def test_stored_outputs_are_present_small_and_clean(path):
    notebook = read(path)
    assert path.stat().st_size < 150_000
    assert {picture.mode for picture in pictures(notebook)} == {"P"}
    assert "widgets" not in notebook.metadata
    for count, cell in enumerate(course.code_cells(notebook), start=1):
        assert cell.execution_count == count and not cell.metadata
        if "pn.explore(" in cell.source:
            assert [output.data for output in cell.outputs] == [{"text/plain": course.EXPLORER}]
    texts = [printed(notebook), *answers(notebook)]
    for output in outputs(notebook):
        assert output.output_type == "display_data" or output.get("name") == "stdout"
        data = output.get("data", {})
        assert set(data) <= {"image/png", "text/plain", "text/html"}
        texts += [text for kind, text in data.items() if kind != "image/png"]
    # Bars, paths, addresses in memory, timings and warnings.
    litter = r"\r|%\||(?<![\w<])/\w+/|\w:\\|\b0x|seconds|\d\d:\d\d|[Ww]arning|base64"
    assert not re.findall(litter, "\n".join(texts))


@every_notebook
def test_every_exercise_has_a_folded_solution_that_checks_itself(path):
    notebook = read(path)
    exercises = course.solution_cells(notebook)
    assert len(exercises) == prose(notebook).count("**Exercise ") >= 2
    for number, cell in enumerate(exercises, start=1):
        # Without the blank lines, the Markdown inside the fold is not typeset.
        question, folded = cell.source.split("\n\n<details>\n<summary>Solution</summary>\n\n")
        assert question.startswith(f"**Exercise {number}.**") and "```" not in question
        assert folded.endswith("\n\n</details>")
        solution = course.solution(cell)
        assert "\nassert " in solution["code"] or "    assert " in solution["code"]
        assert solution["printed"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    copy_course(folder)
    return folder


@pytest.fixture(scope="module")
def shared_kernel(folder):
    """It saves the imports. The stored outputs, which must agree, come from a new kernel each."""
    with course.kernel(folder) as manager:
        yield manager


@every_notebook
def test_runs_quietly_with_its_solutions_and_gives_what_is_stored(path, folder, shared_kernel):
    stored, files = read(path), set(folder.rglob("*"))
    # An explorer goes on working after its cell, so it gets a kernel that ends with the notebook.
    explores = any("pn.explore(" in cell.source for cell in course.code_cells(stored))
    with course.kernel(folder) if explores else nullcontext(shared_kernel) as manager:
        fresh = course.execute(folder / path.name, manager)

    assert set(folder.rglob("*")) == files, "the notebook left files behind"
    for check in CLAIMS.get(path.name[:2], []):
        check(printed(fresh))
    assert len(pictures(fresh)) == len(pictures(stored)), STALE
    texts = ([printed(notebook), *answers(notebook)] for notebook in (fresh, stored))
    for new, old in zip(*texts, strict=True):
        assert reads_alike(new, old), f"{STALE}\n{new}\n{old}"


def test_stale_outputs_are_told_from_round_off():
    assert reads_alike("drop 390.1 Pa, gap 3e-13, 0.03", "drop 390.9 Pa, gap 4e-12, 0.02")
    for stale in ["drop 350.0 Pa, gap 4e-12", "drop 390.9 Pa, gap 1e-03", "rise 390.9 Pa, gap 0"]:
        assert not reads_alike(stale, "drop 390.9 Pa, gap 4e-12")


@pytest.mark.parametrize(
    ("code", "error", "message"),
    [
        ("assert x == 2", CellExecutionError, "AssertionError"),
        ("print(pn)", CellExecutionError, "NameError"),
        ("import warnings; warnings.warn('doubt')", RuntimeError, "this cell warns"),
    ],
    ids=["is wrong", "leans on another notebook", "warns"],
)
def test_a_faulty_solution_fails_the_run(code, error, message, tmp_path, shared_kernel):
    exercise = new_markdown_cell(f"<details>\n\n```python\n{code}\n```\n</details>")
    path = tmp_path / "faulty.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell("x = 1"), exercise]), path)
    with pytest.raises(error, match=message):
        course.execute(path, shared_kernel)
