import re

import pandas as pd
import pytest

from pnsolve.cli.main import main
from pnsolve.studies import claims, paper


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The quick run on coarser meshes still."""
    out = tmp_path_factory.mktemp("reproduction")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paper, "QUICK", paper.Meshes((0.349, 0.149), 0.3, (0.5, 0.3)))
        patch.setattr(paper, "ROBUSTNESS_VISCOSITIES", (1.0, 1e-4, 1e-7))
        assert main(["reproduce", "--quick", "--out", str(out), "--workers", "1"]) == 0
    return out


@pytest.fixture
def data(folder):
    return {file.stem: pd.read_csv(file) for file in (folder / "data").iterdir()}


def verdicts(data, words):
    return [claim.verdict for claim in claims.claims(data) if words in claim.says]


def test_the_report_shows_every_figure_and_names_its_data(folder, data):
    report = (folder / "report.md").read_text(encoding="utf-8")
    figures = re.findall(r"\]\((figures/.*?)\)", report)
    assert len(figures) == 9 and all((folder / f).stat().st_size > 10_000 for f in figures)
    assert {*re.findall(r"data/(\w+)\.csv", report)} <= data.keys()
    assert "quick run" in report and "nan" not in report.split()
    assert (len(data["convergence"]), len(data["robustness"])) == (20, 15)
    for error in data["convergence"]["error_velocity"]:
        assert f"{error:.3e}" in report


def test_the_cutlines_carry_the_inflow(data):
    means = data["cutlines"].groupby(["r", "mesh", "x"])["u_x"].mean()
    assert list(means) == pytest.approx([0.2] * 24, rel=0.01)


@pytest.mark.parametrize(
    ("rate", "verdict"), [(3.1, "agrees"), (2.5, "**disagrees**"), (3.5, "**faster**")]
)
def test_a_verdict_follows_the_measured_rate(data, rate, verdict):
    data["convergence"]["rate_velocity"] = rate
    assert verdicts(data, "O(h³)")[0].split()[0] == verdict


def test_the_other_verdicts_follow_the_data(data):
    assert verdicts(data, "Test 2: C_F") == ["**disagrees**"]
    assert verdicts(data, "higher peak") == verdicts(data, "stays constant") == ["agrees"]
    data["hunchback"]["safeguarded_faces"] = 0
    data["cutlines"]["r"] = 4 - data["cutlines"]["r"]
    data["robustness"]["error_velocity"] /= data["robustness"]["nu"] ** 0.1
    assert verdicts(data, "Test 2: C_F") == ["agrees"]
    assert verdicts(data, "higher peak") == verdicts(data, "stays constant") == ["**disagrees**"]
